"""A paper's sequencing joined to the shared rules, and the search that all such models share."""

from collections.abc import Callable, Iterable, Mapping
from copy import copy
from dataclasses import replace
from itertools import cycle
from typing import Any

import numpy as np

from solvers.continuous.formulations.campaigns import add_campaigns, by_setup
from solvers.continuous.formulations.cover_cuts import add_cover_cuts
from solvers.continuous.formulations.drafts import NEGLIGIBLE, Draft, Paths, read_line, staying
from solvers.continuous.formulations.links import Formulation
from solvers.continuous.formulations.order import Choices, Order, fixed_order
from solvers.continuous.plant_model import WITH_A_START
from solvers.continuous.problem import Problem
from solvers.continuous.stock import add_stock_rules
from solvers.contract import Budget
from solvers.milp import Answer, Expr, Model, Solver, concatenate

NO_ANSWER = Answer(None, np.inf, -np.inf, False)
# A model of fewer open periods is searched whole.
FEWEST_TO_SPLIT = 3
BUILDING_SHARE = 0.6
PART_GAP = 1e-3
SHORTEST_PART = 0.4  # seconds for each period
# Roughly what HiGHS spends on a constraint before it first looks at the clock.
SECONDS_PER_ROW = 4e-6
WHOLE_SEARCH = {"mip_heuristic_run_feasibility_jump": False, "mip_pscost_minreliable": 2}
PART_SEARCH = {**WITH_A_START, "mip_heuristic_run_rens": True, "mip_pscost_minreliable": 0}


class PaperModel:
    def __init__(
        self,
        problem: Problem,
        formulations: list[Formulation],
        choices: list[Choices],
        report: Callable[[float], None] = lambda cost: None,
        merged: np.ndarray | None = None,
    ) -> None:
        """The lists are by line. `report` hears the cost of each answer that keeps the hard rules.

        `merged` is how many of the plant's periods each period stands for.
        """
        self.problem, self.report, self.periods = problem, report, np.arange(problem.periods)
        self.model = model = Model()
        merged = np.ones(problem.periods) if merged is None else merged
        self.lines = [
            add_campaigns(model, problem, line, *formulation(model, problem, line, own), merged)
            for line, formulation, own in zip(problem.lines, formulations, choices, strict=True)
        ]
        hours = concatenate([by_setup(line.hours) for line in self.lines])
        # Hard rules on stock are priced at first, so that a search has answers to improve on.
        flows = add_stock_rules(model, problem, hours, elastic=True)
        add_cover_cuts(model, problem, self.lines, flows)
        self.excess = sum((amounts.sum() for amounts in flows.excess.values()), Expr.of(0.0))
        self._loading = SECONDS_PER_ROW * sum(rule.body.constant.size for _, rule in model.constraints)

    def solve(
        self, budget: Budget, starts: Iterable[Paths] = (), first_open: int = 0, start_share: float = 1.0
    ) -> Draft:
        """Makes a good start of the first of `starts` that fits, and searches the whole model from there."""
        best = NO_ANSWER
        in_parts = replace(budget.within(budget.seconds_left * start_share), gap=max(budget.gap, PART_GAP))
        for paths in starts or [[[] for _ in self.lines]]:
            if (best := self._complete(paths, budget)).values is None:
                continue
            if len(self.periods) - first_open >= FEWEST_TO_SPLIT:
                built = self._build(paths, in_parts.within(in_parts.seconds_left * BUILDING_SHARE))
                best = _cheaper(best, self._complete(built, budget)) if built != paths else best
                best = self._polish(best, first_open, in_parts)
            break
        whole = self._run(self.model, budget, best)
        best = _cheaper(whole, best)
        if best.values is not None and whole.finished and best[self.excess] > NEGLIGIBLE:
            strict = self._variant()
            strict.require("hard_rules", self.excess <= 0)
            second = self._run(strict, budget)
            whole = replace(second, bound=max(whole.bound, second.bound))
            best = best if second.values is None else second
        lines = [] if best.values is None else [read_line(line, best) for line in self.lines]
        return Draft(lines, best.cost, whole.bound, whole.finished)

    def exclude(self, draft: Draft) -> None:
        """Rules out the draft's choice of families for each line and period (Liu D.24)."""
        differences = Expr.of(0.0)
        for line, own in zip(self.lines, draft.lines, strict=True):
            chosen = line.order.first + line.order.entering
            differences = differences + (chosen * (1 - 2 * own.chosen) + own.chosen).sum()
        self.model.require("another_choice", differences >= 1)

    def _complete(self, paths: Paths, budget: Budget) -> Answer:
        """The answer that takes these paths, and then stays as it is."""
        return self._run(self._hold(self._orders(paths), self.periods >= 0), budget)

    def _build(self, paths: Paths, budget: Budget) -> Paths:
        """Adds a period at a time, with the later periods' decisions relaxed to fractions."""
        for period in self.periods[len(paths[0]) :]:
            if budget.seconds_left <= self._loading:
                break
            model = self._hold(self._orders(paths), self.periods < period)
            model.whole = [np.concatenate(model.whole)]
            for line in self.lines:
                model.whole[0][line.order.decisions[period + 1 :].columns] = False
            answer = _settle_for(model, budget, budget.seconds_left / (len(self.periods) - period))
            if answer.values is None:
                break
            paths = [read_line(line, answer).paths[: period + 1] for line in self.lines]
        return paths

    def _polish(self, best: Answer, first_open: int, budget: Budget) -> Answer:
        """Solves one, two and then three periods at a time, with all others held, until none gains."""
        for width in (1, 2, 3)[: (len(self.periods) - first_open + 1) // 2]:
            firsts, unchanged = range(first_open, len(self.periods) - width + 1), 0
            seconds = max(budget.seconds_left / (len(firsts) + 1), SHORTEST_PART * width + self._loading)
            for first in cycle(firsts):
                if unchanged == len(firsts) or budget.seconds_left <= self._loading:
                    break
                held = (self.periods < first) | (self.periods >= first + width)
                model = self._hold([line.order.settled(best) for line in self.lines], held)
                answer = self._run(model, budget.within(seconds), best, PART_SEARCH)
                unchanged = 1 if best.cost - answer.cost > 1e-5 * (1 + abs(best.cost)) else unchanged + 1
                best = _cheaper(best, answer)
        return best

    def _orders(self, paths: Paths) -> list[Order]:
        filled = zip(self.problem.lines, staying(self.problem, paths), strict=True)
        return [fixed_order(own, len(line.families)) for line, own in filled]

    def _hold(self, orders: list[Order], periods: np.ndarray) -> Model:
        model = self._variant()
        for line, order in zip(self.lines, orders, strict=True):
            model.require("held", line.order.first == order.first, periods[:, None])
            model.require("held", line.order.last == order.last, periods[:, None])
            model.require("held", line.order.changeovers == order.changeovers, periods[:, None, None])
        return model

    def _variant(self) -> Model:
        """A model with the same variables, which takes constraints of its own."""
        variant = copy(self.model)
        variant.constraints = list(variant.constraints)
        return variant

    def _run(
        self,
        model: Model,
        budget: Budget,
        start: Answer = NO_ANSWER,
        options: Mapping[str, Any] = WHOLE_SEARCH,
    ) -> Answer:
        def found(answer: Answer) -> None:
            if answer[self.excess] <= NEGLIGIBLE:
                self.report(answer.cost)

        if budget.seconds_left <= self._loading:
            return NO_ANSWER
        return Solver(model, **options).solve(budget, start=start.values, on_solution=found)


def _cheaper(answer: Answer, other: Answer) -> Answer:
    return other if other.cost < answer.cost else answer


def _settle_for(model: Model, budget: Budget, seconds: float) -> Answer:
    """The best answer within `seconds`, or else the first one after."""
    until, found = budget.now() + seconds, list[Answer]()
    return Solver(model, **PART_SEARCH).solve(
        budget, on_solution=found.append, on_bound=lambda _: bool(found) and budget.now() > until
    )
