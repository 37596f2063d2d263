"""Solves the model of the whole horizon: for a bound always, and for the best plan where that is in reach."""

import numpy as np

from solvers.continuous.assignment import REACH, assign_demand
from solvers.continuous.board import Board
from solvers.continuous.branching import SMALL_GAP, branch
from solvers.continuous.loop_cuts import cut_loops
from solvers.continuous.lot_cuts import LotCuts
from solvers.continuous.plant_model import PlantModel
from solvers.continuous.problem import Problem
from solvers.continuous.scope import open_scope
from solvers.continuous.stock import add_stock_rules
from solvers.contract import Budget
from solvers.milp import Answer, Model, Solver, concatenate

# Changeover variables per second of the time limit, past which HiGHS would not finish even the relaxation.
ARCS_PER_SECOND = 800
# The share of the time in which the relaxation is tightened.
CUTTING_SHARE = 0.35
# The part of it in which cuts on single families must be done, for those on groups to follow.
TRIAL_SHARE = 0.7
CUTS_PER_ROUND = 300
# A model of up to so many variables gets `assign_demand` at once, and a larger one if its cuts are quick.
SMALL_MODEL = 5000
ASSIGNMENT_VARIABLES = 2 * REACH + 2


def prove(board: Board) -> None:
    problem = board.problem
    seconds = board.budget.seconds_left * CUTTING_SHARE
    cutting = board.budget.within(seconds)
    board.raise_bound(bound_without_changeovers(problem, cutting.within(seconds / 2)))
    if board.bound == np.inf or not in_reach(problem, board.budget):
        return
    built = PlantModel.build(problem, [open_scope(problem, line) for line in problem.lines])
    lots = LotCuts(built)
    small = built.model.size + ASSIGNMENT_VARIABLES * np.count_nonzero(problem.markets.demand) <= SMALL_MODEL
    solver, trial = Solver(built.model), cutting.within(seconds * TRIAL_SHARE)
    relaxed = None if small else _cut(built, lots, solver, board, trial, grouped=False)
    if (small or cutting.seconds_left > 0.9 * seconds) and board.bound < np.inf:
        assign_demand(built)
        solver = Solver(built.model)
    if (small or trial.seconds_left) and board.bound < np.inf:
        relaxed = _cut(built, lots, solver, board, cutting, grouped=True) or relaxed
    # Branching pays where the relaxation is quick, and is the only hope where there is no plan yet.
    promising = cutting.seconds_left > seconds / 2 or board.gap < SMALL_GAP or board.gap == np.inf
    if promising and board.bound < np.inf and board.budget.seconds_left:
        # On a small model, branching also finds better plans than the annealing does.
        branch(built, lots, board, relaxed, interval=seconds * (2 if small else 0.5))


def in_reach(problem: Problem, budget: Budget) -> bool:
    arcs = sum(line.allowed.sum() for line in problem.lines) * problem.periods * (1 + problem.across_periods)
    return arcs <= max(ARCS_PER_SECOND * budget.seconds_left, 5000)


def _cut(
    built: PlantModel, lots: LotCuts, solver: Solver, board: Board, budget: Budget, grouped: bool
) -> Answer | None:
    """Tightens the relaxation until that stops paying, and gives its last answer."""
    bounds, last = [-np.inf, -np.inf], None
    while budget.seconds_left:
        answer = solver.solve(budget, relaxed=True)
        board.raise_bound(answer.bound)
        last = last if answer.values is None else answer
        if answer.values is None or answer.bound - bounds[-2] < (1e-5 if grouped else 2e-4) * abs(
            answer.bound
        ):
            break
        bounds.append(answer.bound)
        if grouped:
            solver.drop_slack(answer, "lot_size")
        if not cut_loops(built, answer) + lots.add(answer, CUTS_PER_ROUND, grouped):
            break
    return last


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
