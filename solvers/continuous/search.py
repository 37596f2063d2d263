"""The default solver: annealing finds good plans, and the model polishes and bounds them, on all cores."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait

import numpy as np

from solvers.continuous.annealing.annealer import Annealer, gather_facts
from solvers.continuous.annealing.curves import draw_curves
from solvers.continuous.board import Board
from solvers.continuous.conflicts import no_plan
from solvers.continuous.first_plan import stay_put
from solvers.continuous.neighbourhoods import Polisher
from solvers.continuous.plant_model import time_sequence
from solvers.continuous.problem import Problem
from solvers.continuous.proof import assumption, prove
from solvers.continuous.solution import Result
from solvers.contract import Budget


def search(problem: Problem, budget: Budget) -> Result:
    began = time.monotonic()
    # Even the shortest time limit gets this plan.
    first = time_sequence(problem, stay_put(problem), Budget.of(max(budget.seconds_left, 10.0)))
    board = Board(problem, budget, reserve=min(0.1 + 3 * (time.monotonic() - began), budget.seconds_left / 4))
    board.keep(first)

    def work(thread: int) -> None:
        if thread == 0:
            prove(board)
        improve(board, thread)

    run_threads(board, budget, work)
    if board.best is None or not board.best.keeps_rules:
        raise no_plan(problem, board.best, proved=board.bound == np.inf)
    bound = min(board.bound, board.best.cost) if np.isfinite(board.bound) else None
    return Result(board.best, bound, None if bound is None else assumption(problem))


def improve(board, thread):
    rng = np.random.default_rng(thread)
    budget = board.budget
    if not budget.seconds_left or not board.best:
        return
    a = Annealer(board.problem, gather_facts(board.problem, draw_curves(board.problem, budget)), thread)
    pol = Polisher(board, rng, 2.0)
    while budget.seconds_left:
        if a.start_from(board.best):
            a.cool(a.cost_per_campaign() / 20, a.cost_per_campaign() / 2000, budget.within(0.1))
            a.cool(a.cost_per_campaign() / 2, a.cost_per_campaign() / 200, budget.within(1))
            board.offer(a.best_sequence())
        pol.step(board.best, budget)


def run_threads(board: Board, budget: Budget, work: Callable[[int], None]) -> None:
    """Runs the work on every core, and reports progress from this thread, which also hears Ctrl-C."""
    # On one core the proof and the search still take turns, so that a plan comes early.
    threads = max(budget.threads, 2)
    with ThreadPoolExecutor(threads) as pool:
        try:
            futures = [pool.submit(work, thread) for thread in range(threads)]
            while wait(futures, 0.2, FIRST_EXCEPTION).not_done and not budget.stop.is_set():
                board.report()
                if any(future.done() and future.exception() for future in futures):
                    break
        finally:
            board.budget.stop.set()
    for future in futures:
        future.result()
