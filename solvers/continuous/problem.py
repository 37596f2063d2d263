"""A continuous plant as arrays. Periods count from 0, and costs are per period."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np

OPENING = 0


@dataclass(frozen=True)
class Line:
    """A line and its set-ups: one for each family it can make, and one for how it starts.

    Set-up 0 is the opening one. Its family is -1, and it cannot run, where the line starts with none or
    with one that it has no route for. Arrays are by set-up.
    """

    name: str
    families: np.ndarray
    starts_blank: bool  # no family is set up: the first changeover is free, and is not published
    owed_hours: float  # what the opening campaign lacks of its minimum run
    min_run_hours: np.ndarray
    changeover_hours: np.ndarray  # from, to; 0 where not allowed
    changeover_cost: np.ndarray
    allowed: np.ndarray
    capacity: np.ndarray  # hours by period, less downtime
    downtime: np.ndarray  # start and end hours, apart and in order

    @cached_property
    def edges(self) -> np.ndarray:
        """The periods' ends on the line's own clock, which stands still in downtime."""
        return np.concatenate([[0.0], np.cumsum(self.capacity)])

    @cached_property
    def bridges(self) -> np.ndarray:
        """The set-ups that lie on a way round a forbidden changeover."""
        barred = ~self.allowed & ~np.eye(len(self.families), dtype=bool)
        return ((self.allowed.T.astype(float) @ barred) * self.allowed).any(axis=1)


@dataclass(frozen=True)
class Routes:
    """One entry for each product on each line that can make it."""

    product: np.ndarray
    line: np.ndarray
    setup: np.ndarray
    rate: np.ndarray  # good output per hour
    cost: np.ndarray  # per unit made, by route and period


@dataclass(frozen=True)
class Markets:
    """Orders pooled by product, price and backlog cost. Orders in one market differ only in due date."""

    product: np.ndarray
    price: np.ndarray
    demand: np.ndarray  # by market and period
    backlog_cost: np.ndarray  # by market and period
    of_order: np.ndarray  # for each row of the demand table; -1 past the horizon


@dataclass(frozen=True)
class StockRules:
    """Limits by product; costs by product and period. An infinite penalty makes its rule hard."""

    opening: np.ndarray
    safety: np.ndarray
    closing: np.ndarray
    least: np.ndarray
    most: np.ndarray
    storage: float
    on_peak: bool
    holding_cost: np.ndarray
    safety_penalty: np.ndarray
    closing_penalty: np.ndarray  # by product
    storage_penalty: np.ndarray  # by period


@dataclass(frozen=True)
class MixLimit:
    members: np.ndarray  # a mask over products
    by_quantity: bool
    max_share: float


@dataclass(frozen=True)
class Problem:
    products: list[str]
    families: list[str]
    family_of: np.ndarray  # by product
    run_order: np.ndarray  # by product
    start: date
    period_edges: np.ndarray  # hours from the horizon's start
    lines: list[Line]
    routes: Routes
    markets: Markets
    stock: StockRules
    mix_limits: list[MixLimit]
    across_periods: bool
    may_idle: bool
    max_runs: int | None

    @property
    def periods(self) -> int:
        return len(self.period_edges) - 1

    @cached_property
    def demand(self) -> np.ndarray:
        """By product and period."""
        return add_up(self.markets.demand, self.markets.product, len(self.products))

    @cached_property
    def setup_offsets(self) -> np.ndarray:
        """Where each line begins when all lines' set-ups stand in one list."""
        return np.cumsum([0, *(len(line.families) for line in self.lines)])

    @cached_property
    def hard_penalty(self) -> float:
        """A cost per unit of breach that outweighs anything a unit could earn or save."""
        stock = self.stock
        penalties = np.concatenate(
            [stock.safety_penalty.ravel(), stock.closing_penalty, stock.storage_penalty]
        )
        per_unit = (
            self.markets.backlog_cost.sum(axis=1).max(initial=0.0)
            + stock.holding_cost.sum(axis=1).max()
            + self.markets.price.max(initial=0.0)
            + self.routes.cost.max(initial=0.0)
            + penalties[np.isfinite(penalties)].max(initial=0.0) * self.periods
        )
        changeover = max(line.changeover_cost.max() for line in self.lines)
        return float(10 * (per_unit + changeover / self.routes.rate.min(initial=np.inf)) + 1)


def add_up(values: np.ndarray, groups: np.ndarray, count: int) -> np.ndarray:
    """Sums the rows of `values` within each of `count` groups."""
    total = np.zeros((count, *values.shape[1:]))
    np.add.at(total, groups, values)
    return total
