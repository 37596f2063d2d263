"""The report: one page that holds its own data, styles and script, and asks for nothing else."""

import base64
import hashlib
from datetime import datetime, timedelta
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from jinja2 import Environment, PackageLoader, StrictUndefined, Template

from warehouse.report import WORKBOOK, wording
from warehouse.report.source import Source

SCRIPTS = ("common.js", "tables.js", "stock.js", "gantt.js", "controls.js", "sections.js")


def write_page(source: Source, path: Path) -> None:
    settings, kind = source.settings, source.settings["kind"]
    periods = source.table("periods").sort_by("period")
    ends = periods["period_end"].to_pylist()
    # A mill may schedule fewer periods than it plans.
    scheduled = settings["schedule.periods"] if kind == "mill" else None
    until = ends[: int(scheduled or len(ends))][-1]
    load = source.query("load", until=until, only_scheduled=kind == "mill").to_pylist()
    tables = {
        "periods": periods.select(["period_start", "period_end"]),
        "stretches": source.stretches.drop_columns("step"),
        "kept": source.query("kept"),
        "kept_runs": source.query("kept_runs"),
        "late": source.query("late"),
        "changes": source.query("changes"),
        "risk": source.query("risk"),
        **_tables_of_kind(source),
    }
    data = {
        "kind": kind,
        "start": (source.start - datetime(1970, 1, 1)) // timedelta(seconds=1),
        "until": (until - source.start).total_seconds(),
        "period": settings.get("horizon.period"),
        "measure": settings["quantity_unit"],
        "units": [row["unit"] for row in load],
        # All of the plant's, so that a family keeps its colour from week to week.
        "families": sorted(pc.unique(source.table("product_families")["family"]).to_pylist()),
        "tables": {name: _packed(table, source.start) for name, table in tables.items()},
    }
    reasons = source.query("late_by_reason").to_pylist()
    script = "\n".join(map(_web_file, SCRIPTS))
    page = _template().render(
        manifest=source.manifest,
        kind=kind,
        start=source.start,
        end=ends[-1],
        until=until,
        periods=len(ends),
        measure=settings["quantity_unit"] or "",
        tiles=wording.tiles(source, load, (until - source.start) / timedelta(hours=1)),
        figures=wording.figures(source),
        load=load,
        rows={name: len(table) for name, table in tables.items()},
        late_by_reason=[row for row in reasons if row["late"]],
        not_due=[row for row in reasons if not row["late"]],
        late_by_customer=source.query("late_by_customer").to_pylist(),
        changes=pc.value_counts(tables["changes"]["change"]).to_pylist(),
        opening=[row for row in source.table("units").to_pylist() if row["running"] is not None],
        tested=len(source.table("risk")) > 0,
        costs=wording.costs(source),
        **{name: source.table(name).to_pylist() for name in ("hedging", "solves")},
        workbook=WORKBOOK if (path.parent / WORKBOOK).exists() else None,
        data=data,
        style=_web_file("page.css"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
    # A folder's name may hold bytes that are no text.
    path.write_bytes(page.encode("utf-8", "replace"))


def _tables_of_kind(source: Source) -> dict[str, pa.Table]:
    settings = source.settings
    if settings["kind"] == "mill":
        return {
            "total_stock": source.query("stage_stock", totals=True),
            "stock": source.query("stage_stock", totals=False),
            "planned_load": source.query("planned_load"),
            "campaign_orders": source.query("campaign_orders").select(["campaign", "order", "product"]),
        }
    if settings["kind"] == "batch":
        return {
            "stock": source.query("product_stock"),
            "campaign": source.query("campaign"),
            "materials": source.table("material_balance"),
        }
    peak = settings["rules.stock_basis"] == "peak"
    return {
        "total_stock": source.query("total_stock", peak=peak, storage=settings["rules.storage"]),
        "stock": source.query("product_stock"),
        "breaches": source.table("breaches"),
    }


def _packed(table: pa.Table, start: datetime) -> dict[str, Any]:
    """A table by columns, with each text once and times in seconds from the start. See `unpack`."""
    columns: dict[str, Any] = {}
    for name, values in zip(table.column_names, table.columns, strict=True):
        if values.null_count == len(table):
            continue
        if pa.types.is_string(values.type):
            coded = values.combine_chunks().dictionary_encode()
            columns[name] = {"texts": coded.dictionary.to_pylist(), "at": coded.indices.to_pylist()}
            continue
        numbers = values.to_numpy()
        if pa.types.is_timestamp(values.type):
            numbers = np.rint((numbers - np.datetime64(start)) / np.timedelta64(1, "s"))
        columns[name] = [
            None if number != number else int(number) if number.is_integer() else number
            for number in _rounded(numbers.astype(float)).tolist()
        ]
    return {"length": len(table), "columns": columns}


def _rounded(numbers: np.ndarray) -> np.ndarray:
    """Short in JSON, yet true for a plant that makes grams and counts in tonnes."""
    return np.where(np.isinf(numbers), np.nan, np.where(abs(numbers) < 1, numbers.round(6), numbers.round(3)))


def _web_file(name: str) -> str:
    return files(__package__).joinpath("web", name).read_text(encoding="utf-8")


@cache
def _template() -> Template:
    environment = Environment(
        loader=PackageLoader(__package__, "web"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.filters |= {"amount": wording.amount, "moment": wording.moment, "words": wording.words}
    return environment.get_template("page.html")
