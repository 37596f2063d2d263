"""The methods that `plan.formulation` names."""

from collections.abc import Mapping
from typing import Any

from solvers.continuous.problem import Problem
from solvers.continuous.solution import Result
from solvers.contract import Budget, Plant, Unsuitable


def accept(plant: Plant) -> None:
    for setting in ("plan.formulation", "schedule.formulation"):
        if plant.settings[setting] != "auto":
            raise Unsuitable(setting, f'"{plant.settings[setting]}" is not a known method.', 'Use "auto".')


def solve(problem: Problem, settings: Mapping[str, Any], budget: Budget) -> Result:
    from solvers.continuous.search import search

    return search(problem, budget)
