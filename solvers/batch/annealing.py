"""Finds good campaigns by taking batches out and putting others in, at promising counts of repeats."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from solvers.batch import compiling, kernel, packing
from solvers.batch.board import Board
from solvers.batch.campaign import Pattern
from solvers.batch.relaxation import Relaxation
from solvers.contract import Budget

# A move's work grows with the cube of the batches, so larger campaigns are tried only where orders need them.
USUAL_BATCHES, MOST_BATCHES, MOST_INTERPRETED = 200, 500, 24
COMPILE_SECONDS = 6.0
COUNTS_TRIED = 24
SECONDS_AT_A_TIME = 0.02
# On the work clock: a call of the loop, and a move for each role, each run and each pair of batches.
SECONDS_A_CALL, SECONDS_A_ROLE, SECONDS_A_RUN, SECONDS_A_PAIR = 1e-4, 1e-6, 5e-7, 8e-10
# In the profit of a typical batch.
HOTTEST, COLDEST, PLAY_WORTH = 0.12, 0.01, 0.3


@dataclass
class Attempt:
    """What the search knows of one count of repeats."""

    repeats: int
    pattern: Pattern
    bound: float = np.inf
    score: float = -np.inf
    runs: int = 0


class Annealer:
    """For one thread."""

    def __init__(self, board: Board, thread: int = 0) -> None:
        self.board, self.problem = board, board.problem
        self._random = np.random.default_rng([abs(board.budget.seed), thread])
        self._seed = int(self._random.integers(2**31))
        self._facts = packing.gather_facts(self.problem, lenient=False)
        self._relaxation = Relaxation(self.problem)
        self._loop = compiling.interpreted_anneal()
        self._attempts: dict[int, Attempt] = {}
        problem, prices = self.problem, board.prices[0]
        makeable = problem.largest_batch > 0
        margin = problem.products.price - problem.products.operating_cost
        margin = np.abs(margin - problem.materials.recipe @ problem.materials.price)
        gains = (np.maximum(margin, np.abs(prices.margin - prices.cost)) * problem.largest_batch)[makeable]
        self._typical_gain, self._top_gain = gains.mean() or 1.0, gains.max() or 1.0
        self._typical_hours = problem.stage_hours.max(axis=1)[makeable].mean()
        needed = problem.fewest_batches(problem.repeats[-1]).sum()
        self._most_batches = np.clip(2 * needed, USUAL_BATCHES, MOST_BATCHES)

    def run(self, budget: Budget) -> None:
        """Goes on until the budget ends, or no count of repeats can do better."""
        for _ in self.in_turns(budget):
            pass

    def in_turns(self, budget: Budget) -> Iterator[bool]:
        """The same, with a pause after each cooling."""
        counts = self.problem.repeats
        spread = np.geomspace(counts[0], counts[-1], COUNTS_TRIED).round().astype(int).tolist()
        self._admit(spread if len(counts) > COUNTS_TRIED else counts)
        quick = min(0.1, budget.seconds_left / (4 * len(self._attempts)))
        while self._wait_for_the_compiler(budget) and (attempt := self._choose()):
            seconds = quick * min(1.6**attempt.runs, 30)
            attempt.runs = min(attempt.runs + 1, 20)
            if attempt.bound == np.inf or self.board.shortening:
                attempt.bound = self._bound(attempt.repeats, budget.within(seconds / 2))
            if attempt.bound > self.board.profit_to_beat:
                # Plain Python warns of the infinities that compiled code takes in its stride.
                with np.errstate(all="ignore"):
                    self._cool(attempt, budget.within(seconds))
            yield True

    def _wait_for_the_compiler(self, budget: Budget) -> bool:
        """Goes on without it where plain Python is the better bet. False if the time ran out."""
        while self._loop is not kernel.anneal:
            if compiling.compile_loops(self.board.budget.stop).anneal_ready.wait(0.05):
                kernel.seed_moves(self._seed)
                self._loop = kernel.anneal
                for known in self._attempts.values():
                    known.runs = 0
            elif not budget.seconds_left:
                return False
            elif not budget.repeatable and (self.board.best is None or budget.seconds_left < COMPILE_SECONDS):
                break
        return budget.seconds_left > 0

    def _admit(self, counts: Iterable[int]) -> None:
        for count in counts:
            if count in self.problem.repeats and count not in self._attempts:
                self._attempts[count] = Attempt(count, Pattern.empty(self.problem))

    def _bound(self, repeats: int, budget: Budget) -> float:
        fewest, most = self.problem.fewest_batches(repeats), self.problem.most_batches(repeats)
        if fewest.sum() > self._most_batches:
            return -np.inf
        cycle = self.board.longest_cycle(repeats)
        if cycle < self.problem.shortest_cycle(repeats):
            return -np.inf
        return self._relaxation.bound(range(repeats, repeats + 1), fewest, most, cycle, budget)[0]

    def _choose(self) -> Attempt | None:
        """Each count once, from the smallest campaigns up, and then mostly those that did best."""
        board = self.board
        if board.best and board.best.repeats:
            near = round(board.best.repeats * math.exp(self._random.normal(0, 0.15)))
            self._admit([near, *(board.best.repeats + step for step in (-1, 0, 1))])
        hopeful = [attempt for attempt in self._attempts.values() if attempt.bound > board.profit_to_beat]
        if not hopeful:
            untried = [count for count in self.problem.repeats if count not in self._attempts]
            self._admit(untried[-1:])
            return self._attempts[untried[-1]] if untried else None
        if fresh := [attempt for attempt in hopeful if not attempt.runs]:
            start = board.best.repeats if board.shortening and board.best else self.problem.repeats[-1]
            return min(fresh, key=lambda attempt: (attempt.repeats < start, abs(attempt.repeats - start)))
        hopeful.sort(key=lambda attempt: -attempt.score)
        return hopeful[(self._random.geometric(0.4) - 1) % len(hopeful)]

    def _start(self, attempt: Attempt, room: int) -> Pattern:
        """The best pattern of all, unrolled to about the right length; or the count's own best; or none."""
        best, luck = self.board.best, self._random.random()
        if best and best.repeats and (attempt.runs <= 1 or luck < 0.25):
            times = min(math.ceil(best.repeats / attempt.repeats), room // len(best.pattern))
            pattern = best.pattern.unrolled(times)
            most = self.problem.most_batches(attempt.repeats)
            for batch in reversed(range(len(pattern))):
                product = pattern.product[batch]
                if pattern.role[batch] == product and (pattern.product == product).sum() > most[product]:
                    pattern = pattern.without(batch)
            return pattern
        return (
            attempt.pattern if luck < 0.75 and len(attempt.pattern) <= room else Pattern.empty(self.problem)
        )

    def _cool(self, attempt: Attempt, budget: Budget) -> None:
        board, problem, repeats = self.board, self.problem, attempt.repeats
        most = problem.most_batches(repeats)
        room = int(min(most.sum(), self._most_batches if self._loop is kernel.anneal else MOST_INTERPRETED))
        batches, queues = (np.stack([array] * 3) for array in packing.pack(self._start(attempt, room), room))
        scratch = packing.make_scratch(self._facts, problem.turns(repeats), room, 1)
        dials, gain = scratch.dials, repeats * self._typical_gain
        dials[kernel.REPEATS], dials[kernel.PENALTY] = repeats, 4 * repeats * self._top_gain
        dials[kernel.SLACK_WORTH] = PLAY_WORTH * gain / self._typical_hours
        deadline = min(*problem.latest_end, problem.last_entry)
        has_deadline = repeats > 1 and deadline < np.inf and not problem.kept.cycle
        hottest = HOTTEST * self._random.choice([0.3, 1.0])

        began, seconds, moves = budget.now(), budget.seconds_left, 1
        cycle, prices = np.nan, None
        dials[kernel.ENERGY] = dials[kernel.RECORD] = offered = -np.inf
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
            now = budget.now()
            temperature = gain * hottest * (COLDEST / hottest) ** ((now - began) / seconds)
            self._loop(self._facts, terms, scratch, batches, queues, moves, temperature)
            budget.spend(SECONDS_A_CALL + moves * self._seconds_a_move(int(batches[1, 0, 0])))
            moves = max(1, min(4 * moves, int(moves * SECONDS_AT_A_TIME / (budget.now() - now + 1e-6))))
            if dials[kernel.RECORD] > max(offered, board.profit_to_beat):
                offered = dials[kernel.RECORD]
                board.offer(packing.unpack(self._facts, batches[2], queues[2]), repeats)

        kept = 2 if dials[kernel.RECORD] > -np.inf else 1
        score = dials[kernel.RECORD if kept == 2 else kernel.ENERGY]
        if score >= attempt.score or board.shortening:
            attempt.score, attempt.pattern = score, packing.unpack(self._facts, batches[kept], queues[kept])

    def _seconds_a_move(self, batches: int) -> float:
        runs = (batches + 1) * self.problem.units.stages
        return SECONDS_A_ROLE * len(self._facts.product) + SECONDS_A_RUN * runs + SECONDS_A_PAIR * batches**3
