"""Solve a model without branching: the optimum, unless modes have fixed costs or targets are chosen."""

from dataclasses import replace

import numpy as np

from solvers.contract import Budget
from solvers.mill.columns import Model
from solvers.mill.engines import Engine
from solvers.mill.modes import round_modes
from solvers.mill.plan import Solved
from solvers.mill.problem import Floats
from solvers.mill.program import Program

# As a share of a typical quantity.
TRACE = 5e-8


class Infeasible(Exception):
    """No plan keeps the model's rules."""


def first_plan(model: Model, engine: Engine, budget: Budget, backlog_only: bool = False) -> Solved | None:
    """None if time runs out. With `backlog_only`, any plan will do whose backlog is the best plan's."""
    program = model.program
    if model.mill.objective == "targets":
        least = engine.solve(program.aiming_at(model.expected(model.backlog)), budget)
        if least.infeasible:
            raise Infeasible
        if least.x is None:
            return None
        if backlog_only and not (plan := model.plan(least.x)).backlog.any():
            return Solved(plan)
        program = engine.among_the_best(program)
    answer = engine.solve(program, budget)
    if answer.infeasible:
        raise Infeasible
    if answer.x is None:
        return None
    if len(model.switches) or (model.target >= 0).any():
        return Solved(round_modes(model, engine, answer.x, budget), answer.bound)
    return Solved(model.plan(break_ties(model, engine, program, answer.x, budget)), answer.bound)


def break_ties(model: Model, engine: Engine, program: Program, x: Floats, budget: Budget) -> Floats:
    """Where backlog or stock costs nothing, owe as little as can be, and then hold as little."""
    mill = model.mill
    if mill.objective == "targets":
        unpriced = bool(np.isnan(mill.points.target[:, mill.points.holds_stock]).any())
    else:
        unpriced = not (mill.holding_cost.all() and mill.backlog_cost.all())
    if not unpriced:
        return x
    priced = np.flatnonzero((program.cost != 0) | (program.squares != 0))
    # One unit less owed for a period is worth holding it through all the others.
    wish = 2 * mill.periods * model.expected(model.backlog) + model.expected(model.stock)
    tidied = engine.solve(program.fixed(priced, x[priced]).aiming_at(wish), budget).x
    return x if tidied is None else tidied


def with_least_overflow(model: Model, engine: Engine, budget: Budget) -> Model | None:
    """The model with just the room beyond storage that it needs. None if that does not help, or no time.

    Committed output may move by a trace too, as it keeps the rules only to an engine's tolerance.
    """
    program = model.program
    held = model.made[program.lower[model.made] == program.upper[model.made]]
    roomy = program.limited(held, (program.lower[held] - TRACE).clip(0), program.upper[held] + TRACE)
    roomy = roomy.limited(model.overflow, 0.0, np.inf).aiming_at(model.expected(model.overflow))
    if (x := engine.solve(roomy, budget).x) is None:
        return None
    settled = np.append(held, model.overflow)
    return replace(model, program=program.fixed(settled, x[settled].clip(0)))
