"""Reads the previous plan, and the work that is frozen or pinned, onto the units' own clocks."""

from dataclasses import replace

import numpy as np
import pandas as pd

from solvers.continuous.problem import EPS, KeptWork, Line, Problem
from solvers.contract import NoPlan, Plant


def with_last_plan(plant: Plant, problem: Problem) -> Problem:
    table = plant.tables.get("previous_schedule")
    if table is None or table.empty:
        return problem
    table = table[table["kind"].isin(["run", "changeover"]) & (table["end"] >= pd.Timestamp(problem.start))]
    lines = []
    for line in problem.lines:
        rows = table[table["unit"] == line.name].sort_values("step")
        family = pd.Index(problem.families).get_indexer(rows["family"])
        start, end = _times(problem, line, rows)
        first = np.flatnonzero(np.diff(family, prepend=-2))
        last = np.flatnonzero(np.diff(family, append=-2))
        lines.append(replace(line, last_plan=np.column_stack([family[first], start[first], end[last]])))
    return replace(problem, lines=lines)


def kept_work(plant: Plant, problem: Problem) -> list[KeptWork]:
    """In order on each unit. A changeover that is under way at the start comes first, and has no name."""
    table, units = plant.tables.get("kept_runs"), plant.tables["units"].set_index("unit")
    work: list[KeptWork] = []
    for at, line in enumerate(problem.lines):
        if (left := units.at[line.name, "changeover_hours"]) > 0:
            if left > line.edges[-1] + EPS:
                raise NoPlan(
                    f"The changeover under way on {line.name} takes {left:,.6g} more hours, "
                    "and would not end inside the horizon. Plan more periods."
                )
            work.append(KeptWork(at, "changeover", units.at[line.name, "running"], -1, 0.0, left, ""))
        if table is None or table.empty:
            continue
        rows = table[table["unit"] == line.name]
        own = np.flatnonzero(problem.routes.line == at)
        route_of = {problem.products[problem.routes.product[route]]: int(route) for route in own}
        columns = rows["kind"], rows["family"], rows["product"], rows["name"], *_times(problem, line, rows)
        for kind, family, product, name, start, end in zip(*columns, strict=True):
            if kind == "changeover" and work and work[-1].name and work[-1][:3] == (at, kind, family):
                work[-1] = work[-1]._replace(end=end)  # Downtime had split it.
            else:
                work.append(
                    KeptWork(at, kind, family, route_of[product] if kind == "run" else -1, start, end, name)
                )
    return work


def _times(problem: Problem, line: Line, rows: pd.DataFrame) -> tuple[np.ndarray, ...]:
    origin, hour = pd.Timestamp(problem.start), pd.Timedelta(hours=1)
    return tuple(
        line.clock(((rows[side] - origin) / hour).to_numpy(dtype=float)) for side in ("start", "end")
    )
