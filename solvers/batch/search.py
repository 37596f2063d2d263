"""The default solver: annealing finds campaigns, and branch and bound betters or proves them."""

import threading
from collections.abc import Callable
from dataclasses import replace

from solvers.batch.annealing import Annealer
from solvers.batch.board import Board
from solvers.batch.campaign import Result
from solvers.batch.compiling import compile_loops, wait_for
from solvers.batch.first_campaign import GRACE_SECONDS, offer_first_campaigns
from solvers.batch.obstacles import no_plan
from solvers.batch.previous import Previous, offer_frozen, offer_previous
from solvers.batch.problem import Problem
from solvers.batch.proof import FEW_BATCHES, Proof
from solvers.contract import Budget
from solvers.threads import run_on_threads

UNPROVED_CYCLE = "A shorter cycle with the same profit is not ruled out."
PREVIOUS_STAYS = "The previous plan's campaign stays, as none that earns more was found."
ALL_FROZEN = "The frozen hours reach into a second repeat, so they keep the whole campaign."
# Shares of the time limit.
FOR_PROFIT, FOR_LARGE_PROOFS, PATIENCE = 0.94, 0.15, 0.2


def search(problem: Problem, previous: list[Previous], budget: Budget) -> Result:
    seconds = budget.seconds_left
    board = Board(problem, budget)
    if problem.kept.whole:
        proved = offer_frozen(board, budget)
        if board.best is None:
            raise no_plan(problem, proved=proved)
        return Result(board.best, board.best.profit if proved else board.bound, ALL_FROZEN)
    offer_previous(board, previous, budget.within(seconds / 10).at_least(GRACE_SECONDS / 10))
    offer_first_campaigns(board, budget.within(seconds / 10))
    searching = replace(budget, deadline=budget.deadline - min(0.3, seconds / 30))

    def profit_is_settled() -> bool:
        return board.proved or (board.best is not None and budget.seconds_left < (1 - FOR_PROFIT) * seconds)

    _search(board, searching, profit_is_settled)
    if board.best is None:
        raise no_plan(problem, proved=board.proved)
    if board.best.previous:
        return Result(board.best, max(board.bound, board.best.profit), PREVIOUS_STAYS)

    board.shortening, board.improved_at = True, budget.now()
    shortest = not board.best.repeats or _search(
        board, searching, lambda: budget.now() - board.improved_at > max(PATIENCE * seconds, 10.0)
    )
    board.drop_needless_batches(budget)
    return Result(board.best, max(board.bound, board.best.profit), None if shortest else UNPROVED_CYCLE)


def _search(board: Board, budget: Budget, enough: Callable[[], bool]) -> bool:
    """Searches until there is `enough`, or the time is up. True if no better campaign is left."""
    if enough() or not budget.seconds_left:
        return False
    if not board.problem.repeats:
        return Proof(board).run(budget)
    compiler = compile_loops(budget.stop)
    trial_ends = budget.now() + FOR_LARGE_PROOFS * budget.seconds_left

    def worth_proving() -> bool:
        """Large campaigns are seldom proved, so their proof soon leaves its time to the annealing."""
        batches = len(board.best.pattern) - board.problem.kept.frozen_batches if board.best else 0
        return batches <= FEW_BATCHES or budget.now() < trial_ends

    if budget.threads > 1 and not budget.repeatable:
        return _side_by_side(board, budget, enough, worth_proving)
    return wait_for(compiler.anneal_ready, budget) and _in_turns(board, budget, enough, worth_proving)


def _in_turns(
    board: Board, budget: Budget, enough: Callable[[], bool], worth_proving: Callable[[], bool]
) -> bool:
    """On one thread, which gives the proof and the annealing half of its time each."""
    coolings, began, annealed = Annealer(board).in_turns(budget), budget.now(), 0.0

    def carry_on() -> bool:
        nonlocal annealed
        while 2 * annealed < (now := budget.now()) - began and not enough() and next(coolings, False):
            annealed += budget.now() - now
        return not enough() and worth_proving()

    if Proof(board, carry_on).run(budget):
        return True
    while not enough() and next(coolings, False):
        pass
    return False


def _side_by_side(
    board: Board, whole: Budget, enough: Callable[[], bool], worth_proving: Callable[[], bool]
) -> bool:
    finished = threading.Event()

    def work(thread: int, budget: Budget) -> None:
        if thread == 0 and Proof(board, worth_proving).run(budget):
            finished.set()
        else:
            Annealer(board, thread).run(budget)

    run_on_threads(work, whole, lambda: finished.is_set() or enough() or not whole.seconds_left)
    return finished.is_set()
