"""The simplest sequence that the lines can run, as a start for the search."""

import numpy as np

from solvers.continuous.problem import OPENING, Problem
from solvers.continuous.solution import Changeover, Sequence


def stay_put(problem: Problem) -> Sequence:
    """No changeovers, but for the quickest one on a line that may not idle and cannot run as it starts."""
    sequence: list[tuple[Changeover, ...]] = []
    for line in problem.lines:
        working = np.flatnonzero(line.capacity > 0)
        if (
            problem.may_idle
            or line.families[OPENING] >= 0
            or not working.size
            or not line.allowed[OPENING].any()
        ):
            sequence.append(())
            continue
        hours = np.where(line.allowed[OPENING], line.changeover_hours[OPENING] + line.min_run_hours, np.inf)
        setup, starts = int(hours.argmin()), int(working[0])
        ends = int(np.searchsorted(line.edges, line.changeover_hours[OPENING, setup])) - 1
        sequence.append((Changeover(setup, starts, min(max(starts, ends), problem.periods - 1)),))
    return tuple(sequence)
