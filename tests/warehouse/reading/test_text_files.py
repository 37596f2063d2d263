import codecs
import csv

import pytest

from tests.warehouse.reading.forms import (
    CLEAN,
    ORDERS,
    TOML,
    delimited,
    fault,
    grid,
    plant,
    read,
    same,
    typed,
    warned,
)
from warehouse.ingest import plant_files
from warehouse.reading import limits

LINES = CLEAN["orders"].partition("\n")[2] + "\n"


@pytest.mark.parametrize(
    ("encoding", "mark", "guess"),
    [
        ("utf-8", codecs.BOM_UTF8, "utf-8-sig"),
        ("utf-16-le", codecs.BOM_UTF16_LE, "utf-16"),
        ("utf-16-be", codecs.BOM_UTF16_BE, "utf-16"),
        ("utf-16-le", b"", "utf-16-le"),
        ("cp1252", b"", "cp1252"),
    ],
)
def test_encodings_of_tables_and_settings(tmp_path, encoding, mark, guess):
    plant(tmp_path, orders_csv=mark + (ORDERS + LINES).replace("\n", "\r\n").encode(encoding))
    (tmp_path / "plant.toml").unlink()
    notepad = TOML.format('name = "Müller"').replace("\n", "\r\n")
    (tmp_path / "Plant.toml.txt").write_bytes(mark + notepad.encode(encoding))
    loaded = same(tmp_path)
    assert loaded.settings["name"] == "Müller"
    assert loaded.guesses["orders"]["encoding"] == loaded.guesses["plant.toml"]["encoding"] == guess
    assert warned(loaded, '"Café"') == (guess == "cp1252")
    assert tmp_path / "Plant.toml.txt" in plant_files(tmp_path)


@pytest.mark.parametrize(
    ("name", "page"), [("Стекло", "cp1251"), ("Szkło", "cp1250"), ("硝子", "cp932"), ("叉拔", "gbk")]
)
def test_a_code_page_that_is_not_western_is_asked_for(tmp_path, name, page):
    units = f"unit,running,stage\nLine1,Clear,{name}\n"
    plant(tmp_path, units_csv=units.encode(page))
    assert "units.csv, row 2: The file is not UTF-8" in fault(tmp_path)
    same(tmp_path, f"encoding={page}", units=units)


@pytest.mark.parametrize(
    ("suffix", "separator", "before"),
    [("csv", ";", ""), ("tsv", "\t", ""), ("txt", "|", ""), ("csv", "^", "sep=^\n")],
)
def test_separators(tmp_path, suffix, separator, before):
    texts = {name: before + delimited(grid(text), separator) for name, text in CLEAN.items()}
    loaded = same(plant(tmp_path, **{f"{name}_{suffix}": text.encode() for name, text in texts.items()}))
    assert loaded.warnings == []
    assert loaded.guesses["orders"]["separator"] in ("semicolon", "tab", "bar", "^")


def test_a_mark_in_a_file_of_one_column_is_part_of_the_name(tmp_path):
    _, tables = read(plant(tmp_path, units="unit\nLine1\nA;B\nC;D\nE;F"))
    assert [row["unit"] for row in tables["units"]] == ["Line1", "A;B", "C;D", "E;F"]


@pytest.mark.parametrize(
    "orders",
    [
        "Open orders, all plants\nWeek 1\n\n" + ORDERS + "\n,,,\n" + LINES + "\n\n",
        delimited(["", *row[:2], "", *row[2:], ""] for row in grid(CLEAN["orders"])),
        delimited(grid(CLEAN["orders"]), end="\r", quoting=csv.QUOTE_ALL).replace('","', '" , "'),
        delimited([f"\xa0{cell} \u200b" for cell in row] for row in grid(CLEAN["orders"])),
        delimited([n - 1 if n else "", *row] for n, row in enumerate(grid(CLEAN["orders"]))),
        ORDERS + "-----,-----,----,---\n" + LINES + "\n(3 rows affected)\n",
        ORDERS + LINES + "Total,,1242.5,\n\nChecked by the sales office\n",
        ORDERS + LINES + ",,1242.5,\n",
        ORDERS + LINES.replace("S2", "S1 Total,,1202.5,\nS2") + ",Grand total:,1242.5,\n",
        ORDERS + LINES.replace("S2", ORDERS + "S2").replace("00123", '="00123"'),
        ORDERS + LINES + ORDERS + LINES,
        ORDERS
        + ",,[kg],yyyy-mm-dd\n"
        + LINES.replace("1200", "1200000").replace("2.5", "2500").replace("40", "4e4"),
        "Sales Order,ITEM,  Qty,Due_Date\n" + LINES,
        "Order No.,SKU,Order Quantity,Requested Delivery Date\n" + LINES,
        ORDERS + LINES.replace("NA", "na").replace("Café", "CAFE\u0301").replace("00123", "00 123"),
    ],
)
def test_orders_as_they_are_exported(tmp_path, orders):
    same(plant(tmp_path, orders_csv=orders.encode()))


def test_file_names_in_any_case_and_two_files_for_one_table(tmp_path):
    (plant(tmp_path) / "orders.csv").rename(tmp_path / "Sales Orders.CSV")
    assert same(tmp_path).sources["orders"] == "Sales Orders.CSV"
    (tmp_path / "orders.tsv").write_text(ORDERS)
    assert "The same table is in orders.tsv" in fault(tmp_path)
    assert warned(
        same(tmp_path, "tables.orders.file=Sales Orders.CSV"), "orders.tsv: plant.toml names another"
    )


@pytest.mark.parametrize("name", ["../orders.csv", "/orders.csv", "order.csv"])
def test_a_named_file_must_be_in_the_folder(tmp_path, name):
    plant(tmp_path)
    assert "plant's folder" in fault(plant(tmp_path / "inner"), f"tables.orders.file={name}")


def test_columns_maps_other_headings(tmp_path):
    orders = "Beleg,Artikel,Menge (kg),Termin,Weight\n" + LINES.replace("\n", ",7\n")
    plant(
        tmp_path, orders=orders.replace("1200", "1200000").replace("2.5", "2500").replace(",40,", ",40000,")
    )
    with (tmp_path / "plant.toml").open("a") as file:
        file.write('[columns]\norder = "Beleg"\nArtikel = "product"\nprice = "Preis"\n')
        file.write('[columns.orders]\nquantity = "Menge"\ndue = ["Datum", "Termin"]\nignore = ["Weight"]\n')
    loaded = same(tmp_path)
    assert loaded.guesses["orders"]["column due"] == "Termin"
    assert [warning.partition(":")[0] for warning in loaded.warnings] == ["plant.toml, columns.price"]


def test_a_synonym_never_takes_the_place_of_a_real_name(tmp_path):
    products = "item,product,family,product group\nx,00123,Clear,a\ny,NA,Clear,a\nz,Café,Bronze,b"
    _, tables = read(
        plant(tmp_path, products=products, changeovers="from,to,hours\n*,*,1"), "family_by=Product Group"
    )
    assert tables["products"][0] == {"product": "00123", "family": "Clear", "item": "x", "product group": "a"}
    plant(tmp_path, orders="Order,Item,Material,Qty,Due\nS1,10,NA,5,2027-01-08")
    assert (
        'could both be this column. Choose under [columns] in plant.toml, as in product = "Material"'
        in str(read(tmp_path)[0].faults[0])
    )


def test_faults_name_the_row_and_heading_that_the_planner_sees(tmp_path):
    plant(tmp_path, orders="sep=;\nOrders\n\nOrder;SKU;Qty;Due\n\nS1;00124;5;2027-01-08")
    assert fault(tmp_path) == 'orders.csv, row 6, SKU: "00124" is not in products.csv. Did you mean "00123"?'


def test_case_and_spaces_in_every_kind_of_name(tmp_path):
    tables = {
        "products": "product,family,Glass Type\n00123,Clear,Float\nNA,Clear,Float\nCafé,Bronze,Cast",
        "changeovers": "unit,from,to,hours\nLine1,Clear,Bronze,1\n,Br*,*,2",
        "mix_limits": "glass type,of,max_share\nFloat|Cast,hours,0.5",
    }
    plant(
        tmp_path,
        products=tables["products"].replace("NA,Clear,Float", "NA,CLEAR,float"),
        units="unit,running\nLine1,clear",
        routes=CLEAN["routes"].replace("Line1", "line 1"),
        changeovers="unit,from,to,hours\nLINE1,clear,BRONZE,1\n,br*,*,2",
        mix_limits="Glass_Type,of,max_share\nfloat | CAST,Hours,50%",
    )
    assert warned(same(tmp_path, **tables), '"CLEAR" is read as "Clear"')
    assert len(read(tmp_path, "match_case=true")[0].faults) > 3


def test_codes_that_differ_only_in_case_stay_apart(tmp_path):
    tables = {"products": "product,family\nAb,Clear\nAB,CLEAR", "changeovers": "from,to,hours\n*,*,1"}
    routes = "product,unit,rate\nAb,Line1,1\nAB,Line1,2"
    loaded, found = read(plant(tmp_path, **tables, routes=routes, orders=ORDERS + "S,AB,1,2027-01-08"))
    assert [row["family"] for row in found["products"]] == ["Clear", "CLEAR"]
    assert (loaded.faults, found["orders"][0]["product"]) == ([], "AB")
    plant(tmp_path, **tables, routes=routes, orders=ORDERS + "S,ab,1,2027-01-08")
    assert '"ab" may be "AB" or "Ab"' in fault(tmp_path)


def test_a_product_may_be_called_total(tmp_path):
    tables = {
        "products": "product,price\nClear,1\nNA,2\nTotal,3",
        "routes": "product,unit,rate\nTotal,Line1,1",
        "changeovers": "from,to,hours\n*,*,1",
        "orders": ORDERS + "S1,Total,5,2027-01-08\nTotal,,5,",
    }
    loaded, found = read(plant(tmp_path, **tables, stock="product,quantity\nClear,1\nNA,2\nTotal,9"))
    assert loaded.faults == []
    assert [len(found[name]) for name in ("products", "orders", "stock")] == [3, 1, 3]
    plant(tmp_path, **tables, stock="product,quantity\nClear,1\nNA,2\nTotal,3")
    assert "also holds the sum" in fault(tmp_path)
    stock = "product,quantity\nNA,1\nCafé,2"
    same(
        plant(tmp_path, products=CLEAN["products"] + "\nTOTAL,,1430.4", stock=stock + "\nTotal,3"),
        stock=stock,
    )


def test_repeats_cancellations_and_returns_are_counted(tmp_path):
    again = "S2,Café,40,2027-02-01 14:30\n"
    plant(tmp_path, orders=ORDERS + LINES + again + "S3,NA,0,\nS4,Gone,-5,2027-01-08\nS5,NA,(5),\nS6,NA,5-,")
    loaded = same(tmp_path, orders=ORDERS + LINES + again)
    assert [row["line"] for row in read(tmp_path)[1]["orders"]] == [1, 2, 1, 2]
    for words in ("exactly: 1 (5). Each is planned", "of 0: 1 (6). They are left", "returns: 3 (7, 8 and 9)"):
        assert warned(loaded, words)
    assert warned(same(tmp_path, "repeated_rows=drop"), "exactly: 1 (5). They are left out")
    numbered = "order,product,quantity,due,Line No\n" + (LINES + again).replace("\n", ",10\n")
    same(plant(tmp_path, orders=numbered))


def test_ignored_columns_that_matter(tmp_path):
    plant(tmp_path, stock="product,quantity,warehouse\nNA,5,North\nNA,5,South")
    assert "row 3: The row differs from row 2 only in columns that are ignored" in fault(tmp_path)
    plant(tmp_path, orders="order,product,quantity,due,Status\nS,NA,5,2027-01-08,Cancelled")
    assert warned(typed(tmp_path)[0], "Status: Rows marked as cancelled or closed: 1 (2). They are planned")


def test_a_title_over_a_single_column(tmp_path):
    same(plant(tmp_path, units="Our lines, north\n\nMachine\nLine1"), units="unit\nLine1")


def test_blanks_left_off_the_end_of_a_row(tmp_path):
    loaded = same(plant(tmp_path, routes=CLEAN["routes"].replace("2,\n", "2\n")))
    assert warned(loaded, "fewer cells than the header: 1 (3)")


@pytest.mark.parametrize(
    ("ending", "words"),
    [
        (b"S3,NA", "has 2 cells"),
        (b"S3,NA,5,2027-01-1", "is not a date"),
        (b"S3,NA,5,2027-01", "seems cut off"),
        (b"S3,Caf\xc3", "cut off here"),
        (b'"S3,NA,5,2027-01-08\nS4",NA,5,2027-01-08\n', "take in the next rows"),
        (b"S3,NA,1,5,2027-01-08\n", "has 5 cells"),
        (b"4.5E+11,NA,5,2027-01-08\n", "rounded as a number"),
        (b"#N/A,NA,5,2027-01-08\n", "is an error"),
    ],
)
def test_a_damaged_row_is_a_fault(tmp_path, ending, words):
    found = fault(plant(tmp_path, orders_csv=(ORDERS + LINES).encode() + ending))
    assert found.startswith("orders.csv, row 5") and words in found


def test_a_last_line_that_may_be_cut_off_is_noted(tmp_path):
    loaded, _ = typed(plant(tmp_path, stock_csv=b"product,quantity\nNA,12"))
    assert warned(loaded, 'stock.csv, row 2: "12" ends the file')


@pytest.mark.parametrize(("limit", "most"), [("FILE_BYTES", 100), ("ROWS", 2), ("COLUMNS", 3), ("CELLS", 11)])
def test_limits_on_files(tmp_path, monkeypatch, limit, most):
    monkeypatch.setattr(limits, limit, most)
    faults = [str(fault) for fault in typed(plant(tmp_path))[0].faults if fault.file == "orders.csv"]
    assert len(faults) == 1 and f"the limit is {most}." in faults[0]


@pytest.mark.parametrize("limit", ["FAMILY_PAIRS", "PRODUCT_PERIODS"])
def test_limits_on_the_plant(tmp_path, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 3)
    assert "limit" in fault(plant(tmp_path))


def test_names_stay_text_in_sql_and_logs(tmp_path):
    name = "O'Brien\"; DROP TABLE units; --{0}\x1b[2J"
    plant(
        tmp_path / "O'Brien",
        orders=delimited([["order", "product", "quantity", "due", name], [1, name, 1, 46400, 1]]),
    )
    loaded, tables = read(tmp_path / "O'Brien", "name=../x")
    assert (tables["orders"][0]["product"], len(tables["units"])) == (name, 1)
    assert all(text.isprintable() for text in [*map(str, loaded.faults), *loaded.warnings])
