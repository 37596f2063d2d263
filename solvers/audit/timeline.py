"""Each unit's rows in order, and the rules of time that hold in every kind of plant."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from solvers.audit.cells import cells
from solvers.audit.horizon import Horizon
from solvers.audit.tolerance import ROUNDING
from solvers.contract import Plant, Violation

KINDS = ("run", "changeover", "idle", "downtime")


class Stretch(NamedTuple):
    """A row of the schedule, with its times in hours."""

    unit: str
    step: int
    kind: str
    family: str | None
    product: str | None
    campaign: str | None
    start: float
    end: float
    quantity: float | None

    @property
    def hours(self) -> float:
        return self.end - self.start

    def breaks(self, rule: str, problem: str) -> Violation:
        return Violation(rule, f"{self.unit}, step {self.step}: {problem}")


@dataclass(frozen=True)
class Timeline:
    unit: str
    running: str | None
    running_hours: float | None
    rows: list[Stretch]
    downtime: list[tuple[float, float]]
    # What is left of a changeover to `running`.
    changeover_hours: float = 0.0


def read_timelines(plant: Plant, horizon: Horizon, found: list[Violation]) -> list[Timeline]:
    """One timeline for each unit. A row that has no place on any is reported and left out."""
    lines = {
        unit: Timeline(unit, running, hours, [], downtime_of(plant, horizon, unit), left or 0.0)
        for unit, running, hours, left in cells(
            plant.tables["units"], "unit", "running", "running_hours", "changeover_hours"
        )
    }
    schedule = horizon.in_hours(plant.tables["schedule"], "start", "end").sort_values("step", kind="stable")
    for row in map(Stretch._make, cells(schedule, *Stretch._fields)):
        if row.unit not in lines:
            found.append(row.breaks("schedule_row", "the plant has no such unit"))
        elif row.kind not in KINDS:
            found.append(row.breaks("schedule_row", f'"{row.kind}" is no kind of row'))
        elif row.start is None or row.end is None or row.end < row.start:
            found.append(row.breaks("schedule_row", "it needs a start, and an end that is no earlier"))
        else:
            lines[row.unit].rows.append(row)
    for line in lines.values():
        if [row.step for row in line.rows] != list(range(1, len(line.rows) + 1)):
            found.append(Violation("schedule_row", f"{line.unit}: the steps do not count up from 1"))
    return list(lines.values())


def downtime_of(plant: Plant, horizon: Horizon, unit: str) -> list[tuple[float, float]]:
    """In order, merged where they touch, and none before hour 0."""
    stops = horizon.in_hours(plant.tables["downtime"], "start", "end")
    merged: list[tuple[float, float]] = []
    for start, end in sorted(cells(stops[stops["unit"] == unit], "start", "end")):
        if merged and start <= merged[-1][1]:
            merged[-1] = (merged[-1][0], max(merged[-1][1], end))
        elif end > max(start, 0.0):
            merged.append((max(start, 0.0), end))
    return merged


def check_succession(line: Timeline, horizon: Horizon) -> Iterator[Violation]:
    """From the horizon's start, each row begins where the one before it ends."""
    reached = 0.0
    for place, row in enumerate(line.rows):
        if row.start < reached - ROUNDING:
            rule = "overlap" if place else "horizon"
            yield row.breaks(rule, f"starts at {horizon.clock(row.start)}, before {horizon.clock(reached)}")
        elif row.start > reached + ROUNDING:
            yield row.breaks("gap", f"no row covers {horizon.clock(reached)} to {horizon.clock(row.start)}")
        reached = max(reached, row.end)


def check_horizon_end(line: Timeline, horizon: Horizon) -> Iterator[Violation]:
    """The rows reach the horizon's end and stop there."""
    reached = max((row.end for row in line.rows), default=0.0)
    if reached < horizon.end - ROUNDING:
        yield Violation("gap", f"{line.unit}: no row covers the time from {horizon.clock(reached)}")
    for row in line.rows:
        if row.end > horizon.end + ROUNDING:
            yield row.breaks("horizon", f"the {row.kind} ends at {horizon.clock(row.end)}, past the horizon")


def check_downtime(line: Timeline, horizon: Horizon) -> Iterator[Violation]:
    """Downtime rows lie inside the unit's downtime, and all other rows outside it."""
    for row in line.rows:
        if row.kind == "downtime":
            if not any(a - ROUNDING <= row.start and row.end <= b + ROUNDING for a, b in line.downtime):
                yield row.breaks(
                    "downtime", f"the unit is not down from {horizon.clock(row.start)} to its end"
                )
            continue
        for start, end in line.downtime:
            # The horizon's end may cut a downtime short, as its start does.
            at_very_end = row.start >= horizon.end - ROUNDING and row.hours <= ROUNDING
            if row.start < end - ROUNDING and row.end > start + ROUNDING and not at_very_end:
                yield row.breaks("downtime", f"the {row.kind} meets the downtime from {horizon.clock(start)}")


def check_never_idle(line: Timeline) -> Iterator[Violation]:
    for row in line.rows:
        if row.kind == "idle" and row.hours > ROUNDING:
            yield row.breaks("idle", f"stands idle for {row.hours:.9g} h, and rules.idle is false")
