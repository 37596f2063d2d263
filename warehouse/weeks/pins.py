"""Puts the rows of `fixed_runs` on the clock, and finds those that the tables rule out."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import NamedTuple

from warehouse.faults import quoted
from warehouse.weeks.rows import INSTANT, Job, Row, clock, described, joined
from warehouse.weeks.today import Today

# An end and a quantity that are both given may be rounded this much.
ROUNDED = 0.005
# In hours, for the rounding of timestamps.
SLACK = 1e-7
# Messages show the nearest minute, and one that advises a start must not show an earlier one.
ROUND_UP = timedelta(seconds=29.999)


class Written(NamedTuple):
    row: int
    unit: str
    start: datetime
    product: str | None
    end: datetime | None
    quantity: float | None
    order: str | None
    campaign: str | None


class Remark(NamedTuple):
    """`problem` follows the value in `column`."""

    row: int
    column: str
    problem: str
    remedy: str


class Pin(NamedTuple):
    """A row of the table with its runs, each in pieces round downtime. Only a mill's order has several."""

    row: int
    runs: list[list[Row]]
    # Whether it began before the horizon's start.
    begun: bool


@dataclass
class Pins:
    """In order of time."""

    pins: list[Pin] = field(default_factory=list)
    faults: list[Remark] = field(default_factory=list)
    warnings: list[Remark] = field(default_factory=list)


class _Refused(Exception):
    """Its arguments are the column, the problem and the remedy."""


def written_pins(today: Today) -> list[Written]:
    columns = ", ".join(f'"{name}"' for name in Written._fields)
    return [Written(*row) for row in today.rows(f'SELECT {columns} FROM fixed_runs ORDER BY start, "row"')]


def place_pins(today: Today) -> Pins:
    """For continuous plants and mills."""
    found = Pins()
    for written in written_pins(today):
        try:
            if written.unit not in today.setups:
                raise _Refused(
                    "unit", "is not of the last stage, the only one scheduled.", "Name one that is."
                )
            runs = (_mill_runs if today.kind == "mill" else _continuous_runs)(written, today, found)
            if pin := _within_horizon(written, runs, today, found):
                found.pins.append(pin)
        except _Refused as refusal:
            found.faults.append(Remark(written.row, *refusal.args))
    found.faults += _clashes(found.pins, today)
    return found


def _continuous_runs(pin: Written, today: Today, found: Pins) -> list[Row]:
    working, rate = today.working[pin.unit], today.rates.get((pin.unit, pin.product or ""))
    if rate is None:
        if (pin.end or pin.start) <= today.start and pin.start < today.start:
            return []
        raise _Refused(
            "product", f"has no route on {quoted(pin.unit)}.", "Pin it elsewhere, or add the route."
        )
    end = pin.end or working.after(pin.start, (pin.quantity or 0.0) / rate)
    made = rate * working.hours(pin.start, end)
    if pin.quantity and end > today.start and not math.isclose(pin.quantity, made, rel_tol=ROUNDED):
        problem = f"is not what the unit makes between start and end, which is {made:.12g}."
        raise _Refused("quantity", problem, "Give the end or the quantity, and leave the other blank.")
    stop = working.stop_within(max(pin.start, today.start), end)
    if pin.end and stop and end > today.start and pin.start < today.end:
        if not working.hours(max(pin.start, today.start), end):
            raise _Refused("start", _in_downtime(stop), "Move the run, or remove the row.")
        problem = f"comes after downtime from {clock(stop[0])}, so the run makes only {made:.12g}."
        found.warnings.append(Remark(pin.row, "end", problem, "Give a quantity instead to have all made."))
    return [Row(pin.unit, "run", pin.start, end, today.family[pin.product or ""], pin.product, quantity=made)]


def _mill_runs(pin: Written, today: Today, found: Pins) -> list[Row]:
    """An order's lines follow each other, with the changeovers between them."""
    column, runs = "order" if pin.order else "campaign", list[Row]()
    lines = [line for line in today.orders if getattr(line, column) == (pin.order or pin.campaign)]
    if pin.order and (named := next((line.campaign for line in lines if line.campaign), None)):
        raise _Refused(column, f"runs with the rest of campaign {quoted(named)}.", "Pin that campaign.")
    jobs: list[Job] = list(dict.fromkeys(line.campaign or line[:2] for line in lines))
    for job in jobs:
        # What is pinned is made, even if stock covers it or it is due after the scheduled periods.
        if not today.jobs[job] and today.start <= pin.start < today.end:
            today.hold(job, math.inf)
    working, start = today.working[pin.unit], pin.start
    for job in filter(today.jobs.get, jobs):
        hours, first = today.job_hours(pin.unit, job), today.jobs[job][0]
        family = today.family[first.product]
        if math.isinf(hours):
            problem = f"has a product with no route on {quoted(pin.unit)}."
            raise _Refused(column, problem, "Pin it elsewhere, or add the route.")
        if runs and runs[-1].family != family:
            change = today.changeover_hours(pin.unit, runs[-1].family or "", family)
            if math.isinf(change):
                problem = f"has lines of {runs[-1].family} and {family}, and that changeover is forbidden."
                raise _Refused(column, problem, "Give the lines order numbers of their own.")
            start = working.after(start, change)
        run = Row(pin.unit, "run", start, working.after(start, hours), family, campaign=pin.campaign)
        runs.append(
            run._replace(product=first.product, order=pin.order, line=first.line) if pin.order else run
        )
        start = run.end
    return runs


def _within_horizon(pin: Written, runs: list[Row], today: Today, found: Pins) -> Pin | None:
    working, mill = today.working[pin.unit], today.kind == "mill"

    def warn(problem: str, remedy: str) -> None:
        found.warnings.append(Remark(pin.row, "start", problem, remedy))

    if pin.start >= today.end:
        warn("is past the horizon.", "The run waits for a later plan.")
        return None
    if pin.start >= today.start and (stop := working.stop_at(pin.start)):
        raise _Refused("start", _in_downtime(stop), "Move the run, or remove the row.")
    kept = []
    for run in runs:
        # What a mill's orders still show is yet to be made, so it all follows the start.
        if mill and pin.start < today.start < runs[-1].end:
            delay = working.hours(pin.start, today.start)
            run = run._replace(start=working.after(run.start, delay), end=working.after(run.end, delay))
        last = run.end if mill else today.end
        pieces = [
            p.between(today.start, last) for p in working.split(run) if p.end > today.start and p.start < last
        ]
        if pieces:
            name = f"the pinned {described(joined(pieces))} (fixed_runs, row {pin.row})"
            kept.append([piece._replace(source="fixed", name=name) for piece in pieces])
    if not kept:
        warn("is of a run that is over before the horizon starts.", "The row is ignored, and can be removed.")
        return None
    if runs[-1].end > kept[-1][-1].end + INSTANT:
        warn("is of a run that outlasts the horizon.", "It is kept up to the horizon's end.")
    kept[0][0] = kept[0][0]._replace(hours_before=0.0 if mill else working.hours(pin.start, today.start))
    return Pin(pin.row, kept, pin.start < today.start)


def _in_downtime(stop: tuple[datetime, datetime]) -> str:
    return f"is of a run in the unit's downtime from {clock(stop[0])} to {clock(stop[1])}."


def _clashes(pins: list[Pin], today: Today) -> Iterator[Remark]:
    latest: dict[str, Pin] = {}
    for pin in pins:
        run = pin.runs[0][0]
        working, setup = today.working[run.unit], today.setups[run.unit]
        if earlier := latest.get(run.unit):
            before = earlier.runs[-1][-1]
            family, free, what = before.family, before.end, f"the run of row {earlier.row}"
        else:
            hours = setup.changeover_hours
            free = working.after(today.start, hours) if hours else today.start
            family, what = setup.running, "the opening changeover" if hours else "the start"
        needed = today.hours_to_reach(run.unit, family, run.family or "") if family else 0.0
        change = f"changing over from {quoted(family or '')} to {quoted(run.family or '')}"
        if run.start < free - INSTANT:
            yield Remark(pin.row, "start", f"is before the end of {what}, {clock(free)}.", "Move the run.")
        elif math.isinf(needed):
            yield Remark(
                pin.row, "start", f"follows {what}, and there is no way of {change}.", "Move the run."
            )
        elif working.hours(free, run.start) < needed - SLACK:
            problem = f"is too soon after {what}: {change} takes {needed:.12g} h."
            yield Remark(
                pin.row,
                "start",
                problem,
                f"Start at {clock(working.after(free, needed) + ROUND_UP)} or later.",
            )
        if not earlier or pin.runs[-1][-1].end > free:
            latest[run.unit] = pin
