"""The periods of a plant's horizon. The audit counts all time in hours from its start."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Mapping
from datetime import datetime, timedelta
from typing import Any

import numpy as np
import pandas as pd

HOUR = timedelta(hours=1)


class Horizon:
    """Periods are numbered from 0. Period `p` lies between `edges[p]` and `edges[p + 1]`."""

    def __init__(self, settings: Mapping[str, Any]) -> None:
        self.start = datetime.combine(settings["start"], datetime.min.time())
        moments = [self.start]
        if settings.get("kind") == "batch":
            moments.append(self.start + settings["horizon.hours"] * HOUR)
        else:
            for _ in range(settings["horizon.periods"]):
                moments.append(_period_end(moments[-1], settings["horizon.period"]))
        self.edges = [(moment - self.start) / HOUR for moment in moments]
        self.periods = len(moments) - 1
        self.end = self.edges[-1]
        # Holding and backlog costs are written for 7 days.
        self.weeks = np.diff(self.edges) / 168
        self._by_start = {hour: period for period, hour in enumerate(self.edges[:-1])}

    def in_hours(self, table: pd.DataFrame, *columns: str) -> pd.DataFrame:
        """The table with the named timestamp columns as hours."""
        return table.assign(**{name: (pd.to_datetime(table[name]) - self.start) / HOUR for name in columns})

    def period_starting(self, hour: float | None) -> int | None:
        return None if hour is None else self._by_start.get(hour)

    def period_holding(self, hour: float) -> int | None:
        """The period of a moment, such as a day's 00:00. None outside the horizon."""
        return bisect_right(self.edges, hour) - 1 if 0 <= hour < self.end else None

    def period_due(self, hour: float) -> int | None:
        """The period of a due time: its very end belongs to it, and the past to the first."""
        return max(bisect_left(self.edges, hour) - 1, 0) if hour <= self.end else None

    def split(self, start: float, end: float) -> Iterator[tuple[int, float]]:
        """Each period that a stretch lies in, with its hours there."""
        period = max(bisect_right(self.edges, start) - 1, 0)
        while period < self.periods and self.edges[period] < end:
            yield period, max(min(end, self.edges[period + 1]) - max(start, self.edges[period]), 0.0)
            period += 1

    def clock(self, hour: float) -> str:
        return str(self.start + hour * HOUR)

    def label(self, period: int) -> str:
        return f"the period from {self.start + self.edges[period] * HOUR:%Y-%m-%d}"


def _period_end(start: datetime, length: str) -> datetime:
    if length == "month":
        return (start.replace(day=1) + timedelta(days=32)).replace(day=1)
    return start + timedelta(days={"day": 1, "week": 7}[length])
