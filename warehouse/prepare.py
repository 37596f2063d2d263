"""The steps from checked input tables to the tables that solvers read."""

import fnmatch
import re
from collections.abc import Iterable, Mapping
from datetime import datetime, time
from importlib.resources import files
from typing import Any

import pyarrow as pa
from duckdb import DuckDBPyConnection

from warehouse.declare import identifier, is_pattern
from warehouse.tables import INPUTS, PREPARED


def group_families(con: DuckDBPyConnection, settings: Mapping[str, Any]) -> list[str]:
    """Gather products into families, and settle which route and changeover applies where."""
    by_unit = ["unit_routes", "unit_families", "unit_changeovers"]
    name_families(con, settings)
    con.register("pattern_matches", _pattern_matches(con))
    try:
        for table in by_unit:
            _make(con, table, kind=settings["kind"])
    finally:
        con.unregister("pattern_matches")
    match_mix_limits(con)
    return ["product_families", *by_unit, "mix_members"]


def gather_demand(con: DuckDBPyConnection, settings: Mapping[str, Any]) -> list[str]:
    """Lay out the periods, and give each its orders and costs."""
    lay_out_periods(con, settings)
    _make(con, "demand")
    rules = ("safety_stock", "closing_stock", "storage")
    _make(con, "product_periods", **{rule: settings[f"penalties.{rule}"] for rule in rules})
    _make(con, "stock_limits", cover_days=settings["horizon.cover_days"])
    return ["periods", "demand", "product_periods", "stock_limits"]


def store_prepared(con: DuckDBPyConnection, frames: Mapping[str, Any]) -> None:
    """Keep data frames that were prepared outside SQL, with their tables' declared types."""
    for table, frame in frames.items():
        con.register("prepared_frame", frame)
        try:
            _fill(con, table, "FROM prepared_frame")
        finally:
            con.unregister("prepared_frame")


def name_families(con: DuckDBPyConnection, settings: Mapping[str, Any]) -> None:
    parts = [_as_text(column) for column in settings["family_by"] or ()]
    family = " || '/' || ".join(parts) or "coalesce(family, product)"
    _fill(
        con,
        "product_families",
        f"""SELECT product, {family} AS family, coalesce(products."group", {family}) AS "group"
            FROM products WHERE product IS NOT NULL ORDER BY "row" """,
    )


def match_mix_limits(con: DuckDBPyConnection) -> None:
    tests = ["true"]
    for name in attributes(con, "mix_limits"):
        values = f"mix_limits.{identifier(name)}"
        own = _as_text(name)
        if name in ("family", "group"):
            own = f"coalesce({own}, product_families.{identifier(name)})"
        choices = f"[trim(choice) FOR choice IN string_split({values}, '|')]"
        tests.append(f"({values} IS NULL OR list_contains({choices}, {own}))")
    _fill(
        con,
        "mix_members",
        f"""SELECT mix_limits."row" AS "limit", products.product, mix_limits."of", mix_limits.max_share
            FROM products JOIN product_families USING (product) CROSS JOIN mix_limits
            WHERE {" AND ".join(tests)} ORDER BY mix_limits."row", products."row" """,
    )


def lay_out_periods(con: DuckDBPyConnection, settings: Mapping[str, Any]) -> None:
    batch = settings["kind"] == "batch"
    _make(
        con,
        "periods",
        start=datetime.combine(settings["start"], time()),
        period="hours" if batch else settings["horizon.period"],
        periods=1 if batch else settings["horizon.periods"],
        hours=settings["horizon.hours"],
    )


def attributes(con: DuckDBPyConnection, table: str) -> list[str]:
    """The columns that a loaded input table has beyond the declared ones."""
    return [name for name in con.table(table).columns if name not in INPUTS[table].names]


def _as_text(name: str) -> str:
    """A column of products as text, with 6 and not 6.0 for a whole number."""
    column = f"products.{identifier(name)}"
    if any(c.name == name and c.type != "VARCHAR" for c in INPUTS["products"].columns):
        return f"regexp_replace(CAST({column} AS VARCHAR), '[.]0$', '')"
    return column


def _pattern_matches(con: DuckDBPyConnection) -> pa.Table:
    """Each name or pattern with the families and units it matches. SQL's GLOB has other rules."""
    names = _distinct(con, [("product_families", "family"), ("units", "unit"), ("units", "running")])
    written = _distinct(con, [("families", "family"), *(("changeovers", c) for c in ("unit", "from", "to"))])
    # A name matches itself, even one with a bracket in it.
    pairs = {(name, name) for name in names}
    for pattern in filter(is_pattern, written):
        pairs.update((pattern, name) for name in names if fnmatch.fnmatchcase(name, pattern))
    columns = {"pattern": [pattern for pattern, _ in pairs], "name": [name for _, name in pairs]}
    return pa.table({title: pa.array(values, pa.string()) for title, values in columns.items()})


def _distinct(con: DuckDBPyConnection, columns: Iterable[tuple[str, str]]) -> list[str]:
    query = " UNION ".join(f"SELECT {identifier(column)} FROM {table}" for table, column in columns)
    return [name for (name,) in con.execute(query).fetchall() if name is not None]


def _make(con: DuckDBPyConnection, table: str, **values: Any) -> None:
    """Fill a prepared table from the SQL file of its name."""
    query = files("warehouse").joinpath("sql", f"{table}.sql").read_text(encoding="utf-8")
    _fill(con, table, query, {name: values[name] for name in re.findall(r"\$(\w+)", query)})


def _fill(con: DuckDBPyConnection, table: str, query: str, values: Mapping[str, Any] | None = None) -> None:
    con.execute(PREPARED[table].ddl())
    con.execute(f"INSERT INTO {table} BY NAME\n{query}", values)
