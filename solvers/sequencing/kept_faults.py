"""Why frozen and pinned runs cannot be held."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from solvers.contract import NoPlan
from solvers.sequencing.bounds import has_detours
from solvers.sequencing.kept_orders import cannot_keep, remedy
from solvers.sequencing.mending import renumber_cycles
from solvers.sequencing.shop import NOISE, Kept, Shop
from solvers.sequencing.timing import DRIFT

SHOWN = 20


def refuse_kept_faults(shop: Shop) -> None:
    """Raises the faults that need no search to be seen."""
    if not shop.has_kept:
        return
    detours, kept = has_detours(shop), shop.kept
    faults = [
        cannot_keep(kept.names[job], kept.frozen[job], why)
        for line in range(len(shop.lines))
        for job, why in (*_time_faults(shop, line, detours), *_cycle_faults(shop, line))
    ]
    if faults:
        more = [f"And {len(faults) - SHOWN} more."] * (len(faults) > SHOWN)
        raise NoPlan("\n".join([*faults[:SHOWN], *more]))


def _time_faults(shop: Shop, line: int, detours: bool) -> Iterator[tuple[int, str]]:
    kept, hours, head = shop.kept, shop.jobs.hours[:, line], shop.head(line).size
    jobs = shop.kept_on(line)
    before = np.append(-1, jobs)[:-1]
    changes = shop.changeovers(line, before, jobs, (kept.cycle[jobs] <= kept.cycle[before]) | (before < 0))[0]
    free = hours[np.isnan(kept.start)]
    for place, (last, job, change) in enumerate(zip(before.tolist(), jobs.tolist(), changes, strict=True)):
        room = kept.start[job] - (kept.start[last] + hours[last] if last >= 0 else 0.0)
        what = kept.names[last] if last >= 0 else f"the opening set-up of {shop.lines[line].name}"
        direct = place < head or free.min(initial=np.inf) > room + DRIFT
        if room < -DRIFT:
            yield job, f"{what} takes {hours[last]:.6g} h, and so ends {-room:.6g} h after this is to start"
        elif np.isinf(change) and direct:
            yield job, f"the changeover to it from {what} is forbidden"
        elif room + DRIFT < change < np.inf and (direct or not (detours or shop.jobs.named[job] or last < 0)):
            yield job, f"the changeover to it from {what} takes {change:.6g} h, and there are {room:.6g} h"
        elif not shop.may_idle and direct and room > change + DRIFT and not shop.parts_loose_campaigns:
            yield (
                job,
                f"the line would wait {room - change:.6g} h for it after {what}, and rules.idle is false",
            )


def _cycle_faults(shop: Shop, line: int) -> Iterator[tuple[int, str]]:
    rules, head = shop.cycles, shop.head(line)
    if rules is None:
        return
    cycle = renumber_cycles(
        shop, [head if at == line else head[:0] for at in range(len(shop.lines))], shop.kept.cycle
    )
    made, reached, number = shop.carried(line), shop.position_reached(line), 1
    for job in head.tolist():
        family, first = shop.jobs.family[job], rules.warm_up[shop.jobs.family[job]]
        if cycle[job] > number:
            made, reached, number = np.zeros(made.size), -1, cycle[job]
        made[family] += shop.jobs.quantity[job]
        if number > rules.count:
            yield job, f"it lies in cycle {number}, and schedule.max_cycles is {rules.count}"
        elif 0 <= rules.position[family] < reached:
            yield job, "it follows a family with a higher cycle_position"
        elif made[family] > rules.most[family] * (1 + NOISE):
            yield (
                job,
                f"its cycle makes {made[family]:.10g}, and cycle_max_quantity is {rules.most[family]:.10g}",
            )
        elif first >= 0 and not made[first]:
            yield job, f"its warm_up family {shop.families[first]} has not run in its cycle"
        reached = max(reached, rules.position[family])


def kept_rules(shop: Shop) -> Iterator[tuple[str, Callable[[Shop], Shop]]]:
    """Each pin and each line's frozen hours, in words, with the way to drop it."""
    kept = shop.kept
    for at, line in enumerate(shop.lines):
        jobs = shop.kept_on(at)
        for job in jobs[~kept.frozen[jobs]].tolist():
            yield (
                f"The schedule must hold {kept.names[job]}. {remedy(False)}",
                partial(_release, np.array([job]), None),
            )
        frozen = jobs[kept.frozen[jobs]]
        names = [kept.names[job] for job in frozen]
        if names or line.frozen_until:
            what = ", up to ".join(dict.fromkeys(names[:1] + names[-1:])) or "idle time"
            yield (
                f"The first hours of {line.name} are frozen: {what}. {remedy(True)}",
                partial(_release, frozen, at),
            )


def _release(jobs: np.ndarray, line: int | None, shop: Shop) -> Shop:
    start, cycle = shop.kept.start.copy(), shop.kept.cycle.copy()
    start[jobs], cycle[jobs] = np.nan, 0
    names = {job: name for job, name in shop.kept.names.items() if not np.isnan(start[job])}
    lines = [replace(own, frozen_until=0.0) if at == line else own for at, own in enumerate(shop.lines)]
    return replace(
        shop, lines=lines, kept=Kept(start, shop.kept.change_start, cycle, shop.kept.frozen, names)
    )
