"""The default solver: annealing finds good plans, and the model polishes and bounds them, on all cores."""

import threading
from dataclasses import replace

import numpy as np

from solvers.continuous.annealing.landscapes import Landscape, landscapes
from solvers.continuous.board import Board
from solvers.continuous.conflicts import find_least_breach, no_plan
from solvers.continuous.first_plan import like_last_plan, stay_put
from solvers.continuous.improvement import Improver, Pool
from solvers.continuous.kept_conflicts import way_round
from solvers.continuous.plant_model import time_sequence
from solvers.continuous.problem import Problem
from solvers.continuous.proof import assumption, prove
from solvers.continuous.solution import Result
from solvers.continuous.tidying import drop_needless_changeovers
from solvers.contract import Budget

# Even the shortest time limit gets a first plan, within so long.
FIRST_PLAN_SECONDS = 10.0


def search(problem: Problem, budget: Budget) -> Result:
    board = _first_plans(problem, budget)
    seconds, pool = board.budget.seconds_left, Pool()
    drawn: list[Landscape] = []
    drawing = threading.Lock()

    def improver(thread: int) -> Improver | None:
        with drawing:
            if board.budget.seconds_left and not drawn:
                drawn.extend(landscapes(problem, board.budget.within(seconds / 3)))
        return Improver(board, pool, drawn, thread, seconds) if board.budget.seconds_left else None

    def work(thread: int) -> None:
        own = improver(thread) if budget.workers == 1 else None
        if own:
            own.warm_up()
        if thread == 0:
            prove(board)
            if board.bound == np.inf:
                find_least_breach(board)
        if own := own or improver(thread):
            own.run()

    board.run(work)
    if board.best is None or not board.best.keeps_rules:
        raise no_plan(problem, board.best, proved=board.bound == np.inf)
    best = drop_needless_changeovers(problem, board.best, budget.within(seconds / 20))
    # Barring products for the whole period asks more than `run_order` does, so it proves nothing.
    if not np.isfinite(board.bound) or (problem.kept and problem.kept.barred.any()):
        return Result(best)
    return Result(best, min(board.bound, best.cost), assumption(problem))


def _first_plans(problem: Problem, budget: Budget) -> Board:
    began, patient = budget.now(), replace(budget.at_least(FIRST_PLAN_SECONDS), stop=threading.Event())
    plain = time_sequence(problem, stay_put(problem), patient)
    board = Board(problem, budget, reserve=min(0.1 + 5 * (budget.now() - began), budget.seconds_left / 4))
    # Of plans that are as good as each other, the board holds on to the first.
    timed = (time_sequence(problem, sequence, patient) for sequence in like_last_plan(problem))
    board.keep(next(filter(None, timed), None))
    board.keep(plain)
    if board.best is None and problem.kept and (sequence := way_round(problem.kept, patient)):
        board.keep(time_sequence(problem, sequence, patient))
    return board
