"""Tells the planner which hard rules stand in the way of a plan."""

import numpy as np

from solvers.continuous.problem import Problem
from solvers.continuous.solution import Solution
from solvers.contract import NoPlan


def no_plan(problem: Problem, closest: Solution | None, proved: bool) -> NoPlan:
    return NoPlan("No plan keeps the hard rules.")
