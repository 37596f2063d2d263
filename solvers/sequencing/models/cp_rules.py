"""The CP-SAT constraints that do not depend on how the order of jobs is modelled."""

import numpy as np
from ortools.sat.python.cp_model import CpModel, IntVar, LinearExpr, LinearExprT

from solvers.sequencing.models.ticks import Ticks
from solvers.sequencing.shop import NOISE, Cycles, Shop

# For each job, a true-or-false variable for each line that can run it.
Placement = list[dict[int, IntVar]]


def place_jobs(model: CpModel, shop: Shop) -> Placement:
    on = [
        {line: model.new_bool_var("") for line in np.flatnonzero(np.isfinite(row)).tolist()}
        for row in shop.jobs.hours
    ]
    for lines in on:
        model.add_exactly_one(lines.values())
    return on


def fill_cycles(
    model: CpModel, shop: Shop, rules: Cycles, on: Placement
) -> tuple[list[IntVar], list[dict[tuple[int, int], IntVar]]]:
    """Puts each job in a cycle, from 0, with its warm-up family and within its family's quantities."""
    jobs, count = shop.jobs, min(rules.count, len(on))
    inside = [{(at, k): model.new_bool_var("") for at in lines for k in range(count)} for lines in on]
    cycle = [model.new_int_var(0, count - 1, "") for _ in on]
    for job, lines in enumerate(on):
        for line, here in lines.items():
            model.add_exactly_one([~here, *(inside[job][line, k] for k in range(count))])
        for (_, k), here in inside[job].items():
            model.add(cycle[job] == k).only_enforce_if(here)
        if shop.kept.cycle[job]:
            model.add(cycle[job] == int(shop.kept.cycle[job]) - 1)
        model.add(cycle[job] == sum(k * here for (_, k), here in inside[job].items()))

    amounts = Ticks.fitting(jobs.quantity, 1e12 / jobs.quantity.sum())
    for slot in ((line, k) for line in range(len(shop.lines)) for k in range(count)):
        members: dict[int, dict[int, IntVar]] = {}
        for job, slots in enumerate(inside):
            if slot in slots:
                members.setdefault(jobs.family[job], {})[job] = slots[slot]
        carried = shop.carried(slot[0]) * (slot[1] == 0)
        reached = -1 if slot[1] else shop.position_reached(slot[0])
        for family, there in members.items():
            if 0 <= rules.position[family] < reached:
                model.add_bool_and([~here for here in there.values()])
            if np.isfinite(most := max(rules.most[family] * (1 + NOISE) - carried[family], 0.0)):
                made = sum(amounts.down(jobs.quantity[job]) * here for job, here in there.items())
                model.add(made <= amounts.down(min(most, jobs.quantity.sum() + 1)))
            least, warm_up = (
                max(rules.least[family] * (1 - NOISE) - carried[family], 0.0),
                rules.warm_up[family],
            )
            if not least and warm_up < 0:
                continue
            runs = model.new_bool_var("")
            model.add_max_equality(runs, there.values())
            made = sum(amounts.up(jobs.quantity[job]) * here for job, here in there.items())
            model.add(made >= amounts.up(min(least, jobs.quantity.sum() + 1))).only_enforce_if(runs)
            if warm_up >= 0 and not carried[warm_up]:
                model.add_bool_or([~runs, *members.get(warm_up, {}).values()])
    return cycle, inside


def warm_up_first(
    model: CpModel, shop: Shop, rules: Cycles, inside: list[dict[tuple[int, int], IntVar]], ends: list[IntVar]
) -> None:
    """Needed only where the positions do not already put the warm-up family first."""
    family = shop.jobs.family
    for job, first in enumerate(rules.warm_up[family]):
        if first < 0 or 0 <= rules.position[first] < rules.position[family[job]]:
            continue
        choices = {other: model.new_bool_var("") for other in np.flatnonzero(family == first)}
        warm = [
            here for (line, k), here in inside[job].items() if not k and first in shop.lines[line].made_before
        ]
        model.add_bool_or([*choices.values(), *warm])
        for other, chosen in choices.items():
            model.add(ends[other] < ends[job]).only_enforce_if(chosen)
            for slot, here in inside[job].items():
                model.add_bool_or([~chosen, ~here, *([inside[other][slot]] if slot in inside[other] else [])])


def wall_clock(model: CpModel, shop: Shop, time: Ticks, lines: dict[int, IntVar], end: IntVar) -> LinearExprT:
    """A job's end, with the downtime that its line has had by then."""
    ready: LinearExpr = end
    for line, here in lines.items():
        calendar = shop.lines[line].calendar
        for stop, hours in zip(calendar.stops, np.diff(calendar.lost), strict=True):
            past = model.new_bool_var("")
            model.add_implication(past, here)
            model.add(end <= time.down(stop)).only_enforce_if(here, ~past)
            model.add(end >= time.down(stop)).only_enforce_if(past)
            ready += time.down(hours) * past
    return ready


def wait_for_material(model: CpModel, shop: Shop, time: Ticks, on: Placement, ends: list[IntVar]) -> None:
    """By each period's end, a job has used the share of its material that matches the share of it done."""
    jobs, whole = shop.jobs, 10**7
    edges = [line.calendar.clock(shop.period_ends) for line in shop.lines]
    totals = jobs.needs.sum(axis=0)
    for period, limits in enumerate(shop.material.T):
        short = np.flatnonzero(totals > limits * (1 + NOISE))
        done = {job: model.new_int_var(0, whole, "") for job in np.flatnonzero(jobs.needs[:, short].any(1))}
        for job, share in done.items():
            finished = model.new_bool_var("")
            model.add(share == whole).only_enforce_if(finished)
            for line, here in on[job].items():
                hours, edge = time.up(jobs.hours[job, line]), time.down(edges[line][period])
                # `late` is the part of the run past the period's end.
                late = model.new_int_var(0, hours, "")
                model.add(late <= ends[job] + 2 - edge).only_enforce_if(here, ~finished)
                model.add(hours * (share + 1) + whole * late >= whole * hours).only_enforce_if(here)
                model.add(late == 0).only_enforce_if(finished)
        for group in short:
            amounts = Ticks(1e9 / totals[group], 1)
            used = LinearExpr.weighted_sum(
                list(done.values()), [amounts.down(jobs.needs[job, group]) for job in done]
            )
            model.add(used <= whole * amounts.up(limits[group]))
