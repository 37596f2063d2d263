"""Checks that a schedule holds the frozen and pinned rows of `kept_runs`."""

from bisect import bisect_left
from collections.abc import Iterator
from itertools import accumulate
from typing import NamedTuple

import pandas as pd

from solvers.audit.cells import cells
from solvers.audit.horizon import Horizon
from solvers.audit.tolerance import RELATIVE, ROUNDING, allowance, hours_allowance
from solvers.contract import Plant, Violation


class Row(NamedTuple):
    """Times are in hours. A mill's pin has no end, and the later lines of its order have no start."""

    unit: str
    kind: str
    family: str | None
    product: str | None
    order: str | None
    line: int | None
    campaign: str | None
    start: float
    end: float
    quantity: float | None
    name: str

    @property
    def work(self) -> object:
        """The solver may name its campaigns anew, so that name counts only where there is no other."""
        if self.kind == "changeover":
            return self.family
        return (self.order, self.line) if self.order else self.product or self.campaign

    def breaks(self, problem: str) -> Violation:
        return Violation("kept_run", f"{self.name}: {problem}")


class UnitRows:
    """One unit's runs and changeovers, in order."""

    def __init__(self, rows: list[Row]) -> None:
        self.rows = sorted(rows, key=lambda row: (row.start, row.end))
        self._reached = list(accumulate((row.end for row in self.rows), max))

    def touching(self, start: float, end: float) -> Iterator[Row]:
        for place in range(bisect_left(self._reached, start - RELATIVE), len(self.rows)):
            if self.rows[place].start > end + RELATIVE:
                return
            yield self.rows[place]


def check_kept_runs(plant: Plant) -> Iterator[Violation]:
    """The schedule may split a kept row, or join it with others."""
    table = plant.tables.get("kept_runs")
    if table is None or table.empty:
        return
    horizon = Horizon(plant.settings)
    work: dict[str, list[Row]] = {}
    for row in _rows(plant.tables["schedule"], horizon):
        if row.kind in ("run", "changeover") and row.start is not None and row.end is not None:
            work.setdefault(row.unit, []).append(row)
    units = {unit: UnitRows(rows) for unit, rows in work.items()}
    kept = _rows(table, horizon)
    for before, row in zip([None, *kept], kept, strict=False):
        unit = units.get(row.unit) or UnitRows([])
        if row.kind == "idle":
            yield from _check_empty(row, unit)
        elif row.end is None:
            yield from _check_start(row, before, unit, horizon)
        else:
            yield from _check_stretch(row, unit)


def _rows(table: pd.DataFrame, horizon: Horizon) -> list[Row]:
    return [Row(*row) for row in cells(horizon.in_hours(table, "start", "end"), *Row._fields)]


def _shared_hours(row: Row, other: Row) -> float:
    return max(min(row.end, other.end) - max(row.start, other.start), 0.0)


def _check_empty(idle: Row, unit: UnitRows) -> Iterator[Violation]:
    busy = sum(_shared_hours(idle, row) for row in unit.touching(idle.start, idle.end))
    if busy > hours_allowance(0.0, 2):
        yield idle.breaks(f"the unit works for {busy:.9g} h of it")


def _check_stretch(kept: Row, unit: UnitRows) -> Iterator[Violation]:
    rows = [r for r in unit.touching(kept.start, kept.end) if (r.kind, r.work) == (kept.kind, kept.work)]
    wanted, held = kept.end - kept.start, sum(_shared_hours(kept, row) for row in rows)
    if not rows or held < wanted - hours_allowance(wanted, len(rows)):
        yield kept.breaks(f"the schedule holds {held:.9g} h of its {wanted:.9g} h")
    elif kept.quantity is not None and wanted > 0:
        made = sum(
            (row.quantity or 0.0) * _shared_hours(kept, row) / (row.end - row.start)
            for row in rows
            if row.end > row.start
        )
        rounding = kept.quantity * (len(rows) * ROUNDING + abs(wanted - held)) / wanted
        if abs(made - kept.quantity) > allowance(kept.quantity) + rounding:
            yield kept.breaks(f"the schedule makes {made:.9g} of its {kept.quantity:.9g}")


def _check_start(pin: Row, before: Row | None, unit: UnitRows, horizon: Horizon) -> Iterator[Violation]:
    runs = [row for row in unit.rows if row.kind == "run"]
    place = next((place for place, run in enumerate(runs) if run.work == pin.work), None)
    if place is None:
        yield pin.breaks("the unit never runs it")
    elif pin.start is None:
        if not (place and before and runs[place - 1].work == before.work):
            yield pin.breaks("it does not follow the order's line before it")
    elif abs(runs[place].start - pin.start) > hours_allowance(0.0, 1):
        yield pin.breaks(f"it starts at {horizon.clock(runs[place].start)}")
