"""The rules of time in a batch plant: changeovers, the cycle and its repeats."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from solvers.audit.batch_runs import SAME_MOMENT, Batch, agrees
from solvers.audit.cells import cells
from solvers.audit.horizon import Horizon
from solvers.audit.layout import Layout
from solvers.audit.timeline import Stretch, Timeline
from solvers.contract import Plant, Violation


class Summary(NamedTuple):
    """The row of `batch_cycle`."""

    repeats: int = 0
    cycle_hours: float = 0.0
    bottleneck_unit: str | None = None
    bottleneck_hours: float | None = None
    overhang_hours: float | None = None


def read_summary(plant: Plant, found: list[Violation]) -> Summary:
    rows = [Summary(*row) for row in cells(plant.tables["batch_cycle"], *Summary._fields)]
    if len(rows) == 1 and None not in rows[0][:2]:
        return rows[0]
    found.append(Violation("batch_cycle", "the table needs one row, with the repeats and the cycle time"))
    return Summary()


def _hours_between(layout: Layout, unit: str, before: str, after: str) -> float | None:
    terms = layout.changeovers.between(unit, before, after)
    return terms.hours if terms else None


def check_changeovers(
    line: Timeline, layout: Layout, under_way: bool, changed_over: str | None
) -> Iterator[Violation]:
    """Neighbours have just the changeover that they need, and earlier batches lie at least theirs back.

    A run `under_way` needs none, and the previous plan may have `changed_over` to the running family.
    """
    setup, rows, left = None if under_way else line.running, line.rows, line.changeover_hours
    opens = bool(rows) and (rows[0].kind, rows[0].family) == ("changeover", line.running)
    ready = opens and abs(rows[0].hours - left) <= SAME_MOMENT and (left > 0 or changed_over == line.running)
    if left > 0 and not ready:
        problem = f"{line.unit}: it must begin with {left:.9g} h of changeover to {line.running}"
        yield Violation("changeover_hours", problem)
    between: list[Stretch] = []
    last_ends = {} if setup is None else {setup: left}
    for row in rows[ready:]:
        if row.kind == "changeover":
            between.append(row)
        elif row.kind == "run" and row.family is not None:
            yield from _check_neighbours(
                row, None if ready and row.family == setup else setup, between, layout
            )
            for family, end in last_ends.items():
                hours = _hours_between(layout, row.unit, family, row.family)
                if family != setup and hours is not None and row.start < end + hours - SAME_MOMENT:
                    problem = f"starts {row.start - end:.9g} h after {family}, which needs {hours:.9g} h"
                    yield row.breaks("changeover_spacing", problem)
            setup, between, ready, last_ends[row.family] = row.family, [], False, row.end
    for row in between:
        yield row.breaks("changeover_needless", "no batch follows")


def _check_neighbours(
    run: Stretch, setup: str | None, between: list[Stretch], layout: Layout
) -> Iterator[Violation]:
    if setup is None:
        yield from (row.breaks("changeover_needless", "the unit can start without one") for row in between)
        return
    hours = _hours_between(layout, run.unit, setup, run.family or "")
    if hours is None:
        yield run.breaks("changeover_forbidden", f"{setup} may not be followed by {run.family}")
    elif not between:
        if hours > 0 or setup != run.family:
            yield run.breaks("changeover_missing", f"runs {run.family} straight after {setup}")
    elif len(between) > 1 or between[0].family != run.family or abs(between[0].hours - hours) > SAME_MOMENT:
        yield between[0].breaks(
            "changeover_hours", f"one changeover of {hours:.9g} h must lead to {run.family}"
        )


def check_repeats(
    plant: Plant, horizon: Horizon, batches: list[Batch], summary: Summary
) -> Iterator[Violation]:
    """Every repeat is the first one, a whole number of cycles later, and they fit the horizon."""
    settings, repeats, cycle = plant.settings, int(summary.repeats), summary.cycle_hours
    first = {batch.name: batch for batch in batches if batch.repeat == 1}
    expected = {(repeat, name) for repeat in range(1, repeats + 1) for name in first}
    if {(batch.repeat, batch.name) for batch in batches} != expected or (repeats and not first):
        yield Violation("repeat", f"the schedule does not list the same batches in cycles 1 to {repeats}")
    for batch in batches:
        model = first.get(batch.name, batch)
        same_units = [run.unit for run in batch.runs] == [run.unit for run in model.runs]
        if not same_units or batch.product != model.product or not agrees(batch.quantity, model.quantity):
            yield batch.breaks("repeat", "its product, quantity or units differ from the first repeat's")
        elif (
            abs(batch.runs[0].start - model.runs[0].start - (batch.repeat - model.repeat) * cycle)
            > SAME_MOMENT
        ):
            yield batch.breaks("repeat", f"it does not keep the cycle of {cycle:.9g} h")

    if repeats * cycle > horizon.end + repeats * SAME_MOMENT:
        yield Violation("horizon", f"{repeats} cycles of {cycle:.9g} h take more than {horizon.end:.9g} h")
    if repeats > (settings["rules.max_repeats"] or repeats):
        yield Violation("max_repeats", f"the campaign runs {repeats} times")
    if repeats and repeats != (settings["rules.repeats"] or repeats):
        yield Violation("repeats", f"the campaign runs {repeats} times, not {settings['rules.repeats']}")


def check_cycle(
    batches: list[Batch], layout: Layout, summary: Summary, found: list[Violation]
) -> dict[str, float]:
    """On each unit a repeat and its closing changeover fit in the cycle. Returns each unit's busy hours."""
    on_unit: dict[str, list[Stretch]] = defaultdict(list)
    for run in (run for batch in batches if batch.repeat == 1 for run in batch.runs):
        on_unit[run.unit].append(run)
    busy = {}
    for unit, runs in on_unit.items():
        runs.sort(key=lambda run: run.start)
        families = [layout.family[run.product or ""] for run in runs]
        pairs = zip(families, [*families[1:], families[0]], strict=True)
        changes = [_hours_between(layout, unit, before, after) for before, after in pairs]
        if changes[-1] is None:
            found.append(
                runs[-1].breaks("changeover_forbidden", f"the repeat may not close with {families[0]}")
            )
        taken = runs[-1].end + (changes[-1] or 0.0) - runs[0].start
        if taken > summary.cycle_hours + SAME_MOMENT:
            detail = f"{unit}: a repeat and its closing changeover take {taken:.9g} h, more than the cycle"
            found.append(Violation("cycle", detail))
        busy[unit] = sum(run.hours for run in runs) + sum(filter(None, changes))
    return busy


def check_summary(
    plant: Plant, horizon: Horizon, batches: list[Batch], summary: Summary, busy: dict[str, float]
) -> Iterator[Violation]:
    overhang = max((run.end - horizon.end for batch in batches for run in batch.runs), default=0.0)
    if plant.settings["rules.finish_within_horizon"] and overhang > SAME_MOMENT:
        yield Violation("finish_within_horizon", f"the last batch ends {overhang:.9g} h after the horizon")
    if not agrees(summary.overhang_hours, max(overhang, 0.0)):
        yield Violation("batch_cycle", f"the overhang is {max(overhang, 0.0):.9g} h")
    most = max(busy.values(), default=0.0)
    if not agrees(summary.bottleneck_hours, most) or not agrees(
        busy.get(summary.bottleneck_unit or "", 0.0), most
    ):
        yield Violation("batch_cycle", f"the bottleneck is the unit that is busy for {most:.9g} h a cycle")
