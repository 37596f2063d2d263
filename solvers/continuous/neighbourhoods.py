"""Improves a plan by freeing a part of its sequence and solving the model for that part."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from solvers.continuous.board import Board
from solvers.continuous.plant_model import WITH_A_START
from solvers.continuous.problem import OPENING, Problem
from solvers.continuous.scope import fixed_scope, open_scope, widen
from solvers.continuous.solution import Changeover, Sequence, Solution
from solvers.contract import Budget
from solvers.milp import Solver

# Strong branching would use up the whole of a short solve.
OPTIONS = {**WITH_A_START, "mip_pscost_minreliable": 0}
# For each line, the changeovers that become choices: a mask by period, set-up before and set-up after.
Choices = list[np.ndarray]
Chooser = Callable[[Problem, Sequence, np.random.Generator, float], Choices]


def _nothing(problem: Problem) -> Choices:
    return [np.zeros((problem.periods, *line.allowed.shape), dtype=bool) for line in problem.lines]


def _window(problem: Problem, rng: np.random.Generator, length: float) -> range:
    """Periods in a row. Those at the horizon's ends are drawn as often as the others."""
    length = int(np.clip(length + rng.random(), 1, problem.periods))
    first = int(np.clip(rng.integers(1 - length, problem.periods), 0, problem.periods - length))
    return range(first, first + length)


def _related_lines(problem: Problem, rng: np.random.Generator, count: int) -> list[int]:
    """Lines that can take work from each other."""
    chosen = [int(rng.integers(len(problem.lines)))]
    while len(chosen) < count:
        made = np.concatenate([problem.lines[at].families for at in chosen])
        shared = np.array(
            [np.isin(line.families, made[made >= 0]).sum() for line in problem.lines], dtype=float
        )
        shared[chosen] = 0
        if not shared.any():
            break
        chosen.append(int(rng.choice(len(shared), p=shared / shared.sum())))
    return chosen


def _free(mask: np.ndarray, changeovers: tuple[Changeover, ...], window: range, movable: np.ndarray) -> None:
    """In the window, `movable` set-ups may come, go and move. The others keep their order, or drop out."""
    setups = np.array([OPENING, *(changeover.setup for changeover in changeovers)])
    periods = np.array([-1, *(changeover.starts for changeover in changeovers)])
    for period in window:
        first, stop = np.searchsorted(periods, [period, period + 1])
        near = setups[max(first - 2, 0) : stop + 1]
        mask[period][np.ix_(movable, movable)] = True
        mask[period][np.ix_(movable, near)] = mask[period][np.ix_(near, movable)] = True
        for path in (near, near[~np.isin(near, movable)]):
            mask[period, path[:-1], path[1:]] = mask[period, path[:-2], path[2:]] = True
    # The window may end in another set-up, from which the next changeover then starts.
    following = np.searchsorted(periods, window.stop)
    if following < len(periods):
        ends = np.flatnonzero(mask[window.stop - 1].any(axis=0))
        mask[periods[following]][np.ix_(ends, setups[following : following + 2])] = True


def some_periods(problem: Problem, sequence: Sequence, rng: np.random.Generator, size: float) -> Choices:
    """A few periods of a few lines."""
    choices = _nothing(problem)
    lines = _related_lines(problem, rng, int(rng.integers(1, 5)))
    width = sum(min(len(problem.lines[at].families), 10) for at in lines)
    window = _window(problem, rng, max(size / width, 1.5))
    for at in lines:
        count = len(problem.lines[at].families)
        weights = np.ones(count)
        weights[[c.setup for c in sequence[at] if window.start - 1 <= c.starts <= window.stop]] = 10
        _free(
            choices[at],
            sequence[at],
            window,
            rng.choice(count, min(count, 10), False, weights / weights.sum()),
        )
    return choices


def some_families(problem: Problem, sequence: Sequence, rng: np.random.Generator, size: float) -> Choices:
    """A few families that share a line, on all their lines, over many periods."""
    choices = _nothing(problem)
    shared = problem.lines[rng.integers(len(problem.lines))].families
    families = rng.permutation(shared[shared >= 0])[: rng.integers(1, 4)]
    movable = [np.flatnonzero(np.isin(line.families, families)) for line in problem.lines]
    window = _window(problem, rng, size / max(sum(len(own) + 1 for own in movable if own.size), 1))
    for at, own in enumerate(movable):
        if own.size:
            _free(choices[at], sequence[at], window, own)
    return choices


def same_order(problem: Problem, sequence: Sequence, rng: np.random.Generator, size: float) -> Choices:
    """The same order of campaigns, whose changeovers may move to the period before or after."""
    choices = _nothing(problem)
    window = _window(problem, rng, size / len(problem.lines))
    for mask, changeovers in zip(choices, sequence, strict=True):
        _free(mask, changeovers, window, np.empty(0, dtype=int))
    return choices


@dataclass
class Neighbourhood:
    choose: Chooser
    size: float  # about how many set-ups and periods it frees
    seconds: float = 0.0
    successes: int = 0


class Polisher:
    """One thread's search. Each kind of neighbourhood grows while it solves quickly, and shrinks if not."""

    def __init__(
        self, board: Board, rng: np.random.Generator, step_seconds: float, size: float = 24.0
    ) -> None:
        self.board, self.rng, self.step_seconds = board, rng, step_seconds
        self.kinds = [Neighbourhood(choose, size) for choose in (same_order, some_periods, some_families)]
        self.everything = [open_scope(board.problem, line) for line in board.problem.lines]

    def step(self, solution: Solution, budget: Budget) -> Solution:
        problem, began = self.board.problem, budget.now()
        kind = min(self.kinds, key=lambda kind: kind.seconds / (1 + kind.successes))
        choices = kind.choose(problem, solution.sequence, self.rng, kind.size)
        scopes = [
            widen(fixed_scope(problem, line, changeovers), everything, mask)
            for line, changeovers, everything, mask in zip(
                problem.lines, solution.sequence, self.everything, choices, strict=True
            )
        ]
        built = self.board.model(scopes, elastic=not solution.keeps_rules)
        built.forbid_loops()
        solver = Solver(built.model, **OPTIONS)
        budget = replace(budget.within(self.step_seconds), gap=min(budget.gap, 1e-5))
        answer = solver.solve(budget, start=built.choices(solution.sequence))
        found = None if answer.values is None else self.board.offer(built.sequence(answer))
        spent = budget.now() - began
        kind.seconds += spent
        kind.size *= 0.75 if not answer.finished else 1.25 if spent < self.step_seconds / 3 else 1.0
        kind.size = float(np.clip(kind.size, 4.0, 4.0 * problem.periods * problem.setup_offsets[-1]))
        if found and found.beats(solution):
            kind.successes += 1
            return found
        return solution
