"""A mill's plan: what is made, and the stock, hours and costs that follow from it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from solvers.contract import relative_gap
from solvers.mill.problem import Flags, Floats, Mill, Scenarios

# Less than this share of a typical quantity, or of a period's hours, is an engine's rounding.
ROUNDING = 1e-7


@dataclass(frozen=True)
class Plan:
    """Every array is by scenario and period first."""

    mill: Mill
    scenarios: Scenarios
    # By way.
    made: Floats
    # By point: chosen targets that are settled already. Without them the plan takes the best.
    settled_targets: Floats | None = None

    def mean(self, values: Floats) -> Floats:
        return np.tensordot(self.scenarios.probability, values, 1)

    def chance(self, happens: ArrayLike) -> Floats:
        return self.mean(np.asarray(happens, float)).round(12)

    @cached_property
    def rounding(self) -> float:
        return ROUNDING * self.mill.typical_quantity(self.scenarios)

    @cached_property
    def net_stock(self) -> Floats:
        net = np.cumsum(self.made @ self.mill.flow + self.mill.inflow(self.scenarios), axis=1)
        return np.where(abs(net) < self.rounding, 0.0, net)

    @cached_property
    def stock(self) -> Floats:
        return self.net_stock.clip(0)

    @cached_property
    def backlog(self) -> Floats:
        return self.stock - self.net_stock

    @cached_property
    def overflow(self) -> Floats:
        """By stage: stock for which there is no room."""
        stages = self.mill.stages
        held = self.stock @ (self.mill.points.stage[:, None] == np.arange(len(stages)))
        excess = held - np.array([stage.storage for stage in stages])
        return np.where(excess > self.rounding * len(self.mill.groups), excess, 0.0)

    @cached_property
    def hours(self) -> Floats:
        """By gear."""
        gears = self.mill.gears
        running, available = self.made @ self.mill.pace, self.mill.hours[:, gears.unit]
        idle = available - running @ (gears.unit[:, None] == gears.unit)
        return np.where(gears.resting & (idle > ROUNDING * available), idle, running)

    @property
    def used(self) -> Flags:
        return self.hours > 0

    @cached_property
    def targets(self) -> Floats:
        """By period and point alone; NaN where the objective has none."""
        points = self.mill.points
        if self.mill.objective == "targets":
            return points.target
        chosen = self.mean(self.stock).mean(axis=0) if self.settled_targets is None else self.settled_targets
        wanted = points.holds_stock & (self.mill.objective == "cost_optimal_targets")
        return np.broadcast_to(np.where(wanted, chosen, np.nan), points.target.shape)

    @cached_property
    def parts(self) -> dict[str, Floats]:
        """The objective in parts, by scenario alone."""
        mill, gears = self.mill, self.mill.gears
        parts = {
            "squared distance from targets": np.nan_to_num(self.stock - self.targets) ** 2,
            "extra cost" if mill.objective == "targets" else "operating cost": self.made * mill.ways.cost,
            "idle cost": self.hours * gears.resting * mill.idle_cost[gears.unit],
        }
        if mill.objective != "targets":
            parts["holding cost"] = self.stock * mill.holding_cost[:, mill.points.group]
            parts["backlog cost"] = self.backlog * mill.backlog_cost[:, mill.points.group]
            parts["mode cost"] = self.used * gears.fixed_cost
        return {name: part.sum(axis=(1, 2)) for name, part in parts.items()}

    @cached_property
    def objective(self) -> float:
        return float(self.mean(np.sum(list(self.parts.values()), axis=0)))

    def scenario(self, place: int) -> "Plan":
        """One scenario's part of the plan."""
        return Plan(self.mill, self.scenarios.some([place]), self.made[[place]], self.targets[0])

    def adapted(self, places: Sequence[int], plans: Sequence["Plan | None"]) -> "Plan":
        """With the uncommitted output of these scenarios taken from plans for each alone."""
        made, later = self.made.copy(), ~self.mill.committed[:, self.mill.ways.stage]
        for place, plan in zip(places, plans, strict=True):
            if plan is not None:
                made[place, later] = plan.made[0, later]
        return Plan(self.mill, self.scenarios, made)

    def expected(self, quantities: Floats) -> float:
        return float(self.mean(quantities).sum())

    def beats(self, other: "Plan") -> bool:
        """Keeping to storage comes first, then under `targets` the backlog, then the objective."""
        first = [(self.overflow, other.overflow)]
        if self.mill.objective == "targets":
            first.append((self.backlog, other.backlog))
        for own, others in first:
            if abs(more := self.expected(own - others)) > self.rounding * self.mill.periods:
                return more < 0
        return self.objective < other.objective


@dataclass(frozen=True)
class Solved:
    plan: Plan
    # What no plan's objective is below. No cost is negative, so 0 is always a bound.
    bound: float | None = 0.0
    note: str | None = None

    def proved(self, gap: float) -> bool:
        reached = relative_gap(self.plan.objective, self.bound)
        return reached is not None and reached <= gap
