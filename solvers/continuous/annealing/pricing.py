"""Times the blocks that a move edited, and reads the change in cost off the families' curves."""

import numpy as np

from solvers.continuous.annealing.blocks import (
    BEFORE,
    BRIDGE,
    CHANGE,
    CLEAN,
    CLOCK,
    COUNT,
    DONE,
    END,
    EPS,
    FIRST,
    GONE,
    HELD,
    HOURS,
    KNOT,
    LENGTH,
    PRICE,
    READY,
    RELEASE,
    SAVED,
    SETUP,
    START,
    TAIL,
    VALUE,
    Facts,
    State,
    compiled,
    insert,
    period_at,
    remove,
)
from solvers.continuous.annealing.curves import COST, SENT, STOCK, WORK
from solvers.continuous.annealing.premiums import FIRST_TIER, NEEDED, OPENING_WORK, TIERS


@compiled
def lay_out(facts: Facts, state: State, line: int) -> bool:
    """Times a line's edited blocks, and later ones until one is where it was. False if they cannot run."""
    rows, saved, marks, edges = state.blocks[line], state.saved[line], state.marks[line], facts.edges[line]
    horizon, last = edges[-1], len(edges) - 2
    closing = facts.closing[line]
    place = marks[FIRST] = max(marks[FIRST] - 1, 0)
    clock, before = (rows[place - 1, END], int(rows[place - 1, SETUP])) if place else (0.0, 0)
    while place < marks[COUNT]:
        left = marks[COUNT] - place
        twin = marks[SAVED] - left
        if left <= marks[TAIL] and saved[twin, BEFORE] == before and abs(saved[twin, CLOCK] - clock) < EPS:
            break
        marks[TAIL] = min(marks[TAIL], left - 1)
        setup, hours = (int(rows[place, SETUP]), rows[place, HOURS]) if left > 1 else (before, 0.0)
        if left == 1 and closing >= 0:
            setup = closing
        end = horizon - facts.lead[line, setup]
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
            start, hours = horizon - facts.lead[line, before], facts.lead[line, before] - length
            if start < clock - EPS:
                return False
        elif place and (
            start + length > end - EPS
            or (setup == before and hours < EPS)
            or (closing >= 0 and setup != closing and start + length + least > end + EPS)
        ):
            remove(rows, marks, place, np.intp(1))
            continue
        if start > clock + EPS and not facts.may_idle and facts.family[line, before] >= len(facts.first_knot):
            return False
        hours = max(min(hours, end - start - length), 0.0)
        by_period = facts.may_idle and not facts.across
        joins = setup == before and left > 1 and place > marks[FIRST] and start < clock + EPS
        if joins and not (by_period and start < edges[period] + EPS):
            rows[place - 1, HOURS] += hours
            remove(rows, marks, place, np.intp(1))
            place -= 1
            clock, before = rows[place, CLOCK], int(rows[place, BEFORE])
            continue
        fits = edges[min(period, last) + 1] - start - length
        if (
            by_period
            and left > 1
            and hours > fits + EPS
            and fits > least - EPS
            and marks[COUNT] < len(rows) - 1
        ):
            # One block a period, so that a move in one period leaves the next alone.
            insert(rows, marks, place + 1, float(setup), hours - fits, start)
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
                state.runs[1, line, period] += sign
                crowding += state.runs[1, line, period] + (sign < 0) > facts.max_runs
                begin, period = begin + hours, period + 1
    return sign * (cost + crowding * facts.run_penalty)


@compiled
def waiting_cost(premiums: np.ndarray, ledger: np.ndarray, changes: np.ndarray) -> float:
    """What one family's premium demand costs, with its work changed."""
    cost = 0.0
    for tier in range(int(premiums[0, TIERS])):
        owed, change, used = 0.0, 0.0, -premiums[0, OPENING_WORK]
        for period in range(len(premiums)):
            change += changes[period, CHANGE]
            done = ledger[period, DONE] + change
            owed = max(owed + premiums[period, FIRST_TIER + 2 * tier] - (done - used), 0.0)
            cost += owed * premiums[period, FIRST_TIER + 2 * tier + 1]
            used = min(done, premiums[period, NEEDED])
    return cost


@compiled
def price(facts: Facts, state: State) -> float:
    """The change in cost that the booked work makes. The trial ledger gets the new entries."""
    ledger, trial, knots, stored = state.ledger, state.trial, facts.knots, state.stored
    periods, cost = ledger.shape[1], 0.0
    for period in range(periods):
        stored[1, period] = stored[0, period]
    for family in range(len(facts.first_knot)):
        if state.touched[family] != CLEAN and facts.premiums[family, 0, TIERS]:
            state.waiting[1, family] = waiting_cost(facts.premiums[family], ledger[family], trial[family])
            cost += state.waiting[1, family] - state.waiting[0, family]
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
