"""The compiled inner loops. It is one file because numba's cache notices changes to this file alone.

A batch never waits, so its start fixes all its times. Once each unit's order is chosen, every rule limits
the difference between two starts, and `reach[a, b]` holds the most by which b can start after a. A further
batch fits into a choice of openings, one on each stage, exactly if every two of them leave it room.
`explore` tries all such choices, and `anneal` takes batches out and puts in the best that fit.

Batches count from 1. Number 0 is the horizon's start. A batch has a role, `p`: its product or its pin.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import njit
from numpy.random import random

# The columns of an opening. The batch may start from FROM after batch BEFORE, until UNTIL after batch AFTER.
UNIT, PLACE, BEFORE, AFTER, FROM, UNTIL, ADDED, BARRED = range(8)
# The columns of a choice of openings, each as it stands up to a stage.
OFFSET, LEAST, MOST, SLACK = range(4)
# The dials. LEAD is the time from the first repeat to the last.
CYCLE, LEAD, REPEATS, LONGEST, PENALTY, SLACK_WORTH, KEPT_CYCLE, ENERGY, RECORD, STEPS = range(10)
EXHAUSTED, FOUND, PAUSED = range(3)
EPS = 1e-9
CHOICES_WEIGHED = 60

# Nothing here allocates, so numba's reference counting would only cost time.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
compiled = njit(cache=True, nogil=True, **_OPTIONS)
# Loops that only other loops call compile sooner without a way in from Python.
_INNER_OPTIONS: dict[str, Any] = {**_OPTIONS, "no_cpython_wrapper": True}
inner = njit(**_INNER_OPTIONS)


class Facts(NamedTuple):
    first_unit: np.ndarray  # by stage, and one more
    product: np.ndarray  # by role
    hours: np.ndarray  # by role and unit, as are the next four
    least: np.ndarray
    most: np.ndarray
    opens: np.ndarray
    closes: np.ndarray
    spacing: np.ndarray  # by unit, role before (last: the opening set-up) and role after
    barred: np.ndarray  # the same; 1 where the two may not be neighbours
    latest: np.ndarray  # by unit
    last_entry: float


class Terms(NamedTuple):
    need: np.ndarray  # by product, as are the next two
    open_quota: np.ndarray
    room: np.ndarray
    smallest: np.ndarray  # by role, as are the next three
    largest: np.ndarray
    most_batches: np.ndarray
    effort: np.ndarray  # the hours that a batch takes of its slowest stage
    recipe: np.ndarray  # by material and product
    supply: np.ndarray
    base: np.ndarray  # by set of prices, as are the next two
    margin: np.ndarray
    cost: np.ndarray


class Scratch(NamedTuple):
    """The first axis of the first five is the level of the search."""

    reach: np.ndarray
    openings: np.ndarray  # by stage, opening and column
    counts: np.ndarray  # of openings, by stage
    cursor: np.ndarray  # the opening chosen on each stage, and then the stage to go on from
    choice: np.ndarray  # by stage and column
    begins: np.ndarray  # by batch and stage, and one more for its end
    edges: np.ndarray  # to and from the newest batch
    output: np.ndarray  # the least and the most by product; by role, the batches and the keenness to add one
    turns: np.ndarray  # by role: the repeats before the one that `opens` and `closes` speak of
    dials: np.ndarray


# A pattern is two arrays. `batches[b]` has the units of batch b and then its role, and `batches[0, 0]`
# is their count. `queues[u]` has the count of batches on unit u, and then those batches in order.


@inner
def worth(terms: Terms, output: np.ndarray, repeats: float, penalty: float) -> tuple[float, float]:
    """A bound on the profit of a range of output, less `penalty` for each breach; and the breaches."""
    breaches, products = 0.0, len(terms.need)
    for p in range(products):
        short, excess = terms.need[p] - output[1, p], output[0, p] - terms.room[p]
        if max(short, excess) > 1e-8 * repeats * terms.largest[p] + EPS:
            breaches += 0.5 + max(short, excess) / (repeats * terms.largest[p] + EPS)
    for m in range(len(terms.supply)):
        used = 0.0
        for p in range(products):
            used += terms.recipe[m, p] * max(output[0, p], terms.need[p])
        if used > terms.supply[m] * (1 + 1e-8) + 1e-7:
            breaches += 2 + 20 * (used - terms.supply[m]) / used
    lowest = np.inf
    for k in range(len(terms.base)):
        total = terms.base[k]
        for p in range(products):
            margin, cost, need = terms.margin[k, p], terms.cost[k, p], terms.need[p]
            wanted = terms.room[p] if cost < 0 else need + terms.open_quota[p] if margin > cost else need
            made = max(min(wanted, output[1, p]), output[0, p], need)
            total += margin * min(made - need, terms.open_quota[p]) - cost * made
        lowest = min(lowest, total)
    return lowest - penalty * breaches, breaches


@inner
def add_up(facts: Facts, batches: np.ndarray, output: np.ndarray, repeats: float) -> None:
    for p in range(output.shape[1]):
        output[0, p] = output[1, p] = output[2, p] = 0.0
    for b in range(1, batches[0, 0] + 1):
        p, least, most = batches[b, -1], 0.0, np.inf
        for s in range(batches.shape[1] - 1):
            least, most = max(least, facts.least[p, batches[b, s]]), min(most, facts.most[p, batches[b, s]])
        output[0, facts.product[p]] += repeats * least
        output[1, facts.product[p]] += repeats * most
        output[2, p] += 1


@inner
def count_barred(facts: Facts, batches: np.ndarray, queues: np.ndarray) -> float:
    barred = 0.0
    for u in range(len(queues)):
        count = queues[u, 0]
        if count:
            barred += facts.barred[u, -1, batches[queues[u, 1], -1]]
            for k in range(1, count + 1):
                barred += facts.barred[u, batches[queues[u, k], -1], batches[queues[u, k % count + 1], -1]]
    return barred


@inner
def window(facts: Facts, work: Scratch, p: int, u: int) -> tuple[float, float]:
    """The earliest and the latest start on a unit in the first repeat."""
    dials, turns = work.dials, work.turns[p]
    shortest = dials[LEAD] / max(dials[REPEATS] - 1, 1.0)
    return facts.opens[p, u] - turns * dials[CYCLE], facts.closes[p, u] - turns * shortest


@inner
def attach(
    facts: Facts, work: Scratch, batches: np.ndarray, queues: np.ndarray, new: int, old: int, level: int
) -> bool:
    """Extends level `old` of `reach` by batch `new`, into `level`. False if it does not fit."""
    known, reach, begins, edges = work.reach[old], work.reach[level], work.begins, work.edges
    p, cycle = batches[new, -1], work.dials[CYCLE]
    for b in range(new):
        edges[0, b] = edges[1, b] = edges[2, b] = edges[3, b] = np.inf
    for s in range(batches.shape[1] - 1):
        u = batches[new, s]
        begin = begins[new, s]
        end = begins[new, s + 1] = begin + facts.hours[p, u]
        if facts.hours[p, u] + facts.spacing[u, p, p] > cycle + EPS:
            return False
        opens, closes = window(facts, work, p, u)
        last_start = min(facts.latest[u] - end, facts.last_entry) - work.dials[LEAD]
        edges[0, 0] = min(edges[0, 0], begin - max(facts.spacing[u, -1, p], opens))
        edges[1, 0] = min(edges[1, 0], min(last_start, closes - begin))
        wrap = 0.0
        for k in range(1, queues[u, 0] + 1):
            b = queues[u, k]
            if b == new:
                wrap = cycle
            elif b < new:
                q = batches[b, -1]
                edges[0, b] = min(edges[0, b], wrap + begin - begins[b, s + 1] - facts.spacing[u, q, p])
                edges[1, b] = min(edges[1, b], cycle - wrap + begins[b, s] - end - facts.spacing[u, p, q])
    onward, back = edges[2], edges[3]
    for a in range(new):
        out, into, row = edges[0, a], edges[1, a], known[a]
        if out < np.inf:
            for b in range(new):
                onward[b] = min(onward[b], out + row[b])
            for b in range(new):
                back[b] = min(back[b], known[b, a] + into)
    for a in range(new):
        if onward[a] + back[a] < -EPS:
            return False
    for a in range(new):
        # The allowance keeps rounding from building up round a cycle with no slack.
        via, row, target = back[a] + EPS / 1000, known[a], reach[a]
        for b in range(new):
            target[b] = min(row[b], via + onward[b])
        target[a], target[new], reach[new, a] = 0.0, back[a], onward[a]
    reach[new, new] = 0.0
    return True


@inner
def list_openings(
    facts: Facts, work: Scratch, batches: np.ndarray, queues: np.ndarray, level: int, p: int
) -> None:
    """Finds each stage's openings for a batch of a product, and rewinds the cursor."""
    reach, begins, cycle, stages = work.reach[level], work.begins, work.dials[CYCLE], batches.shape[1] - 1
    for s in range(stages):
        found = 0
        for u in range(facts.first_unit[s], facts.first_unit[s + 1]):
            count, hours = queues[u, 0], facts.hours[p, u]
            opens, closes = window(facts, work, p, u)
            for place in range(count + 1 if hours <= cycle + EPS else 0):
                a, b, earliest, latest = 0, 0, 0.0, np.inf
                added, barred = hours + facts.spacing[u, p, p], facts.barred[u, p, p]
                if count:
                    a, b = queues[u, place if place else count], queues[u, place + 1 if place < count else 1]
                    x, y = batches[a, -1], batches[b, -1]
                    earliest = begins[a, s + 1] + facts.spacing[u, x, p] - (0.0 if place else cycle)
                    latest = begins[b, s] - facts.spacing[u, p, y] - hours + (0.0 if place < count else cycle)
                    room = min(reach[0, b] + latest - opens, closes + reach[a, 0] - earliest)
                    if min(room, reach[a, b] + latest - earliest) < -EPS:
                        continue
                    added = hours + facts.spacing[u, x, p] + facts.spacing[u, p, y] - facts.spacing[u, x, y]
                    barred = facts.barred[u, x, p] + facts.barred[u, p, y] - facts.barred[u, x, y]
                if not place:
                    barred += facts.barred[u, -1, p] - (facts.barred[u, -1, batches[b, -1]] if count else 0.0)
                row = work.openings[level, s, found]
                row[UNIT], row[PLACE], row[BEFORE], row[AFTER] = u, place, a, b
                row[FROM], row[UNTIL], row[ADDED], row[BARRED] = earliest, latest, added, barred
                found += 1
        work.counts[level, s] = found
        if not found:
            work.counts[level, 0] = 0
            break
    work.cursor[level, 0], work.cursor[level, stages] = -1, 0


@inner
def next_choice(facts: Facts, work: Scratch, level: int, p: int) -> bool:
    """Moves the cursor to the next choice of openings that a batch fits. False after the last."""
    reach, openings, cursor, choice = (
        work.reach[level],
        work.openings[level],
        work.cursor[level],
        work.choice[level],
    )
    last = len(cursor) - 2
    s = cursor[last + 1]
    while s >= 0:
        cursor[s] += 1
        if cursor[s] >= work.counts[level, s]:
            s -= 1
            continue
        row = openings[s, cursor[s]]
        u, a, b = int(row[UNIT]), int(row[BEFORE]), int(row[AFTER])
        least, most = facts.least[p, u], facts.most[p, u]
        offset, slack = 0.0, reach[a, b] + row[UNTIL] - row[FROM]
        if s:
            least, most = max(least, choice[s - 1, LEAST]), min(most, choice[s - 1, MOST])
            offset = choice[s - 1, OFFSET] + facts.hours[p, int(openings[s - 1, cursor[s - 1], UNIT])]
            slack = min(slack, choice[s - 1, SLACK]) if least <= most * (1 + 1e-12) else -1.0
        r = s - 1
        while r >= 0 and slack >= -EPS:
            other, lag = openings[r, cursor[r]], offset - choice[r, OFFSET]
            slack = min(slack, reach[int(other[BEFORE]), b] + row[UNTIL] - other[FROM] - lag)
            slack = min(slack, reach[a, int(other[AFTER])] + other[UNTIL] - row[FROM] + lag)
            r -= 1
        if slack >= -EPS:
            choice[s, OFFSET], choice[s, LEAST], choice[s, MOST], choice[s, SLACK] = (
                offset,
                least,
                most,
                slack,
            )
            if s == last:
                cursor[last + 1] = last
                return True
            s += 1
            cursor[s] = -1
    return False


@inner
def put_in(openings: np.ndarray, cursor: np.ndarray, batches: np.ndarray, queues: np.ndarray, p: int) -> None:
    batches[0, 0] += 1
    new = batches[0, 0]
    batches[new, -1] = p
    for s in range(batches.shape[1] - 1):
        u, place = int(openings[s, cursor[s], UNIT]), int(openings[s, cursor[s], PLACE])
        for k in range(queues[u, 0], place, -1):
            queues[u, k + 1] = queues[u, k]
        batches[new, s], queues[u, place + 1] = u, new
        queues[u, 0] += 1


@inner
def take_out(batches: np.ndarray, queues: np.ndarray, gone: int) -> None:
    """The last batch takes over the number."""
    last = batches[0, 0]
    for s in range(batches.shape[1] - 1):
        queue, kept = queues[batches[gone, s]], 0
        for k in range(1, queue[0] + 1):
            if queue[k] != gone:
                kept += 1
                queue[kept] = queue[k]
        queue[0] = kept
        queue = queues[batches[last, s]]
        for k in range(1, queue[0] + 1):
            if queue[k] == last:
                queue[k] = gone
    for column in range(batches.shape[1]):
        batches[gone, column] = batches[last, column]
    batches[0, 0] -= 1


@compiled
def explore(
    facts: Facts,
    terms: Terms,
    work: Scratch,
    batches: np.ndarray,
    queues: np.ndarray,
    order: np.ndarray,
    spare: np.ndarray,
    to_beat: float,
    steps: int,
) -> int:
    """Goes on through all patterns of the products in `order`, up to the next that may beat a profit.

    By level and stage, `spare[0]` has the hours that later batches leave, and `spare[1]` those used.
    """
    stages, repeats, output = batches.shape[1] - 1, work.dials[REPEATS], work.output
    for step in range(steps):
        work.dials[STEPS] = step
        level = batches[0, 0]
        if level < len(order) and work.cursor[level, stages] < 0:
            list_openings(facts, work, batches, queues, level, order[level])
        if level == len(order) or not next_choice(facts, work, level, order[level]):
            if not level:
                return EXHAUSTED
            take_out(batches, queues, level)
            continue
        p, openings, cursor = order[level], work.openings[level], work.cursor[level]
        if level and order[level - 1] == p:
            # A product's batches are alike, so they take the first stage's places in rising order.
            twin, own = work.openings[level - 1, 0, work.cursor[level - 1, 0]], openings[0, cursor[0]]
            if own[UNIT] < twin[UNIT] or (own[UNIT] == twin[UNIT] and own[PLACE] <= twin[PLACE]):
                cursor[stages] = 0
                continue
        fits = True
        for s in range(stages):
            spare[1, level + 1, s] = spare[1, level, s] + openings[s, cursor[s], ADDED]
            fits = fits and spare[1, level + 1, s] <= spare[0, level + 1, s] + 1e-7
        if not fits:
            continue
        put_in(openings, cursor, batches, queues, p)
        add_up(facts, batches, output, repeats)
        for later in order[level + 1 :]:
            output[0, facts.product[later]] += repeats * terms.smallest[later]
            output[1, facts.product[later]] += repeats * terms.largest[later]
        profit, breaches = worth(terms, output, repeats, work.dials[PENALTY])
        if (
            breaches
            or profit <= to_beat
            or not attach(facts, work, batches, queues, level + 1, level, level + 1)
        ):
            take_out(batches, queues, level + 1)
        elif level + 1 < len(order):
            work.cursor[level + 1, stages] = -1
        elif not count_barred(facts, batches, queues):
            return FOUND
    return PAUSED


@compiled
def seed_moves(seed: int) -> None:
    np.random.seed(seed)


@inner
def pick(count: int) -> int:
    return int(random() * count)


@inner
def copy(source: np.ndarray, target: np.ndarray) -> None:
    for row in range(source.shape[0]):
        for column in range(source.shape[1]):
            target[row, column] = source[row, column]


@inner
def ruin(batches: np.ndarray, queues: np.ndarray) -> None:
    """Takes out a few batches: neighbours on a unit, those of one product, or any."""
    count, manner = 1 + pick(2 + pick(4)), random()
    u, p = batches[1 + pick(batches[0, 0]), pick(batches.shape[1] - 1)], batches[1 + pick(batches[0, 0]), -1]
    place = pick(queues[u, 0])
    for _ in range(min(count, batches[0, 0])):
        gone = 1 + pick(batches[0, 0])
        if manner < 0.6 and queues[u, 0]:
            place = place if place < queues[u, 0] else 0
            gone = queues[u, place + 1]
            if manner < 0.3:
                # Goes on along another unit of the same batch.
                u, place = batches[gone, pick(batches.shape[1] - 1)], 0
                while queues[u, place + 1] != gone:
                    place += 1
        elif manner < 0.75:
            for b in range(gone, batches[0, 0] + gone):
                if batches[(b - 1) % batches[0, 0] + 1, -1] == p:
                    gone = (b - 1) % batches[0, 0] + 1
                    break
        take_out(batches, queues, gone)


@inner
def gain_of(terms: Terms, work: Scratch, p: int, least: float, most: float) -> float:
    """The worth of the output with one more batch."""
    output, repeats = work.output, work.dials[REPEATS]
    low, high = output[0, p], output[1, p]
    output[0, p], output[1, p] = low + repeats * least, high + repeats * most
    value = worth(terms, output, repeats, work.dials[PENALTY])[0]
    output[0, p], output[1, p] = low, high
    return value


@inner
def insert_best(
    facts: Facts,
    terms: Terms,
    work: Scratch,
    batches: np.ndarray,
    queues: np.ndarray,
    p: int,
    now: float,
    hope: float,
) -> bool:
    """Puts in a batch where it gains much, takes little time and leaves the others free to move."""
    stages = batches.shape[1] - 1
    level: Any = np.int64(0)
    list_openings(facts, work, batches, queues, level, p)
    openings, cursor, chosen, choice = work.openings[0], work.cursor[0], work.cursor[1], work.choice[0, -1]
    for k in range(work.counts[0, 0]):
        other = pick(k + 1)
        for column in range(openings.shape[2]):
            openings[0, k, column], openings[0, other, column] = (
                openings[0, other, column],
                openings[0, k, column],
            )
    on_size, on_time, on_slack, noise = 15 * random() ** 2, random(), random(), 0.5 * random() ** 2
    best, least, most, gain, effort = -np.inf, -1.0, -1.0, 0.0, terms.effort[p]
    for _ in range(CHOICES_WEIGHED + 2 * batches[0, 0]):
        if not next_choice(facts, work, level, p):
            break
        if choice[LEAST] != least or choice[MOST] != most:
            least, most = choice[LEAST], choice[MOST]
            gain = gain_of(terms, work, facts.product[p], least, most) - now
        added = barred = 0.0
        for s in range(stages):
            added += openings[s, cursor[s], ADDED]
            barred += openings[s, cursor[s], BARRED]
        net = gain - 0.4 * work.dials[PENALTY] * barred
        if p >= len(terms.need) or net > EPS * abs(now) or (barred and gain > 0 and noise > 0.3):
            room = on_slack * min(choice[SLACK], 2 * effort) - on_time * added / 2
            score = on_size * net / hope + room / effort + noise * random()
            if score > best:
                best = score
                for s in range(stages):
                    chosen[s] = cursor[s]
    if best == -np.inf:
        return False
    put_in(openings, chosen, batches, queues, p)
    if attach(facts, work, batches, queues, batches[0, 0], level, level):
        return True
    take_out(batches, queues, batches[0, 0])
    return False


@compiled
def anneal(
    facts: Facts,
    terms: Terms,
    work: Scratch,
    all_batches: np.ndarray,
    all_queues: np.ndarray,
    moves: int,
    temperature: float,
) -> None:
    """The first axis of the patterns holds the one being changed, the one accepted, and the best."""
    batches, queues, dials, output, reach = (
        all_batches[0],
        all_queues[0],
        work.dials,
        work.output,
        work.reach[0],
    )
    repeats, hopes, products = dials[REPEATS], output[3], len(terms.need)
    level: Any = np.int64(0)  # numba would compile each callee again for a literal 0
    for _ in range(moves):
        copy(all_batches[1], batches)
        copy(all_queues[1], queues)
        if batches[0, 0] and dials[ENERGY] > -np.inf:
            ruin(batches, queues)
        # Where the last repeat has a deadline, a shorter cycle leaves it more time.
        dials[CYCLE] = dials[KEPT_CYCLE]
        if dials[LONGEST] and random() < 0.5:
            dials[CYCLE] = min(dials[LONGEST], dials[CYCLE] * (1 + 0.2 * (random() - 0.5) * random() ** 2))
        dials[LEAD] = (repeats - 1) * dials[CYCLE]
        new = level + 1
        while new <= batches[0, 0]:
            if attach(facts, work, batches, queues, new, level, level):
                new += 1
            else:
                take_out(batches, queues, new)

        for p in range(len(hopes)):
            hopes[p] = 0.5 + random() ** 2
        while True:
            add_up(facts, batches, output, repeats)
            now, breaches = worth(terms, output, repeats, dials[PENALTY])
            barred = count_barred(facts, batches, queues)
            while batches[0, 0] + 1 < len(batches):
                chosen, keenest, hope = level - 1, 0.0, 0.0
                for p in range(len(hopes)):
                    if hopes[p] and output[2, p] < terms.most_batches[p]:
                        if p >= products:
                            # Pins go in before all else.
                            if keenest < np.inf or hopes[p] > hopes[chosen]:
                                chosen, keenest, hope = p, np.inf, dials[PENALTY]
                            continue
                        gain = gain_of(terms, work, p, terms.smallest[p], terms.largest[p]) - now
                        gain = max(gain, 0.1 * dials[PENALTY]) if barred else gain
                        keenness = hopes[p] * (0.5 + random()) * gain / terms.effort[p]
                        if gain <= EPS * abs(now):
                            hopes[p] = 0.0
                        elif keenness > keenest:
                            chosen, keenest, hope = p, keenness, gain
                if chosen < 0 or insert_best(facts, terms, work, batches, queues, chosen, now, hope):
                    break
                hopes[chosen] = 0.0
            if batches[0, 0] < new:
                break
            new += 1

        for p in range(products, len(hopes)):
            if not output[2, p]:
                now, breaches = now - 4 * dials[PENALTY], breaches + 1
        if not breaches and not barred and now > dials[RECORD]:
            dials[RECORD] = now
            copy(batches, all_batches[2])
            copy(queues, all_queues[2])
        # Of two patterns that earn the same, the one with more play is nearer to taking another batch.
        play = 0.0
        for a in range(1, new):
            for b in range(1, a):
                play += min(reach[a, b] + reach[b, a], dials[CYCLE] / 2)
        energy = now - 0.4 * dials[PENALTY] * barred + dials[SLACK_WORTH] * 2 * play / (new * new)
        if energy >= dials[ENERGY] + temperature * np.log(random()):
            dials[ENERGY], dials[KEPT_CYCLE] = energy, dials[CYCLE]
            copy(batches, all_batches[1])
            copy(queues, all_queues[1])
