"""What differs between the previous plan and the new one."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import datetime, timedelta
from typing import Any, NamedTuple

import numpy as np
from duckdb import DuckDBPyConnection

from warehouse.weeks.published import SCHEDULE_COLUMNS, PublishedPlan, renumbered_lines
from warehouse.weeks.rows import HOUR, Row, joined, wholes
from warehouse.weeks.today import Today

# A run that moves by less than this, and grows by less than this share, is where it was.
STILL = timedelta(minutes=1)
SAME_SIZE = 1e-3
# In pairing runs, a move to another unit counts as much as one of so many hours.
UNIT_HOURS = 48.0

Change = dict[str, Any]


class Run(NamedTuple):
    """What is left of a run at the new start, and the part of that in the time that both plans cover."""

    ahead: Row
    shared: Row | None


def list_changes(
    con: DuckDBPyConnection,
    settings: Mapping[str, Any],
    plan: PublishedPlan,
    addresses: Mapping[str, str],
    released: Sequence[Mapping[str, Any]] = (),
) -> list[Change]:
    """The rows of `changes`. `addresses` says where `schedule` and `late_orders` are in the database."""
    today = Today(con, settings)
    end = min(plan.end, today.end)
    columns = ", ".join(f'"{name}"' for name in SCHEDULE_COLUMNS)

    def runs_of(table: str) -> list[list[Row]]:
        rows = today.rows(f"SELECT {columns} FROM {table} WHERE kind <> 'downtime' ORDER BY unit, step")
        return [pieces for pieces in wholes(Row(*row) for row in rows) if pieces[0].kind == "run"]

    earlier = runs_of("previous_schedule")
    before, now = (list(_runs(runs, today, end)) for runs in (earlier, runs_of(addresses["schedule"])))
    if today.kind == "mill":
        pairs = _pair_jobs(before, now)
    else:
        stages = dict(today.rows("SELECT unit, stage FROM units")) if today.kind == "batch" else {}
        pairs = _pair_by_time(before, now, lambda row: (row.product, stages.get(row.unit)))
    made = {pieces[0].job for pieces in earlier if today.kind == "mill" and pieces[-1].end <= today.start}
    changes = [_change(old, new) | {"note": _note(old, new, made, released, today)} for old, new in pairs]
    changes.sort(key=lambda change: (change["unit"], change.get("start") or change["previous_start"]))
    if "late_orders" in addresses and "late_orders" in plan.manifest["tables"]:
        changes += _lateness(plan, today, addresses["late_orders"])
    return changes


def _runs(runs: Iterable[list[Row]], today: Today, end: datetime) -> Iterator[Run]:
    start = today.start

    def part(pieces: list[Row], last: datetime) -> Row | None:
        inside = [
            cut for piece in pieces if piece.end > start and (cut := piece.between(start, last)).hours > 0
        ]
        if inside and today.kind == "batch":
            # A batch keeps its size, however little of its time is left.
            return joined(inside)._replace(quantity=pieces[0].quantity)
        return joined(inside) if inside else None

    for pieces in runs:
        if ahead := part(pieces, datetime.max):
            yield Run(ahead, part(pieces, end))


def _unchanged(old: Run, new: Run) -> bool:
    a, b = old.shared, new.shared
    if a is None or b is None:
        return a is b
    if a.unit != b.unit or abs(a.start - b.start) >= STILL or abs(a.end - b.end) >= STILL:
        return False
    size, other = a.quantity or 0.0, b.quantity or 0.0
    # What the allowance on the times accounts for is no change of size.
    drift = 0.0 if a.batch else 2 * STILL / HOUR / max(a.hours, b.hours)
    return abs(size - other) <= max(size, other) * max(SAME_SIZE, drift)


def _pair_jobs(before: list[Run], now: list[Run]) -> Iterator[tuple[Row | None, Row | None]]:
    """A mill's run is known by its order or campaign, wherever it has gone."""
    jobs = {run.ahead.job: run for run in now}
    for old in before:
        if (new := jobs.pop(old.ahead.job, None)) is None:
            if old.shared:
                yield old.ahead, None
        elif not _unchanged(old, new):
            yield old.ahead, new.ahead
    yield from ((None, run.ahead) for run in jobs.values() if run.shared)


def _pair_by_time(
    before: list[Run], now: list[Run], what: Callable[[Row], object]
) -> Iterator[tuple[Row | None, Row | None]]:
    """Of one product's runs, those that stayed are set aside, and the rest move as little as can be."""
    from scipy.optimize import linear_sum_assignment  # Here, since it is slow to import.

    sides: dict[object, tuple[list[Run], list[Run]]] = {}
    for side, runs in enumerate((before, now)):
        for run in runs:
            # Rounding leaves slivers at a horizon's edges.
            if run.shared and run.shared.hours * 3600 >= 1:
                sides.setdefault(what(run.ahead), ([], []))[side].append(run)
    for olds, news in sides.values():
        if olds and news:
            distance = _distances(olds, news)
            stayed: dict[int, int] = {}
            for old, new in np.argwhere(distance < 2 * STILL / HOUR).tolist():
                if old not in stayed and new not in stayed.values() and _unchanged(olds[old], news[new]):
                    stayed[old] = new
            left = np.setdiff1d(np.arange(len(olds)), list(stayed)).astype(int)
            right = np.setdiff1d(np.arange(len(news)), list(stayed.values())).astype(int)
            rows, columns = linear_sum_assignment(distance[np.ix_(left, right)])
            for old, new in zip(left[rows], right[columns], strict=True):
                yield olds[old].ahead, news[new].ahead
            olds, news = (
                [olds[at] for at in np.delete(left, rows)],
                [news[at] for at in np.delete(right, columns)],
            )
        yield from ((run.ahead, None) for run in olds)
        yield from ((None, run.ahead) for run in news)


def _distances(olds: list[Run], news: list[Run]) -> np.ndarray:
    origin = olds[0].ahead.start

    def places(runs: list[Run]) -> tuple[np.ndarray, np.ndarray]:
        rows = [run.shared or run.ahead for run in runs]
        times = [[(row.start - origin) / HOUR, (row.end - origin) / HOUR] for row in rows]
        return np.array(times), np.array([row.unit for row in rows])

    (times, units), (other_times, other_units) = places(olds), places(news)
    hours = np.abs(times[:, None] - other_times[None]).sum(axis=2)
    # The slight curve breaks ties in favour of keeping the runs in their order.
    return hours * (1 + 1e-9 * hours) + UNIT_HOURS * (units[:, None] != other_units[None])


def _change(old: Row | None, new: Row | None) -> Change:
    change: Change = {"change": "shifted" if old and new else "added" if new else "dropped"}
    for row in filter(None, (old, new)):
        change |= {
            name: getattr(row, name) for name in ("unit", "family", "product", "order", "line", "campaign")
        }
    if new:
        change |= {"start": new.start, "end": new.end, "quantity": new.quantity}
    if old:
        change |= {f"previous_{name}": getattr(old, name) for name in ("unit", "start", "end", "quantity")}
    if old and new:
        change["shift_hours"] = (new.start - old.start) / HOUR
    return change


def _note(
    old: Row | None, new: Row | None, made: set[Any], released: Sequence[Mapping[str, Any]], today: Today
) -> str | None:
    if old:
        for run in released:
            start, end = (datetime.fromisoformat(str(run[side])) for side in ("start", "end"))
            if run["unit"] == old.unit and start < old.end and end > old.start:
                return f"Released from the frozen hours: {run['reason']}."
    if old and new and old.unit == new.unit and abs(new.start - old.start) < STILL:
        return "It starts as before, with another size or end."
    if today.kind != "mill":
        if old and old.product not in today.family:
            return "The product is no longer in the products table."
    elif old and not new:
        if old.job not in today.jobs:
            return "It is no longer in the orders table."
        return None if today.jobs[old.job] else "Nothing of it is left to make in the scheduled periods."
    elif new and not old and new.job in made:
        return "The previous plan made it before the start, but it is still in the orders table."
    return None


def _lateness(plan: PublishedPlan, today: Today, address: str) -> Iterator[Change]:
    """Only an order that both plans were to deliver can have become late or on time."""
    was_late = {
        (order, line): late for order, line, late in plan.read("late_orders", "order", "line", "quantity")
    }
    query = f'SELECT "order", line, quantity, detail FROM {address}'
    is_late = {(order, line): (late, why) for order, line, late, why in today.rows(query)}
    numbers, lines = renumbered_lines(plan, today), {line[:2]: line for line in today.orders}
    for old in plan.orders:
        new = lines.get((old.order, numbers.get(old[:2], 0)))
        if new is None or old.due > plan.scheduled_until or new.due > today.scheduled_until:
            continue
        # The first period takes in what is overdue, but the passing of time makes nothing punctual.
        if new[:2] not in is_late and new.due <= today.start and plan.week < today.start.date():
            continue
        if (old[:2] in was_late) != (new[:2] in is_late):
            late, why = is_late.get(new[:2], (0.0, None))
            yield {
                "change": "became_late" if new[:2] in is_late else "became_on_time",
                "family": today.family[new.product],
                "product": new.product,
                "order": new.order,
                "line": new.line,
                "quantity": late,
                "previous_quantity": was_late.get(old[:2], 0.0),
                "note": why,
            }
