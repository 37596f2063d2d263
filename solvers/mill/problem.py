"""A mill and its scenarios as arrays. Periods come before points, routes and units on every axis."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Places = NDArray[np.intp]
Flags = NDArray[np.bool_]


@dataclass(frozen=True)
class Mode:
    name: str | None
    speed: float = 1.0
    fixed_cost: float = 0.0
    cost_factor: float = 1.0


@dataclass(frozen=True)
class Stage:
    name: str | None
    storage: float
    committed_periods: int
    output_cap: Floats
    # Empty where the stage has none, or where the objective knows no modes.
    modes: tuple[Mode, ...]
    units: Places
    routes: Places


@dataclass(frozen=True)
class Points:
    """The places where stock is counted: each group at each stage on its path."""

    group: Places
    stage: Places
    opening: Floats
    # By period and point; NaN where there is none.
    target: Floats
    holds_stock: Flags
    finished: Flags
    # The group's point at the stage before, or -1.
    before: Places
    # The nearest point before that can hold stock, or -1.
    stock_before: Places

    def __len__(self) -> int:
        return len(self.group)


@dataclass(frozen=True)
class Routes:
    """Each group on each unit that can make it."""

    point: Places
    unit: Places
    rate: Floats
    operating_cost: Floats
    extra_cost: Floats

    def __len__(self) -> int:
        return len(self.point)


@dataclass(frozen=True)
class Mill:
    objective: str
    groups: pd.Index
    units: pd.Index
    stages: tuple[Stage, ...]
    points: Points
    routes: Routes
    # By period and unit, less downtime.
    hours: Floats
    idle_cost: Floats
    # These three are by period and group, and the costs are scaled to the period's length.
    purchases: Floats
    holding_cost: Floats
    backlog_cost: Floats

    @property
    def periods(self) -> int:
        return len(self.hours)

    @property
    def flow(self) -> Floats:
        """By route and point: what one unit made on the route adds to the point's stock."""
        return _transfers(self.points.before)[self.routes.point]

    @property
    def capacity(self) -> Floats:
        """By period and group: what the last stage could make of the group if it made nothing else."""
        routes = self.stages[-1].routes
        belongs = self.points.group[self.routes.point[routes], None] == np.arange(len(self.groups))
        return (self.hours[:, self.routes.unit[routes]] * self.routes.rate[routes]) @ belongs

    def inflow(self, scenarios: "Scenarios") -> Floats:
        """By scenario, period and point: all that moves stock and is not the plan's to decide."""
        inflow = np.zeros((len(scenarios), self.periods, len(self.points)))
        if scenarios.noise is not None:
            inflow += scenarios.noise @ _transfers(self.points.stock_before)
        inflow[:, 0] += self.points.opening
        inflow[:, :, self.points.finished] += self.purchases - scenarios.demand
        return inflow


def _transfers(source: Places) -> Floats:
    """Each row adds one to its own point and takes one from its source."""
    return np.eye(len(source)) - (source[:, None] == np.arange(len(source)))


@dataclass(frozen=True)
class Scenarios:
    probability: Floats
    # By scenario, period and group.
    demand: Floats
    # By scenario, period and point; None where output is certain.
    noise: Floats | None = None

    def __len__(self) -> int:
        return len(self.probability)

    def some(self, chosen: slice | list[int]) -> "Scenarios":
        """The chosen scenarios, as if there were no others."""
        probability = self.probability[chosen]
        noise = None if self.noise is None else self.noise[chosen]
        return Scenarios(probability / probability.sum(), self.demand[chosen], noise)

    def mean(self) -> "Scenarios":
        """One scenario with the mean demand, and with noise that comes out at nothing."""
        one = self.some([0])
        demand = np.tensordot(self.probability, self.demand, 1)[None]
        return replace(one, demand=demand, noise=None if one.noise is None else np.zeros_like(one.noise))
