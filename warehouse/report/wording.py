"""A run's figures, put in a planner's words."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import pyarrow.compute as pc

from warehouse.report.source import Source


class Tile(NamedTuple):
    label: str
    value: str
    note: str
    section: str


class Cost(NamedTuple):
    """A bar of a waterfall, placed in percent of the chart's width."""

    item: str
    amount: float
    left: float
    width: float


def amount(number: float | None) -> str:
    """Three figures or the whole number, whichever is more. `amount` in common.js does the same."""
    if number is None:
        return ""
    text = f"{number:,.0f}" if abs(number) >= 100 else f"{round(number, 4) + 0.0:.3g}"
    return text.replace("-", "\N{MINUS SIGN}")


def moment(time: datetime | None) -> str:
    return "" if time is None else f"{time:%a} {time.day} {time:%b %Y %H:%M}"


def words(name: str) -> str:
    return name[:1].upper() + name[1:].replace("_", " ")


def tiles(source: Source, load: Sequence[Mapping[str, Any]], hours: float) -> list[Tile]:
    summary, measure = source.manifest["summary"], source.settings["quantity_unit"] or ""
    late, orders = summary["late_orders"], summary["orders"]
    on_time = (
        f"of {orders:,}, so {(orders - late) * 1000 // orders / 10:g}% are on time"
        if orders
        else "none is due"
    )
    working = sum(hours - unit["downtime"] for unit in load)
    running = sum(unit["run"] for unit in load)
    mill = source.settings["kind"] == "mill"
    # A batch passes several units, so their quantities cannot be added up.
    made = (
        sum(unit["quantity"] for unit in load) if mill else pc.sum(source.table("plan")["produced"]).as_py()
    )
    changing = f"taking {amount(summary['changeover_hours'])} hours"
    return [
        Tile(words(summary["measure"]), amount(summary["objective"]), _proof(summary), "costs"),
        Tile("Late orders", f"{late:,}", on_time, "late"),
        Tile("Output", f"{amount(made or 0)} {measure}".strip(), _made_in(source), "schedule"),
        Tile("Changeovers", f"{summary['changeovers']:,}", changing, "schedule"),
        Tile(
            "Running",
            f"{running / working if working > 0 else 0:.0%}",
            "of the hours outside downtime",
            "load",
        ),
    ]


def _proof(summary: Mapping[str, Any]) -> str:
    if summary["gap"] is None:
        return "no bound is proved"
    proof = "optimal" if summary["status"] == "optimal" else f"bound {amount(summary['bound'])}"
    return f"{proof}, gap {summary['gap']:.2%}"


def _made_in(source: Source) -> str:
    if source.settings["kind"] != "batch":
        runs = source.stretches.filter(pc.field("kind") == "run")
        return f"in {_counted(pc.count_distinct(runs['campaign']).as_py(), 'campaign', 'campaigns')}"
    [cycle] = source.table("batch_cycle").to_pylist()
    if not cycle["repeats"]:
        return "nothing is made"
    batches = _counted(pc.count_distinct(source.table("batches")["batch"]).as_py(), "batch", "batches")
    repeats = _counted(cycle["repeats"], "repeat", "repeats")
    return f"{repeats} of {batches}, every {amount(cycle['cycle_hours'])} h"


def _counted(count: int, one: str, many: str) -> str:
    return f"{count:,} {one if count == 1 else many}"


def costs(source: Source) -> list[Cost]:
    """The objective's parts and their total. In a mill they are the plan's, since lateness has none."""
    if source.settings["kind"] != "mill":
        items = [(row["item"], row["amount"]) for row in source.table("costs").to_pylist()]
    else:
        stated = source.manifest["figures"].items()
        items = [
            (name.removeprefix("plan "), value)
            for name, value in stated
            if name.startswith("plan ") and name != "plan backlog" and isinstance(value, int | float)
        ]
    items = [(words(name), value) for name, value in items if round(value, 4)]
    levels = list(accumulate((value for _, value in items), initial=0.0))
    total = "Total" if source.settings["kind"] == "mill" else words(source.manifest["summary"]["measure"])
    bars = zip([*(name for name, _ in items), total], [*pairwise(levels), (0.0, levels[-1])], strict=True)
    least = min(levels)
    scale = 100 / (max(levels) - least or 1)
    return [
        Cost(name, after - before, (min(before, after) - least) * scale, abs(after - before) * scale)
        for name, (before, after) in bars
    ]


def figures(source: Source) -> list[tuple[str, str]]:
    """Whatever else the solve stages said."""
    return [
        (
            words(name),
            value if isinstance(value, str) else f"{value:.0%}" if "chance" in name else amount(value),
        )
        for name, value in source.manifest["figures"].items()
        if value is not None
    ]
