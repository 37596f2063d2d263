"""A sound plant that the input tests change one table at a time."""

import duckdb

from tests.plants import write_plant
from warehouse.ingest import load_plant

TOML = 'start = 2027-01-04\n[horizon]\nperiod = "week"\nperiods = 2\n'
TABLES = {
    "products": "product,family\nApple,A\nApricot,A\nBanana,B",
    "units": "unit\nLine1",
    "routes": "product,unit,rate\nApple,Line1,1\nApricot,Line1,1\nBanana,Line1,2",
    "changeovers": "from,to,hours\n*,*,1",
    "orders": "order,product,quantity,due\nS1,Apple,5,2027-01-08",
}


def small_plant(folder, toml=TOML, **tables):
    """A table given as None has no file."""
    return write_plant(folder, toml, **{name: text for name, text in (TABLES | tables).items() if text})


def inspect(folder, *overrides):
    with duckdb.connect() as con:
        return load_plant(con, folder, overrides)


def places(faults):
    return [(fault.file, fault.row, fault.column, fault.value) for fault in faults]


def rows(frame, *columns):
    """Plain tuples, with None for what is missing."""
    cells = frame[list(columns)].astype(object)
    return list(cells.where(cells.notna(), None).itertuples(index=False, name=None))
