"""Evaluates a schedule as the command does, without the printing."""

from dataclasses import dataclass
from textwrap import dedent

import pandas as pd

from solvers.evaluation.draft import read_draft
from solvers.evaluation.verdict import broken_rules
from solvers.kinds import evaluator_named
from warehouse.reading.schedule import read_schedule


@dataclass
class Judged:
    objective: float
    items: dict
    figures: dict
    broken: list
    schedule: pd.DataFrame

    @property
    def places(self):
        return [(row, rule) for row, rule, _ in self.broken]

    def rows(self, *kinds):
        """Kind, family, and start and end in hours."""
        rows = self.schedule[self.schedule["kind"].isin(kinds)]
        start, end = (
            (rows[side] - pd.Timestamp("2027-01-04")) / pd.Timedelta(hours=1) for side in ("start", "end")
        )
        return list(zip(rows["kind"], rows["family"].fillna(""), start.round(5), end.round(5), strict=True))


def judged(plant, folder, schedule):
    """`schedule` is the text of a CSV file, or a table to be written as one."""
    path = folder / "mine.csv"
    path.write_text(dedent(schedule).strip() if isinstance(schedule, str) else schedule.to_csv(index=False))
    rows, _ = read_schedule(path, plant.settings, plant.tables)
    evaluator, draft = evaluator_named(plant.settings["kind"]), read_draft(plant, rows)
    own, verdict = evaluator.complete(plant, draft)
    broken = broken_rules(own, draft, verdict)
    return Judged(verdict.objective, verdict.items, evaluator.figures(own), broken, own.tables["schedule"])


def exports(schedule):
    """As the warehouse holds it, and to the millisecond as a spreadsheet does."""
    return schedule, schedule.assign(
        start=schedule["start"].dt.round("ms"), end=schedule["end"].dt.round("ms")
    )
