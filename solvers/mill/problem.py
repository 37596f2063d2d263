"""A mill and its scenarios as arrays. Periods come before points, routes and units on every axis."""

from dataclasses import dataclass
from functools import cached_property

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

    @property
    def running_modes(self) -> tuple[Mode, ...]:
        return tuple(mode for mode in self.modes if mode.speed > 0) if self.modes else (Mode(None),)

    @property
    def rest_mode(self) -> Mode | None:
        """How a unit stands idle. A stage whose modes all have a speed cannot."""
        resting = [mode for mode in self.modes if mode.speed == 0] if self.modes else [Mode(None, 0.0)]
        return min(resting, key=lambda mode: mode.fixed_cost, default=None)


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
class Gears:
    """Each unit that has a route, in each mode in which it can run or rest."""

    unit: Places
    stage: Places
    mode: tuple[Mode, ...]
    fixed_cost: Floats
    resting: Flags

    def __len__(self) -> int:
        return len(self.unit)


@dataclass(frozen=True)
class Ways:
    """Each route in each running mode: the plan is a quantity for each of these, in each period."""

    route: Places
    gear: Places
    stage: Places
    rate: Floats
    # For each unit of quantity, under the mill's objective.
    cost: Floats

    def __len__(self) -> int:
        return len(self.route)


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

    @cached_property
    def gears(self) -> Gears:
        rows = [
            (unit, place, mode)
            for place, stage in enumerate(self.stages)
            for unit in np.unique(self.routes.unit[stage.routes])
            for mode in (*stage.running_modes, stage.rest_mode)
            if mode is not None
        ]
        modes = tuple(mode for _, _, mode in rows)
        return Gears(
            unit=np.array([unit for unit, _, _ in rows], dtype=np.intp),
            stage=np.array([place for _, place, _ in rows], dtype=np.intp),
            mode=modes,
            fixed_cost=np.array([mode.fixed_cost for mode in modes]),
            resting=np.array([mode.speed == 0 for mode in modes], dtype=bool),
        )

    @cached_property
    def ways(self) -> Ways:
        gears, routes = self.gears, self.routes
        route, gear = np.nonzero((routes.unit[:, None] == gears.unit) & ~gears.resting)
        stage = gears.stage[gear]
        pays = np.array([bool(each.modes) or each is self.stages[-1] for each in self.stages])
        factor = np.array([mode.cost_factor for mode in gears.mode])[gear] * pays[stage]
        cost = (
            routes.extra_cost[route] if self.objective == "targets" else factor * routes.operating_cost[route]
        )
        speed = np.array([mode.speed for mode in gears.mode])[gear]
        return Ways(route, gear, stage, speed * routes.rate[route], cost)

    @cached_property
    def flow(self) -> Floats:
        """By way and point: what one unit made that way adds to the point's stock."""
        return _transfers(self.points.before)[self.routes.point[self.ways.route]]

    @cached_property
    def pace(self) -> Floats:
        """By way and gear: the hours that one unit made that way takes."""
        return (self.ways.gear[:, None] == np.arange(len(self.gears))) / self.ways.rate[:, None]

    @cached_property
    def committed(self) -> Flags:
        """By period and stage."""
        return np.arange(self.periods)[:, None] < np.array([stage.committed_periods for stage in self.stages])

    @property
    def capacity(self) -> Floats:
        """By period and group: what the last stage could make of the group if it made nothing else."""
        routes = self.stages[-1].routes
        belongs = self.points.group[self.routes.point[routes], None] == np.arange(len(self.groups))
        return (self.hours[:, self.routes.unit[routes]] * self.routes.rate[routes]) @ belongs

    def typical_quantity(self, scenarios: "Scenarios") -> float:
        """The scale of the mill's quantities, as a power of 2 so that dividing by it rounds nothing."""
        seen = np.concatenate(
            [scenarios.demand.max(axis=0), self.points.opening, self.points.target], axis=None
        )
        seen = seen[seen > 0]
        return float(2 ** np.round(np.log2(seen.mean()))) if len(seen) else 1.0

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
        """One scenario, with the mean demand and no noise."""
        return Scenarios(np.ones(1), np.tensordot(self.probability, self.demand, 1)[None])
