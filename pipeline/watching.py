"""Notices plants whose files have changed and then stopped changing, and picks the day to plan them from."""

import hashlib
from collections.abc import Callable, Iterator
from datetime import date
from pathlib import Path
from typing import Any

from assets.plants import PlantFolder, plants_in
from warehouse.ingest import plant_files
from warehouse.settings import coming_monday, inspect_settings
from warehouse.store.layout import StoreError
from warehouse.weeks.published import PublishedPlan, previous_plan

# An export writes its files one after another, and a planner saves more than once.
QUIET_SECONDS = 120.0


def changed_plants(
    root: Path, out: Path, memory: dict[str, Any], now: float, is_busy: Callable[[str], bool]
) -> Iterator[PlantFolder]:
    """The plants to plan again. `memory` is empty at first, and is brought up to date for the next call."""
    first_look = "plants" not in memory
    known = memory.setdefault("plants", {})
    for plant in plants_in(root):
        try:
            files = plant_files(plant.folder)
            stamp = _digest([(str(path), path.stat().st_size, path.stat().st_mtime_ns) for path in files])
            # A plant that vanishes stays known, so a shared drive that comes back starts no runs.
            seen = known.setdefault(plant.folder.name, {"stamp": stamp, "since": now, "contents": None})
            if first_look:
                seen |= {"since": None, "contents": _digest(_hashes(plant.folder, files))}
            elif seen["stamp"] != stamp:
                seen |= {"stamp": stamp, "since": now}
            elif (
                seen["since"] is not None and now - seen["since"] >= QUIET_SECONDS and not is_busy(plant.name)
            ):
                hashes = _hashes(plant.folder, files)
                is_new = seen["contents"] != _digest(hashes) and not _was_planned(hashes, plant, out)
                seen |= {"since": None, "contents": _digest(hashes)}
                if is_new:
                    yield plant
        except OSError:
            continue  # A file is being replaced, so the plant is still changing.


def _digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:16]


def _hashes(folder: Path, files: list[Path]) -> dict[str, str]:
    hashes = {}
    for path in sorted(files):
        with path.open("rb") as file:
            hashes[path.relative_to(folder).as_posix()] = hashlib.file_digest(file, "sha256").hexdigest()
    return hashes


def _current_plan(plant: PlantFolder, out: Path) -> PublishedPlan | None:
    settings = inspect_settings(plant.folder).values
    try:
        return previous_plan(out, settings | {"name": plant.name, "start": date.max})
    except StoreError:
        return None  # The run says what is wrong with the output folder.


def _was_planned(hashes: dict[str, str], plant: PlantFolder, out: Path) -> bool:
    """Whether someone has published a plan of these very files in the meantime."""
    plan = _current_plan(plant, out)
    files = plan.manifest["files"] if plan else {}
    return hashes == {name: file["sha256"] for name, file in files.items() if not name.startswith("queries/")}


def day_to_plan(plant: PlantFolder, out: Path, today: date) -> date:
    """The start of the current plan if that is still ahead, and today if the plan is under way."""
    own = plant.start if "start" in inspect_settings(plant.folder).given else None
    plan = _current_plan(plant, out)
    if plan is None or (own and own > plan.week):
        return own or coming_monday(today)
    if plan.week >= today:
        return plan.week
    return today if today < plan.end.date() else own or coming_monday(today)
