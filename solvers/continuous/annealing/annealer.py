"""Sets up the compiled search for a problem, cools it, and reads sequences from it."""

import threading

import numpy as np

from solvers.continuous.annealing.blocks import (
    BEFORE,
    CHANGE,
    CLEAN,
    COUNT,
    EPS,
    KNOT,
    PRICE,
    READY,
    SETUP,
    START,
    VALUE,
    Facts,
    State,
)
from solvers.continuous.annealing.curves import COST, WORK, Curves
from solvers.continuous.annealing.kernel import anneal
from solvers.continuous.first_plan import lead_times, likely_owed
from solvers.continuous.problem import OPENING, Problem
from solvers.continuous.solution import Changeover, Sequence, Solution
from solvers.continuous.timeline import lay_out
from solvers.contract import Budget

COOLING_SHARE = 0.93


def gather_facts(problem: Problem, curves: Curves) -> Facts:
    lines, families = problem.lines, len(problem.families)
    widest = max(len(line.families) for line in lines)
    family, setup_of = np.full((len(lines), widest), families), np.full((len(lines), families + 1), -1)
    minimum, change = np.zeros(family.shape), np.zeros((*family.shape, widest, 3))
    lead = np.zeros(family.shape)
    for at, line in enumerate(lines):
        count, runs = len(line.families), np.flatnonzero(line.families >= 0)
        family[at, runs], setup_of[at, line.families[runs]] = line.families[runs], runs
        minimum[at, :count], lead[at, :count] = line.min_run_hours, lead_times(problem, at)
        change[at, :count, :count] = np.dstack([line.changeover_hours, line.changeover_cost, line.next_steps])
    storage_penalty = problem.stock.storage_penalty
    return Facts(
        setups=np.array([len(line.families) for line in lines]),
        family=family,
        setup_of=setup_of,
        minimum=minimum,
        owed=np.array([float(likely_owed(problem, at)) for at in range(len(lines))]),
        closing=np.array([line.closing.setup if line.closing else -1 for line in lines]),
        lead=lead,
        change=change,
        edges=np.array([line.edges for line in lines]),
        speed=curves.speed,
        extra_cost=curves.extra_cost,
        knots=curves.knots,
        first_knot=curves.first,
        premiums=curves.premiums,
        # Run lengths can still be trimmed to the storage, so the search may come close to it.
        storage_penalty=np.where(
            np.isinf(storage_penalty), problem.hard_penalty / 10 / problem.periods, storage_penalty
        ),
        storage=float(problem.stock.storage),
        max_runs=CLEAN if problem.max_runs is None else int(problem.max_runs),
        run_penalty=problem.hard_penalty
        * problem.routes.rate.max(initial=1.0)
        * float(problem.period_edges[1]),
        on_peak=bool(problem.stock.on_peak),
        across=bool(problem.across_periods),
        may_idle=bool(problem.may_idle),
    )


def compile_in_background(annealer: "Annealer") -> threading.Event:
    """Gives an event that is set once the kernel is ready, which takes seconds on a new installation."""
    ready = threading.Event()

    def compile_kernel() -> None:
        try:
            anneal(annealer.facts, annealer.blank_state(), 0, 0.0, 0)
        finally:
            ready.set()

    # Not a daemon: a short run lets it finish, so that the next run finds the kernel in the cache.
    threading.Thread(target=compile_kernel, daemon=False).start()
    return ready


class Annealer:
    """One search, for one thread."""

    def __init__(self, problem: Problem, curves: Curves, rng: np.random.Generator) -> None:
        self.problem, self.facts, self.rng = problem, gather_facts(problem, curves), rng
        self.state = self.blank_state()
        # What a move counts on a work clock.
        self.move_seconds = 2e-6 + 2e-8 * problem.periods + 1e-8 * len(problem.families)

    @property
    def cost(self) -> float:
        return float(self.state.cost[0])

    def start_from(self, solution: Solution, later: Solution | None = None, period: int = 0) -> bool:
        """Loads a solution, or one up to a period and `later` from there on. False if it cannot run."""
        lists = []
        for at, line in enumerate(self.problem.lines):
            stretches = lay_out(self.problem, solution, at)
            if later:
                stretches = [s for s in stretches if s.period < period]
                stretches += [s for s in lay_out(self.problem, later, at) if s.period >= period]
            blocks, clock = [[OPENING, 0.0, 0.0]], 0.0
            for stretch in stretches:
                # After a wait, a new block starts, unless the campaign still lacks its minimum.
                setup, hours, _ = blocks[-1]
                waited = stretch.start > clock + EPS and hours >= line.min_run_hours[int(setup)] - 1e-6
                if stretch.setup != setup or waited:
                    blocks.append([stretch.setup, 0.0, stretch.start])
                blocks[-1][1] += (stretch.end - stretch.start) * (stretch.kind == "run")
                clock = stretch.end
            lists.append(np.array([*blocks, [OPENING, 0.0, 0.0]]))
        return self.load(lists)

    def load(self, lists: list[np.ndarray]) -> bool:
        """Each line's blocks, the closing one included: set-up, hours and earliest start."""
        self.state = state = self.blank_state()
        if max(map(len, lists)) > state.blocks.shape[1]:
            return False
        for at, blocks in enumerate(lists):
            state.blocks[at, : len(blocks), :3], state.marks[at, COUNT] = blocks, len(blocks)
        return anneal(self.facts, state, 0, 0.0, 0)

    def cool(
        self, hottest: float, coldest: float, moves: int, budget: Budget, focus: np.ndarray | None = None
    ) -> None:
        """Anneals for so many moves, or faster to end in time, and then takes only what improves.

        `focus` gives, for each line, the shares of the horizon between which moves begin.
        """
        whole = self.facts.edges[:, [0, -1]]
        began, seconds, step = budget.now(), budget.seconds_left, int(np.clip(moves // 25, 100, 10_000))
        for tried in range(0, moves, step):
            if not budget.seconds_left:
                break
            done = max(tried / moves, (budget.now() - began) / seconds) / COOLING_SHARE
            self.state.focus[:] = whole if focus is None or done > 0.9 else focus * whole[:, 1:]
            temperature = hottest * (coldest / hottest) ** done if done < 1 else coldest / 10
            anneal(self.facts, self.state, step, float(temperature), int(self.rng.integers(2**31)))
            budget.spend(step * self.move_seconds)

    def cost_per_campaign(self) -> float:
        """What the plan loses against one that had every family just in time, for each campaign.

        What it saves by running on cheap lines is left out: that could cancel the loss, and says
        nothing of how rough the landscape is.
        """
        facts, state = self.facts, self.state
        costs = np.where(np.isfinite(facts.knots[:, WORK]), facts.knots[:, COST], np.inf)
        least = np.minimum.reduceat(costs, facts.first_knot.ravel()).sum()
        loss = state.ledger[:, :, VALUE].sum() - least + state.waiting[0].sum()
        for change, rows, marks in zip(facts.change, state.blocks, state.marks, strict=True):
            before, after = rows[: marks[COUNT], [BEFORE, SETUP]].astype(int).T
            loss += change[before, after, PRICE].sum()
        return max(float(loss) / (sum(map(len, self.sequence())) + 1), 1e-6)

    def discourage_changeovers(self, least: float) -> None:
        """Gives those that are free a token cost, from the next start on."""
        prices = self.facts.change[..., PRICE]
        prices[prices == 0] = least

    def mind_storage(self) -> None:
        """Raises the price of overfull storage, after a plan whose run lengths could not be trimmed to it."""
        hard = np.isinf(self.problem.stock.storage_penalty)
        self.facts.storage_penalty[hard] = np.minimum(
            2 * self.facts.storage_penalty[hard], self.problem.hard_penalty
        )

    def sequence(self) -> Sequence:
        sequence = []
        for line, rows, marks in zip(self.problem.lines, self.state.blocks, self.state.marks, strict=True):
            rows = rows[: marks[COUNT]]
            rows = rows[rows[:, SETUP] != rows[:, BEFORE]]
            starts, ends = line.periods_of(rows[:, START], rows[:, READY])
            fields = np.column_stack([rows[:, SETUP], starts, ends]).astype(int)
            sequence.append(tuple(Changeover(*row) for row in fields.tolist()))
        return tuple(sequence)

    def blank_state(self) -> State:
        problem = self.problem
        lines, families, periods = len(problem.lines), len(problem.families), problem.periods
        room = 64 + periods * min(2 * self.facts.family.shape[1], 100)
        ledger = np.zeros((families + 1, periods, 6))
        ledger[:, :, KNOT] = -1
        trial, runs, routes = (
            np.zeros_like(ledger),
            np.zeros((2, lines, periods), dtype=np.int64),
            problem.routes,
        )
        if problem.kept:
            family = problem.family_of[routes.product]
            work = problem.kept.hours * self.facts.speed[routes.line, family, None]
            np.add.at(trial[:, :, CHANGE], family, work)
            runs[:] = problem.kept.campaigns[problem.unit_of].clip(0)
        return State(
            blocks=np.zeros((lines, room, 8)),
            saved=np.zeros((lines, room, 8)),
            marks=np.zeros((lines, 4), dtype=np.int64),
            ledger=ledger,
            trial=trial,
            touched=np.zeros(families + 1, dtype=np.int64),
            runs=runs,
            stored=np.zeros((2, periods)),
            waiting=np.zeros((2, families + 1)),
            cost=np.zeros(1),
            focus=np.zeros((lines, 2)),
        )
