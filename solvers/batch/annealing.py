"""Finds good campaigns by taking batches out and putting others in, at promising counts of repeats."""

import math
import time
from dataclasses import dataclass

import numpy as np

from solvers.batch import kernel, packing
from solvers.batch.board import Board
from solvers.batch.campaign import Pattern
from solvers.batch.relaxation import Relaxation
from solvers.contract import Budget

# A move's work grows with the cube of the batches, so larger campaigns are tried only where orders need them.
MOST_BATCHES, MOST_INTERPRETED = 200, 24
COMPILE_SECONDS = 6.0
COUNTS_TRIED = 24
SECONDS_AT_A_TIME = 0.02
# In the profit of a typical batch.
HOTTEST, COLDEST, PLAY_WORTH = 0.15, 0.01, 0.3


@dataclass
class Attempt:
    """What the search knows of one count of repeats."""

    repeats: int
    bound: float
    pattern: Pattern
    score: float = -np.inf
    runs: int = 0


class Annealer:
    """For one thread."""

    def __init__(self, board: Board, seed: int) -> None:
        self.board, self.problem = board, board.problem
        self._seed, self._random = seed, np.random.default_rng(seed)
        self._facts = packing.gather_facts(self.problem, lenient=False)
        self._relaxation = Relaxation(self.problem)
        self._loop = packing.interpreted_anneal()
        self._attempts: dict[int, Attempt] = {}
        problem, prices = self.problem, board.prices[0]
        makeable = problem.largest_batch > 0
        margin = problem.products.price - problem.products.operating_cost
        margin = np.abs(margin - problem.materials.recipe @ problem.materials.price)
        gains = (np.maximum(margin, np.abs(prices.margin - prices.cost)) * problem.largest_batch)[makeable]
        self._typical_gain, self._top_gain = gains.mean() or 1.0, gains.max() or 1.0
        self._typical_hours = problem.stage_hours.max(axis=1)[makeable].mean()

    def run(self, budget: Budget) -> None:
        """Goes on until the budget ends, or no count of repeats can do better."""
        counts = self.problem.repeats
        first = (
            np.geomspace(counts[0], counts[-1], COUNTS_TRIED).round()
            if len(counts) > COUNTS_TRIED
            else counts
        )
        self._admit({int(count) for count in first}, budget)
        quick = min(0.1, budget.seconds_left / (4 * len(first)))
        while budget.seconds_left and (attempt := self._choose(budget)):
            if self._wait_for_the_compiler(budget):
                self._cool(attempt, budget.within(min(quick * 1.6**attempt.runs, 30 * quick)))
            attempt.runs = min(attempt.runs + 1, 20)

    def _wait_for_the_compiler(self, budget: Budget) -> bool:
        """Goes on without it where plain Python is the better bet. False if the time ran out."""
        while self._loop is not kernel.anneal:
            if packing.compile_loops()[1].wait(0.05):
                kernel.seed_moves(self._seed)
                self._loop = kernel.anneal
                for known in self._attempts.values():
                    known.runs = 0
            elif not budget.seconds_left:
                return False
            elif self.board.best is None or budget.seconds_left < COMPILE_SECONDS:
                break
        return True

    def _admit(self, counts: set[int], budget: Budget) -> None:
        for count in counts - self._attempts.keys():
            if count in self.problem.repeats and budget.seconds_left:
                self._attempts[count] = Attempt(
                    count, self._bound(count, budget), Pattern.empty(self.problem)
                )

    def _bound(self, repeats: int, budget: Budget) -> float:
        limits = self.problem.fewest_batches(repeats), self.problem.most_batches(repeats)
        cycle = self.board.longest_cycle(repeats)
        return self._relaxation.bound(range(repeats, repeats + 1), *limits, cycle, budget)[0]

    def _choose(self, budget: Budget) -> Attempt | None:
        """Each count once, from the smallest campaigns up, and then mostly those that did best."""
        board, counts = self.board, self.problem.repeats
        if board.best and board.best.repeats:
            near = round(board.best.repeats * math.exp(self._random.normal(0, 0.15)))
            self._admit({board.best.repeats + step for step in (-1, 0, 1)} | {near}, budget)
        while budget.seconds_left:
            hopeful = [attempt for attempt in self._attempts.values() if attempt.bound > board.profit_to_beat]
            if not hopeful:
                untried = [count for count in counts if count not in self._attempts]
                if not untried:
                    break
                self._admit(set(self._random.choice(untried, COUNTS_TRIED).tolist()), budget)
                continue
            if fresh := [attempt for attempt in hopeful if not attempt.runs]:
                attempt = max(fresh, key=lambda attempt: attempt.repeats)
            else:
                hopeful.sort(key=lambda attempt: -attempt.score)
                attempt = hopeful[(self._random.geometric(0.45) - 1) % len(hopeful)]
            if board.shortening:
                attempt.bound = self._bound(attempt.repeats, budget)
            if attempt.bound > board.profit_to_beat:
                return attempt
        return None

    def _start(self, attempt: Attempt, room: int) -> Pattern:
        """The count's own best pattern, or the best of all, unrolled to about the right length."""
        best = self.board.best
        if best and best.repeats and (not attempt.runs or self._random.random() < 0.25):
            times = min(math.ceil(best.repeats / attempt.repeats), room // len(best.pattern))
            pattern = best.pattern.unrolled(times)
            most = self.problem.most_batches(attempt.repeats)
            for batch in reversed(range(len(pattern))):
                if (pattern.product == pattern.product[batch]).sum() > most[pattern.product[batch]]:
                    pattern = pattern.without(batch)
            return pattern
        return attempt.pattern

    def _cool(self, attempt: Attempt, budget: Budget) -> None:
        board, problem, repeats = self.board, self.problem, attempt.repeats
        most = problem.most_batches(repeats)
        needed = problem.fewest_batches(problem.repeats[-1]).sum()
        room = int(
            min(
                most.sum(), max(MOST_BATCHES, 2 * needed) if self._loop is kernel.anneal else MOST_INTERPRETED
            )
        )
        batches, queues = (np.stack([array] * 3) for array in packing.pack(self._start(attempt, room), room))
        scratch = packing.make_scratch(self._facts, room, 1)
        dials, gain = scratch.dials, repeats * self._typical_gain
        dials[kernel.REPEATS], dials[kernel.PENALTY] = repeats, 4 * repeats * self._top_gain
        dials[kernel.SLACK_WORTH] = PLAY_WORTH * gain / self._typical_hours
        has_deadline = repeats > 1 and np.isfinite(problem.latest_end).any()
        hottest = HOTTEST * self._random.choice([0.3, 1.0])

        began, seconds, moves = time.monotonic(), budget.seconds_left, 1
        cycle, prices, offered = np.nan, None, -np.inf
        while budget.seconds_left:
            if cycle != board.longest_cycle(repeats):
                cycle = dials[kernel.KEPT_CYCLE] = board.longest_cycle(repeats)
                dials[kernel.LONGEST], prices = cycle if has_deadline else 0.0, None
                if has_deadline:
                    overhang = self._typical_hours * (problem.units.stages - 1)
                    fitting = (problem.latest_end.min() - overhang) / repeats
                    dials[kernel.KEPT_CYCLE] = np.clip(fitting, cycle / 2, cycle)
            if prices is not board.prices:
                prices, terms = board.prices, packing.gather_terms(board, most)
                dials[kernel.ENERGY] = dials[kernel.RECORD] = offered = -np.inf
            now = time.monotonic()
            temperature = gain * hottest * (COLDEST / hottest) ** ((now - began) / seconds)
            self._loop(self._facts, terms, scratch, batches, queues, moves, temperature)
            moves = max(1, min(4 * moves, int(moves * SECONDS_AT_A_TIME / (time.monotonic() - now + 1e-6))))
            if dials[kernel.RECORD] > max(offered, board.profit_to_beat):
                offered = dials[kernel.RECORD]
                board.offer(packing.unpack(batches[2], queues[2]), repeats)

        kept = 2 if dials[kernel.RECORD] > -np.inf else 1
        score = dials[kernel.RECORD if kept == 2 else kernel.ENERGY]
        if score >= attempt.score or board.shortening:
            attempt.score, attempt.pattern = score, packing.unpack(batches[kept], queues[kept])
