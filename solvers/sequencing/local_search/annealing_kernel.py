"""Simulated annealing under every rule. It is one file because numba's cache watches this file alone.

A line's sequence holds twice each job's number, plus 1 if the job is made to open a cycle. Other cycles
open only where a position or a roller limit demands it. Broken rules are allowed, at a price.
A kept job moves ahead of any job that would delay it, so that few moves break a kept time.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import njit

# The parts of a line's score. MISSES counts late campaigns, and one that is just late only in part.
OBJECTIVE, CHANGE_COST, CHANGE_HOURS, BROKEN, OPENERS, MISSES, PARTS = range(7)
# The copies of the sequences. HELD has two rows, for the stretches that a move has lifted out.
CURRENT, TRIAL, BEST, HELD = np.arange(4)
# numba compiles a function anew for each Python integer that it is called with, but not for numpy's.
TOP: Any = np.intp(0)
# The columns of `Facts.job_terms`, `Facts.orders` and `Facts.rollers`.
QUANTITY, DUE, KEPT_START, KEPT_CYCLE = range(4)
ORDER_DUE, WEIGHTS, WEIGHTED_DUES = range(3)
POSITION, LEAST, MOST, WARM_UP = range(4)
# The columns of `Facts.frozen`. HEAD counts the kept jobs that no other can precede.
UNTIL, HEAD, REACHED = range(3)
# The rows of `State.work`.
WAITED, BUSY, PEAKS, MADE, TAKEN, MOST_WAITED = range(6)
# The hours by which work may pass a kept time through rounding.
DRIFT = 5e-8
WEIGHTED_LATENESS, LATE_CAMPAIGNS, EARLINESS_LATENESS = range(3)

# Nothing here allocates, so numba's reference counting would only cost time.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "_nrt": False}
_NO_WRAPPERS: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
inner = njit(**_OPTIONS, **_NO_WRAPPERS)


class Facts(NamedTuple):
    family: np.ndarray
    named: np.ndarray
    job_terms: np.ndarray
    hours: np.ndarray  # line by job
    first_order: np.ndarray
    orders: np.ndarray  # the sums run over each job's orders up to this one
    first_need: np.ndarray
    need_group: np.ndarray
    need: np.ndarray
    material: np.ndarray
    running: np.ndarray
    change: np.ndarray  # line, from, to, and hours or cost
    stops: np.ndarray  # line by stop, ended by infinity
    lost: np.ndarray
    edges: np.ndarray  # line by period
    clock_due: np.ndarray  # line by job
    rollers: np.ndarray
    kept: np.ndarray  # line by place among its kept jobs, ended by -1
    frozen: np.ndarray  # by line
    carried: np.ndarray  # line by family: what the first cycle has made already
    objective: int
    cycles: int  # 0 without cycles
    may_idle: bool
    forced_cycles: bool  # whether opening a cycle early can pay
    grace: float
    near_miss: float  # in hours


class State(NamedTuple):
    rows: np.ndarray  # copy, line, place
    sizes: np.ndarray  # copy, line
    scores: np.ndarray  # copy, line, part
    used: np.ndarray  # copy, line, group, period
    ends: np.ndarray  # copy, line, place: the earliest ends that material allows
    cycle: np.ndarray  # copy, line, place
    room: np.ndarray
    work: np.ndarray
    seed: np.ndarray


@inner
def chance(seed: np.ndarray) -> float:
    seed[0] = seed[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return ((seed[0] >> np.uint64(11)) + 0.5) / 2.0**53


@inner
def weighted_lateness(orders: np.ndarray, low: int, high: int, ready: float) -> float:
    if ready <= orders[low, ORDER_DUE]:
        return 0.0
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if orders[middle, ORDER_DUE] < ready else (low, middle)
    return ready * orders[low, WEIGHTS] - orders[low, WEIGHTED_DUES]


@inner
def clear(values: np.ndarray) -> None:
    for at in range(values.size):
        values[at] = 0.0


@inner
def close_cycle(f: Facts, made: np.ndarray, row: np.ndarray, first: int, last: int) -> float:
    """Clears the cycle's totals, and returns how far they fall short of their minimums."""
    short = 0.0
    for place in range(first, last):
        family = f.family[row[place] >> 1]
        if 0 < made[family] < f.rollers[family, LEAST]:
            short += 1.5 - made[family] / f.rollers[family, LEAST]
        made[family] = 0.0
    return short


@inner
def wait_for_due_times(f: Facts, work: np.ndarray, row: np.ndarray, size: int, line: int) -> float:
    """Earliness and lateness at the best waits: a rising fit, by medians, to those that jobs want."""
    count, most = 0, math.inf
    for place in range(size - 1, -1, -1):
        if f.job_terms[row[place] >> 1, KEPT_START] >= 0:
            most = work[WAITED, place]
        work[MOST_WAITED, place] = most
    for place in range(size):
        job = row[place] >> 1
        if f.named[job]:
            wanted = max(f.clock_due[line, job] - work[BUSY, place], work[WAITED, place])
            wanted = min(wanted, work[MOST_WAITED, place])
            copies = 1
            if count and work[PEAKS, count - 1] > wanted:
                count, copies = count - 1, 2
            at = count
            while at and work[PEAKS, at - 1] > wanted:
                at -= 1
                work[PEAKS, at + copies] = work[PEAKS, at]
            work[PEAKS, at] = work[PEAKS, at + copies - 1] = wanted
            count += copies
            work[WAITED, place] = work[PEAKS, count - 1]
    cost, waited = 0.0, math.inf
    for place in range(size - 1, -1, -1):
        job, stop = row[place] >> 1, 0
        if f.named[job]:
            waited = min(waited, work[WAITED, place])
            while f.stops[line, stop] < work[BUSY, place] + waited:
                stop += 1
            cost += abs(work[BUSY, place] + waited + f.lost[line, stop] - f.job_terms[job, DUE])
    return cost


@inner
def change_before(f: Facts, line: int, setup: int, open_family: int, job: int) -> float:
    """A forbidden changeover takes no time here, since it is priced as a broken rule."""
    hours = f.change[line, setup, f.family[job], 0]
    return 0.0 if hours == math.inf or (f.family[job] == open_family and not f.named[job]) else hours


@inner
def end_with_material(f: Facts, s: State, line: int, job: int, period: int, end: float) -> float:
    for at in range(f.first_need[job], f.first_need[job + 1]):
        group, ahead = f.need_group[at], period
        total = s.work[TAKEN, group] + f.need[at]
        while ahead < f.material.shape[1] and total > s.room[group, ahead]:
            share = min((total - s.room[group, ahead]) / f.need[at], 1.0)
            end = max(end, f.edges[line, ahead] + f.hours[line, job] * share)
            ahead += 1
    return end


@inner
def bring_forward(row: np.ndarray, place: int, size: int, job: int) -> None:
    at = place
    while at < size and row[at] >> 1 != job:
        at += 1
    if at < size:
        entry = row[at]
        for later in range(at, place, -1):
            row[later] = row[later - 1]
        row[place] = entry


@inner
def price(f: Facts, s: State, line: int, pending: int, weights: np.ndarray, limit: float) -> float:
    """Scores the line's trial sequence, and gives up once its energy passes the limit.

    The line has the material that the others leave. The `pending` line is priced next, and gets the rest.
    """
    row, size, work, made = s.rows[TRIAL, line], s.sizes[TRIAL, line], s.work, s.work[MADE]
    groups, periods = f.material.shape
    for group in range(groups):
        least, work[TAKEN, group] = math.inf, 0.0
        for period in range(periods - 1, -1, -1):
            room = f.material[group, period]
            for other in range(f.running.size):
                if other != line and other != pending:
                    room -= s.used[TRIAL, other, group, period]
            s.room[group, period] = least = min(least, room)
            s.used[TRIAL, line, group, period] = 0.0

    waits = f.may_idle and f.objective == EARLINESS_LATENESS
    clock = busy = objective = change_cost = change_hours = broken = openers = misses = 0.0
    setup, open_family, stop, period = f.change.shape[1] - 1, f.running[line], 0, 0
    cycle, cycle_start, reached, energy = 1, TOP, 0.0, 0.0
    passed, kept, head, carries = 0, f.kept[line, 0], int(f.frozen[line, HEAD]), f.frozen[line, REACHED] >= 0
    if carries:
        reached = f.frozen[line, REACHED]
        for family in range(f.carried.shape[1]):
            made[family] = f.carried[line, family]
    for place in range(size):
        job = row[place] >> 1
        if kept >= 0 and job != kept:
            fits = place >= head and f.job_terms[job, KEPT_START] < 0
            if fits:
                end = max(clock, f.frozen[line, UNTIL]) + change_before(f, line, setup, open_family, job)
                end = end_with_material(f, s, line, job, period, end + f.hours[line, job])
                end += change_before(f, line, f.family[job], -1 if f.named[job] else f.family[job], kept)
                fits = end <= f.job_terms[kept, KEPT_START] + DRIFT
            if not fits:
                bring_forward(row, place, size, kept)
                job = row[place] >> 1
        family, hours = f.family[job], f.hours[line, job]
        if f.cycles:
            position, quantity = f.rollers[family, POSITION], f.job_terms[job, QUANTITY]
            openers += row[place] & 1
            if place and (
                row[place] & 1 or 0 <= position < reached or made[family] + quantity > f.rollers[family, MOST]
            ):
                broken += close_cycle(f, made, row, cycle_start, place)
                if carries and cycle == 1:
                    clear(made)
                cycle, cycle_start, reached, open_family = cycle + 1, place, 0.0, -1
            warm_up = int(f.rollers[family, WARM_UP])
            broken += (cycle > f.cycles) + (warm_up >= 0 and made[warm_up] == 0)
            broken += 0 < f.job_terms[job, KEPT_CYCLE] != cycle
            broken += 0 <= position < reached or made[family] + quantity > f.rollers[family, MOST]
            made[family] += quantity
            reached, s.cycle[TRIAL, line, place] = max(reached, position), cycle
        span = hours
        if family != open_family or f.named[job]:
            if f.change[line, setup, family, 0] == math.inf:
                broken += 1
            else:
                span += f.change[line, setup, family, 0]
                change_hours += f.change[line, setup, family, 0]
                change_cost += f.change[line, setup, family, 1]
            setup, open_family = family, -1 if f.named[job] else family
        clock += span
        busy += span
        if job == kept or place == head:
            end = max(f.frozen[line, UNTIL] + span, clock)
            if job == kept:
                end, passed = f.job_terms[job, KEPT_START] + hours, passed + 1
                kept = f.kept[line, passed]
            if clock > end + DRIFT or (end > clock + DRIFT and not f.may_idle):
                broken += 0.5 + min(abs(end - clock) / f.near_miss, 1.0)
            clock = end

        if groups and period < periods:
            end = end_with_material(f, s, line, job, period, clock)
            if f.may_idle:
                clock = end
            elif end > clock + 1e-9:
                broken += 0.5 + min((end - clock) / hours, 1.0)
            while period < periods and f.edges[line, period] < clock:
                share = max(1 - (clock - f.edges[line, period]) / hours, 0.0)
                for group in range(groups):
                    s.used[TRIAL, line, group, period] = work[TAKEN, group]
                for at in range(f.first_need[job], f.first_need[job + 1]):
                    s.used[TRIAL, line, f.need_group[at], period] += share * f.need[at]
                period += 1
            for at in range(f.first_need[job], f.first_need[job + 1]):
                work[TAKEN, f.need_group[at]] += f.need[at]
        s.ends[TRIAL, line, place] = clock

        if waits:
            work[BUSY, place], work[WAITED, place] = busy, clock - busy
        else:
            while f.stops[line, stop] < clock:
                stop += 1
            ready = clock + f.lost[line, stop]
            miss = ready - f.job_terms[job, DUE]
            if f.objective == WEIGHTED_LATENESS:
                objective += weighted_lateness(f.orders, f.first_order[job], f.first_order[job + 1], ready)
            elif f.named[job] and f.objective == EARLINESS_LATENESS:
                objective += abs(miss)
            elif f.named[job] and miss > f.grace:
                objective, misses = objective + 1, misses + min(miss / f.near_miss, 1.0)
        if not place & 7:
            energy = objective * weights[OBJECTIVE] + misses * weights[MISSES] + broken * weights[BROKEN]
            energy += change_cost * weights[CHANGE_COST] + change_hours * weights[CHANGE_HOURS]
        if hours == math.inf or energy > limit:
            size, energy = place + 1, math.inf
            break
    if f.cycles:
        broken += close_cycle(f, made, row, cycle_start, size)
        if carries:
            clear(made)
    if energy == math.inf:
        return energy
    for later in range(period, periods):
        for group in range(groups):
            s.used[TRIAL, line, group, later] = work[TAKEN, group]
    if waits:
        objective = wait_for_due_times(f, work, row, size, line)
    energy = 0.0
    for part, value in enumerate((objective, change_cost, change_hours, broken, openers, misses)):
        s.scores[TRIAL, line, part] = value
        energy += value * weights[part]
    return energy


@inner
def copy(source: np.ndarray, first: int, target: np.ndarray, at: int, count: int) -> int:
    """Returns the place after the last one written."""
    for step in range(count):
        target[np.uintp(at + step)] = source[np.uintp(first + step)]
    return at + count


@inner
def run_around(family: np.ndarray, row: np.ndarray, size: int, place: int) -> tuple[int, int]:
    """The first place of one family's jobs in a row, and the one after their last."""
    own, first, last = family[row[place] >> 1], place, place + 1
    while first and family[row[first - 1] >> 1] == own:
        first -= 1
    while last < size and family[row[last] >> 1] == own:
        last += 1
    return first, last


@inner
def stretch_at(f: Facts, row: np.ndarray, size: int, place: int, kind: float) -> tuple[int, int]:
    """A job, a few jobs, a campaign's head or tail, or one or more whole campaigns."""
    if kind < 0.35:
        return place, min(size, place + 1 + int(max(kind - 0.23, 0.0) * 70))
    first, last = run_around(f.family, row, size, place)
    if kind < 0.65:
        return (first, place + 1) if kind < 0.5 else (place, last)
    for _ in range(int(max(kind - 0.85, 0.0) * 30)):
        if last < size:
            last = run_around(f.family, row, size, last)[1]
    return first, last


@inner
def propose(f: Facts, s: State, line: int, place: int) -> int:
    """Writes a move from this place to the trial rows. Returns the line that it leads to, or else -1."""
    source, size, seed = s.rows[CURRENT, line], s.sizes[CURRENT, line], s.seed
    home, held, rest = s.rows[TRIAL, line], s.rows[HELD, 0], s.rows[HELD, 1]
    job, action, head = source[place] >> 1, chance(seed), int(f.frozen[line, HEAD])
    if place < head:
        return -1
    if f.forced_cycles and chance(seed) < 0.1:
        s.sizes[TRIAL, line] = copy(source, TOP, home, TOP, size)
        home[max(run_around(f.family, source, size, place)[0], head) if action < 0.5 else place] ^= 1
        return line
    first, last = stretch_at(f, source, size, place, chance(seed))
    first = max(first, head)
    other = int(chance(seed) * f.running.size) if chance(seed) < 0.6 else line
    if f.hours[other, job] == math.inf:
        other = line
    if other != line and action < 0.05:
        last = size
    count = copy(source, first, held, TOP, last - first)

    # `target` is the receiving line without the lifted stretch.
    target, length, middle = s.rows[CURRENT, other], s.sizes[CURRENT, other], first
    if other == line:
        target, length = rest, copy(source, last, rest, copy(source, TOP, rest, TOP, first), size - last)
    else:
        middle = np.searchsorted(s.ends[CURRENT, other, :length], s.ends[CURRENT, line, first])
    reach = int((length + 2.0) ** chance(seed)) - (other != line)
    forward = chance(seed) < 0.5
    at = until = min(max(middle + reach if forward else middle - reach, 0), length)
    merges = action > 0.65
    if merges:
        # Into a campaign of its family: the nearest one, as often as not.
        at = (middle if chance(seed) < 0.5 else at) - (not forward)
        while 0 <= at < length and f.family[target[at] >> 1] != f.family[job]:
            at += 1 if forward else -1
        if not 0 <= at < length:
            return -1
        at, until = run_around(f.family, target, length, at)
    elif at < length and action < 0.3:
        at, until = stretch_at(f, target, length, at, chance(seed))
        until = length if other != line and action < 0.05 else until
    elif at < length and action < 0.5:
        at = until = run_around(f.family, target, length, at)[0]
    at = max(at, int(f.frozen[other, HEAD]))
    until = max(until, at)
    returned = TOP if merges else until - at

    away = s.rows[TRIAL, other]
    if other != line:
        filled = copy(target, at, home, copy(source, TOP, home, TOP, first), returned)
        s.sizes[TRIAL, line] = copy(source, last, home, filled, size - last)
    elif returned and at < first < until:
        return -1
    before = other == line and returned > 0 and first <= at
    filled = copy(target, TOP, away, TOP, first if before else at)
    if before:
        filled = copy(target, first, away, copy(target, at, away, filled, returned), at - first)
    taken = TOP
    for there in range(at, until if merges else at):
        while taken < count and f.job_terms[held[taken] >> 1, DUE] < f.job_terms[target[there] >> 1, DUE]:
            away[filled], filled, taken = held[taken], filled + 1, taken + 1
        away[filled], filled = target[there], filled + 1
    filled = copy(held, taken, away, filled, count - taken)
    if other == line and returned and not before:
        filled = copy(target, at, away, copy(target, until, away, filled, first - until), returned)
        until = first
    s.sizes[TRIAL, other] = copy(target, until, away, filled, length - until)
    return other


@inner
def copy_usage(used: np.ndarray, line: int, source: int, target: int) -> None:
    for group in range(used.shape[2]):
        for period in range(used.shape[3]):
            used[target, line, group, period] = used[source, line, group, period]


@inner
def copy_line(s: State, line: int, source: int, target: int) -> None:
    s.sizes[target, line] = s.sizes[source, line]
    for place in range(np.uintp(s.sizes[source, line])):
        s.rows[target, line, place] = s.rows[source, line, place]
        s.ends[target, line, place] = s.ends[source, line, place]
        s.cycle[target, line, place] = s.cycle[source, line, place]
    for part in range(PARTS):
        s.scores[target, line, part] = s.scores[source, line, part]
    copy_usage(s.used, line, source, target)


@inner
def beats_best(scores: np.ndarray) -> bool:
    for part in (BROKEN, OBJECTIVE, CHANGE_COST, CHANGE_HOURS):
        now = best = 0.0
        for line in range(scores.shape[1]):
            now, best = now + scores[CURRENT, line, part], best + scores[BEST, line, part]
        if abs(now - best) > 1e-7 + 1e-10 * now:
            return now < best
    return False


@njit(cache=True, **_OPTIONS)
def anneal(f: Facts, s: State, weights: np.ndarray, moves: int, fresh: bool) -> None:
    """Each weight is one over a temperature. A `fresh` start is in the trial rows, and has no score yet."""
    lines = f.running.size
    for move in range(-lines if fresh else 0, moves):
        line = other = lines + move
        limit = math.inf
        if move >= 0:
            line, place = TOP, int(chance(s.seed) * f.family.size)
            while place >= s.sizes[CURRENT, line]:
                line, place = line + 1, place - s.sizes[CURRENT, line]
            other = propose(f, s, line, place)
            if other < 0:
                continue
            limit = -math.log(chance(s.seed))
            for part in range(PARTS):
                both = s.scores[CURRENT, line, part] + (other != line) * s.scores[CURRENT, other, part]
                limit += both * weights[part]
        energy = price(f, s, line, other, weights, limit)
        if other != line and energy <= limit:
            energy += price(f, s, other, other, weights, limit - energy)
        for changed in range(min(line, other), max(line, other) + 1, max(abs(line - other), 1)):
            if energy <= limit:
                copy_line(s, changed, TRIAL, CURRENT)
            else:
                copy_usage(s.used, changed, CURRENT, TRIAL)
        if energy <= limit and move >= -1 and (move < 0 or beats_best(s.scores)):
            for each in range(lines):
                copy_line(s, each, CURRENT, BEST)
