import io
from datetime import date, datetime, timedelta
from decimal import Decimal

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tests.warehouse.reading.forms import (
    CLEAN,
    ORDERS,
    fault,
    grid,
    plant,
    read,
    same,
    typed,
    warned,
    workbook,
)
from warehouse.faults import BadInput
from warehouse.ingest import plant_files
from warehouse.starter import EXAMPLES, example_names, write_example

DAY, MOMENT = "dd/mm/yyyy", "dd/mm/yyyy hh:mm"
HEADER = ORDERS.strip().split(",")


def parquet(**columns):
    data = io.BytesIO()
    pq.write_table(pa.table(columns), data)
    return data.getvalue()


def formula(text, result):
    return lambda sheet, row, column: sheet.write_formula(row, column, text, None, result)


@pytest.mark.parametrize("options", [{}, {"date_1904": True}], ids=["1900", "1904"])
def test_one_workbook_for_the_whole_plant(tmp_path, options):
    def merged(sheet, row, column):
        sheet.merge_range(row, column, row + 1, column, "Clear")

    sheets = {
        "Read me": [["Kept by the planning office"]],
        "Products": [
            ["Item", "Family", "Price"],
            [(123, "00000"), merged, (1250.5, '#,##0.00 "€"')],
            ["NA", None, formula("=2*40", 80)],
            ["Café", "Bronze", "99,9"],
        ],
        " LINES": [[], [None, "Our lines"], [], [None, "Line", "Running"], [None, "Line1", "Clear"]],
        "Routes": [
            ["Product", "Unit", "Rate", "Yield (%)"],
            [123, "Line1", 1.5, (0.85, "0%")],
            ["NA", "Line1", (2000, '0 "kg"')],
            ["Café", "Line1", 12, (0.123, "0.0%")],
        ],
        "Change-overs": [
            [None, "Clear", "Bronze"],
            ["Clear", 0, (timedelta(hours=1.5), "[h]:mm")],
            ["Bronze", 24],
        ],
        "Sales Orders": [
            HEADER,
            ["S1", 123, 1200, (date(2027, 1, 8), DAY)],
            ["S1", "NA", 2.5, 46404 - 1462 * len(options)],
            ["S2", "Café", 40, (datetime(2027, 2, 1, 14, 30), MOMENT)],
            ["Total", None, formula("=SUM(C2:C4)", 0)],
        ],
    }
    plant(tmp_path, **dict.fromkeys(CLEAN), north_xlsx=workbook(sheets, **options))
    loaded = same(tmp_path)
    assert loaded.sources["orders"] == "north.xlsx [Sales Orders]"
    assert warned(loaded, "north.xlsx [Read me]: No table has this name")
    assert plant_files(tmp_path) == [tmp_path / "plant.toml", tmp_path / "north.xlsx"]


def test_a_workbook_for_one_table(tmp_path):
    rows = grid(CLEAN["orders"])
    same(plant(tmp_path, orders_xlsx=workbook({"Notes": [["By hand"]], "Sheet1": rows, "Sheet2": []})))
    plant(tmp_path, orders_xlsx=workbook({"May": rows[:2], "June": rows}))
    assert 'may be on sheet "May" or "June"' in fault(tmp_path)
    same(tmp_path, "tables.orders.sheet=june")
    assert "not one of its sheets" in fault(tmp_path, "tables.orders.sheet=July")


def test_hidden_rows_are_read_and_counted(tmp_path):
    rows = grid(CLEAN["orders"])
    rows[2].append(lambda sheet, row, _: sheet.set_row(row, None, None, {"hidden": True}))
    assert warned(same(plant(tmp_path, orders_xlsx=workbook({"Sheet1": rows}))), "filtered out: 1 (3)")


def test_a_targets_sheet_sets_the_objective(tmp_path):
    plant(tmp_path, more_xlsx=workbook({"Targets": [["group", "stage", "quantity"]]}))
    assert read(tmp_path)[0].settings["plan.objective"] == "targets"


@pytest.mark.parametrize(
    ("place", "cell", "words"),
    [
        (4, formula("=1/0", "#DIV/0!"), '"#DIV/0!" is an error'),
        (4, formula("=2*3", ""), "no stored result"),
        (2, formula("=2*3", 0), "no stored result"),
        (1, (date(2027, 3, 1), "d-mmm"), "may have made of a code"),
        (2, (date(2027, 5, 1), "d-mmm"), "may have made of a number"),
        (0, 1234567890123456789, "rounded as a number"),
        (2, lambda sheet, row, column: sheet.merge_range(row - 1, column, row, column, 5), "count twice"),
        (3, "01/17/2027", "swapped day and month"),
    ],
)
def test_cells_that_excel_has_spoilt(tmp_path, place, cell, words):
    rows = [[*HEADER, "price"], *(["S1", "NA", 5, (date(2027, 8, 1), DAY), 1] for _ in range(2))]
    rows[2][place] = cell
    rows[2][0] = cell if place == 0 else "S2"
    found = fault(plant(tmp_path, orders_xlsx=workbook({"Sheet1": rows})))
    assert found.startswith("orders.xlsx, row 3") and words in found


def test_a_number_that_may_be_two_codes(tmp_path):
    rows = [HEADER, ["S1", 123, 5, "2027-01-08"]]
    plant(tmp_path, products=CLEAN["products"] + "\n123,Clear,1", orders_xlsx=workbook({"Sheet1": rows}))
    assert '"123" may be "00123" or "123"' in fault(tmp_path)


def test_a_matrix_whose_families_became_numbers(tmp_path):
    tables = {"products": "product,family\n00123,01\nNA,01\nCafé,02", "units": "unit\nLine1"}
    plant(tmp_path, **tables, changeovers_xlsx=workbook({"Sheet1": [[None, 1, 2], [1, 0, 3], [2, 4, 0]]}))
    same(tmp_path, **tables, changeovers="from,to,hours\n01,02,3\n02,01,4")


def test_a_date_shows_whether_it_has_a_time_or_a_day(tmp_path):
    first = date(2027, 2, 1)
    dues = [(first, DAY), (first, MOMENT), (datetime(2027, 2, 1, 6), MOMENT), (first, "mmm-yy")]
    plant(tmp_path, orders_xlsx=workbook({"Sheet1": [HEADER, *(["S", "NA", 1, due] for due in dues)]}))
    dues = ["2027-02-01", "2027-02-01 00:00", "2027-02-01 06:00", "2027-02-28"]
    same(tmp_path, orders=ORDERS + "".join(f"S,NA,1,{due}\n" for due in dues))


def test_a_stray_cell_far_away_is_refused_before_it_fills_the_memory(tmp_path):
    rows = [[*HEADER, lambda sheet, *_: sheet.write(1_000_000, 1500, "x")]]
    assert "the limit is" in fault(plant(tmp_path, orders_xlsx=workbook({"Sheet1": rows})))


def test_parquet(tmp_path):
    plant(
        tmp_path,
        routes_parquet=parquet(
            product=pa.array(["00123", "NA", "Café"]).dictionary_encode(),
            unit=pa.array(["Line1"] * 3, pa.large_string()),
            rate=[Decimal("1.500"), Decimal("2.000"), Decimal("12.000")],
            **{"yield": pa.array([0.85, float("nan"), 0.123], pa.float32())},
        ),
        changeovers_parquet=parquet(
            From=["Clear", "Bronze"], To=["Bronze", "Clear"], Hours=[timedelta(hours=1.5), timedelta(days=1)]
        ),
        orders_parquet=parquet(
            order=[450001234567.0], product=[123], quantity=[1.234], due=[date(2027, 1, 8)]
        ),
    )
    same(tmp_path, orders=ORDERS + "450001234567,00123,1.234,2027-01-08")


def test_timestamps_that_are_all_at_midnight(tmp_path):
    days = pa.array([datetime(2027, 1, 8)], pa.timestamp("ns"))
    plant(tmp_path, orders_parquet=parquet(order=["S"], product=["NA"], quantity=[1], due=days))
    assert warned(same(tmp_path, orders=ORDERS + "S,NA,1,2027-01-08"), "read as the end of its day")
    (tmp_path / "downtime.parquet").write_bytes(parquet(unit=["Line1"], start=[date(2027, 1, 7)], end=days))
    assert "Set midnight" in fault(tmp_path)


@pytest.mark.parametrize("name", ["orders_xlsx", "orders_parquet", "orders_xls", "north_xlsx"])
@pytest.mark.parametrize("share", [0, 0.5])
def test_an_empty_or_half_written_file(tmp_path, name, share):
    data = parquet(order=["S"]) if "parquet" in name else workbook({"orders": [HEADER]})
    found = fault(plant(tmp_path, orders=None, **{name: data[: int(len(data) * share)]}))
    assert found.startswith(name.replace("_", ".")) and ("half written" in found or "not read" in found)


@pytest.mark.parametrize("name", example_names())
def test_an_example_as_a_workbook_is_the_same_plant(tmp_path, name):
    assert [path.name for path in write_example(name, tmp_path, workbook=True)] == [
        "plant.toml",
        "plant.xlsx",
    ]
    (loaded, tables), (original, expected) = typed(tmp_path), typed(EXAMPLES / name)
    assert (loaded.faults, loaded.warnings, loaded.settings) == ([], [], original.settings)
    assert tables == expected


def test_an_example_overwrites_nothing(tmp_path):
    (tmp_path / "orders.csv").write_text("mine")
    with pytest.raises(BadInput, match="something here already"):
        write_example("polymer", tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
