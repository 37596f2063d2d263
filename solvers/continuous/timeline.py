"""Puts a solution's changeovers and campaigns on a line's own clock."""

from typing import Literal, NamedTuple

from solvers.continuous.problem import OPENING, Problem
from solvers.continuous.solution import Solution

SHORTEST_RUN = 1e-8


class Stretch(NamedTuple):
    kind: Literal["run", "changeover"]
    campaign: int
    setup: int
    period: int  # a run lies in one period; a changeover starts in it
    start: float
    end: float


def lay_out(problem: Problem, solution: Solution, at: int) -> list[Stretch]:
    """Work starts as early in its period as it can. Only what goes on into the next period is put late."""
    line, changeovers, hours = problem.lines[at], solution.sequence[at], solution.hours[at]
    stretches: list[Stretch] = []
    campaign, setup, clock = 0, OPENING, 0.0
    for period in range(problem.periods):
        clock = max(clock, line.edges[period])
        while True:
            if hours[campaign, period] > SHORTEST_RUN:
                stretches.append(
                    Stretch("run", campaign, setup, period, clock, clock + hours[campaign, period])
                )
                clock = stretches[-1].end
            if campaign == len(changeovers) or changeovers[campaign].starts > period:
                break
            before, setup, campaign = setup, changeovers[campaign].setup, campaign + 1
            length, running = line.changeover_hours[before, setup], hours[campaign, period]
            is_last = campaign == len(changeovers) or changeovers[campaign].starts > period
            spill = solution.spill[at, period]
            if (
                problem.across_periods
                and is_last
                and (spill > 0 or running < line.min_run_hours[setup] - 1e-7)
            ):
                clock = max(clock, line.edges[period + 1] + spill - running - length)
            stretches.append(Stretch("changeover", campaign, setup, period, clock, clock + length))
            clock += length
    return stretches
