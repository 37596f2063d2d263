"""Time slots: a binary for each campaign and place on a line (Carter, 2015)."""

from functools import partial

import numpy as np

from solvers.milp import Expr, concatenate
from solvers.sequencing.models.linear import Core, places
from solvers.sequencing.timing import Schedule


def slots(core: Core, ties: bool) -> None:
    """A changeover is a flow from one slot's family to the next one's, which is exact with no product."""
    shop, model, families = core.shop, core.model, len(core.shop.families)
    cost = hours = Expr.of(0.0)
    for at, line in enumerate(shop.lines):
        jobs = np.flatnonzero(core.hours[:, at])
        fills = model.binaries((jobs.size, jobs.size))
        model.require("one_slot", fills.sum(1) == core.on[jobs, at])
        core.starts.append((fills, partial(_filled, at, jobs)))

        # By family and slot. A last family stands for the opening set-up.
        holds = fills.sum_by(shop.jobs.family[jobs], families)
        held = concatenate([holds, Expr.of(np.zeros((1, jobs.size)))]).previous(
            np.arange(families + 1) == families
        )
        before, after = np.nonzero(np.isfinite(line.change_hours))
        changes = model.variables((before.size, jobs.size))
        model.require("change_to", changes.sum_by(after, families) == holds)
        model.require("change_from", changes.sum_by(before, families + 1) <= held)
        change_hours = (changes * line.change_hours[before, after, None]).sum(0)
        cost += (changes * line.change_cost[before, after, None]).sum()
        hours += change_hours.sum()

        ends = model.variables(jobs.size, upper=core.big)
        waited = ends - ends.previous() - change_hours - (fills * core.hours[jobs, at, None]).sum(0)
        model.require("timing", waited >= 0 if shop.may_idle else waited == 0)
        _match(core, "slot_end", core.ends[jobs], ends, core.big * (1 - fills))
        if shop.cycles:
            level = model.variables(jobs.size, upper=core.levels)
            model.require("cycle_order", level >= level.previous())
            _match(core, "slot_level", core.level[jobs], level, core.levels * (1 - fills))
    core.goals += [cost, hours]


def _match(core: Core, name: str, of_job: Expr, of_slot: Expr, excused: Expr) -> None:
    core.model.require(name, of_job[:, None] - of_slot <= excused)
    core.model.require(name, of_slot - of_job[:, None] <= excused)


def _filled(line: int, jobs: np.ndarray, schedule: Schedule) -> np.ndarray:
    return places(schedule)[jobs, line, None] == np.arange(jobs.size)
