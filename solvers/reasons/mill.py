"""Why a mill's orders are late. Every test runs on all of a line's late orders at once."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from solvers.contract import Plant
from solvers.reasons.lines import GRACE, late_orders_table, made_by_clock
from solvers.reasons.load import family_names, loads
from solvers.reasons.mill_work import Queue, Work, material_gaps
from solvers.reasons.words import Words, figure, hours
from solvers.sequencing.orders import finishing_units


class Findings:
    """The late lines of one unit. Each takes the first reason that holds for it."""

    def __init__(self, count: int) -> None:
        self.reason, self.detail = np.full((2, count), None, dtype=object)
        self.open = np.ones(count, dtype=bool)

    def add(self, reason: str, holds: Any, say: Callable[..., str], *figures: Iterable[Any]) -> None:
        chosen = np.flatnonzero(self.open & holds)
        self.open[chosen], self.reason[chosen] = False, reason
        columns = [np.asarray(column)[chosen].tolist() for column in figures]
        self.detail[chosen] = [say(*row) for row in zip(*columns, strict=True)]


def late_orders(plant: Plant) -> pd.DataFrame:
    lines = made_by_clock(plant)
    reasons = np.full((2, len(lines)), None, dtype=object)
    if lines["late"].any():
        work = Work(plant, lines, loads(plant, finishing_units(plant)["unit"].tolist()))
        gaps = material_gaps(plant, work)
        for at in range(len(work.loads)):
            queue = Queue(plant, work, at)
            if len(queue.late):
                found = _explain(plant, work, queue, gaps[:, queue.late])
                reasons[:, queue.late] = found.reason, found.detail
    late = lines.assign(undelivered=0.0, on_time=False, reason=reasons[0], detail=reasons[1])
    return late_orders_table(plant, late[late["late"] > 0], plant.settings["schedule.periods"])


def _explain(plant: Plant, work: Work, queue: Queue, material: np.ndarray) -> Findings:
    load, late, words = queue.load, queue.late, Words(plant)
    unit, found = load.unit, Findings(len(late))
    due, start, end, job = work.due[late], work.start[late], work.end[late], work.job[late]
    delay, named = end - due, work.named[late]
    family = family_names(plant).to_numpy(dtype=object)[work.family[late]]
    group, campaign = (
        work.lines[column].iloc[late].to_numpy(dtype=object) for column in ("group", "campaign")
    )

    found.add(
        "overdue",
        due <= 0,
        lambda due, start: (
            f"It was due at {words.moment(due)}, before any work could be done. "
            f"{unit} starts it at {words.moment(start)}."
        ),
        due,
        start,
    )
    quickest = work.line_hours[late].min(axis=1)
    found.add(
        "too_little_time",
        quickest > due + GRACE,
        lambda needs, due: f"It takes {hours(needs)} to make, and is due {hours(due)} after the start.",
        quickest,
        due,
    )

    # Only what happened since the unit last stood idle has held the order up.
    since = np.append(0.0, load.end[load.idle])[np.searchsorted(load.end[load.idle], start + GRACE)]
    down = load.before(load.down, end) - load.before(load.down, since)
    fits = queue.urgent_hours() <= due + GRACE
    room_unit, room = work.room(late)
    kept_idle = load.before(queue.kept_idle, start)
    idle = load.before(load.idle, start) - kept_idle
    has_room = (room > 0) | (idle >= delay - GRACE)

    supply, wanted, lacking, period_end = material
    lacks = wanted > supply * (1 + 1e-6) + 1e-6
    found.add(
        "material",
        (lacks & fits) | ((lacking > 0) & has_room),
        lambda group, by, supply, wanted, lacking: (
            f"Stock and the earlier stages supply {words.amount(supply)} of {group} by {words.moment(by)}. "
            + (
                f"The orders due up to this one need {words.amount(wanted)}."
                if wanted > supply
                else f"Other orders take so much of it that this one lacks {words.amount(lacking)}."
            )
        ),
        group,
        period_end,
        supply,
        wanted,
        lacking,
    )
    found.add(
        "downtime",
        down >= delay - GRACE,
        lambda down, delay: f"{unit} is down for {hours(down)} before it is ready, {hours(delay)} late.",
        down,
        delay,
    )
    found.add(
        "frozen_or_pinned",
        work.kept[late] & (fits | has_room),
        lambda start: f"Its run is frozen or pinned on {unit} at {words.moment(start)}.",
        start,
    )
    kept = queue.kept_for_later() + kept_idle
    found.add(
        "frozen_or_pinned",
        fits & (kept >= delay - GRACE),
        lambda kept, delay: (
            f"{hours(kept)} before it on {unit} are frozen or pinned, idle or for orders that are due later. "
            f"It is {hours(delay)} late."
        ),
        kept,
        delay,
    )
    own_part = load.before(~load.down, start) + work.hours_within_job[late]
    by_campaign = plant.settings["schedule.objective"] != "weighted_lateness"
    found.add(
        "waits_for_campaign",
        named & (own_part <= queue.working(due) + GRACE),
        lambda campaign, end: (
            f"Its own part could be made in time, but it is ready only when campaign {campaign} ends on "
            f"{unit}, at {words.moment(end)}."
        ),
        campaign,
        end,
    )
    found.add(
        "waits_for_campaign",
        named & by_campaign & (end <= work.mean_due[job] + GRACE),
        lambda campaign, mean: (
            f"Campaign {campaign} is timed by the mean due time of its orders, {words.moment(mean)}, "
            "which it keeps."
        ),
        campaign,
        work.mean_due[job],
    )

    before, after = queue.neighbours()
    if plant.settings["schedule.max_cycles"]:
        found.add(
            "cycle_order",
            (fits | has_room) & queue.out_of_cycle_order(before, after),
            lambda family, start: (
                f"When it is due, the cycle on {unit} is not at the place of {family}. "
                f"It runs at {words.moment(start)}."
            ),
            family,
            start,
        )
    names = np.array([load.unit for load in work.loads], dtype=object)
    search = words.search()
    found.add(
        "room_to_spare",
        room > 0,
        lambda unit, room: f"{unit} stands idle for {hours(room)} before it is due. {search}",
        names[room_unit],
        room,
    )
    if not by_campaign:
        added, gain, loss = queue.moving_forward(found.open & fits & ~named, before, after)
        found.add(
            "not_worth_changeover",
            (added > 0) & (loss >= gain),
            lambda family, added, gain, loss: (
                f"Running {family} on {unit} in time for it adds {hours(added)} of changeovers. That would "
                f"save {figure(gain)} in weighted lateness, and add {figure(loss)} to other orders."
            ),
            family,
            added,
            gain,
            loss,
        )
    until = np.where(found.open, np.minimum(due, start), 0.0)
    found.add(
        "line_full",
        True,
        lambda until, taken, idle, needs, lacks: (
            (f"Up to {words.moment(until)}, {unit} is taken by {taken}. " if until > 0 else "")
            + (f"It stands idle for {hours(idle)} of that time. " if idle >= 0.001 else "")
            + f"The order's run takes {hours(needs)}."
            + " Material is short too." * lacks
        ),
        until,
        np.array(load.taken(until), dtype=object),
        load.before(load.idle, until),
        work.job_hours[job, queue.at],
        lacks,
    )
    return found
