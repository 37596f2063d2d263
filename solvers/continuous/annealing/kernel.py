"""The compiled inner loop. It is one file because numba's cache notices changes to this file alone.

A line is a list of blocks: a set-up, its running hours, and the earliest time it may start. Times are on
the line's own clock. A move edits the lists in place; `lay_out` then times the blocks that moved, `book`
turns the difference into work by family and period, and `price` reads its cost off the curves.
"""

from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.random import random

from solvers.continuous.annealing.curves import COST, SENT, STOCK, WORK

# The columns of a block. A closing block with no hours ends each list.
SETUP, HOURS, RELEASE, BEFORE, CLOCK, START, READY, END = range(8)
# The columns of a line's marks: its blocks, its saved blocks, the first one edited, the unedited ones at its end.
COUNT, SAVED, FIRST, TAIL = range(4)
# The layers of a line's changeover table. BRIDGE is the next set-up on the best way round, or -1.
LENGTH, PRICE, BRIDGE = range(3)
# The layers of the ledger, by family and period.
DONE, KNOT, VALUE, HELD, GONE, CHANGE = range(6)
EPS = 1e-7
CLEAN = 1 << 30

# Nothing here allocates, so numba's reference counting would only cost time.
compiled = njit(cache=True, nogil=True, error_model="numpy", _nrt=False)


class Facts(NamedTuple):
    setups: np.ndarray  # by line: how many
    family: np.ndarray  # by line and set-up; past the last family where it cannot run
    setup_of: np.ndarray  # by line and family, or -1
    minimum: np.ndarray  # by line and set-up
    owed: np.ndarray  # by line
    change: np.ndarray  # by line, set-up before, set-up after and layer
    edges: np.ndarray  # by line and period
    speed: np.ndarray
    extra_cost: np.ndarray
    knots: np.ndarray
    first_knot: np.ndarray
    storage_penalty: np.ndarray
    storage: float
    max_runs: int
    run_penalty: float
    on_peak: bool
    across: bool
    may_idle: bool


class State(NamedTuple):
    blocks: np.ndarray  # by line, place and column
    saved: np.ndarray
    marks: np.ndarray
    best: np.ndarray
    best_count: np.ndarray
    ledger: np.ndarray
    trial: np.ndarray
    touched: np.ndarray  # by family: the first period whose work changed
    runs: np.ndarray  # by line and period
    stored: np.ndarray  # accepted and trial stock by period
    costs: np.ndarray  # current and best


@compiled
def pick(count: int) -> int:
    return int(random() * count)


@compiled
def near(widest: float) -> float:
    """A distance up to `widest` to either side, more often a small one."""
    side = 2.0 * random() - 1.0
    return side * abs(side) * random() * widest


@compiled
def period_at(edges: np.ndarray, time: float) -> int:
    """The period that holds the moment just after `time`."""
    last = len(edges) - 2
    period = min(max(int(time / (edges[-1] + EPS) * (last + 1)), 0), last)
    while period > 0 and edges[period] > time + EPS:
        period -= 1
    while period < last and edges[period + 1] <= time + EPS:
        period += 1
    return period


@compiled
def place_at(rows: np.ndarray, count: int, time: float) -> int:
    """The first block after the opening one that starts at `time` or later."""
    low, high = 1, count - 1
    while low < high:
        middle = (low + high) // 2
        if rows[middle, START] < time - EPS:
            low = middle + 1
        else:
            high = middle
    return low


@compiled
def copy_rows(to: np.ndarray, source: np.ndarray, first: int, stop: int, shift: int) -> None:
    for step in range(stop - first):
        place = stop - 1 - step if shift > 0 else first + step
        for column in range(8):
            to[place + shift, column] = source[place, column]


@compiled
def insert(rows: np.ndarray, marks: np.ndarray, place: int, setup: float, hours: float, time: float) -> None:
    copy_rows(rows, rows, place, marks[COUNT], 1)
    marks[COUNT] += 1
    rows[place, SETUP], rows[place, HOURS], rows[place, RELEASE], rows[place, START] = setup, hours, 0.0, time


@compiled
def remove(rows: np.ndarray, marks: np.ndarray, place: int, count: int) -> None:
    copy_rows(rows, rows, place + count, marks[COUNT], -count)
    marks[COUNT] -= count


@compiled
def span(rows: np.ndarray, change: np.ndarray, minimum: np.ndarray, first: int, stop: int) -> float:
    """The hours that these blocks and the changeovers to them take."""
    total = 0.0
    for place in range(first, stop):
        setup, before = int(rows[place, SETUP]), int(rows[max(place - 1, 0), SETUP])
        if setup != before:
            rows[place, HOURS] = max(rows[place, HOURS], minimum[setup])
        total += rows[place, HOURS] + change[before, setup, LENGTH]
    return total


@compiled
def open_site(
    rows: np.ndarray,
    marks: np.ndarray,
    edges: np.ndarray,
    first: int,
    stop: int,
    time: float,
    by_period: bool,
) -> tuple[int, int, float]:
    """Marks the blocks around an edit. Gives their first, the count after them, and the time they may fill."""
    count = marks[COUNT]
    if by_period:
        period = period_at(edges, time)
        while first > 0 and rows[first - 1, START] >= edges[period] - EPS:
            first -= 1
        while stop < count - 1 and rows[stop, START] < edges[period + 1] - EPS:
            stop += 1
        begin = max(edges[period], rows[first - 1, END]) if first > 0 else 0.0
        room = max(edges[period + 1], rows[stop - 1, END]) - min(begin, rows[first, START])
    else:
        first, stop = max(first - pick(3), 0), min(stop + pick(3), count - 1)
        room = rows[stop, READY] - rows[first, START]
    marks[FIRST], marks[TAIL] = min(marks[FIRST], first), min(marks[TAIL], count - stop)
    return first, count - stop, room


@compiled
def close_site(
    rows: np.ndarray,
    marks: np.ndarray,
    change: np.ndarray,
    minimum: np.ndarray,
    site: tuple[int, int, float],
    time: float,
    spared: int,
    by_period: bool,
) -> None:
    """Leads round forbidden changeovers, and mostly makes the blocks around an edit fit their old time."""
    first, tail, room = site
    place = max(first, 1)
    while place <= marks[COUNT] - tail and place < marks[COUNT] - 1 and marks[COUNT] < len(rows) - 16:
        bridge = change[int(rows[place - 1, SETUP]), int(rows[place, SETUP]), BRIDGE]
        if bridge >= 0 and bridge != rows[place, SETUP]:
            insert(rows, marks, place, bridge, 0.0, rows[place, START])
        place += 1
    stop = marks[COUNT] - tail
    if by_period:
        for place in range(max(first, 1), stop):
            if rows[place, RELEASE] == 0.0:
                rows[place, RELEASE] = time
    else:
        if random() < 0.5:
            for place in range(first + 1, stop):
                rows[place, RELEASE] = 0.0
        if tail > 1:
            room -= change[int(rows[stop - 1, SETUP]), int(rows[stop, SETUP]), LENGTH]
    mode = random()
    if mode < 0.15 or stop <= first:
        return
    for _ in range(3):
        over = span(rows, change, minimum, first, stop) - room
        if over < EPS and (over > -EPS or (by_period and mode < 0.6)):
            return
        place = first + pick(stop - first)
        if rows[place, SETUP] == spared:
            place = first + pick(stop - first)
        rows[place, HOURS] = max(rows[place, HOURS] - over, 0.0)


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
def reorder(rows: np.ndarray, first: int, stop: int) -> None:
    """Reverses the set-ups and hours of these blocks; their times stay in place."""
    for step in range((stop - first) // 2):
        one, other = first + step, stop - 1 - step
        for column in (SETUP, HOURS):
            rows[one, column], rows[other, column] = rows[other, column], rows[one, column]


@compiled
def propose(facts: Facts, state: State) -> bool:
    """Edits one site, and for a transfer or an exchange a second one on this or another line."""
    line = pick(len(facts.setups))
    for _ in range(2):
        if random() * 24 > state.marks[line, COUNT]:
            line = pick(len(facts.setups))
    rows, marks, edges = state.blocks[line], state.marks[line], facts.edges[line]
    count, periods = marks[COUNT], len(edges) - 1
    if count > len(rows) - 32:
        return False
    by_period = facts.may_idle and random() < (0.4 if facts.across else 0.85)
    place = pick(count - 1)
    setup, hours, time = int(rows[place, SETUP]), rows[place, HOURS], rows[place, START]
    family, period = facts.family[line, setup], period_at(edges, time)
    usual = edges[-1] / max(count, periods / 2)
    move, other_line, other_place, other_time = random(), line, 0, 0.0
    work, spared, stop = 0.0, setup, place + 1

    if move < 0.12 or (family >= len(facts.first_knot) and move < 0.7):
        # A new block. It comes from nowhere, so only the second site is edited.
        family = facts.family[line, pick(facts.setups[line])]
        other_time = random() * edges[-1]
        if family >= len(facts.first_knot):
            return False
        later = min(period_at(edges, other_time) + int(abs(near(8))), periods - 1)
        work = min(work_to_knot(state.ledger, facts.knots, family, later, True), 4 * usual * random())
    else:
        if family >= len(facts.first_knot):
            return False
        if 0.70 <= move < 0.86:
            stop = min(place + 2 + int(abs(near(16))), count - 1)
        elif 0.62 <= move < 0.66:
            stop = min(place + 1 + int(abs(near(6))), count - 1)
        if move >= 0.62 and place == 0:
            return False
        if move >= 0.86 or 0.28 <= move < 0.62:
            other_time = min(max(time + near(max(14 * usual, 6 * edges[-1] / periods)), 0.0), edges[-1])
            if random() < 0.35:
                for _ in range(2 * len(facts.setups)):
                    other_line = pick(len(facts.setups))
                    if other_line != line and facts.setup_of[other_line, family] >= 0:
                        break
                    other_line = line
                other_time *= facts.edges[other_line, -1] / (edges[-1] + EPS)
        site = open_site(rows, marks, edges, place, stop, time, by_period)
        later = min(period + int(abs(near(6))), periods - 1)
        speed = facts.speed[line, family]
        if move < 0.26:
            # Longer or shorter.
            up = random() < 0.5
            step = work_to_knot(state.ledger, facts.knots, family, later, up) / speed
            if random() < 0.5 or step > 8 * usual:
                step = abs(near(hours + usual))
            rows[place, HOURS] = max(hours + step if up else hours - step, 0.0)
        elif move < 0.28:
            # Sooner or later, on a line that may wait.
            edge = edges[min(period + pick(2), periods - 1)]
            rows[place, RELEASE] = edge if random() < 0.6 else edges[max(period - 1, 0)]
            if facts.across and random() < 0.5:
                rows[place, RELEASE] = max(edge - random() * (rows[place, END] - time), 0.0)
        elif move < 0.62:
            # All or part of the block goes elsewhere.
            share, target = random(), period_at(facts.edges[other_line], other_time)
            step = hours
            if share < 0.2:
                step = hours * random()
            elif share < 0.55:
                between = min(period, target) + pick(abs(target - period))
                step = work_to_knot(state.ledger, facts.knots, family, between, target < period) / speed
            if step >= hours - EPS and place > 0:
                step = hours
                remove(rows, marks, place, 1)
            else:
                opens = place > 0 and rows[place - 1, SETUP] != setup
                step = min(step, hours - (facts.minimum[line, setup] if opens else 0.0))
                rows[place, HOURS] = hours - step
            work = max(step, EPS) * speed
        elif move < 0.66:
            remove(rows, marks, place, stop - place)
        elif move < 0.70:
            # Another family in its place.
            rows[place, SETUP] = pick(facts.setups[line])
            if random() < 0.3:
                rows[place, HOURS] = hours * random()
        elif move < 0.86:
            # Another order: reversed, rotated, or with the ends exchanged.
            way, turn = random(), place + 1 + pick(stop - place - 1)
            reorder(rows, place, stop)
            if way < 0.6:
                reorder(rows, place, turn)
                reorder(rows, turn, stop)
            elif way < 0.8:
                reorder(rows, place + 1, stop - 1)
        else:
            # Two blocks exchange families.
            others = state.blocks[other_line]
            other_place = place_at(others, state.marks[other_line, COUNT], other_time)
            if other_place >= state.marks[other_line, COUNT] - 1:
                return False
            theirs = facts.family[other_line, int(others[other_place, SETUP])]
            if theirs == family or facts.setup_of[line, theirs] < 0:
                return False
            rows[place, SETUP], work = facts.setup_of[line, theirs], -1.0
            if random() < 0.6:
                given = others[other_place, HOURS] * facts.speed[other_line, theirs]
                rows[place, HOURS], work = given / facts.speed[line, theirs], hours * speed + EPS
            other_time, spared = others[other_place, START], facts.setup_of[line, theirs]
        close_site(
            rows, marks, facts.change[line], facts.minimum[line], site, edges[period], spared, by_period
        )
        if work == 0.0:
            return True

    rows, marks, edges = state.blocks[other_line], state.marks[other_line], facts.edges[other_line]
    if marks[COUNT] > len(rows) - 20:
        return False
    setup, hours = facts.setup_of[other_line, family], work / facts.speed[other_line, family]
    place = place_at(rows, marks[COUNT], other_time)
    found = other_place > 0
    if found and place >= marks[COUNT] - 1:
        return False
    if not found and random() < 0.7:
        # Join a block of the family nearby, or follow one that ends in an earlier period.
        for step in range(8):
            nearby = place - (step + 1) // 2 if step % 2 else place + step // 2
            if 0 <= nearby < marks[COUNT] - 1 and rows[nearby, SETUP] == setup:
                found = random() < 0.8 or not by_period
                place = nearby if found else nearby + 1
                other_time = rows[nearby, START]
                if not found:
                    other_time = edges[min(period_at(edges, other_time) + 1, periods - 1)]
                break
    period = period_at(edges, other_time)
    site = open_site(
        rows, marks, edges, place if found else place - (not by_period), place + found, other_time, by_period
    )
    if other_place > 0:
        rows[place, SETUP] = setup
        rows[place, HOURS] = hours if work > 0 else rows[place, HOURS]
    elif found:
        rows[place, HOURS] += hours
    else:
        rest = rows[place - 1, END] - other_time
        if 0 < rest < rows[place - 1, HOURS] and not by_period and random() < 0.4:
            rows[place - 1, HOURS] -= rest
            insert(rows, marks, place, rows[place - 1, SETUP], rest, other_time)
        insert(rows, marks, place, setup, hours, other_time)
        if facts.may_idle:
            rows[place, RELEASE] = edges[period]
    close_site(
        rows,
        marks,
        facts.change[other_line],
        facts.minimum[other_line],
        site,
        edges[period],
        setup,
        by_period,
    )
    return True


@compiled
def lay_out(facts: Facts, state: State, line: int) -> bool:
    """Times a line's edited blocks, and those after them until one is where it was. False if they cannot run."""
    rows, saved, marks, edges = state.blocks[line], state.saved[line], state.marks[line], facts.edges[line]
    horizon, last = edges[-1], len(edges) - 2
    place = marks[FIRST] = max(marks[FIRST] - 1, 0)
    clock, before = (rows[place - 1, END], int(rows[place - 1, SETUP])) if place else (0.0, 0)
    while place < marks[COUNT]:
        left = marks[COUNT] - place
        twin = marks[SAVED] - left
        if left <= marks[TAIL] and saved[twin, BEFORE] == before and abs(saved[twin, CLOCK] - clock) < EPS:
            break
        marks[TAIL] = min(marks[TAIL], left - 1)
        setup, hours = (int(rows[place, SETUP]), rows[place, HOURS]) if left > 1 else (before, 0.0)
        start = max(clock, rows[place, RELEASE]) if facts.may_idle and place else clock
        length, least = 0.0, facts.owed[line] if place == 0 else 0.0
        if setup != before:
            if facts.change[line, before, setup, BRIDGE] != setup:
                return False
            length, least = facts.change[line, before, setup, LENGTH], facts.minimum[line, setup]
        hours = max(hours, least) if facts.family[line, setup] < len(facts.first_knot) else 0.0
        period = period_at(edges, start)
        while (
            not facts.across and place and period <= last and start + length + least > edges[period + 1] + EPS
        ):
            period += 1
            start = edges[period]
        if left == 1:
            start = horizon
        elif place and (start + length > horizon - EPS or (setup == before and hours < EPS)):
            remove(rows, marks, place, 1)
            continue
        if start > clock + EPS and not facts.may_idle and facts.family[line, before] >= len(facts.first_knot):
            return False
        hours = min(hours, horizon - start - length)
        by_period = facts.may_idle and not facts.across
        joins = setup == before and left > 1 and place > marks[FIRST] and start < clock + EPS
        if joins and not (by_period and start < edges[period] + EPS):
            rows[place - 1, HOURS] += hours
            remove(rows, marks, place, 1)
            place -= 1
            clock, before = rows[place, CLOCK], int(rows[place, BEFORE])
            continue
        fits = edges[min(period, last) + 1] - start - length
        if by_period and hours > fits + EPS and fits > least - EPS and marks[COUNT] < len(rows) - 1:
            # One block a period, so that a move in one period leaves the next alone.
            insert(rows, marks, place + 1, setup, hours - fits, start)
            hours = fits
        rows[place, SETUP], rows[place, HOURS], rows[place, BEFORE], rows[place, CLOCK] = (
            setup,
            hours,
            before,
            clock,
        )
        rows[place, RELEASE] = max(rows[place, RELEASE], edges[min(period, last)])
        rows[place, START], rows[place, READY], rows[place, END] = (
            start,
            start + length,
            start + length + hours,
        )
        clock, before, place = start + length + hours, setup, place + 1
    return True


@compiled
def book(facts: Facts, state: State, line: int, rows: np.ndarray, stop: int, sign: int) -> float:
    """Adds (or takes back) the work of a line's edited blocks. Gives the change in their direct cost."""
    edges, cost, crowding = facts.edges[line], 0.0, 0
    for place in range(state.marks[line, FIRST], stop):
        before, setup = int(rows[place, BEFORE]), int(rows[place, SETUP])
        cost += facts.change[line, before, setup, PRICE]
        # A line that may not idle goes on running until its next changeover.
        for gap in range(1 if facts.may_idle else 2):
            family = facts.family[line, before if gap else setup]
            begin, end = (
                (rows[place, CLOCK], rows[place, START]) if gap else (rows[place, READY], rows[place, END])
            )
            period = period_at(edges, begin) if begin < end - EPS else 0
            while begin < end - EPS and period < len(edges) - 1:
                hours = min(end, edges[period + 1]) - begin
                state.trial[family, period, CHANGE] += sign * hours * facts.speed[line, family]
                state.touched[family] = min(state.touched[family], period)
                cost += hours * facts.extra_cost[line, family, period]
                state.runs[line, period] += sign
                crowding += state.runs[line, period] + (sign < 0) > facts.max_runs
                begin, period = begin + hours, period + 1
    return sign * (cost + crowding * facts.run_penalty)


@compiled
def price(facts: Facts, state: State) -> float:
    """The change in cost that the booked work makes. The trial ledger gets the new entries."""
    ledger, trial, knots, stored = state.ledger, state.trial, facts.knots, state.stored
    periods, cost = ledger.shape[1], 0.0
    for period in range(periods):
        stored[1, period] = stored[0, period]
    for family in range(len(facts.first_knot)):
        change = 0.0
        for period in range(min(state.touched[family], periods), periods):
            change += trial[family, period, CHANGE]
            if abs(change) < 1e-10 and ledger[family, period, KNOT] >= 0:
                trial[family, period, KNOT] = -1
                continue
            done, first = ledger[family, period, DONE] + change, facts.first_knot[family, period]
            knot = max(int(ledger[family, period, KNOT]), first)
            while knots[knot + 1, WORK] <= done:
                knot += 1
            while knot > first and knots[knot, WORK] > done:
                knot -= 1
            past = done - knots[knot, WORK]
            value = knots[knot, COST] + past * knots[knot, COST + 1]
            held = knots[knot, STOCK] + past * knots[knot, STOCK + 1]
            gone = knots[knot, SENT] + past * knots[knot, SENT + 1] if facts.on_peak else 0.0
            cost += value - ledger[family, period, VALUE]
            more_gone = gone - ledger[family, period, GONE]
            stored[1, period] += held - ledger[family, period, HELD] + more_gone
            if period + 1 < periods:
                stored[1, period + 1] -= more_gone
            trial[family, period, DONE], trial[family, period, KNOT] = done, knot
            trial[family, period, VALUE], trial[family, period, HELD], trial[family, period, GONE] = (
                value,
                held,
                gone,
            )
    for period in range(periods if facts.storage < np.inf else 0):
        over = max(stored[1, period] - facts.storage, 0.0) - max(stored[0, period] - facts.storage, 0.0)
        cost += over * facts.storage_penalty[period]
    return cost


@compiled
def seed_moves(seed: int) -> None:
    np.random.seed(seed)


@compiled
def anneal(facts: Facts, state: State, moves: int, temperature: float) -> bool:
    """Tries moves at one temperature. With none to try, takes the edits already marked, if they can run."""
    blocks, saved, marks, ledger, trial = state.blocks, state.saved, state.marks, state.ledger, state.trial
    lines, periods, accept = len(marks), ledger.shape[1], False
    for _ in range(max(moves, 1)):
        runs = moves == 0 or propose(facts, state)
        for line in range(lines):
            runs = runs and (marks[line, FIRST] == CLEAN or lay_out(facts, state, line))
        change, accept = 0.0, False
        for undo in range(2 if runs else 0):
            for line in range(lines):
                for old in range(2 if marks[line, FIRST] != CLEAN else 0):
                    stop = marks[line, SAVED if old else COUNT] - marks[line, TAIL]
                    rows = saved[line] if old else blocks[line]
                    if undo == 0 or facts.max_runs < CLEAN:
                        change += book(facts, state, line, rows, stop, 1 if old == undo else -1)
            if undo == 0:
                change += price(facts, state)
                accept = moves == 0 or change < -temperature * np.log(random())
                if accept:
                    state.costs[0] += change
                    break

        for family in range(len(state.touched)):
            for period in range(min(state.touched[family], periods), periods):
                trial[family, period, CHANGE] = 0.0
                if accept and trial[family, period, KNOT] >= 0:
                    for layer in range(CHANGE):
                        ledger[family, period, layer] = trial[family, period, layer]
            state.touched[family] = CLEAN
        for period in range(periods if accept else 0):
            state.stored[0, period] = state.stored[1, period]
        for line in range(lines):
            if marks[line, FIRST] != CLEAN:
                count = marks[line, COUNT if accept else SAVED]
                stop = count - marks[line, TAIL] * (marks[line, COUNT] == marks[line, SAVED])
                to, source = (saved[line], blocks[line]) if accept else (blocks[line], saved[line])
                copy_rows(to, source, marks[line, FIRST], stop, 0)
                marks[line, COUNT], marks[line, SAVED], marks[line, FIRST], marks[line, TAIL] = (
                    count,
                    count,
                    CLEAN,
                    CLEAN,
                )
        if accept and state.costs[0] < state.costs[1] - 1e-9:
            state.costs[1] = state.costs[0]
            for line in range(lines):
                state.best_count[line] = marks[line, COUNT]
                copy_rows(state.best[line], blocks[line], 0, marks[line, COUNT], 0)
    return accept
