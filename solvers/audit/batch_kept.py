"""What a batch plant's schedule must keep: the previous plan's frozen batches, and `fixed_runs`."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from solvers.audit.batch_runs import SAME_MOMENT, Batch, agrees
from solvers.audit.cells import cells
from solvers.audit.horizon import Horizon
from solvers.audit.timeline import Stretch
from solvers.contract import Plant, Violation


class Planned(NamedTuple):
    """A batch of the previous plan, with the runs that lie after the start."""

    name: str
    repeat: int
    entry: float
    runs: list[Stretch]

    def is_kept_by(self, batch: Batch) -> bool:
        return len(batch.runs) == len(self.runs) and all(
            (new.unit, new.product) == (old.unit, old.product)
            and max(abs(new.start - max(old.start, 0.0)), abs(new.end - old.end)) <= SAME_MOMENT
            and agrees(new.quantity, old.quantity or 0.0)
            for new, old in zip(batch.runs, self.runs, strict=True)
        )


def _rows(plant: Plant, horizon: Horizon, name: str, *columns: str) -> Iterator[tuple]:
    table = plant.tables.get(name, pd.DataFrame(columns=["start", "end"]))
    return cells(horizon.in_hours(table, "start", "end").sort_values("start", kind="stable"), *columns)


def _previous_batches(plant: Plant, horizon: Horizon) -> list[Planned]:
    """Those that are not over yet, in order of entry."""
    runs: dict[tuple[str, int], list[Stretch]] = defaultdict(list)
    for name, repeat, *row in _rows(plant, horizon, "previous_schedule", "batch", "cycle", *Stretch._fields):
        if None not in (name, repeat) and Stretch(*row).kind == "run":
            runs[name, repeat].append(Stretch(*row))
    return [
        Planned(name, repeat, own[0].start, left)
        for (name, repeat), own in runs.items()
        if (left := [run for run in own if run.end > SAME_MOMENT / 2])
    ]


def changed_over(plant: Plant, horizon: Horizon) -> dict[str, str]:
    """The units on which frozen hours follow a changeover of the previous plan, and its family."""
    last = {
        unit: (kind, family)
        for unit, kind, family, start, end in _rows(
            plant, horizon, "previous_schedule", "unit", "kind", "family", "start", "end"
        )
        if kind != "idle" and (start < 0 or end <= 0) and plant.settings.get("schedule.frozen_hours")
    }
    return {unit: family for unit, (kind, family) in last.items() if kind == "changeover"}


def check_kept(plant: Plant, horizon: Horizon, batches: list[Batch]) -> Iterator[Violation]:
    pinned: set[str] = set()
    yield from _check_fixed(plant, horizon, batches, pinned)
    window = plant.settings.get("schedule.frozen_hours") or 0.0
    previous = _previous_batches(plant, horizon) if window else []
    window = min(window, previous[-1].entry + SAME_MOMENT / 2) if previous else 0.0
    by_unit: dict[str, list[Batch]] = defaultdict(list)
    for batch in batches:
        if batch.repeat < 1 or batch.runs[0].start < window + SAME_MOMENT:
            by_unit[batch.runs[0].unit].append(batch)

    kept, names = set(), Counter[str]()
    for old in previous:
        new = next(filter(old.is_kept_by, by_unit[old.runs[0].unit]), None)
        if new:
            kept.add((new.repeat, new.name))
            names[new.name] += new.repeat > 0 and old.entry < window
        elif old.entry < window or old.repeat < 1:
            if _is_released(plant, old):
                window = min(window, old.entry)
            else:
                yield Violation("frozen", f"batch {old.name} of {horizon.clock(old.entry)} is not kept")
    # Where the whole campaign is frozen it may repeat more often than before.
    exempt = pinned | (set(names) if max(names.values(), default=0) > 1 else set())
    for batch in (batch for own in by_unit.values() for batch in own):
        if (batch.repeat, batch.name) in kept:
            continue
        if batch.repeat < 1:
            yield batch.breaks("frozen", "it is not one that the previous plan left to be finished")
        elif batch.runs[0].start < window - SAME_MOMENT and batch.name not in exempt:
            yield batch.breaks("frozen", "it starts in the frozen hours, where the previous plan had none")


def _is_released(plant: Plant, batch: Planned) -> bool:
    """The note must say from when on the frozen batches are given up."""
    if plant.settings.get("schedule.frozen_conflicts") != "release":
        return False
    notes = " ".join(note or "" for (note,) in cells(plant.tables.get("solves", pd.DataFrame()), "note"))
    since = re.search(r"Released the frozen batches from (\S+ \S+) on", notes)
    hours = since and (pd.Timestamp(since[1]) - pd.Timestamp(plant.settings["start"])) / pd.Timedelta(hours=1)
    return hours is not None and batch.entry >= hours - 1e-6


def _check_fixed(
    plant: Plant, horizon: Horizon, batches: list[Batch], pinned: set[str]
) -> Iterator[Violation]:
    """Each row has a batch of its own. Notes in `pinned` those that have a fixed start."""
    columns = ("source", "name", "unit", "product", "start", "quantity")
    pins = [
        pin[1:]
        for pin in _rows(plant, horizon, "kept_runs", *columns)
        if pin[0] == "fixed" and 0 <= (pin[4] or 0.0) < horizon.end
    ]
    place = {name: at for at, name in enumerate(dict.fromkeys(b.name for b in batches if b.repeat > 0))}
    meets = np.zeros((len(pins), len(place) + len(pins)))
    for row, (_, unit, product, start, quantity) in enumerate(pins):
        for batch, run in ((b, run) for b in batches if b.product == product for run in b.runs):
            on_time = batch.repeat > 0 if start is None else abs(run.start - start) <= SAME_MOMENT
            if run.unit == unit and on_time and agrees(quantity or batch.quantity, batch.quantity):
                meets[row, place[batch.name] if batch.repeat > 0 else len(place) + row] = 1
                pinned.update([batch.name] * (start is not None))
    for row, column in zip(*linear_sum_assignment(meets, maximize=True), strict=True):
        if not meets[row, column]:
            yield Violation("fixed", f"the campaign has no batch for {pins[row][0]}")
