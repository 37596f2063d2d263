"""Sequences to start from: the previous plan's, and the simplest that the lines can run."""

from collections.abc import Iterator

import numpy as np

from solvers.continuous.problem import EPS, OPENING, Line, Problem
from solvers.continuous.solution import Changeover, Sequence


def stay_put(problem: Problem) -> Sequence:
    """Only the changeovers that kept runs need, or a line that may not idle and cannot run as it starts."""
    return tuple(_fit(problem, at, []) for at in range(len(problem.lines)))


def like_last_plan(problem: Problem) -> Iterator[Sequence]:
    """The previous plan's changeovers, put off where they no longer fit; then fewer, for `max_runs`."""
    if not any(line.last_plan.size for line in problem.lines):
        return
    wishes = [
        [
            (int(np.argmax(line.families == family)), start)
            for family, start, end in line.last_plan
            if family >= 0
            and family in line.families
            and (end > EPS or start > -EPS)
            and start < line.edges[-1] + EPS
        ]
        for line in problem.lines
    ]
    yield tuple(_fit(problem, at, own) for at, own in enumerate(wishes))
    if problem.max_runs is not None:
        yield tuple(_fit(problem, at, own, problem.max_runs - 1) for at, own in enumerate(wishes))


def likely_owed(problem: Problem, at: int) -> float:
    """What the opening campaign has to run, if it began no earlier than its kept run."""
    line, before = problem.lines[at], problem.lines[at - 1].closing
    if not (line.opening.joined and before):
        return max(line.owed_hours, line.opening.owed_now)
    room = line.edges[-1] if problem.across_periods else line.capacity[before.period]
    if line.closing:
        room = min(room, line.edges[-1] - line.changeover_hours[OPENING, line.closing.setup])
    kept = before.hours if problem.across_periods else before.hours_in_period
    return float(np.clip(line.min_run_hours[OPENING] - kept, 0.0, max(room, 0.0)))


def lead_times(problem: Problem, at: int) -> np.ndarray:
    """By set-up: how long before the line's end it must start changing over for the kept run there."""
    line, closing = problem.lines[at], problem.lines[at].closing
    lead = np.zeros(len(line.families))
    if not closing:
        return lead
    least, length = line.min_run_hours[closing.setup], line.changeover_hours[:, closing.setup]
    kept = closing.hours if problem.across_periods else closing.hours_in_period
    lead = length + max(least - kept - likely_owed(problem, at + 1) * closing.goes_on, 0.0)
    if problem.across_periods:
        following = problem.lines[at + 1]
        if closing.goes_on and (following.closing is None or following.closing.setup == OPENING):
            lead = length.copy()  # The campaign can go on for as long as it needs.
    else:
        room = line.capacity[closing.period]
        lead = np.where(lead > room + EPS, room + length + least, lead)
    lead[closing.setup], steps = 0.0, line.next_steps[:, closing.setup]
    round_about = np.flatnonzero((steps != closing.setup) & (np.arange(len(lead)) != closing.setup))
    lead[round_about] = line.edges[-1] + 1.0
    for setup in np.tile(round_about[steps[round_about] >= 0], len(round_about)):
        step = steps[setup]
        lead[setup] = line.changeover_hours[setup, step] + line.min_run_hours[step] + lead[step]
    return lead


def _fit(
    problem: Problem, at: int, wishes: list[tuple[int, float]], most: float = np.inf
) -> tuple[Changeover, ...]:
    """A changeover to each set-up at its time or as soon after as the rules allow, `most` in a period."""
    line, lead = problem.lines[at], lead_times(problem, at)
    horizon, closing = line.edges[-1], line.closing
    if not problem.may_idle and line.families[OPENING] < 0 and horizon > 0 and line.allowed[OPENING].any():
        hours = np.where(line.allowed[OPENING], line.changeover_hours[OPENING] + line.min_run_hours, np.inf)
        first = wishes[0][0] if wishes else closing.setup if closing else int(hours.argmin())
        wishes = [(first, 0.0), *wishes]
    changeovers: list[Changeover] = []
    setup, free = OPENING, max(line.owed_hours, line.opening.owed_now)
    for wanted, wished in wishes:
        while setup != wanted and (step := int(line.next_steps[setup, wanted])) >= 0:
            length, least = line.changeover_hours[setup, step], line.min_run_hours[step]
            start = _first_room(problem, line, max(free, wished), length + least, step)
            cut_off = step == closing.setup if closing else problem.across_periods
            if start + length + (0.0 if cut_off else least + lead[step]) > horizon + EPS:
                break
            changeover = _changeover(line, step, start, length)
            if changeovers and sum(other.starts == changeover.starts for other in changeovers) >= most:
                break
            changeovers.append(changeover)
            setup, free = step, start + length + least
    while closing and setup != closing.setup and (step := int(line.next_steps[setup, closing.setup])) >= 0:
        start = max(horizon - lead[setup], min(free, horizon))
        changeovers.append(_changeover(line, step, start, line.changeover_hours[setup, step]))
        setup = step
    return tuple(changeovers)


def _first_room(problem: Problem, line: Line, earliest: float, hours: float, setup: int) -> float:
    """When a changeover and its minimum run, of so many hours together, can start."""
    if problem.across_periods:
        return earliest
    starts = np.maximum(line.edges[:-1], earliest)
    fits = starts + hours <= line.edges[1:] + EPS
    if line.closing and line.closing.setup == setup:
        fits[line.closing.period] = True
    return float(starts[fits].min(initial=np.inf))


def _changeover(line: Line, setup: int, start: float, length: float) -> Changeover:
    starts, ends = line.periods_of(np.array(start), np.array(start + length))
    return Changeover(setup, int(starts), int(ends))
