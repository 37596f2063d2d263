"""The time in which a unit can work."""

from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta

from warehouse.weeks.rows import HOUR, INSTANT, Row

# Longer than any horizon, and short enough to add to any date.
LONGEST_HOURS = 1e7


class WorkingTime:
    def __init__(self, downtime: Iterable[tuple[datetime, datetime]]) -> None:
        self.stops: list[tuple[datetime, datetime]] = []
        for start, end in sorted(downtime):
            if self.stops and start <= self.stops[-1][1]:
                self.stops[-1] = self.stops[-1][0], max(end, self.stops[-1][1])
            else:
                self.stops.append((start, end))

    def stop_within(self, start: datetime, end: datetime) -> tuple[datetime, datetime] | None:
        return next(((a, b) for a, b in self.stops if a < end and b > start), None)

    def stop_at(self, moment: datetime) -> tuple[datetime, datetime] | None:
        return next(((a, b) for a, b in self.stops if a <= moment < b), None)

    def spans(self, start: datetime, end: datetime) -> Iterator[tuple[datetime, datetime]]:
        """The working stretches between two moments."""
        for stop, back in self.stops:
            if stop < end and back > start:
                if stop > start:
                    yield start, stop
                start = back
        if start < end:
            yield start, end

    def hours(self, start: datetime, end: datetime) -> float:
        return sum((b - a for a, b in self.spans(start, end)), timedelta()) / HOUR

    def after(self, start: datetime, hours: float) -> datetime:
        """When so many hours of work end."""
        left = min(hours, LONGEST_HOURS) * HOUR
        for a, b in self.spans(start, datetime.max):
            if left <= b - a + INSTANT:
                return a + min(left, b - a)
            left -= b - a
        raise AssertionError("The last working stretch has no end.")

    def split(self, row: Row) -> list[Row]:
        """The row's pieces outside downtime, which share all of its quantity."""
        pieces = [row._replace(start=a, end=b) for a, b in self.spans(row.start, row.end)]
        if row.quantity is None:
            return pieces
        hours = sum(piece.hours for piece in pieces)
        return [piece._replace(quantity=row.quantity * piece.hours / hours) for piece in pieces]
