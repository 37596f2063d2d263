"""What it costs to keep a product's better customers waiting, beyond what its cheapest market costs.

That depends on when the output came, not only on how much there has been, so the curves cannot hold it. A
family's premium demand is pooled into a few tiers, which are served best first from whatever is at hand.
"""

import numpy as np

from solvers.continuous.problem import Problem

MOST_TIERS = 3
# The columns for a family and period: work that all demand so far needs, less opening stock; that stock;
# the tiers in use; and for each tier the period's demand in it or a better one, and its extra cost.
NEEDED, OPENING_WORK, TIERS, FIRST_TIER = 0, 1, 2, 3


def worth_of_markets(problem: Problem) -> np.ndarray:
    """By market and period: what a unit still owed costs. At the horizon's end that includes its price."""
    markets = problem.markets
    return markets.backlog_cost + markets.price[:, None] * (np.arange(problem.periods) == problem.periods - 1)


def base_worth(problem: Problem) -> np.ndarray:
    """By product and period: the least of its markets."""
    base = np.full(problem.demand.shape, np.inf)
    np.minimum.at(base, problem.markets.product, worth_of_markets(problem))
    return base


def premium_tiers(problem: Problem, rate: np.ndarray) -> np.ndarray:
    markets = problem.markets
    table = np.zeros((len(problem.families), problem.periods, FIRST_TIER + 2 * MOST_TIERS))
    hours = np.divide(1.0, rate, out=np.zeros_like(rate), where=rate > 0)
    premium = (worth_of_markets(problem) - base_worth(problem)[markets.product]) * rate[markets.product, None]
    work = markets.demand * hours[markets.product, None]
    opening = np.minimum(problem.stock.opening, problem.demand.sum(axis=1)) * hours
    for family, rows in enumerate(table):
        own = problem.family_of[markets.product] == family
        rows[:, OPENING_WORK] = opening[problem.family_of == family].sum()
        rows[:, NEEDED] = work[own].sum(axis=0).cumsum() - rows[:, OPENING_WORK]
        better = np.flatnonzero(own & premium.any(axis=1) & work.any(axis=1))
        if not better.size:
            continue
        tiers = np.array_split(better[np.argsort(-premium[better].sum(axis=1))], min(better.size, MOST_TIERS))
        costs = [np.average(premium[tier], axis=0, weights=work[tier].sum(axis=1)) for tier in tiers]
        rows[:, TIERS] = len(tiers)
        demand = np.cumsum([work[tier].sum(axis=0) for tier in tiers], axis=0)
        steps = -np.diff(costs, axis=0, append=0.0)
        rows[:, FIRST_TIER : FIRST_TIER + 2 * len(tiers)] = np.stack([demand.T, steps.T], axis=2).reshape(
            len(rows), -1
        )
    return table
