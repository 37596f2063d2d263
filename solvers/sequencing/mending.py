"""Fits a draft round the kept runs."""

import heapq

import numpy as np

from solvers.sequencing.material import Stockpile
from solvers.sequencing.shop import KEPT_SLACK, NOISE, Shop
from solvers.sequencing.timing import Draft


def mend(shop: Shop, draft: Draft) -> Draft:
    """The same order of jobs, but for the kept ones: those come first once the next job would delay them."""
    if not shop.has_kept:
        return draft
    lines = [_Filling(shop, at, draft) for at in range(len(shop.lines))]
    pile, ends = Stockpile(shop), np.zeros(len(shop.jobs))
    queue = [(line.next_end(), line.at) for line in lines if line.free or line.kept]
    heapq.heapify(queue)
    while queue:
        end, at = heapq.heappop(queue)
        line = lines[at]
        if line.free:
            end = pile.earliest_end(line.free[-1], at, end)
        if line.kept and not line.fits(end):
            job = line.kept.pop()
            end = shop.kept.start[job] + shop.jobs.hours[job, at]
        else:
            pile.take(job := line.free.pop(), at, end)
        line.done.append(job)
        line.clock = ends[job] = end
        if line.free or line.kept:
            heapq.heappush(queue, (line.next_end(), at))
    sequences = [np.array(line.done, dtype=int) for line in lines]
    return Draft(sequences, renumber_cycles(shop, sequences, draft.cycle), ends)


class _Filling:
    """One line's jobs that are placed, and those that are not, with the next one last."""

    def __init__(self, shop: Shop, at: int, draft: Draft) -> None:
        self.shop, self.at, self.clock, self.draft = shop, at, 0.0, draft
        sequence, self.until = draft.sequences[at], shop.lines[at].frozen_until
        self.free = sequence[np.isnan(shop.kept.start[sequence])][::-1].tolist()
        self.kept, self.head = shop.kept_on(at)[::-1].tolist(), shop.head(at).size
        self.place = {job: place for place, job in enumerate(sequence.tolist())}
        self.done: list[int] = []

    def _change(self, before: int, job: int) -> float:
        """A forbidden changeover counts as none, and is left for the search to remove."""
        family = self.shop.jobs.family
        pair = family.item(before) if before >= 0 else -1, family.item(job)
        hours = self.shop.lines[self.at].change_hours.item(pair)
        if hours and pair[0] in (-1, pair[1]) and self.shop.goes_on(self.at, np.array(before), np.array(job)):
            return 0.0
        return hours if hours < np.inf else 0.0

    def next_end(self) -> float:
        if not self.free or len(self.done) < self.head:
            return self.clock
        job = self.free[-1]
        start = max(self.clock, self.until) + self._change(self.done[-1] if self.done else -1, job)
        return float(start + self.shop.jobs.hours[job, self.at])

    def fits(self, end: float) -> bool:
        """Whether the next free job, ending then, goes before the next kept one."""
        if not self.free or len(self.done) < self.head:
            return False
        job, kept = self.free[-1], self.kept[-1]
        if self.draft.keeps_places and self.place.get(kept, np.inf) < self.place[job]:
            return False
        return bool(end + self._change(job, kept) <= self.shop.kept.start[kept] + KEPT_SLACK)


def renumber_cycles(shop: Shop, sequences: list[np.ndarray], wished: np.ndarray) -> np.ndarray:
    """Opens a cycle where the frozen runs did, where a rule demands it, and where a wish does no harm."""
    cycle, rules = np.zeros(len(shop.jobs), dtype=int), shop.cycles
    if rules is None:
        return cycle
    # Without minimums and warm-ups, a cycle that is not needed only uses one up.
    heeded = rules.least.any() or (rules.warm_up >= 0).any()
    for at, sequence in enumerate(sequences):
        made, reached = shop.carried(at).copy(), shop.position_reached(at)
        number, wish = 1, None
        for place, job in enumerate(sequence.tolist()):
            family, quantity = shop.jobs.family[job], shop.jobs.quantity[job]
            opens = 0 <= rules.position[family] < reached
            opens |= made[family] + quantity > rules.most[family] * (1 + NOISE)
            if shop.kept.cycle[job]:
                opens = shop.kept.cycle[job] > number
            elif heeded and wish is not None and np.isnan(shop.kept.start[job]):
                opens |= wished[job] > wish
            if opens and place:
                number, reached, made[:] = number + 1, -1, 0.0
            if shop.kept.cycle[job] or np.isnan(shop.kept.start[job]):
                wish = wished[job]
            made[family] += quantity
            cycle[job], reached = number, max(reached, rules.position[family])
    return cycle
