"""Rolling horizons. Each step fixes the paths of a window; their run lengths stay free to the end."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise, takewhile
from math import ceil

import numpy as np

from solvers.continuous.formulations.attempt import Attempt
from solvers.continuous.formulations.drafts import Draft, Paths, staying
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
from solvers.continuous.formulations.paper_model import PaperModel
from solvers.continuous.formulations.slots import scheduling_slots
from solvers.continuous.formulations.tsp import tsp_order
from solvers.continuous.formulations.windows import cut_window, spread, terminal_stock
from solvers.continuous.problem import OPENING, Line
from solvers.continuous.solution import Result
from solvers.milp import Model

# Planning decides which families run, so it gets more time than the scheduling that follows it.
PLANNING_SHARE = 2 / 3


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
    for start, stop, end, share in horizon.steps():
        horizon.solve(list(range(end + 1)), [Stretch(end - start, tsp_order)], share)
        horizon.fix(stop)
    return horizon.conclude()


def solve_hybrid(attempt: Attempt, rolling: Rolling, planner: Sequencer, merged: int) -> Result:
    """Lima's hybrid horizon or, with periods `merged` in the planning model, the asynchronous one."""
    horizon = _Horizon(attempt, rolling)
    for start, stop, end, share in horizon.steps():
        near, far = [*range(start, stop, merged), stop], [*range(stop, end, merged), end][1:]
        edges, planning = [*range(start), *near, *far], share * PLANNING_SHARE
        plan = horizon.solve(edges, [Stretch(len(edges) - 1 - start, planner)], planning)
        chosen = None
        if plan.lines:
            planned = slice(start, start + len(near) - 1)
            chosen = [np.repeat(line.chosen[planned], np.diff(near), axis=0) for line in plan.lines]
            if merged > 1:
                horizon.refine(plan, edges, planned)
        stretches = [Stretch(stop - start, scheduling_slots, chosen), Stretch(len(far), planner)]
        horizon.solve([*range(stop + 1), *far], stretches, (share - planning) / (1 - planning))
        horizon.fix(stop)
    return horizon.conclude()


def solve_detailed(attempt: Attempt, rolling: Rolling) -> Result:
    """Lima's horizon of slots alone. A window is first open, then held to its families, and then fixed."""
    horizon, periods = _Horizon(attempt, rolling), attempt.problem.periods
    # The last step is the first to reach the horizon's end.
    steps = max(1, ceil((periods - rolling.lookahead) / rolling.window))
    chosen = None
    for start, stop, end, share in horizon.steps(steps):
        fixed = len(horizon.fixed[0])
        stretches = [Stretch(start - fixed, scheduling_slots, chosen), Stretch(end - start, scheduling_slots)]
        draft = horizon.solve(list(range(end + 1)), stretches, share)
        horizon.fix(start)
        chosen = [line.chosen[start:stop] for line in draft.lines] or None
    return horizon.conclude()


class _Horizon:
    def __init__(self, attempt: Attempt, rolling: Rolling) -> None:
        self.attempt, self.problem, self.rolling = attempt, attempt.problem, rolling
        self.fixed: Paths = [[] for _ in self.problem.lines]
        # By line: the latest path for each span of periods, for the next model to start from.
        self.latest: list[dict[tuple[int, int], Path]] = [{} for _ in self.problem.lines]
        self.solved = self.finished = 0

    def steps(self, count: int | None = None) -> Iterator[tuple[int, int, int, float]]:
        """Where each window starts and stops, where its lookahead ends, and its share of the time left."""
        periods, window = self.problem.periods, self.rolling.window
        starts = np.arange(0, periods, window)[:count]
        ends = np.minimum(starts + window + self.rolling.lookahead, periods)
        effort = (ends - starts) ** 2 + ends[0] ** 2 / 8
        for step, start in enumerate(starts.tolist()):
            if self.attempt.budget.seconds_left:
                yield start, min(start + window, periods), int(ends[step]), effort[step] / effort[step:].sum()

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
        model = PaperModel(window, formulations, choices, merged=np.diff(edges))
        draft = model.solve(budget, [self._known(spans), self.fixed], first_open=len(self.fixed[0]))
        for own, paths in zip(self.latest, draft.paths, strict=False):
            own.update(zip(spans, paths, strict=True))
        if draft.lines:
            # The periods before the first merged one make a plan, if the lines then stay as they are.
            self.attempt.offer(draft.sequence(sum(at == edge for at, edge in enumerate(edges)) - 1))
        self.solved, self.finished = self.solved + 1, self.finished + draft.finished
        return draft

    def refine(self, plan: Draft, edges: list[int], planned: slice) -> None:
        """Takes a plan of merged periods as the start for the plant's own."""
        spans = list(pairwise(range(edges[planned.start], edges[planned.stop] + 1)))
        for own, line, draft in zip(self.latest, self.problem.lines, plan.lines, strict=True):
            own.update(zip(spans, spread(line, draft, edges, planned.start, planned.stop), strict=True))

    def fix(self, stop: int) -> None:
        """Fixes the latest paths up to period `stop`. Where there are none, lines stay put."""
        known = self._known(list(pairwise(range(stop + 1))))
        self.fixed = [paths[:stop] for paths in staying(self.problem, known)]
        for own, paths in zip(self.latest, self.fixed, strict=True):
            own.update(zip(pairwise(range(stop + 1)), paths, strict=True))

    def conclude(self) -> Result:
        reason = f"it works in windows ({self.finished} of its {self.solved} models were solved to the gap)"
        return self.attempt.conclude(-np.inf, reason)

    def _known(self, spans: list[tuple[int, int]]) -> Paths:
        return [[own[span] for span in takewhile(own.__contains__, spans)] for own in self.latest]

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


def _narrow(line: Line, choices: Choices, chosen: np.ndarray, fixed: list[Path]) -> Choices:
    """The chosen families and a slot for each, with what it takes to get to them and between them."""
    setups = chosen | line.bridges
    setups[0, fixed[-1][-1] if fixed else OPENING] = True
    return choices.only(setups, chosen.sum(axis=1) + 1 + 2 * line.bridges.any())
