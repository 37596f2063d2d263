"""Turn a finished run into a folder of Parquet files, and make it the latest in one rename."""

import hashlib
import json
import platform
import shutil
from collections.abc import Callable, Mapping
from contextlib import suppress
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any

import duckdb

from warehouse.declare import identifier
from warehouse.store.database import publishing_lock, rebuild
from warehouse.store.layout import (
    FORMAT_VERSION,
    MANIFEST,
    RUN_COLUMNS,
    RUNS,
    StoreError,
    flush,
    literal,
    stored_runs,
    week_folder,
)
from warehouse.store.private import PrivateRun
from warehouse.tables import INPUTS, PREPARED, RESULTS

PACKAGES = ["lotwright", "dagster", "duckdb", "pandas", "numpy", "highspy", "cvxpy", "numba", "ortools"]


def publish_run(
    run: PrivateRun,
    out: Path,
    run_id: str,
    facts: Mapping[str, Any],
    warn: Callable[[str], None],
    add_files: Callable[[Path, Mapping[str, Any], Callable[[str], None]], None] | None = None,
) -> Path:
    """Publish the run and return its folder. `facts` are added to the manifest.

    `add_files` is given the folder and manifest while no one else can see them.
    """
    settings = run.settings
    draft = run.folder / "draft"
    shutil.rmtree(draft, ignore_errors=True)
    shutil.copytree(run.plant_copy, draft / "files")
    manifest = {
        "format_version": FORMAT_VERSION,
        "run_id": run_id,
        "plant": settings["name"],
        "week": settings["start"],
        **facts,
        "settings": settings,
        "versions": _versions(),
        "files": _hashes(draft / "files"),
        "tables": _write_tables(run, draft, run_id),
    }
    if add_files:
        add_files(draft, manifest, warn)
    for path in draft.rglob("*"):
        if path.is_file():
            flush(path)
    week = week_folder(out / RUNS, settings["name"], settings["start"])
    with publishing_lock(out):
        stored_runs(out)  # Add nothing to a folder that this release cannot read.
        week.mkdir(parents=True, exist_ok=True)
        # Runs are ordered by number, since the clocks of two machines may disagree.
        numbers = [path.name.partition("-")[0] for path in week.iterdir()]
        manifest["number"] = 1 + max((int(number) for number in numbers if number.isdecimal()), default=0)
        manifest["published_at"] = datetime.now(UTC).isoformat()
        (draft / MANIFEST).write_text(json.dumps(manifest, indent=1, default=str), encoding="utf-8")
        flush(draft / MANIFEST)
        folder = draft.rename(week / f"{manifest['number']:04}-{run_id[:8]}")
        try:
            rebuild(out)
        except (StoreError, OSError, duckdb.IOException) as error:
            warn(f"The plan is published as Parquet, but warehouse.duckdb does not show it yet. {error}")
    return folder


def _write_tables(run: PrivateRun, draft: Path, run_id: str) -> dict[str, dict[str, Any]]:
    settings = run.settings
    plant, week = literal(settings["name"]), literal(settings["start"])
    stamp = f"{plant} AS plant, DATE {week} AS week, {literal(run_id)} AS run_id"
    catalog = run.catalog()
    written = {}
    for group, declared in (("results", RESULTS), ("inputs", INPUTS), ("prepared", PREPARED)):
        (draft / group).mkdir()
        for name in [name for name in declared if name in catalog]:
            table = catalog[name]
            own = (
                [c.name for c in declared[name].columns]
                if group == "results"
                else run.columns(table["address"])
            )
            columns = ", ".join(f"{identifier(c)} AS {identifier(_published_name(c))}" for c in own)
            path = f"{group}/{name}.parquet"
            [(rows,)] = run.con.execute(
                f"COPY (SELECT {stamp}, {columns} FROM {table['address']})"
                f" TO {literal(draft / path)} (FORMAT parquet, COMPRESSION zstd)"
            ).fetchall()
            written[name] = {"path": path, "rows": rows, "step": table["step"], "from": table["from"]}
    return written


def _published_name(column: str) -> str:
    """A plant's own attribute may be called `plant` or `week`."""
    return f"{column}_" if column.lower().rstrip("_") in RUN_COLUMNS else column


def _hashes(folder: Path) -> dict[str, dict[str, Any]]:
    hashes = {}
    for path in sorted(path for path in folder.rglob("*") if path.is_file()):
        with path.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()
        hashes[path.relative_to(folder).as_posix()] = {"sha256": digest, "bytes": path.stat().st_size}
    return hashes


def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for package in PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return versions
