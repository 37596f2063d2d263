"""The plant as a rolling horizon sees it: cut off at a window's end, with some periods merged."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from solvers.continuous.formulations.drafts import NEGLIGIBLE, LineDraft
from solvers.continuous.formulations.order import Path
from solvers.continuous.problem import OPENING, Line, Problem


def cut_window(problem: Problem, edges: list[int], closing: np.ndarray) -> Problem:
    """Period k of the window is the plant's periods from `edges[k]` up to `edges[k + 1]`."""
    stock, markets, cut_off = problem.stock, problem.markets, edges[-1] < problem.periods

    def total(by_period: np.ndarray) -> np.ndarray:
        return np.add.reduceat(by_period[..., : edges[-1]], edges[:-1], axis=-1)

    def shorten(line: Line) -> Line:
        capacity = total(line.capacity)
        owed_hours = min(line.owed_hours, capacity.sum()) if cut_off else line.owed_hours
        return replace(line, capacity=capacity, owed_hours=owed_hours)

    # A target at a window's end is no rule of the plant, so it gives way to those that are.
    yielding = np.minimum(stock.closing_penalty, problem.hard_penalty / 10)
    return replace(
        problem,
        kept=None,
        period_edges=problem.period_edges[edges],
        lines=[shorten(line) for line in problem.lines],
        routes=replace(problem.routes, cost=total(problem.routes.cost) / np.diff(edges)),
        markets=replace(markets, demand=total(markets.demand), backlog_cost=total(markets.backlog_cost)),
        stock=replace(
            stock,
            closing=closing if cut_off else stock.closing,
            closing_penalty=yielding if cut_off else stock.closing_penalty,
            holding_cost=total(stock.holding_cost),
            safety_penalty=total(stock.safety_penalty),
            storage_penalty=total(stock.storage_penalty),
        ),
    )


def terminal_stock(problem: Problem, end: int, cover_hours: float) -> np.ndarray:
    """The plant's closing target moved to the end of an earlier period (Lima 41)."""
    stock, edges = problem.stock, problem.period_edges
    if not cover_hours:
        return stock.closing
    until = edges[end] + cover_hours
    covered = ((until - edges[end:-1]) / np.diff(edges[end:])).clip(0.0, 1.0)
    # Past the horizon only the total within the cover is known.
    beyond = (stock.closing - stock.safety).clip(0.0) * max(0.0, until - edges[-1]) / cover_hours
    return stock.safety + problem.demand[:, end:] @ covered + beyond


def spread(line: Line, plan: LineDraft, edges: list[int], first: int, stop: int) -> list[Path]:
    """Paths for the plant's own periods, from the timing of a window's periods `first` up to `stop`."""
    arrivals: list[tuple[int, float, float]] = []  # set-up, and its changeover's start and end
    setup = current = plan.paths[first - 1][-1] if first else OPENING
    for period in range(first, stop):
        path, clock = plan.paths[period], line.edges[edges[period]] + plan.late[period]
        if path[0] != current:
            arrivals.append((path[0], clock - line.changeover_hours[current, path[0]], clock))
        for before, after in pairwise(path):
            start = clock + plan.hours[period, before]
            clock = start + line.changeover_hours[before, after]
            arrivals.append((after, start, clock))
        current = path[-1]

    paths: list[Path] = []
    for period in range(edges[first], edges[stop]):
        begins, ends = line.edges[period : period + 2]
        own = [setup]
        while arrivals and (arrivals[0][2] < ends - NEGLIGIBLE or period == edges[stop] - 1):
            setup, start, _ = arrivals.pop(0)
            opens_period = (
                len(own) == 1 and start < begins + NEGLIGIBLE and (not paths or own[0] == paths[-1][-1])
            )
            own = [setup] if opens_period else [*own, setup]
        paths.append(tuple(own))
    return paths
