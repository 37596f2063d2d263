"""The baseline: each period's orders run family by family."""

import numpy as np

from solvers.sequencing.shop import NOISE, Shop
from solvers.sequencing.timing import Draft


def rule_of_thumb(shop: Shop, begun: Draft | None = None) -> Draft:
    """Each family's orders of a period go together to the line that is free first.

    Families come by cycle position and then by name, and their orders by due time. A family that may not
    follow the one before gives way to the next. With cycles, each is one period or an equal share of them.
    Jobs that are placed in the `begun` draft stay there, and the others follow.
    """
    jobs = shop.jobs
    batch = _batches(shop)
    rank = family_order(shop)
    sequences: list[list[int]] = [[] for _ in shop.lines]
    clocks = np.zeros(len(shop.lines))
    placed = np.zeros(len(jobs), dtype=bool)
    for line, sequence in enumerate(begun.sequences if begun else ()):
        sequences[line], clocks[line], placed[sequence] = (
            sequence.tolist(),
            jobs.hours[sequence, line].sum(),
            True,
        )
    routes = np.unique(np.isfinite(jobs.hours), axis=0, return_inverse=True)[1].ravel()

    def hours_for(lot: list[int]) -> np.ndarray:
        """What each line would need for the lot, with its changeover."""
        last = [np.array(sequence[-1] if sequence else -1) for sequence in sequences]
        change = [shop.changeovers(line, job, np.array(lot[0]))[0] for line, job in enumerate(last)]
        return change + jobs.hours[lot].sum(axis=0)

    for number in np.unique(batch[~placed]):
        lots: dict[tuple[int, int], list[int]] = {}
        due_now = np.flatnonzero((batch == number) & ~placed)
        for job in due_now[np.lexsort((jobs.due[due_now], rank[jobs.family[due_now]]))].tolist():
            lots.setdefault((jobs.family[job], routes[job]), []).append(job)
        waiting = list(lots.values())
        while waiting:
            allowed = (at for at, lot in enumerate(waiting) if np.isfinite(hours_for(lot)).any())
            lot = waiting.pop(next(allowed, 0))
            if np.isinf(hours := hours_for(lot)).all():
                hours = jobs.hours[lot].sum(axis=0)
            line = int(np.where(np.isfinite(hours), clocks, np.inf).argmin())
            sequences[line] += lot
            clocks[line] += hours[line]
    cycle = batch if shop.cycles else np.zeros_like(batch)
    if begun and shop.cycles:
        after = begun.cycle[placed].max(initial=0) + 1 - batch[~placed].min(initial=len(jobs))
        cycle = np.where(placed, begun.cycle, cycle + after)
    return Draft([np.array(sequence, dtype=int) for sequence in sequences], cycle)


def family_order(shop: Shop) -> np.ndarray:
    """Each family's place in a cycle: by position, and after its warm-up where positions leave that open."""
    if shop.cycles is None:
        return np.arange(len(shop.families))
    warm_up = shop.cycles.warm_up
    level, depth = shop.cycles.position, np.zeros(warm_up.size, dtype=int)
    for _ in range(np.count_nonzero(warm_up >= 0)):
        level = np.where(warm_up >= 0, np.maximum(level, level[warm_up]), level)
        depth = np.where(warm_up >= 0, depth[warm_up] + 1, 0)
    return np.argsort(np.lexsort((depth, level)))


def _batches(shop: Shop) -> np.ndarray:
    """The period or cycle in which each job is to run."""
    jobs = shop.jobs
    periods, batch = np.unique(np.searchsorted(shop.period_ends, jobs.due), return_inverse=True)
    if shop.cycles is None:
        return batch
    batch = batch * min(shop.cycles.count, periods.size) // max(periods.size, 1)
    made: dict[tuple[int, int], float] = {}
    for job in np.argsort(jobs.due, kind="stable"):
        family, quantity = jobs.family[job], jobs.quantity[job]
        room = shop.cycles.most[family] * (1 + NOISE) - quantity
        # What the rollers cannot take goes to the next cycle with room, or else to an earlier one.
        choices = [
            *range(batch[job], min(shop.cycles.count, batch[job] + len(jobs))),
            *range(batch[job])[::-1],
        ]
        batch[job] = next((at for at in choices if made.get((family, at), 0.0) <= room), batch[job])
        made[family, batch[job]] = made.get((family, batch[job]), 0.0) + quantity
    return batch
