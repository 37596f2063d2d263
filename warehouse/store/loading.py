"""Load published runs into the warehouse's history tables, and lay the views of the latest over them."""

import glob
import json
from collections import defaultdict
from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path

import duckdb

from warehouse.declare import identifier
from warehouse.store.layout import RUN_COLUMNS, SCHEMAS, StoredRun, StoreError, literal
from warehouse.tables import INPUTS, PREPARED, RESULTS


def _script(name: str) -> str:
    return files("warehouse.store").joinpath(name).read_text(encoding="utf-8")


def structure() -> str:
    """SQL that creates every table of this release. Runs that lack a table or column leave it empty."""
    statements = [f"CREATE SCHEMA IF NOT EXISTS {name};" for pair in SCHEMAS.values() for name in pair]
    for group, declared in (("results", RESULTS), ("inputs", INPUTS), ("prepared", PREPARED)):
        for name, table in declared.items():
            columns = RUN_COLUMNS | {column.name: column.type for column in table.columns}
            statements.append(_create(f"{SCHEMAS[group][1]}.{identifier(name)}", columns))
    return "\n".join([*statements, _script("runs.sql")])


def _create(address: str, columns: dict[str, str]) -> str:
    listed = ", ".join(f"{identifier(name)} {sql_type}" for name, sql_type in columns.items())
    return f"CREATE TABLE IF NOT EXISTS {address} ({listed});"


def add_runs(con: duckdb.DuckDBPyConnection, out: Path, runs: Sequence[StoredRun]) -> None:
    con.execute("BEGIN;" + structure()).fetchall()
    paths = defaultdict(list)
    for run in runs:
        for name, table in run.manifest["tables"].items():
            if table["rows"]:
                paths[table["path"].partition("/")[0], name].append(out / run.place / table["path"])
    for (group, name), parquet_files in paths.items():
        try:
            _append(con, f"{SCHEMAS[group][1]}.{identifier(name)}", parquet_files)
        except (duckdb.IOException, duckdb.InvalidInputException) as error:
            raise StoreError(
                f"A stored run cannot be read: {str(error).splitlines()[0]}\n"
                "Restore the file, or delete that run's folder."
            ) from error
    manifests = json.dumps([{**run.manifest, "folder": run.place} for run in runs])
    con.execute(
        "CREATE TEMP TABLE manifests AS SELECT unnest(CAST(? AS JSON[])) AS m", [manifests]
    ).fetchall()
    con.execute(_script("add_manifests.sql")).fetchall()
    _lay_views(con)
    con.execute("COMMIT").fetchall()


def _append(con: duckdb.DuckDBPyConnection, address: str, paths: Sequence[Path]) -> None:
    """Append by column name, so that runs of other releases and plants' own attributes fit in."""
    listed = ", ".join(literal(glob.escape(str(path))) for path in paths)
    source = f"read_parquet([{listed}], union_by_name = true, hive_partitioning = false)"
    found = {row[0]: row[1] for row in con.execute(f"DESCRIBE FROM {source}").fetchall()}
    con.execute(_create(address, found)).fetchall()
    types = {row[0].lower(): row[1] for row in con.execute(f"DESCRIBE {address}").fetchall()}
    columns = []
    for name, sql_type in found.items():
        if name.lower() not in types:
            con.execute(f"ALTER TABLE {address} ADD COLUMN {identifier(name)} {sql_type}").fetchall()
        # An old run's text attribute may share its name with a column that has since been declared.
        columns.append(
            f"TRY_CAST({identifier(name)} AS {types.get(name.lower(), sql_type)}) AS {identifier(name)}"
        )
    con.execute(f"INSERT INTO {address} BY NAME SELECT {', '.join(columns)} FROM {source}").fetchall()


def _lay_views(con: duckdb.DuckDBPyConnection) -> None:
    for latest, history in SCHEMAS.values():
        tables = con.execute("SELECT table_name FROM duckdb_tables() WHERE schema_name = ?", [history])
        for (name,) in tables.fetchall():
            con.execute(
                f"CREATE OR REPLACE VIEW {latest}.{identifier(name)} AS"
                f" SELECT * EXCLUDE (run_id) FROM {history}.{identifier(name)}"
                " WHERE run_id IN (SELECT run_id FROM main.runs WHERE latest)"
            ).fetchall()
