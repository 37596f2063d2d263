"""Kalay and Taskin's patterns: the paths that fit in a period, less those that another makes needless."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from solvers.continuous.formulations.order import Choices, Path
from solvers.continuous.problem import Line, Problem
from solvers.continuous.scope import SLACK_HOURS


@dataclass(frozen=True)
class Pattern:
    path: Path
    changeover_hours: float = 0.0
    cost: float = 0.0
    middle_hours: float = 0.0  # the minimum runs of the campaigns between the first and the last

    def then(self, line: Line, setup: int) -> "Pattern":
        last = self.path[-1]
        return Pattern(
            (*self.path, setup),
            self.changeover_hours + line.changeover_hours[last, setup],
            self.cost + line.changeover_cost[last, setup],
            self.middle_hours + line.min_run_hours[last] * (len(self.path) > 1),
        )

    def least_hours(self, problem: Problem, line: Line) -> float:
        """The first campaign may be all but done, and with `across_periods` the last only just begun."""
        ends_inside = len(self.path) > 1 and not problem.across_periods
        return self.changeover_hours + self.middle_hours + line.min_run_hours[self.path[-1]] * ends_inside

    def replaces(self, other: "Pattern", may_idle: bool) -> bool:
        """For two patterns of the same ends and families. A line that cannot idle may need the slower."""
        saved = other.changeover_hours - self.changeover_hours
        return (
            self.cost <= other.cost
            and -SLACK_HOURS <= saved <= (np.inf if may_idle else SLACK_HOURS)
            and all(self.path.count(setup) <= other.path.count(setup) for setup in self.path)
        )


def patterns_by_length(problem: Problem, line: Line, choices: Choices) -> Iterator[list[Pattern]]:
    """The patterns of one campaign, then of two, and so on.

    Pruning as they grow is safe: what replaces a pattern also replaces it with the same campaigns added.
    """
    room, onward = line.capacity.max() + SLACK_HOURS, choices.changeovers.max(axis=0)
    alike: dict[tuple[int, int, frozenset[int]], list[Pattern]] = {}
    patterns = [Pattern((setup,)) for setup in range(len(line.families))]
    yield patterns
    for _ in range(1, choices.slots.max()):
        longer = (p.then(line, int(setup)) for p in patterns for setup in np.flatnonzero(onward[p.path[-1]]))
        fitting = [pattern for pattern in longer if pattern.least_hours(problem, line) <= room]
        patterns = []
        for pattern in sorted(fitting, key=lambda p: (p.cost, p.changeover_hours)):
            rivals = alike.setdefault((pattern.path[0], pattern.path[-1], frozenset(pattern.path)), [])
            if not any(rival.replaces(pattern, problem.may_idle) for rival in rivals):
                rivals.append(pattern)
                patterns.append(pattern)
        if not patterns:
            return
        yield patterns


def generate_patterns(problem: Problem, line: Line, choices: Choices) -> list[Pattern]:
    return [pattern for group in patterns_by_length(problem, line, choices) for pattern in group]


def longest_within(problem: Problem, line: Line, choices: Choices, most_patterns: float) -> int | None:
    """The most campaigns a pattern may have if there are to be no more than so many. None: all fit."""
    count = 0
    for length, group in enumerate(patterns_by_length(problem, line, choices)):
        count += len(group)
        if count > most_patterns:
            return length
    return None
