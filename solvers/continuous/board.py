"""The best solution and bound so far, shared by the threads of a search."""

import threading
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from solvers.continuous.plant_model import PlantModel, time_sequence
from solvers.continuous.problem import Problem
from solvers.continuous.scope import Scope
from solvers.continuous.solution import Sequence, Solution
from solvers.contract import Budget, relative_gap
from solvers.threads import run_on_threads


class Board:
    """`budget` is for searching. It ends `reserve` seconds early, so that the last find can be timed."""

    def __init__(self, problem: Problem, budget: Budget, reserve: float = 0.0) -> None:
        self.problem, self._whole = problem, budget
        self.budget = replace(budget, deadline=budget.deadline - reserve, stop=threading.Event())
        self.best: Solution | None = None
        self.bound = -np.inf  # infinite once it is proved that no plan keeps the hard rules
        self._timed: dict[Sequence, Solution | None] = {}
        self._lock = threading.Lock()

    @property
    def gap(self) -> float:
        if self.best is None or not self.best.keeps_rules or not np.isfinite(self.bound):
            return np.inf
        return relative_gap(self.best.cost, min(self.bound, self.best.cost)) or 0.0

    def model(self, scopes: list[Scope], elastic: bool) -> PlantModel:
        """The model whose cost this search lowers."""
        return PlantModel.build(self.problem, scopes, elastic)

    def time(self, sequence: Sequence, budget: Budget) -> Solution | None:
        return time_sequence(self.problem, sequence, budget)

    def offer(self, sequence: Sequence) -> Solution | None:
        """Times the sequence, and keeps it if it is the best."""
        if known := self._timed.get(sequence):
            return known
        solution = self.time(sequence, self._whole)
        with self._lock:
            if len(self._timed) >= 50:
                self._timed = {}
            self._timed[sequence] = solution
        self.keep(solution)
        return solution

    def keep(self, solution: Solution | None) -> None:
        with self._lock:
            if solution and solution.beats(self.best):
                self.best = solution
        self._stop_if_proved()

    def raise_bound(self, bound: float) -> None:
        with self._lock:
            self.bound = max(self.bound, bound)
        self._stop_if_proved()

    def report(self) -> None:
        best = -self.best.cost if self.best and self.best.keeps_rules else None
        self.budget.report(best, -self.bound if np.isfinite(self.bound) else None)

    def run(self, work: Callable[[int], None]) -> None:
        """Runs the work on every core, and reports progress from this thread."""
        run_on_threads(lambda thread, _: work(thread), self._whole, self.report, self.budget.stop)

    def _stop_if_proved(self) -> None:
        if self.gap <= self.budget.gap:
            self.budget.stop.set()
