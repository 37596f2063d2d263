"""A continuous plant as arrays. Periods count from 0, and costs are per period."""

from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

OPENING = 0
# Hours that differ by less are the same moment.
EPS = 1e-7


@dataclass(frozen=True)
class Closing:
    """The frozen or pinned run at which a line's free time ends, and the campaign that it belongs to."""

    setup: int
    period: int  # in which the run starts
    hours: float  # the campaign's kept running hours
    hours_in_period: float
    goes_on: bool  # the campaign lasts into the next line


@dataclass(frozen=True)
class Opening:
    """What frozen or pinned work means for the campaign with which a line's free time starts."""

    joined: bool = False  # it is the one with which the line before closes, and owes what that one leaves
    owed_now: float = 0.0  # without `across_periods`: hours of its minimum that are due in `owed_period`
    owed_period: int = -1
    ran_in: int = -1  # the period of its last kept run
    idled: bool = False


@dataclass(frozen=True)
class Line:
    """A line and its set-ups: one for each family it can make, and one for how it starts.

    Set-up 0 is the opening one. Its family is -1, and it cannot run, where the line starts with none or
    with one that it has no route for. Arrays are by set-up.

    A unit with frozen or pinned runs is several lines in a row, one for each stretch of its free time.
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
    # The previous plan's campaigns on this line's clock: family, start (of its changeover) and end.
    last_plan: np.ndarray = field(default_factory=lambda: np.empty((0, 3)))
    offset: float = 0.0  # where its clock starts on the unit's
    opening: Opening = Opening()
    closing: Closing | None = None

    @cached_property
    def edges(self) -> np.ndarray:
        """The periods' ends on the line's own clock, which stands still in downtime."""
        return np.concatenate([[0.0], np.cumsum(self.capacity)])

    def clock(self, wall_hours: np.ndarray) -> np.ndarray:
        """Hours from the horizon's start, on a whole unit's own clock."""
        lost = (wall_hours[..., None].clip(*self.downtime.T) - self.downtime[:, 0]).sum(axis=-1)
        return (wall_hours - lost).clip(0.0, self.edges[-1])

    def periods_of(self, start: np.ndarray, end: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The periods in which stretches of time start and end."""
        latest = self.closing.period if self.closing else len(self.capacity) - 1
        starts = np.minimum(np.searchsorted(self.edges, start + EPS, side="right") - 1, latest)
        return starts, np.clip(np.searchsorted(self.edges, end - EPS) - 1, starts, latest)

    @cached_property
    def next_steps(self) -> np.ndarray:
        """By set-up before and after: the next set-up on the quickest allowed way, or -1."""
        from scipy.sparse.csgraph import csgraph_from_dense, shortest_path  # Slow to import.

        hours = np.where(self.allowed, self.changeover_hours + self.min_run_hours + 1e-3, np.inf)
        _, steps = shortest_path(csgraph_from_dense(hours.T, null_value=np.inf), return_predecessors=True)
        return np.where(self.allowed, np.arange(len(hours)), steps.T.clip(-1))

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


class KeptWork(NamedTuple):
    """A frozen or pinned stretch, on its unit's own clock."""

    unit: int
    kind: Literal["run", "changeover", "idle"]
    family: str
    route: int  # of the whole plant; -1 for what is no run
    start: float
    end: float
    name: str


@dataclass(frozen=True)
class Kept:
    """The work that the search may not move."""

    plant: "Problem"  # with whole units, and nothing kept
    asked: list[KeptWork]
    work: list[KeptWork]  # the runs, and the changeovers that they leave no choice about
    hours: np.ndarray  # by route and period
    barred: np.ndarray  # by route and period: where `run_order` rules out free hours beside a kept run
    campaigns: np.ndarray  # by unit and period: those that run, less those that a line counts too
    changeover_cost: float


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
    kept: Kept | None = None

    @property
    def periods(self) -> int:
        return len(self.period_edges) - 1

    @cached_property
    def demand(self) -> np.ndarray:
        """By product and period."""
        return add_up(self.markets.demand, self.markets.product, len(self.products))

    @cached_property
    def unit_of(self) -> np.ndarray:
        """By line."""
        return np.cumsum([0, *(one.name != other.name for one, other in pairwise(self.lines))])

    @cached_property
    def kept_hours(self) -> np.ndarray:
        """By route and period."""
        return self.kept.hours if self.kept else np.zeros(self.routes.cost.shape)

    @cached_property
    def kept_products(self) -> np.ndarray:
        """By product and period: whether kept runs make it, so that it needs no set-up."""
        return add_up(self.kept_hours, self.routes.product, len(self.products)) > 0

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
