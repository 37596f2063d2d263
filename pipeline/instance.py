"""Dagster's own storage: in the output folder, unless DAGSTER_HOME names another."""

import os
from importlib.resources import files
from pathlib import Path

import dagster as dg
from filelock import FileLock

CONFIG = "dagster.yaml"


def dagster_home(out: Path) -> Path:
    return Path(os.environ.get("DAGSTER_HOME") or out / ".dagster").expanduser().absolute()


def open_instance(out: Path) -> dg.DagsterInstance:
    """The instance, created if need be, with telemetry off whatever its configuration says."""
    home = dagster_home(out)
    home.mkdir(parents=True, exist_ok=True)
    # Dagster creates its SQLite tables on first use, and two processes doing so at once collide.
    with FileLock(home / "lotwright.lock"):
        if not any(home.glob("dagster.y*ml")):
            draft = home / f"{CONFIG}.draft"
            draft.write_bytes(files("pipeline").joinpath(CONFIG).read_bytes())
            draft.replace(home / CONFIG)
        return dg.DagsterInstance.local_temp(str(home), overrides={"telemetry": {"enabled": False}})
