"""Minimises the objective, then the changeover cost, then the changeover hours."""

from collections.abc import Callable
from contextlib import suppress

from solvers.contract import Budget
from solvers.sequencing.board import Board

OBJECTIVE = 0
# Given a goal's place in the score, minimises it while the goals before it stay as good as in the board's
# best. Returns a bound on the goal.
Minimise = Callable[[Board, int, Budget], float]


class OutOfTime(Exception):
    """The time ran out while a model was being built."""


def minimise_in_turn(board: Board, budget: Budget, minimise: Minimise) -> None:
    with suppress(OutOfTime):
        _in_turn(board, budget, minimise)


def _in_turn(board: Board, budget: Budget, minimise: Minimise) -> None:
    if not board.proved:
        board.raise_bound(minimise(board, OBJECTIVE, budget))
        board.impossible = board.bound == float("inf") and board.best is None
        if not (board.proved or _reached(board, OBJECTIVE, board.bound)):
            return
    for goal in (1, 2):
        if _reached(board, goal, 0.0):
            continue
        if not (budget.seconds_left and _reached(board, goal, minimise(board, goal, budget))):
            return
    board.exhausted = True


def _reached(board: Board, goal: int, bound: float) -> bool:
    """Whether the best schedule meets the bound, but for a model's rounding."""
    return board.best is not None and board.best.score[goal] <= bound + 1e-5 * max(abs(bound), 1.0)
