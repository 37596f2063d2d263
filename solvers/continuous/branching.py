"""Branches on the tightened model: first on which families run in each period, and then on their order."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from solvers.continuous.board import Board
from solvers.continuous.line_variables import LineVariables
from solvers.continuous.lot_cuts import LotCuts
from solvers.continuous.plant_model import WITH_A_START, PlantModel
from solvers.continuous.solution import Solution
from solvers.contract import Budget
from solvers.milp import Answer, Expr, Model, Solver

# The search goes on while its gap is small, or shrinks to this share of itself between two reviews.
SMALL_GAP = 0.01
CLOSING = 0.9
# A choice stays as it is in the best plan where the relaxation is this close to it, in each search near it.
AGREEMENT = (0.5, 0.3, 0.1, 0.1)


def branch(built: PlantModel, lots: LotCuts, board: Board, relaxed: Answer | None, interval: float) -> None:
    """`relaxed` is the relaxation's answer, and `interval` the time between two reviews."""
    by_family = built.model.copy()
    built.forbid_loops()
    tree = _Tree(built, board, interval)
    near = board.budget.within(interval)
    for agreement in AGREEMENT:
        if relaxed is None or not near.seconds_left:
            break
        before = board.best
        tree.search_near(by_family, relaxed, agreement, near.within(interval / 2))
        if agreement == AGREEMENT[-1] and board.best is before:
            break
    # Once a period's families are chosen, the relaxation nearly always finds their best order by itself.
    # Leaving the order fractional makes the tree several times smaller, and its bound is still a bound.
    # A wide gap closes fastest on how often a line enters a group of families, such as a colour.
    wide = board.gap > SMALL_GAP and built.problem.across_periods
    counts = [entries for own in lots.presence for entries in own.group_entries if wide]
    finished = tree.search(by_family, whole_order=False, also_whole=counts)
    if finished and board.bound < np.inf and board.gap >= 1e-6 and board.budget.seconds_left:
        finished = tree.search(built.model, whole_order=True)
    if finished and board.gap < 1e-6:
        board.budget.stop.set()


class _Tree:
    def __init__(self, built: PlantModel, board: Board, interval: float) -> None:
        self.built, self.board, self.interval = built, board, interval
        self.spare = Solver(built.model)
        self.suggested: Solution | None = None
        self._note_review()

    def search_near(self, model: Model, relaxed: Answer, agreement: float, budget: Budget) -> None:
        """Frees only where the best plan and the relaxation differ. A good plan early halves the tree."""
        self.suggested = None
        if (start := self._best_values()) is None:
            return
        solver = self._solver(model, {**WITH_A_START, "mip_pscost_minreliable": 0}, whole_order=False)
        for v in self.built.lines:
            for choice in self._family_choices(v):
                made = choice.value(start).round()
                free = np.abs(made - relaxed[choice]) > agreement
                solver.limit(choice, made * ~free, np.maximum(made, free))
        answer = solver.solve(replace(budget, gap=1e-6), start=start[: model.size])
        if answer.values is not None:
            self._offer(answer)

    def search(self, model: Model, whole_order: bool, also_whole: Iterable[Expr] = ()) -> bool:
        """Says whether the tree was searched to its end."""

        def suggest() -> np.ndarray | None:
            values = self._best_values()
            return None if values is None else values[: model.size]

        self.suggested = None
        start = suggest()
        solver = self._solver(model, WITH_A_START if start is not None else {}, whole_order)
        for variables in also_whole:
            solver.set_whole(variables, True)
        self._note_review()
        # The board ends the search at the gap asked for. Given that gap, HiGHS might prune the optimum.
        exact = replace(self.board.budget, gap=0.0)
        answer = solver.solve(
            exact, start=start, on_solution=self._offer, on_bound=self._stalled, suggest=suggest
        )
        if answer.values is not None:
            self._offer(answer)
        self.board.raise_bound(answer.bound)
        return answer.finished

    def _solver(self, model: Model, options: Mapping[str, Any], whole_order: bool) -> Solver:
        solver = Solver(model, **options)
        for v in [] if whole_order else self.built.lines:
            solver.set_whole(v.inner.made, False)
            solver.set_whole(v.last.made if self.built.problem.across_periods else v.ends, False)
        return solver

    def _family_choices(self, v: LineVariables) -> list[Expr]:
        return [v.visited, v.ends] if self.built.problem.across_periods else [v.visited]

    def _best_values(self) -> np.ndarray | None:
        best = self.board.best
        if best is self.suggested or not best or not best.keeps_rules:
            return None
        self.suggested = best
        return self.built.complete(best.sequence, self.spare, self.board.budget)

    def _offer(self, answer: Answer) -> None:
        """Where the answer's order is fractional or has loops, the best order of its families is sought."""
        built, board = self.built, self.board
        if not self._may_beat_best(answer):
            return
        counts = np.concatenate([answer[arcs.made] for v in built.lines for arcs in (v.inner, v.last)])
        if np.abs(counts - counts.round()).max(initial=0.0) < 1e-4:
            board.offer(built.sequence(answer))
        if self._may_beat_best(answer) and board.budget.seconds_left:
            solver = Solver(built.model, **WITH_A_START)
            for v in built.lines:
                for choice in self._family_choices(v):
                    solver.limit(choice, *[answer[choice].round()] * 2)
            ordered = solver.solve(replace(board.budget.within(self.interval / 20), gap=1e-6))
            if ordered.values is not None:
                board.offer(built.sequence(ordered))

    def _may_beat_best(self, answer: Answer) -> bool:
        best = self.board.best
        return not (best and best.keeps_rules) or answer.cost < best.cost - 1e-7 * max(abs(best.cost), 1.0)

    def _stalled(self, bound: float) -> bool:
        board = self.board
        if bound < np.inf:
            board.raise_bound(bound)
        if board.budget.now() < self.review_at:
            return False
        stalled = SMALL_GAP < board.gap < np.inf and board.gap > CLOSING * self.reviewed_gap
        # Where the other cores find no better plan either, this one is of more use here.
        wanted = board.best is not self.reviewed_plan or board.budget.workers == 1
        self._note_review()
        return stalled and wanted

    def _note_review(self) -> None:
        board = self.board
        self.review_at, self.reviewed_gap, self.reviewed_plan = (
            board.budget.now() + self.interval,
            board.gap,
            board.best,
        )
