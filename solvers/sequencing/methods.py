"""The methods that `schedule.formulation` names."""

import threading
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import pandas as pd

from solvers.contract import Budget, NoPlan
from solvers.sequencing import conflicts
from solvers.sequencing.board import Board
from solvers.sequencing.bounds import simple_bound
from solvers.sequencing.kept_faults import refuse_kept_faults
from solvers.sequencing.mending import mend
from solvers.sequencing.models import cp_sat, linear
from solvers.sequencing.models.general_precedence import general_precedence
from solvers.sequencing.models.goals import Minimise, minimise_in_turn
from solvers.sequencing.models.immediate_precedence import immediate_precedence
from solvers.sequencing.models.slots import slots
from solvers.sequencing.previous import Previous, drafts_from, recall, restore, seconds_to_restore
from solvers.sequencing.rule_of_thumb import rule_of_thumb
from solvers.sequencing.shop import Shop
from solvers.threads import run_on_threads

AUTO, RULE_OF_THUMB = "auto", "rule_of_thumb"
MODELS: dict[str, Minimise] = {
    "slots": partial(linear.minimise, formulation=slots),
    "immediate_precedence": partial(linear.minimise, formulation=immediate_precedence),
    "general_precedence": partial(linear.minimise, formulation=general_precedence),
    "cp": partial(cp_sat.minimise, precedence=False),
}


def solve(
    shops: list[Shop], method: str, budget: Budget, previous_runs: pd.DataFrame | None = None
) -> list[Board]:
    """Every board that comes back has a schedule. The baseline takes no notice of the previous plan."""
    if budget.repeatable:
        budget = replace(budget, threads=1)
    previous = [None if method == RULE_OF_THUMB else recall(shop, previous_runs) for shop in shops]
    boards = [_open(shop, before, budget) for shop, before in zip(shops, previous, strict=True)]
    for board in boards:
        if board.best is None and board.shop.cycles:
            conflicts.pack_cycles(board, budget.within(budget.seconds_left / 3), keep=method != RULE_OF_THUMB)

    def report() -> None:
        scores = [board.best.score.objective for board in boards if board.best]
        budget.report(sum(scores) if len(scores) == len(boards) else None, sum(b.bound for b in boards))

    report()
    restoring = sum(seconds_to_restore(shop) for shop, before in zip(shops, previous, strict=True) if before)
    searching = budget.within(budget.seconds_left - min(restoring, budget.seconds_left / 20))
    if method == AUTO:
        from solvers.sequencing.search import search  # numba is slow to import

        search(boards, searching, report)
    elif method != RULE_OF_THUMB:
        _run_model(boards, method, searching, report)
    for board in sorted(boards, key=lambda board: not board.impossible):
        if board.best is None and method == RULE_OF_THUMB:
            raise NoPlan(
                f"Run family by family, the orders of {', '.join(line.name for line in board.shop.lines)} "
                "break a rule on changeovers, cycles, kept runs or idle time. "
                'Set schedule.formulation to "auto".'
            )
        if board.best is None:
            raise conflicts.no_schedule(board, budget)
    for board, before in zip(boards, previous, strict=True):
        if before:
            restore(board, before, budget)
    return boards


def _open(shop: Shop, previous: Previous | None, budget: Budget) -> Board:
    """Even the shortest time limit gets the rule of thumb's schedule, if that keeps the rules."""
    board = Board(shop, budget.gap, simple_bound(shop))
    for draft in drafts_from(shop, previous) if previous else ():
        board.offer(draft)
        board.first = draft
        if board.best and not budget.seconds_left:
            return board
    board.offer(draft := mend(shop, rule_of_thumb(shop)))
    board.first = board.first or draft
    if board.best is None:
        refuse_kept_faults(shop)
        conflicts.refuse_plain_faults(shop)
    return board


def _run_model(boards: list[Board], method: str, budget: Budget, report: Callable[[], None]) -> None:
    """The smallest shops go first, and leave what time they save to the others."""
    waiting = sorted((board for board in boards if not board.closed), key=lambda board: -len(board.shop.jobs))
    lock, cores = threading.Lock(), max(budget.threads // max(len(waiting), 1), 1)

    def work(thread: int, budget: Budget) -> None:
        while budget.seconds_left:
            with lock:
                if not waiting:
                    return
                seconds, board = budget.seconds_left * budget.threads / len(waiting), waiting.pop()
            minimise_in_turn(board, replace(budget.within(seconds), threads=cores), MODELS[method])

    run_on_threads(work, budget, report)
