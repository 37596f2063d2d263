"""The methods that `plan.formulation` names. A method's code is imported only when it is asked for."""

from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any

from solvers.continuous.from_tables import build_problem
from solvers.continuous.problem import Problem
from solvers.continuous.solution import Result
from solvers.contract import Budget, Plant, Unsuitable

LIU = ("tsp", "hierarchical", "slots", "compact_slots", "bilevel")
LIMA = ("hybrid", "asynchronous", "detailed")
KALAY = ("ptbm", "ftbm", "ptbmv", "ftbmv")
METHODS = (*LIU, *LIMA, *KALAY)


def accept(plant: Plant) -> None:
    if (name := plant.settings["schedule.formulation"]) != "auto":
        raise Unsuitable(
            "schedule.formulation",
            f'"{name}" cannot be used: a continuous plant is scheduled by the method that plans it.',
            'Use "auto", and name the method in plan.formulation.',
        )
    name, known = plant.settings["plan.formulation"], ("auto", *METHODS)
    if name not in known:
        nearest = get_close_matches(name.lower(), known, n=1, cutoff=0.5)
        guess = f'Did you mean "{nearest[0]}"? ' if nearest else ""
        problem = f'"{name}" is not a method for continuous plants.'
        raise Unsuitable("plan.formulation", problem, f"{guess}The methods are {', '.join(known)}.")
    if name != "auto":
        from solvers.continuous.formulations.methods import prepare

        prepare(build_problem(plant), plant.settings)


def solve(problem: Problem, settings: Mapping[str, Any], budget: Budget) -> Result:
    name = settings["plan.formulation"]
    if name == "auto":
        from solvers.continuous.search import search

        return search(problem, budget)
    if problem.kept and any(work.name for work in problem.kept.asked):
        remedy = 'Use "auto", or plan with no fixed_runs and schedule.frozen_hours = 0.'
        raise Unsuitable("plan.formulation", f'"{name}" cannot keep frozen or pinned runs.', remedy)
    from solvers.continuous.formulations.attempt import Attempt
    from solvers.continuous.formulations.methods import prepare

    return prepare(problem, settings)(Attempt(name, problem, budget))
