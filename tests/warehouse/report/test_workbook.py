"""The workbook, as another library reads it."""

import json
import shutil
import zipfile
from datetime import datetime
from xml.etree import ElementTree

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from python_calamine import CalamineWorkbook

from tests.warehouse.report.published import AWKWARD, BOLD, FORMULA, URL
from warehouse.report import documents, xlsx
from warehouse.report.xlsx import Field, Sheet, sheet_names, write_sheets
from warehouse.tables import RESULTS


def sheets(path):
    book = CalamineWorkbook.from_path(path)
    cells = {name: book.get_sheet_by_name(name).to_python() for name in book.sheet_names}
    return {
        name: [dict(zip(first, row, strict=True)) for row in rows] for name, (first, *rows) in cells.items()
    }


def as_moment(value):
    """The reader gives midnight as a date."""
    return datetime.fromisoformat(value.isoformat())


@pytest.mark.parametrize("plant", ["mill", "furnace", "kettles"])
def test_the_first_sheet_is_the_schedule_table(plant, request):
    folder = request.getfixturevalue(plant)
    (name, rows), *_ = sheets(folder / "schedule.xlsx").items()
    assert (name, list(rows[0])) == ("schedule", RESULTS["schedule"].names)
    with pq.ParquetFile(folder / "results" / "schedule.parquet") as file:
        table = {(row["unit"], row["step"]): row for row in file.read().to_pylist()}
    assert len(rows) == len(table)
    for row in rows:
        for column, value in row.items():
            true = table[row["unit"], row["step"]][column]
            if column in ("start", "end"):
                assert abs(as_moment(value) - true).total_seconds() <= 0.001
            else:
                assert value == ("" if true is None else true)


def test_a_units_sheet_has_its_work_with_customers_and_due_times(mill):
    book = sheets(mill / "schedule.xlsx")
    work = [row for row in book[BOLD] if row["Activity"] != "idle"]
    assert [(row["Activity"], row["Hours"], row["Quantity (<i>t)"]) for row in work] == [
        ("run", 6, 12),
        ("downtime", 2, ""),
        ("run", 4, 8),
    ]
    assert (work[2]["Customer"], work[2]["Due"], work[2]["Hours late"]) == (BOLD, datetime(2027, 3, 8, 4), 8)
    assert [row["Kept"] for row in book[FORMULA] if row["Activity"] == "run"] == ["pinned"]
    [inside] = book["campaign orders"]
    assert (inside["Campaign"], inside["Order"], inside["Customer"]) == ("K1", URL, URL)


def test_text_stays_text(mill):
    _, *units, _ = sheets(mill / "schedule.xlsx").values()
    assert [{row["Customer"] for row in rows} - {""} for rows in units] == [{text} for text in AWKWARD]
    with zipfile.ZipFile(mill / "schedule.xlsx") as file:
        parts = [ElementTree.fromstring(file.read(name)) for name in file.namelist()]
    tags = {element.tag.partition("}")[2] for part in parts for element in part.iter()}
    assert {"pane", "pageSetup", "autoFilter"} <= tags
    assert not {"f", "hyperlink", "r"} & tags


def test_sheet_names_are_legal_and_distinct():
    wanted = [
        "schedule",
        "Schedule",
        "a/b",
        "a:b",
        "'q'",
        "History",
        " ",
        "x" * 40,
        "x" * 41,
        "🏭" * 20,
        "a\nb",
    ]
    assert sheet_names(wanted) == [
        *["schedule", "Schedule (2)", "a-b", "a-b (2)", "-q-", "History (2)", "-"],
        *["x" * 31, "x" * 27 + " (2)", "🏭" * 15, "a-b (3)"],
    ]


def test_long_and_empty_sheets_keep_every_row(tmp_path, monkeypatch):
    monkeypatch.setattr(xlsx, "ROWS_AT_ONCE", 2)
    table = pa.table({"text": [" a ", None, "b\r\nc", "007", " a "], "number": [1e-9, 2, None, 1 / 3, -5]})
    fields = [Field(name, name) for name in table.column_names]
    both = [Sheet("full", "", table, fields), Sheet("empty", "", table.slice(0, 0), fields)]
    write_sheets(tmp_path / "book.xlsx", both, "")
    rows = [
        {name: "" if value is None else value for name, value in row.items()} for row in table.to_pylist()
    ]
    assert sheets(tmp_path / "book.xlsx") == {"full": rows, "empty": []}


def test_a_schedule_too_long_for_a_sheet_costs_only_the_workbook(kettles, tmp_path, monkeypatch):
    monkeypatch.setattr(xlsx, "MOST_ROWS", 3)
    folder, warnings = shutil.copytree(kettles, tmp_path / "run [1]"), []
    documents.write_documents(folder, json.loads((folder / "manifest.json").read_text()), warnings.append)
    assert len(warnings) == 1
    assert "published without schedule.xlsx" in warnings[0]
    assert not (folder / "schedule.xlsx").exists()
    assert "schedule.xlsx" not in (folder / "report.html").read_text(encoding="utf-8")


def test_the_manifest_has_the_request_and_the_facts_of_every_step(furnace):
    manifest = json.loads((furnace / "manifest.json").read_text())
    assert (manifest["seed"], manifest["repeatable"]) == (7, False)
    assert manifest["previous_plan"]["week"] == "2027-03-08"
