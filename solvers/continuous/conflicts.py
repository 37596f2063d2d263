"""Tells the planner which hard rules stand in the way of a plan, and the least that would have to give."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta

import numpy as np

from solvers.continuous.board import Board
from solvers.continuous.keeping import REMEDY
from solvers.continuous.plant_model import PlantModel, time_sequence
from solvers.continuous.problem import OPENING, Problem
from solvers.continuous.proof import assumption, in_reach
from solvers.continuous.scope import open_scope
from solvers.continuous.solution import Solution
from solvers.contract import Budget, NoPlan
from solvers.milp import Expr, Solver

MOST_LINES = 20
# For each rule: how it gives way, and what else the planner can do.
RULES = {
    "safety_stock": ("lower", "or price it with penalties.safety_stock"),
    "closing_stock": ("lower", "or price it with penalties.closing_stock"),
    "min_stock": ("lower", ""),
    "max_stock": ("raise", ""),
    "storage": ("raise", "or price it with penalties.storage"),
}


def find_least_breach(board: Board) -> None:
    """Once no plan can keep the hard rules, looks for the one that breaks them least, and ends the search."""
    problem = board.problem
    if not in_reach(problem, board.budget):
        return
    built = _whole_model(problem)
    built.model.cost = sum((amounts.sum() for amounts in built.flows.excess.values()), Expr.of(0.0))
    answer = Solver(built.model).solve(board.budget)
    if answer.values is not None:
        board.offer(built.sequence(answer))
    if answer.finished:
        if assumption(problem) and board.best:
            # The annealing is not held to the model's assumption, and may still find a plan.
            board.budget.stop.wait(board.budget.seconds_left / 20)
        if not (board.best and board.best.keeps_rules):
            board.budget.stop.set()


def no_plan(problem: Problem, closest: Solution | None, proved: bool) -> NoPlan:
    """`closest` is the solution that breaks the rules on stock least, if any fits the lines."""
    lines = [
        "No plan keeps the hard rules."
        if proved
        else "No plan that keeps the hard rules was found in time. A longer --time-limit may find one."
    ]
    if closest is not None and closest.excess:
        rivals = [
            rule for rule in RULES if rule not in closest.excess and _stands_in_way(problem, closest, rule)
        ]
        against = ", ".join(rivals) or "the opening stock and what the units can make in their hours"
        lines.append(f"In conflict: {', '.join(closest.excess)} with {against}. The least relaxation found:")
        changes = list(_stock_relaxations(problem, closest))
        lines += changes[:MOST_LINES]
        if len(changes) > MOST_LINES:
            lines.append(f"  and {len(changes) - MOST_LINES} more")
        if problem.kept and (runs := [work.name for work in problem.kept.work if work.kind == "run"]):
            more = f" and {len(runs) - MOST_LINES} more" * (len(runs) > MOST_LINES)
            lines += [f"Kept runs may be the cause: {'; '.join(runs[:MOST_LINES])}{more}.", REMEDY]
    elif proved:
        lines += _line_relaxations(problem)
    return NoPlan("\n".join(lines))


def _whole_model(problem: Problem) -> PlantModel:
    built = PlantModel.build(problem, [open_scope(problem, line) for line in problem.lines], elastic=True)
    built.forbid_loops()
    return built


def _stands_in_way(problem: Problem, closest: Solution, rule: str) -> bool:
    """Whether the other rules would be broken less without this one."""
    rules, none = problem.stock, np.zeros(len(problem.products))
    lifted = {
        "safety_stock": replace(rules, safety=none),
        "closing_stock": replace(rules, closing=none),
        "min_stock": replace(rules, least=none),
        "max_stock": replace(rules, most=none + np.inf),
        "storage": replace(rules, storage=np.inf),
    }
    without = time_sequence(replace(problem, stock=lifted[rule]), closest.sequence, Budget.of(2.0))
    return without is not None and without.total_excess < closest.total_excess * (1 - 1e-6)


def _periods(problem: Problem, amounts: np.ndarray) -> str:
    days = [str(problem.start + timedelta(hours=problem.period_edges[at])) for at in np.flatnonzero(amounts)]
    if len(days) > 4:
        return f"{len(days)} periods, the first from {days[0]} and the last from {days[-1]}"
    return f"the period{'s' * (len(days) > 1)} from {', '.join(days)}"


def _stock_relaxations(problem: Problem, closest: Solution) -> Iterator[str]:
    for rule, excess in closest.excess.items():
        verb, other_remedy = RULES[rule]
        for row in np.flatnonzero(excess.any(axis=1)):
            what = "rules.storage" if rule == "storage" else f"{rule} of {problem.products[row]}"
            change = f"  {verb} {what} by {excess[row].max():,.6g} in {_periods(problem, excess[row])}"
            yield f"{change}, {other_remedy}" if other_remedy else change


def _line_relaxations(problem: Problem) -> Iterator[str]:
    """Doing nothing fits any line, unless it may not idle or must finish its opening campaign."""
    built = _whole_model(
        replace(problem, may_idle=True, lines=[replace(ln, owed_hours=0.0) for ln in problem.lines])
    )
    model, unfinished = built.model, built.model.variables(len(problem.lines))
    model.cost = unfinished.sum()
    for at, (line, v) in enumerate(zip(problem.lines, built.lines, strict=True)):
        owed = min(line.owed_hours, line.edges[-1]) if problem.across_periods else line.owed_hours
        model.require("minimum_run", v.by_setup(v.head)[OPENING].sum() + unfinished[at] >= owed)
        model.pay(v.idle * (not problem.may_idle))
    answer = Solver(model).solve(Budget.of(5.0))
    if answer.values is None:
        return
    for line, v, short in zip(problem.lines, built.lines, answer[unfinished], strict=True):
        if short > 1e-6:
            family = problem.families[line.families[OPENING]]
            yield (
                f"  {line.name} cannot finish the minimum run of {family}, which it is running: "
                f"lower its min_run_hours by {short:,.6g}, or plan more periods"
            )
        idle = answer[v.idle].round(6)
        if not problem.may_idle and idle.any():
            yield (
                f"  {line.name} may not idle, but its routes, changeovers, minimum runs and mix limits "
                f"leave it nothing to do for {idle.sum():,.6g} hours in {_periods(problem, idle)}: "
                "enter those hours as downtime, or set rules.idle = true"
            )
