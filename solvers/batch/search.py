"""The default solver: annealing finds campaigns, and branch and bound betters or proves them."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from dataclasses import replace

from solvers.batch.annealing import Annealer
from solvers.batch.board import Board
from solvers.batch.campaign import Result
from solvers.batch.first_campaign import offer_first_campaigns
from solvers.batch.obstacles import no_plan
from solvers.batch.packing import compile_loops
from solvers.batch.problem import Problem
from solvers.batch.proof import FEW_BATCHES, Proof
from solvers.contract import Budget

UNPROVED_CYCLE = "A shorter cycle with the same profit is not ruled out."
# Shares of the time limit.
FOR_PROFIT, FOR_LARGE_PROOFS, PATIENCE = 0.94, 0.15, 0.2


def search(problem: Problem, budget: Budget) -> Result:
    seconds = budget.seconds_left
    board = Board(problem, budget)
    offer_first_campaigns(board, budget.within(seconds / 10))
    searching = replace(budget, deadline=budget.deadline - min(0.3, seconds / 30))

    def profit_is_settled() -> bool:
        return board.proved or (board.best is not None and budget.seconds_left < (1 - FOR_PROFIT) * seconds)

    _work_together(board, searching, profit_is_settled)
    if board.best is None:
        raise no_plan(problem, proved=board.proved)

    board.shortening, board.improved_at = True, time.monotonic()
    shortest = not board.best.repeats or _work_together(
        board, searching, lambda: time.monotonic() - board.improved_at > max(PATIENCE * seconds, 10.0)
    )
    board.drop_needless_batches(budget)
    return Result(board.best, max(board.bound, board.best.profit), None if shortest else UNPROVED_CYCLE)


def _work_together(board: Board, whole: Budget, enough: Callable[[], bool]) -> bool:
    """Searches until there is `enough`, or the time is up. True if no better campaign is left."""
    if enough() or not whole.seconds_left:
        return False
    budget, proof, finished = replace(whole, stop=threading.Event()), Proof(board), threading.Event()
    if not board.problem.repeats:
        return proof.run(budget)
    compile_loops()
    proving = replace(whole, stop=threading.Event())
    trial_ends = time.monotonic() + FOR_LARGE_PROOFS * whole.seconds_left

    def work(thread: int) -> None:
        if thread == 0 and proof.run(proving):
            finished.set()
        else:
            Annealer(board, thread).run(budget)

    # On one core the proof and the annealing take turns.
    threads = max(budget.threads, 2)
    with ThreadPoolExecutor(threads) as pool:
        try:
            futures = [pool.submit(work, thread) for thread in range(threads)]
            while wait(futures, 0.02, FIRST_EXCEPTION).not_done and whole.seconds_left:
                if finished.is_set() or enough() or any(f.done() and f.exception() for f in futures):
                    break
                # Large campaigns are seldom proved, so their proof soon leaves its core to the annealing.
                if board.best and len(board.best.pattern) > FEW_BATCHES and time.monotonic() > trial_ends:
                    proving.stop.set()
        finally:
            budget.stop.set()
            proving.stop.set()
    for future in futures:
        future.result()
    return finished.is_set()
