"""Tests a plan on demand that it has not seen. Its sequence and first period stay; later runs adapt."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from solvers.continuous.plant_model import time_sequence
from solvers.continuous.problem import Problem, add_up
from solvers.continuous.solution import Solution
from solvers.contract import Budget

# Owing less than this share of the demand so far is rounding, not a shortage.
SHORT = 1e-6


@dataclass(frozen=True)
class Scenario:
    probability: float
    problem: Problem


def scenarios_of(problem: Problem, table: pd.DataFrame) -> list[Scenario]:
    """The problem under each scenario of a demand table.

    A product's demand is shared among its markets as that period's orders are, or else as all its orders.
    """
    markets, products = problem.markets, pd.Index(problem.products)
    ordered = markets.demand.sum(axis=1, keepdims=True) + 1e-12
    weight = np.where(problem.demand[markets.product] > 0, markets.demand, ordered)
    share = weight / add_up(weight, markets.product, len(products))[markets.product]
    scenarios = []
    for _, rows in table.groupby("scenario"):
        demand = np.zeros_like(problem.demand)
        demand[products.get_indexer(rows["product"]), rows["period"].to_numpy(dtype=int) - 1] = rows[
            "quantity"
        ]
        own = replace(markets, demand=share * demand[markets.product])
        scenarios.append(Scenario(float(rows["probability"].iloc[0]), replace(problem, markets=own)))
    return scenarios


@dataclass(frozen=True)
class Risk:
    tested: int
    shortage_chance: np.ndarray  # by product and period
    expected_backlog: np.ndarray
    expected_profit: float
    breach_chance: float  # that the hard rules on stock cannot be kept


def assess_risk(solution: Solution, scenarios: list[Scenario], budget: Budget) -> Risk | None:
    """On as many of the scenarios as the time allows; None if that is none."""

    def adapt(scenario: Scenario) -> Solution | None:
        if not budget.seconds_left:
            return None
        return time_sequence(scenario.problem, solution.sequence, budget, solution.route_hours[:, 0])

    with ThreadPoolExecutor(budget.workers) as pool:
        tested = [pair for pair in zip(scenarios, pool.map(adapt, scenarios), strict=True) if pair[1]]
    weights = np.array([scenario.probability for scenario, _ in tested])
    if not weights.sum():
        return None
    backlog, short, profit, broken = [], [], [], []
    for scenario, adapted in tested:
        assert adapted
        problem = scenario.problem
        ordered = problem.demand.cumsum(axis=1)
        owed = ordered - add_up(adapted.delivered, problem.markets.product, len(problem.products)).cumsum(
            axis=1
        )
        short.append(owed > SHORT * np.maximum(ordered, 1.0))
        backlog.append(owed * short[-1])
        profit.append(-adapted.cost)
        broken.append(not adapted.keeps_rules)
    chance, expected, mean_profit, breach = (
        np.average(a, 0, weights) for a in (short, backlog, profit, broken)
    )
    return Risk(len(tested), chance, expected, float(mean_profit), float(breach))
