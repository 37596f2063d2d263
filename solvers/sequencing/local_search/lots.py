"""Ties neighbouring orders into lots, so that annealing has fewer things to move in a large shop."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from solvers.contract import Budget
from solvers.sequencing.local_search.annealing import SECONDS_FOR_A_JOB, Annealing
from solvers.sequencing.shop import Jobs, Kept, Shop
from solvers.sequencing.timing import Draft

# The moves for each job that a round needs to cool well. Each round draws its own from this range.
MOVES_FOR_A_JOB = 300, 3000
# Lots smaller than this save too little.
LEAST_LOT = 1.5
# Every move prices a line's frozen jobs, so this many a line are tied up in any round.
MANY_FROZEN = 20


class LotAnnealing:
    """Each round ties its own lots, as large as its time demands. A long round on a small shop needs none."""

    def __init__(self, shop: Shop) -> None:
        self.shop, self.plain = shop, Annealing(shop)

    def warm_up(self, start: Draft) -> None:
        self.plain.warm_up(start)

    def cool(
        self, start: Draft, ties_only: bool, rng: np.random.Generator, budget: Budget
    ) -> Iterator[Draft]:
        shop, lines = self.shop, len(self.shop.lines)
        loose = np.count_nonzero(~shop.jobs.named & np.isnan(shop.kept.start))
        work = budget.seconds_left / SECONDS_FOR_A_JOB / np.exp(rng.uniform(*np.log(MOVES_FOR_A_JOB)))
        # The count of jobs at which pricing a line for every move comes to that much work.
        affordable = max(np.sqrt((15 * lines) ** 2 + work * lines) - 15 * lines, 50.0 * lines)
        if loose < LEAST_LOT * affordable and shop.kept.frozen.sum() < MANY_FROZEN * lines:
            yield from self.plain.cool(start, ties_only, rng, budget)
            return
        lots = Lots(shop, start, max(loose / affordable, 1.0), rng)
        budget.spend(1e-6 * len(shop.jobs))
        for draft in Annealing(lots.shop).cool(lots.start, ties_only, rng, budget):
            yield lots.untie(draft)


class Lots:
    """A lot is a few loose orders of one family that follow each other and have routes on the same lines.

    Kept orders are tied only to each other, where one starts as the other ends.
    """

    def __init__(self, shop: Shop, draft: Draft, size: float, rng: np.random.Generator) -> None:
        jobs, order = shop.jobs, np.concatenate(draft.sequences)
        line = np.repeat(np.arange(len(shop.lines)), [sequence.size for sequence in draft.sequences])
        alone = jobs.named[order]
        start = shop.kept.start[order]
        free, joined = np.isnan(start), np.abs(np.diff(start) - jobs.hours[order, line][:-1]) < 1e-11
        kind = np.column_stack([line, jobs.family[order], draft.cycle[order], np.isfinite(jobs.hours[order])])
        # The cuts fall elsewhere in each round.
        cuts = np.diff((np.arange(order.size) / size + rng.random()).astype(int)) > 0
        cuts = np.where(free[1:] & free[:-1], cuts, ~joined)
        opens = np.append(True, cuts | alone[1:] | alone[:-1] | np.diff(kind, axis=0).any(axis=1))
        first = np.flatnonzero(opens)
        self.order, self.first, self.lot = order, np.append(first, order.size), np.cumsum(opens) - 1
        self.hours, heads, tails = jobs.hours, order[first], order[self.first[1:] - 1]

        def summed(values: np.ndarray) -> np.ndarray:
            return np.add.reduceat(values[order], first)

        # An order is ready before its lot is, so for the lot it is due that much later.
        lot_of, early = np.empty(order.size, dtype=int), np.empty(order.size)
        lot_of[order], early[order] = self.lot, self._hours_after(jobs.hours[order].min(axis=1))
        due, owner = jobs.order_due + early[jobs.order_job], lot_of[jobs.order_job]
        by_due = np.lexsort((due, owner))
        names = [jobs.label[job] for job in heads]
        tied = Jobs(
            label=names,
            piece=names,
            named=jobs.named[heads],
            family=jobs.family[heads],
            quantity=summed(jobs.quantity),
            hours=summed(jobs.hours),
            due=summed(jobs.due) / np.diff(self.first),
            needs=summed(jobs.needs),
            first_order=np.searchsorted(owner[by_due], np.arange(first.size + 1)),
            order_due=due[by_due],
            order_weight=jobs.order_weight[by_due],
            order_row=jobs.order_row[by_due],
        )
        kept = shop.kept
        held = {int(lot_of[job]): name for job, name in kept.names.items()}
        times = Kept(kept.start[heads], kept.change_start[heads], kept.cycle[heads], kept.frozen[heads], held)
        self.shop = replace(shop, jobs=tied, kept=times)
        sequences = [np.flatnonzero(line[first] == at) for at in range(len(shop.lines))]
        self.start = Draft(sequences, draft.cycle[heads], None if draft.ends is None else draft.ends[tails])

    def _hours_after(self, hours: np.ndarray) -> np.ndarray:
        """For each job in the order of the lots, the hours of those that follow it in its lot."""
        busy = np.cumsum(hours)
        return busy[self.first[1:] - 1][self.lot] - busy

    def untie(self, draft: Draft) -> Draft:
        assert draft.ends is not None
        line, place = np.zeros((2, self.first.size - 1), dtype=int)
        for at, lots in enumerate(draft.sequences):
            line[lots], place[lots] = at, np.arange(lots.size)
        line, cycle, ends = line[self.lot], np.zeros(self.order.size, dtype=int), np.zeros(self.order.size)
        cycle[self.order] = draft.cycle[self.lot]
        ends[self.order] = draft.ends[self.lot] - self._hours_after(self.hours[self.order, line])
        ranked = np.argsort(place[self.lot], kind="stable")
        return Draft(
            [self.order[ranked[line[ranked] == at]] for at in range(len(draft.sequences))], cycle, ends
        )
