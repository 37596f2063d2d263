"""What can be said of a shop without a search."""

import numpy as np

from solvers.sequencing.shop import EARLINESS_LATENESS, NOISE, SAME_MOMENT, Shop


def least_gaps(shop: Shop, line: int) -> np.ndarray:
    """The least time from one job's end to a later job's start, whatever runs between them.

    The last row is from the opening set-up.
    """
    gaps, hours = shop.changeover_matrices(line)[0], shop.jobs.hours[:, line]
    for between in np.flatnonzero(np.isfinite(hours)):
        gaps = np.minimum(gaps, gaps[:, between, None] + hours[between] + gaps[between])
    return gaps


def needs_neighbours(shop: Shop, gaps: list[np.ndarray]) -> bool:
    """Whether knowing only which job comes before which is too little to time a sequence exactly."""
    if not shop.may_idle and (shop.groups or shop.has_kept or shop.objective == EARLINESS_LATENESS):
        return True
    if any(line.frozen_until for line in shop.lines):
        return True
    return shop.parts_loose_campaigns or any(
        (shop.changeover_matrices(line)[0] > least)[possible_neighbours(shop, line)].any()
        for line, least in enumerate(gaps)
    )


def possible_neighbours(shop: Shop, line: int) -> np.ndarray:
    """The pairs of different jobs that have routes on the line. The last row is the opening set-up."""
    routed = np.isfinite(shop.jobs.hours[:, line])
    return np.append(routed, True)[:, None] & routed & ~np.eye(routed.size + 1, routed.size, dtype=bool)


def has_detours(shop: Shop) -> bool:
    """Whether two changeovers in a row may be quicker than the direct one."""
    for at, line in enumerate(shop.lines):
        routed = np.unique(shop.jobs.family[np.isfinite(shop.jobs.hours[:, at])])
        if routed.size > 300:
            return True  # too many to try, so take it that one is
        hours = line.change_hours[np.ix_(np.append(routed, -1), routed)]
        if any((hours[:, via, None] + hours[via] < hours - SAME_MOMENT).any() for via in range(routed.size)):
            return True
    return False


def latest_end(shop: Shop) -> float:
    """Some best schedule ends by then on every line's clock."""
    jobs = shop.jobs
    change = np.max([np.where(np.isinf(at.change_hours), 0, at.change_hours).max(0) for at in shop.lines], 0)
    work = np.where(np.isinf(jobs.hours), 0, jobs.hours).max(axis=1) + change[jobs.family]
    waits = [shop.period_ends[-1] if shop.groups else 0.0, jobs.due.max() if shop.gains_by_waiting else 0.0]
    waits += [np.nanmax(shop.kept.start, initial=0.0), *(line.frozen_until for line in shop.lines)]
    return float(work.sum() + max(waits) + 1.0)


def simple_bound(shop: Shop) -> float:
    """The objective if each job had a line, and all the material, to itself."""
    jobs, ready = shop.jobs, np.full(len(shop.jobs), np.inf)
    for at, line in enumerate(shop.lines):
        # Another job of the family may have paid for the changeover, but some changeover came first.
        into = np.where(np.eye(len(shop.families) + 1, dtype=bool)[:, :-1], np.inf, line.change_hours).min(
            axis=0
        )
        into[np.arange(into.size) == line.running] = 0.0
        hours = jobs.hours[:, at]
        routed = np.isfinite(hours) & np.isfinite(into[jobs.family])
        ends = hours + np.where(
            np.isnan(shop.kept.start), np.maximum(into[jobs.family], line.frozen_until), shop.kept.start
        )
        edges = line.calendar.clock(shop.period_ends)
        for needs, limits in zip(jobs.needs.T, shop.material, strict=True):
            short = (needs[:, None] > limits + NOISE * (limits[-1] + 1)) & routed[:, None]
            job, period = np.nonzero(short)
            np.maximum.at(ends, job, edges[period] + hours[job] * (1 - limits[period] / needs[job]))
        ready[routed] = np.minimum(ready[routed], line.calendar.wall(ends[routed]))
    ready[np.isinf(ready)] = 0.0
    if shop.objective == EARLINESS_LATENESS:
        ready = np.where(np.isnan(shop.kept.start), np.maximum(ready, jobs.due), ready)
    return float(shop.costs(ready).sum())
