"""Solves the model of the whole horizon: for a bound always, and for the best plan where that is in reach."""

import time

import numpy as np

from solvers.continuous.board import Board
from solvers.continuous.plant_model import PlantModel
from solvers.continuous.problem import Problem
from solvers.continuous.scope import open_scope
from solvers.continuous.solution import Solution
from solvers.continuous.stock import add_stock_rules
from solvers.continuous.tightening import assign_demand, cut_loops
from solvers.contract import Budget
from solvers.milp import Answer, Model, Solver, concatenate

# Changeover variables per second of the time limit, past which HiGHS would not finish even the relaxation.
ARCS_PER_SECOND = 1500
# The proof gets this share of the time, and goes on past it only while its gap is closing.
TRIAL_SHARE = 0.2
CLOSE_GAP = 0.01
OPTIONS: dict[str, object] = {}


def prove(board: Board) -> None:
    problem, budget = board.problem, board.budget
    seconds, began = budget.seconds_left, time.monotonic()
    board.raise_bound(bound_without_changeovers(problem, budget.within(seconds * TRIAL_SHARE)))
    arcs = sum(line.allowed.sum() for line in problem.lines) * problem.periods * (1 + problem.across_periods)
    if board.bound == np.inf or arcs > max(ARCS_PER_SECOND * seconds, 5000):
        return
    built = PlantModel.build(problem, [open_scope(problem, line) for line in problem.lines])
    assign_demand(built)
    relaxation = Solver(built.model)
    trial = budget.within(seconds * TRIAL_SHARE)
    for _ in range(20):
        answer = relaxation.solve(trial, relaxed=True)
        gain = answer.bound - board.bound
        board.raise_bound(answer.bound)
        if answer.values is None or gain < 1e-5 * abs(answer.cost) or not cut_loops(built, answer):
            break
    if board.bound == np.inf or (not trial.seconds_left and board.best):
        return

    offered: Solution | None = None

    def suggest() -> np.ndarray | None:
        nonlocal offered
        best = board.best
        if best is offered or not best or not best.keeps_rules:
            return None
        offered = best
        return built.complete(best.sequence, relaxation, budget)

    def enough(bound: float) -> bool:
        board.raise_bound(bound if bound < np.inf else -np.inf)
        tried = time.monotonic() - began > seconds * TRIAL_SHARE
        return tried and CLOSE_GAP < board.gap < np.inf

    def found(answer: Answer) -> None:
        board.offer(built.sequence(answer))

    answer = Solver(built.model, **OPTIONS).solve(
        budget, start=suggest(), on_solution=found, on_bound=enough, suggest=suggest
    )
    if answer.values is not None:
        found(answer)
    board.raise_bound(answer.bound)


def bound_without_changeovers(problem: Problem, budget: Budget) -> float:
    """The least cost if changeovers were free. Infinite if the hard rules cannot hold even then."""
    model, hours = Model(), []
    for line in problem.lines:
        hours.append(model.variables((len(line.families), problem.periods)))
        model.require("capacity", hours[-1].sum(axis=0) <= line.capacity)
    add_stock_rules(model, problem, concatenate(hours))
    return Solver(model).solve(budget).bound


def assumption(problem: Problem) -> str | None:
    """Says so where the bound's limit on changeovers to one family in a period could exclude a better plan."""
    for line in problem.lines:
        hours = np.where(line.allowed, line.changeover_hours, np.inf)
        cost = np.where(line.allowed, line.changeover_cost, np.inf)
        for table in (hours, cost):
            np.fill_diagonal(table, 0.0)
            if ((table[:, :, None] + table[None, :, :]).min(axis=1) < table - 1e-6).any():
                return _ASSUMED.format(f"a detour beats a direct changeover on {line.name}")
        if not problem.may_idle and line.changeover_hours.any():
            return _ASSUMED.format(f"{line.name} may not idle, and more changeovers could use up spare time")
    return None


_ASSUMED = "The bound assumes that a unit changes over to each family at most once in a period, though {}."
