"""The facility-location form of lot sizing, which cuts off no plan but tightens the relaxation."""

import numpy as np

from solvers.continuous.plant_model import PlantModel
from solvers.milp import Expr, concatenate

REACH = 2


def assign_demand(built: PlantModel) -> None:
    """Each demand comes from opening stock, or from periods in which its family is set up.

    Output more than REACH periods from the due date
    goes through a pool that needs no set-up, which is weaker and smaller.
    """
    problem, model, flows = built.problem, built.model, built.flows
    markets, periods, count = problem.markets, problem.periods, len(problem.products)
    market, due = np.nonzero(markets.demand)
    if not market.size:
        return
    demand, made_in = np.nonzero(np.abs(due[:, None] - np.arange(periods)) <= REACH)
    quantity, product = markets.demand[market, due], markets.product[market]

    ready = concatenate([v.by_setup(v.visited + v.last.entering) for v in built.lines])
    routes = problem.routes
    can_make = ready[problem.setup_offsets[routes.line] + routes.setup].sum_by(routes.product, count)
    can_make = can_make + problem.kept_products
    share = model.variables(len(demand), upper=1.0)
    model.require("assignment", share <= can_make[product[demand], made_in])
    amount = share * quantity[demand]
    shape = (count, periods)
    model.require("assignment", amount.sum_into(product[demand] * periods + made_in, shape) <= flows.made)

    # What is not assigned was in stock all the while before REACH, or is owed all the while after.
    opening = problem.stock.opening
    early = model.variables(len(due), upper=(due > REACH) | (opening[product] > 0))
    late = 1 - early - share.sum_by(demand, len(due))
    model.require("assignment", late >= 0)
    from_opening = (early * (quantity * (due <= REACH))).sum_by(product, count)
    model.require("assignment", from_opening <= opening, where=opening > 0)

    def during(amounts: Expr, rows: np.ndarray, first: np.ndarray, stop: np.ndarray, size: int) -> Expr:
        """By row and period, the amounts whose span holds the period, through a running balance."""
        level = model.variables((size, periods))
        wide = (size, periods + 1)
        steps = amounts.sum_into(rows * wide[1] + first.clip(0, periods), wide)
        steps = steps - amounts.sum_into(rows * wide[1] + np.maximum(first, stop).clip(0, periods), wide)
        model.require("assignment", level == level.previous() + steps[:, :periods])
        return level

    owed = during(
        concatenate([amount, late * quantity]),
        np.concatenate([market[demand], market]),
        np.concatenate([due[demand], due]),
        np.concatenate([made_in, due + REACH + 1]),
        len(markets.product),
    )
    model.require("assignment", flows.backlog >= owed)
    if periods - 1 > REACH:
        held = during(
            concatenate([amount, early * quantity]),
            np.concatenate([product[demand], product]),
            np.concatenate([made_in, due - REACH - 1]),
            np.concatenate([due[demand], due]),
            count,
        )
        model.require("assignment", flows.stock >= held)
