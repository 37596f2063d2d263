"""The rows of a schedule as the planner wrote them, and what is found wrong with them."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from solvers.audit.cells import cells
from solvers.audit.horizon import Horizon
from solvers.contract import Plant

MICROSECONDS = 3_600_000_000
# A file keeps its times to the minute, second, millisecond or microsecond.
RESOLUTIONS = (60_000_000, 1_000_000, 1_000, 1)


class Entry(NamedTuple):
    """A run or changeover. Times are hours from the horizon's start, and None is a blank."""

    row: int
    unit: str
    kind: str
    family: str | None
    product: str | None
    order: str | None
    line: float | None
    campaign: str | None
    batch: str | None
    cycle: float | None
    start: float | None
    end: float | None
    quantity: float | None


class Broken(NamedTuple):
    """A broken rule, with the row of the file where one is to blame."""

    row: int | None
    rule: str
    detail: str


@dataclass
class Draft:
    entries: list[Entry]
    # In hours: how far a time may be off only because the file rounds it.
    slack: float
    broken: list[Broken] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def leave_out(self, entry: Entry, rule: str, problem: str) -> None:
        self.broken.append(Broken(entry.row, rule, f"{entry.unit}: {problem}, so the row is left out"))

    def by_unit(self) -> dict[str, list[Entry]]:
        """In order of time where all of a unit's rows have a start, and else as written."""
        units: dict[str, list[Entry]] = {}
        for entry in self.entries:
            units.setdefault(entry.unit, []).append(entry)
        for entries in units.values():
            if all(entry.start is not None for entry in entries):
                entries.sort(key=lambda entry: (entry.start, entry.kind == "run"))
        return units


def read_draft(plant: Plant, rows: pd.DataFrame) -> Draft:
    horizon = Horizon(plant.settings)
    ticks = np.concatenate([rows[side].dropna().to_numpy("datetime64[us]") for side in ("start", "end")])
    resolution = next(size for size in RESOLUTIONS if not (ticks.astype(int) % size).any())
    draft = Draft([], (resolution + 1) / MICROSECONDS)
    for entry in map(Entry._make, cells(horizon.in_hours(rows, "start", "end"), *Entry._fields)):
        if entry.start is not None and entry.start < 0:
            draft.leave_out(entry, "horizon", f"it starts before the horizon does, at {horizon.clock(0)}")
        else:
            draft.entries.append(entry)
    return draft
