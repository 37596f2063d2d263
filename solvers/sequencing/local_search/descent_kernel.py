"""Iterated descent for weighted lateness on one line that never waits or stops.

A move shifts a few stretches of the sequence in time. Lateness is convex in such a shift, so running sums
bound a move's effect in constant time, and only the few moves that might gain are priced in full.
Place 0 holds the opening set-up, and the last a closing job whose tiny weight rewards short changeovers.
"""

from typing import Any

import numpy as np
from numba import njit

# The rows of the ledger, by place. COST and PULL are sums over the places before.
END, OVERDUE, WEIGHT, COST, PULL, CHANGE = range(6)
# The columns of the jobs' terms.
JOB_DUE, JOB_WEIGHT, JOB_HOURS = range(3)
# The rows of the sequences.
TRIAL, CURRENT, BEST, SPARE = range(4)
# Of two stretches that trade places, one has at most this many jobs.
LONGEST_BLOCK = 14
# The share of a trade's slack that its first new changeover may take.
FIRST_SLACK = 0.4

# Nothing here allocates, so numba's reference counting would only cost time.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": True, "_nrt": False}
_NO_WRAPPERS: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
inner = njit(**_OPTIONS, **_NO_WRAPPERS)


@inner
def book(step: np.ndarray, terms: np.ndarray, order: np.ndarray, ledger: np.ndarray) -> float:
    clock = cost = pull = 0.0
    for place in range(1, order.size):
        job = order[place]
        clock += step[order[place - 1], job]
        overdue, weight = clock - terms[job, JOB_DUE], terms[job, JOB_WEIGHT]
        ledger[END, place], ledger[OVERDUE, place], ledger[WEIGHT, place] = clock, overdue, weight
        ledger[CHANGE, place] = step[order[place - 1], job] - terms[job, JOB_HOURS]
        if overdue > 0:
            cost += weight * overdue
            pull += weight
        ledger[COST, place + 1], ledger[PULL, place + 1] = cost, pull
    return cost


@inner
def shifted(ledger: np.ndarray, first: int, last: int, hours: float) -> float:
    """The change in cost if the places from `first` to before `last` end this much later."""
    cost = ledger[COST, first] - ledger[COST, last]
    for place in range(np.uintp(first), np.uintp(last)):
        cost += ledger[WEIGHT, place] * max(ledger[OVERDUE, place] + hours, 0.0)
    return cost


@inner
def at_least(ledger: np.ndarray, first: int, last: int, hours: float) -> float:
    a, b = np.uintp(first), np.uintp(last)
    return max(hours * (ledger[PULL, b] - ledger[PULL, a]), ledger[COST, a] - ledger[COST, b])


@inner
def trade(order: np.ndarray, spare: np.ndarray, first: int, middle: int, last: int) -> None:
    """Two neighbouring stretches trade places."""
    for place in range(first, last):
        spare[place] = order[place]
    for place in range(first, last):
        source = place + middle - first
        order[place] = spare[source if source < last else source - last + first]


@inner
def best_trade(
    step: np.ndarray, order: np.ndarray, ledger: np.ndarray, first: int, gain: float, slack: float
) -> tuple[int, int]:
    """The trade from `first` that gains most, of those that add at most `slack` hours of changeover."""
    size, found = order.size, (0, 0)
    head, before = order[first], order[first - 1]
    for middle in range(first + 1, size - 1):
        forward = ledger[END, first - 1] + step[before, order[middle]] - ledger[END, middle]
        tail = order[middle - 1]
        # The first new changeover alone must not be much longer than the two that it breaks.
        if (
            step[before, order[middle]] - step[tail, order[middle]] - ledger[CHANGE, first]
            > FIRST_SLACK * slack
        ):
            continue
        reach = size if middle - first <= LONGEST_BLOCK else min(size, middle + LONGEST_BLOCK + 1)
        base = forward - ledger[END, first]
        closing = base + ledger[END, middle - 1]
        for last in range(np.uintp(middle + 1), np.uintp(reach)):
            inside = last - np.uintp(1)
            joint = ledger[END, inside] + step[order[inside], head]
            rest = closing + joint + step[tail, order[last]] - ledger[END, last]
            if rest > slack:
                continue
            cut, back = int(np.intp(last)), base + joint
            ahead, after = at_least(ledger, middle, cut, forward), at_least(ledger, cut, size, rest)
            if ahead + after + at_least(ledger, first, middle, back) >= gain:
                continue
            change = shifted(ledger, first, middle, back)
            if change + ahead + after >= gain:
                continue
            change += shifted(ledger, middle, cut, forward)
            if change + after >= gain:
                continue
            change += shifted(ledger, cut, size, rest)
            if change < gain:
                gain, found = change, (middle, cut)
    return found


@inner
def best_swap(step: np.ndarray, order: np.ndarray, ledger: np.ndarray, first: int, gain: float) -> int:
    size, found, job = order.size, 0, order[first]
    for place in range(first + 2, size - 1):
        other = order[place]
        early = ledger[END, first - 1] + step[order[first - 1], other]
        between = early + step[other, order[first + 1]] - ledger[END, first + 1]
        late = ledger[END, place - 1] + between + step[order[place - 1], job]
        rest = late + step[job, order[place + 1]] - ledger[END, place + 1]
        change = shifted(ledger, first, first + 1, late - ledger[END, first])
        change += shifted(ledger, place, place + 1, early - ledger[END, place])
        if (
            change + at_least(ledger, first + 1, place, between) + at_least(ledger, place + 1, size, rest)
            < gain
        ):
            change += shifted(ledger, first + 1, place, between) + shifted(ledger, place + 1, size, rest)
            if change < gain:
                gain, found = change, place
    return found


@njit(cache=True, **_OPTIONS)
def iterate(
    step: np.ndarray,
    terms: np.ndarray,
    orders: np.ndarray,
    ledger: np.ndarray,
    costs: np.ndarray,
    kicks: np.ndarray,
    allowances: np.ndarray,
    slack: float,
) -> None:
    """For each kick: trade its stretches, descend, and go on from there unless that loses too much."""
    order, spare, jobs = orders[TRIAL], orders[SPARE], orders.shape[1] - 2
    for turn in range(allowances.size):
        for place in range(order.size):
            order[place] = orders[CURRENT, place]
        trade(order, spare, kicks[turn, 0], kicks[turn, 1], kicks[turn, 2])
        cost = book(step, terms, order, ledger)
        first, quiet = kicks[turn, 3], 0
        # A descent that is back at the current cost has undone its kick.
        while quiet < jobs and abs(cost - costs[CURRENT]) > 1e-12 * cost:
            gain = -1e-11 * cost - 1e-12
            middle, last = best_trade(step, order, ledger, first, gain, slack)
            if middle:
                trade(order, spare, first, middle, last)
            else:
                last = best_swap(step, order, ledger, first, gain)
                if last:
                    order[first], order[last] = order[last], order[first]
            quiet += 1
            if last:
                before, cost = cost, book(step, terms, order, ledger)
                # Rounding can promise a gain that is none, and must not keep the descent going.
                quiet = 0 if cost < before else jobs
            first = first % jobs + 1
        for row in range(CURRENT, BEST + 1):
            if cost < costs[row] + (allowances[turn] if row == CURRENT else 0.0):
                costs[row] = cost
                for place in range(order.size):
                    orders[row, place] = order[place]
