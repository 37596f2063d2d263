"""Fits one unit's frozen rows and pins together, and finds the frozen ones that cannot follow on."""

import math
from collections.abc import Iterator
from datetime import datetime, timedelta

from warehouse.faults import quoted
from warehouse.weeks.frozen import SAME, Conflict, as_frozen
from warehouse.weeks.pins import SLACK, Pin
from warehouse.weeks.rows import INSTANT, Row, clock, joined
from warehouse.weeks.today import Today

# Each is a run, changeover or idle stretch, in its pieces.
Work = list[list[Row]]
MOVE_PIN = "Move that row of fixed_runs."


def without_repeats(frozen: Work, pins: list[Pin], today: Today) -> tuple[Work, Work]:
    """The frozen rows and the pinned runs. What the previous plan ran for the same pin is listed once."""
    if today.kind == "mill":
        starts = {pieces[0].job: pieces[0].start for pieces in frozen if pieces[0].kind == "run"}
        return frozen, [
            run
            for pin in pins
            for run in pin.runs
            if run[0].job not in starts
            or not (pin.begun or abs(starts[run[0].job] - run[0].start) < timedelta(seconds=1))
        ]
    pinned = [run for pin in pins for run in pin.runs]
    for pin in map(joined, pinned):
        frozen = [part for pieces in frozen for part in _around(pieces, pin)]
    return frozen, pinned


def _around(pieces: list[Row], pin: Row) -> Work:
    if pieces[0].product != pin.product or pieces[0].start >= pin.end or pieces[-1].end <= pin.start:
        return [pieces]
    before = [p.between(p.start, pin.start) for p in pieces if p.start < pin.start - INSTANT]
    after = [p.between(pin.end, p.end) for p in pieces if p.end > pin.end + INSTANT]
    return [
        as_frozen(part, hours) for part, hours in ((before, pieces[0].hours_before), (after, 0.0)) if part
    ]


def in_order(work: Work) -> Work:
    # The sort is stable, so changeovers of no length stay in their order, before the run that they lead to.
    return sorted(work, key=lambda pieces: (pieces[0].start, pieces[0].hours > 0))


def sequence_conflicts(unit: str, work: Work, today: Today) -> Iterator[Conflict]:
    """Follows the unit's set-up through its runs and changeovers, frozen and pinned, in order."""
    working, setup = today.working[unit], today.setups[unit]
    family, before = setup.running, None
    free = working.after(today.start, setup.changeover_hours) if setup.changeover_hours else today.start
    # The campaign's running hours; None once the solver has had room to add to them.
    ran = setup.running_hours or 0.0 if setup.changeover_hours else setup.running_hours
    for pieces in work:
        row, hours = joined(pieces), sum(piece.hours for piece in pieces)
        room = working.hours(free, row.start)
        pin = next((other for other in (row, before) if other and other.source == "fixed"), None)
        frozen = next((other for other in (row, before) if other and other.source == "frozen"), None)
        if frozen and pin:
            if row.start < free - INSTANT:
                yield Conflict(frozen, f"it overlaps {pin.name}", MOVE_PIN)
            elif not _has_room(row, hours, family, room, today):
                yield Conflict(frozen, f"it leaves no room for the changeover next to {pin.name}", MOVE_PIN)
        elif row.source == "frozen":
            if row.start < free - INSTANT and not before:
                problem = f"the opening changeover lasts until {clock(free)}"
                yield Conflict(row, problem, "Check changeover_hours and the downtime.")
            elif before and row.start < free - INSTANT:
                problem = f"with today's quantity and rate it lasts until {clock(free)}, into {row.name}"
                yield Conflict(before, problem, "Check the order, the stock and the route.")
            elif today.kind == "mill" and not today.settings["rules.idle"] and room > SAME:
                problem = f"the unit would stand idle for {room:.6g} h before it, and rules.idle is false"
                yield Conflict(row, problem, "Check the orders before it.")
            elif found := _against_setup(row, hours, family, ran, today):
                yield Conflict(row, *found)
        if row.kind == "changeover" or row.family != family:
            ran = 0.0
        if row.kind == "run" and ran is not None:
            ran = None if pin else ran + hours
        if row.end >= free:
            family, before, free = row.family, row, row.end


def _has_room(row: Row, hours: float, family: str | None, room: float, today: Today) -> bool:
    if row.kind == "changeover":
        return _same(today.changeover_hours(row.unit, family or "", row.family or ""), hours)
    return family is None or today.hours_to_reach(row.unit, family, row.family or "") <= room + SLACK


def _same(hours: float, others: float) -> bool:
    return math.isclose(hours, others, rel_tol=SAME, abs_tol=SAME)


def _against_setup(
    row: Row, hours: float, family: str | None, ran: float | None, today: Today
) -> tuple[str, str] | None:
    if family is None:
        return None
    if row.kind == "run":
        if row.family == family:
            return None
        problem = f"it is of family {quoted(row.family or '')}, and the unit is set up for {quoted(family)}"
        return problem, "Check the families."
    needed = today.changeover_hours(row.unit, family, row.family or "")
    if not _same(needed, hours):
        terms = "is forbidden" if math.isinf(needed) else f"takes {needed:.9g} h, not {hours:.9g} h"
        return f"from {quoted(family)} it {terms}", "Check the changeovers."
    minimum = today.min_run_hours.get((row.unit, family), 0.0)
    if ran is not None and ran < minimum - SAME * max(minimum, 1.0):
        problem = f"it ends a campaign of {quoted(family)} after {ran:.9g} h of its minimum {minimum:.9g} h"
        return problem, "Check min_run_hours, and running_hours if the units table gives it."
    return None


def idle_that_stays(unit: str, idle: Work, work: Work, today: Today) -> Work:
    """Frozen idle time, less downtime and the stretches that a pin or the opening changeover needs."""
    if not today.settings["rules.idle"]:
        return []
    working, setup = today.working[unit], today.setups[unit]
    opening = working.after(today.start, setup.changeover_hours) if setup.changeover_hours else today.start
    family, free, pinned = setup.running, opening, False
    needed: list[tuple[datetime, datetime]] = []
    for row in map(joined, work):
        if row.source == "fixed":
            needed.append((row.start, row.end))
        if (pinned or row.source == "fixed") and row.kind == "run" and family not in (None, row.family):
            # The campaign before may have a minimum to finish, as well as the changeover.
            hours = today.hours_to_reach(unit, family or "", row.family or "")
            hours += today.min_run_hours.get((unit, family or ""), 0.0)
            last_idle = max((p[-1].end for p in idle if p[0].start < row.start), default=free)
            if working.hours(max(free, last_idle), row.start) < hours:
                needed.append((free, row.start))
        elif pinned:
            needed.append((free, min(row.start, working.after(free, _minimum(unit, family, today)))))
        family, free, pinned = row.family, row.end, row.source == "fixed"
    if pinned:
        needed.append((free, working.after(free, _minimum(unit, family, today))))
    kept = []
    for pieces in idle:
        row = joined(pieces)
        if not any(start < row.end - INSTANT and end > row.start + INSTANT for start, end in needed):
            # A mill's run before it may have grown.
            busy = max([opening, *(p[-1].end for p in work if p[0].start <= row.start)])
            parts = (piece._replace(start=max(piece.start, busy)) for piece in pieces)
            kept += [[piece] for part in parts for piece in working.split(part)]
    return kept


def _minimum(unit: str, family: str | None, today: Today) -> float:
    return today.min_run_hours.get((unit, family or ""), 0.0)
