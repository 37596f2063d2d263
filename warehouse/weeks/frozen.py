"""The previous plan's rows in the frozen window, and what today's tables have against them."""

import math
from dataclasses import dataclass
from datetime import datetime

from warehouse.faults import quoted
from warehouse.weeks.opening import state_at
from warehouse.weeks.published import PublishedPlan
from warehouse.weeks.rows import HOUR, INSTANT, Row, clock, described, joined
from warehouse.weeks.today import Today

# A quantity or duration that differs by less has not changed. The audit allows twice as much.
SAME = 5e-7


@dataclass(frozen=True)
class Conflict:
    """A frozen run or changeover that cannot be kept."""

    row: Row
    problem: str
    remedy: str


def window_end(plan: PublishedPlan, today: Today) -> datetime:
    return min(today.start + today.settings["schedule.frozen_hours"] * HOUR, plan.end, today.end)


def frozen_window(unit: str, rows: list[Row], plan: PublishedPlan, today: Today) -> list[list[Row]]:
    """A unit's runs, changeovers and idle stretches in the window, each in its pieces."""
    end, mill = window_end(plan, today), today.kind == "mill"
    _, ahead = state_at(today.start, plan.setups[unit], rows)
    window, awaited = [], False
    for pieces in ahead:
        first = pieces[0]
        if max(first.start, today.start) >= end and not awaited:
            break
        if first.kind == "changeover" and pieces[-1].end > today.end and not mill:
            break
        # A mill changes over only for a run, so the one is frozen with the other.
        awaited = mill and (first.kind == "changeover" or (awaited and first.kind == "idle"))
        last = (
            pieces[-1].end if awaited or first.kind == "changeover" or (mill and first.kind == "run") else end
        )
        if first.kind == "idle" and pieces is ahead[-1]:
            # From here on the unit was idle only because later orders were not scheduled yet.
            last = min(end, plan.scheduled_until)
        kept = [piece.between(today.start, last) for piece in pieces]
        kept = [
            piece for piece in kept if piece.hours > 0 or (first.kind == "changeover" and not piece.hours)
        ]
        if kept:
            done = sum(p.between(p.start, today.start).hours for p in pieces if p.start < today.start)
            window.append(as_frozen(kept, first.hours_before + done if first.kind == "run" else 0.0))
    return window


def as_frozen(pieces: list[Row], hours_before: float) -> list[Row]:
    name = f"the frozen {described(joined(pieces))}"
    return [
        piece._replace(source="frozen", name=name, hours_before=0.0 if at else hours_before)
        for at, piece in enumerate(pieces)
    ]


def rest_of_job(pieces: list[Row], today: Today) -> list[Row]:
    """A mill's run under way, cut to what its orders still need: nothing if they are gone."""
    first = pieces[0]
    if not today.jobs.get(first.job):
        return []
    hours = today.job_hours(first.unit, first.job)
    if hours >= sum(piece.hours for piece in pieces) * (1 - SAME):
        return pieces
    quantity, kept, left = sum(line.quantity for line in today.jobs[first.job]), [], hours
    for piece in pieces:
        if left > 1e-9:
            part = min(left, piece.hours)
            kept.append(piece._replace(end=piece.start + part * HOUR, quantity=quantity * part / hours))
            left -= part
    return as_frozen(kept, first.hours_before) if kept else []


def refitted(pieces: list[Row], today: Today) -> list[Row]:
    """A mill's run from its frozen start, for as long as its orders now take."""
    run, working = joined(pieces), today.working.get(pieces[0].unit)
    if not working or not today.jobs.get(run.job) or any(working.stop_within(p.start, p.end) for p in pieces):
        return pieces
    hours, quantity = today.job_hours(run.unit, run.job), sum(line.quantity for line in today.jobs[run.job])
    end = working.after(run.start, hours)
    same = abs(end - run.end) <= INSTANT and math.isclose(quantity, run.quantity or 0.0, rel_tol=SAME)
    return pieces if same or math.isinf(hours) else working.split(run._replace(end=end, quantity=quantity))


def objection(pieces: list[Row], plan: PublishedPlan, today: Today) -> Conflict | None:
    """What the tables have against one run or changeover, whatever stands before it."""
    found = _against_place(pieces, today)
    if not found and pieces[0].kind == "run":
        found = _against_job(pieces, plan, today) if today.kind == "mill" else _against_run(pieces, today)
    return found and Conflict(joined(pieces), *found)


def _against_place(pieces: list[Row], today: Today) -> tuple[str, str] | None:
    first = pieces[0]
    if first.unit not in today.setups:
        return "the unit is no longer scheduled", "Put it back in the units table."
    working = today.working[first.unit]
    for piece in pieces:
        if stop := working.stop_within(piece.start, piece.end):
            return f"the unit is down from {clock(stop[0])} to {clock(stop[1])}", "Check the downtime."
    paused = working.hours(first.start, pieces[-1].end) > sum(piece.hours for piece in pieces) + 1e-8
    if paused and (first.kind == "changeover" or today.kind == "mill"):
        return "it pauses for downtime that is no longer there", "Check the downtime."
    if first.kind == "changeover" and (first.unit, first.family) not in today.min_run_hours:
        return "the unit has no route for that family any more", "Put the route back."
    return None


def _against_run(pieces: list[Row], today: Today) -> tuple[str, str] | None:
    run = joined(pieces)
    if run.product not in today.family:
        return "the product is no longer in the products table", "Put it back."
    rate, hours = today.rates.get((run.unit, run.product or "")), sum(piece.hours for piece in pieces)
    if rate is None:
        return "the product has no route on the unit any more", "Put the route back."
    if not math.isclose(rate * hours, run.quantity or 0.0, rel_tol=SAME, abs_tol=SAME + rate * 1e-9):
        problem = f"at today's rate and yield it makes {rate * hours:.9g}, not {run.quantity:.9g}"
        return problem, "Check the route."
    return None


def _against_job(pieces: list[Row], plan: PublishedPlan, today: Today) -> tuple[str, str] | None:
    run = joined(pieces)
    what = "order line" if run.order else "campaign"
    if run.job not in today.jobs:
        named = next((line.campaign for line in today.orders if line[:2] == run.job), None)
        if named:
            return f"the order now belongs to campaign {quoted(named)}", "Check the order."
        return f"the {what} is no longer in the orders table", "Put it back."
    if math.isinf(today.job_hours(run.unit, run.job)):
        return f"the {what} has no route on the unit any more", "Put the route back."
    if run.hours_before:
        # Its orders may or may not have been reduced by what is made, so only the rates can tell.
        rows = plan.read("unit_routes", "unit", "product", "rate", "yield")
        before = {product: rate * good for unit, product, rate, good in rows if unit == run.unit}
        if any(
            before.get(line.product) != today.rates[run.unit, line.product] for line in today.jobs[run.job]
        ):
            return (
                "it is under way, and its rate or its products have changed",
                "Check the route and the orders.",
            )
    return None
