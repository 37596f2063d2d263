"""Find good modes without branching: round a relaxation, then choose again a few periods at a time."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np

from solvers.contract import Budget
from solvers.mill.columns import Model
from solvers.mill.engines import Engine
from solvers.mill.plan import Plan
from solvers.mill.problem import Flags, Floats, Places
from solvers.mill.program import Program

REPRICINGS = 4
LONGEST_STRETCH = 6
# Tangents touch a square at distances that fall by this factor, which misses it by 4% at most.
TANGENT_RATIO, TANGENTS = 1.5, 11


def better(plan: Plan, other: Plan) -> Plan:
    return plan if plan.beats(other) else other


def round_modes(model: Model, engine: Engine, relaxed: Floats, budget: Budget) -> Plan:
    """A plan from a relaxation, whose output is valid as it is once every mode it touches is paid in full.

    Modes that are little used are then made dearer, as their fixed cost is spread over fewer hours.
    """
    best, x = model.plan(relaxed), relaxed
    paid = model.used[model.used >= 0]
    # Squares hold the output steady, so that repricing has little to move.
    for _ in range(REPRICINGS if len(paid) and not model.program.squares.any() else 0):
        cost = model.program.cost.copy()
        cost[paid] *= 1.1 / (x[paid] + 0.1)
        if (answer := engine.solve(replace(model.program, cost=cost), budget)).x is None:
            break
        x = answer.x
        best = better(model.plan(x), best)
    return settle(model, engine, best, budget)


def settle(model: Model, engine: Engine, plan: Plan, budget: Budget) -> Plan:
    """The best output in the plan's modes. Where stock runs out exactly, owing is tried too."""
    for or_at_zero in (False, True) if (model.target >= 0).any() else (False,):
        if (x := engine.solve(model.in_modes_of(plan, or_at_zero), budget).x) is not None:
            plan = better(model.plan(x), plan)
    return plan


def tangent_grid(model: Model, plan: Plan) -> Floats:
    """Where tangents are to touch each square, from past the plan's largest distance down to near 0."""
    largest = np.nanmax(abs(plan.stock - plan.targets), initial=0.0) / model.size
    steps = max(2 * largest, 0.1) / TANGENT_RATIO ** np.arange(TANGENTS)
    return np.tile(np.append(steps, -steps), (int(np.count_nonzero(model.program.squares)), 1))


def choose_again(model: Model, plan: Plan, open_to: Flags, rng: np.random.Generator, budget: Budget) -> Plan:
    """One pass over the units, in short stretches of the periods that `open_to` marks by period and stage.

    The model has one scenario, or else those periods are committed ones.
    """
    paid = model.used >= 0
    program = model.owing_as(plan).fixed(model.used[paid], plan.used[paid])
    if program.squares.any():
        program = program.with_tangents(tangent_grid(model, plan))
    engine = Engine()
    if (x := engine.solve(program, budget).x) is None:
        return plan
    for gears, periods in _stretches(model, open_to, rng):
        if not budget.seconds_left:
            break
        program, x = _dive(model, engine, program, program.value(x), gears, periods, budget) or (program, x)
    return better(settle(model, Engine(), model.plan(x), budget), plan)


def _stretches(model: Model, open_to: Flags, rng: np.random.Generator) -> Iterator[tuple[Places, Places]]:
    gears = model.mill.gears
    for unit in rng.permutation(np.unique(gears.unit[model.used[0, 0] >= 0])):
        own = np.flatnonzero(gears.unit == unit)
        periods = np.flatnonzero(open_to[:, gears.stage[own[0]]])
        length = rng.integers(1, LONGEST_STRETCH + 1)
        for stretch in np.split(periods, range(rng.integers(1, length + 1), len(periods), length)):
            if len(stretch):
                yield own, stretch


def _dive(
    model: Model,
    engine: Engine,
    program: Program,
    cost: float,
    gears: Places,
    periods: Places,
    budget: Budget,
) -> tuple[Program, Floats] | None:
    """Relax a unit's modes in some periods, and fix them one by one to what costs least. None if no gain."""
    paid = model.used[0, 0, gears] >= 0
    columns = model.used[0][np.ix_(periods, gears[paid])]
    cutoff = cost - 1e-7 * abs(cost)
    program = program.limited(columns, 0.0, 1.0)
    x = engine.solve(program, budget, cutoff).x
    for period, switches in zip(periods, columns, strict=True):
        if x is None or program.value(x) >= cutoff:
            return None
        if np.allclose(x[switches], x[switches].round(), atol=1e-7):
            program = program.fixed(switches, x[switches].round())
            continue
        best, least = None, cutoff
        for choice in _choices(model, x, gears, period):
            trial = program.fixed(switches, choice[paid])
            if (answer := engine.solve(trial, budget, least)).x is not None and answer.bound < least:
                best, least = (trial, answer.x), answer.bound
        if best is None:
            return None
        program, x = best
    return None if x is None else (program, x)


def _choices(model: Model, x: Floats, gears: Places, period: int) -> list[Flags]:
    """Sets of a unit's gears: the cheapest that can keep its mean speed, and cheaper ones that come near."""
    mill = model.mill
    speeds = np.array([mill.gears.mode[gear].speed for gear in gears])
    fixed_cost = mill.gears.fixed_cost[gears]
    hours = model.size * x[model.made[0, period]] @ mill.pace[:, gears]
    speed = hours @ speeds / max(mill.hours[period, mill.gears.unit[gears[0]]], 1e-9)
    # One mode, or the two that the hours are split between.
    sets = [np.isin(gears, pair) | (fixed_cost == 0) for size in (1, 2) for pair in combinations(gears, size)]
    choices: list[Flags] = []
    too_fast = too_slow = np.inf
    for chosen in sorted(sets, key=lambda chosen: fixed_cost @ chosen):
        over, under = speeds[chosen].min() - speed, speed - speeds[chosen].max()
        if over <= 1e-9 and under <= 1e-9:
            return [chosen, *reversed(choices)]
        if 0 < over < too_fast or 0 < under < too_slow:
            choices.append(chosen)
            too_fast, too_slow = (over, too_slow) if over > 0 else (too_fast, under)
    return choices
