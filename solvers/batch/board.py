"""The best campaign and bound so far, shared by the threads of a search."""

import threading
from dataclasses import replace

import numpy as np

from solvers.batch.campaign import Campaign, Pattern, time_pattern
from solvers.batch.problem import Problem
from solvers.batch.trade import Prices, Trade, Trader
from solvers.contract import Budget, relative_gap

MOST_PRICES = 12
# A cycle counts as shorter if it saves this share.
SHORTER = 1e-6
# On the work clock.
SECONDS_A_TRADE, SECONDS_A_TIMING, SECONDS_A_RUN_TIMED = 4e-4, 2e-3, 2e-5


class Board:
    """A search first seeks more profit and then, while `shortening`, the same profit in a shorter cycle."""

    def __init__(self, problem: Problem, budget: Budget) -> None:
        self.problem, self.budget = problem, budget
        self.best: Campaign | None = None
        self.improved_at = budget.now()
        self.shortening = False
        self.prices: tuple[Prices, ...] = ()
        self._trader, self._lock = Trader(problem), threading.Lock()
        count = len(problem.products.names)
        # What the plant would earn with all the capacity it could wish for.
        self.ideal = self.trade(np.zeros(count), np.where(problem.largest_batch > 0, np.inf, 0.0))
        self.bound = self.ideal.profit if self.ideal else -np.inf  # minus infinity: no campaign can exist
        self.offer(Pattern.empty(problem), 0)

    @property
    def proved(self) -> bool:
        if self.best is None:
            return self.bound == -np.inf
        gap = relative_gap(self.best.profit, max(self.bound, self.best.profit))
        return gap is not None and gap <= max(self.budget.gap, 2e-8)

    @property
    def profit_to_beat(self) -> float:
        best = self.best
        return -np.inf if best is None else best.profit + (-best.tie if self.shortening else best.tie)

    def longest_cycle(self, repeats: int) -> float:
        """The longest that is still of interest."""
        fitting = self.problem.kept.cycle or self.problem.horizon / repeats
        return (
            min(fitting, self.best.timing.cycle * (1 - SHORTER)) if self.shortening and self.best else fitting
        )

    def trade(self, least: np.ndarray, most: np.ndarray) -> Trade | None:
        """The best trade for a range of output. Its prices sharpen the searches' estimates of profit."""
        with self._lock:
            self.budget.spend(SECONDS_A_TRADE)
            found = self._trader.best(least, most)
            if found is None:
                return None
            trade, new = found
            if not any(_same(new, known) for known in self.prices):
                self.prices = (*self.prices[:1], *self.prices[1:][2 - MOST_PRICES :], new)
            return trade

    def offer(
        self, pattern: Pattern, repeats: int, *, previous: bool = False, made: np.ndarray | None = None
    ) -> Campaign | None:
        """Sizes and times a pattern, and keeps it if it is the best. None if it breaks a rule.

        It makes the quantities in `made` if no others earn more.
        """
        if not pattern.is_allowed(self.problem):
            return None
        least, most = pattern.output_limits(self.problem, repeats)
        if (trade := self.trade(least, most)) is None:
            return None
        self.budget.spend(SECONDS_A_TIMING + SECONDS_A_RUN_TIMED * pattern.unit.size)
        if (timing := time_pattern(self.problem, pattern, repeats)) is None:
            return None
        campaign = Campaign(pattern, repeats if len(pattern) else 0, timing, trade, previous)
        same = None if made is None else self.trade(made.clip(least, most), made.clip(least, most))
        if same and same.profit >= trade.profit - campaign.tie / 10:
            campaign = replace(campaign, trade=same)
        with self._lock:
            if campaign.beats(self.best):
                self.best, self.improved_at = campaign, self.budget.now()
        self.report()
        return campaign

    def lower_bound_to(self, bound: float) -> None:
        self.bound = min(self.bound, bound)
        self.report()

    def report(self) -> None:
        profit = self.best.profit if self.best else None
        bound = self.bound if profit is None else max(self.bound, profit)
        self.budget.report(profit, bound if np.isfinite(bound) else None)

    def drop_needless_batches(self, budget: Budget) -> None:
        for batch in reversed(range(len(self.best.pattern) if self.best else 0)):
            if self.best and not self.best.previous and budget.seconds_left:
                fewer, repeats = self.best.pattern.without(batch), self.best.repeats
                trade = self.trade(*fewer.output_limits(self.problem, repeats))
                if trade and trade.profit >= self.best.profit - self.best.tie:
                    self.offer(fewer, repeats)


def _same(one: Prices, other: Prices) -> bool:
    return np.allclose(one.cost, other.cost, 1e-10, 0) and np.allclose(one.margin, other.margin, 1e-10, 0)
