"""Sets up the compiled annealing for a shop, and cools it."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from solvers.contract import Budget
from solvers.sequencing.local_search import annealing_kernel as kernel
from solvers.sequencing.local_search.annealing_kernel import BEST, BROKEN, CURRENT, TRIAL, Facts, State
from solvers.sequencing.shop import GRACE, LATE_CAMPAIGNS, NOISE, OBJECTIVES, SAME_MOMENT, Shop
from solvers.sequencing.timing import Draft

# Jobs priced between two looks at the clock: a few milliseconds' work.
WORK_AT_A_TIME = 400_000
# What one of them counts on the work clock.
SECONDS_FOR_A_JOB = 1e-8


def gather_facts(shop: Shop) -> Facts:
    jobs, lines, rules = shop.jobs, shop.lines, shop.cycles
    stops = np.full((len(lines), 1 + max(line.calendar.stops.size for line in lines)), np.inf)
    lost = np.zeros(stops.shape)
    for at, line in enumerate(lines):
        stops[at, : line.calendar.stops.size] = line.calendar.stops + SAME_MOMENT
        lost[at, : line.calendar.lost.size] = line.calendar.lost
    terms = np.column_stack([jobs.order_weight, jobs.order_weight * jobs.order_due])
    sums = pd.DataFrame(terms).groupby(jobs.order_job).cumsum().to_numpy()
    needer, group = np.nonzero(jobs.needs)
    rollers, forced = np.zeros((0, 4)), False
    if rules:
        limits = rules.least * (1 - NOISE), rules.most * (1 + NOISE)
        rollers = np.column_stack([rules.position, *limits, rules.warm_up])
        forced = bool(rules.least.any() or (rules.warm_up >= 0).any() or shop.parts_loose_campaigns)
        forced |= bool(shop.kept.cycle.any())
    kept = np.full((len(lines), len(shop.kept.names) + 1), -1)
    frozen = np.zeros((len(lines), 3))
    for at, line in enumerate(lines):
        own = shop.kept_on(at)
        kept[at, : own.size] = own
        reached = max(shop.position_reached(at), 0) if rules and line.made_before else -1
        frozen[at] = line.frozen_until, shop.head(at).size, reached
    facts = Facts(
        family=jobs.family,
        named=jobs.named,
        job_terms=np.column_stack(
            [jobs.quantity, jobs.due, np.nan_to_num(shop.kept.start, nan=-1.0), shop.kept.cycle]
        ),
        hours=jobs.hours.T,
        first_order=jobs.first_order,
        orders=np.column_stack([jobs.order_due, sums]),
        first_need=np.searchsorted(needer, np.arange(len(jobs) + 1)),
        need_group=group,
        need=jobs.needs[needer, group],
        material=shop.material * (1 + NOISE / 1000),
        running=np.array([line.running for line in lines]),
        change=np.array([np.dstack([line.change_hours, line.change_cost]) for line in lines]),
        stops=stops,
        lost=lost,
        edges=np.array([line.calendar.clock(shop.period_ends) for line in lines]),
        clock_due=np.array([line.calendar.clock(jobs.due) for line in lines]),
        rollers=rollers,
        kept=kept,
        frozen=frozen,
        carried=np.array([shop.carried(at) for at in range(len(lines))]),
        objective=OBJECTIVES.index(shop.objective),
        cycles=rules.count if rules else 0,
        may_idle=bool(shop.may_idle),
        forced_cycles=forced,
        grace=GRACE,
        near_miss=3 * float(jobs.hours.min(axis=1).mean()),
    )
    # One layout for every plant, so that one compiled version serves them all.
    return Facts._make(np.array(v, order="C") if isinstance(v, np.ndarray) else v for v in facts)


class Annealing:
    """Holds only what does not change, so that several threads can share it."""

    def __init__(self, shop: Shop) -> None:
        self.shop, self.facts = shop, gather_facts(shop)
        jobs = shop.jobs
        # The least time between two drafts. Timing one in full must stay a small part of a round.
        self.pause = max(0.5, 2e-4 * jobs.order_due.size)
        weight = jobs.order_weight.sum() / len(jobs) if shop.objective == OBJECTIVES[0] else 1.0
        hours = jobs.hours.min(axis=1).mean()
        # What it costs to hold up one late job by one other.
        self.setback = 0.3 if shop.objective == LATE_CAMPAIGNS else (weight or 1.0) * hours
        self.jobs_a_line = len(jobs) / len(shop.lines)
        hours, cost = (_typical(self.facts.change[..., part]) for part in range(2))
        # What a typical changeover weighs, by its cost and by its hours.
        self.ties = np.array([1 / cost if cost else 0.0, (0.1 if cost else 1.0) / (hours or 1.0)])

    def warm_up(self, start: Draft) -> None:
        kernel.anneal(self.facts, self.state_from(start, 0), np.ones(kernel.PARTS), 0, True)

    def cool(
        self, start: Draft, ties_only: bool, rng: np.random.Generator, budget: Budget
    ) -> Iterator[Draft]:
        """One round of cooling that fills the budget. Yields better drafts, a few times a second at most."""
        state, began, length = (
            self.state_from(start, rng.integers(1 << 62)),
            budget.now(),
            budget.seconds_left,
        )
        # Rounds differ in heat, since no one temperature suits every plant.
        scale = max(self.jobs_a_line / 10, 1.0)
        hot, cold = self.setback * scale * 10 ** rng.uniform(-1.0, 0.7), self.setback * 0.01
        if counting := self.shop.objective == LATE_CAMPAIGNS:
            hot, cold = rng.uniform(0.1, 0.25), 0.05
        tie_hot = 10 ** rng.uniform(-0.6, 0.0)
        thrifty = ties_only or (not self.shop.jobs.named.all() and rng.random() < 0.5)
        moves = int(WORK_AT_A_TIME / (self.jobs_a_line + 30) * min(length * 4, 1.0)) + 1
        penalty, fresh, shown, shown_at = 1.0, True, None, began
        while True:
            done = min((budget.now() - began) / max(length, 1e-9), 1.0)
            heat = max(hot, cold) ** (1 - done) * cold**done
            # The last tenth settles ties, with the objective all but fixed.
            closing = max(done - 0.9, 0.0) * 10
            ties = self.ties / (tie_hot ** (1 - done) * 0.04**done) * (1.0 if thrifty else max(closing, 1e-6))
            objective = 1000**closing / heat
            broken = penalty * (self.setback * scale * objective + 1)
            # A bare count is flat nearly everywhere, so near misses lead the way to a lower one.
            misses = objective * 0.85 * (1 - closing) if counting else 0.0
            weights = np.array([objective - misses, *ties, broken, 0.7, misses])
            kernel.anneal(self.facts, state, weights, moves, fresh)
            budget.spend(moves * (self.jobs_a_line + 30) * SECONDS_FOR_A_JOB + 5e-5)
            fresh = False
            # The price of a broken rule keeps the search near the edge of what is allowed.
            penalty *= 1.5 if state.scores[CURRENT, :, BROKEN].any() else 0.9
            penalty = min(max(penalty, 0.01), 1e6)
            score, last = state.scores[BEST].sum(axis=0), not budget.seconds_left
            if (
                not score[BROKEN]
                and score.tolist() != shown
                and (last or budget.now() > shown_at + self.pause)
            ):
                shown, shown_at = score.tolist(), budget.now()
                yield self.best_draft(state)
            if last:
                return

    def state_from(self, start: Draft, seed: int | np.integer) -> State:
        shop = self.shop
        lines, jobs = len(shop.lines), len(shop.jobs)
        state = State(
            rows=np.zeros((4, max(lines, 2), jobs), dtype=np.int32),
            sizes=np.zeros((3, lines), dtype=np.int64),
            scores=np.zeros((3, lines, kernel.PARTS)),
            used=np.zeros((3, lines, *shop.material.shape)),
            ends=np.zeros((3, lines, jobs)),
            cycle=np.zeros((3, lines, jobs), dtype=np.int32),
            room=np.zeros(shop.material.shape),
            work=np.zeros((6, max(jobs, len(shop.families), len(shop.groups)) + 2)),
            seed=np.array([seed], dtype=np.uint64),
        )
        for line, sequence in enumerate(start.sequences):
            opens = np.diff(start.cycle[sequence], prepend=start.cycle[sequence[:1]]) > 0
            state.rows[TRIAL, line, : sequence.size] = 2 * sequence + (opens & self.facts.forced_cycles)
            state.sizes[TRIAL, line] = sequence.size
            if start.ends is not None and shop.groups:
                # Each line keeps the share of material that it had.
                early = self.facts.edges[line] - start.ends[sequence, None]
                done = np.clip(1 + early / shop.jobs.hours[sequence, line, None], 0.0, 1.0)
                state.used[TRIAL, line] = shop.jobs.needs[sequence].T @ done
        return state

    def best_draft(self, state: State) -> Draft:
        sequences, cycle, ends = [], np.zeros(len(self.shop.jobs), dtype=int), np.zeros(len(self.shop.jobs))
        for line, size in enumerate(state.sizes[BEST]):
            sequences.append(jobs := state.rows[BEST, line, :size].astype(int) >> 1)
            cycle[jobs], ends[jobs] = state.cycle[BEST, line, :size], state.ends[BEST, line, :size]
        return Draft(sequences, cycle, ends)


def _typical(terms: np.ndarray) -> float:
    paid = terms[np.isfinite(terms) & (terms > 0)]
    return float(paid.mean()) if paid.size else 0.0
