"""Turns an order of jobs into a timed schedule. Every method's answer is timed and checked here."""

import heapq
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from solvers.sequencing.material import Stockpile
from solvers.sequencing.shop import NOISE, SAME_MOMENT, Shop

# A run that is to end just after a downtime keeps this many hours for then.
JUST_AFTER = 1e-6
# The hours by which the rounding of many kept times, and of the sums between them, may add up.
DRIFT = 1e-7


class Score(NamedTuple):
    objective: float
    changeover_cost: float
    changeover_hours: float

    def beats(self, other: "Score") -> bool:
        for mine, theirs in zip(self, other, strict=True):
            if not math.isclose(mine, theirs, rel_tol=1e-10, abs_tol=1e-7):
                return mine < theirs
        return False


@dataclass(frozen=True)
class Draft:
    """Each line's jobs in order, and each job's cycle, which need only rise along a line."""

    sequences: list[np.ndarray]
    cycle: np.ndarray
    # The ends that a method had in mind. They settle which line gets scarce material first.
    ends: np.ndarray | None = None
    # Whether jobs stay behind a kept one that they follow here, though they would fit before it.
    keeps_places: bool = False


@dataclass(frozen=True)
class Schedule:
    """A draft that keeps every rule. The arrays are by job, and `ends` is on the clock of the job's line."""

    sequences: list[np.ndarray]
    cycle: np.ndarray
    ends: np.ndarray
    change_hours: np.ndarray
    change_cost: np.ndarray
    score: Score

    @property
    def draft(self) -> Draft:
        return Draft(self.sequences, self.cycle, self.ends)


def draft_by_ends(shop: Shop, line: np.ndarray, ends: np.ndarray, cycle: np.ndarray) -> Draft:
    """A model's answer: each job's line, end and cycle."""
    order = np.argsort(ends, kind="stable")
    return Draft([order[line[order] == at] for at in range(len(shop.lines))], cycle, ends)


def better(first: Schedule | None, second: Schedule | None) -> Schedule | None:
    return second if first is None or (second is not None and second.score.beats(first.score)) else first


def seconds_to_settle(shop: Shop) -> float:
    """An estimate, which is also what the work clock counts."""
    return 1e-5 * (len(shop.jobs) + 100)


def settle(shop: Shop, draft: Draft) -> Schedule | None:
    """The draft at its best times, or None if it breaks a rule."""
    count = len(shop.jobs)
    cycle, change, cost, span = np.zeros(count, dtype=int), np.zeros(count), np.zeros(count), np.zeros(count)
    free, floor = np.isnan(shop.kept.start), np.zeros(count)
    for line, jobs in enumerate(draft.sequences):
        same_cycle = np.diff(draft.cycle[jobs], prepend=draft.cycle[jobs[:1]]) == 0
        cycle[jobs] = 1 + np.cumsum(~same_cycle)
        change[jobs], cost[jobs] = shop.changeovers(line, np.append(-1, jobs)[:-1], jobs, same_cycle)
        span[jobs] = change[jobs] + shop.jobs.hours[jobs, line]
        if np.isinf(span[jobs]).any() or (shop.cycles and not _keeps_cycles(shop, line, jobs, cycle)):
            return None
        start = shop.lines[line].frozen_until + change[jobs]
        floor[jobs] = np.where(free[jobs], start, shop.kept.start[jobs]) + shop.jobs.hours[jobs, line]

    best = None
    for hint in [None, draft.ends] if shop.groups and shop.may_idle and draft.ends is not None else [None]:
        ends = _line_up(shop, draft.sequences, span, floor, hint)
        if (ends > floor + DRIFT)[~free].any():
            continue
        if not shop.may_idle and any(
            (ends[jobs] > np.cumsum(span[jobs]) + DRIFT).any() for jobs in draft.sequences
        ):
            return None
        ready = np.zeros(count)
        for line, jobs in enumerate(draft.sequences):
            if shop.gains_by_waiting and jobs.size:
                ends[jobs] = _wait_for_due_times(shop, line, jobs, span[jobs], ends[jobs])
            ends[jobs] = np.where(free[jobs], ends[jobs], floor[jobs])
            ready[jobs] = shop.lines[line].calendar.wall(ends[jobs])
        score = Score(float(shop.costs(ready).sum()), float(cost.sum()), float(change.sum()))
        best = better(best, Schedule(draft.sequences, cycle, ends, change, cost, score))
    return best


def _keeps_cycles(shop: Shop, line: int, jobs: np.ndarray, cycle: np.ndarray) -> bool:
    rules, kept = shop.cycles, shop.kept.cycle[jobs]
    assert rules
    if cycle[jobs].max(initial=0) > rules.count or (kept != cycle[jobs])[kept > 0].any():
        return False
    carried, reached = shop.carried(line), shop.position_reached(line)
    for together in np.split(jobs, np.flatnonzero(np.diff(cycle[jobs])) + 1):
        family = shop.jobs.family[together]
        position = rules.position[family]
        made = np.bincount(family, shop.jobs.quantity[together], len(shop.families))[family] + carried[family]
        first = np.full(len(shop.families) + 1, family.size)
        np.minimum.at(first, family, np.arange(family.size))
        # The last entry is for the families that need no warm-up.
        first[np.append(carried > 0, True)] = -1
        if (
            (np.diff(position[position >= 0], prepend=reached) < 0).any()
            or (made < rules.least[family] * (1 - NOISE)).any()
            or (made > rules.most[family] * (1 + NOISE)).any()
            or (first[rules.warm_up[family]] > np.arange(family.size)).any()
        ):
            return False
        carried, reached = np.zeros(carried.size), -1
    return True


def _line_up(
    shop: Shop, sequences: list[np.ndarray], span: np.ndarray, floor: np.ndarray, hint: np.ndarray | None
) -> np.ndarray:
    """Each job's earliest end from its `floor` on. Jobs claim material in the order of their ends."""
    ends = np.zeros(span.size)
    if not shop.groups:
        for jobs in sequences:
            ends[jobs] = _earliest(span[jobs], floor[jobs])
        return ends
    if hint is not None:
        floor = np.where(np.isnan(shop.kept.start), np.maximum(floor, hint), floor)
    pile, rows, spans, floors = (
        Stockpile(shop),
        [jobs.tolist() for jobs in sequences],
        span.tolist(),
        floor.tolist(),
    )
    queue: list[tuple[float, int, int]] = []

    def join(line: int, place: int, clock: float) -> None:
        if place < len(rows[line]):
            job = rows[line][place]
            heapq.heappush(queue, (max(clock + spans[job], floors[job]), line, place))

    for line in range(len(rows)):
        join(line, 0, 0.0)
    while queue:
        end, line, place = heapq.heappop(queue)
        job = rows[line][place]
        ends[job] = end = pile.earliest_end(job, line, end)
        pile.take(job, line, end)
        join(line, place + 1, end)
    return ends


def _earliest(span: np.ndarray, floor: np.ndarray) -> np.ndarray:
    busy = np.cumsum(span)
    return busy + np.maximum.accumulate(np.maximum(floor - busy, 0.0))


def _wait_for_due_times(
    shop: Shop, line: int, jobs: np.ndarray, span: np.ndarray, earliest: np.ndarray
) -> np.ndarray:
    """The ends with the least earliness and lateness.

    The hours waited so far can only rise along a line. At an optimum they always put some campaign at
    its due time, at its earliest or latest, or at a downtime, so a dynamic program over those values
    is exact.
    """
    calendar, named = shop.lines[line].calendar, np.flatnonzero(shop.jobs.named[jobs])
    busy, due = np.cumsum(span), shop.jobs.due[jobs[named]]
    forced = earliest - busy
    most = np.minimum.accumulate(np.where(np.isnan(shop.kept.start[jobs]), np.inf, forced)[::-1])[::-1]
    at_stops = (calendar.stops[:, None] - busy[named]).ravel()
    waits = np.concatenate(
        [
            [0.0],
            forced[named],
            most[named][np.isfinite(most[named])],
            calendar.clock(due) - busy[named],
            at_stops,
            at_stops + JUST_AFTER,
        ]
    )
    waits = np.unique(np.maximum(waits, 0.0))
    least, choices = np.zeros(waits.size), []
    for place, wanted in zip(named, due, strict=True):
        cost = least + np.abs(calendar.wall(busy[place] + waits) - wanted)
        cost[(waits < forced[place] - SAME_MOMENT) | (waits > most[place] + SAME_MOMENT)] = np.inf
        least = np.minimum.accumulate(cost)
        choices.append(np.flatnonzero(np.append(True, cost[1:] < least[:-1] - SAME_MOMENT)))
    waited, at = forced.copy(), waits.size - 1
    for place, records in zip(named[::-1], choices[::-1], strict=True):
        at = records[np.searchsorted(records, at, side="right") - 1]
        waited[place] = waits[at]
    return busy + np.maximum.accumulate(waited)
