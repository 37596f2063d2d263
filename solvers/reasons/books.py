"""A continuous plan's stock and money, as arrays by product and period."""

import numpy as np
import pandas as pd

from solvers.contract import Plant

WEEK_HOURS = 168


class Books:
    def __init__(self, plant: Plant) -> None:
        tables, periods = plant.tables, plant.tables["periods"].sort_values("period")
        self.products = pd.Index(tables["product_families"]["product"])
        self.units: list[str] = tables["units"]["unit"].tolist()
        self.ends = periods["end_hour"].to_numpy(dtype=float)
        self.starts = periods["start_hour"].to_numpy(dtype=float)
        self.weeks = (self.ends - self.starts) / WEEK_HOURS

        def grid(table: pd.DataFrame, column: str, across: str, names: pd.Series, blank: float) -> np.ndarray:
            values = np.full((len(self.products), len(names)), blank)
            places = self.products.get_indexer(table["product"]), pd.Index(names).get_indexer(table[across])
            values[places] = table[column].to_numpy(dtype=float, na_value=blank)
            return values

        self.made, self.delivered, self.stock, backlog = (
            grid(tables["plan"], column, "period_start", periods["period_start"], 0.0)
            for column in ("produced", "delivered", "stock", "backlog")
        )
        operating, holding, self.backlog_cost, safety_penalty, closing_penalty, storage_penalty = (
            grid(tables["product_periods"], column, "period", periods["period"], np.nan)
            for column in (
                *("operating_cost", "holding_cost", "backlog_cost"),
                *("safety_stock_penalty", "closing_stock_penalty", "storage_penalty"),
            )
        )
        self.holding_cost = holding * self.weeks

        routes = tables["unit_routes"].assign(good=lambda table: table["rate"] * table["yield"])
        self.rate = grid(routes, "good", "unit", tables["units"]["unit"], 0.0)
        own = grid(routes, "own_operating_cost", "unit", tables["units"]["unit"], np.nan)[:, :, None]
        # By product, unit and period.
        self.cost = np.where(np.isnan(own), operating[:, None], own)
        self.least_cost = np.where(self.rate[:, :, None] > 0, self.cost, np.inf).min(axis=1)

        limits = tables["stock_limits"].set_index("product").loc[self.products]
        self.min_stock, self.max_stock, safety, target = (
            limits[[column]].to_numpy(dtype=float, na_value=np.inf)
            for column in ("min_stock", "max_stock", "safety_stock", "closing_target")
        )
        target = target * (self.ends == self.ends[-1])
        net = self.stock - backlog
        # What one more unit in stock would save in penalties.
        self.penalty = sum(
            np.nan_to_num(penalty) * ((floor > 0) & (net < floor - 1e-6))
            for penalty, floor in ((safety_penalty, safety), (closing_penalty, target))
        ) + np.zeros(net.shape)
        self.unneeded = np.minimum(net - np.maximum(safety, target), self.stock - self.min_stock).clip(0)

        self.on_peak = plant.settings["rules.stock_basis"] == "peak"
        counted = (self.stock + self.delivered * self.on_peak).sum(axis=0)
        storage = plant.settings["rules.storage"]
        self.storage_left = (np.inf if storage is None else storage) - counted
        self.storage_is_hard = np.isnan(storage_penalty[0])
        self.storage_cost = np.nan_to_num(storage_penalty[0]) * (self.storage_left <= 1e-6)

    def share_unneeded(self, ever: bool) -> np.ndarray:
        """The share of the output so far that nothing needs by each period's end, or by the horizon's."""
        spare = np.minimum.accumulate(self.unneeded[:, ::-1], axis=1)[:, ::-1] if ever else self.unneeded
        return np.minimum(spare / np.maximum(self.made.cumsum(axis=1), 1e-12), 1.0)

    def gains(self, late: pd.DataFrame, owed: np.ndarray) -> np.ndarray:
        """By line and period: what it gains to deliver all that is owed then, made at the least cost."""
        product = self.products.get_indexer(late["product"])
        own = late[["own_backlog_cost"]].to_numpy(dtype=float, na_value=np.nan)
        waiting = (
            np.where(np.isnan(own), self.backlog_cost[product], own) * self.weeks + self.penalty[product]
        )
        cost = self.least_cost[product]
        # What the plan pays to make it later is saved too.
        later = np.append(-np.diff(owed, axis=1).clip(max=0) * cost[:, 1:], np.zeros((len(late), 1)), axis=1)
        saved = np.cumsum((owed * waiting + later)[:, ::-1], axis=1)[:, ::-1]
        return (saved + owed[:, -1:] * late[["price"]].to_numpy(dtype=float) - owed * cost) * (owed > 0)
