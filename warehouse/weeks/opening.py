"""Each unit's set-up at the start, taken from an earlier plan where the `units` table gives none."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

from duckdb import DuckDBPyConnection

from warehouse import prepare
from warehouse.faults import printable, quoted
from warehouse.weeks.published import PublishedPlan, covering_plan, renamed_families, schedule_today
from warehouse.weeks.rows import Row, by_unit, wholes
from warehouse.weeks.today import Setup, Today


@dataclass(frozen=True)
class Opening:
    """What was carried over, from which plan, and the same in sentences."""

    plan: PublishedPlan | None = None
    setups: dict[str, Setup] = field(default_factory=dict)
    said: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def carry_opening_state(con: DuckDBPyConnection, settings: Mapping[str, Any], out: Path) -> Opening:
    """Fill in `units`, in a database of faultless input tables."""
    today = Today(con, settings)
    plan = covering_plan(out, today)
    if plan is None:
        return Opening()
    # The prepared tables are made on trial, to see whether each unit can go on from its set-up.
    con.execute("BEGIN").fetchall()
    try:
        prepare.name_families(con, settings)
        planned = planned_setups(plan, today)
        setups = {unit: setup for unit, setup in planned.items() if today.setups[unit].running is None}
        _fill_in(con, setups)
        prepare.group_families(con, settings)
        setups, warnings = _usable(setups, plan, today)
    finally:
        con.execute("ROLLBACK").fetchall()
    warnings += _left_over(planned, plan, today)
    _fill_in(con, setups)
    if not setups:
        return Opening(warnings=warnings)
    states = "; ".join(in_words(unit, setup) for unit, setup in setups.items())
    return Opening(plan, setups, [printable(f"The opening state is taken from {plan}: {states}.")], warnings)


def state_at(moment: datetime, opening: Setup, rows: list[Row]) -> tuple[Setup, list[list[Row]]]:
    """A unit's set-up at a moment, and the rows that are not over, less a changeover under way."""
    family, hours, left = opening.running, opening.running_hours, 0.0
    owed = bool(opening.changeover_hours)
    if owed:
        hours = hours or 0.0
    ahead: list[list[Row]] = []
    former = None
    for pieces in wholes(rows):
        first = pieces[0]
        begun = first.start < moment
        if first.kind == "changeover" and (begun or owed):
            left = sum(piece.between(moment, piece.end).hours for piece in pieces if piece.end > moment)
            # Where two families have become one, the campaign goes on.
            merged = first.family == family and former not in (None, first.former_family)
            family, hours, owed = first.family, hours if owed or merged else 0.0, False
            continue
        if first.kind == "run" and begun:
            if first.family != family:
                family, hours = first.family, 0.0
            if hours is not None:
                hours += sum(
                    piece.between(piece.start, moment).hours for piece in pieces if piece.start < moment
                )
            former = first.former_family
        if not begun or pieces[-1].end > moment:
            ahead.append(pieces)
    return Setup(family, hours, left or None), ahead


def planned_setups(plan: PublishedPlan, today: Today) -> dict[str, Setup]:
    """How the plan leaves each unit at the new start."""
    rows, renamed = by_unit(schedule_today(plan, today)), renamed_families(plan, today)
    setups = {}
    for unit in today.setups:
        opening, own = plan.setups.get(unit, Setup()), rows.get(unit, [])
        first = next((row for row in own if row.kind != "idle"), None)
        # The plan's own opening family may go by another name now.
        goes_on = first and first.former_family == opening.running
        family = first.family if first and goes_on else renamed.get(opening.running or "", opening.running)
        setup, _ = state_at(today.start, opening._replace(running=family), own)
        if setup.running is not None:
            setups[unit] = setup if today.kind == "continuous" else setup._replace(running_hours=None)
    return setups


def _usable(
    setups: dict[str, Setup], plan: PublishedPlan, today: Today
) -> tuple[dict[str, Setup], list[str]]:
    usable, warnings = {}, []
    families = set(today.family.values())
    for unit, setup in setups.items():
        if (unit, setup.running) in today.min_run_hours:
            usable[unit] = setup
            continue
        query = """SELECT count(*) = count(cost) AND count(hours) > 0 FROM unit_changeovers
                   WHERE unit = ? AND "from" = ?"""
        if setup.running not in families:
            problem = "which is no longer a family. It starts in any family, with no changeover"
        elif not today.rows(query, unit, setup.running)[0][0]:
            problem = "from which changeovers are missing. It starts in any family, with no changeover"
        else:
            problem = "which it has no route for any more. It starts with a changeover from that family"
            usable[unit] = Setup(setup.running)
        left = f"By {plan}, {unit} is set up for {quoted(setup.running or '')}"
        warnings.append(
            printable(f"{left}, {problem}. If that is wrong, fill in running in the units table.")
        )
    return usable, warnings


def _left_over(planned: dict[str, Setup], plan: PublishedPlan, today: Today) -> Iterator[str]:
    """Set-ups in the table that look forgotten: as they were for the earlier plan, which has moved on."""
    for unit, setup in planned.items():
        given = today.setups[unit]
        if given.running not in (None, setup.running) and given == plan.setups.get(unit):
            yield printable(
                f"The units table still has {unit} running {given.running}, but by {plan} it is set up for "
                f"{setup.running}. The table is followed; leave running blank to follow the plan."
            )


def _fill_in(con: DuckDBPyConnection, setups: Mapping[str, Setup]) -> None:
    for unit, setup in setups.items():
        update = "UPDATE units SET running = ?, running_hours = ?, changeover_hours = ? WHERE unit = ?"
        con.execute(update, [*setup, unit]).fetchall()


def in_words(unit: str, setup: Setup) -> str:
    if setup.changeover_hours:
        return f"{unit} has {setup.changeover_hours:,.1f} h left of its changeover to {setup.running}"
    ran = f", which has run {setup.running_hours:,.1f} h" if setup.running_hours else ""
    return f"{unit} is set up for {setup.running}{ran}"
