"""Finds a first schedule under tight rules, or else the rules that cannot hold together."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from ortools.sat.python.cp_model import CpModel
from scipy.sparse.csgraph import breadth_first_order

from solvers.contract import Budget, NoPlan
from solvers.sequencing.board import Board
from solvers.sequencing.kept_faults import kept_rules
from solvers.sequencing.mending import mend
from solvers.sequencing.models import cp_rules, cp_sat
from solvers.sequencing.models.goals import OutOfTime
from solvers.sequencing.models.intervals import IntervalModel
from solvers.sequencing.rule_of_thumb import family_order, rule_of_thumb
from solvers.sequencing.shop import LATE_CAMPAIGNS, NOISE, Cycles, Shop
from solvers.sequencing.timing import Draft

EXPLAINING_SECONDS = 10.0


def _refusal(shop: Shop, faults: list[str]) -> NoPlan:
    lines = ", ".join(line.name for line in shop.lines)
    return NoPlan("\n".join([f"No schedule on {lines} keeps these rules:", *(f"- {f}" for f in faults)]))


def refuse_plain_faults(shop: Shop) -> None:
    faults = [*_out_of_reach(shop), *(_cycle_faults(shop, shop.cycles) if shop.cycles else ())]
    if faults:
        raise _refusal(shop, faults)


def _out_of_reach(shop: Shop) -> Iterator[str]:
    reached, count = np.zeros(len(shop.jobs), dtype=bool), len(shop.families)
    for at, line in enumerate(shop.lines):
        routed = np.isfinite(shop.jobs.hours[:, at])
        allowed = np.isfinite(line.change_hours) & np.isin(np.arange(count), shop.jobs.family[routed])
        if line.running >= 0:
            allowed[-1, line.running] = True
        families = breadth_first_order(np.pad(allowed, [(0, 0), (0, 1)]), count, return_predecessors=False)
        reached |= routed & np.isin(shop.jobs.family, families)
    for family in np.unique(shop.jobs.family[~reached]):
        yield f"Every changeover that could lead to family {shop.families[family]} is forbidden."


def _cycle_faults(shop: Shop, rules: Cycles) -> Iterator[str]:
    jobs, names = shop.jobs, shop.families
    for family, name in enumerate(names):
        if not (own := np.flatnonzero(jobs.family == family)).size:
            continue
        total, largest = jobs.quantity[own].sum(), own[jobs.quantity[own].argmax()]
        lines = np.isfinite(jobs.hours[own]).any(axis=0).sum()
        least, most = rules.least[family], rules.most[family]
        if jobs.quantity[largest] > most * (1 + NOISE):
            what = f"{'Campaign' if jobs.named[largest] else 'Order'} {jobs.label[largest]}"
            yield (
                f"{what} makes {jobs.quantity[largest]:.10g} of family {name} in one piece, "
                f"and its cycle_max_quantity is {most:.10g}."
            )
        elif total > most * (1 + NOISE) * rules.count * lines:
            yield (
                f"Family {name} has {total:.10g} to make, which takes at least "
                f"{math.ceil(total / most / lines - NOISE)} cycles at a cycle_max_quantity of {most:.10g}, "
                f"and schedule.max_cycles is {rules.count}."
            )
        if total + sum(line.made_before.get(family, 0.0) for line in shop.lines) < least * (1 - NOISE):
            yield f"Family {name} has {total:.10g} to make, and its cycle_min_quantity is {least:.10g}."
        chain = [family]
        while (first := rules.warm_up[chain[-1]]) >= 0 and first not in chain:
            chain.append(first)
            if 0 <= rules.position[family] < rules.position[first]:
                yield f"Family {name} needs {names[first]} as warm_up, but has a lower cycle_position."
        if first == family == min(chain):
            yield f"Families {', '.join(names[at] for at in chain)} need each other as warm_up."


def pack_cycles(board: Board, budget: Budget, keep: bool) -> None:
    """Fills the cycles with no thought for time, which is quick even with thousands of orders."""
    if _cannot_pack(board.shop, budget, lambda draft: keep and board.offer(mend(board.shop, draft))):
        raise _explain(board.shop, budget, _cannot_pack)


def _cannot_pack(shop: Shop, budget: Budget, hear: Callable[[Draft], object] = lambda draft: None) -> bool:
    assert shop.cycles
    model, wish = CpModel(), rule_of_thumb(shop)
    on = cp_rules.place_jobs(model, shop)
    cycles, _ = cp_rules.fill_cycles(model, shop, shop.cycles, on)
    for line, jobs in enumerate(wish.sequences):
        for job in jobs:
            model.add_hint(on[job][line], True)
            model.add_hint(cycles[job], int(wish.cycle[job]))

    def read(value: Callable[[Any], int]) -> None:
        cycle = np.array([value(number) for number in cycles])
        line = np.array([next(at for at, here in lines.items() if value(here)) for lines in on])
        order = np.lexsort((shop.jobs.due, family_order(shop)[shop.jobs.family], cycle))
        hear(Draft([order[line[order] == at] for at in range(len(shop.lines))], cycle))

    return cp_sat.run(model, budget, read) == math.inf


def _cannot_sequence(shop: Shop, budget: Budget) -> bool:
    with suppress(OutOfTime):
        plain = replace(shop, objective=LATE_CAMPAIGNS)
        return cp_sat.run(IntervalModel(plain, True, False, budget).model, budget) == math.inf
    return False


def no_schedule(board: Board, budget: Budget) -> NoPlan:
    if board.impossible:
        return _explain(board.shop, budget, _cannot_sequence)
    rules = [f"- {rule}" for rule, _ in _rules(board.shop)]
    lines = ", ".join(line.name for line in board.shop.lines)
    advice = "Raise the time limit, or loosen one of these rules:"
    return NoPlan("\n".join([f"No schedule for {lines} was found in time. {advice}", *rules[:30]]))


def _explain(shop: Shop, budget: Budget, impossible: Callable[[Shop, Budget], bool]) -> NoPlan:
    """Drops each rule in turn, and names those without which a schedule may exist."""
    budget, at_fault = budget.within(EXPLAINING_SECONDS), []
    for rule, drop in list(_rules(shop)):
        if budget.seconds_left and impossible(looser := drop(shop), budget.within(budget.seconds_left / 3)):
            shop = looser
        else:
            at_fault.append(rule)
    return _refusal(shop, at_fault)


def _rules(shop: Shop) -> Iterator[tuple[str, Callable[[Shop], Shop]]]:
    """Each rule that can make a shop impossible, in words, with the way to drop it."""
    jobs, names = shop.jobs, shop.families
    yield from kept_rules(shop)
    waits = [f"the material of {', '.join(shop.groups)}"] * bool(shop.groups) + ["a kept run"] * shop.has_kept
    if waits and not shop.may_idle:
        yield (
            f"rules.idle is false, so no line may wait for {' or '.join(waits)}.",
            partial(replace, may_idle=True),
        )
    for at, line in enumerate(shop.lines):
        routed = np.isin(np.arange(len(names)), jobs.family[np.isfinite(jobs.hours[:, at])])
        forbidden = np.isinf(line.change_hours) & routed & np.append(routed, True)[:, None]
        for before in np.flatnonzero(forbidden.any(axis=1)).tolist():
            source = [*names, "its opening set-up"][before]
            targets = ", ".join(names[after] for after in np.flatnonzero(forbidden[before]))
            yield (
                f"On {line.name}, changing from {source} to {targets} is forbidden.",
                partial(_allow, at, before),
            )
    if rules := shop.cycles:
        for family, name in enumerate(names):
            own = jobs.quantity[jobs.family == family]
            pieces = (
                ", ".join(f"{size:.10g}" for size in own) if own.size <= 8 else f"{own.sum():.10g} in all"
            )
            for field, column, blank in (("least", "min", 0.0), ("most", "max", np.inf)):
                if (limit := getattr(rules, field)[family]) != blank:
                    rule = f"Family {name} has a cycle_{column}_quantity of {limit:.10g} for {pieces}."
                    yield rule, partial(_clear, field, family, blank)
            if (first := rules.warm_up[family]) >= 0:
                yield (
                    f"Family {name} needs {names[first]} as warm_up.",
                    partial(_clear, "warm_up", family, -1),
                )
        if (placed := np.flatnonzero(rules.position >= 0)).size:
            order = ", ".join(names[at] for at in placed[np.argsort(rules.position[placed])])
            yield f"By cycle_position, a cycle runs {order}.", partial(_clear, "position", placed, -1)
        yield (
            f"schedule.max_cycles is {rules.count}.",
            lambda shop: _with_cycles(shop, count=min(len(jobs), rules.count + 20)),
        )


def _allow(at: int, before: int, shop: Shop) -> Shop:
    hours = shop.lines[at].change_hours.copy()
    hours[before, np.isinf(hours[before])] = 0.0
    lines = [replace(line, change_hours=hours) if line is shop.lines[at] else line for line in shop.lines]
    return replace(shop, lines=lines)


def _clear(field: str, families: Any, blank: float, shop: Shop) -> Shop:
    values = getattr(shop.cycles, field).copy()
    values[families] = blank
    return _with_cycles(shop, **{field: values})


def _with_cycles(shop: Shop, **changes: Any) -> Shop:
    assert shop.cycles
    return replace(shop, cycles=replace(shop.cycles, **changes))
