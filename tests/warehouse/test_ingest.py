from datetime import datetime

import duckdb
import pytest

from tests.plants import EXAMPLES, load
from tests.warehouse.small_plant import TABLES, inspect, places, rows, small_plant
from warehouse.ingest import load_plant, plant_files
from warehouse.tables import INPUTS, PREPARED, RESULTS
from warehouse.tables.reference import refreshed


@pytest.mark.parametrize("folder", sorted(EXAMPLES.glob("*/")), ids=lambda folder: folder.name)
def test_examples_load_whole(folder):
    with duckdb.connect() as con:
        loaded = load_plant(con, folder)
        assert (loaded.faults, loaded.warnings) == ([], [])
        assert {name for (name,) in con.sql("SHOW TABLES").fetchall()} == set(INPUTS)
        for name, table in INPUTS.items():
            stored, file = con.table(name).to_arrow_table(), folder / f"{name}.csv"
            assert stored.select(table.names).schema == table.arrow_schema()
            assert len(stored) == (len(file.read_text().splitlines()) - 1 if file.exists() else 0)


def test_declarations_make_their_tables():
    with duckdb.connect() as con:
        for name, table in (PREPARED | RESULTS).items():
            con.execute(table.ddl())
            assert con.table(name).to_arrow_table().schema == table.arrow_schema()


def test_the_input_page_is_current():
    page = (EXAMPLES.parents[1] / "docs" / "input.md").read_text(encoding="utf-8")
    assert page == refreshed(page), "Run: python -m warehouse.tables.reference docs/input.md"


def test_codes_and_column_names_stay_text(tmp_path):
    small_plant(
        tmp_path,
        products='\ufeffProduct,"it\'s ""x""",unit,period,p\r\n00123,6,t,1,1\r\n\r\n NA ,"a,{b}\'",t,1,1\r\n',
        routes="product,unit,rate\n00123,Line1,1\nNA,Line1,1",
        orders="order,product,quantity,due\n007,NA,1,2027-01-05",
    )
    tables = load(tmp_path, 'family_by=it\'s "x"').tables
    assert rows(tables["products"], "product", "row", "price") == [("00123", 2, None), ("NA", 4, None)]
    assert rows(tables["demand"], "order", "family") == [("007", "a,{b}'")]


def test_dates_lines_and_repeats(tmp_path):
    small_plant(
        tmp_path,
        products=TABLES["products"] + "\nApple,A",
        orders="""order,product,quantity,due,prise
            S1,Apple,5,2027-01-08,
            S2,Apple,0,2027-01-08,
            S1,Banana,5,2027-01-08 06:30,
            S1,Apple,5,2027-01-08,""",
        downtime="unit,start,end\nLine1,2027-01-05,2027-01-05",
        stok="product,quantity",
    )
    tables = load(tmp_path).tables
    midnight, morning = datetime(2027, 1, 9), datetime(2027, 1, 8, 6, 30)
    assert rows(tables["orders"], "line", "due") == [(1, midnight), (2, morning), (3, midnight)]
    assert rows(tables["downtime"], "start", "end") == [(datetime(2027, 1, 5), datetime(2027, 1, 6))]
    assert list(tables["products"].row) == [2, 3, 4]
    warnings = "\n".join(inspect(tmp_path).warnings)
    for words in ('mean "price"', "of 0: 1 (3)", 'mean "stock"', "repeats row 2", "exactly: 1 (5)"):
        assert words in warnings
    assert {path.stem for path in plant_files(tmp_path)} == {"plant", "downtime", *TABLES}


@pytest.mark.parametrize(
    ("data", "row", "words"),
    [
        (b"", None, "empty"),
        (b"product,family\n", None, "no rows"),
        (b'product,family\nApple,A\n"Apri', 3, "quotation mark"),
        (b"product,family\nApple,A\nApricot,A\nBanana,B\nCher", 5, "has 1 cell"),
        (b"product,price\nApple,1,5\nApricot,1\nBanana,1", 2, "has 3 cells"),
        (b"product,family\nApple,A\n\0\0\0", 3, "half written"),
        (b"product,family\nP\xc3\xaache,\xe9\n", 2, "not UTF-8"),
        (b"prodct,family\nApple,A", 1, 'rename "prodct"'),
        (b"product,Product\nApple,A\nApricot,A\nBanana,B", 1, "second column"),
        (b"product,row\nApple,A\nApricot,A\nBanana,B", 1, "uses itself"),
        (b"product,\nApple,A\nApricot,A\nBanana,B", 1, "no name"),
    ],
)
def test_a_damaged_file_is_one_fault(tmp_path, data, row, words):
    (small_plant(tmp_path) / "products.csv").write_bytes(data)
    [fault] = inspect(tmp_path).faults
    assert (fault.file, fault.row) == ("products.csv", row)
    assert words in str(fault)


def test_missing_files(tmp_path):
    assert places(inspect(tmp_path / "nowhere").faults) == [(str(tmp_path / "nowhere"), None, None, None)]
    small_plant(tmp_path, units=None, changeovers=None)
    (tmp_path / "stock.csv").mkdir()
    assert [fault.file for fault in inspect(tmp_path).faults] == ["changeovers.csv", "stock.csv", "units.csv"]
