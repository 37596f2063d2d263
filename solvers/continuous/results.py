"""A solution as the planner's tables."""

import numpy as np
import pandas as pd

from solvers.continuous.problem import Problem, add_up
from solvers.continuous.risk import Risk
from solvers.continuous.solution import Solution
from solvers.contract import Plant

DUST = 1e-9


def plan_tables(plant: Plant, problem: Problem, solution: Solution) -> dict[str, pd.DataFrame]:
    """The tables `plan`, `deliveries` and `breaches`."""
    count, rules = len(problem.products), problem.stock
    starts = plant.tables["periods"].sort_values("period")["period_start"].to_numpy()
    made = add_up(
        (solution.route_hours + problem.kept_hours) * problem.routes.rate[:, None],
        problem.routes.product,
        count,
    )
    sent = add_up(solution.delivered, problem.markets.product, count)
    stock = _tidy(rules.opening[:, None] + np.cumsum(made - sent, axis=1))
    backlog = _tidy(np.cumsum(problem.demand - sent, axis=1))
    plan = pd.DataFrame(
        {
            "period_start": np.tile(starts, count),
            "product": np.repeat(problem.products, problem.periods),
            "produced": _tidy(made).ravel(),
            "delivered": _tidy(sent).ravel(),
            "stock": stock.ravel(),
            "backlog": backlog.ravel(),
        }
    )
    return {
        "plan": plan,
        "deliveries": _deliveries(plant.tables["demand"], problem, solution, starts),
        "breaches": _breaches(problem, stock - backlog, stock + sent * rules.on_peak, starts),
    }


def risk_table(plant: Plant, risk: Risk) -> pd.DataFrame:
    starts = plant.tables["periods"].sort_values("period")[["period_start"]]
    table = plant.tables["product_families"][["product", "group"]].merge(starts, how="cross")
    return table.assign(
        shortage_chance=risk.shortage_chance.ravel(), expected_backlog=risk.expected_backlog.ravel()
    )


def _tidy(quantities: np.ndarray) -> np.ndarray:
    """Without the solver's rounding dust, which a planner would read as a late order."""
    return np.where(quantities > DUST * max(1.0, 1e-3 * quantities.max(initial=0.0)), quantities, 0.0)


def _deliveries(
    orders: pd.DataFrame, problem: Problem, solution: Solution, starts: np.ndarray
) -> pd.DataFrame:
    """Within a market, the order that is due first is served first."""
    orders = (
        orders.assign(market=problem.markets.of_order).query("market >= 0").sort_values("due", kind="stable")
    )
    quantity = orders["quantity"].to_numpy(dtype=float)[:, None]
    ahead = orders.groupby("market")["quantity"].cumsum().to_numpy(dtype=float)[:, None] - quantity
    so_far = np.clip(solution.delivered.cumsum(axis=1)[orders["market"]] - ahead, 0.0, quantity)
    so_far *= np.arange(1, problem.periods + 1) >= orders["period"].to_numpy(dtype=int)[:, None]
    sent = _tidy(np.diff(so_far, axis=1, prepend=0.0))
    order, period = np.nonzero(sent)
    rows = orders.iloc[order][["order", "line", "product"]].reset_index(drop=True)
    return rows.assign(period_start=starts[period], quantity=sent[order, period])


def _breaches(problem: Problem, net: np.ndarray, counted: np.ndarray, starts: np.ndarray) -> pd.DataFrame:
    rules = problem.stock
    safety, closing = rules.safety[:, None], rules.closing[:, None]
    last = np.arange(problem.periods) == problem.periods - 1
    parts = []
    for rule, amounts, penalty, names in (
        ("safety_stock", (safety - net) * (safety > 0), rules.safety_penalty, problem.products),
        (
            "closing_stock",
            (closing - net) * (closing > 0) * last,
            rules.closing_penalty[:, None],
            problem.products,
        ),
        ("storage", counted.sum(axis=0, keepdims=True) - rules.storage, rules.storage_penalty, [None]),
    ):
        row, period = np.nonzero((_tidy(amounts) > 1e-7) & np.isfinite(penalty))
        quantity = amounts[row, period]
        columns = {
            "rule": pd.Series([rule] * len(row), dtype="str"),
            "product": pd.Series(names, dtype="str").iloc[row].reset_index(drop=True),
            "period_start": starts[period],
            "quantity": quantity,
            "cost": quantity * np.broadcast_to(penalty, amounts.shape)[row, period],
        }
        parts.append(pd.DataFrame(columns))
    return pd.concat(parts, ignore_index=True)
