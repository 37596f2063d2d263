"""The default method: local search finds the schedules and CP-SAT bounds them, on all cores.

Each shop has a task for each. Threads take turns at the task that is furthest behind its share of the
time, and a task's turns grow longer, so that good schedules come early and thorough ones later.
"""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np

from solvers.contract import Budget
from solvers.sequencing.board import Board
from solvers.sequencing.local_search import descent
from solvers.sequencing.local_search.annealing import Annealing
from solvers.sequencing.models import cp_sat
from solvers.sequencing.models.goals import minimise_in_turn
from solvers.sequencing.rule_of_thumb import rule_of_thumb
from solvers.sequencing.shop import LATE_CAMPAIGNS
from solvers.sequencing.threads import run_on_threads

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
        super().__init__(board, turn=1.0)
        self.threads = threads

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
        self, board: Board, kind: type[Annealing | descent.Descent], weight: float, after: Task | None
    ) -> None:
        super().__init__(board, turn=max(0.05, 5e-4 * len(board.shop.jobs)))
        self.kind, self.weight, self.after = kind, weight, after
        self.loaded: Future[Annealing | descent.Descent] | None = None

    def share(self) -> float:
        if self.after and (self.after.running or not self.after.spent):
            return 0.0
        self.after = None
        if self.loaded is None:
            # A new installation compiles here, in a thread that the time limit need not wait for.
            loader = ThreadPoolExecutor(1)
            self.loaded = loader.submit(self._load)
            loader.shutdown(wait=False)
        return self.weight if self.loaded.done() else 0.0

    def _load(self) -> Annealing | descent.Descent:
        search = self.kind(self.board.shop)
        self.first = rule_of_thumb(self.board.shop)
        search.warm_up(self.first)
        return search

    def take_turn(self, budget: Budget, rng: np.random.Generator) -> None:
        assert self.loaded
        board = self.board
        start = board.best.draft if board.best else self.first
        for draft in self.loaded.result().cool(start, board.proved, rng, budget):
            board.offer(draft)

    def longer(self) -> float:
        # Small shops gain more from many rounds than from long ones.
        return min(1.6 * self.turn, max(len(self.board.shop.jobs) ** 2 / 2000, 0.1))


def _tasks(board: Board, threads: int) -> list[Task]:
    shop, tasks = board.shop, list[Task]()
    if (np.isfinite(shop.jobs.hours).sum(axis=0) ** 2).sum() <= MOST_PAIRS:
        tasks.append(Prove(board, threads))
    after = tasks[0] if tasks and len(shop.jobs) <= FEW_JOBS else None
    if not descent.suits(shop):
        return [*tasks, Improve(board, Annealing, 1.0, after)]
    tasks.append(Improve(board, descent.Descent, 1.0, after))
    # The descent knows nothing of what changeovers cost, and sees forbidden ones only as slow.
    if shop.lines[0].change_cost.any() or np.isinf(shop.lines[0].change_hours).any():
        tasks.append(Improve(board, Annealing, 0.3, after))
    return tasks


def search(boards: list[Board], budget: Budget, report: Callable[[], None]) -> None:
    boards = [board for board in boards if not board.closed]
    tasks = [task for board in boards for task in _tasks(board, max(budget.threads // 2 // len(boards), 1))]
    lock = threading.Lock()

    def claim(task: Task) -> float:
        # Lateness comes before ties, in any shop.
        return task.share() * len(task.board.shop.jobs) * (0.25 if task.board.proved else 1.0)

    def work(thread: int, budget: Budget) -> None:
        rng = np.random.default_rng(thread)
        while budget.seconds_left and not any(board.impossible for board in boards):
            with lock:
                if all(task.over for task in tasks):
                    return
                claims = [(task, share) for task in tasks if not task.over and (share := claim(task))]
                if claims:
                    task, share = min(claims, key=lambda pair: pair[0].spent / pair[1])
                    # A turn that the deadline cut short would end before it had cooled.
                    fair = budget.seconds_left * budget.threads * share / sum(pair[1] for pair in claims)
                    seconds = min(task.turn, max(fair, 0.05)) if isinstance(task, Improve) else task.turn
                    task.spent, task.running, task.turn = (
                        task.spent + seconds,
                        task.running + 1,
                        task.longer(),
                    )
            if not claims:
                time.sleep(0.005)
                continue
            before, proved = task.board.best, task.board.proved
            task.take_turn(budget.within(seconds), rng)
            with lock:
                task.running -= 1
                task.vain_turns = task.vain_turns + 1 if proved and task.board.best is before else 0

    run_on_threads(work, budget, report)
