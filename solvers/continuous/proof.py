"""Solves the model of the whole horizon: for a bound always, and for the best plan where that is in reach."""

import time
from dataclasses import replace

import numpy as np

from solvers.continuous.assignment import assign_demand
from solvers.continuous.board import Board
from solvers.continuous.loop_cuts import cut_loops
from solvers.continuous.lot_cuts import LotCuts
from solvers.continuous.plant_model import WITH_A_START, PlantModel
from solvers.continuous.problem import Problem
from solvers.continuous.scope import open_scope
from solvers.continuous.solution import Solution
from solvers.continuous.stock import add_stock_rules
from solvers.contract import Budget
from solvers.milp import Answer, Model, Solver, concatenate

# Changeover variables per second of the time limit, past which HiGHS would not finish even the relaxation.
ARCS_PER_SECOND = 800
# The proof gets this share of the time, and goes on past it only while its gap is small or closing.
TRIAL_SHARE = 0.2
SMALL_GAP = 0.01


def prove(board: Board) -> None:
    problem = board.problem
    seconds = board.budget.seconds_left * TRIAL_SHARE
    trial = board.budget.within(seconds)
    board.raise_bound(bound_without_changeovers(problem, trial))
    if board.bound == np.inf or not in_reach(problem, board.budget):
        return
    built = PlantModel.build(problem, [open_scope(problem, line) for line in problem.lines])
    _cut(built, board, trial)
    if trial.seconds_left > 0.75 * seconds and board.bound < np.inf:
        assign_demand(built)
        _cut(built, board, trial)
    # Branching pays where the relaxation is quick, and is the only hope where there is no plan yet.
    promising = trial.seconds_left > seconds / 2 or board.gap < SMALL_GAP or board.gap == np.inf
    if promising and board.bound < np.inf and board.budget.seconds_left:
        _branch(built, board, trial.deadline, seconds)


def in_reach(problem: Problem, budget: Budget) -> bool:
    arcs = sum(line.allowed.sum() for line in problem.lines) * problem.periods * (1 + problem.across_periods)
    return arcs <= max(ARCS_PER_SECOND * budget.seconds_left, 5000)


def _cut(built: PlantModel, board: Board, budget: Budget) -> None:
    """Tightens the relaxation until that stops paying."""
    solver, lots = Solver(built.model), LotCuts(built)
    bounds = [-np.inf, -np.inf]
    while budget.seconds_left:
        answer = solver.solve(budget, relaxed=True)
        board.raise_bound(answer.bound)
        if answer.values is None or answer.bound - bounds[-2] < 1e-5 * abs(answer.bound):
            return
        bounds.append(answer.bound)
        if not cut_loops(built, answer) + lots.add(answer, most=250):
            return


def _branch(built: PlantModel, board: Board, review_at: float, interval: float) -> None:
    built.forbid_loops()
    spare = Solver(built.model)
    suggested: Solution | None = None
    reviewed_gap = board.gap

    def suggest() -> np.ndarray | None:
        nonlocal suggested
        best = board.best
        if best is suggested or not best or not best.keeps_rules:
            return None
        suggested = best
        return built.complete(best.sequence, spare, board.budget)

    def give_up(bound: float) -> bool:
        nonlocal review_at, reviewed_gap
        if bound < np.inf:
            board.raise_bound(bound)
        if time.monotonic() < review_at:
            return False
        stalled = SMALL_GAP < board.gap < np.inf and board.gap > 0.6 * reviewed_gap
        review_at, reviewed_gap = time.monotonic() + interval, board.gap
        return stalled

    def found(answer: Answer) -> None:
        board.offer(built.sequence(answer))

    start = suggest()
    solver = Solver(built.model, **(WITH_A_START if start is not None else {}))
    # The board ends the search at the gap asked for. Given that gap, HiGHS might prune the optimum.
    exact = replace(board.budget, gap=0.0)
    answer = solver.solve(exact, start=start, on_solution=found, on_bound=give_up, suggest=suggest)
    if answer.values is not None:
        found(answer)
    board.raise_bound(answer.bound)
    if answer.finished and board.gap < 1e-6:
        board.budget.stop.set()


def bound_without_changeovers(problem: Problem, budget: Budget) -> float:
    """The least cost if changeovers were free. Infinite if the hard rules cannot hold even then."""
    model, hours = Model(), []
    for line in problem.lines:
        hours.append(model.variables((len(line.families), problem.periods)))
        model.require("capacity", hours[-1].sum(axis=0) <= line.capacity)
    add_stock_rules(model, problem, concatenate(hours))
    return Solver(model).solve(budget).bound


def assumption(problem: Problem) -> str | None:
    """A note, where one changeover to each family in a period could exclude a better plan."""
    for line in problem.lines:
        for amounts in (line.changeover_hours, line.changeover_cost):
            direct = np.where(line.allowed, amounts, np.inf)
            np.fill_diagonal(direct, 0.0)
            if any((direct[:, [via]] + direct[via] < direct - 1e-6).any() for via in range(len(direct))):
                return _ASSUMED.format(f"a detour beats a direct changeover on {line.name}")
        if not problem.may_idle and line.changeover_hours.any():
            return _ASSUMED.format(f"{line.name} may not idle, and more changeovers could use up spare time")
    return None


_ASSUMED = "The bound assumes that a unit changes over to each family at most once in a period, though {}."
