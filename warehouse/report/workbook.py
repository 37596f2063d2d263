"""The schedule for the shop floor: a sheet of every row, and one to print for each unit."""

from collections.abc import Iterable
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from warehouse.report.source import DECLARED, Source
from warehouse.report.xlsx import Field, Sheet, write_sheets

MOMENT = "ddd yyyy-mm-dd hh:mm"
AMOUNT = "#,##0.00"
FORMS = {"TIMESTAMP": "yyyy-mm-dd hh:mm:ss", "DOUBLE": AMOUNT, "INTEGER": "0", "VARCHAR": "@"}


def write_workbook(source: Source, path: Path) -> None:
    manifest, stretches = source.manifest, source.stretches
    whole = [
        Field(
            column.name,
            column.name,
            FORMS[column.type],
            "right" if column.type in ("DOUBLE", "INTEGER") else "left",
        )
        for column in DECLARED["schedule"].columns
    ]
    sheets = [Sheet("schedule", "All units", stretches, whole)]

    seconds = pc.divide(pc.microseconds_between(stretches["start"], stretches["end"]), 1e6)
    timed = stretches.append_column("hours", pc.divide(seconds, 3600))
    # A changeover that takes no time is nothing to do.
    timed = timed.filter(pc.or_(pc.greater(seconds, 0), pc.equal(timed["kind"], "run")))
    fields = _fields(source)
    shown = _in_use(timed, [field for name, field in fields.items() if name != "unit"])
    for unit in pc.unique(timed["unit"]).to_pylist():
        sheets.append(Sheet(unit, unit, timed.filter(pc.equal(timed["unit"], unit)), shown))

    if source.settings["kind"] == "mill" and len(orders := source.query("campaign_orders")):
        shown = _in_use(orders, [fields[name] for name in orders.column_names])
        sheets.append(Sheet("campaign orders", "Orders by campaign", orders, shown))
    what_if = "WHAT-IF: " if manifest.get("what_if") else ""
    write_sheets(
        path, sheets, f"{what_if}Run {manifest['run_id'][:8]} from {manifest['week']}, {manifest['plant']}"
    )


def _fields(source: Source) -> dict[str, Field]:
    measure = source.settings["quantity_unit"]
    fields = [
        Field("unit", "Unit", "@"),
        Field("start", "Start", MOMENT),
        Field("end", "End", MOMENT),
        Field("hours", "Hours", AMOUNT, "right"),
        Field("kind", "Activity", "@"),
        Field("family", "Family", "@"),
        Field("product", "Product", "@"),
        Field("quantity", f"Quantity ({measure})" if measure else "Quantity", AMOUNT, "right"),
        Field("campaign", "Campaign", "@"),
        Field("batch", "Batch", "@"),
        Field("cycle", "Repeat" if source.settings["kind"] == "batch" else "Cycle", "0", "right"),
        Field("order", "Order", "@"),
        Field("line", "Line", "0", "right"),
        Field("customer", "Customer", "@"),
        Field("due", "Due", MOMENT),
        Field("hours_late", "Hours late", AMOUNT, "right"),
        Field("kept", "Kept", "@"),
    ]
    return {field.column: field for field in fields}


def _in_use(table: pa.Table, fields: Iterable[Field]) -> list[Field]:
    return [field for field in fields if table[field.column].null_count < len(table)]
