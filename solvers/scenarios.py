"""Scenarios for every kind of plant: those that it is planned on, and fresh ones that test the plan.

A demand table has a row for every scenario, period and product, or in a mill every group. Its quantity
is the whole demand, booked orders included.
"""

from enum import IntEnum

import numpy as np
import pandas as pd

from solvers.contract import Plant
from solvers.mill.from_tables import build_mill, period_of
from solvers.mill.problem import Floats

MEAN_SHARE = 1 / 2
SHARE_DEVIATION = 1 / 6
NOISE_DEVIATION = 1 / 30


class Stream(IntEnum):
    """Independent draws from one seed. The numbers are part of what a seed means."""

    DEMAND = 0
    NOISE = 1
    FRESH_DEMAND = 2
    FRESH_NOISE = 3


def has_own_scenarios(plant: Plant) -> bool:
    return len(plant.tables["scenarios"]) > 0


def has_scenarios(plant: Plant) -> bool:
    """Whether the planner has said that demand is uncertain, so that the plan's risk is wanted."""
    settings = plant.settings
    return has_own_scenarios(plant) or settings["scenarios.count"] > 0 or settings["scenarios.spread"] > 0


def planning_tables(plant: Plant) -> dict[str, pd.DataFrame]:
    """The scenarios to plan on. With a count of 0 there is one, at the mean."""
    count = plant.settings["scenarios.count"]
    return {
        "demand_scenarios": _demand(plant, count, Stream.DEMAND),
        "noise_scenarios": _noise(plant, count, Stream.NOISE),
    }


def mean_demand(plant: Plant) -> pd.DataFrame:
    """What a count of 0 plans for; for a planner's own table, its weighted mean."""
    table = _demand(plant, 0, Stream.DEMAND)
    weighted = (table["quantity"] * table["probability"]).to_numpy()
    first = table[table["scenario"] == 1]
    return first.assign(probability=1.0, quantity=weighted.reshape(-1, len(first)).sum(axis=0))


def fresh_demand(plant: Plant, count: int) -> pd.DataFrame:
    """Demand that no plan has seen. A planner's own table lists all that can happen, and comes as it is."""
    return _demand(plant, count, Stream.FRESH_DEMAND)


def fresh_noise(plant: Plant, count: int) -> pd.DataFrame:
    return _noise(plant, count, Stream.FRESH_NOISE)


def _normal(plant: Plant, stream: Stream, count: int, shape: tuple[int, ...]) -> Floats:
    """Standard normal draws. A count of 0 gives one of zeros."""
    if count == 0:
        return np.zeros((1, *shape))
    return np.random.default_rng([plant.settings["scenarios.seed"], stream]).standard_normal((count, *shape))


class _Book:
    """A plant's booked orders, and the means to lay other tables out like them: by item and period."""

    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        products = plant.tables["product_families"]
        self.names = {"product": pd.Index(products["product"]), "group": pd.Index(products["group"].unique())}
        self.group = self.names["group"].get_indexer(products["group"])
        self.periods = len(plant.tables["periods"])
        self.by_group = plant.settings["kind"] == "mill"
        orders = plant.tables["demand"].dropna(subset="period")
        self.booked = np.nan_to_num(self._total(orders, "product", orders["period"].to_numpy(int) - 1))

    def given(self, rows: pd.DataFrame, level: str) -> Floats:
        """The quantities of dated rows by product or by group; NaN where there is no row."""
        return self._total(rows, level, period_of(self.plant, rows["date"]))

    def _total(self, rows: pd.DataFrame, level: str, period: np.ndarray) -> Floats:
        item = self.names[level].get_indexer(rows[level].astype(object))
        used = (item >= 0) & (period >= 0)
        total = np.full((len(self.names[level]), self.periods), np.nan)
        total[item[used], period[used]] = 0.0
        np.add.at(total, (item[used], period[used]), rows["quantity"].to_numpy()[used])
        return total

    def grouped(self, by_product: Floats) -> Floats:
        total = np.zeros((len(self.names["group"]), self.periods))
        np.add.at(total, self.group, by_product)
        return total

    def planned(self, by_product: Floats) -> Floats:
        """By the items that this kind of plant plans."""
        return self.grouped(by_product) if self.by_group else by_product


def _demand(plant: Plant, count: int, stream: Stream) -> pd.DataFrame:
    book = _Book(plant)
    probability = np.full(max(count, 1), 1 / max(count, 1))
    if has_own_scenarios(plant):
        probability, demand = _own(book)
    elif len(plant.tables["quota"]) and plant.settings["kind"] != "continuous":
        open_quota = _open_quota(book)
        share = MEAN_SHARE + SHARE_DEVIATION * _normal(plant, stream, count, open_quota.shape)
        demand = book.planned(book.booked) + share.clip(0, 1) * open_quota
    else:
        factors = 1 + plant.settings["scenarios.spread"] * _normal(plant, stream, count, book.booked.shape)
        demand = np.array([book.planned(book.booked * factor.clip(0)) for factor in factors])

    scenario, item, period = np.indices(demand.shape).reshape(3, -1)
    products = pd.Series(None, range(len(item)), "str") if book.by_group else book.names["product"][item]
    return pd.DataFrame(
        {
            "scenario": scenario + 1,
            "probability": probability[scenario],
            "product": products,
            "group": book.names["group"][item if book.by_group else book.group[item]],
            "period": period + 1,
            "quantity": demand.ravel(),
        }
    )


def _open_quota(book: _Book) -> Floats:
    """Quota less booked orders, and at least 0."""
    quota = book.plant.tables["quota"]
    own = (book.given(quota, "product") - book.booked).clip(0)
    shared = (book.given(quota, "group") - book.grouped(book.booked)).clip(0)
    if book.by_group:
        return np.where(np.isnan(shared), book.grouped(np.nan_to_num(own)), shared)
    # A group's open quota goes to its products in equal parts, none past a quota of its own.
    part = (shared / np.bincount(book.group)[:, None])[book.group]
    return np.nan_to_num(np.fmin(own, part))


def _own(book: _Book) -> tuple[Floats, Floats]:
    """The planner's scenarios, in the order written. Booked orders stand wherever one has no row."""
    probability, demand = [], []
    for _, rows in book.plant.tables["scenarios"].groupby("scenario", sort=False):
        given = book.given(rows, "product")
        wanted = book.planned(np.where(np.isnan(given), book.booked, given))
        if book.by_group:
            given = book.given(rows, "group")
            wanted = np.where(np.isnan(given), wanted, given)
        probability.append(rows["probability"].max())
        demand.append(wanted)
    return np.array(probability) / sum(probability), np.array(demand)


def _noise(plant: Plant, count: int, stream: Stream) -> pd.DataFrame:
    """How much more than planned each stage of a mill makes. Only drawn scenarios for costs have any."""
    columns = {"scenario": "int64", "group": "str", "stage": "str", "period": "int64", "quantity": "float64"}
    by_cost = plant.settings["kind"] == "mill" and plant.settings["plan.objective"] != "targets"
    if not by_cost or count == 0 or has_own_scenarios(plant):
        return pd.DataFrame(columns=list(columns)).astype(columns)
    mill = build_mill(plant)
    group, stage = mill.points.group[mill.points.holds_stock], mill.points.stage[mill.points.holds_stock]
    deviation = NOISE_DEVIATION * mill.capacity.T[group]
    noise = deviation * _normal(plant, stream, count, deviation.shape)
    if stream == Stream.NOISE:
        # Centred, so that the mean of the scenarios' stock follows from the planned output alone.
        noise = (noise - noise.mean(axis=0)) * np.sqrt(count / max(count - 1, 1))
    scenario, point, period = np.indices(noise.shape).reshape(3, -1)
    stage_names = np.array([each.name for each in mill.stages], dtype=object)
    values = (scenario + 1, mill.groups[group[point]], stage_names[stage[point]], period + 1, noise.ravel())
    return pd.DataFrame(dict(zip(columns, values, strict=True))).astype(columns)
