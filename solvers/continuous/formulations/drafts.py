"""What comes of solving a paper's model, before its run lengths are set exactly."""

from dataclasses import dataclass

import numpy as np

from solvers.continuous.first_plan import stay_put
from solvers.continuous.formulations.campaigns import Campaigns
from solvers.continuous.formulations.order import Path, trace
from solvers.continuous.problem import OPENING, Problem
from solvers.continuous.solution import Changeover, Sequence
from solvers.milp import Answer

NEGLIGIBLE = 1e-6
# By line and period. They may stop short of the horizon's end.
Paths = list[list[Path]]


@dataclass(frozen=True)
class LineDraft:
    """One line's part of an answer, by period."""

    paths: list[Path]
    chosen: np.ndarray  # by set-up: on the path, or on a cycle beside it
    hours: np.ndarray  # by set-up
    early: np.ndarray  # the hours of the link into the period that lie before it
    late: np.ndarray

    def changeovers(self, periods: int) -> tuple[Changeover, ...]:
        found, current = [], OPENING
        for period, path in enumerate(self.paths[:periods]):
            if path[0] != current:
                starts = period - int(self.early[period] > NEGLIGIBLE)
                found.append(
                    Changeover(path[0], starts, period if self.late[period] > NEGLIGIBLE else starts)
                )
            found += [Changeover(setup, period, period) for setup in path[1:]]
            current = path[-1]
        return tuple(found)


@dataclass(frozen=True)
class Draft:
    """The best answer to a model; `lines` is empty if none was found. `bound` is that model's own."""

    lines: list[LineDraft]
    cost: float
    bound: float
    finished: bool

    @property
    def paths(self) -> Paths:
        return [line.paths for line in self.lines]

    def sequence(self, periods: int) -> Sequence:
        """The changeovers of the first periods. After them each line stays as it is."""
        return tuple(line.changeovers(periods) for line in self.lines)


def read_line(line: Campaigns, answer: Answer) -> LineDraft:
    first, changeovers = np.rint(answer[line.order.first]), np.rint(answer[line.order.changeovers])
    chosen = first + changeovers.sum(axis=1) > 0
    paths = [trace(int(setups.argmax()), counts) for setups, counts in zip(first, changeovers, strict=True)]
    return LineDraft(paths, chosen, answer[line.hours], answer[line.links.early], answer[line.links.late])


def staying(problem: Problem, paths: Paths) -> Paths:
    """Fills the horizon up with periods in which each line stays as it is, or as it has to start."""
    filled = []
    for at, forced in enumerate(stay_put(problem)):
        own = list(paths[at])
        for period in range(len(own), problem.periods):
            setup = own[-1][-1] if own else OPENING
            if forced and setup == OPENING and period >= forced[0].starts:
                setup = forced[0].setup
            own.append((setup,))
        filled.append(own)
    return filled
