"""The products' figures as arrays: a row for each product and, where costs vary, a column for each period."""

import numpy as np

from solvers.audit.cells import cells
from solvers.audit.horizon import Horizon
from solvers.contract import Plant


class Products:
    def __init__(self, plant: Plant, horizon: Horizon) -> None:
        self._table, self.horizon = plant.tables["products"], horizon
        self._period_costs = horizon.in_hours(plant.tables["period_costs"], "date")
        self.names: list[str] = self._table["product"].tolist()
        self.place = {name: place for place, name in enumerate(self.names)}
        self.run_order = {name: order or 0.0 for name, order in cells(self._table, "product", "run_order")}

        self.operating_cost = self._by_period("operating_cost", self.column("operating_cost"))
        self.holding_cost = self._by_period("holding_cost", self.column("holding_cost"))
        self.backlog_cost = self._by_period("backlog_cost", self.column("backlog_cost"))
        # NaN where the rule is hard. Storage has one row, for all products together.
        self.penalty = {}
        for rule in ("safety_stock", "closing_stock", "storage"):
            usual = np.full((1 if rule == "storage" else len(self.names), 1), np.nan)
            if (penalty := plant.settings[f"penalties.{rule}"]) is not None:
                usual[:] = penalty
            self.penalty[rule] = self._by_period(f"{rule}_penalty", usual)

    def zeros(self) -> np.ndarray:
        return np.zeros((len(self.names), self.horizon.periods))

    def column(self, name: str, blank: float = 0.0) -> np.ndarray:
        """A column of the products table, shaped to broadcast over periods."""
        return self._table[name].to_numpy(dtype=float, na_value=blank).reshape(-1, 1)

    def _by_period(self, column: str, usual: np.ndarray) -> np.ndarray:
        costs = np.repeat(usual, self.horizon.periods, axis=1)
        given = self._period_costs.dropna(subset=column)
        # What is written last stands: a product's own row over a general one, and the first of equals.
        rows = cells(given[::-1], "product", "date", column)
        for product, hour, cost in sorted(rows, key=lambda row: row[0] is not None):
            if (period := self.horizon.period_holding(hour)) is None:
                continue
            if product is None:
                costs[:, period] = cost
            elif column != "storage_penalty":
                costs[self.place[product], period] = cost
        return costs
