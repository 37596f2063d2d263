"""Rolling horizons. Each step fixes the paths of a window; their run lengths stay free to the end."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from solvers.continuous.formulations.attempt import Attempt
from solvers.continuous.formulations.links import Formulation, combine
from solvers.continuous.formulations.order import (
    Choices,
    Order,
    Path,
    Sequencer,
    all_choices,
    fixed_order,
    join,
)
from solvers.continuous.formulations.paper_model import Draft, PaperModel, Paths, staying
from solvers.continuous.formulations.slots import scheduling_slots
from solvers.continuous.formulations.tsp import tsp_order
from solvers.continuous.formulations.windows import cut_window, spread, terminal_stock
from solvers.continuous.problem import Line
from solvers.continuous.solution import Result
from solvers.milp import Model

# Planning decides which families run, so it gets more time than the scheduling that follows it.
PLANNING_WEIGHT = 2


@dataclass(frozen=True)
class Rolling:
    window: int  # periods fixed at each step
    lookahead: int
    cover_hours: float | None  # None: no terminal stock
    slots: int | None = None


@dataclass(frozen=True)
class Stretch:
    """Some of a window's periods, and the model that sequences them."""

    periods: int
    sequencer: Sequencer
    # By line: the families that an earlier model chose for each period, if only those may run.
    chosen: list[np.ndarray] | None = None


def solve_hierarchical(attempt: Attempt, rolling: Rolling) -> Result:
    """Liu's scheme: the travelling-salesman model on the first periods, then on the next ones."""
    horizon = _Horizon(attempt, rolling)
    for start, stop, end, steps_left in horizon.steps():
        draft = horizon.solve(list(range(end + 1)), [Stretch(end - start, tsp_order)], 1 / steps_left)
        horizon.settle(draft, stop)
    return horizon.conclude()


def solve_hybrid(attempt: Attempt, rolling: Rolling, planner: Sequencer, merged: int) -> Result:
    """Lima's hybrid horizon or, with periods `merged` in the planning model, the asynchronous one."""
    horizon = _Horizon(attempt, rolling)
    for start, stop, end, steps_left in horizon.steps():
        near, far = [*range(start, stop, merged), stop], [*range(stop, end, merged), end][1:]
        edges, shares = [*range(start), *near, *far], steps_left * (PLANNING_WEIGHT + 1)
        plan = horizon.solve(edges, [Stretch(len(edges) - 1 - start, planner)], PLANNING_WEIGHT / shares)
        chosen = None
        if plan.lines:
            planned = slice(start, start + len(near) - 1)
            chosen = [np.repeat(line.chosen[planned], np.diff(near), axis=0) for line in plan.lines]
            if merged > 1:
                horizon.refine(plan, edges, planned)
        stretches = [Stretch(stop - start, scheduling_slots, chosen), Stretch(len(far), planner)]
        schedule = horizon.solve([*range(stop + 1), *far], stretches, 1 / (shares - PLANNING_WEIGHT))
        horizon.settle(schedule, stop)
    return horizon.conclude()


def solve_detailed(attempt: Attempt, rolling: Rolling) -> Result:
    """Lima's horizon of slots alone. A window is first open, then held to its families, and then fixed."""
    horizon, periods = _Horizon(attempt, rolling), attempt.problem.periods
    steps = 1 + max(0, -((rolling.window + rolling.lookahead - periods) // rolling.window))
    chosen = None
    for start, stop, end, _ in horizon.steps():
        fixed = len(horizon.fixed[0])
        stretches = [Stretch(start - fixed, scheduling_slots, chosen), Stretch(end - start, scheduling_slots)]
        draft = horizon.solve(list(range(end + 1)), stretches, 1 / (steps - start // rolling.window))
        if draft.lines:
            attempt.offer(draft.sequence(end))
        horizon.fix(draft, start)
        chosen = [line.chosen[start:stop] for line in draft.lines] or None
        if end == periods:
            break
    return horizon.conclude()


class _Horizon:
    def __init__(self, attempt: Attempt, rolling: Rolling) -> None:
        self.attempt, self.problem, self.rolling = attempt, attempt.problem, rolling
        self.fixed: Paths = [[] for _ in self.problem.lines]
        # By line: the latest path for each span of periods, for the next model to start from.
        self.latest: list[dict[tuple[int, int], Path]] = [{} for _ in self.problem.lines]
        self.solved = self.finished = 0

    def steps(self) -> Iterator[tuple[int, int, int, int]]:
        """Where each window starts and stops, where its lookahead ends, and the steps left."""
        periods, window = self.problem.periods, self.rolling.window
        starts = range(0, periods, window)
        for step, start in enumerate(starts):
            if self.attempt.budget.seconds_left:
                stop = min(start + window, periods)
                yield start, stop, min(stop + self.rolling.lookahead, periods), len(starts) - step

    def solve(self, edges: list[int], stretches: list[Stretch], share: float) -> Draft:
        """Solves the fixed periods and the stretches after them, in that share of the time left."""
        budget, cover = self.attempt.share(share), self.rolling.cover_hours
        closing = np.zeros(len(self.problem.products))
        if cover is not None:
            closing = terminal_stock(self.problem, edges[-1], cover)
        window = cut_window(self.problem, edges, closing)
        formulations = [self._formulation(at, stretches) for at in range(len(window.lines))]
        choices = [all_choices(window, line).at_most(self.rolling.slots) for line in window.lines]
        spans = list(pairwise(edges))
        known = [[own[span] for span in spans[: _known(own, spans)]] for own in self.latest]
        starts = [staying(window, known), staying(window, self.fixed)]
        draft = PaperModel(window, formulations, choices, np.diff(edges)).solve(budget, starts)
        for own, paths in zip(self.latest, draft.paths, strict=False):
            own.update(zip(spans, paths, strict=True))
        self.solved, self.finished = self.solved + 1, self.finished + draft.finished
        return draft

    def refine(self, plan: Draft, edges: list[int], planned: slice) -> None:
        """Takes a plan of merged periods as the start for the plant's own."""
        spans = list(pairwise(range(edges[planned.start], edges[planned.stop] + 1)))
        for own, line, draft in zip(self.latest, self.problem.lines, plan.lines, strict=True):
            own.update(zip(spans, spread(line, draft, edges, planned.start, planned.stop), strict=True))

    def fix(self, draft: Draft, stop: int) -> None:
        self.fixed = [paths[:stop] for paths in draft.paths or staying(self.problem, self.fixed)]

    def settle(self, draft: Draft, stop: int) -> None:
        """Fixes the periods up to `stop`, which makes a plan if the lines then stay as they are."""
        self.fix(draft, stop)
        if draft.lines:
            self.attempt.offer(draft.sequence(stop))

    def conclude(self) -> Result:
        reason = f"it works in windows ({self.finished} of its {self.solved} models were solved to the gap)"
        return self.attempt.conclude(-np.inf, reason)

    def _formulation(self, at: int, stretches: list[Stretch]) -> Formulation:
        line, fixed = self.problem.lines[at], self.fixed[at]

        def sequencer(model: Model, choices: Choices) -> Order:
            orders, start = [fixed_order(fixed, len(line.families))], len(fixed)
            for stretch in stretches:
                if stretch.periods:
                    own = choices[start : start + stretch.periods]
                    if stretch.chosen:
                        own = _narrow(line, own, stretch.chosen[at], fixed)
                    orders.append(stretch.sequencer(model, own))
                    start += stretch.periods
            return join(orders)

        return combine(sequencer)


def _known(paths: dict[tuple[int, int], Path], spans: list[tuple[int, int]]) -> int:
    return next((at for at, span in enumerate(spans) if span not in paths), len(spans))


def _narrow(line: Line, choices: Choices, chosen: np.ndarray, fixed: list[Path]) -> Choices:
    """The chosen families and a slot for each, with what it takes to get to them and between them."""
    setups = chosen | line.bridges
    setups[0, fixed[-1][-1] if fixed else 0] = True
    return choices.only(setups, chosen.sum(axis=1) + 1 + 2 * line.bridges.any())
