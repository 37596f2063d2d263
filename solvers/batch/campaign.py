"""A campaign: its batches' units and order, and the exact times and sizes that follow from them."""

from dataclasses import dataclass

import numpy as np

from solvers.batch.handover import TICK
from solvers.batch.problem import ROUNDING, Problem
from solvers.batch.trade import Trade
from solvers.contract import Budget
from solvers.milp import Model, Solver


@dataclass(frozen=True)
class Pattern:
    product: np.ndarray  # by batch
    unit: np.ndarray  # by batch and stage
    queues: list[list[int]]  # by unit: its batches in order
    role: np.ndarray  # by batch: its product, unless it is pinned

    @staticmethod
    def empty(problem: Problem) -> "Pattern":
        units = problem.units
        none = np.zeros(0, int)
        return Pattern(none, np.zeros((0, units.stages), int), [[] for _ in units.names], none)

    def __len__(self) -> int:
        return len(self.product)

    def without(self, batch: int) -> "Pattern":
        queues = [[other - (other > batch) for other in queue if other != batch] for queue in self.queues]
        product, unit, role = (np.delete(by, batch, axis=0) for by in (self.product, self.unit, self.role))
        return Pattern(product, unit, queues, role)

    def unrolled(self, times: int) -> "Pattern":
        """Several repeats as one campaign."""
        queues = [[turn * len(self) + b for turn in range(times) for b in queue] for queue in self.queues]
        product = np.tile(self.product, times)
        role = np.append(self.role, product[len(self) :])[: len(product)]
        return Pattern(product, np.tile(self.unit, (times, 1)), queues, role)

    def is_allowed(self, problem: Problem) -> bool:
        """Whether it holds each pin, and keeps the rules that do not depend on time or trade."""
        roles, products, places = problem.roles, problem.products, (self.role[:, None], self.unit)
        return bool(
            (np.bincount(self.role, minlength=len(roles.product))[len(products.names) :] == 1).all()
            and (np.bincount(self.product, minlength=len(products.names)) <= products.max_batches).all()
            and np.isfinite(roles.hours[places]).all()
            and (roles.least[places].max(axis=1) <= roles.most[places].min(axis=1) * (1 + ROUNDING)).all()
        )

    def hours(self, problem: Problem) -> np.ndarray:
        return problem.units.hours[self.product[:, None], self.unit]

    def size_limits(self, problem: Problem) -> tuple[np.ndarray, np.ndarray]:
        """The least and the most that each batch can hold."""
        places = (self.role[:, None], self.unit)
        most = problem.roles.most[places].min(axis=1)
        return np.minimum(problem.roles.least[places].max(axis=1), most), most

    def output_limits(self, problem: Problem, repeats: int) -> tuple[np.ndarray, np.ndarray]:
        count = len(problem.products.names)
        least, most = (np.bincount(self.product, sizes, count) for sizes in self.size_limits(problem))
        return repeats * least, repeats * most


@dataclass(frozen=True)
class Timing:
    cycle: float
    starts: np.ndarray  # of each batch in the first repeat


@dataclass(frozen=True)
class Campaign:
    pattern: Pattern
    repeats: int
    timing: Timing
    trade: Trade
    previous: bool = False  # whether it is the previous plan's

    @property
    def profit(self) -> float:
        return self.trade.profit

    @property
    def tie(self) -> float:
        """Profits closer than this are equal."""
        return 10 * ROUNDING * max(abs(self.profit), 1.0)

    def beats(self, other: "Campaign | None") -> bool:
        """More profit, or else the previous plan's, or else a shorter cycle, or else fewer batches."""
        if other is None or abs(self.profit - other.profit) > other.tie:
            return other is None or self.profit > other.profit
        if self.previous or other.previous:
            return not other.previous
        if abs(self.timing.cycle - other.timing.cycle) > ROUNDING:
            return self.timing.cycle < other.timing.cycle
        return len(self.pattern) < len(other.pattern)

    def batch_sizes(self, problem: Problem) -> np.ndarray:
        """A product's batches all lie equally far between their least and their most."""
        least, most = self.pattern.size_limits(problem)
        low, high = self.pattern.output_limits(problem, self.repeats)
        share = np.divide(self.trade.made - low, high - low, out=np.zeros(len(low)), where=high > low)
        return least + share.clip(0, 1)[self.pattern.product] * (most - least)


@dataclass(frozen=True)
class Result:
    campaign: Campaign
    bound: float | None
    note: str | None = None


def time_pattern(problem: Problem, pattern: Pattern, repeats: int, *, lenient: bool = False) -> Timing | None:
    """The shortest cycle, and in it the earliest starts. None if the pattern cannot repeat that often.

    `lenient` keeps changeovers between neighbours only, and overlooks downtime past the horizon. No such
    timing is published, but bounds allow for it.
    """
    if not len(pattern):
        return Timing(0.0, np.zeros(0))
    units, hours = problem.units, pattern.hours(problem)
    ends = hours.cumsum(axis=1)
    begins = ends - hours
    earliest, links = np.zeros(len(pattern)), []
    for unit, queue in enumerate(pattern.queues):
        if not queue:
            continue
        batches, stage = np.array(queue), units.stage[unit]
        made = pattern.product[batches]
        direct = units.changeover[unit]
        if np.isinf(direct[made, np.roll(made, -1)]).any() or np.isinf(direct[-1, made[0]]):
            return None
        # Only a changeover longer than the batches in between can bind beyond a neighbour.
        reach = 1
        if units.has_detours and not lenient:
            longest = units.spacing[unit][np.ix_(np.unique(made), np.unique(made))].max()
            reach = min(len(queue), 1 + int(longest / hours[batches, stage].min()))
        step, before = np.indices((reach, len(queue))).reshape(2, -1)
        after = (before + step + 1) % len(queue)
        setup = direct[-1, made[:1]] if lenient else units.spacing[unit, -1, made]
        waiting = batches[: len(setup)]
        np.maximum.at(earliest, waiting, setup - begins[waiting, stage])
        first, second = batches[before], batches[after]
        lag = ends[first, stage] + units.spacing[unit, made[before], made[after]] - begins[second, stage]
        links.append((first, second, lag, after <= before))
    first, second, lag, next_repeat = map(np.concatenate, zip(*links, strict=True))

    latest = problem.latest_end[pattern.unit]
    if lenient and not problem.finish_within_horizon:
        latest = np.full(latest.shape, np.inf)
    last_start = np.minimum((latest - ends).min(axis=1), problem.last_entry)
    places, turns = (pattern.role[:, None], pattern.unit), problem.turns(repeats)[pattern.role]
    opens = (problem.roles.opens[places] - begins).max(axis=1)
    closes = (problem.roles.closes[places] - begins).min(axis=1)
    timed, longest = np.isfinite(closes), problem.kept.cycle or problem.horizon / repeats
    shortest = problem.shortest_cycle(repeats)

    # Kept times were rounded to the microsecond, so they may miss a changeover by as much.
    for give in (0.0, TICK) if timed.any() or problem.kept.carried else (0.0,):
        model = Model()
        starts = model.variables(len(pattern), lower=(earliest - give).clip(0))
        cycle = model.variables(1, min(shortest, longest), longest)
        model.require("changeover", starts[second] + cycle * next_repeat >= starts[first] + lag - give)
        last = starts + cycle * (repeats - 1)
        model.require("latest_end", last <= last_start + give, np.isfinite(last_start))
        model.require("kept_start", starts + cycle * turns >= opens, opens > 0)
        model.require("kept_start", starts + cycle * turns <= np.maximum(closes, opens), timed)
        # Shortening the cycle by an hour delays no start by more than an hour for each unit and turn.
        model.pay(cycle * (len(units.names) + 1.0 + turns.max()))
        model.pay(starts * (1 / len(pattern)))
        answer = Solver(model, primal_feasibility_tolerance=1e-10, presolve="off").solve(Budget.of(np.inf))
        if answer.values is not None:
            return Timing(float(answer[cycle][0]), answer[starts].clip(0))
    return None
