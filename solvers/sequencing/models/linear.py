"""What the mixed-integer models of named campaigns share: lines, ends, cycles, material and the objective."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from solvers.contract import Budget
from solvers.milp import Answer, Expr, Model, Solver
from solvers.sequencing.board import Board
from solvers.sequencing.bounds import latest_end
from solvers.sequencing.models.goals import OBJECTIVE
from solvers.sequencing.shop import GRACE, LATE_CAMPAIGNS, NOISE, WEIGHTED_LATENESS, Cycles, Shop
from solvers.sequencing.timing import Schedule, draft_by_ends

# The big constants magnify any slack in a whole number into hours.
TOLERANCE = 1e-7


@dataclass
class Core:
    shop: Shop
    model: Model
    hours: np.ndarray  # job by line; 0 without a route
    big: float  # more than any difference of times that matters
    on: Expr
    ends: Expr
    cycle: Expr
    # Counts cycles and, within them, positions. It never falls along a line, and stays under `levels`.
    level: Expr
    levels: int = 0
    # The objective; a formulation adds the changeover cost and hours if it knows them.
    goals: list[Expr] = field(default_factory=list)
    # Variables, each with the way to read its values from a schedule.
    starts: list[tuple[Expr, Callable[[Schedule], np.ndarray]]] = field(default_factory=list)


# Orders the jobs. The flag asks for the changeover goals.
Formulation = Callable[[Core, bool], None]


def build(shop: Shop, formulation: Formulation, ties: bool) -> Core:
    model, routed, horizon = Model(), np.isfinite(shop.jobs.hours), latest_end(shop)
    hours, nothing = np.where(routed, shop.jobs.hours, 0.0), Expr.of(np.zeros(len(routed)))
    on, ends = model.binaries(routed.shape, upper=routed), model.variables(len(routed), upper=horizon)
    core = Core(
        shop, model, hours, 2 * horizon + shop.period_ends[-1] * bool(shop.groups), on, ends, nothing, nothing
    )
    model.require("one_line", on.sum(1) == 1)
    model.require("run_hours", ends >= (on * hours).sum(1))
    core.starts.append((on, lambda schedule: places(schedule) >= 0))
    if shop.cycles:
        _keep_cycles(core, shop.cycles)
    _wait_for_material(core)
    core.goals.append(_objective(core))
    formulation(core, ties)
    return core


def places(schedule: Schedule) -> np.ndarray:
    """Job by line: its place there from 0, or -1."""
    place = np.full((schedule.ends.size, len(schedule.sequences)), -1)
    for line, jobs in enumerate(schedule.sequences):
        place[jobs, line] = np.arange(jobs.size)
    return place


def _keep_cycles(core: Core, rules: Cycles) -> None:
    model, jobs = core.model, core.shop.jobs
    count, families, top = min(rules.count, len(jobs)), len(rules.most), max(rules.position.max(), 0)
    inside = model.binaries((*core.on.shape, count))
    model.require("one_cycle", inside.sum(2) == core.on)
    core.cycle = (inside * np.arange(count)).sum((1, 2))
    position = rules.position[jobs.family]
    within = model.variables(len(jobs), np.maximum(position, 0), np.where(position < 0, top, position))
    core.level, core.levels = core.cycle * (top + 1) + within, count * (top + 1)
    numbers = np.arange(1, count + 1)
    core.starts.append((inside, lambda s: (places(s) >= 0)[..., None] & (s.cycle[:, None, None] == numbers)))

    made = (inside * jobs.quantity[:, None, None]).sum_by(jobs.family, families)
    most, least = rules.most[:, None, None] * (1 + NOISE), rules.least[jobs.family, None, None] * (1 - NOISE)
    model.require("cycle_max_quantity", made <= np.minimum(most, jobs.quantity.sum()), np.isfinite(most))
    model.require("cycle_min_quantity", made[jobs.family] >= inside * least, least > 0)

    job, first = np.nonzero(rules.warm_up[jobs.family, None] == jobs.family)
    warms = model.binaries(job.size)
    model.require("warm_up", warms.sum_by(job, len(jobs)) >= 1, rules.warm_up[jobs.family] >= 0)
    model.require("warm_up_cycle", inside[first] >= inside[job] + warms[:, None, None] - 1)
    start = core.ends - (core.on * core.hours).sum(1)
    model.require("warm_up_first", core.ends[first] <= start[job] + core.big * (1 - warms))


def _wait_for_material(core: Core) -> None:
    shop, model = core.shop, core.model
    short = shop.jobs.needs.sum(0)[:, None] > shop.material * (1 + NOISE)
    periods = np.flatnonzero(short.any(0))
    if not periods.size:
        return
    done, finished = (
        model.variables((len(shop.jobs), periods.size), upper=1.0),
        model.binaries((len(shop.jobs), periods.size)),
    )
    model.require("finished", done >= finished)
    for at, line in enumerate(shop.lines):
        hours, edges = core.hours[:, at, None], line.calendar.clock(shop.period_ends[periods])
        excused = core.big * (finished + 1 - core.on[:, at, None])
        model.require("share_done", done * hours + excused >= edges + hours - core.ends[:, None], hours > 0)
    used = (done[:, None, :] * shop.jobs.needs[:, :, None]).sum(0)
    model.require("material", used <= shop.material[:, periods], short[:, periods])


def _objective(core: Core) -> Expr:
    shop, model, jobs, ready = core.shop, core.model, core.shop.jobs, core.ends
    if shop.objective == LATE_CAMPAIGNS:
        due = np.column_stack([line.calendar.clock(jobs.due + GRACE) for line in shop.lines])
        late = model.binaries(len(jobs))
        model.require(
            "late", core.ends <= (core.on * due).sum(1) + late * (core.big - due.min(1).clip(max=0))
        )
        return late.sum()
    for at, line in enumerate(shop.lines):
        stops, here = line.calendar.stops, core.on[:, at, None]
        past = model.binaries((len(jobs), stops.size))
        model.require("downtime_here", past <= here)
        model.require("before_downtime", core.ends[:, None] <= stops + core.big * (past + 1 - here))
        model.require("after_downtime", core.ends[:, None] >= past * stops)
        ready = ready + (past * np.diff(line.calendar.lost)).sum(1)
    if shop.objective == WEIGHTED_LATENESS:
        late = model.variables(jobs.order_due.size)
        model.require("lateness", late >= ready[jobs.order_job] - jobs.order_due)
        return (late * jobs.order_weight).sum()
    late, early = model.variables(len(jobs)), model.variables(len(jobs))
    model.require("earliness_lateness", late - early == ready - jobs.due)
    return (late + early).sum()


def minimise(board: Board, goal: int, budget: Budget, formulation: Formulation) -> float:
    best, core = board.best, build(board.shop, formulation, ties=goal != OBJECTIVE)
    model, start = core.model, None
    model.pay(core.goals[goal])
    if best:
        for earlier, value in zip(core.goals[:goal], best.score, strict=False):
            model.require("keep_goal", earlier <= value * (1 + 1e-9) + 1e-6)
        start = _values_of(core, best, budget.within(budget.seconds_left / 4))

    def offer(answer: Answer) -> None:
        cycle = answer[core.cycle].round().astype(int)
        board.offer(draft_by_ends(core.shop, answer[core.on].argmax(1), answer[core.ends], cycle))

    def watch(bound: float) -> bool:
        if goal == OBJECTIVE and bound < np.inf:
            board.raise_bound(_whole(core.shop, bound))
        return goal == OBJECTIVE and board.proved

    solver = Solver(model, mip_feasibility_tolerance=TOLERANCE)
    answer = solver.solve(replace(budget, gap=0.0), start=start, on_solution=offer, on_bound=watch)
    if answer.values is not None:
        offer(answer)
    if answer.infeasible and board.best:
        return 0.0  # a numerical slip, since a schedule is known
    return _whole(core.shop, answer.bound) if goal == OBJECTIVE else answer.bound


def _values_of(core: Core, schedule: Schedule, budget: Budget) -> np.ndarray | None:
    """Every variable's value in a schedule.

    HiGHS would complete a partial start itself, but reports the bound of that smaller search as the model's.
    """
    solver = Solver(core.model, mip_feasibility_tolerance=TOLERANCE)
    for variables, read in core.starts:
        if variables.columns.size:
            solver.limit(variables, read(schedule), read(schedule))
    values = solver.solve(budget).values
    return None if values is None else np.where(np.concatenate(core.model.whole), values.round(), values)


def _whole(shop: Shop, bound: float) -> float:
    return float(np.ceil(bound - 1e-4)) if shop.objective == LATE_CAMPAIGNS else bound
