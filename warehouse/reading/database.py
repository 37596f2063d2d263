"""Fetches a table from a database. The password passes from the environment to the driver and no further."""

import os
import sqlite3
from pathlib import Path
from typing import Any
from urllib.parse import quote, quote_plus

import pyarrow as pa
import sqlalchemy
from sqlalchemy.exc import ArgumentError, NoSuchModuleError, SQLAlchemyError

from warehouse.reading import limits
from warehouse.reading.sheet import Report
from warehouse.reading.typed import as_text

CONNECT_SECONDS = 15
CHUNK_ROWS = 20_000


def fetch(folder: Path, report: Report) -> pa.Table:
    """The rows of the table's query. Nothing is committed, and SQLite and PostgreSQL are read-only."""
    password = _password(report)
    try:
        engine = _engine(folder, report, password)
        with engine.connect() as connection:
            options: dict[str, Any] = {"no_parameters": True, "stream_results": True}
            if engine.dialect.name == "postgresql":
                options["postgresql_readonly"] = True
            result = connection.execution_options(**options).exec_driver_sql(report.own("query"))
            names = list(result.keys())
            columns: list[list[object]] = [[] for _ in names]
            for rows in result.partitions(CHUNK_ROWS):
                limits.keep_shape(report.file, len(columns[0]) + len(rows), len(names))
                for column, values in zip(columns, zip(*rows, strict=True), strict=True):
                    column.extend(values)
    except (NoSuchModuleError, ImportError) as error:
        problem = f"The database's driver is not installed ({_said(error, password)})."
        remedy = "Install it, or correct the start of the database setting."
        raise report.stop(problem, remedy) from None
    except (SQLAlchemyError, ValueError, TypeError) as error:
        remedy = "Check that the database is up, and the database, password_env and query settings."
        raise report.stop(f"The query failed: {_said(error, password)}.", remedy) from None
    return pa.Table.from_arrays([_array(column) for column in columns], names)


def _password(report: Report) -> str | None:
    if not report.option("database"):
        remedy = report.setting("database", '"postgresql://user@host/name" or "sqlite:///erp.db"')
        raise report.stop("No database is named for it.", remedy)
    # The plant's own password is not sent to a table's other database.
    variable = report.own("password_env") if report.own("database") else report.option("password_env")
    if variable and variable not in os.environ:
        # The name is not shown, in case it is the password itself.
        problem = "The environment variable that password_env names is not set."
        raise report.stop(problem, "Set it to the database's password.")
    return os.environ[variable] if variable else None


def _engine(folder: Path, report: Report, password: str | None) -> sqlalchemy.Engine:
    try:
        url = sqlalchemy.make_url(report.option("database"))
    except ArgumentError:
        raise ValueError("the database setting is not a URL") from None
    options: dict[str, Any] = {"poolclass": sqlalchemy.NullPool}
    if url.get_backend_name() == "sqlite":
        address = (folder / (url.database or "")).absolute().as_uri() + "?mode=ro"
        return sqlalchemy.create_engine(
            "sqlite://", creator=lambda: sqlite3.connect(address, uri=True), **options
        )
    if url.drivername in ("postgres", "postgresql"):
        wait = {"connect_timeout": str(CONNECT_SECONDS), **url.query}
        url = url.set(drivername="postgresql+psycopg", query=wait)
    return sqlalchemy.create_engine(url.set(password=password), **options)


def _said(error: Exception, password: str | None) -> str:
    """The first line of the driver's message."""
    said = str(getattr(error, "orig", None) or error)
    for secret in (password, quote(password, safe=""), quote_plus(password)) if password else ():
        said = said.replace(secret, "***")
    return " ".join(said.strip().partition("\n")[0].split()).rstrip(".")


def _array(values: list[object]) -> pa.Array:
    try:
        return pa.array(values, from_pandas=True)
    except (pa.ArrowException, OverflowError, TypeError):
        # SQLite lets one column hold numbers and text.
        return pa.array([None if value is None else as_text(value) for value in values], pa.string())
