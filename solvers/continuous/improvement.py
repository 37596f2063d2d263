"""The search for good plans: a pool of annealed ones, of which ever fewer are worked on as time runs out."""

import threading
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from solvers.continuous.annealing.annealer import Annealer, compile_in_background
from solvers.continuous.annealing.landscapes import Landscape
from solvers.continuous.annealing.slots import reorder, slotted_lines
from solvers.continuous.board import Board
from solvers.continuous.neighbourhoods import Polisher
from solvers.continuous.solution import Solution
from solvers.contract import Budget

# The share of the time in which plans are annealed afresh.
FRESH_SHARE = 0.35
WARM_UP_SHARE = 0.15
MOVES_PER_CAMPAIGN = 25_000
# Temperatures are multiples of the cost per campaign. What suits a plant is not known, so several are tried.
FRESH_HEAT = (0.3, 0.15, 0.6, 0.2)
REHEAT = (0.04, 0.07, 0.12, 0.2, 0.4)
COLDEST = 0.012
# How often an anneal takes the gentler landscape, where there is one.
GENTLE_SHARE = 0.7
FIRST_WIDTH, DOUBLINGS = 2000, 6


class Pool:
    """Good solutions that differ in their sequence, best first."""

    def __init__(self) -> None:
        self.members: list[Solution] = []
        self.tried_heats: list[tuple[float, float, float]] = []  # excess, cost and the heat that led to them
        self._untried = list(FRESH_HEAT)
        self._lock = threading.Lock()

    def next_heat(self, rng: np.random.Generator) -> float:
        """Each of the usual ones once, and then mostly one near those that did best."""
        with self._lock:
            if self._untried or not self.tried_heats:
                return self._untried.pop(0) if self._untried else FRESH_HEAT[0]
            ranked = sorted(self.tried_heats)
            return ranked[int(len(ranked) * rng.random() ** 3)][2] * rng.uniform(0.8, 1.25)

    def add(self, solution: Solution, instead_of: Solution | None = None) -> None:
        with self._lock:
            others = [s for s in self.members if s is not instead_of and s.sequence != solution.sequence]
            self.members = sorted([*others, solution], key=lambda s: (s.total_excess, s.cost))[:12]


@dataclass
class Step:
    """A way to improve a solution. Time goes to the ways that have lately succeeded."""

    improve: Callable[[Solution], Solution | None]
    share: float
    seconds: float = 0.0
    successes: float = 0.0


class Improver:
    """One thread's part of the search."""

    def __init__(
        self, board: Board, pool: Pool, landscapes: list[Landscape], thread: int, seconds: float
    ) -> None:
        self.board, self.pool, self.seconds = board, pool, seconds
        self.rng = np.random.default_rng([board.budget.seed, thread])
        annealers = [Annealer(each.problem, each.curves, self.rng) for each in landscapes]
        self.annealer, self.gentle = annealers[0], annealers[-1]
        self.polisher = Polisher(board, self.rng, step_seconds=float(np.clip(seconds / 50, 0.5, 10.0)))
        self.heat = 0.0
        self.moves_per_second = self.timing_seconds = 0.0
        self.curves, self.slotted, self.reordered = landscapes[0].curves, slotted_lines(board.problem), 0
        self.ready = compile_in_background(self.annealer)

    def warm_up(self) -> None:
        """On one core, a first good plan comes before the proof."""
        budget = self.board.budget
        # A repeatable search must not depend on whether the kernel was compiled before.
        while not self.ready.wait(min(1.0, budget.seconds_left / 4 + 0.01)) and budget.repeatable:
            if budget.stop.is_set():
                return
        if self.ready.is_set() and self.board.best:
            self.anneal_afresh(self.board.best, WARM_UP_SHARE)

    def run(self) -> None:
        board, budget = self.board, self.board.budget
        while budget.seconds_left and not (self.ready.wait(0.5) and board.best):
            if board.best:
                self.polish(board.best)
            else:
                budget.stop.wait(0.1)
                budget.spend(0.1)
        if not (budget.seconds_left and board.best):
            return
        self.anneal_afresh(board.best)
        for _ in self.slotted:
            self.reorder(board.best)
        while budget.seconds_left > (1 - FRESH_SHARE) * self.seconds:
            self.anneal_afresh(board.best)
        steps = [Step(self.reheat, 1.0), Step(self.cross, 0.3), Step(self.polish, 0.15)]
        if self.slotted:
            steps.append(Step(self.reorder, 1.0))
        while budget.seconds_left:
            self._take(min(steps, key=lambda step: step.seconds / step.share / (2 + step.successes)), steps)

    def _take(self, step: Step, steps: list[Step]) -> None:
        assert self.board.best
        self.pool.add(self.board.best)
        members = self.pool.members
        left = self.board.budget.seconds_left / self.seconds / (1 - FRESH_SHARE)
        parent = members[int(min(left, 1.0) ** 2 * len(members) * self.rng.random() ** 2)]
        began = self.board.budget.now()
        child = step.improve(parent)
        self.board.budget.spend(1e-3)
        step.seconds += self.board.budget.now() - began + 1e-3
        if child and child.beats(parent):
            self.pool.add(child, instead_of=parent)
            step.successes += 1
        for each in steps:
            each.seconds, each.successes = 0.99 * each.seconds, 0.99 * each.successes

    def _calibrate(self, solution: Solution) -> None:
        """Quick descents give a first good plan, the scale of the costs and the speed of the search."""
        annealer, budget = self.annealer, self.board.budget
        if not annealer.start_from(solution):
            return
        moves = 200 * self.board.problem.periods * len(self.board.problem.families)
        began = self.board.budget.now()
        for _ in range(3):
            heat = annealer.cost_per_campaign()
            annealer.cool(heat / 20, heat / 500, moves, budget.within(self.seconds / 50))
        self.heat = annealer.cost_per_campaign()
        for each in (annealer, self.gentle):
            each.discourage_changeovers(self.heat * COLDEST / 2)
        self.moves_per_second = 3 * moves / max(budget.now() - began, 1e-6)
        self._offer()

    def _offer(self) -> Solution | None:
        began = self.board.budget.now()
        solution = self.board.offer(self.annealer.sequence())
        self.timing_seconds = max(0.8 * self.timing_seconds, self.board.budget.now() - began)
        if solution and "storage" in solution.excess:
            self.annealer.mind_storage()
        return solution

    def _load(self, solution: Solution) -> bool:
        if not self.heat:
            self._calibrate(solution)
        return bool(self.heat) and self.annealer.start_from(solution)

    def _anneal(
        self, solution: Solution, heat: float, moves: int, budget: Budget, focus: np.ndarray | None = None
    ) -> Solution | None:
        """From the solution that is loaded. A gentle anneal ends with a short one on the true costs."""
        gently = self.gentle is not self.annealer and self.rng.random() < GENTLE_SHARE
        if not (gently and self.gentle.start_from(solution)):
            self.annealer.cool(self.heat * heat, self.heat * COLDEST, moves, budget, focus)
            return self._offer()
        self.gentle.cool(self.heat * heat, self.heat * COLDEST, moves, budget, focus)
        rough = self.board.offer(self.gentle.sequence())
        if not (rough and self.annealer.start_from(rough)):
            return rough
        self.annealer.cool(
            self.heat * COLDEST * 2, self.heat * COLDEST / 4, moves // 6, self.board.budget, focus
        )
        found = self._offer()
        return found if found and found.beats(rough) else rough

    def anneal_afresh(self, solution: Solution, share: float = FRESH_SHARE) -> None:
        if not self.heat:
            self._calibrate(solution)
            solution = self.board.best or solution
        if not self._load(solution):
            self.polish(solution)
            return
        self.heat = min(self.heat, self.annealer.cost_per_campaign())
        heat = self.pool.next_heat(self.rng)
        budget = self.board.budget.within(min(share * self.seconds, self.board.budget.seconds_left / 2))
        if found := self._anneal(solution, heat, MOVES_PER_CAMPAIGN * _campaigns(solution), budget):
            self.pool.add(found)
            self.pool.tried_heats.append((found.total_excess, found.cost, heat))

    def reheat(self, solution: Solution) -> Solution | None:
        """Anneals a stretch of the horizon on some of the lines."""
        if not self._load(solution):
            return None
        lines = len(self.board.problem.lines)
        chosen = self.rng.permutation(lines)[: self.rng.integers(1, lines + 1)]
        there = sum(len(solution.sequence[at]) for at in chosen) + 1
        campaigns = self.rng.choice([6, 12, 24, 48])
        # Timing a large plant's sequence is slow, so each try must then do more.
        moves = max(
            campaigns * MOVES_PER_CAMPAIGN // 10, int(3 * self.timing_seconds * self.moves_per_second)
        )
        width = min(1.0, moves * 10 / MOVES_PER_CAMPAIGN / there)
        focus = np.zeros((lines, 2))
        focus[chosen] = np.clip(self.rng.uniform(-width / 2, 1 - width / 2), 0, 1 - width) + np.array(
            [0, width]
        )
        return self._anneal(solution, self.rng.choice(REHEAT), moves, self.board.budget, focus)

    def cross(self, solution: Solution) -> Solution | None:
        """Joins the first periods of one plan to the last of another, and anneals the seam."""
        others = [member for member in self.pool.members if member is not solution]
        periods, lines = self.board.problem.periods, len(self.board.problem.lines)
        if not (others and self.heat and periods > 1):
            return self.reheat(solution)
        first, later = [solution, others[self.rng.integers(len(others))]][:: self.rng.choice([1, -1])]
        period = int(self.rng.integers(1, periods))
        if not self.annealer.start_from(first, later, period):
            return None
        campaigns = _campaigns(solution)
        seam = np.clip(period / periods + np.array([-1, 1]) * max(12 / campaigns, 2 / periods), 0, 1)
        moves = min(campaigns, 40) * MOVES_PER_CAMPAIGN // 10
        self.annealer.cool(
            self.heat / 10, self.heat * COLDEST, moves, self.board.budget, np.tile(seam, (lines, 1))
        )
        return self._offer()

    def reorder(self, solution: Solution) -> Solution | None:
        """Takes the slotted lines in turn, with a wider search each time round."""
        board, at = self.board, self.slotted[self.reordered % len(self.slotted)]
        width = FIRST_WIDTH * 2 ** min(self.reordered // len(self.slotted), DOUBLINGS)
        self.reordered += 1
        sequence = reorder(board.problem, self.curves, solution, at, width, board.budget)
        return board.offer(sequence) if sequence else None

    def polish(self, solution: Solution) -> Solution:
        return self.polisher.step(solution, self.board.budget)


def _campaigns(solution: Solution) -> int:
    return sum(map(len, solution.sequence)) + len(solution.sequence)
