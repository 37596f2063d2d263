"""The plan's campaigns as product runs on the wall clock, around downtime."""

from collections.abc import Iterator
from datetime import date
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from solvers.continuous.problem import EPS, KeptWork, Line, Problem
from solvers.continuous.solution import Solution
from solvers.continuous.timeline import SHORTEST_RUN, lay_out

MICROSECONDS = 3_600_000_000
# Times this close, in hours, differ only by the solver's rounding.
SAME_MOMENT = 5e-9
COLUMNS = ["unit", "kind", "family", "product", "campaign", "start", "end", "rate"]


def work_table(problem: Problem, solution: Solution) -> pd.DataFrame:
    """Every changeover and product run in order, in hours on its line's own clock."""
    parts = [
        (line.offset + EPS, list(_line_work(problem, solution, at))) for at, line in enumerate(problem.lines)
    ]
    if kept := problem.kept:
        parts += [(work.end, [_kept_row(kept.plant, work)]) for work in kept.work]
        parts.sort(key=lambda part: part[0])
    table = pd.DataFrame([row for _, rows in parts for row in rows], columns=COLUMNS)
    opens = (table["kind"] == "changeover") | ~table["unit"].duplicated()
    numbers = opens.groupby(table["unit"]).cumsum()
    return table.assign(campaign=[f"{unit}-{n:03d}" for unit, n in zip(table["unit"], numbers, strict=True)])


def _kept_row(plant: Problem, work: KeptWork) -> tuple[Any, ...]:
    product, rate = None, np.nan
    if work.kind == "run":
        product, rate = plant.products[plant.routes.product[work.route]], plant.routes.rate[work.route]
    return plant.lines[work.unit].name, work.kind, work.family, product, None, work.start, work.end, rate


def _line_work(problem: Problem, solution: Solution, at: int) -> Iterator[tuple[Any, ...]]:
    line, routes = problem.lines[at], problem.routes
    own = np.flatnonzero(routes.line == at)
    own = own[np.argsort(problem.run_order[routes.product[own]], kind="stable")]
    left, blank = solution.route_hours.copy(), line.starts_blank
    for stretch in lay_out(problem, solution, at):
        family = problem.families[line.families[stretch.setup]]
        clock, end = line.offset + stretch.start, line.offset + stretch.end
        if stretch.kind == "changeover":
            if not blank:
                yield line.name, "changeover", family, None, None, clock, end, np.nan
            blank = False
            continue
        # A family's campaigns in one period take its products' hours in turn.
        for route in own[routes.setup[own] == stretch.setup]:
            hours = min(left[route, stretch.period], end - clock)
            if hours > SHORTEST_RUN:
                left[route, stretch.period] -= hours
                product = problem.products[routes.product[route]]
                yield line.name, "run", family, product, None, clock, clock + hours, routes.rate[route]
                clock += hours


def schedule_table(problem: Problem, work: pd.DataFrame, start: date) -> pd.DataFrame:
    kept, rows = problem.kept, []
    for unit, line in enumerate(kept.plant.lines if kept else problem.lines):
        fixed = [
            time for own in (kept.asked if kept else []) if own.unit == unit for time in (own.start, own.end)
        ]
        rows += _on_the_wall(problem, line, work[work["unit"] == line.name], fixed)
    table = pd.DataFrame(rows, columns=COLUMNS)
    ticks = {side: np.rint(table[side].to_numpy(dtype=float) * MICROSECONDS) for side in ("start", "end")}
    table["quantity"] = table.pop("rate").astype(float) * (ticks["end"] - ticks["start"]) / MICROSECONDS
    for side, values in ticks.items():
        table[side] = np.datetime64(start, "us") + values.astype("timedelta64[us]")
    return table.assign(step=table.groupby("unit").cumcount() + 1)


def _on_the_wall(
    problem: Problem, line: Line, work: pd.DataFrame, fixed: list[float]
) -> list[tuple[Any, ...]]:
    lost = np.concatenate([[0.0], np.cumsum(line.downtime[:, 1] - line.downtime[:, 0])])
    stops = line.downtime[:, 0] - lost[:-1]
    landmarks = np.concatenate([stops, line.edges, fixed])

    def snap(time: float) -> float:
        nearest = landmarks[np.abs(landmarks - time).argmin()]
        return nearest if abs(nearest - time) < 10 * SAME_MOMENT else time

    # Fill the line's own clock without gap or overlap, and then cut it where downtime falls.
    idle = (line.name, "idle", None, None, None)
    pieces: list[tuple[tuple[Any, ...], float, float, float]] = []
    clock = 0.0
    for *what, start, end, rate in work[COLUMNS].itertuples(index=False):
        if problem.may_idle and start > clock + 10 * SAME_MOMENT:
            pieces.append((idle, clock, snap(start), np.nan))
            clock = snap(start)
        pieces.append((tuple(what), clock, max(snap(end), clock) if end > start else clock, rate))
        clock = pieces[-1][2]
    if line.edges[-1] > clock + SAME_MOMENT:
        pieces.append((idle, clock, line.edges[-1], np.nan))

    rows: list[tuple[Any, ...]]
    rows = [(line.name, "downtime", None, None, None, start, end, np.nan) for start, end in line.downtime]
    for what, start, end, rate in pieces:
        inside = stops[(stops > start + SAME_MOMENT) & (stops < end - SAME_MOMENT)]
        for begin, finish in pairwise([start, *inside, end]):
            shift = lost[np.searchsorted(stops, begin + SAME_MOMENT)]
            if finish > begin or what[1] == "changeover":
                rows.append((*what, begin + shift, finish + shift, rate))
    return sorted(rows, key=lambda row: (round(row[5], 8), row[6] > row[5]))
