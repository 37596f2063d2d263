"""PostgreSQL's advisory locks say which runs are in hand: a lock ends with its holder's connection."""

import hashlib
import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import psycopg
import sqlalchemy

from pipeline.cluster import POSTGRES
from warehouse.store.layout import StoreError

# The server drops a connection that is silent for so long, as that of a machine without power is.
SILENT_SECONDS = 60
CONNECT_SECONDS = 10


def _url() -> sqlalchemy.URL:
    url = sqlalchemy.make_url(os.environ[POSTGRES])
    return url.set(query={"connect_timeout": str(CONNECT_SECONDS), **url.query})


def name_driver() -> None:
    """Dagster's storage is written for psycopg2, which is no longer SQLAlchemy's default."""
    os.environ[POSTGRES] = _url().set(drivername="postgresql+psycopg2").render_as_string(hide_password=False)


def key(name: str) -> int:
    return int.from_bytes(hashlib.sha256(f"lotwright {name}".encode()).digest()[:8]) >> 1


class Locks:
    def __init__(self, con: psycopg.Connection[Any]) -> None:
        self._con = con

    def _value(self, query: str, *arguments: object) -> Any:
        [(value,)] = self._con.execute(query, arguments).fetchall()
        return value

    def now(self) -> float:
        """The one clock that all machines share. Asking also keeps the connection from falling silent."""
        return float(self._value("SELECT extract(epoch FROM clock_timestamp())"))

    def wait_for(self, name: str) -> None:
        # Whoever holds such a lock is busy on other connections.
        self._con.execute("SET idle_session_timeout = 0")
        self._value("SELECT pg_advisory_lock(%s)", key(name))

    @contextmanager
    def trying(self, name: str) -> Iterator[bool]:
        taken = self._value("SELECT pg_try_advisory_lock(%s)", key(name))
        try:
            yield taken
        finally:
            if taken and not self._con.closed:
                self._value("SELECT pg_advisory_unlock(%s)", key(name))

    def held(self) -> set[int]:
        rows = self._con.execute(
            """SELECT classid::bigint << 32 | objid::bigint FROM pg_locks
            JOIN pg_database ON pg_database.oid = database AND datname = current_database()
            WHERE locktype = 'advisory' AND granted"""
        )
        return {held for (held,) in rows}


@contextmanager
def connected() -> Iterator[Locks]:
    url = _url()
    given: dict[str, Any] = url.translate_connect_args(username="user", database="dbname") | dict(url.query)
    try:
        con = psycopg.connect(**given, autocommit=True)
    except psycopg.Error as error:
        said = " ".join(str(error).partition("\n")[0].split()).rstrip(".")
        raise StoreError(f"PostgreSQL cannot be used: {said}. Check {POSTGRES} and the server.") from None
    with con:
        if con.info.server_version < 140000:
            raise StoreError(f"A cluster needs PostgreSQL 14 or later, and {POSTGRES} names an older one.")
        con.execute(f"SET idle_session_timeout = '{SILENT_SECONDS}s'")
        yield Locks(con)
