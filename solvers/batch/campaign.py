"""A campaign: its batches' units and order, and the exact times and sizes that follow from them."""

from dataclasses import dataclass

import numpy as np

from solvers.batch.problem import ROUNDING, Problem
from solvers.batch.trade import Trade
from solvers.contract import Budget
from solvers.milp import Model, Solver


@dataclass(frozen=True)
class Pattern:
    product: np.ndarray  # by batch
    unit: np.ndarray  # by batch and stage
    queues: list[list[int]]  # by unit: its batches in order

    @staticmethod
    def empty(problem: Problem) -> "Pattern":
        units = problem.units
        return Pattern(np.zeros(0, int), np.zeros((0, units.stages), int), [[] for _ in units.names])

    def __len__(self) -> int:
        return len(self.product)

    def without(self, batch: int) -> "Pattern":
        queues = [[other - (other > batch) for other in queue if other != batch] for queue in self.queues]
        return Pattern(np.delete(self.product, batch), np.delete(self.unit, batch, axis=0), queues)

    def unrolled(self, times: int) -> "Pattern":
        """Several repeats as one campaign."""
        queues = [[turn * len(self) + b for turn in range(times) for b in queue] for queue in self.queues]
        return Pattern(np.tile(self.product, times), np.tile(self.unit, (times, 1)), queues)

    def hours(self, problem: Problem) -> np.ndarray:
        return problem.units.hours[self.product[:, None], self.unit]

    def size_limits(self, problem: Problem) -> tuple[np.ndarray, np.ndarray]:
        """The least and the most that each batch can hold."""
        places = (self.product[:, None], self.unit)
        most = problem.units.most[places].min(axis=1)
        return np.minimum(problem.units.least[places].max(axis=1), most), most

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

    @property
    def profit(self) -> float:
        return self.trade.profit

    @property
    def tie(self) -> float:
        """Profits closer than this are equal."""
        return 10 * ROUNDING * max(abs(self.profit), 1.0)

    def beats(self, other: "Campaign | None") -> bool:
        """More profit, or else a shorter cycle, or else fewer batches."""
        if other is None or abs(self.profit - other.profit) > other.tie:
            return other is None or self.profit > other.profit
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
            longest = units.spacing[unit][np.ix_(np.append(np.unique(made), -1), np.unique(made))].max()
            reach = min(len(queue), 1 + int(longest / hours[batches, stage].min()))
        places, (step, before) = np.arange(reach), np.indices((reach, len(queue))).reshape(2, -1)
        after = (before + step + 1) % len(queue)
        setup = units.spacing[unit, -1, made[places]] - begins[batches[places], stage]
        np.maximum.at(earliest, batches[places], setup)
        first, second = batches[before], batches[after]
        lag = ends[first, stage] + units.spacing[unit, made[before], made[after]] - begins[second, stage]
        links.append((first, second, lag, after <= before))
    first, second, lag, next_repeat = map(np.concatenate, zip(*links, strict=True))

    model = Model()
    starts = model.variables(len(pattern), lower=earliest)
    cycle = model.variables(1, upper=problem.horizon / repeats)
    model.require("changeover", starts[second] + cycle * next_repeat >= starts[first] + lag)
    latest = problem.latest_end[pattern.unit]
    if lenient and not problem.finish_within_horizon:
        latest = np.full(latest.shape, np.inf)
    last_start = (latest - ends).min(axis=1)
    model.require("latest_end", starts + cycle * (repeats - 1) <= last_start, np.isfinite(last_start))
    # Shortening the cycle by an hour delays no start by more than an hour for each unit.
    model.pay(cycle * (len(units.names) + 1.0))
    model.pay(starts * (1 / len(pattern)))
    answer = Solver(model, primal_feasibility_tolerance=1e-10, presolve="off").solve(Budget.of(60))
    return None if answer.values is None else Timing(float(answer[cycle][0]), answer[starts].clip(0))
