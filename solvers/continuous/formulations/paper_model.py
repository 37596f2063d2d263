"""A paper's sequencing joined to the shared rules, and the drafts that come of solving it."""

from collections.abc import Callable, Iterable
from copy import copy
from dataclasses import dataclass

import numpy as np

from solvers.continuous.first_plan import stay_put
from solvers.continuous.formulations.campaigns import Campaigns, add_campaigns
from solvers.continuous.formulations.links import Formulation
from solvers.continuous.formulations.order import Choices, Path, fixed_order, trace
from solvers.continuous.problem import OPENING, Problem
from solvers.continuous.solution import Changeover, Sequence
from solvers.continuous.stock import add_stock_rules
from solvers.contract import Budget
from solvers.milp import Answer, Expr, Model, Solver, concatenate

NEGLIGIBLE = 1e-6
# By line and period.
Paths = list[list[Path]]


@dataclass(frozen=True)
class LineDraft:
    """One line's part of an answer, by period."""

    paths: list[Path]
    chosen: np.ndarray  # by set-up: on the path, or on a cycle beside it
    hours: np.ndarray  # by set-up
    early: np.ndarray  # the hours of the link into the period that lie before it
    late: np.ndarray

    def changeovers(self, periods: int) -> tuple[Changeover, ...]:
        found, current = [], OPENING
        for period, path in enumerate(self.paths[:periods]):
            if path[0] != current:
                starts = period - int(self.early[period] > NEGLIGIBLE)
                found.append(
                    Changeover(path[0], starts, period if self.late[period] > NEGLIGIBLE else starts)
                )
            found += [Changeover(setup, period, period) for setup in path[1:]]
            current = path[-1]
        return tuple(found)


@dataclass(frozen=True)
class Draft:
    """The best answer to a model; `lines` is empty if none was found. `bound` is that model's own."""

    lines: list[LineDraft]
    cost: float
    bound: float
    finished: bool

    @property
    def paths(self) -> Paths:
        return [line.paths for line in self.lines]

    def sequence(self, periods: int) -> Sequence:
        """The changeovers of the first periods. After them each line stays as it is."""
        return tuple(line.changeovers(periods) for line in self.lines)


class PaperModel:
    def __init__(
        self,
        problem: Problem,
        formulations: list[Formulation],
        choices: list[Choices],
        merged: np.ndarray | None = None,
    ) -> None:
        """The lists are by line. `merged` is how many of the plant's periods each period stands for."""
        self.model = model = Model()
        merged = np.ones(problem.periods) if merged is None else merged
        self.lines = [
            add_campaigns(model, problem, line, *formulation(model, problem, line, own), merged)
            for line, formulation, own in zip(problem.lines, formulations, choices, strict=True)
        ]
        hours = concatenate([_transpose(line.hours) for line in self.lines])
        # Hard rules on stock are priced at first, so that a search has answers to improve on.
        excess = add_stock_rules(model, problem, hours, elastic=True).excess
        self.excess = sum((amounts.sum() for amounts in excess.values()), Expr.of(0.0))

    def solve(
        self, budget: Budget, starts: Iterable[Paths] = (), report: Callable[[float], None] | None = None
    ) -> Draft:
        """Searches from the first of `starts` that fits. `report` hears each better cost that keeps the rules."""

        def found(answer: Answer) -> None:
            if report and answer[self.excess] <= NEGLIGIBLE:
                report(answer.cost)

        completed = (self._complete(paths, budget) for paths in starts)
        start = next((answer for answer in completed if answer.values is not None), None)
        answer = _run(self.model, budget, start, found)
        bound, finished = answer.bound, answer.finished
        if answer.values is None and start:
            answer = start
        if answer.values is not None and finished and answer[self.excess] > NEGLIGIBLE:
            strict = self._variant()
            strict.require("hard_rules", self.excess <= 0)
            second = _run(strict, budget, None, found)
            bound, finished = max(bound, second.bound), second.finished
            answer = answer if second.values is None else second
        lines = [] if answer.values is None else [_read(line, answer) for line in self.lines]
        return Draft(lines, answer.cost, bound, finished)

    def exclude(self, draft: Draft) -> None:
        """Rules out the draft's choice of families for each line and period (Liu D.24)."""
        differences = Expr.of(0.0)
        for line, own in zip(self.lines, draft.lines, strict=True):
            chosen = line.order.first + line.order.entering
            differences = differences + (chosen * (1 - 2 * own.chosen) + own.chosen).sum()
        self.model.require("another_choice", differences >= 1)

    def _complete(self, paths: Paths, budget: Budget) -> Answer:
        pinned = self._variant()
        for line, own in zip(self.lines, paths, strict=True):
            order = fixed_order(own, len(line.line.families))
            pinned.require("start", line.order.first == order.first)
            pinned.require("start", line.order.last == order.last)
            pinned.require("start", line.order.changeovers == order.changeovers)
        return _run(pinned, budget, None, None)

    def _variant(self) -> Model:
        """A model with the same variables, which takes constraints of its own."""
        variant = copy(self.model)
        variant.constraints = list(variant.constraints)
        return variant


def _run(
    model: Model, budget: Budget, start: Answer | None, found: Callable[[Answer], None] | None
) -> Answer:
    if not budget.seconds_left:
        return Answer(None, np.inf, -np.inf, False)
    return Solver(model).solve(budget, start=start.values if start else None, on_solution=found)


def _transpose(table: Expr) -> Expr:
    return table.pick(np.arange(table.constant.size).reshape(table.shape).T)


def _read(line: Campaigns, answer: Answer) -> LineDraft:
    first, changeovers = np.rint(answer[line.order.first]), np.rint(answer[line.order.changeovers])
    chosen = first + changeovers.sum(axis=1) > 0
    paths = [trace(int(setups.argmax()), counts) for setups, counts in zip(first, changeovers, strict=True)]
    return LineDraft(paths, chosen, answer[line.hours], answer[line.links.early], answer[line.links.late])


def staying(problem: Problem, paths: Paths | None = None) -> Paths:
    """Fills the horizon up with periods in which each line stays as it is, or as it has to start."""
    filled = []
    for at, forced in enumerate(stay_put(problem)):
        own = list(paths[at]) if paths else []
        for period in range(len(own), problem.periods):
            setup = own[-1][-1] if own else OPENING
            if forced and setup == OPENING and period >= forced[0].starts:
                setup = forced[0].setup
            own.append((setup,))
        filled.append(own)
    return filled
