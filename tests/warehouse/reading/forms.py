"""A clean plant, the means to write its tables in other forms, and what they load as."""

import csv
import io
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from types import SimpleNamespace

import duckdb
import pyarrow as pa
import xlsxwriter

from tests.plants import write_plant
from warehouse.ingest import load_plant
from warehouse.reading.plant import read_tables
from warehouse.settings import inspect_settings

TOML = 'start = 2027-01-04\nquantity_unit = "t"\n{}\n[horizon]\nperiod = "week"\nperiods = 4\n'
CLEAN = {
    "products": "product,family,price\n00123,Clear,1250.5\nNA,Clear,80\nCafé,Bronze,99.9",
    "units": "unit,running\nLine1,Clear",
    "routes": "product,unit,rate,yield\n00123,Line1,1.5,0.85\nNA,Line1,2,\nCafé,Line1,12,0.123",
    "changeovers": "from,to,hours\nClear,Bronze,1.5\nBronze,Clear,24",
    "orders": (
        "order,product,quantity,due\n"
        "S1,00123,1200,2027-01-08\nS1,NA,2.5,2027-01-17\nS2,Café,40,2027-02-01 14:30"
    ),
}
ORDERS = "order,product,quantity,due\n"
_database = cache(duckdb.connect)


def plant(folder, settings="", **files):
    """The clean plant. `orders=text` replaces a table, None removes it, and `orders_tsv=bytes` is a file."""
    tables = {name: text for name, text in (CLEAN | files).items() if isinstance(text, str)}
    write_plant(folder, TOML.format(settings), **tables)
    for name, data in files.items():
        if isinstance(data, bytes):
            stem, _, suffix = name.rpartition("_")
            (folder / f"{stem}.csv").unlink(missing_ok=True)
            (folder / f"{stem}.{suffix}").write_bytes(data)
    return folder


def read(folder, *overrides):
    """What loading found, and the rows of each table that has some, less their numbers and blanks."""
    with _database().cursor() as con:
        loaded = load_plant(con, folder, overrides)
        tables = {}
        for name in loaded.sources.keys() - {"changeover_costs"}:
            result = con.execute(f'SELECT * EXCLUDE ("row") FROM {name}')
            names = [column[0] for column in result.description]
            rows = [zip(names, row, strict=True) for row in result.fetchall()]
            tables[name] = [{name: value for name, value in row if value is not None} for row in rows]
    return loaded, tables


def typed(folder, *overrides):
    """As `read`, but stops at the typed tables, before DuckDB and the checks that take most of the time."""
    settings = inspect_settings(Path(folder), overrides)
    reading = read_tables(Path(folder), settings.contents, settings.values)
    parts = [settings.contents, *reading.reports.values()]
    found = SimpleNamespace(
        settings=settings.values,
        faults=[fault for part in (settings, *parts) for fault in part.faults],
        warnings=[str(warning) for part in (reading, *parts) for warning in part.warnings],
        sources={name: report.file for name, report in reading.reports.items()},
        guesses={"plant.toml": settings.guesses}
        | {n: report.guesses for n, report in reading.reports.items()},
        fetched=reading.fetched,
    )
    rows = {name: pa.table(table.values).to_pylist() for name, table in reading.tables.items()}
    return found, {
        name: [{column: value for column, value in row.items() if value is not None} for row in rows[name]]
        for name in rows
    }


@cache
def clean(**files):
    with TemporaryDirectory() as folder:
        loaded, tables = typed(plant(folder, **files))
    assert loaded.faults == []
    return tables


def same(folder, *overrides, **clean_files):
    """Assert that the folder loads as the clean plant does, or as one with these clean tables."""
    loaded, tables = typed(folder, *overrides)
    assert [str(fault) for fault in loaded.faults] == []
    assert tables == clean(**clean_files)
    return loaded


def fault(folder, *overrides):
    """The plant's only fault."""
    [found] = map(str, read(folder, *overrides)[0].faults)
    return found


def warned(loaded, words):
    return any(words in warning for warning in loaded.warnings)


def grid(text):
    return list(csv.reader(text.splitlines()))


def delimited(rows, separator=",", end="\n", **options):
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator=end, **options).writerows(rows)
    return text.getvalue()


def workbook(sheets, **options):
    """The bytes of a workbook. A cell is a value, (value, format), or a function that writes it."""
    data = io.BytesIO()
    with xlsxwriter.Workbook(data, {"in_memory": True, **options}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for row, cells in enumerate(rows):
                for column, cell in enumerate(cells):
                    if callable(cell):
                        cell(sheet, row, column)
                    elif isinstance(cell, tuple):
                        sheet.write(row, column, cell[0], book.add_format({"num_format": cell[1]}))
                    else:
                        sheet.write(row, column, cell)
    return data.getvalue()
