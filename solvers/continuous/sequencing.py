"""The default model of one line: in each period, a path through its set-ups."""

import numpy as np

from solvers.continuous.line_variables import LineVariables, declare_line
from solvers.continuous.problem import OPENING, Line, Problem
from solvers.continuous.scope import Scope
from solvers.milp import Expr, Model


def add_line(model: Model, problem: Problem, line: Line, scope: Scope) -> LineVariables:
    """The line's own rules but `forbid_loops`, which only slows a relaxation down."""
    v = declare_line(model, problem, line, scope)
    follow_a_path(model, v)
    fill_periods(model, v)
    if problem.across_periods:
        carry_across_periods(model, v, problem.may_idle)
        spill_changeovers(model, v)
    else:
        model.require("set_up_carried", v.ends == v.starts + v.inner.entering - v.inner.leaving)
        finish_opening_campaign(model, v)
        finish_in_period(model, v)
    return v


def follow_a_path(model: Model, v: LineVariables) -> None:
    """A set-up is visited if the period starts in it or changes over to it."""
    visits = v.scope.visits[v.slots.period, v.slots.setup]
    model.require("one_set_up", v.by_period(v.ends) == 1)
    model.require("visit", v.visited >= v.starts)
    model.require("visit", visits * v.visited >= v.inner.entering)
    model.require("visit", v.visited <= v.starts + v.inner.entering)
    repeated = np.flatnonzero(visits[v.inner.target] > 1)
    model.require(
        "visit", v.inner.made[repeated] <= v.inner.most[repeated] * v.visited[v.inner.target[repeated]]
    )


def forbid_loops(model: Model, v: LineVariables) -> None:
    """Every visited set-up is reached from the one that the period starts in."""
    arcs, slots = v.inner, v.slots
    is_open, size = ~v.scope.fixed, np.bincount(slots.period).astype(float)
    revisits = (v.scope.visits > 1).any(axis=1)
    # Where each set-up is entered once, numbering them along the path is enough.
    ranked = np.flatnonzero((is_open & ~revisits)[arcs.period])
    if ranked.size:
        rank = model.variables(slots.count, upper=size[slots.period] - 1)
        source, target = arcs.source[ranked], arcs.target[ranked]
        waived = size[arcs.period[ranked]] * (1 - arcs.made[ranked] + v.starts[target])
        model.require("no_loops", rank[target] >= rank[source] + 1 - waived)
    # Elsewhere a flow along the changeovers feeds each one.
    fed = np.flatnonzero((is_open & revisits)[arcs.period])
    if fed.size:
        flow = model.variables(len(fed))
        model.require("no_loops", flow <= (size - 1)[arcs.period[fed]] * arcs.made[fed])
        net = flow.sum_by(arcs.target[fed], slots.count) - flow.sum_by(arcs.source[fed], slots.count)
        reached = net + size[slots.period] * v.starts >= v.visited
        model.require("no_loops", reached, where=(is_open & revisits)[slots.period])


def fill_periods(model: Model, v: LineVariables) -> None:
    """Runs need their set-up, inner campaigns last their minimum, and all of it fills the period."""
    periods, inner = len(v.line.capacity), v.inner
    model.require("set_up", v.head <= v.capacity * v.starts)
    room = (v.capacity[inner.target] - inner.hours).clip(0.0)
    model.require("set_up", v.middle <= (inner.made * room).sum_by(inner.target, v.slots.count))
    model.require("set_up", v.head + v.middle <= v.capacity * v.visited)
    model.require("minimum_run", v.middle + v.debts.short >= v.minimum * inner.entering)
    changing = sum((arcs.made * arcs.hours).sum_by(arcs.period, periods) for arcs in (inner, v.last))
    busy = v.by_period(v.head + v.middle + v.tail) + changing + v.spill.previous() - v.spill
    model.require("capacity", busy + v.idle == v.line.capacity)


def carry_across_periods(model: Model, v: LineVariables, may_idle: bool) -> None:
    """A campaign lasts its family's minimum; what the period cannot hold is owed to the next."""
    slots, periods = v.slots, len(v.line.capacity)
    stays = model.variables(slots.count)
    model.require("set_up_carried", v.starts + v.inner.entering == v.inner.leaving + v.last.leaving + stays)
    model.require("set_up_carried", v.ends == stays + v.last.entering)
    model.require("set_up_carried", stays <= v.starts)
    model.require("set_up_carried", v.visited - stays <= v.changes[slots.period])
    model.require("set_up", v.tail <= v.capacity * v.last.entering)

    still_owed, newly_owed = model.variables(slots.count), model.variables(slots.count)
    owed = still_owed + newly_owed
    model.require("minimum_run", still_owed >= v.before(owed, v.debts.owed) - v.head)
    model.require("minimum_run", still_owed <= v.minimum * stays)
    model.require("minimum_run", newly_owed >= v.minimum * v.last.entering - v.tail)
    final = slots.period == periods - 1
    if v.line.closing:
        model.require("minimum_run", v.debts.left >= owed[final].sum())
    elif may_idle and v.minimum.any():
        model.require("cut_short", still_owed <= v.minimum * v.debts.cut_short, where=final)


def spill_changeovers(model: Model, v: LineVariables) -> None:
    """A period's last changeover may reach past its end. Nothing else then happens until it is over."""
    capacity, longest = v.line.capacity, v.line.changeover_hours.max()
    length = (v.last.made * v.last.hours).sum_by(v.last.period, len(capacity))
    outlasts = np.clip(longest - capacity, 0.0, None)
    model.require("spill", v.spill <= longest * v.spills)
    model.require("spill", v.spill <= length + outlasts * (1 - v.changes))
    model.require("spill", v.spill <= length + v.spill.previous(), where=outlasts > 0)
    model.require("spill", v.by_period(v.tail) <= capacity * (1 - v.spills))
    waiting = v.by_period(v.head) + v.idle
    model.require("spill", waiting <= capacity * (1 - v.spills + v.changes), where=outlasts > 0)


def finish_opening_campaign(model: Model, v: LineVariables) -> None:
    """The line stays in its opening family until that campaign has had its minimum."""
    line, periods = v.line, len(v.line.capacity)
    most = line.min_run_hours[OPENING] if line.opening.joined else line.owed_hours
    if not most:
        return
    stays = model.binaries(periods, upper=(np.arange(periods) < periods - 1) | (line.closing is not None))
    owed = model.variables(periods)
    earlier = owed.previous() + v.debts.owed * (np.arange(periods) == 0)
    model.require("minimum_run", owed >= earlier - v.by_setup(v.head)[OPENING])
    model.require("minimum_run", owed <= most * stays)
    model.require("minimum_run", v.debts.left >= owed[-1])
    _stay(model, v, stays)


def finish_in_period(model: Model, v: LineVariables) -> None:
    """A minimum that kept runs began is finished in its period, if need be after the next kept run."""
    line, period = v.line, v.line.opening.owed_period
    passed_on = Expr.of(0.0)
    if line.opening.joined or line.opening.owed_now:
        if line.closing and line.closing.period == period:
            passed_on = model.variables(())
            stays = model.binaries(len(line.capacity), upper=np.arange(len(line.capacity)) == period)
            model.require("minimum_run", passed_on <= line.min_run_hours[OPENING] * stays[period])
            _stay(model, v, stays)
        model.require("minimum_run", v.by_setup(v.head)[OPENING, period] + passed_on >= v.debts.owed_now)
    if line.closing:
        model.require("minimum_run", v.debts.left_now >= passed_on + v.debts.short.sum())


def _stay(model: Model, v: LineVariables, stays: Expr) -> None:
    arcs = v.inner
    leaves = np.flatnonzero(v.slots.setup[arcs.source] == OPENING)
    model.require("minimum_run", arcs.made[leaves] <= arcs.most[leaves] * (1 - stays[arcs.period[leaves]]))


def count_runs(model: Model, v: LineVariables, crowded: np.ndarray, across_periods: bool) -> Expr:
    """In the `crowded` periods: the campaigns that run, on the line or in a kept run next to it."""
    slots, line = v.slots, v.line
    ran = np.arange(len(crowded)) == line.opening.ran_in
    head_runs = model.binaries(len(crowded), lower=~crowded | ran)
    tail_runs = model.binaries(len(crowded), lower=~crowded)
    model.require("max_runs", v.by_period(v.head) <= line.capacity * head_runs, where=crowded)
    model.require("max_runs", v.by_period(v.tail) <= line.capacity * tail_runs, where=crowded)
    may_skip = (v.minimum == 0) & crowded[slots.period]
    middle_runs = model.binaries(slots.count, upper=may_skip)
    model.require("max_runs", v.middle <= v.capacity * middle_runs, where=may_skip)
    if closing := line.closing:
        changes = v.changes if across_periods else v.by_period(v.inner.entering)
        model.require("max_runs", (head_runs + changes)[closing.period] >= 1)
        model.require("max_runs", (tail_runs - v.changes)[closing.period] >= 0)
        if not across_periods:
            closes = may_skip & (slots.period == closing.period) & (slots.setup == closing.setup)
            into = np.flatnonzero(closes[v.inner.target])
            model.require(
                "max_runs", v.inner.made[into] <= v.inner.most[into] * middle_runs[v.inner.target[into]]
            )
    return v.by_period(middle_runs + v.inner.entering * ~may_skip) + head_runs + tail_runs
