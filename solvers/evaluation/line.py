"""Lays one unit's work on the clock, and fills in its changeovers, idle time and downtime."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from solvers.audit.cells import cells
from solvers.audit.horizon import Horizon
from solvers.audit.timeline import downtime_of
from solvers.contract import Plant
from solvers.evaluation.draft import MICROSECONDS, Entry

# In hours: times this close differ only by rounding to the microsecond.
SAME_MOMENT = 1.5 / MICROSECONDS


class Piece(NamedTuple):
    kind: str
    start: float
    end: float
    row: int | None = None  # of the file
    family: str | None = None
    campaign: str | None = None
    cycle: float | None = None
    product: str | None = None
    order: str | None = None
    line: float | None = None
    batch: str | None = None
    quantity: float | None = None


class Line:
    """Pieces are on the unit's own clock, which stands still in downtime.

    Work stays where the file puts it even if it does not fit there, so that the audit finds the fault.
    """

    def __init__(self, plant: Plant, unit: str, slack: float, until: float = np.inf) -> None:
        self.unit, self.slack, horizon = unit, slack, Horizon(plant.settings)
        self.downtime = [(a, min(b, until)) for a, b in downtime_of(plant, horizon, unit) if a < until]
        self._lost = np.cumsum([0.0, *(b - a for a, b in self.downtime)]).tolist()
        self._stops = [self.own(start) for start, _ in self.downtime]
        self.edges = [self.own(edge) for edge in horizon.edges]

        def own_rows(table: str) -> pd.DataFrame:
            return plant.tables[table][plant.tables[table]["unit"] == unit]

        [(self.setup, left)] = cells(own_rows("units"), "running", "changeover_hours")
        self.opening_hours = (left or 0.0) if self.setup else 0.0
        terms = cells(own_rows("unit_changeovers"), "from", "to", "hours", "cost")
        self.terms = {(source, target): (hours, cost) for source, target, hours, cost in terms}
        kept = own_rows("kept_runs").query("kind == 'changeover'")
        self._kept = [
            (f, self.own(at)) for f, at in cells(horizon.in_hours(kept, "start"), "family", "start")
        ]
        self.pieces: list[Piece] = []
        self.clock = 0.0

    def own(self, hour: float) -> float:
        return hour - sum(min(hour, end) - start for start, end in self.downtime if start < hour)

    def add(self, piece: Piece) -> None:
        self.pieces.append(piece)
        self.clock, self.setup = max(self.clock, piece.end), piece.family

    def change_hours(self, family: str | None) -> float:
        """A forbidden changeover is given no time. The audit reports it."""
        return self.terms.get((self.setup, family), (0.0, 0.0))[0] or 0.0

    def when(self, hour: float | None, earliest: float) -> float:
        """A time of the file on the unit's clock. It is `earliest` where blank, or off only by rounding."""
        if hour is None or abs(self.own(hour) - earliest) <= self.slack:
            return earliest
        return self.own(hour)

    def change_over_before(self, start: float, row: int, family: str | None, **names: Any) -> None:
        """It ends as the run starts, unless it is frozen at an earlier time."""
        hours = self.change_hours(family)
        frozen = (
            at for to, at in self._kept if to == family and self.clock - SAME_MOMENT <= at < start - hours
        )
        begin = max(next(frozen, start - hours), self.clock)
        self.add(Piece("changeover", begin, max(min(begin + hours, start), begin), row, family, **names))

    def change_over_as_written(self, entry: Entry, **names: Any) -> None:
        start = self.when(entry.start, self.clock)
        end = self.when(entry.end, start + self.change_hours(entry.family))
        self.add(Piece("changeover", start, max(end, start), entry.row, entry.family, **names))

    def without_repeats(self, entries: list[Entry]) -> list[Entry]:
        """Joins the parts of a changeover, and drops one that the unit's opening state settles."""
        joined: list[Entry] = []
        for entry in entries:
            if joined and joined[-1].kind == entry.kind == "changeover" and joined[-1].family == entry.family:
                joined[-1] = joined[-1]._replace(end=entry.end)
            else:
                joined.append(entry)
        if joined and joined[0].kind == "changeover":
            under_way = self.opening_hours and joined[0].family == self.setup
            return joined[1:] if under_way or self.setup is None else joined
        return joined

    def rows(self, fill: bool) -> Iterator[Piece]:
        """On the wall clock. With `fill` they reach the horizon's end."""
        passed = 0
        for piece in self._without_gaps(fill):
            inside = [at for at in self._stops if piece.start + SAME_MOMENT < at < piece.end - SAME_MOMENT]
            for start, end in pairwise([piece.start, *inside, piece.end]):
                stops = bisect_right(self._stops, start + SAME_MOMENT)
                yield from (Piece("downtime", *span) for span in self.downtime[passed:stops])
                passed, quantity = max(passed, stops), piece.quantity
                if inside and quantity is not None:
                    quantity *= (end - start) / (piece.end - piece.start)
                yield piece._replace(
                    start=start + self._lost[stops], end=end + self._lost[stops], quantity=quantity
                )
        if fill:
            stops = bisect_right(self._stops, self.edges[-1] + SAME_MOMENT)
            yield from (Piece("downtime", *span) for span in self.downtime[passed:stops])

    def _without_gaps(self, fill: bool) -> Iterator[Piece]:
        reached, row = 0.0, None
        for piece in self.pieces:
            if piece.start > reached + SAME_MOMENT:
                yield Piece("idle", reached, piece.start, piece.row)
            yield piece
            reached, row = max(reached, piece.end), piece.row
        if fill and self.edges[-1] > reached + SAME_MOMENT:
            yield Piece("idle", reached, self.edges[-1], row)


def moments(plant: Plant, hours: Any) -> np.ndarray:
    ticks = np.rint(np.asarray(hours, dtype=float) * MICROSECONDS).astype("timedelta64[us]")
    return np.datetime64(plant.settings["start"], "us") + ticks


def schedule_table(plant: Plant, lines: Iterable[Line], fill: bool = True) -> pd.DataFrame:
    """The `schedule` table, with the `row` of the file that each of its rows comes from."""
    rows = [(line.unit, step, *piece) for line in lines for step, piece in enumerate(line.rows(fill), 1)]
    table = pd.DataFrame(rows, columns=["unit", "step", *Piece._fields])
    table = table.astype({"line": "Int32", "cycle": "Int32", "row": "Int32", "quantity": float})
    return table.assign(start=moments(plant, table["start"]), end=moments(plant, table["end"]))
