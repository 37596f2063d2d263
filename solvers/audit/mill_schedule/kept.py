"""What frozen and pinned runs change in a mill's rules, and whether the schedule holds them."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby

import pandas as pd

from solvers.audit.cells import cells
from solvers.audit.horizon import Horizon
from solvers.audit.kept_runs import check_kept_runs
from solvers.audit.timeline import Stretch, Timeline
from solvers.audit.tolerance import allowance, hours_allowance
from solvers.contract import Plant, Violation

# An order line, or the name of a campaign.
Work = tuple[str, int] | str


@dataclass
class KeptRun:
    """All the rows of one kept order line or campaign. A pin has no hours and no quantity."""

    unit: str
    frozen: bool
    cycle: int | None
    hours_before: float
    rows: list[int]
    hours: float = 0.0
    quantity: float = 0.0


@dataclass
class Keeping:
    runs: dict[Work, KeptRun]
    # Each unit's frozen rows, as their kinds and ends.
    frozen: dict[str, list[tuple[str, float]]]

    def goes_straight_on(self, unit: str) -> bool:
        """Whether the unit's frozen work begins with a run, so that its changeover lies in the past."""
        return next((kind for kind, _ in self.frozen.get(unit, ()) if kind != "idle"), None) == "run"


def read_kept(plant: Plant, horizon: Horizon) -> Keeping:
    keeping, table = Keeping({}, defaultdict(list)), plant.tables.get("kept_runs")
    if table is None or table.empty:
        return keeping
    columns = "unit", "kind", "source", "order", "line", "campaign", "cycle", "hours_before"
    rows = cells(horizon.in_hours(table, "start", "end"), *columns, "start", "end", "quantity")
    for at, (unit, kind, source, order, line, campaign, cycle, before, start, end, made) in enumerate(rows):
        if frozen := source == "frozen":
            keeping.frozen[unit].append((kind, end))
        if kind == "run":
            work = campaign if order is None else (order, line)
            run = keeping.runs.setdefault(work, KeptRun(unit, frozen, cycle, before or 0.0, []))
            if frozen:
                run.rows.append(at)
                run.hours, run.quantity = run.hours + end - start, run.quantity + made
    return keeping


def check(
    plant: Plant, keeping: Keeping, made: dict[Work, list[Stretch]], lines: list[Timeline]
) -> Iterator[Violation]:
    """A frozen run whose order or rate has changed keeps only its start, as a pin does."""
    if not (keeping.runs or keeping.frozen):
        return
    table = plant.tables["kept_runs"].reset_index(drop=True)
    starts, others = [], []
    for work, run in keeping.runs.items():
        rows = made.get(work, [])
        hours, quantity = sum(row.hours for row in rows), sum(row.quantity or 0.0 for row in rows)
        same = abs(hours - run.hours) <= hours_allowance(run.hours, len(rows)) / 2
        if run.rows and not (same and abs(quantity - run.quantity) <= allowance(run.quantity) / 2):
            starts.append(run.rows[0])
            others += run.rows[1:]
    table = table.assign(end=table["end"].mask(table.index.isin(starts))).drop(index=others)
    yield from check_kept_runs(plant.with_tables({"kept_runs": table}))

    held = {(row.unit, row.step) for work in keeping.runs for row in made.get(work, [])}
    for line in lines:
        ends = [end for kind, end in keeping.frozen.get(line.unit, ()) if kind != "run"]
        ends += [
            made[w][-1].end
            for w, run in keeping.runs.items()
            if run.frozen and run.unit == line.unit and w in made
        ]
        until = max(ends, default=0.0)
        for row in line.rows:
            if (
                row.kind == "run"
                and row.start < until - hours_allowance(0, 1)
                and (row.unit, row.step) not in held
            ):
                yield row.breaks("kept_run", "the run is new to the unit's frozen hours")


def cycle_under_way(
    plant: Plant, horizon: Horizon, keeping: Keeping, line: Timeline
) -> tuple[list[tuple[str, float, float]], bool]:
    """The previous plan's cycle that holds the unit's first frozen run, and whether it may be older still.

    For each of its campaigns: the family, what it made before the horizon's start, and what it made in all.
    """
    runs = [run for run in keeping.runs.values() if run.frozen and run.unit == line.unit]
    previous: pd.DataFrame | None = plant.tables.get("previous_schedule")
    if not runs or runs[0].cycle is None or previous is None:
        return [], False
    own = previous[
        (previous["unit"] == line.unit) & (previous["cycle"] == runs[0].cycle) & (previous["kind"] == "run")
    ]
    rows = cells(
        horizon.in_hours(own.sort_values("step"), "start", "end"), "family", "start", "end", "quantity"
    )
    campaigns = []
    for family, together in groupby(rows, lambda row: row[0]):
        parts = [
            (q if end <= 0 else q * max(-start, 0.0) / (end - start or 1.0), q)
            for _, start, end, q in together
        ]
        campaigns.append((family, sum(part[0] for part in parts), sum(part[1] for part in parts)))
    begun = runs[0].hours_before or line.changeover_hours or any(past for _, past, _ in campaigns)
    return campaigns, bool(begun and runs[0].cycle == 1)
