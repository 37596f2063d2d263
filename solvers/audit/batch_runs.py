"""A batch plant's runs, gathered into batches, and the rules of one batch."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from solvers.audit.cells import cells, first_given
from solvers.audit.horizon import Horizon
from solvers.audit.layout import Layout
from solvers.audit.timeline import Stretch, Timeline
from solvers.audit.tolerance import ROUNDING, allowance
from solvers.contract import Plant, Violation

# Moments in later repeats are sums of rounded times.
SAME_MOMENT = 2 * ROUNDING


class Terms(NamedTuple):
    hours: float
    size_factor: float
    min_fill: float


class Equipment:
    """The stages, and the terms on which each unit takes each product."""

    def __init__(self, plant: Plant) -> None:
        units = plant.tables["units"]
        self.layout = Layout(plant)
        self.stage = dict(cells(units, "unit", "stage"))
        self.stages = list(dict.fromkeys(self.stage.values()))
        self.volume = dict(cells(units, "unit", "volume"))
        min_fill = dict(cells(units, "unit", "min_fill"))

        columns = ("product", "family", "group", "unit", "hours", "size_factor", "min_fill")
        written = {
            (product, family, group, unit): Terms(hours, factor, first_given(fill, min_fill[unit], 0.0))
            for product, family, group, unit, hours, factor, fill in cells(plant.tables["routes"], *columns)
        }
        self.terms: dict[tuple[str, str], Terms] = {
            (unit, product): written.get((product, None, None, unit))
            or written.get((None, self.layout.family[product], None, unit))
            or written[None, None, self.layout.group[product], unit]
            for unit, product in self.layout.routes
        }

    def is_under_way(self, run: Stretch) -> bool:
        """Whether the horizon's start cuts the run short."""
        return run.start == 0 and run.hours < self.terms[run.unit, run.product or ""].hours - ROUNDING


@dataclass(frozen=True)
class Batch:
    name: str
    repeat: int
    product: str
    quantity: float
    runs: list[Stretch]  # in the order of the stages
    # Whether it is the rest of a batch that the previous plan began, with its materials.
    begun: bool = False

    def breaks(self, rule: str, problem: str) -> Violation:
        return Violation(rule, f"batch {self.name} of repeat {self.repeat}: {problem}")


def gather_batches(
    plant: Plant, lines: list[Timeline], equipment: Equipment, found: list[Violation]
) -> list[Batch]:
    """A run that belongs to no batch is reported and left out."""
    rows = cells(plant.tables["schedule"], "unit", "step", "cycle", "batch")
    owners = {(unit, step): (repeat, name) for unit, step, repeat, name in rows}
    runs: dict[tuple[int, str], list[Stretch]] = defaultdict(list)
    for run in (row for line in lines for row in line.rows if row.kind == "run"):
        owner, terms = owners[run.unit, run.step], equipment.terms.get((run.unit, run.product or ""))
        if None in (*owner, run.quantity):
            found.append(run.breaks("schedule_row", "a run needs a batch, a cycle and a quantity"))
        elif terms is None:
            found.append(run.breaks("route", f"{run.product} has no route on the unit"))
        else:
            runs[owner].append(run)
            if run.family != equipment.layout.family[run.product or ""]:
                found.append(run.breaks("family", f"{run.product} is not of the family {run.family}"))

    batches = []
    for (repeat, name), own in sorted(runs.items()):
        own.sort(key=lambda run: equipment.stages.index(equipment.stage[run.unit]))
        begun = repeat < 1 and (len(own) < len(equipment.stages) or equipment.is_under_way(own[0]))
        batches.append(Batch(name, int(repeat), own[0].product or "", own[0].quantity or 0.0, own, begun))
        found += _check_passage(batches[-1], equipment)
    return batches


def _check_passage(batch: Batch, equipment: Equipment) -> Iterator[Violation]:
    for run in () if batch.begun else batch.runs:
        if abs(run.hours - (hours := equipment.terms[run.unit, run.product or ""].hours)) > SAME_MOMENT:
            yield run.breaks("batch_hours", f"takes {run.hours:.9g} h, not {hours:.9g} h")
    if not batch.begun and [equipment.stage[run.unit] for run in batch.runs] != equipment.stages:
        yield batch.breaks("stages", "it must take exactly one unit of each stage")
    for before, after in pairwise(batch.runs):
        if abs(after.start - before.end) > SAME_MOMENT:
            wait = after.start - before.end
            yield batch.breaks("zero_wait", f"enters {after.unit} {wait:.9g} h after it leaves {before.unit}")
        if after.product != batch.product or abs((after.quantity or 0) - batch.quantity) > allowance(
            batch.quantity
        ):
            yield batch.breaks("batch_identity", f"its product or quantity changes on {after.unit}")


def _fill(run: Stretch, equipment: Equipment) -> float:
    factor = equipment.terms[run.unit, run.product or ""].size_factor
    return (run.quantity or 0.0) * factor / equipment.volume[run.unit]


def check_sizes(plant: Plant, batches: list[Batch], equipment: Equipment) -> Iterator[Violation]:
    for batch in batches:
        for run in () if batch.begun else batch.runs:
            fill, least = _fill(run, equipment), equipment.terms[run.unit, run.product or ""].min_fill
            if not fill <= 1 + allowance(1):
                yield batch.breaks("volume", f"fills {fill:.4%} of {run.unit}")
            if fill < least - allowance(1):
                yield batch.breaks("min_fill", f"fills {fill:.4%} of {run.unit}, less than {least:.4%}")
    most = dict(cells(plant.tables["products"], "product", "max_batches"))
    for (repeat, product), count in Counter((batch.repeat, batch.product) for batch in batches).items():
        if repeat > 0 and most[product] is not None and count > most[product]:
            detail = f"repeat {repeat} has {count} batches of {product}, and may have {most[product]:g}"
            yield Violation("max_batches", detail)


def check_published_batches(
    plant: Plant, horizon: Horizon, batches: list[Batch], equipment: Equipment
) -> Iterator[Violation]:
    """The `batches` table is the schedule's first repeat."""
    table = horizon.in_hours(plant.tables["batches"], "start", "end")
    listed = {
        row[:4]: row[4:]
        for row in cells(table, "batch", "product", "stage", "unit", "quantity", "fill", "start", "end")
    }
    first = [(batch, run) for batch in batches if batch.repeat == 1 for run in batch.runs]
    if len(table) != len(first):
        yield Violation("batches", f"the table has {len(table)} rows for the {len(first)} runs of a repeat")
    for batch, run in first:
        row = listed.get((batch.name, batch.product, equipment.stage[run.unit], run.unit))
        replayed = (batch.quantity, _fill(run, equipment), run.start, run.end)
        if row is None or not all(map(agrees, row, replayed)):
            yield batch.breaks("batches", f"its row for {run.unit} is missing, or differs from the schedule")


def agrees(published: float | None, replayed: float) -> bool:
    return published is not None and bool(abs(published - replayed) <= allowance(replayed))
