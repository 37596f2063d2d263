"""The default method: local search finds the schedules and CP-SAT bounds them, on all cores.

Each shop has a task for each. Threads take turns at the task that is furthest behind its share of the
time, and a task's turns grow longer, so that good schedules come early and thorough ones later.
"""

import threading
import time
from collections.abc import Callable
from concurrent.futures import wait
from dataclasses import dataclass, replace

import numpy as np

from solvers.contract import Budget
from solvers.sequencing.board import Board
from solvers.sequencing.local_search import descent
from solvers.sequencing.local_search.compiling import load_in_background
from solvers.sequencing.local_search.lots import LotAnnealing
from solvers.sequencing.models import cp_sat
from solvers.sequencing.models.goals import minimise_in_turn
from solvers.sequencing.shop import LATE_CAMPAIGNS
from solvers.sequencing.timing import seconds_to_settle
from solvers.threads import run_on_threads

# Up to this many jobs CP-SAT goes first, since it is done before the local search has loaded.
FEW_JOBS = 8
# Past this many, a proof of anything but a count of late campaigns is unlikely.
PROVABLE_JOBS = 20
# Pairs of jobs on a line, past which the constraint model is not worth building.
MOST_PAIRS = 40_000
# Once the objective is proved, a task ends after this many turns that did nothing for the ties.
PATIENCE = 4


@dataclass
class Task:
    board: Board
    turn: float  # the length of the next, in seconds
    threads: int = 1
    spent: float = 0.0
    running: int = 0
    vain_turns: int = 0

    @property
    def over(self) -> bool:
        return self.board.closed or self.vain_turns >= PATIENCE

    def share(self) -> float:
        """Its claim on the time; 0 while it cannot run."""
        raise NotImplementedError

    def take_turn(self, budget: Budget, rng: np.random.Generator) -> None:
        raise NotImplementedError

    def longer(self) -> float:
        raise NotImplementedError


class Prove(Task):
    def __init__(self, board: Board, threads: int) -> None:
        super().__init__(board, turn=1.0, threads=threads)

    @property
    def over(self) -> bool:
        return self.board.closed or self.vain_turns > 0

    def share(self) -> float:
        shop = self.board.shop
        likely = len(shop.jobs) <= PROVABLE_JOBS or shop.objective == LATE_CAMPAIGNS or not self.board.best
        return 0.0 if self.running else 1.0 if likely else 0.03

    def take_turn(self, budget: Budget, rng: np.random.Generator) -> None:
        minimise_in_turn(self.board, replace(budget, threads=self.threads), cp_sat.minimise_or_climb)

    def longer(self) -> float:
        return 1.5 if self.board.proved else 3 * self.turn


class Improve(Task):
    def __init__(
        self, board: Board, kind: type[LotAnnealing | descent.Descent], weight: float, after: Task | None
    ) -> None:
        super().__init__(board, turn=max(0.05, 5e-4 * len(board.shop.jobs)))
        self.kind, self.weight, self.after = kind, weight, after
        self.search: LotAnnealing | descent.Descent | None = None

    def share(self) -> float:
        if self.after and (self.after.running or not self.after.spent):
            return 0.0
        self.after = None
        return self.weight if self.search else 0.0

    def load(self) -> None:
        """A new installation compiles here."""
        search = self.kind(self.board.shop)
        search.warm_up(self.board.start)
        self.search = search

    def take_turn(self, budget: Budget, rng: np.random.Generator) -> None:
        assert self.search
        for draft in self.search.cool(self.board.start, self.board.proved, rng, budget):
            self.board.offer(draft)
            budget.spend(seconds_to_settle(self.board.shop))

    def longer(self) -> float:
        # Small shops gain more from many rounds than from long ones.
        return min(1.6 * self.turn, max(len(self.board.shop.jobs) ** 2 / 2000, 0.1))


def _tasks(board: Board, threads: int) -> list[Task]:
    shop, tasks = board.shop, list[Task]()
    if (np.isfinite(shop.jobs.hours).sum(axis=0) ** 2).sum() <= MOST_PAIRS:
        tasks.append(Prove(board, threads))
    after = tasks[0] if tasks and len(shop.jobs) <= FEW_JOBS else None
    if not descent.suits(shop):
        return [*tasks, Improve(board, LotAnnealing, 1.0, after)]
    tasks.append(Improve(board, descent.Descent, 1.0, after))
    # The descent knows nothing of what changeovers cost, and sees forbidden ones only as slow.
    if shop.lines[0].change_cost.any() or np.isinf(shop.lines[0].change_hours).any():
        tasks.append(Improve(board, LotAnnealing, 0.3, after))
    return tasks


class Turns:
    """Hands out the work. A thread that waits for the compiler, or lends CP-SAT its core, does no other."""

    def __init__(self, boards: list[Board], budget: Budget) -> None:
        self.boards, self.stop, self.free_cores = boards, budget.stop, budget.threads
        cores = max(budget.threads // 2 // len(boards), 1)
        self.tasks = [task for board in boards for task in _tasks(board, cores)]
        self.lock, self.loading = threading.Lock(), False

    def work(self, thread: int, budget: Budget) -> None:
        rng = np.random.default_rng([budget.seed % 2**64, thread])
        while budget.seconds_left and not any(board.impossible for board in self.boards):
            with self.lock:
                if all(task.over for task in self.tasks):
                    return
                task, seconds = self._next(budget)
                if task is not None:
                    self.free_cores -= task.threads
            if task is None:
                time.sleep(0.005)
            elif isinstance(task, Improve) and task.search is None:
                self._load(task, budget)
            else:
                self._take_turn(task, budget.within(seconds), rng)

    def _next(self, budget: Budget) -> tuple[Task | None, float]:
        # Lateness comes before ties, in any shop.
        claims = [
            (task, share * len(task.board.shop.jobs) * (0.25 if task.board.proved else 1.0))
            for task in self.tasks
            if not task.over and (share := task.share())
        ]
        # A lone thread gives each proof a first turn, since compiling may take all the time there is.
        proofs_first = budget.threads == 1 and any(
            isinstance(task, Prove) and not task.spent and task.share() == 1.0 for task, _ in claims
        )
        for waiting in self.tasks if self.free_cores and not (self.loading or proofs_first) else ():
            if isinstance(waiting, Improve) and not (waiting.search or waiting.after or waiting.over):
                self.loading = True
                return waiting, 0.0
        if not claims:
            return None, 0.0
        task, share = min(claims, key=lambda pair: pair[0].spent / pair[1])
        if task.threads > self.free_cores:
            return None, 0.0
        # A turn that the deadline cut short would end before it had cooled.
        fair = budget.seconds_left * budget.threads * share / sum(pair[1] for pair in claims)
        seconds = min(task.turn, max(fair, 0.05)) if isinstance(task, Improve) else task.turn
        task.spent, task.running, task.turn = task.spent + seconds, task.running + 1, task.longer()
        return task, seconds

    def _load(self, task: Improve, budget: Budget) -> None:
        """The time limit need not wait for the compiler. The work clock stands still for it."""
        loaded = load_in_background(task.load, self.stop)
        while budget.seconds_left and not task.over:
            if wait([loaded], 0.02).done:
                loaded.result()
                break
        with self.lock:
            self.loading, self.free_cores = False, self.free_cores + 1

    def _take_turn(self, task: Task, budget: Budget, rng: np.random.Generator) -> None:
        before, proved = task.board.best, task.board.proved
        task.take_turn(budget, rng)
        budget.spend(0.001)
        with self.lock:
            task.running, self.free_cores = task.running - 1, self.free_cores + task.threads
            task.vain_turns = task.vain_turns + 1 if proved and task.board.best is before else 0


def search(boards: list[Board], budget: Budget, report: Callable[[], None]) -> None:
    if boards := [board for board in boards if not board.closed]:
        run_on_threads(Turns(boards, budget).work, budget, report)
