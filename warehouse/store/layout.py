"""Where things lie in the output folder, and the manifests of the runs stored there."""

import hashlib
import json
import os
import re
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any
from urllib.parse import quote

FORMAT_VERSION = 1
MANIFEST = "manifest.json"
WAREHOUSE = "warehouse.duckdb"
RUNS = "runs"
# An output folder within the output folder, so that no what-if is ever taken for a plan.
WHAT_IFS = "what-ifs"
# Each group of tables is a subfolder of a run. In SQL it has a schema for the latest runs and one for all.
SCHEMAS = {
    "results": ("main", "history"),
    "inputs": ("inputs", "history_inputs"),
    "prepared": ("prepared", "history_prepared"),
}
# Publishing puts these in front of every table's own columns.
RUN_COLUMNS = {"plant": "VARCHAR", "week": "DATE", "run_id": "VARCHAR"}


class StoreError(Exception):
    """The output folder cannot be used as it is. The message says what to do."""


@dataclass(frozen=True)
class StoredRun:
    """A published run. `place` is its folder, relative to the output folder."""

    out: Path
    place: str

    @cached_property
    def manifest(self) -> dict[str, Any]:
        return read_manifest(self.out / self.place)


def literal(text: object) -> str:
    return "'" + str(text).replace("'", "''") + "'"


def folder_name(plant: str) -> str:
    """One safe path segment for any plant name."""
    escaped = quote(plant, safe="").replace(".", "%2E")
    if len(escaped) <= 100:
        return escaped
    return f"{escaped[:80]}-{hashlib.sha256(plant.encode()).hexdigest()[:16]}"


def week_folder(root: Path, plant: str, week: object) -> Path:
    return root / folder_name(plant) / str(week)


def flush(path: Path) -> None:
    """Put a file on the disk, so that no power cut leaves a rename pointing at half of it."""
    with path.open("rb+") as file:
        os.fsync(file.fileno())


def read_manifest(folder: Path) -> dict[str, Any]:
    path = folder / MANIFEST
    try:
        manifest = json.loads(path.read_bytes())
        newer = manifest["format_version"] > FORMAT_VERSION
    except (ValueError, KeyError, TypeError) as error:
        raise StoreError(f"{path} is damaged. Restore it, or delete the folder {folder}.") from error
    if newer:
        raise StoreError(
            f"{path} has format version {manifest['format_version']}, and this lotwright reads up to "
            f"{FORMAT_VERSION}. Upgrade lotwright, or use another --out folder."
        )
    return manifest


def stored_runs(out: Path) -> list[StoredRun]:
    """Every published run, earlier ones first within a plant and week. A newer format is refused.

    Only the start of each manifest is read here, so that hundreds of runs take no time.
    """
    places = [RUNS]
    for _ in ("plant", "week", "run"):
        places = [f"{place}/{name}" for place in places for name in _subfolders(out / place)]
    runs = []
    for place in places:
        # Pruning may take a run away at any moment.
        with suppress(FileNotFoundError):
            with (out / place / MANIFEST).open("rb") as file:
                version = re.match(rb'{\s*"format_version": (\d+),', file.read(64))
            if not version or int(version[1]) > FORMAT_VERSION:
                read_manifest(out / place)
            runs.append(StoredRun(out, place))
    return runs


def _subfolders(folder: Path) -> list[str]:
    try:
        with os.scandir(folder) as entries:
            return sorted(entry.name for entry in entries if entry.is_dir())
    except (FileNotFoundError, NotADirectoryError):
        return []
