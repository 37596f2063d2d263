"""What the methods working on one shop have found, shared between threads."""

import threading

from solvers.contract import relative_gap
from solvers.sequencing.shop import Shop
from solvers.sequencing.timing import Draft, Schedule, better, settle


class Board:
    def __init__(self, shop: Shop, gap: float, bound: float) -> None:
        self.shop, self.gap, self.bound = shop, gap, bound
        self.best: Schedule | None = None
        # Where a local search starts while no schedule is known.
        self.first: Draft | None = None
        self.impossible = False
        # Whether a model has shown that nothing beats the best, ties included.
        self.exhausted = False
        self._lock = threading.Lock()

    def offer(self, draft: Draft, wins_ties: bool = False) -> bool:
        """Keeps the draft if it holds every rule and beats the best."""
        schedule = settle(self.shop, draft)
        with self._lock:
            self.best = better(schedule, self.best) if wins_ties else better(self.best, schedule)
            return schedule is not None and self.best is schedule

    @property
    def start(self) -> Draft:
        draft = self.best.draft if self.best else self.first
        assert draft
        return draft

    def raise_bound(self, bound: float) -> None:
        with self._lock:
            self.bound = max(self.bound, bound)

    @property
    def proved(self) -> bool:
        """Whether the objective is within the gap, so that only ties are left to settle."""
        if self.best is None:
            return False
        objective = self.best.score.objective
        return (relative_gap(objective, min(self.bound, objective)) or 0.0) <= self.gap + 1e-9

    @property
    def closed(self) -> bool:
        no_changeovers = self.best is not None and not any(self.best.score[1:])
        return self.impossible or self.exhausted or (self.proved and no_changeovers)
