"""The audit's verdict on a completed schedule, in terms of the planner's file."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import pandas as pd

from solvers.audit.cells import cells
from solvers.contract import Plant, Verdict, Violation
from solvers.evaluation.draft import Broken, Draft
from solvers.reasons.lines import HOUR


@dataclass(frozen=True)
class Evaluator:
    """How one kind of plant judges a schedule that was made by hand."""

    # Returns the plant with the result tables that the draft leads to, and their audit.
    complete: Callable[[Plant, Draft], tuple[Plant, Verdict]]
    # What is set side by side, from a plant with result tables.
    figures: Callable[[Plant], Mapping[str, float]]


def broken_rules(plant: Plant, draft: Draft, verdict: Verdict) -> list[Broken]:
    """By row of the file, and then those of the schedule as a whole."""
    blame = Blame(plant.tables["schedule"])
    violations = verdict.violations
    if draft.slack > 1 / 3600:
        # A file without fractions of a second is not told of them.
        violations = [replace(v, detail=re.sub(r"(?<=:\d\d)\.\d{6}", "", v.detail)) for v in violations]
    found = dict.fromkeys([*draft.broken, *map(blame.placed, violations)])
    return sorted(found, key=lambda broken: (broken.row is None, broken.row or 0))


class Blame:
    """Finds the row of the file that a violation's place stands for."""

    def __init__(self, schedule: pd.DataFrame) -> None:
        self._steps: dict[tuple[str, int], int] = {}
        self._places: dict[str, int] = {}
        self._units = sorted(schedule["unit"].unique(), key=len, reverse=True)
        days = schedule.assign(day=schedule["start"].dt.strftime("%Y-%m-%d"))
        self._runs: dict[str, list[tuple[str, int]]] = {}
        columns = "unit", "step", "row", "kind", "family", "batch", "cycle", "day"
        for unit, step, row, kind, family, batch, cycle, day in cells(days.dropna(subset="row"), *columns):
            self._steps[unit, step] = row
            if kind == "run":
                self._places.setdefault(f"batch {batch} of repeat {cycle}", row)
                self._places.setdefault(f"{unit}, cycle {cycle}", row)
                self._runs.setdefault(f"{unit}, {family}", []).append((day, row))

    def placed(self, violation: Violation) -> Broken:
        rule, detail = violation.rule, violation.detail
        unit = next((unit for unit in self._units if detail.startswith(f"{unit}, ")), "")
        if step := re.search(r"(,| from) step (\d+)(?=: )", detail):
            return Broken(self._steps.get((unit, int(step[2]))), rule, detail.replace(step[0], "", 1))
        if " opening campaign: " in detail:
            return Broken(self._steps.get((unit, 1)), rule, detail)
        if period := re.match(r"(.*) in the period from ([\d-]+): ", detail):
            rows = (row for day, row in self._runs.get(period[1], ()) if day >= period[2])
            return Broken(next(rows, None), rule, detail)
        return Broken(self._places.get(detail.partition(": ")[0]), rule, detail)


def lateness(late: pd.DataFrame) -> dict[str, float]:
    return {"late orders": late["order"].nunique(), "late quantity": float(late["late"].sum())}


def changeover_hours(plant: Plant) -> dict[str, float]:
    rows = plant.tables["schedule"].query("kind == 'changeover'")
    return {"changeover hours": float(((rows["end"] - rows["start"]) / HOUR).sum())}


def campaigns(plant: Plant) -> dict[str, float]:
    return {"campaigns": plant.tables["schedule"].query("kind == 'run'")["campaign"].nunique()}
