"""One run of a named method: its time, its best plan so far, and what may be said of that plan."""

from dataclasses import replace

import numpy as np

from solvers.continuous.conflicts import no_plan
from solvers.continuous.first_plan import stay_put
from solvers.continuous.plant_model import time_sequence
from solvers.continuous.problem import Problem
from solvers.continuous.proof import assumption
from solvers.continuous.solution import Result, Sequence, Solution
from solvers.contract import Budget, NoPlan, relative_gap

# Setting the run lengths of a sequence is quick, and a sequence is worth nothing without them.
TIMING_SECONDS = 10.0


class Attempt:
    """`budget` is for searching. It ends a little early, so that the last find can still be timed."""

    def __init__(self, name: str, problem: Problem, budget: Budget) -> None:
        self.name, self.problem, self.budget = name, problem, budget
        self.best: Solution | None = None
        self._shown = np.inf
        began = budget.now()
        self.offer(stay_put(problem))
        reserve = min(0.2 + 4 * (budget.now() - began), budget.seconds_left / 4)
        self.budget = replace(budget, deadline=budget.deadline - reserve)

    @property
    def cost(self) -> float:
        return self.best.cost if self.best and self.best.keeps_rules else np.inf

    def share(self, part: float) -> Budget:
        """That part of the time that is left."""
        return self.budget.within(self.budget.seconds_left * part)

    def offer(self, sequence: Sequence) -> None:
        solution = time_sequence(
            self.problem, sequence, self.budget.at_least(self.budget.seconds_left + TIMING_SECONDS)
        )
        if solution and solution.beats(self.best):
            self.best = solution
            self.report(self.cost)

    def report(self, cost: float) -> None:
        if cost < self._shown:
            self._shown = cost
            self.budget.report(-cost, None)

    def cannot_gain(self, bound: float) -> bool:
        """Whether plans that cost at least `bound` are no longer worth looking for."""
        cost = self.cost
        return bound >= cost or (cost < np.inf and (relative_gap(cost, bound) or 0.0) <= self.budget.gap)

    def conclude(self, bound: float, omits: str | None) -> Result:
        """`bound` is that of the method's own model. It holds for the plant only if that `omits` nothing."""
        if self.best is None or not self.best.keeps_rules:
            if omits is None and bound == np.inf:
                raise no_plan(self.problem, self.best, proved=True)
            advice = f'This was the method "{self.name}"; plan.formulation = "auto" searches more widely.'
            raise NoPlan(f"{no_plan(self.problem, self.best, proved=False)} {advice}")
        proved = min(bound, self.best.cost) if bound > -np.inf else None
        if omits is None:
            return Result(self.best, proved, None if proved is None else assumption(self.problem))
        note = f"{self.name} proves no bound for the plant, as {omits}."
        if proved is not None:
            note += f" The gap within its own model is {relative_gap(self.best.cost, proved):.2%}."
        return Result(self.best, None, note)
