"""The changeovers that a model may choose from: all of them, one sequence's, or some around a sequence."""

from dataclasses import dataclass

import numpy as np

from solvers.continuous.problem import OPENING, Line, Problem
from solvers.continuous.solution import Changeover

# A way round a forbidden changeover may lead through one family again and again.
BRIDGE_VISITS = 3
# On a line with no more changeovers to choose from than this, the model can afford that for every family.
FEW_CHOICES = 60
SLACK_HOURS = 1e-9


@dataclass(frozen=True)
class Scope:
    """One line's choices. Changeovers are counted by period, set-up before and set-up after.

    With `across_periods`, a period's `last` changeover stands apart from its `inner` ones, since only it
    and its minimum run can reach into the next period. Without, every changeover is an inner one.
    """

    inner: np.ndarray  # the most there may be
    last: np.ndarray
    visits: np.ndarray  # by period and set-up: the most inner changeovers to it
    fixed: np.ndarray  # by period: all of its changeovers must be made
    spills: np.ndarray  # by period, where fixed: it may end in mid-changeover, and then runs nothing after


def fixed_scope(problem: Problem, line: Line, changeovers: tuple[Changeover, ...]) -> Scope:
    periods, count = problem.periods, len(line.families)
    inner, last = np.zeros((2, periods, count, count), dtype=np.int16)
    spills, before = np.zeros(periods, dtype=bool), OPENING
    for place, (setup, starts, ends) in enumerate(changeovers):
        is_last = place + 1 == len(changeovers) or changeovers[place + 1].starts > starts
        (last if is_last and problem.across_periods else inner)[starts, before, setup] += 1
        spills[starts:ends], before = True, setup
    visits = np.maximum(inner.sum(axis=1), 1)
    return Scope(inner, last, visits, np.ones(periods, dtype=bool), spills)


def open_scope(problem: Problem, line: Line) -> Scope:
    """Every changeover that fits."""
    capacity = line.capacity[:, None, None]
    possible = line.allowed & (capacity > 0)
    fits = possible & (line.changeover_hours + line.min_run_hours <= capacity + SLACK_HOURS)
    if closing := line.closing:
        # The kept run and what follows it can hold the minimum.
        into = np.s_[closing.period, :, closing.setup]
        room = line.capacity[closing.period] + SLACK_HOURS
        possible[into] |= line.allowed[:, closing.setup] & (line.changeover_hours[:, closing.setup] <= room)
        if not problem.across_periods:
            fits[into] = possible[into] & (line.changeover_hours[:, closing.setup] <= room)
    visits = np.where(line.bridges | (possible.sum() <= FEW_CHOICES), BRIDGE_VISITS, 1)
    inner = (fits * np.minimum(visits, visits[:, None])).astype(np.int16)
    time_left = line.edges[-1] - line.edges[:-1, None, None]
    last = (possible & (line.changeover_hours <= time_left + SLACK_HOURS) & problem.across_periods).astype(
        np.int16
    )
    nowhere = np.zeros(problem.periods, dtype=bool)
    visits = np.broadcast_to(visits, inner.shape[:2])
    return Scope(inner, last, visits, nowhere, nowhere)


def widen(fixed: Scope, everything: Scope, choices: np.ndarray) -> Scope:
    """Adds the changeovers in the mask `choices` to a sequence's, and frees the periods that gain any."""
    inner = np.maximum(fixed.inner, everything.inner * choices)
    last = np.maximum(fixed.last, everything.last * choices)
    visits = np.maximum(fixed.visits, everything.visits)
    return Scope(inner, last, visits, choices.sum(axis=(1, 2)) == 0, fixed.spills)
