"""Finds a way round frozen and pinned runs where the plain one fails, or names a run that has none."""

from bisect import bisect_left
from dataclasses import replace

import numpy as np

from solvers.continuous.keeping import REMEDY, keep_work
from solvers.continuous.plant_model import PlantModel
from solvers.continuous.problem import Kept, KeptWork, Problem, Routes
from solvers.continuous.scope import open_scope
from solvers.continuous.solution import Sequence
from solvers.contract import Budget, NoPlan
from solvers.milp import Expr, Solver


def way_round(kept: Kept, budget: Budget) -> Sequence | None:
    """None if the time is too short to tell, or a unit has no sequence even with nothing kept."""
    sequence: Sequence = ()
    faults = []
    for unit in range(len(kept.plant.lines)):
        plant, asked = _alone(kept, unit)
        own, impossible = _any_sequence(plant, asked, budget)
        sequence += own
        if impossible and (name := _first_impossible(plant, asked, budget)):
            faults.append(f"{name} cannot be kept: {_rules(plant)}.")
        if not own and not faults:
            return None
    if faults:
        raise NoPlan("\n".join([*faults, REMEDY]))
    return sequence


def _first_impossible(plant: Problem, asked: list[KeptWork], budget: Budget) -> str:
    count = bisect_left(range(len(asked)), True, key=lambda n: _any_sequence(plant, asked[:n], budget)[1])
    return asked[count - 1].name if count else ""


def _alone(kept: Kept, unit: int) -> tuple[Problem, list[KeptWork]]:
    routes = kept.plant.routes
    own = np.flatnonzero(routes.line == unit)
    fewer = Routes(routes.product[own], 0 * own, routes.setup[own], routes.rate[own], routes.cost[own])
    asked = [
        work._replace(unit=0, route=int(np.searchsorted(own, work.route)) if work.kind == "run" else -1)
        for work in kept.asked
        if work.unit == unit
    ]
    return replace(kept.plant, lines=[kept.plant.lines[unit]], routes=fewer), asked


def _any_sequence(plant: Problem, asked: list[KeptWork], budget: Budget) -> tuple[Sequence, bool]:
    """A sequence that fits, whatever it does to the stock, and whether there is proved to be none."""
    problem = keep_work(plant, asked)
    built = PlantModel.build(problem, [open_scope(problem, line) for line in problem.lines], elastic=True)
    built.forbid_loops()
    built.model.cost = sum((v.inner.made.sum() + v.last.made.sum() for v in built.lines), Expr.of(0.0))
    answer = Solver(built.model, mip_max_improving_sols=1).solve(budget)
    return () if answer.values is None else built.sequence(answer), answer.infeasible


def _rules(plant: Problem) -> str:
    rules = ["changeovers", "minimum runs"]
    rules += ["mix limits"] * bool(plant.mix_limits)
    rules += ["rules.max_runs_per_period"] * (plant.max_runs is not None)
    rules += ["rules.across_periods = false"] * (not plant.across_periods)
    rules += ["rules.idle = false"] * (not plant.may_idle)
    return f"with the work kept before it, no schedule of {plant.lines[0].name} keeps its {', '.join(rules)}"
