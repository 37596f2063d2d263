"""A run's plant files and options, on their way to a worker through the output folder."""

import json
import shutil
import sqlite3
from collections.abc import Mapping
from contextlib import closing, suppress
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import dagster as dg
import duckdb
import sqlalchemy
from dagster._record import copy

from assets.failures import ExitStatus, failure
from assets.ingest import file_versions
from assets.partitions import plant_and_week
from assets.processes import ORIGINAL_TAG
from assets.resources import Request, RunStore, asked_of
from pipeline.graph import build
from pipeline.site import Site
from warehouse.faults import BadInput
from warehouse.ingest import load_plant
from warehouse.reading.folder import WORKBOOKS
from warehouse.settings import inspect_settings
from warehouse.store.private import WORK

NOTE = "parcel.json"
# How long a network folder may take to show one machine what another wrote.
LAG_SECONDS = 60


def place(out: Path, run_id: str) -> Path:
    # As deep as a private database, so that a parcel that is left behind is swept with those.
    return out / WORK / ".parcels" / "runs" / run_id


def discard(out: Path, run_id: str) -> None:
    shutil.rmtree(place(out, run_id), ignore_errors=True)


def pack(instance: dg.DagsterInstance, run: dg.DagsterRun, site: Site) -> None:
    """Raises BadInput or a Failure if the plant cannot be sent."""
    plant_and_week(run)
    resources: Any = build(site).resources
    store: RunStore = resources["store"]
    # The defaults are the caller's, not the worker's.
    request = resources["request"].model_dump() | asked_of(run)
    parcel, original = place(site.out, run.run_id), None
    if _ingests(run):
        context: Any = SimpleNamespace(run=run, instance=instance)
        wanted = Request(folder=request["folder"], overrides=request["overrides"])
        original, overrides = store.locate(context, wanted)
        # A plant with no name is called after its folder.
        copied = parcel / "files" / original.resolve().name
        try:
            overrides += _copy_plant(original, overrides, copied, run)
        except BaseException:
            discard(site.out, run.run_id)
            raise
        request |= {"folder": copied.relative_to(parcel).as_posix(), "overrides": overrides}
    parcel.mkdir(parents=True, exist_ok=True)
    note = {"request": request, "original": original and str(original)}
    (parcel / NOTE).write_text(json.dumps(note), encoding="utf-8")


def unpack(run: dg.DagsterRun, out: Path, threads: int) -> dg.DagsterRun:
    """The run as this worker carries it out. What Dagster has stored keeps the caller's paths."""
    parcel = place(out, run.run_id)
    note = json.loads((parcel / NOTE).read_bytes())
    request, tags = note["request"], dict(run.tags)
    if note["original"]:
        request["folder"], tags[ORIGINAL_TAG] = str(parcel / request["folder"]), note["original"]
    request["threads"] = min(filter(None, (request["threads"], threads)), default=0)
    config = {"resources": {"request": {"config": request}}, "loggers": {"terminal": {}}}
    return copy(run, run_config=config, tags=tags)


def _ingests(run: dg.DagsterRun) -> bool:
    if run.step_keys_to_execute is not None:
        return "ingest" in run.step_keys_to_execute
    return run.asset_selection is None or dg.AssetKey("ingest") in run.asset_selection


def _copy_plant(folder: Path, overrides: list[str], target: Path, run: dg.DagsterRun) -> list[str]:
    """Copy what reading the plant looks at, and return the overrides that the copy needs."""
    if not folder.is_dir():
        message = f"{folder} is not a folder. Give the folder that holds plant.toml."
        raise failure(ExitStatus.BAD_INPUT, message)
    before, week = file_versions(folder, overrides), plant_and_week(run)[1]
    settings = inspect_settings(folder, overrides, week)
    if settings.faults or settings.contents.faults:
        # Nothing is copied, since the fault may be a password in plant.toml.
        with duckdb.connect() as con:
            raise BadInput(load_plant(con, folder, overrides, week).faults or settings.faults)
    target.mkdir(parents=True)
    others = [path for path in folder.iterdir() if path.is_file() and not path.name.startswith((".", "~"))]
    for path in {*before, *others}:
        to = target / path.relative_to(folder)
        to.parent.mkdir(parents=True, exist_ok=True)
        if path in before or path.suffix.lower() in WORKBOOKS:
            shutil.copyfile(path, to)
        else:
            # Other files may be private, and their names are all that the warnings about them need.
            to.touch()
    if file_versions(folder, overrides) != before:
        raise failure(ExitStatus.FAILED, f"The files in {folder} changed as they were read. Run again.")
    return _copy_databases(folder, settings.values, target)


def _copy_databases(folder: Path, settings: Mapping[str, Any], target: Path) -> list[str]:
    """SQLite databases are files too. One that cannot be copied is left for its query to report."""
    overrides = []
    for key, address in settings.items():
        if key.rpartition(".")[2] != "database" or not str(address).startswith("sqlite"):
            continue
        with suppress(sqlalchemy.exc.ArgumentError, sqlite3.Error):
            name = Path(sqlalchemy.make_url(address).database or "")
            outside = name.is_absolute() or ".." in name.parts
            to = target / (f".{key}.sqlite" if outside else name)
            to.parent.mkdir(parents=True, exist_ok=True)
            uri = (folder / name).absolute().as_uri() + "?mode=ro"
            with closing(sqlite3.connect(uri, uri=True)) as source, closing(sqlite3.connect(to)) as backup:
                source.backup(backup)
                # Write-ahead logs do not work on network folders.
                backup.execute("PRAGMA journal_mode = DELETE")
            overrides += [f"{key}=sqlite:///{to.name}"] if outside else []
    return overrides
