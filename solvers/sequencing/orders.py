"""The order book: the order lines to schedule, less what stock and purchases cover."""

import numpy as np
import pandas as pd

from solvers.contract import Plant
from solvers.sequencing.kept_orders import held_back, hours_from_start, kept_rows, made_before, piece_names


def stage_names(plant: Plant) -> list[str]:
    return plant.tables["stages"]["stage"].tolist()


def finishing_units(plant: Plant) -> pd.DataFrame:
    units, stages = plant.tables["units"], stage_names(plant)
    return units[units["stage"] == stages[-1]] if stages else units


def opening_stock(plant: Plant, finished: bool) -> pd.Series:
    """By group: the stock of the last stage, or that of all earlier stages."""
    stock, stages = plant.tables["stock"], stage_names(plant)
    group_of = plant.tables["product_families"].set_index("product")["group"]
    groups = stock["product"].map(group_of).where(stock["product"].notna(), stock["group"])
    earlier = stock["stage"].isin(stages[:-1])
    return stock["quantity"].where(earlier != finished, 0.0).groupby(groups).sum()


def order_book(plant: Plant) -> pd.DataFrame:
    """The lines by due time, with how much of each comes from where, and when the cover `arrives`."""
    demand, kept = plant.tables["demand"], kept_rows(plant)
    demand = demand.assign(piece=piece_names(demand, demand["campaign"].notna()))
    last = plant.settings["schedule.periods"] or plant.settings["horizon.periods"]
    wanted = demand["period"].astype(float) <= last
    kept_anyway = set(kept.loc[kept["kind"] == "run", "piece"]) - set(demand.loc[wanted, "piece"])
    book = demand[wanted | demand["piece"].isin(kept_anyway)].sort_values("due_hour", kind="stable")
    book = _cover(plant, book.reset_index(drop=True), np.zeros(len(book)))
    if len(kept):
        book = _cover(plant, book, held_back(book, book["made"].to_numpy(), kept))
    before = made_before(plant, book, book["made"].to_numpy(), kept)
    return book.assign(made_before=before, made=book["made"] - before)


def _cover(plant: Plant, book: pd.DataFrame, held: np.ndarray) -> pd.DataFrame:
    due, quantity = book["due_hour"].to_numpy(dtype=float), book["quantity"].to_numpy(dtype=float)
    rows_of, left = book.groupby("group").indices, quantity - held

    def cover(group: str, supply: float, after: float) -> np.ndarray:
        rows = rows_of.get(group, np.empty(0, dtype=int))
        rows = rows[due[rows] > after]
        taken = np.clip(supply - (np.cumsum(left[rows]) - left[rows]), 0.0, left[rows])
        # Sums of decimals leave crumbs, and a crumb must not cost a changeover.
        crumb = 1e-9 * quantity[rows]
        taken = np.where(taken < crumb, 0.0, np.where(left[rows] - taken < crumb, left[rows], taken))
        left[rows] -= taken
        return rows[taken > 0]

    for group, stock in opening_stock(plant, finished=True).items():
        cover(str(group), stock, -np.inf)
    after_stock, arrives = left.copy(), np.zeros(len(book))
    purchases = plant.tables["purchases"].sort_values("date", kind="stable")
    arrivals = hours_from_start(plant, purchases["date"])
    for group, bought, arrival in zip(purchases["group"], purchases["quantity"], arrivals, strict=True):
        arrives[cover(group, bought, arrival)] = max(arrival, 0.0)
    return book.assign(
        from_stock=quantity - held - after_stock,
        from_purchases=after_stock - left,
        made=left + held,
        arrives=arrives,
    )


def planned_output(plant: Plant) -> dict[tuple[str, str | None], np.ndarray]:
    """What the plan makes in each period, by group and stage. The last stage goes by None."""
    planned: dict[tuple[str, str | None], np.ndarray] = {}
    earlier = stage_names(plant)[:-1]
    rows = plant.tables["planned_output"][["group", "stage", "period", "quantity"]]
    for group, stage, period, quantity in rows.itertuples(index=False):
        key = group, stage if stage in earlier else None
        planned.setdefault(key, np.zeros(len(plant.tables["periods"])))[int(period) - 1] += quantity
    return planned


def material(plant: Plant) -> dict[str, np.ndarray]:
    """The most of a group that may be used by each period's end. One with no earlier stage has no limit."""
    routes, stock = plant.tables["unit_routes"], opening_stock(plant, finished=False)
    earlier = stage_names(plant)[:-1]
    planned = planned_output(plant) if earlier else {}
    limits: dict[str, np.ndarray] = {}
    for stage in earlier:
        for group in set(routes.loc[routes["stage"] == stage, "group"]) - set(limits):
            output = planned.get((group, stage), np.zeros(len(plant.tables["periods"])))
            limit = stock.get(group, 0.0) + np.cumsum(np.maximum(output, 0.0))
            # A plan of 99.99999998 for an order of 100 must not hold the order back for a period.
            limits[group] = np.where(np.isclose(limit, limit.round(2), 2e-7, 2e-7), limit.round(2), limit)
    return limits
