"""What all the papers' models decide: for each period, the path that a line takes through its set-ups."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from solvers.continuous.problem import OPENING, Line, Problem
from solvers.continuous.scope import SLACK_HOURS
from solvers.milp import Answer, Expr, Model, concatenate

# The set-ups of one period's campaigns, in order.
Path = tuple[int, ...]


@dataclass(frozen=True)
class Choices:
    """What the paths of some periods may be made of."""

    setups: np.ndarray  # by period and set-up
    changeovers: np.ndarray  # inside a period: by period, set-up before and set-up after
    slots: np.ndarray  # by period: the most campaigns

    def __getitem__(self, periods: slice) -> "Choices":
        return Choices(self.setups[periods], self.changeovers[periods], self.slots[periods])

    def only(self, setups: np.ndarray, slots: np.ndarray) -> "Choices":
        changeovers = self.changeovers & setups[:, :, None] & setups[:, None, :]
        return Choices(self.setups & setups, changeovers, np.minimum(self.slots, slots))

    def at_most(self, slots: int | None) -> "Choices":
        return self if slots is None else replace(self, slots=np.minimum(self.slots, slots))


@dataclass(frozen=True)
class Order:
    """A line's paths as expressions, by period and set-up."""

    first: Expr
    last: Expr
    alone: Expr  # the path has no other campaign
    changeovers: Expr  # how many, by period, set-up before and set-up after
    decisions: Expr  # by period: the sum of its whole-number variables

    @property
    def entering(self) -> Expr:
        return self.changeovers.sum(axis=1)

    @property
    def leaving(self) -> Expr:
        return self.changeovers.sum(axis=2)

    @property
    def carried(self) -> Expr:
        """The set-up in which the period before ended."""
        periods, count = self.last.shape
        return concatenate([Expr.of(np.eye(count)[[OPENING]]), self.last[: periods - 1]])

    def settled(self, answer: Answer) -> "Order":
        tables = (self.first, self.last, self.alone, self.changeovers, self.decisions)
        return Order(*(Expr.of(np.rint(answer[table])) for table in tables))


Sequencer = Callable[[Model, Choices], Order]


def all_choices(problem: Problem, line: Line) -> Choices:
    capacity = line.capacity[:, None, None]
    needed = line.changeover_hours + line.min_run_hours * (not problem.across_periods)
    changeovers = line.allowed & (capacity > 0) & (needed <= capacity + SLACK_HOURS)
    if line.starts_blank and not (problem.across_periods and problem.may_idle):
        changeovers[:, OPENING] = False  # the free first changeover may as well open its period
    setups = np.ones(changeovers.shape[:2], dtype=bool)
    return Choices(setups, changeovers, most_campaigns(problem, line))


def most_campaigns(problem: Problem, line: Line) -> np.ndarray:
    """By period: enough campaigns to change over to every family once, or as many as fit."""
    quickest = np.where(line.allowed, line.changeover_hours, np.inf).min(axis=0)
    repeats = np.where(line.bridges, len(quickest), 1)
    shortest = np.sort(np.repeat(quickest + line.min_run_hours, repeats))
    whole = np.searchsorted(np.cumsum(shortest), line.capacity + SLACK_HOURS, side="right")
    if problem.max_runs is not None and line.min_run_hours[line.families >= 0].all():
        whole = np.minimum(whole, problem.max_runs)
    families = (line.families >= 0).sum()
    return np.minimum(whole + 1 + problem.across_periods, max(1, families + needs_return(problem, line)))


def needs_return(problem: Problem, line: Line) -> bool:
    """Whether a path can gain by coming back to its first family.

    If not, the first campaign's hours can move to the later one, and its changeover can open the period.
    """
    return problem.across_periods or line.owed_hours > 0 or (line.starts_blank and not problem.may_idle)


def variables_where(model: Model, mask: np.ndarray, most: float = 1.0, whole: bool = False) -> Expr:
    """Variables from 0 to `most` where the mask holds, and 0 elsewhere."""
    places = np.flatnonzero(mask)
    return model.variables(len(places), upper=most, whole=whole).sum_into(places, mask.shape)


def fixed_order(paths: list[Path], setups: int) -> Order:
    first, last, alone = np.zeros((3, len(paths), setups))
    changeovers = np.zeros((len(paths), setups, setups))
    for period, path in enumerate(paths):
        first[period, path[0]], last[period, path[-1]], alone[period, path[0]] = 1, 1, len(path) == 1
        for before, after in pairwise(path):
            changeovers[period, before, after] += 1
    return Order(*map(Expr.of, (first, last, alone, changeovers, np.zeros(len(paths)))))


def join(orders: list[Order]) -> Order:
    """Puts the orders of successive stretches of periods together."""
    return Order(
        concatenate([order.first for order in orders]),
        concatenate([order.last for order in orders]),
        concatenate([order.alone for order in orders]),
        concatenate([order.changeovers for order in orders]),
        concatenate([order.decisions for order in orders]),
    )


def trace(setup: int, changeovers: np.ndarray) -> Path:
    """The path from `setup` that uses up every changeover within its reach."""
    rest: Path = ()
    while changeovers[setup].any():
        after = int(changeovers[setup].argmax())
        changeovers[setup, after] -= 1
        # A branch that is found later is a loop, which has to be run before the way out.
        rest = trace(after, changeovers) + rest
    return (setup, *rest)
