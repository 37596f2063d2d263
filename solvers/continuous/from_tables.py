"""Builds the problem's arrays from a plant's prepared tables."""

import numpy as np
import pandas as pd

from solvers.continuous.keeping import keep_work
from solvers.continuous.last_plan import kept_work, with_last_plan
from solvers.continuous.problem import Line, Markets, MixLimit, Problem, Routes, StockRules
from solvers.contract import Plant

HOUR = pd.Timedelta(hours=1)
WEEK_HOURS = 168.0


def build_problem(plant: Plant) -> Problem:
    tables, settings = plant.tables, plant.settings
    products = pd.Index(tables["product_families"]["product"])
    family_of, families = pd.factorize(tables["product_families"]["family"])
    periods = tables["periods"].sort_values("period")
    edges = np.concatenate([[0.0], _numbers(periods["end_hour"])])
    costs = tables["product_periods"].set_index(["product", "period"])
    costs = costs.loc[pd.MultiIndex.from_product([products, periods["period"]])]
    by_period = {name: _numbers(costs[name], np.inf).reshape(len(products), -1) for name in costs}
    weeks = np.diff(edges) / WEEK_HOURS
    lines = [_line(plant, unit, families, edges) for _, unit in tables["units"].iterrows()]
    whole = Problem(
        products=list(products),
        families=list(families),
        family_of=family_of,
        run_order=_numbers(tables["products"].set_index("product")["run_order"].loc[products]),
        start=settings["start"],
        period_edges=edges,
        lines=lines,
        routes=_routes(tables["unit_routes"], products, family_of, lines, by_period["operating_cost"]),
        markets=_markets(plant, products, by_period["backlog_cost"], weeks),
        stock=_stock(plant, products, by_period, weeks),
        mix_limits=[
            MixLimit(
                products.isin(rows["product"]), rows["of"].iloc[0] == "quantity", rows["max_share"].iloc[0]
            )
            for _, rows in tables["mix_members"].groupby("limit")
        ],
        across_periods=settings["rules.across_periods"],
        may_idle=settings["rules.idle"],
        max_runs=settings["rules.max_runs_per_period"],
    )
    return keep_work(with_last_plan(plant, whole), kept_work(plant, whole))


def _numbers(column: pd.Series, blank: float = 0.0) -> np.ndarray:
    return column.astype(float).fillna(blank).to_numpy()


def _line(plant: Plant, unit: pd.Series, families: pd.Index, edges: np.ndarray) -> Line:
    def own(table: str) -> pd.DataFrame:
        return plant.tables[table][plant.tables[table]["unit"] == unit["unit"]]

    minimum = own("unit_families").set_index("family")["min_run_hours"]
    blank = pd.isna(unit["running"])
    opening = "" if blank else unit["running"]
    setups = pd.Index([opening, *(family for family in families if family in minimum and family != opening)])
    min_run_hours = _numbers(minimum.reindex(setups))

    allowed = np.zeros((len(setups), len(setups)), dtype=bool)
    hours, cost = np.zeros(allowed.shape), np.zeros(allowed.shape)
    changeovers = own("unit_changeovers")
    changeovers = changeovers[~changeovers["forbidden"] & (changeovers["from"] != changeovers["to"])]
    pairs = setups.get_indexer(changeovers["from"]), setups.get_indexer(changeovers["to"])
    allowed[pairs] = True
    hours[pairs], cost[pairs] = _numbers(changeovers["hours"]), _numbers(changeovers["cost"])
    allowed[0, 1:] |= blank

    origin = pd.Timestamp(plant.settings["start"])
    stops = np.column_stack([(own("downtime")[side] - origin) / HOUR for side in ("start", "end")])
    downtime = _merge(np.clip(stops.astype(float), 0.0, edges[-1]))
    lost = np.clip(edges[:, None], downtime[:, 0], downtime[:, 1]).sum(axis=1)
    done = unit["running_hours"]
    if pd.isna(done):
        done = 0.0 if unit["changeover_hours"] > 0 else np.inf
    return Line(
        name=unit["unit"],
        families=np.where(setups.isin(minimum.index), families.get_indexer(setups), -1),
        starts_blank=bool(blank),
        owed_hours=max(0.0, min_run_hours[0] - done),
        min_run_hours=min_run_hours,
        changeover_hours=hours,
        changeover_cost=cost,
        allowed=allowed,
        capacity=np.round(np.diff(edges) - np.diff(lost), 10).clip(0.0),
        downtime=downtime,
    )


def _merge(stops: np.ndarray) -> np.ndarray:
    merged: list[list[float]] = []
    for start, end in sorted(stops.tolist()):
        if merged and start <= merged[-1][1]:
            merged[-1][1] = max(merged[-1][1], end)
        elif end > start:
            merged.append([start, end])
    return np.array(merged).reshape(-1, 2)


def _routes(
    table: pd.DataFrame, products: pd.Index, family_of: np.ndarray, lines: list[Line], cost: np.ndarray
) -> Routes:
    product = products.get_indexer(table["product"])
    line = pd.Index([line.name for line in lines]).get_indexer(table["unit"])
    setup = [
        np.argmax(lines[at].families == family) for at, family in zip(line, family_of[product], strict=True)
    ]
    own_cost = _numbers(table["own_operating_cost"], np.nan)[:, None]
    return Routes(
        product=product,
        line=line,
        setup=np.array(setup, dtype=int),
        rate=_numbers(table["rate"] * table["yield"]),
        cost=np.where(np.isnan(own_cost), cost[product], own_cost),
    )


def _markets(plant: Plant, products: pd.Index, backlog_cost: np.ndarray, weeks: np.ndarray) -> Markets:
    due = plant.tables["demand"]["period"].notna().to_numpy()
    orders = plant.tables["demand"][due]
    product = products.get_indexer(orders["product"])
    booked = np.column_stack(
        [product, _numbers(orders["price"]), _numbers(orders["own_backlog_cost"], -np.inf)]
    )
    # A product with no orders has a market at its own price, for the demand that a scenario may bring.
    unsold = np.setdiff1d(np.arange(len(products)), product)
    price = _numbers(plant.tables["products"].set_index("product")["price"].loc[products])
    spare = np.column_stack([unsold, price[unsold], np.full(len(unsold), -np.inf)])
    terms, market = np.unique(np.vstack([booked, spare]), axis=0, return_inverse=True)
    product, own_cost = terms[:, 0].astype(int), terms[:, 2:]
    of_order = np.full(len(due), -1)
    of_order[due] = market[: len(orders)]
    demand = np.zeros((len(terms), len(weeks)))
    np.add.at(demand, (of_order[due], orders["period"].to_numpy(dtype=int) - 1), _numbers(orders["quantity"]))
    cost = np.where(np.isinf(own_cost), backlog_cost[product], own_cost) * weeks
    return Markets(product=product, price=terms[:, 1], demand=demand, backlog_cost=cost, of_order=of_order)


def _stock(
    plant: Plant, products: pd.Index, by_period: dict[str, np.ndarray], weeks: np.ndarray
) -> StockRules:
    limits = plant.tables["stock_limits"].set_index("product").loc[products]
    storage = plant.settings["rules.storage"]
    return StockRules(
        opening=_numbers(limits["opening_stock"]),
        safety=_numbers(limits["safety_stock"]),
        closing=_numbers(limits["closing_target"]),
        least=_numbers(limits["min_stock"]),
        most=_numbers(limits["max_stock"], np.inf),
        storage=np.inf if storage is None else storage,
        on_peak=plant.settings["rules.stock_basis"] == "peak",
        holding_cost=by_period["holding_cost"] * weeks,
        safety_penalty=by_period["safety_stock_penalty"],
        closing_penalty=by_period["closing_stock_penalty"][:, -1],
        storage_penalty=by_period["storage_penalty"][0],
    )
