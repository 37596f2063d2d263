"""Load published runs into the warehouse's history tables."""

import glob
import json
from collections import defaultdict
from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path
from typing import Any

import duckdb

from warehouse.declare import Column, Table, identifier
from warehouse.store import structure
from warehouse.store.layout import RUN_COLUMNS, SCHEMAS, StoredRun, StoreError, literal

ATTRIBUTE = "An attribute: a column of the plant's own, as text."
UNDECLARED = "Written by another release of lotwright."


def add_runs(con: duckdb.DuckDBPyConnection, out: Path, runs: Sequence[StoredRun], fresh: bool) -> None:
    """Add runs to a warehouse. A `fresh` one is still without tables."""
    variants = any(run.manifest.get("what_if") for run in runs)
    con.execute("BEGIN;" + (structure.structure(variants) if fresh else "")).fetchall()
    paths = defaultdict(list)
    for run in runs:
        for name, table in run.manifest["tables"].items():
            if table["rows"]:
                paths[table["path"].partition("/")[0], name].append(out / run.place / table["path"])
    for (group, name), parquet_files in paths.items():
        try:
            _append(con, group, name, parquet_files, variants)
        except (duckdb.IOException, duckdb.InvalidInputException) as error:
            raise StoreError(
                f"A stored run cannot be read: {str(error).splitlines()[0]}\n"
                "Restore the file, or delete that run's folder."
            ) from error
    _add_manifests(con, runs)
    con.execute("COMMIT").fetchall()


def _add_manifests(con: duckdb.DuckDBPyConnection, runs: Sequence[StoredRun]) -> None:
    manifests = json.dumps([{**run.manifest, "folder": run.place} for run in runs])
    con.execute(
        "CREATE TEMP TABLE manifests AS SELECT unnest(CAST(? AS JSON[])) AS m", [manifests]
    ).fetchall()
    con.execute(files("warehouse.store").joinpath("add_manifests.sql").read_text(encoding="utf-8")).fetchall()


def _append(
    con: duckdb.DuckDBPyConnection, group: str, name: str, paths: Sequence[Path], variants: bool
) -> None:
    """Append by column name, so that runs of other releases and plants' own attributes fit in."""
    address = f"{SCHEMAS[group][1]}.{identifier(name)}"
    listed = ", ".join(literal(glob.escape(str(path))) for path in paths)
    source = f"read_parquet([{listed}], union_by_name = true, hive_partitioning = false)"
    found = _types(con, source)
    table = structure.declared()[group].get(name)
    if table is None and not _exists(con, SCHEMAS[group][1], name):
        con.execute(";".join(structure.history_table(group, Table(name, UNDECLARED, ())))).fetchall()
    types = {column.lower(): sql_type for column, sql_type in _types(con, address).items()}
    if added := {column: sql_type for column, sql_type in found.items() if column.lower() not in types}:
        _widen(con, group, table or Table(name, UNDECLARED, ()), added, variants)
    # An old run's text attribute may share its name with a column that has since been declared.
    columns = [
        f"TRY_CAST({identifier(column)} AS {types.get(column.lower(), sql_type)}) AS {identifier(column)}"
        for column, sql_type in found.items()
    ]
    con.execute(f"INSERT INTO {address} BY NAME SELECT {', '.join(columns)} FROM {source}").fetchall()


def _widen(
    con: duckdb.DuckDBPyConnection, group: str, table: Table, added: dict[str, Any], variants: bool
) -> None:
    """Add columns that are not declared to a table and to its view."""
    address = f"{SCHEMAS[group][1]}.{identifier(table.name)}"
    doc = ATTRIBUTE if table.attributes else UNDECLARED
    for name, sql_type in added.items():
        comment = structure.comment_on(address, Column(name, sql_type, doc))
        con.execute(f"ALTER TABLE {address} ADD COLUMN {identifier(name)} {sql_type}; {comment}").fetchall()
    docs = {column.name: column.doc for column in table.columns}
    columns = tuple(
        Column(name, sql_type, docs.get(name, doc))
        for name, sql_type in _types(con, address).items()
        if name not in RUN_COLUMNS
    )
    con.execute(";".join(structure.latest_view(group, Table(table.name, table.doc, columns), variants)))


def _types(con: duckdb.DuckDBPyConnection, source: str) -> dict[str, Any]:
    relation = con.sql(f"FROM {source}")
    return dict(zip(relation.columns, map(str, relation.types), strict=True))


def _exists(con: duckdb.DuckDBPyConnection, schema: str, name: str) -> bool:
    query = "FROM duckdb_tables() WHERE schema_name = ? AND table_name = ?"
    return bool(con.execute(query, [schema, name]).fetchall())
