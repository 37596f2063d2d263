"""Sets up the compiled search for a problem, cools it, and reads sequences from it."""

import time

import numpy as np
from scipy.sparse.csgraph import csgraph_from_dense, shortest_path

from solvers.continuous.annealing import kernel
from solvers.continuous.annealing.curves import COST, Curves
from solvers.continuous.annealing.kernel import Facts, State
from solvers.continuous.problem import OPENING, Line, Problem
from solvers.continuous.solution import Changeover, Sequence, Solution
from solvers.continuous.timeline import lay_out
from solvers.contract import Budget

MOVES_AT_A_TIME = 5000


def gather_facts(problem: Problem, curves: Curves) -> Facts:
    lines, families = problem.lines, len(problem.families)
    widest = max(len(line.families) for line in lines)
    family, setup_of = np.full((len(lines), widest), families), np.full((len(lines), families + 1), -1)
    minimum, change = np.zeros(family.shape), np.zeros((*family.shape, widest, 3))
    for at, line in enumerate(lines):
        count, runs = len(line.families), np.flatnonzero(line.families >= 0)
        family[at, runs], setup_of[at, line.families[runs]] = line.families[runs], runs
        minimum[at, :count] = line.min_run_hours
        change[at, :count, :count] = np.dstack(
            [line.changeover_hours, line.changeover_cost, _next_steps(line)]
        )
    return Facts(
        setups=np.array([len(line.families) for line in lines]),
        family=family,
        setup_of=setup_of,
        minimum=minimum,
        owed=np.array([float(line.owed_hours) for line in lines]),
        change=change,
        edges=np.array([line.edges for line in lines]),
        speed=curves.speed,
        extra_cost=curves.extra_cost,
        knots=curves.knots,
        first_knot=curves.first,
        # Run lengths can still be trimmed to the storage, so the search may come close to it.
        storage_penalty=np.minimum(problem.stock.storage_penalty, problem.hard_penalty / 10),
        storage=float(problem.stock.storage),
        max_runs=kernel.CLEAN if problem.max_runs is None else int(problem.max_runs),
        run_penalty=problem.hard_penalty
        * problem.routes.rate.max(initial=1.0)
        * float(problem.period_edges[1]),
        on_peak=bool(problem.stock.on_peak),
        across=bool(problem.across_periods),
        may_idle=bool(problem.may_idle),
    )


def _next_steps(line: Line) -> np.ndarray:
    """By set-up before and after: the latter if allowed, else the first step of the quickest way round, or -1."""
    hours = np.where(line.allowed, line.changeover_hours + line.min_run_hours + 1e-3, np.inf)
    _, steps = shortest_path(csgraph_from_dense(hours.T, null_value=np.inf), return_predecessors=True)
    return np.where(line.allowed, np.arange(len(hours)), steps.T.clip(-1))


class Annealer:
    """One search, for one thread."""

    def __init__(self, problem: Problem, facts: Facts, seed: int) -> None:
        self.problem, self.facts = problem, facts
        kernel.seed_moves(seed)
        self.state = self._blank_state()

    @property
    def best_cost(self) -> float:
        return float(self.state.costs[1])

    def start_from(self, solution: Solution) -> bool:
        """False if the blocks cannot express it."""
        lists = []
        for at in range(len(self.problem.lines)):
            blocks, release = [(OPENING, 0.0, 0.0)], None
            for stretch in lay_out(self.problem, solution, at):
                if stretch.kind == "changeover":
                    blocks.append((stretch.setup, 0.0, stretch.start))
                    release = stretch.end
                elif release is not None and abs(stretch.start - release) < kernel.EPS:
                    blocks[-1] = (stretch.setup, blocks[-1][1] + stretch.end - stretch.start, blocks[-1][2])
                    release = stretch.end
                else:
                    blocks.append((stretch.setup, stretch.end - stretch.start, stretch.start))
                    release = stretch.end
            lists.append(np.array([*blocks, (OPENING, 0.0, 0.0)]))
        return self._load(lists)

    def return_to(self, lists: list[np.ndarray]) -> bool:
        return self._load(lists)

    def best_lists(self) -> list[np.ndarray]:
        return [
            rows[:count].copy() for rows, count in zip(self.state.best, self.state.best_count, strict=True)
        ]

    def cool(self, hottest: float, coldest: float, budget: Budget) -> None:
        """Anneals until the budget ends. The best so far is forgotten first, so that a reheat gives a new one."""
        began, seconds, forgotten = time.monotonic(), budget.seconds_left, False
        while budget.seconds_left:
            done = (time.monotonic() - began) / seconds
            if done > 0.3 and not forgotten:
                self.state.costs[1], forgotten = np.inf, True
            kernel.anneal(self.facts, self.state, MOVES_AT_A_TIME, hottest * (coldest / hottest) ** done)

    def cost_per_campaign(self) -> float:
        """What the best plan loses against one that had every family just in time, for each campaign."""
        least = np.minimum.reduceat(
            np.where(np.isfinite(self.facts.knots[:, 0]), self.facts.knots[:, COST], np.inf),
            self.facts.first_knot.ravel(),
        )
        campaigns = sum(len(own) for own in self.best_sequence()) + 1
        return max(abs(self.best_cost - least.sum()) / campaigns, 1e-6)

    def best_sequence(self) -> Sequence:
        sequence = []
        for line, rows in zip(self.problem.lines, self.best_lists(), strict=True):
            rows = rows[rows[:, kernel.SETUP] != rows[:, kernel.BEFORE]]
            starts = np.searchsorted(line.edges, rows[:, kernel.START] + kernel.EPS, side="right") - 1
            ends = np.maximum(np.searchsorted(line.edges, rows[:, kernel.READY] - kernel.EPS) - 1, starts)
            fields = np.column_stack([rows[:, kernel.SETUP], starts, ends]).astype(int)
            sequence.append(tuple(Changeover(*row) for row in fields.tolist()))
        return tuple(sequence)

    def _blank_state(self) -> State:
        problem = self.problem
        lines, families, periods = len(problem.lines), len(problem.families), problem.periods
        room = 64 + periods * min(2 * self.facts.family.shape[1], 48)
        ledger = np.zeros((families + 1, periods, 6))
        ledger[:, :, kernel.KNOT] = -1
        return State(
            blocks=np.zeros((lines, room, 8)),
            saved=np.zeros((lines, room, 8)),
            marks=np.zeros((lines, 4), dtype=np.int64),
            best=np.zeros((lines, room, 8)),
            best_count=np.zeros(lines, dtype=np.int64),
            ledger=ledger,
            trial=np.zeros_like(ledger),
            touched=np.zeros(families + 1, dtype=np.int64),
            runs=np.zeros((lines, periods), dtype=np.int64),
            stored=np.zeros((2, periods)),
            costs=np.array([0.0, np.inf]),
        )

    def _load(self, lists: list[np.ndarray]) -> bool:
        self.state = state = self._blank_state()
        if max(map(len, lists)) > state.blocks.shape[1]:
            return False
        for at, rows in enumerate(lists):
            state.blocks[at, : len(rows), :3], state.marks[at, kernel.COUNT] = rows[:, :3], len(rows)
        return kernel.anneal(self.facts, state, 0, 0.0)
