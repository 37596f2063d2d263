"""The moves of the search. Each edits one site, and a transfer or an exchange also a second one."""

import numpy as np
from numpy.random import random

from solvers.continuous.annealing.blocks import (
    COUNT,
    DONE,
    END,
    EPS,
    HOURS,
    KNOT,
    RELEASE,
    SETUP,
    START,
    Facts,
    State,
    compiled,
    idle_hours,
    insert,
    period_at,
    place_at,
    remove,
)
from solvers.continuous.annealing.curves import WORK
from solvers.continuous.annealing.sites import Site, close_site, open_site, pick

# A draw below each of these, and not below the one before, chooses that move. The rest exchange two blocks.
ADD, RESIZE, DELAY, TRANSFER, DROP, REPLACE, REORDER = 0.12, 0.26, 0.28, 0.62, 0.66, 0.70, 0.86
# The work that an exchange hands over where the blocks keep their hours.
SAME_HOURS = -1.0


@compiled
def near(widest: float) -> float:
    """A distance up to `widest` to either side, more often a small one."""
    side = 2.0 * random() - 1.0
    return side * abs(side) * random() * widest


@compiled
def work_to_knot(ledger: np.ndarray, knots: np.ndarray, family: int, period: int, up: bool) -> float:
    """The work that takes a family to a bend in its curve, such as where a demand is just met."""
    knot, done = int(ledger[family, period, KNOT]), ledger[family, period, DONE]
    if up:
        knot += 1
        while knots[knot, WORK] < np.inf and (knots[knot, WORK] < done + 1e-5 or random() < 0.25):
            knot += 1
        return knots[knot, WORK] - done
    while knots[knot, WORK] > 0 and (knots[knot, WORK] > done - 1e-5 or random() < 0.25):
        knot -= 1
    return done - knots[knot, WORK]


@compiled
def reverse(rows: np.ndarray, first: int, stop: int) -> None:
    """Reverses the set-ups and hours of these blocks; their times stay in place."""
    for step in range((stop - first) // 2):
        one, other = first + step, stop - 1 - step
        for column in (SETUP, HOURS):
            rows[one, column], rows[other, column] = rows[other, column], rows[one, column]


@compiled
def reorder(rows: np.ndarray, first: int, stop: int) -> None:
    """Rotates the blocks, exchanges the two at the ends, or reverses them."""
    way, turn = random(), first + 1 + int(random() * (stop - first - 1))
    reverse(rows, first, stop)
    if way < 0.6:
        reverse(rows, first, turn)
        reverse(rows, turn, stop)
    elif way < 0.8:
        reverse(rows, first + 1, stop - 1)


@compiled
def delay(block: np.ndarray, edges: np.ndarray, period: int, across: bool) -> None:
    """Lets a block start a period sooner or later, or so late that it reaches into the next."""
    edge = edges[min(period + (random() < 0.5), len(edges) - 2)]
    block[RELEASE] = edge if random() < 0.6 else edges[max(period - 1, 0)]
    if across and random() < 0.5:
        block[RELEASE] = max(edge - random() * (block[END] - block[START]), 0.0)


@compiled
def take_hours(rows: np.ndarray, marks: np.ndarray, place: int, hours: float, minimum: float) -> float:
    """Takes up to so many hours from a block, or the whole block. Gives the hours taken."""
    had = rows[place, HOURS]
    if hours >= had - EPS and place > 0:
        remove(rows, marks, place, np.intp(1))
        return had
    opens = place > 0 and rows[place - 1, SETUP] != rows[place, SETUP]
    hours = min(hours, had - minimum * opens)
    rows[place, HOURS] = had - hours
    return hours


@compiled
def other_line(setup_of: np.ndarray, line: int, family: int) -> int:
    """Now and then another line that makes the family."""
    for _ in range(2 * len(setup_of) if random() < 0.35 else 0):
        other = pick(len(setup_of))
        if other != line and setup_of[other, family] >= 0:
            return other
    return line


@compiled
def find_place(
    rows: np.ndarray, count: int, edges: np.ndarray, setup: int, time: float, by_period: bool
) -> tuple[int, float, bool]:
    """Where new hours go: a place, its time, and whether they join the block that is there."""
    place = place_at(rows, count, time)
    if random() < (0.7 if by_period else 0.5):
        for step in range(8 if random() < 0.5 else 30):
            nearby = place - (step + 1) // 2 if step % 2 else place + step // 2
            if 0 <= nearby < count - 1 and rows[nearby, SETUP] == setup:
                if by_period and random() < 0.2:
                    # The campaign goes on into the next period.
                    return (
                        nearby + 1,
                        edges[min(period_at(edges, rows[nearby, START]) + 1, len(edges) - 2)],
                        False,
                    )
                return nearby, rows[nearby, START], True
    return place, time, False


@compiled
def add_block(
    rows: np.ndarray, marks: np.ndarray, place: int, setup: int, hours: float, time: float, splits: bool
) -> None:
    """`splits` lets the new block interrupt the one that is running at its time."""
    rest = rows[place - 1, END] - time
    if splits and 0 < rest < rows[place - 1, HOURS]:
        rows[place - 1, HOURS] -= rest
        insert(rows, marks, place, rows[place - 1, SETUP], rest, time)
    insert(rows, marks, place, float(setup), hours, time)


@compiled
def propose(facts: Facts, state: State) -> bool:
    """Makes one random move. False if it came to nothing."""
    line, families = pick(len(facts.setups)), len(facts.first_knot)
    for _ in range(4 * len(facts.setups)):
        if state.focus[line, 1] > state.focus[line, 0]:
            break
        line = pick(len(facts.setups))
    rows, marks, edges = state.blocks[line], state.marks[line], facts.edges[line]
    count, periods, begin, end = marks[COUNT], len(edges) - 1, state.focus[line, 0], state.focus[line, 1]
    place = place_at(rows, count, begin) - 1
    place += pick(place_at(rows, count, end) - place)
    setup, hours, time = int(rows[place, SETUP]), rows[place, HOURS], rows[place, START]
    family, period = facts.family[line, setup], period_at(edges, time)
    usual = edges[-1] / max(count, periods / 2)
    by_period = facts.may_idle and random() < (0.4 if facts.across else 0.85)
    move = random() if family < families else 0.0
    if count > len(rows) - 32 or (move >= TRANSFER and place == 0):
        return False

    # What goes to the second site: `work` of the family, on `target` near `when`.
    target, work, preferred = line, 0.0, np.intp(-1)
    site: Site = (0, 0, 0.0, 0.0)
    one_site = False
    if move < ADD:
        family, when = facts.family[line, pick(facts.setups[line])], begin + random() * (end - begin)
        if family >= families:
            return False
        later = min(period_at(edges, when) + int(abs(near(8.0))), periods - 1)
        work = min(
            work_to_knot(state.ledger, facts.knots, family, later, np.bool_(True)), 4 * usual * random()
        )
    else:
        when = min(max(time + near(max(14 * usual, 6 * edges[-1] / periods)), 0.0), edges[-1])
        if DELAY <= move < TRANSFER or move >= REORDER:
            target = other_line(facts.setup_of, line, family)
            when *= facts.edges[target, -1] / (edges[-1] + EPS)
        more = (
            1 + int(abs(near(16.0)))
            if REPLACE <= move < REORDER
            else int(abs(near(6.0))) * (TRANSFER <= move < DROP)
        )
        stop = min(place + 1 + more, count - 1)
        site = open_site(rows, marks, edges, place, stop, time, by_period)
        speed, others, other_count = (
            facts.speed[line, family],
            state.blocks[target],
            state.marks[target, COUNT],
        )
        if move < RESIZE:
            up, later = random() < 0.5, min(period + int(abs(near(6.0))), periods - 1)
            step = work_to_knot(state.ledger, facts.knots, family, later, up) / speed
            if random() < 0.5 or step > 8 * usual:
                step = abs(near(hours + usual))
            rows[place, HOURS] = max(hours + step if up else hours - step, 0.0)
        elif move < DELAY:
            delay(rows[place], edges, period, facts.across)
        elif move < TRANSFER:
            share, there = random(), period_at(facts.edges[target], when)
            step = hours * random() if share < 0.2 else hours
            if 0.2 <= share < 0.6:
                between = min(period, there) + pick(abs(there - period))
                step = work_to_knot(state.ledger, facts.knots, family, between, there < period) / speed
            if by_period and 0.2 <= share < 0.35:
                idle = idle_hours(others, other_count, facts.edges[target], there)
                step = min(step, idle * facts.speed[target, family] / speed) if idle > EPS else step
            work = max(take_hours(rows, marks, place, step, facts.minimum[line, setup]), EPS) * speed
        elif move < DROP:
            remove(rows, marks, place, stop - place)
        elif move < REPLACE:
            rows[place, SETUP] = pick(facts.setups[line])
            rows[place, HOURS] = hours * random() if random() < 0.3 else hours
        elif move < REORDER:
            reorder(rows, place, stop)
        else:
            partner = place_at(others, other_count, when)
            theirs = facts.family[target, int(others[partner, SETUP])]
            if partner >= other_count - 1 or theirs == family or facts.setup_of[line, theirs] < 0:
                return False
            setup, when, work = facts.setup_of[line, theirs], others[partner, START], SAME_HOURS
            rows[place, SETUP] = setup
            if random() < 0.6:
                rows[place, HOURS] = (
                    others[partner, HOURS] * facts.speed[target, theirs] / facts.speed[line, theirs]
                )
                work = hours * speed + EPS
        # With both edits in one site, what lies between them shifts and keeps its hours.
        one_site = work != 0.0 and target == line and not by_period and random() < 0.7
        if not one_site:
            change, minimum = facts.change[line], facts.minimum[line]
            used = close_site(rows, marks, change, minimum, site, edges[period], setup, preferred, by_period)
            # What that family gained or lost here, it had best lose or gain at the second site.
            preferred = facts.setup_of[target, facts.family[line, used]] if used >= 0 else preferred
        if work == 0.0:
            return True

    rows, marks, edges = state.blocks[target], state.marks[target], facts.edges[target]
    setup, hours = facts.setup_of[target, family], work / facts.speed[target, family]
    if move >= REORDER:
        place, joins = place_at(rows, marks[COUNT], when), True
    else:
        place, when, joins = find_place(rows, marks[COUNT], edges, setup, when, by_period)
    if marks[COUNT] > len(rows) - 20 or place + joins >= marks[COUNT]:
        return False
    second = open_site(
        rows, marks, edges, place - (not joins and not by_period), place + joins, when, by_period
    )
    if one_site:
        second = (
            min(site[0], second[0]),
            min(site[1], second[1]),
            min(site[2], second[2]),
            max(site[3], second[3]),
        )
    period_start = edges[period_at(edges, when)]
    if move >= REORDER:
        rows[place, SETUP], rows[place, HOURS] = setup, rows[place, HOURS] if work == SAME_HOURS else hours
    elif joins:
        rows[place, HOURS] += hours
    else:
        add_block(rows, marks, place, setup, hours, when, not by_period and random() < 0.4)
        rows[place, RELEASE] = period_start
    change, minimum = facts.change[target], facts.minimum[target]
    close_site(rows, marks, change, minimum, second, period_start, setup, preferred, by_period)
    return True
