"""The variables of one line in the default model.

A `slot` is one set-up in one period. Its hours belong to the campaign carried in (`head`), to campaigns that
begin with an inner changeover (`middle`), or to the one after the period's last changeover (`tail`).
"""

from dataclasses import dataclass

import numpy as np

from solvers.continuous.problem import OPENING, Line, Problem
from solvers.continuous.scope import Scope
from solvers.milp import Expr, Model


@dataclass(frozen=True)
class Slots:
    period: np.ndarray
    setup: np.ndarray
    place: np.ndarray  # by period and set-up: the slot, or -1

    @property
    def count(self) -> int:
        return len(self.period)


@dataclass(frozen=True)
class Arcs:
    """Changeovers between two slots of a period."""

    period: np.ndarray
    source: np.ndarray
    target: np.ndarray
    most: np.ndarray
    hours: np.ndarray
    made: Expr
    entering: Expr  # by slot
    leaving: Expr


@dataclass(frozen=True)
class Debts:
    """Hours of a minimum run that the line starts with, and that it leaves to the kept run at its end.

    Those `now` are due in one period, where a minimum may not reach across periods.
    """

    owed: Expr
    owed_now: Expr
    left: Expr
    left_now: Expr
    short: Expr  # by slot: what the closing campaign lacks
    cut_short: Expr  # whether the horizon's end excuses the last campaign


@dataclass(frozen=True)
class LineVariables:
    line: Line
    scope: Scope
    slots: Slots
    inner: Arcs
    last: Arcs
    starts: Expr  # by slot: set up as the period starts
    ends: Expr
    visited: Expr  # by slot: on the path of inner changeovers
    head: Expr
    middle: Expr
    tail: Expr
    idle: Expr  # by period
    spill: Expr
    spills: Expr
    debts: Debts

    def by_period(self, of_slots: Expr) -> Expr:
        return of_slots.sum_by(self.slots.period, len(self.line.capacity))

    def by_setup(self, of_slots: Expr) -> Expr:
        """By set-up and period."""
        return of_slots.pick(self.slots.place.T)

    def before(self, of_slots: Expr, opening: Expr | float) -> Expr:
        return _before(self.slots, of_slots, opening)

    @property
    def capacity(self) -> np.ndarray:
        return self.line.capacity[self.slots.period]

    @property
    def minimum(self) -> np.ndarray:
        return self.line.min_run_hours[self.slots.setup]

    @property
    def changes(self) -> Expr:
        """By period: whether it has a last changeover."""
        return self.by_period(self.last.entering)


def _before(slots: Slots, of_slots: Expr, opening: Expr | float) -> Expr:
    """The same set-up's value in the period before."""
    first = slots.period == 0
    earlier = np.where(first, -1, slots.place[slots.period - 1, slots.setup])
    return of_slots.pick(earlier) + opening * (first & (slots.setup == OPENING))


def _find_slots(scope: Scope) -> Slots:
    arcs = (scope.inner + scope.last) > 0
    used = arcs.any(axis=1) | arcs.any(axis=2)
    carried = np.arange(used.shape[1]) == OPENING
    for period, changes in enumerate(arcs.any(axis=(1, 2))):
        if not (changes and scope.fixed[period]):
            used[period] |= carried
        carried = used[period].copy()
        if changes and scope.fixed[period]:
            # A fixed path ends where more changeovers arrive than leave, or else where it began.
            counts = scope.inner[period] + scope.last[period]
            surplus = counts.sum(axis=0) > counts.sum(axis=1)
            carried = surplus if surplus.any() else carried
    period_of, setup_of = np.nonzero(used)
    return Slots(period_of, setup_of, np.where(used, np.cumsum(used).reshape(used.shape) - 1, -1))


def declare_line(model: Model, problem: Problem, line: Line, scope: Scope) -> LineVariables:
    slots, periods = _find_slots(scope), problem.periods

    def arcs(counts: np.ndarray) -> Arcs:
        period, before, after = np.nonzero(counts)
        most = counts[period, before, after].astype(float)
        made = model.variables(len(most), most * scope.fixed[period], most, whole=True)
        model.pay(made * line.changeover_cost[before, after])
        source, target = slots.place[period, before], slots.place[period, after]
        hours = line.changeover_hours[before, after]
        return Arcs(
            period,
            source,
            target,
            most,
            hours,
            made,
            made.sum_by(target, slots.count),
            made.sum_by(source, slots.count),
        )

    # Where the next period has no slot for a set-up, the line cannot end in it.
    goes_on = np.vstack([slots.place[1:] >= 0, np.ones_like(slots.place[:1], dtype=bool)])
    open_slot = ~scope.fixed[slots.period]
    ends = model.variables(slots.count, upper=goes_on[slots.period, slots.setup], whole=open_slot)
    room = line.capacity[slots.period] * (line.families[slots.setup] >= 0)
    may_spill = (np.arange(periods) < periods - 1) & problem.across_periods
    return LineVariables(
        line=line,
        scope=scope,
        slots=slots,
        inner=arcs(scope.inner),
        last=arcs(scope.last),
        starts=_before(slots, ends, 1.0),
        ends=ends,
        visited=model.variables(slots.count, upper=1.0, whole=open_slot),
        head=model.variables(slots.count, upper=room),
        middle=model.variables(slots.count, upper=room),
        tail=model.variables(slots.count, upper=room * problem.across_periods),
        idle=model.variables(periods, upper=line.capacity * problem.may_idle),
        spill=model.variables(periods, upper=line.changeover_hours.max() * may_spill),
        spills=model.binaries(periods, scope.fixed & scope.spills, may_spill & (scope.spills | ~scope.fixed)),
        debts=_declare_debts(model, problem, line, slots),
    )


def _declare_debts(model: Model, problem: Problem, line: Line, slots: Slots) -> Debts:
    opening, closing, minimum = line.opening, line.closing, line.min_run_hours
    nothing, short = Expr.of(0.0), Expr.of(np.zeros(slots.count))
    if closing and not problem.across_periods:
        closes = (slots.period == closing.period) & (slots.setup == closing.setup)
        short = model.variables(slots.count, upper=closes * minimum[closing.setup])
    may_be_cut = problem.across_periods and problem.may_idle and minimum.any() and not closing
    most_now = minimum[OPENING] * (not problem.across_periods)
    return Debts(
        owed=model.variables((), upper=minimum[OPENING]) if opening.joined else Expr.of(line.owed_hours),
        owed_now=model.variables((), upper=most_now) if opening.joined else Expr.of(opening.owed_now),
        left=model.variables(()) if closing else nothing,
        left_now=model.variables(()) if closing else nothing,
        short=short,
        cut_short=model.binaries(()) if may_be_cut else nothing,
    )
