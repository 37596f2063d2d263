"""Dagster's own storage: in the output folder, unless DAGSTER_HOME names another."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from importlib.resources import files
from pathlib import Path
from urllib.parse import unquote

import dagster as dg
from filelock import FileLock

from pipeline import cluster
from warehouse.store.layout import StoreError

CONFIG = "dagster.yaml"
ELSEWHERE = "Use another --out folder, or set DAGSTER_HOME to one."


def dagster_home(out: Path) -> Path:
    # A cluster's configuration lies apart, so that one output folder can be used both ways.
    own = out / ".dagster" / ("cluster" if cluster.configured() else "")
    return Path(os.environ.get("DAGSTER_HOME") or own).expanduser().absolute()


def open_instance(out: Path) -> dg.DagsterInstance:
    """The instance, created if need be, with telemetry off whatever its configuration says."""
    home = dagster_home(out)
    if "?" in str(home) or unquote(str(home)) != str(home):
        # Dagster puts the path into a database URL unescaped.
        raise StoreError(
            f"Dagster cannot keep its history in {home}, since the path holds ? or %. {ELSEWHERE}"
        )
    home.mkdir(parents=True, exist_ok=True)
    # Dagster creates its tables on first use, and two processes doing so at once collide.
    if not cluster.configured():
        with FileLock(home / "lotwright.lock"):
            return _open(home, "pipeline")
    from pipeline.cluster import locks

    need_config(home)
    locks.name_driver()
    with locks.connected() as held:
        held.wait_for("storage")
        return _open(home, "pipeline.cluster")


def need_config(home: Path) -> None:
    """For the UI and a cluster. A run on one machine does without dagster.yaml."""
    if "[" in str(home):
        # Dagster takes the path for a pattern.
        raise StoreError(f"Dagster cannot read its settings in {home}, since the path holds [. {ELSEWHERE}")


def _open(home: Path, package: str) -> dg.DagsterInstance:
    if not any(home.glob("dagster.y*ml")):
        draft = home / f"{CONFIG}.draft"
        draft.write_bytes(files(package).joinpath(CONFIG).read_bytes())
        draft.replace(home / CONFIG)
    return dg.DagsterInstance.local_temp(str(home), overrides={"telemetry": {"enabled": False}})


@contextmanager
def history_held_open(out: Path, run_id: str) -> Iterator[None]:
    """Saves time: Dagster reconnects for each event, and SQLite syncs when its last connection closes."""
    history = dagster_home(out) / "history"
    with ExitStack() as held:
        for path in (history / "runs.db", history / "runs" / "index.db", history / "runs" / f"{run_id}.db"):
            if path.exists():
                held.enter_context(closing(sqlite3.connect(path, timeout=30))).execute(
                    "PRAGMA schema_version"
                ).fetchall()
        yield
