"""What is made, sold and bought. Profit depends on these totals alone."""

from dataclasses import dataclass

import numpy as np

from solvers.batch.problem import Problem
from solvers.contract import Budget
from solvers.milp import Expr, Model, Solver


@dataclass(frozen=True)
class Trade:
    made: np.ndarray
    sold: np.ndarray
    profit: float


@dataclass(frozen=True)
class Prices:
    """Shadow prices on materials and group quotas, folded into each product's terms.

    Whatever the prices, profit is at most `base + margin @ open_sales - cost @ made`.
    """

    base: float
    margin: np.ndarray
    cost: np.ndarray


def add_trade(model: Model, problem: Problem) -> tuple[Expr, Expr]:
    """Makes minus the profit the model's cost. Returns what is made, and what is sold beyond the orders."""
    products, materials = problem.products, problem.materials
    made = model.variables(len(products.names))
    open_sales = model.variables(len(products.names), upper=products.open_quota)
    closing = model.variables(len(products.names), products.floor, products.ceiling)
    bought = model.variables(len(materials.names), upper=materials.available)
    left = model.variables(len(materials.names))

    used = (made[:, None] * materials.recipe).sum(0)
    model.require("material_balance", used + left - bought == materials.opening)
    model.require("group_quota", (open_sales * products.in_group).sum(1) <= products.group_open_quota)
    model.require("product_balance", closing == made - open_sales + products.opening - products.ordered)
    model.pay(made * products.operating_cost - open_sales * products.price)
    model.pay((closing + products.opening) * (products.holding_cost / 2))
    model.pay(bought * materials.price + (left + materials.opening) * (materials.holding_cost / 2))
    model.pay(Expr.of(-problem.settled_income))
    return made, open_sales


class Trader:
    """Finds the best trade for a range of output. For one thread at a time."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        model = Model()
        self._made, self._open_sales = add_trade(model, problem)
        self._solver = Solver(model, presolve="off")

    def best(self, least: np.ndarray, most: np.ndarray) -> tuple[Trade, Prices] | None:
        self._solver.limit(self._made, least, most)
        answer = self._solver.solve(Budget.of(np.inf))
        if answer.values is None:
            return None
        sold = self.problem.products.ordered + answer[self._open_sales].clip(0)
        return Trade(answer[self._made].clip(least, most), sold, 0.0 - answer.cost), self._prices()

    def _prices(self) -> Prices:
        products, materials = self.problem.products, self.problem.materials
        duals, count = -np.array(self._solver.highs.getSolution().row_dual), len(materials.names)
        scarce = np.isfinite(materials.available)
        material = duals[:count].clip(-materials.holding_cost / 2, np.where(scarce, np.inf, materials.price))
        group = duals[count : count + len(products.group_open_quota)].clip(0)
        base = (
            self.problem.settled_income
            - products.holding_cost @ (products.opening - products.ordered / 2)
            + group @ products.group_open_quota
            + (material - materials.holding_cost / 2) @ materials.opening
            + (material - materials.price).clip(0)[scarce] @ materials.available[scarce]
        )
        return Prices(
            float(base),
            margin=(products.price + products.holding_cost / 2 - group @ products.in_group).clip(0),
            cost=products.operating_cost + products.holding_cost / 2 + materials.recipe @ material,
        )
