"""Branch and bound over the repeats and each product's count of batches, and then over their patterns."""

import heapq
import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from solvers.batch import compiling, kernel, packing
from solvers.batch.board import Board
from solvers.batch.campaign import Pattern, time_pattern
from solvers.batch.problem import ROUNDING
from solvers.batch.relaxation import Relaxation
from solvers.contract import Budget

# Going through all patterns of more batches than this ends soon or never.
FEW_BATCHES = 14
TOO_MANY_BATCHES = 60
STEPS_AT_A_TIME = 20_000
# On the work clock.
SECONDS_A_BRANCH, SECONDS_A_CALL, SECONDS_A_STEP = 3e-4, 1e-4, 3e-7


@dataclass(frozen=True)
class Branch:
    """The campaigns within these limits earn at most `bound`."""

    bound: float
    repeats: range
    fewest: np.ndarray
    most: np.ndarray
    loaded: bool = False  # whether the bound already counts whole batches on each unit


class Proof:
    """`carry_on` is asked between steps. It may do other work, and ends the proof by returning False."""

    def __init__(self, board: Board, carry_on: Callable[[], bool] = lambda: True) -> None:
        self.board, self.problem, self._carry_on = board, board.problem, carry_on
        self._relaxation = Relaxation(self.problem)
        self._facts = packing.gather_facts(self.problem, lenient=True)
        self._open: list[tuple[float, int, Branch]] = []
        self._ticket = itertools.count(0, -1)
        # The best that a campaign earns which only a lenient reading of the rules allows.
        self.doubt = -np.inf
        if self.problem.repeats:
            self._add_repeats(board.bound, self.problem.repeats)

    def run(self, budget: Budget) -> bool:
        """True once no better campaign is left. False if time ran out, or a branch is too big to settle."""
        board = self.board
        while self._open and self._may_go_on(budget):
            budget.spend(SECONDS_A_BRANCH)
            entry = heapq.heappop(self._open)
            if entry[-1].bound > board.profit_to_beat and not self._work_on(entry[-1], budget):
                heapq.heappush(self._open, entry)
                return False
            self._publish_bound()
        self._publish_bound()
        return not self._open

    def _may_go_on(self, budget: Budget) -> bool:
        return self._carry_on() and budget.seconds_left > 0

    def _publish_bound(self) -> None:
        board = self.board
        if not board.shortening:
            left = self._open[0][-1].bound if self._open else -np.inf
            board.lower_bound_to(max(left, self.doubt, board.best.profit if board.best else -np.inf))

    def _add(self, branch: Branch) -> None:
        # Among equals the newest comes first, so that the search dives.
        rank = -branch.repeats[-1] if self.board.shortening else -branch.bound
        heapq.heappush(self._open, (rank, next(self._ticket), branch))

    def _add_repeats(self, bound: float, repeats: range) -> None:
        problem = self.problem
        self._add(
            Branch(bound, repeats, problem.fewest_batches(repeats[-1]), problem.most_batches(repeats[0]))
        )

    def _work_on(self, branch: Branch, budget: Budget) -> bool:
        repeats, fewest, most = branch.repeats, branch.fewest, branch.most
        if branch.loaded:
            return self._settle(repeats[0], fewest.astype(int), budget)
        cycle = self.board.longest_cycle(repeats[0])
        bound, batches = self._relaxation.bound(repeats, fewest, most, cycle, budget)
        bound = min(bound, branch.bound)
        if bound <= self.board.profit_to_beat:
            return True
        if batches is None:
            return False
        if len(repeats) > 1:
            self._add_repeats(bound, repeats[: len(repeats) // 2])
            self._add_repeats(bound, repeats[len(repeats) // 2 :])
        elif (fewest < most).any():
            self._split(replace(branch, bound=bound), batches)
        elif fewest.any():
            exact = replace(budget.within(2.0), gap=1e-6)
            whole, _ = self._relaxation.bound(repeats, fewest, most, cycle, exact, whole=True)
            self._add(replace(branch, bound=min(bound, whole), loaded=True))
        return True

    def _split(self, branch: Branch, batches: np.ndarray) -> None:
        """Into fewer, more and just as many batches of one product."""
        nearest = np.rint(batches).clip(branch.fewest, branch.most)
        product = np.where(branch.fewest < branch.most, np.abs(batches - nearest), -1.0).argmax()
        count = nearest[product]
        for low, high in (
            (count + 1, branch.most[product]),
            (branch.fewest[product], count - 1),
            (count, count),
        ):
            if low <= high:
                fewest, most = branch.fewest.copy(), branch.most.copy()
                fewest[product], most[product] = low, high
                self._add(replace(branch, fewest=fewest, most=most))

    def _settle(self, repeats: int, counts: np.ndarray, budget: Budget) -> bool:
        """Goes through every pattern of these batches. False if that was not finished."""
        problem = self.problem
        if counts.sum() > TOO_MANY_BATCHES:
            return False
        while not compiling.compile_loops(self.board.budget.stop).explore_ready.wait(0.02):
            if not self._may_go_on(budget):
                return False
        if counts.sum() - problem.kept.frozen_batches > FEW_BATCHES:
            budget = budget.within(1.0)
        # Pins first and then the longest batches, since they have the fewest ways to fit.
        products = np.argsort(-problem.stage_hours.sum(axis=1), kind="stable")
        free = np.repeat(products, (counts - problem.pinned)[products])
        order = np.append(np.arange(len(counts), len(problem.roles.product)), free).astype(np.int64)
        cycles = [(problem.shortest_cycle(repeats) * (1 - ROUNDING), self.board.longest_cycle(repeats))]
        while cycles and self._may_go_on(budget):
            shortest, longest = cycles.pop()
            longest = min(longest, self.board.longest_cycle(repeats))
            if shortest <= longest:
                cycles += self._explore(repeats, order, shortest, longest, budget)
        return not cycles

    def _explore(
        self, repeats: int, order: np.ndarray, shortest: float, longest: float, budget: Budget
    ) -> list[tuple[float, float]]:
        """Offers the better patterns with a cycle in this range. Returns the ranges that are still to do."""
        board, problem = self.board, self.problem
        scratch = packing.make_scratch(self._facts, problem.turns(repeats), len(order), len(order) + 1)
        scratch.dials[[kernel.CYCLE, kernel.LEAD, kernel.REPEATS]] = (
            longest,
            (repeats - 1) * shortest,
            repeats,
        )
        batches, queues = packing.pack(Pattern.empty(problem), len(order))
        spare = self._spare_hours(order, longest)
        while self._may_go_on(budget) and board.longest_cycle(repeats) >= longest:
            terms = packing.gather_terms(board, problem.products.max_batches)
            ended = kernel.explore(
                self._facts,
                terms,
                scratch,
                batches,
                queues,
                order,
                spare,
                board.profit_to_beat,
                STEPS_AT_A_TIME,
            )
            budget.spend(SECONDS_A_CALL + SECONDS_A_STEP * scratch.dials[kernel.STEPS])
            if ended == kernel.EXHAUSTED:
                return []
            found = packing.unpack(self._facts, batches, queues) if ended == kernel.FOUND else None
            misled = found is not None and not self._consider(found, repeats)
            # It had the longest cycle to fit in, and the shortest to finish in time. Narrow the two.
            if misled and (repeats - 1) * (longest - shortest) > 1e-3 * longest:
                middle = (shortest + longest) / 2
                return [(shortest, middle), (middle, longest)]
        return [(shortest, longest)]

    def _consider(self, pattern: Pattern, repeats: int) -> bool:
        """False if the pattern cannot be timed under any reading of the rules."""
        if self.board.offer(pattern, repeats):
            return True
        if not time_pattern(self.problem, pattern, repeats, lenient=True):
            return False
        if trade := self.board.trade(*pattern.output_limits(self.problem, repeats)):
            self.doubt = max(self.doubt, trade.profit)
        return True

    def _spare_hours(self, order: np.ndarray, cycle: float) -> np.ndarray:
        facts, made = self._facts, np.unique(order)
        change = facts.spacing[:, made][:, :, made]
        # By unit, product before, product put between, and product after.
        detour = change[:, :, :, None] + change[:, None] - change[:, :, None]
        added = (facts.hours[made] + np.minimum(detour.min(axis=(1, 3)), 0.0).T).clip(0)
        least = np.minimum.reduceat(added, facts.first_unit[:-1], axis=1)[np.searchsorted(made, order)]
        spare = np.zeros((2, len(order) + 1, least.shape[1]))
        spare[0] = cycle * np.diff(facts.first_unit)
        spare[0, :-1] -= least[::-1].cumsum(axis=0)[::-1]
        return spare
