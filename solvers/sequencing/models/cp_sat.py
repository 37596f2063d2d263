"""Runs CP-SAT on the constraint model."""

import math
import threading
from collections.abc import Callable
from functools import partial
from typing import Any

from ortools.sat.python import cp_model

from solvers.contract import Budget
from solvers.sequencing.board import Board
from solvers.sequencing.models.goals import OBJECTIVE
from solvers.sequencing.models.intervals import IntervalModel
from solvers.sequencing.shop import LATE_CAMPAIGNS

# About what a unit of CP-SAT's deterministic time takes on these models.
SECONDS_FOR_A_UNIT = 4.0


class _Listener(cp_model.CpSolverSolutionCallback):
    def __init__(self, hear: Callable[[Callable[[Any], int]], object]) -> None:
        super().__init__()
        self.hear = hear

    def on_solution_callback(self) -> None:
        self.hear(self.value)


def run(
    model: cp_model.CpModel,
    budget: Budget,
    on_solution: Callable[[Callable[[Any], int]], object] = lambda value: None,
    on_bound: Callable[[float], None] | None = None,
    enough: Callable[[], bool] = lambda: False,
    linearization: int = 1,
) -> float:
    """Returns a bound on the model's objective, which is infinite if the model has no solution."""
    if not budget.seconds_left:
        return 0.0
    solver, over = cp_model.CpSolver(), threading.Event()
    if budget.repeatable:
        solver.parameters.max_deterministic_time = budget.seconds_left / SECONDS_FOR_A_UNIT
    else:
        solver.parameters.max_time_in_seconds = budget.seconds_left
    solver.parameters.num_workers = 1 if budget.repeatable else budget.threads
    solver.parameters.random_seed = (budget.seed + 1) % 2**31
    solver.parameters.catch_sigint_signal = False
    solver.parameters.linearization_level = linearization

    # A lone worker waits for its callbacks, so a stop from there comes at the same point in every run.
    def heard(hear: Callable[[Any], object] | None, news: Any) -> None:
        if hear:
            hear(news)
        if enough():
            solver.stop_search()

    solver.best_bound_callback = partial(heard, on_bound)

    def watch() -> None:
        while not over.wait(0.02):
            if not budget.seconds_left or (not budget.repeatable and enough()):
                solver.stop_search()

    threading.Thread(target=watch, daemon=True).start()
    try:
        status = solver.solve(model, _Listener(partial(heard, on_solution)))
    finally:
        over.set()
    budget.spend(0.01 + solver.deterministic_time * SECONDS_FOR_A_UNIT)
    if status == cp_model.MODEL_INVALID:
        raise ValueError(f"CP-SAT refused the model: {model.validate()}")
    return math.inf if status == cp_model.INFEASIBLE else max(solver.best_objective_bound, 0.0)


def minimise(board: Board, goal: int, budget: Budget, precedence: bool) -> float:
    """Looks only for schedules that beat the best, since that prunes far more than a hint does."""
    best, built = board.best, IntervalModel(board.shop, precedence, ties=goal != OBJECTIVE, budget=budget)
    model, (total, scale) = built.model, built.goals[goal]
    known = math.inf
    if best:
        for (earlier, grid), value in zip(built.goals[:goal], best.score, strict=False):
            model.add(earlier <= grid.down(value * (1 + 1e-10) + 1e-7))
        known = best.score[goal]
        model.add(total < scale.up(known * (1 - 1e-10) - 1e-7))
        built.start_from(best)
    model.minimize(total)

    def raise_bound(bound: float) -> None:
        if goal == OBJECTIVE:
            board.raise_bound(min(bound / scale.per_unit, known))

    def enough() -> bool:
        return board.closed or (goal == OBJECTIVE and board.proved)

    # With no timing constraints in its linear program, a lone worker improves hours one tick at a time.
    in_hours = precedence and goal == OBJECTIVE and board.shop.objective != LATE_CAMPAIGNS
    bound = run(
        model,
        budget,
        lambda value: board.offer(built.draft(value)),
        raise_bound,
        enough,
        2 if in_hours else 1,
    )
    return min(bound / scale.per_unit, known)


def minimise_or_climb(board: Board, goal: int, budget: Budget) -> float:
    """The default's use of CP-SAT, which leaves finding good schedules to the local search.

    A count of late campaigns is bounded from below, one at a time: with few allowed to be late, due times
    become deadlines and rule most sequences out at once.
    """
    if goal != OBJECTIVE or board.shop.objective != LATE_CAMPAIGNS or board.best is None:
        return minimise(board, goal, budget, precedence=True)
    built = IntervalModel(board.shop, precedence=True, ties=False, budget=budget)
    while not board.proved:
        model = built.model.clone()
        model.add(built.goals[OBJECTIVE][0] <= (allowed := round(board.bound)))
        found = run(
            model,
            budget,
            lambda value: board.offer(built.draft(value)),
            enough=lambda: board.proved,
            linearization=0,
        )
        if found < math.inf:
            break
        board.raise_bound(allowed + 1)
    return board.bound
