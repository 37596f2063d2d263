"""Choose stored runs to drop, and take them out of the output folder, each in one rename."""

import shutil
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from warehouse.store.database import is_current, publishing_lock, rebuild
from warehouse.store.layout import RUNS, StoredRun, stored_runs

# Dropped runs wait here, under their ids, until every other trace of them is gone.
DROPPED = ".dropped"


@dataclass(frozen=True)
class Retention:
    """What stays: all that is stored since a moment, and so many of the newest. None keeps nothing."""

    since: datetime | None = None
    newest: int | None = None

    def lets_go(self, stored: datetime, newer_ones: int) -> bool:
        return (self.since is None or stored < self.since) and newer_ones >= (self.newest or 0)


def old_plans(runs: Iterable[StoredRun], retention: Retention) -> Iterator[StoredRun]:
    """Counted within each plant and week, whose latest run always stays."""
    weeks = defaultdict(list)
    for run in runs:
        weeks[run.manifest["plant"], run.manifest["week"]].append(run)
    for week in weeks.values():
        week.sort(key=lambda run: (run.manifest["number"], published_at(run)))
        for newer_ones, run in zip(range(len(week) - 1, 0, -1), week, strict=False):
            if retention.lets_go(published_at(run), newer_ones):
                yield run


def old_what_ifs(runs: Iterable[StoredRun], retention: Retention) -> Iterator[StoredRun]:
    """A comparison goes or stays whole, and is counted within its plant."""
    plants: dict[str, dict[str, list[StoredRun]]] = defaultdict(lambda: defaultdict(list))
    for run in runs:
        plants[run.manifest["plant"]][run.manifest.get("comparison", "")].append(run)
    for comparisons in plants.values():
        for newer_ones, name in enumerate(sorted(comparisons, reverse=True)):
            if retention.lets_go(max(map(published_at, comparisons[name])), newer_ones):
                yield from comparisons[name]


def published_at(run: StoredRun) -> datetime:
    return datetime.fromisoformat(run.manifest["published_at"])


def set_aside(out: Path, runs: Sequence[StoredRun]) -> None:
    """Take runs out of `runs/`, and bring the warehouse up to date, also after a prune that was killed."""
    with publishing_lock(out):
        for run in runs:
            (out / DROPPED / run.manifest["run_id"]).mkdir(parents=True, exist_ok=True)
            # A run that was published again from the UI may be stored twice under one id.
            (out / run.place).rename(out / DROPPED / run.manifest["run_id"] / Path(run.place).name)
        remove_empty(out / RUNS)
        if not is_current(out, stored_runs(out)):
            rebuild(out)


def set_aside_ids(out: Path) -> set[str]:
    return {folder.name for folder in (out / DROPPED).glob("*/")}


def empty_dropped(out: Path) -> None:
    if (out / DROPPED).exists():
        shutil.rmtree(out / DROPPED)


def remove_empty(root: Path) -> None:
    """The folders of weeks and plants that hold no run."""
    for folder in (*root.glob("*/*/"), *root.glob("*/")):
        with suppress(OSError):
            folder.rmdir()
