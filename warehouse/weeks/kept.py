"""Makes `previous_schedule` and `kept_runs`."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from duckdb import DuckDBPyConnection

from warehouse.faults import BadInput, Fault, printable
from warehouse.weeks import unit_rows
from warehouse.weeks.frozen import (
    Conflict,
    as_frozen,
    frozen_window,
    objection,
    refitted,
    rest_of_job,
    window_end,
)
from warehouse.weeks.opening import in_words, planned_setups
from warehouse.weeks.pins import Pin, place_pins, written_pins
from warehouse.weeks.published import PublishedPlan, schedule_today
from warehouse.weeks.rows import HOUR, Row, by_unit, clock, joined, store_rows
from warehouse.weeks.today import Today
from warehouse.weeks.unit_rows import Work

SHOWN_CONFLICTS = 100


class FrozenConflicts(Exception):
    """Frozen runs that cannot be kept. The message names each, for the planner."""


@dataclass
class TakenOver:
    """`released` has the unit, start, end and reason of each frozen run that was freed."""

    said: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    released: list[dict[str, Any]] = field(default_factory=list)


def take_over(con: DuckDBPyConnection, settings: Mapping[str, Any], plan: PublishedPlan | None) -> TakenOver:
    """Needs the tables of `warehouse.prepare`. Raises FrozenConflicts, and BadInput for a pin."""
    today, result = Today(con, settings), TakenOver()
    previous = schedule_today(plan, today) if plan else []
    store_rows(con, "previous_schedule", _numbered([row._asdict() for row in previous]))
    if plan:
        result.said.append(f"The search starts from {plan}.")
    freezes = plan is not None and window_end(plan, today) > today.start
    if settings["schedule.frozen_hours"] and not freezes:
        result.said.append("Nothing is frozen, since no published plan reaches past the start.")
    source = plan if freezes else None
    if today.kind == "batch":
        kept = list(_batch_rows(previous, source, today))
    else:
        kept = list(_kept_rows(by_unit(previous) if source else {}, source, today, result))
    store_rows(con, "kept_runs", _numbered(kept))
    if source:
        runs = len({row["name"] for row in kept if (row["source"], row["kind"]) == ("frozen", "run")})
        until = clock(window_end(source, today))
        result.said.append(f"It is frozen until {until}, with {runs:,} run{'s' * (runs != 1)}.")
    return result


def _numbered(rows: list[dict[str, Any]]) -> Iterator[dict[str, Any]]:
    steps: dict[str, int] = {}
    for row in rows:
        steps[row["unit"]] = steps.get(row["unit"], 0) + 1
        yield row | {"step": steps[row["unit"]]}


def _batch_rows(previous: list[Row], plan: PublishedPlan | None, today: Today) -> Iterator[dict[str, Any]]:
    """As they are: the campaign repeats, so what they bind is for its solver to say."""
    end = window_end(plan, today) if plan else today.start
    for row in previous if plan else ():
        if row.start < end and (row.end > today.start or row.start >= today.start):
            yield as_frozen([row], max((today.start - row.start) / HOUR, 0.0))[0]._asdict()
    for pin in written_pins(today):
        what = f"run of {pin.product} on {pin.unit}" + (f" from {clock(pin.start)}" if pin.start else "")
        yield pin._asdict() | {
            "kind": "run",
            "family": today.family.get(pin.product or ""),
            "source": "fixed",
            "name": printable(f"the pinned {what} (fixed_runs, row {pin.row})"),
            "hours_before": 0.0,
        }


def _kept_rows(
    previous: Mapping[str, list[Row]], plan: PublishedPlan | None, today: Today, result: TakenOver
) -> Iterator[dict[str, Any]]:
    placed = place_pins(today)
    if placed.faults:
        # The input checks passed, so it is the set-up from an earlier plan that leaves no room.
        raise BadInput(
            Fault("fixed_runs", row, column, None, f"It {problem}", remedy)
            for row, column, problem, remedy in placed.faults
        )
    pinned_jobs = {run[0].job: run[0] for pin in placed.pins for run in pin.runs if today.kind == "mill"}
    stops: list[Conflict] = []
    for unit in dict.fromkeys([*today.setups, *previous]):
        pins = [pin for pin in placed.pins if pin.runs[0][0].unit == unit]
        window = frozen_window(unit, previous[unit], plan, today) if plan and unit in previous else []
        window = _still_wanted(unit, window, today, result)
        judge = partial(_conflicts, unit, pins=pins, pinned_jobs=pinned_jobs)
        while plan and (conflicts := judge(window, plan=plan, today=today)):
            conflicts = _blame_setup(conflicts, partial(judge, window, plan=plan, today=today), plan, today)
            if today.settings["schedule.frozen_conflicts"] == "stop":
                stops += conflicts
                break
            window = _release(window, conflicts, result)
        if unit in today.setups and not stops:
            yield from _unit_rows(unit, window, pins, today)
    if plan and stops:
        raise FrozenConflicts(_complaint(stops, plan, today))


def _blame_setup(
    conflicts: list[Conflict], judge: Callable[[], list[Conflict]], plan: PublishedPlan, today: Today
) -> list[Conflict]:
    """Of the conflicts that the plan's own set-up would not have, the units table is the cause."""
    unit = conflicts[0].row.unit
    given, planned = today.setups.get(unit), planned_setups(plan, today).get(unit)
    if not given or not given.running or not planned or given == planned:
        return conflicts
    today.setups[unit] = planned
    try:
        anyway = {conflict.row.name for conflict in judge()}
    finally:
        today.setups[unit] = given
    problem = f"by the units table {in_words(unit, given)}, but by the plan {in_words(unit, planned)}"
    remedy = "Leave running, running_hours and changeover_hours blank there, and the plan's set-up is taken."
    return [c if c.row.name in anyway else Conflict(c.row, problem, remedy) for c in conflicts]


def _still_wanted(unit: str, window: Work, today: Today, result: TakenOver) -> Work:
    """With a mill's runs fitted to today's orders, and without what has lost its purpose."""
    if today.kind == "mill":
        for run in (joined(pieces) for pieces in window if pieces[0].kind == "run"):
            today.hold(run.job, run.quantity or 0.0)
            if run.hours_before and not today.jobs.get(run.job):
                why = "it was under way, and is no longer in the orders table"
                result.warnings.append(printable(f"Dropped {run.name}: {why}."))
        window = [
            (rest_of_job if pieces[0].hours_before else refitted)(pieces, today)
            if pieces[0].kind == "run"
            else pieces
            for pieces in window
        ]
        window = [pieces for pieces in window if pieces]
    first = next((pieces for pieces in window if pieces[0].kind != "idle"), None)
    if first and first[0].kind == "changeover" and unit in today.setups and not today.setups[unit].running:
        # A unit with no set-up starts in any family.
        window = [pieces for pieces in window if pieces is not first]
    return window


def _conflicts(
    unit: str,
    window: Work,
    pins: list[Pin],
    pinned_jobs: Mapping[Any, Row],
    plan: PublishedPlan,
    today: Today,
) -> list[Conflict]:
    """In order of time, and one for each run or changeover."""
    work = [pieces for pieces in window if pieces[0].kind != "idle"]
    found = [conflict for pieces in work if (conflict := objection(pieces, plan, today))]
    if unit in today.setups:
        work, pinned = unit_rows.without_repeats(work, pins, today)
        elsewhere = {job: run for job, run in pinned_jobs.items() if run.unit != unit}
        elsewhere |= {run[0].job: run[0] for run in pinned if run[0].job in pinned_jobs}
        found += [
            Conflict(row, f"the same work is {elsewhere[row.job].name}", unit_rows.MOVE_PIN)
            for row in map(joined, work)
            if row.kind == "run" and row.job in elsewhere
        ]
        found += unit_rows.sequence_conflicts(unit, unit_rows.in_order(work + pinned), today)
    named = {conflict.row.name: conflict for conflict in reversed(found)}
    return sorted(named.values(), key=lambda conflict: (conflict.row.start, conflict.row.end))


def _release(window: Work, conflicts: list[Conflict], result: TakenOver) -> Work:
    """The window up to its first impossible run, and without the changeover that led to that."""
    first = conflicts[0].row
    like = (at for at, p in enumerate(window) if p[0].work == first.work)
    cut = next(at for at in like if window[at][0].start <= first.start <= window[at][-1].end)
    before = [at for at in range(cut) if window[at][0].kind != "idle"]
    if first.kind == "run" and before and window[before[-1]][0].kind == "changeover":
        cut = before.pop()
    # Nor is there a reason to wait for it any longer.
    cut = min(cut, before[-1] + 1 if before else 0)
    problems = {conflict.row.name: conflict.problem for conflict in conflicts}
    for row in map(joined, window[cut:]):
        if row.kind == "run" or row.name in problems:
            why = problems.get(row.name, f"{first.name} cannot be kept")
            result.warnings.append(printable(f"Released {row.name}: {why}."))
            result.released.append({"unit": row.unit, "start": row.start, "end": row.end, "reason": why})
    return window[:cut]


def _unit_rows(unit: str, window: Work, pins: list[Pin], today: Today) -> Iterator[dict[str, Any]]:
    idle = [pieces for pieces in window if pieces[0].kind == "idle"]
    frozen, pinned = unit_rows.without_repeats([p for p in window if p[0].kind != "idle"], pins, today)
    work = unit_rows.in_order(frozen + pinned)
    last: Row | None = None
    for pieces in unit_rows.in_order(work + unit_rows.idle_that_stays(unit, idle, work, today)):
        first = pieces[0]
        if today.kind == "mill" and first.source == "fixed":
            # Its length follows from the order, and an order's further lines follow at once.
            follows = last and last.source == "fixed" and first.order and last.order == first.order
            yield first._asdict() | {"start": None if follows else first.start, "end": None, "quantity": None}
        else:
            yield from (piece._asdict() for piece in pieces)
        last = first if first.kind != "idle" else last


def _complaint(conflicts: list[Conflict], plan: PublishedPlan, today: Today) -> str:
    lines = [f"Not all that is frozen from {plan} can be kept:"]
    lines += [f"- {c.row.name}: {c.problem}. {c.remedy}" for c in conflicts[:SHOWN_CONFLICTS]]
    if len(conflicts) > SHOWN_CONFLICTS:
        lines.append(f"- and {len(conflicts) - SHOWN_CONFLICTS:,} more.")
    lines.append(
        "If the tables are right, add --set schedule.frozen_conflicts=release, which frees each such unit "
        "from its first impossible run on, or freeze less with schedule.frozen_hours."
    )
    return "\n".join(map(printable, lines))
