"""The default solver: annealing finds good plans, and the model polishes and bounds them, on all cores."""

import threading
import time

import numpy as np

from solvers.continuous.annealing.landscapes import Landscape, landscapes
from solvers.continuous.board import Board
from solvers.continuous.conflicts import find_least_breach, no_plan
from solvers.continuous.first_plan import stay_put
from solvers.continuous.improvement import Improver, Pool
from solvers.continuous.plant_model import time_sequence
from solvers.continuous.problem import Problem
from solvers.continuous.proof import assumption, prove
from solvers.continuous.solution import Result
from solvers.continuous.tidying import drop_needless_changeovers
from solvers.contract import Budget


def search(problem: Problem, budget: Budget) -> Result:
    began = time.monotonic()
    # Even the shortest time limit gets this plan.
    first = time_sequence(problem, stay_put(problem), Budget.of(max(budget.seconds_left, 10.0)))
    board = Board(problem, budget, reserve=min(0.1 + 5 * (time.monotonic() - began), budget.seconds_left / 4))
    board.keep(first)
    seconds, pool = board.budget.seconds_left, Pool()
    drawn: list[Landscape] = []
    drawing = threading.Lock()

    def work(thread: int) -> None:
        if thread == 0:
            prove(board)
            if board.bound == np.inf:
                find_least_breach(board)
        with drawing:
            if board.budget.seconds_left and not drawn:
                drawn.extend(landscapes(problem, board.budget.within(seconds / 3)))
        if board.budget.seconds_left:
            Improver(board, pool, drawn, thread, seconds).run()

    board.run(work)
    if board.best is None or not board.best.keeps_rules:
        raise no_plan(problem, board.best, proved=board.bound == np.inf)
    best = drop_needless_changeovers(problem, board.best, budget.within(seconds / 20))
    if not np.isfinite(board.bound):
        return Result(best)
    return Result(best, min(board.bound, best.cost), assumption(problem))
