"""Sets up the compiled descent for a single line, and runs it."""

from collections.abc import Iterator

import numpy as np

from solvers.contract import Budget
from solvers.sequencing.bounds import latest_end
from solvers.sequencing.local_search import descent_kernel as kernel
from solvers.sequencing.shop import WEIGHTED_LATENESS, Shop
from solvers.sequencing.timing import Draft

MOST_JOBS = 150
# The longest stretch that a kick moves.
KICK = 20
# In mean changeovers: how much longer a move may make the line's work, and how hot a round starts.
# Each round draws its own from these ranges.
SLACK, HEAT = (0.9, 1.6), (0.05, 0.25)
# What a descent counts on the work clock, for each pair of jobs.
SECONDS_FOR_A_PAIR = 5e-8


def suits(shop: Shop) -> bool:
    """One line that never waits or stops, and jobs of one order each."""
    plain = len(shop.lines) == 1 and not (shop.cycles or shop.groups or shop.lines[0].calendar.stops.size)
    single = 2 <= len(shop.jobs) == shop.jobs.order_due.size <= MOST_JOBS
    return plain and single and not shop.has_kept and shop.objective == WEIGHTED_LATENESS


class Descent:
    def __init__(self, shop: Shop) -> None:
        jobs, self.count = shop.jobs, len(shop.jobs)
        change = shop.changeover_matrices(0)[0]
        allowed = np.isfinite(change)
        self.changeover = float(change[allowed].mean()) or float(jobs.hours.mean())
        self.weight = float(jobs.order_weight.mean()) or 1.0
        # After the jobs come the opening set-up and the closing job.
        self.step = np.zeros((self.count + 2, self.count + 2))
        self.step[:-1, :-2] = np.where(allowed, change, 100 * latest_end(shop)) + jobs.hours[:, 0]
        self.terms = np.zeros((self.count + 2, 3))
        self.terms[:-2] = np.column_stack([jobs.order_due, jobs.order_weight, jobs.hours])
        self.terms[-1, kernel.JOB_WEIGHT] = 1e-6 * self.weight

    def warm_up(self, start: Draft) -> None:
        list(self.cool(start, False, np.random.default_rng(0), Budget.of(0.0)))

    def cool(
        self, start: Draft, ties_only: bool, rng: np.random.Generator, budget: Budget
    ) -> Iterator[Draft]:
        """One round that fills the budget, and accepts less and less of a loss as it goes."""
        count, began, length = self.count, budget.now(), max(budget.seconds_left, 1e-9)
        jobs = start.sequences[0] if ties_only or rng.random() < 0.25 else rng.permutation(count)
        slack, hot = (self.changeover * rng.uniform(*span) for span in (SLACK, HEAT))
        orders = np.tile(np.concatenate([[count], jobs, [count + 1]]).astype(np.uint32), (4, 1))
        costs, ledger = np.full(3, 1e300), np.zeros((6, count + 3))
        turns = min(max(int(1e5 / count**2), 1), 50)
        while True:
            pull = (
                self.terms[-1, kernel.JOB_WEIGHT] if ties_only else max(ledger[kernel.PULL, -1], self.weight)
            )
            heat = hot * pull * max(1 - (budget.now() - began) / length, 0.0)
            kicks, allowances = self.kicks(rng, turns), rng.exponential(heat, turns)
            kernel.iterate(self.step, self.terms, orders, ledger, costs, kicks, allowances, slack)
            budget.spend(turns * count**2 * SECONDS_FOR_A_PAIR + 5e-5)
            if not budget.seconds_left:
                break
        yield Draft([orders[kernel.BEST, 1:-1].astype(int)], np.zeros(count, dtype=int))

    def kicks(self, rng: np.random.Generator, turns: int) -> np.ndarray:
        """For each turn, a trade of neighbouring stretches, and the place where the descent starts."""
        one, two = rng.integers(1, min(KICK, self.count // 2) + 1, (2, turns))
        first = rng.integers(1, self.count + 2 - one - two)
        return np.stack(
            [first, first + one, first + one + two, rng.integers(1, self.count + 1, one.shape)], -1
        )
