"""The last stage uses no material that the plan has not made."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from solvers.audit.cells import cells
from solvers.audit.horizon import Horizon
from solvers.audit.layout import Layout
from solvers.audit.mill_schedule.orders import Piece, stock_by_group
from solvers.audit.tolerance import allowance
from solvers.contract import Plant, Violation


def check(plant: Plant, horizon: Horizon, layout: Layout, pieces: list[Piece]) -> Iterator[Violation]:
    """A group that has no route on an earlier stage has no limit."""
    earlier = plant.tables["stages"]["stage"].tolist()[:-1]
    stage_of = dict(cells(plant.tables["units"], "unit", "stage"))
    routed = {(layout.group[product], stage_of[unit]) for unit, product in layout.routes}
    first_stage = {group: stage for stage in earlier[::-1] for group, where in routed if where == stage}
    if not first_stage:
        return
    made, used = (defaultdict[str, np.ndarray](lambda: np.zeros(horizon.periods)) for _ in range(2))
    planned = cells(plant.tables["planned_output"], "group", "stage", "period", "quantity")
    for group, stage, period, quantity in planned:
        if first_stage.get(group) == stage:
            made[group][int(period) - 1] += max(quantity, 0.0)
    for piece in pieces:
        total = sum(run.hours for run in piece.runs) or 1.0
        for period, hours in (part for run in piece.runs for part in horizon.split(run.start, run.end)):
            for order in piece.orders:
                used[order.group][period] += order.to_make * hours / total
    stock = stock_by_group(plant, layout, finished=False)
    for group in sorted(first_stage):
        limit, taken = stock[group] + made[group].cumsum(), used[group].cumsum()
        for period in np.flatnonzero(taken > limit + allowance(limit)):
            detail = f"{group}: {taken[period]:.9g} is used by the end of {horizon.label(int(period))}"
            yield Violation("material", f"{detail}, and there is {limit[period]:.9g}")
