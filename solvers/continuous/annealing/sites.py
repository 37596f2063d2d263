"""The blocks around an edit, which make room for it so that the rest of the line can stay where it is."""

import numpy as np
from numpy.random import random

from solvers.continuous.annealing.blocks import (
    BRIDGE,
    COUNT,
    END,
    EPS,
    FIRST,
    HOURS,
    LENGTH,
    READY,
    RELEASE,
    SETUP,
    START,
    TAIL,
    compiled,
    insert,
    period_at,
)

# The first block, the count of blocks after the last, and the times between which they must fit.
Site = tuple[int, int, float, float]


@compiled
def pick(count: int) -> int:
    return int(random() * count)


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
) -> Site:
    """Marks the blocks around an edit: those of its period, or a few to either side."""
    count = marks[COUNT]
    if by_period:
        period = period_at(edges, time)
        while first > 0 and rows[first - 1, START] >= edges[period] - EPS:
            first -= 1
        while stop < count - 1 and rows[stop, START] < edges[period + 1] - EPS:
            stop += 1
        begin = max(edges[period], rows[first - 1, END]) if first > 0 else 0.0
        begin, end = min(begin, rows[first, START]), max(edges[period + 1], rows[stop - 1, END])
    else:
        reach = 3 if random() < 0.6 else 10
        first, stop = max(first - pick(reach), 0), min(stop + pick(reach), count - 1)
        begin, end = rows[first, START], rows[stop, READY]
    marks[FIRST], marks[TAIL] = min(marks[FIRST], first), min(marks[TAIL], count - stop)
    return first, count - stop, begin, end


@compiled
def close_site(
    rows: np.ndarray,
    marks: np.ndarray,
    change: np.ndarray,
    minimum: np.ndarray,
    site: Site,
    time: float,
    spared: int,
    preferred: int,
    by_period: bool,
) -> int:
    """Leads round forbidden changeovers, and mostly makes the blocks around an edit fit their old time.

    The time is taken from or given to any block, rather a `preferred` set-up's than a `spared` one's.
    Gives the set-up that was used, or -1.
    """
    first, tail, room = site[0], site[1], site[3] - site[2]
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
    mode, used = random(), -1
    if mode < 0.1 or stop <= first:
        return used
    for _ in range(3):
        over = span(rows, change, minimum, first, stop) - room
        if over < EPS and (over > -EPS or (by_period and mode < 0.6)):
            break
        place = first + pick(stop - first)
        if rows[place, SETUP] == spared:
            place = first + pick(stop - first)
        for other in range(first, stop if used < 0 and mode > 0.25 else first):
            if rows[other, SETUP] == preferred:
                place = other
        rows[place, HOURS], used = max(rows[place, HOURS] - over, 0.0), int(rows[place, SETUP])
    return used
