"""Immediate precedence: a binary for each campaign that directly follows another (Carter, 2015)."""

from functools import partial

import numpy as np

from solvers.milp import Expr, concatenate
from solvers.sequencing.bounds import possible_neighbours
from solvers.sequencing.models.linear import Core
from solvers.sequencing.timing import Schedule


def immediate_precedence(core: Core, ties: bool) -> None:
    shop, model, count = core.shop, core.model, len(core.shop.jobs)
    # A last entry stands for the opening set-up, which ends at hour 0.
    ends, level = (concatenate([values, Expr.of([0.0])]) for values in (core.ends, core.level))
    cost = hours = Expr.of(0.0)
    for line in range(len(shop.lines)):
        change_hours, change_cost = shop.changeover_matrices(line)
        before, after = np.nonzero(possible_neighbours(shop, line) & np.isfinite(change_hours))
        follows, here = model.binaries(before.size), core.on[:, line]
        model.require("one_before", follows.sum_by(after, count) == here)
        model.require("one_after", follows.sum_by(before, count + 1) <= concatenate([here, Expr.of([1.0])]))

        waited = ends[after] - ends[before] - (change_hours[before, after] + core.hours[after, line])
        model.require("timing", waited >= core.big * (follows - 1))
        if not shop.may_idle:
            model.require("no_idle", waited <= core.big * (1 - follows))
        if shop.cycles:
            model.require("cycle_order", level[after] >= level[before] + core.levels * (follows - 1))
        cost += (follows * change_cost[before, after]).sum()
        hours += (follows * change_hours[before, after]).sum()
        core.starts.append((follows, partial(_taken, line, before, after)))
    core.goals += [cost, hours]


def _taken(line: int, before: np.ndarray, after: np.ndarray, schedule: Schedule) -> np.ndarray:
    jobs, previous = schedule.sequences[line], np.full(schedule.ends.size, -1)
    previous[jobs] = np.append(previous.size, jobs)[:-1]
    return previous[after] == before
