"""What a search finds: a sequence of changeovers, and the hours and deliveries that go with it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np


class Changeover(NamedTuple):
    setup: int  # the line's set-up that it leads to
    starts: int  # the period in which it starts
    ends: int  # the period in which it ends


# Each line's changeovers in order. A line that starts blank has one to its first family.
Sequence = tuple[tuple[Changeover, ...], ...]


@dataclass(frozen=True)
class Solution:
    sequence: Sequence
    # For each line, running hours by campaign and period. Campaign 0 is the opening one.
    hours: list[np.ndarray]
    # By line and period: the hours of a changeover that are still to go at the period's end.
    spill: np.ndarray
    route_hours: np.ndarray
    delivered: np.ndarray  # by market and period
    cost: float  # minus the profit
    # The hard rules on stock that it breaks, and by how much: by product (storage: one row) and period.
    excess: dict[str, np.ndarray]

    @property
    def keeps_rules(self) -> bool:
        return not self.excess

    @property
    def total_excess(self) -> float:
        return float(sum(amounts.sum() for amounts in self.excess.values()))

    def beats(self, other: "Solution | None") -> bool:
        """Keeping the hard rules comes first, then cost, and then fewer changeovers."""
        if other is None:
            return True
        if not np.isclose(self.total_excess, other.total_excess, rtol=1e-7, atol=0.0):
            return self.total_excess < other.total_excess
        if not np.isclose(self.cost, other.cost, rtol=1e-9, atol=1e-9):
            return self.cost < other.cost
        return sum(map(len, self.sequence)) < sum(map(len, other.sequence))


@dataclass(frozen=True)
class Result:
    """What a formulation returns. `bound` is a floor on the cost for the whole horizon, if one is proved."""

    solution: Solution
    bound: float | None = None
    note: str | None = None
