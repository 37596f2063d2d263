"""The hours of the campaigns on a line's paths: the same rules for all the papers' models."""

from dataclasses import dataclass, replace

import numpy as np

from solvers.continuous.formulations.links import Links
from solvers.continuous.formulations.order import Order, variables_where
from solvers.continuous.problem import OPENING, Line, Problem
from solvers.milp import Expr, Model, concatenate


@dataclass(frozen=True)
class Campaigns:
    """Running hours by period and set-up, in a path's first campaign, its last, and those between."""

    line: Line
    order: Order
    links: Links
    head: Expr
    middle: Expr
    tail: Expr
    idle: Expr  # by period

    @property
    def hours(self) -> Expr:
        return self.head + self.middle + self.tail

    @property
    def tails(self) -> Expr:
        return self.order.last - self.order.alone

    @property
    def middles(self) -> Expr:
        return self.order.entering - self.tails

    @property
    def continued(self) -> Expr:
        """The path's first campaign began in an earlier period."""
        setups = np.arange(len(self.line.families))
        return self.links.made[:, setups, setups]


def add_campaigns(
    model: Model, problem: Problem, line: Line, order: Order, links: Links, merged: np.ndarray
) -> Campaigns:
    """`merged` is how many of the plant's periods each period stands for."""
    runs = (line.capacity[:, None] > 0) & (line.families >= 0)
    head, middle, tail = (variables_where(model, runs, np.inf) for _ in range(3))
    idle = model.variables(problem.periods, upper=line.capacity * problem.may_idle)
    campaigns = Campaigns(line, order, links, head, middle, tail, idle)
    model.pay((order.changeovers + links.made) * line.changeover_cost)
    fill_periods(model, campaigns)
    if problem.across_periods:
        carry_minimum_runs(model, campaigns, problem.may_idle)
    else:
        contain_minimum_runs(model, campaigns)
    if problem.max_runs is not None:
        decisions = order.decisions + count_runs(model, campaigns, problem.max_runs * merged)
        return replace(campaigns, order=replace(order, decisions=decisions))
    return campaigns


def by_setup(table: Expr) -> Expr:
    """Turns a table by period and set-up into one by set-up and period."""
    return table.pick(np.arange(table.constant.size).reshape(table.shape).T)


def _next(by_period: Expr) -> Expr:
    return concatenate([by_period[1:], Expr.of(np.zeros((1, *by_period.shape[1:])))])


def _before(by_period: Expr, opening: np.ndarray) -> Expr:
    return concatenate([Expr.of(opening[None]), by_period[:-1]])


def _owed_at_start(line: Line) -> np.ndarray:
    return line.owed_hours * (np.arange(len(line.families)) == OPENING)


def fill_periods(model: Model, c: Campaigns) -> None:
    capacity = c.line.capacity[:, None]
    for hours, count in ((c.head, c.order.first), (c.middle, c.middles), (c.tail, c.tails)):
        model.require("set_up", hours <= capacity * count)
    model.require("minimum_run", c.middle >= c.line.min_run_hours * c.middles)
    changing = (c.order.changeovers * c.line.changeover_hours).sum(axis=(1, 2))
    busy = c.hours.sum(axis=1) + changing + c.links.late + _next(c.links.early)
    model.require("capacity", busy + c.idle == c.line.capacity)


def carry_minimum_runs(model: Model, c: Campaigns, may_idle: bool) -> None:
    """What a campaign lacks of its minimum is owed to the next period, where it has to go on.

    This stands for Lima's 26 and Kalay's 8, which both let some short campaigns through.
    """
    minimum, periods = c.line.min_run_hours, len(c.line.capacity)
    if not minimum.any():
        return
    applies = np.broadcast_to(minimum > 0, c.head.shape)
    by_head, by_tail = (variables_where(model, applies, np.inf) for _ in range(2))
    owed = _before(by_head + by_tail, _owed_at_start(c.line))
    begun = c.order.first - c.continued
    model.require("minimum_run", owed <= minimum * c.continued, applies)
    model.require("minimum_run", by_head >= owed + minimum * begun - c.head, applies)
    model.require("minimum_run", by_head <= minimum * c.order.alone, applies)
    model.require("minimum_run", by_tail >= minimum * c.tails - c.tail, applies)
    if may_idle:
        # A last campaign that stands idle was not cut short by the horizon's end.
        cut_short = model.binaries(())
        changes = 1 - c.order.alone.sum(axis=1) + _next(begun.sum(axis=1))
        later, period = np.tril_indices(periods)
        model.require("cut_short", by_head[-1] <= minimum * cut_short)
        waived = 1 - cut_short + changes[later].sum_by(period, periods)
        model.require("cut_short", c.idle <= c.line.capacity * waived)


def contain_minimum_runs(model: Model, c: Campaigns) -> None:
    """A campaign has its minimum in the period of its changeover. Only the opening one can owe hours."""
    minimum, periods = c.line.min_run_hours, len(c.line.capacity)
    model.require("minimum_run", c.head >= minimum * (c.order.first - c.continued))
    model.require("minimum_run", c.tail >= minimum * c.tails)
    if most := c.line.owed_hours:
        left = model.variables(periods, upper=most * (np.arange(periods) < periods - 1))
        model.require("minimum_run", left >= left.previous(most) - c.head[:, OPENING])
        model.require("minimum_run", left <= most * c.order.alone[:, OPENING])
        model.require("minimum_run", left.previous(most) <= most * c.continued[:, OPENING])


def count_runs(model: Model, c: Campaigns, most: np.ndarray) -> Expr:
    """Holds the campaigns that have running time in a period to `most`. Returns its decisions by period."""
    capacity, optional = c.line.capacity, c.line.min_run_hours == 0
    counted = Expr.of(0.0)
    for hours in (c.head.sum(axis=1)[:, None], c.middle[:, optional], c.tail.sum(axis=1)[:, None]):
        used = model.binaries(hours.shape)
        model.require("max_runs", hours <= capacity[:, None] * used)
        counted = counted + used.sum(axis=1)
    model.require("max_runs", counted + (c.middles * ~optional).sum(axis=1) <= most)
    return counted
