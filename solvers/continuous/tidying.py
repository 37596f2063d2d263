"""Drops changeovers that gain nothing. Where they cost nothing either, a search has no reason to."""

from solvers.continuous.plant_model import time_sequence
from solvers.continuous.problem import OPENING, Problem
from solvers.continuous.solution import Changeover, Solution
from solvers.contract import Budget


def drop_needless_changeovers(problem: Problem, solution: Solution, budget: Budget) -> Solution:
    for at, line in enumerate(problem.lines):
        if line.changeover_cost[line.allowed & (line.families >= 0)[:, None]].all():
            continue
        for place in reversed(range(len(solution.sequence[at]))):
            own = solution.sequence[at]
            if not budget.seconds_left or place >= len(own):
                continue
            fewer = _without(own, place)
            setups = [OPENING, *(changeover.setup for changeover in fewer)]
            if line.allowed[setups[:-1], setups[1:]].all():
                sequence = (*solution.sequence[:at], fewer, *solution.sequence[at + 1 :])
                if (tidier := time_sequence(problem, sequence, budget)) and tidier.beats(solution):
                    solution = tidier
    return solution


def _without(changeovers: tuple[Changeover, ...], place: int) -> tuple[Changeover, ...]:
    before, after = changeovers[:place], changeovers[place + 1 :]
    returns = after and after[0].setup == (before[-1].setup if before else OPENING)
    return before + (after[1:] if returns else after)
