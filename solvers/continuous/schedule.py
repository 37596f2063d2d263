"""The plan's campaigns as product runs on the wall clock, around downtime."""

from collections.abc import Iterator
from datetime import date
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from solvers.continuous.problem import Line, Problem
from solvers.continuous.solution import Solution
from solvers.continuous.timeline import SHORTEST_RUN, lay_out

MICROSECONDS = 3_600_000_000
# Times this close, in hours, differ only by the solver's rounding.
SAME_MOMENT = 5e-9
COLUMNS = ["unit", "kind", "family", "product", "campaign", "start", "end", "rate"]


def work_table(problem: Problem, solution: Solution) -> pd.DataFrame:
    """Every changeover and product run in order, in hours on its line's own clock."""
    rows = [row for at in range(len(problem.lines)) for row in _line_work(problem, solution, at)]
    return pd.DataFrame(rows, columns=COLUMNS)


def _line_work(problem: Problem, solution: Solution, at: int) -> Iterator[tuple[Any, ...]]:
    line, routes = problem.lines[at], problem.routes
    stretches = lay_out(problem, solution, at)
    own = np.flatnonzero(routes.line == at)
    own = own[np.argsort(problem.run_order[routes.product[own]], kind="stable")]
    left = solution.route_hours.copy()
    numbers: dict[int, int] = {}
    for stretch in stretches:
        if stretch.kind == "changeover" and line.starts_blank and not numbers:
            continue
        campaign = f"{line.name}-{numbers.setdefault(stretch.campaign, len(numbers) + 1):03d}"
        family = problem.families[line.families[stretch.setup]]
        if stretch.kind == "changeover":
            yield line.name, "changeover", family, None, campaign, stretch.start, stretch.end, np.nan
            continue
        # A family's campaigns in one period take its products' hours in turn.
        clock = stretch.start
        for route in own[routes.setup[own] == stretch.setup]:
            hours = min(left[route, stretch.period], stretch.end - clock)
            if hours > SHORTEST_RUN:
                left[route, stretch.period] -= hours
                product = problem.products[routes.product[route]]
                yield line.name, "run", family, product, campaign, clock, clock + hours, routes.rate[route]
                clock += hours


def schedule_table(problem: Problem, work: pd.DataFrame, start: date) -> pd.DataFrame:
    rows = [
        row for line in problem.lines for row in _on_the_wall(problem, line, work[work["unit"] == line.name])
    ]
    table = pd.DataFrame(rows, columns=COLUMNS)
    ticks = {side: np.rint(table[side].to_numpy(dtype=float) * MICROSECONDS) for side in ("start", "end")}
    table["quantity"] = table.pop("rate").astype(float) * (ticks["end"] - ticks["start"]) / MICROSECONDS
    for side, values in ticks.items():
        table[side] = np.datetime64(start, "us") + values.astype("timedelta64[us]")
    return table.assign(step=table.groupby("unit").cumcount() + 1)


def _on_the_wall(problem: Problem, line: Line, work: pd.DataFrame) -> list[tuple[Any, ...]]:
    lost = np.concatenate([[0.0], np.cumsum(line.downtime[:, 1] - line.downtime[:, 0])])
    stops = line.downtime[:, 0] - lost[:-1]
    landmarks = np.concatenate([stops, line.edges])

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
