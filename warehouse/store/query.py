"""Read the warehouse. This module loads little, because `lotwright sql` must answer at once."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import duckdb

from warehouse.store.database import built_by_this_release, publishing_lock, rebuild
from warehouse.store.layout import WAREHOUSE, WHAT_IFS, StoreError, stored_runs


class BadQuery(Exception):
    """DuckDB refused the SQL."""


class NothingPublished(StoreError):
    """The output folder holds no run."""


def connect(out: Path) -> duckdb.DuckDBPyConnection:
    """Open the warehouse to read, first rebuilding it if it is behind, lost or locked by a writer."""
    published = {run.place for run in stored_runs(out)}
    if not published and not (out / WAREHOUSE).exists():
        other = "--out or --what-ifs" if (out / WHAT_IFS).is_dir() else "--out"
        raise NothingPublished(
            f"Nothing is published in {out}. Plan a plant with `lotwright run`, or give {other}."
        )
    with suppress(duckdb.Error):
        con = _open(out)
        held = {folder for (folder,) in con.execute("SELECT folder FROM runs").fetchall()}
        current = held == published and built_by_this_release(out)
        if current or not published or not os.access(out, os.W_OK):
            return con
        con.close()
    with publishing_lock(out):
        rebuild(out)
        return _open(out)


def _open(out: Path) -> duckdb.DuckDBPyConnection:
    return duckdb.connect(out / WAREHOUSE, read_only=True)


def query(out: Path, sql: str) -> tuple[list[str], list[tuple[Any, ...]]]:
    """The column names and all the rows of a query."""
    with connect(out) as con:
        try:
            con.execute("SET autoinstall_known_extensions = false").fetchall()
            if not con.extract_statements(sql):
                raise BadQuery("The query is empty. Try: SHOW TABLES")
            result = con.execute(sql)
            return [column[0] for column in result.description or []], result.fetchall()
        except duckdb.Error as error:
            raise BadQuery(str(error)) from error
