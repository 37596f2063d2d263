"""Turns an order of jobs into a timed schedule. Every method's answer is timed and checked here."""

import heapq
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from solvers.sequencing.shop import NOISE, SAME_MOMENT, Cycles, Shop

# A run that is to end just after a downtime keeps this many hours for then.
JUST_AFTER = 1e-6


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


def settle(shop: Shop, draft: Draft) -> Schedule | None:
    """The draft at its best times, or None if it breaks a rule."""
    count = len(shop.jobs)
    cycle, change, cost, span = np.zeros(count, dtype=int), np.zeros(count), np.zeros(count), np.zeros(count)
    for line, jobs in enumerate(draft.sequences):
        same_cycle = np.diff(draft.cycle[jobs], prepend=draft.cycle[jobs[:1]]) == 0
        cycle[jobs] = 1 + np.cumsum(~same_cycle)
        change[jobs], cost[jobs] = shop.changeovers(line, np.append(-1, jobs)[:-1], jobs, same_cycle)
        span[jobs] = change[jobs] + shop.jobs.hours[jobs, line]
        if np.isinf(span[jobs]).any() or (shop.cycles and not _keeps_cycles(shop, shop.cycles, jobs, cycle)):
            return None

    best = None
    for hint in [None, draft.ends] if shop.groups and shop.may_idle and draft.ends is not None else [None]:
        ends = np.zeros(count)
        for jobs in draft.sequences:
            ends[jobs] = np.cumsum(span[jobs])
        if shop.groups:
            unhindered, ends = ends, _wait_for_material(shop, draft.sequences, span, hint)
            if not shop.may_idle and (ends > unhindered + 100 * SAME_MOMENT).any():
                return None
        ready = np.zeros(count)
        for line, jobs in enumerate(draft.sequences):
            if shop.gains_by_waiting and jobs.size:
                ends[jobs] = _wait_for_due_times(shop, line, jobs, span[jobs], ends[jobs])
            ready[jobs] = shop.lines[line].calendar.wall(ends[jobs])
        score = Score(float(shop.costs(ready).sum()), float(cost.sum()), float(change.sum()))
        best = better(best, Schedule(draft.sequences, cycle, ends, change, cost, score))
    return best


def _keeps_cycles(shop: Shop, rules: Cycles, jobs: np.ndarray, cycle: np.ndarray) -> bool:
    if cycle[jobs].max(initial=0) > rules.count:
        return False
    for together in np.split(jobs, np.flatnonzero(np.diff(cycle[jobs])) + 1):
        family = shop.jobs.family[together]
        position = rules.position[family]
        made = np.bincount(family, shop.jobs.quantity[together], len(shop.families))[family]
        first = np.full(len(shop.families) + 1, family.size)
        np.minimum.at(first, family, np.arange(family.size))
        first[-1] = -1  # for the families that need no warm-up
        if (
            (np.diff(position[position >= 0]) < 0).any()
            or (made < rules.least[family] * (1 - NOISE)).any()
            or (made > rules.most[family] * (1 + NOISE)).any()
            or (first[rules.warm_up[family]] > first[family]).any()
        ):
            return False
    return True


def _wait_for_material(
    shop: Shop, sequences: list[np.ndarray], span: np.ndarray, hint: np.ndarray | None
) -> np.ndarray:
    """Jobs claim material in the order in which they would end, and use it evenly while they run."""
    left, crumb = shop.material.tolist(), (NOISE * shop.material[:, -1] + NOISE).tolist()
    edges = [line.calendar.clock(shop.period_ends).tolist() for line in shop.lines]
    needs: list[list[tuple[int, float]]] = [[] for _ in span]
    for job, group in np.argwhere(shop.jobs.needs).tolist():
        needs[job].append((group, float(shop.jobs.needs[job, group])))
    ends = np.zeros(span.size)
    queue: list[tuple[float, int, int]] = []

    def line_up(line: int, place: int, clock: float) -> None:
        if place < len(sequences[line]):
            job = sequences[line][place]
            heapq.heappush(
                queue, (float(max(clock + span[job], 0 if hint is None else hint[job])), line, place)
            )

    for line in range(len(sequences)):
        line_up(line, 0, 0.0)
    while queue:
        end, line, place = heapq.heappop(queue)
        job = sequences[line][place]
        hours = float(shop.jobs.hours[job, line])
        for group, need in needs[job]:
            for edge, room in zip(edges[line], left[group], strict=True):
                if need > room + crumb[group]:
                    end = max(end, edge + hours * (1 - max(room, 0.0) / need))
        for group, need in needs[job]:
            for period, edge in enumerate(edges[line]):
                if edge > end - hours:
                    left[group][period] -= need * min(1 - (end - edge) / hours, 1.0)
        ends[job] = end
        line_up(line, place + 1, end)
    return ends


def _wait_for_due_times(
    shop: Shop, line: int, jobs: np.ndarray, span: np.ndarray, earliest: np.ndarray
) -> np.ndarray:
    """The ends with the least earliness and lateness.

    The hours waited so far can only rise along a line. At an optimum they always put some campaign at
    its due time, at its earliest or at a downtime, so a dynamic program over those values is exact.
    """
    calendar, named = shop.lines[line].calendar, np.flatnonzero(shop.jobs.named[jobs])
    busy, due = np.cumsum(span), shop.jobs.due[jobs[named]]
    forced = earliest - busy
    at_stops = (calendar.stops[:, None] - busy[named]).ravel()
    waits = np.concatenate(
        [[0.0], forced[named], calendar.clock(due) - busy[named], at_stops, at_stops + JUST_AFTER]
    )
    waits = np.unique(np.maximum(waits, 0.0))
    least, choices = np.zeros(waits.size), []
    for place, wanted in zip(named, due, strict=True):
        cost = least + np.abs(calendar.wall(busy[place] + waits) - wanted)
        cost[waits < forced[place] - SAME_MOMENT] = np.inf
        least = np.minimum.accumulate(cost)
        choices.append(np.flatnonzero(np.append(True, cost[1:] < least[:-1] - SAME_MOMENT)))
    waited, at = forced.copy(), waits.size - 1
    for place, records in zip(named[::-1], choices[::-1], strict=True):
        at = records[np.searchsorted(records, at, side="right") - 1]
        waited[place] = waits[at]
    return busy + np.maximum.accumulate(waited)
