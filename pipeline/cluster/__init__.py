"""Many machines: runs travel through Redis to Celery workers, and Dagster's storage is PostgreSQL.

Importing this module needs nothing from the `cluster` extra.
"""

import os
from importlib.util import find_spec
from pathlib import Path
from urllib.parse import urlsplit

from warehouse.store.layout import StoreError

POSTGRES = "LOTWRIGHT_POSTGRES"
REDIS = "LOTWRIGHT_REDIS"
FORMS = {POSTGRES: "postgresql://user:password@host:5432/name", REDIS: "redis://:password@host:6379/0"}
SCHEMES = {POSTGRES: ("postgresql", "postgres", "postgresql+psycopg2"), REDIS: ("redis", "rediss")}
EXTRA = ("celery", "dagster_celery", "dagster_postgres", "redis")


def configured() -> bool:
    """Whether runs go to a cluster. Half a set-up is an error, since planning here would pass unnoticed."""
    if not any(os.environ.get(name) for name in FORMS):
        return False
    for name, form in FORMS.items():
        if not os.environ.get(name):
            raise StoreError(f"A cluster needs {name} too. Set it, as in {form}")
        if not _well_formed(os.environ[name], SCHEMES[name]):
            # The value is not shown, since it may hold a password.
            raise StoreError(
                f"{name} is not an address such as {form}. In a password, write @ as %40, / as %2F, "
                "? as %3F, # as %23 and % as %25."
            )
    if not all(map(find_spec, EXTRA)):
        raise StoreError(
            f"{POSTGRES} and {REDIS} ask for a cluster, but lotwright is installed without its "
            '`cluster` extra. Run pip install ".[cluster]" in a checkout, or unset them.'
        )
    return True


def _well_formed(address: str, schemes: tuple[str, ...]) -> bool:
    """A stray @ or / would turn part of a password into a host's name, which drivers print."""
    try:
        parts = urlsplit(address)
        _ = parts.port
    except ValueError:
        return False
    return (
        parts.scheme in schemes
        and address.startswith(f"{parts.scheme}://")
        and address.count("@") == parts.netloc.count("@") <= 1
    )


def work(out: Path, threads: int) -> None:
    """The `worker` command."""
    if not configured():
        raise StoreError(f"A worker belongs to a cluster. Set {POSTGRES} and {REDIS}.")
    from pipeline.cluster.worker import Worker

    Worker(out.absolute(), threads).serve()
