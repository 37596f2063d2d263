"""Finds the published plans that a run builds on, and reads them in today's terms."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from warehouse.store.layout import MANIFEST, RUNS, StoreError, folder_name, read_manifest
from warehouse.weeks.rows import Row
from warehouse.weeks.today import OrderLine, Setup, Today

# Only plans of this many latest starts are looked at, so that years of runs cost no time.
RECENT_STARTS = 24
SCHEDULE_COLUMNS = Row._fields[: Row._fields.index("source")]


@dataclass
class PublishedPlan:
    folder: Path
    manifest: dict[str, Any]

    @property
    def week(self) -> date:
        return date.fromisoformat(self.manifest["week"])

    @property
    def reference(self) -> dict[str, str]:
        """How a manifest names it."""
        return {"week": self.manifest["week"], "run_id": self.manifest["run_id"]}

    def __str__(self) -> str:
        return f"the plan of {self.week} (run {self.manifest['run_id'][:8]})"

    def source(self, table: str) -> str:
        """How lineage names one of its tables."""
        return f"{table} of run {self.manifest['run_id']}"

    def read(self, table: str, *columns: str) -> list[tuple[Any, ...]]:
        """A table or column that the plan's release did not write is empty."""
        if table not in self.manifest["tables"]:
            return []
        path = self.folder / self.manifest["tables"][table]["path"]
        try:
            with path.open("rb") as file:
                stored = pq.ParquetFile(file)
                rows = stored.read([name for name in columns if name in stored.schema_arrow.names])
        except (OSError, pa.ArrowException) as error:
            remedy = f"Restore it, or delete the folder {self.folder}."
            raise StoreError(f"{path} cannot be read, and this run starts from it. {remedy}") from error
        values = [rows[c].to_pylist() if c in rows.column_names else [None] * len(rows) for c in columns]
        return list(zip(*values, strict=True))

    @cached_property
    def _period_ends(self) -> list[datetime]:
        return sorted(end for (end,) in self.read("periods", "period_end"))

    @property
    def end(self) -> datetime:
        return self._period_ends[-1]

    @property
    def scheduled_until(self) -> datetime:
        settings = self.manifest["settings"]
        last = settings["schedule.periods"] if settings["kind"] == "mill" else None
        return self._period_ends[: int(last) if last else None][-1]

    @cached_property
    def setups(self) -> dict[str, Setup]:
        return {unit: Setup(*state) for unit, *state in self.read("units", "unit", *Setup._fields)}

    @cached_property
    def orders(self) -> list[OrderLine]:
        return [OrderLine(*row) for row in self.read("orders", *OrderLine._fields)]


def previous_plan(out: Path, settings: Mapping[str, Any]) -> PublishedPlan | None:
    """The most recently published plan that does not start later."""
    return max(_recent(out, settings), key=_published_at, default=None)


def covering_plan(out: Path, today: Today) -> PublishedPlan | None:
    """The latest plan that starts earlier and reaches the new start."""
    plans: Iterable[PublishedPlan] = _recent(out, today.settings)
    if today.settings["schedule.frozen_hours"]:
        # Frozen runs come from the plan that was published last, and the set-ups must suit them.
        plans = sorted(plans, key=_published_at, reverse=True)
        if plans and plans[0].week == today.start.date():
            its_own = plans[0].manifest.get("opening_plan")
            plans.sort(key=lambda plan: plan.reference != its_own)
    return next((plan for plan in plans if plan.week < today.start.date() and plan.end >= today.start), None)


def plan_named(out: Path, plant: str, reference: Mapping[str, str]) -> PublishedPlan:
    for folder in (out / RUNS / folder_name(plant) / reference["week"]).glob(f"*-{reference['run_id'][:8]}"):
        return PublishedPlan(folder, read_manifest(folder))
    raise StoreError(f"The plan of {reference['week']} that this run started from is gone. Run again.")


def _starts(out: Path, plant: str) -> list[date]:
    """The days for which the plant has a folder of published runs, latest first."""
    days = []
    for path in (out / RUNS / folder_name(plant)).glob("????-??-??"):
        with suppress(ValueError):
            days.append(date.fromisoformat(path.name))
    return sorted(days, reverse=True)


def _latest_run(out: Path, plant: str, week: date) -> PublishedPlan | None:
    runs = (out / RUNS / folder_name(plant) / str(week)).glob(f"*/{MANIFEST}")
    numbered = [(int(n), path) for path in runs if (n := path.parent.name.partition("-")[0]).isdecimal()]
    for _, path in sorted(numbered, reverse=True):
        manifest = read_manifest(path.parent)
        # Where file names ignore letter case, two plants may share a folder.
        if manifest["plant"] == plant and not manifest.get("what_if"):
            return PublishedPlan(path.parent, manifest)
    return None


def _recent(out: Path, settings: Mapping[str, Any]) -> Iterator[PublishedPlan]:
    weeks = (week for week in _starts(out, settings["name"]) if week <= settings["start"])
    for week in islice(weeks, RECENT_STARTS):
        plan = _latest_run(out, settings["name"], week)
        if plan and plan.manifest["settings"]["kind"] == settings["kind"]:
            yield plan


def _published_at(plan: PublishedPlan) -> datetime:
    return datetime.fromisoformat(plan.manifest["published_at"])


def renumbered_lines(plan: PublishedPlan, today: Today) -> dict[tuple[str, int], int]:
    """Today's number of each order line that is still there. Lines move up when one before them goes."""
    numbers: dict[tuple[str, int], int] = {}
    before, now = plan.orders, today.orders
    likenesses: tuple[Callable[[OrderLine], object], ...] = (
        lambda line: (line.order, line.product, line.due, line.quantity),
        lambda line: (line.order, line.product, line.due),
        lambda line: (line.order, line.product),
    )
    for likeness in likenesses:
        waiting: dict[object, list[OrderLine]] = {}
        for line in before:
            waiting.setdefault(likeness(line), []).append(line)
        unmatched = []
        # From the back, since of two like lines the first is the one that was delivered.
        for line in reversed(now):
            if like := waiting.get(likeness(line)):
                numbers[like.pop()[:2]] = line.line
            else:
                unmatched.append(line)
        before, now = [line for line in before if line[:2] not in numbers], unmatched[::-1]
    return numbers


def renamed_families(plan: PublishedPlan, today: Today) -> dict[str, str]:
    """Today's name of each family whose products still share one."""
    heirs: dict[str, set[str]] = {}
    for product, family in plan.read("product_families", "product", "family"):
        if product in today.family:
            heirs.setdefault(family, set()).add(today.family[product])
    return {family: min(names) for family, names in heirs.items() if len(names) == 1}


def schedule_today(plan: PublishedPlan, today: Today) -> list[Row]:
    """The plan's rows without downtime, in order on each unit, with today's families and line numbers."""
    stored = sorted(plan.read("schedule", "step", *SCHEDULE_COLUMNS), key=lambda row: (row[1], row[0]))
    renamed = renamed_families(plan, today)
    mill = today.kind == "mill"
    lines = renumbered_lines(plan, today) if mill else {}
    named = {line.campaign: today.family[line.product] for line in today.orders} if mill else {}
    rows: list[Row] = []
    following = None
    # From the back, since a changeover leads to the family of the run after it.
    for row in (Row(*values) for _, *values in reversed(stored)):
        if row.kind == "downtime":
            continue
        family = renamed.get(row.family or "", row.family)
        if row.kind == "run":
            family = (
                today.family.get(row.product or "") or (not row.order and named.get(row.campaign)) or family
            )
            following = row.unit, row.family, family
        elif following and following[:2] == (row.unit, row.family):
            family = following[2]
        line = lines.get((row.order, row.line or 1)) if row.order else None
        rows.append(row._replace(family=family, former_family=row.family, line=line))
    rows.reverse()
    for unit, hours in plan.read("kept_runs", "unit", "hours_before"):
        if hours and today.kind != "batch":
            at = next((at for at, row in enumerate(rows) if (row.unit, row.kind) == (unit, "run")), None)
            if at is not None:
                rows[at] = rows[at]._replace(hours_before=max(hours, rows[at].hours_before))
    return rows
