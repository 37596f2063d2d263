"""What each family costs at each period's end, as a curve over the work it has had so far.

Work is running time, on a line of average speed. It goes to the family's neediest products first, within
the mix limits. For a family of one product the curves are exact; otherwise they are a close
guide, and a linear program prices the sequences that they lead to.
"""

import heapq
from dataclasses import dataclass, replace
from itertools import pairwise
from threading import Event

import numpy as np

from solvers.continuous.annealing.premiums import base_worth, premium_tiers
from solvers.continuous.problem import Problem, add_up
from solvers.contract import Budget
from solvers.milp import Model, Solver

# The columns of a curve. Each of the three values is followed by its slope up to the next knot.
WORK, COST, STOCK, SENT = 0, 1, 3, 5
MOST_KNOTS = 200
MOST_MIX_PROGRAMS = 3000


@dataclass(frozen=True)
class Curves:
    knots: np.ndarray  # all curves end to end, each closed by a knot at infinity
    first: np.ndarray  # by family and period: where its curve begins
    speed: np.ndarray  # by line and family: work per running hour
    extra_cost: np.ndarray  # by line, family and period: operating cost per hour beyond the curves'
    premiums: np.ndarray


@dataclass(frozen=True)
class ProductCurve:
    product: int
    rate: float
    work: np.ndarray
    values: np.ndarray  # cost, stock and deliveries so far, each by period and knot
    urgency: np.ndarray  # by period and stretch between knots: what an hour there costs, now and soon


def draw_curves(problem: Problem, budget: Budget) -> Curves:
    routes, count = problem.routes, len(problem.products)
    ways = np.maximum(np.bincount(routes.product, minlength=count), 1)
    rate = add_up(routes.rate, routes.product, count) / ways
    cost = add_up(routes.cost.mean(axis=1), routes.product, count) / ways
    most_work = (sum(line.edges[-1] for line in problem.lines) + problem.kept_hours.sum()) * (
        routes.rate / rate[routes.product]
    ).max(initial=1)
    limited = sum(limit.members for limit in problem.mix_limits) > np.zeros(count)
    mixed_curves = len(set(problem.family_of[limited])) * problem.periods
    mix_knots = int(np.clip(MOST_MIX_PROGRAMS // max(mixed_curves, 1), 8, 40))

    curves, worth = [], base_worth(problem)
    for family in range(len(problem.families)):
        members = np.flatnonzero(problem.family_of == family).tolist()
        parts = [_product_curve(problem, p, rate[p], cost[p], worth[p], most_work + 1) for p in members]
        for period in range(problem.periods):
            work, shares = _share_work(parts, period)
            if limited[members].any():
                work, shares = _keep_mix(problem, parts, period, work, shares, mix_knots, budget)
            curves.append(_family_curve(problem, parts, period, work, shares))
    first = np.cumsum([0, *map(len, curves[:-1])]).reshape(len(problem.families), problem.periods)

    # A line's speed and cost for a family are those of its products there, weighted by demand.
    shape = (len(problem.lines), len(problem.families) + 1)
    cell = routes.line * shape[1] + problem.family_of[routes.product]
    weight = (problem.demand.sum(axis=1) + 1e-9)[routes.product]
    weight /= add_up(weight, cell, shape[0] * shape[1])[cell]
    speed = add_up(weight * routes.rate / rate[routes.product], cell, shape[0] * shape[1])
    extra = (routes.cost - cost[routes.product, None]) * (weight * routes.rate)[:, None]
    return Curves(
        np.concatenate(curves),
        first,
        speed.reshape(shape),
        add_up(extra, cell, speed.size).reshape(*shape, -1),
        premium_tiers(problem, rate),
    )


def _product_curve(
    problem: Problem, product: int, rate: float, cost: float, worth: np.ndarray, most_work: float
) -> ProductCurve:
    rules, periods = problem.stock, problem.periods
    last = np.arange(periods) == periods - 1
    total = problem.demand[product].cumsum()
    opening, least, most = rules.opening[product], rules.least[product], rules.most[product]
    safety, closing = rules.safety[product], rules.closing[product]

    bends = np.concatenate([total + least, total + safety, total + most, [least, total[-1] + closing]])
    bends = _thin(np.unique((bends - opening) / rate if rate else []), 4 * MOST_KNOTS)
    work = np.unique([0.0, *bends[(bends > 0) & (bends < most_work)].round(9), most_work])
    supply = opening + work * rate
    sent = np.clip(supply - least, 0.0, total[:, None])
    stock, net = supply - sent, supply - total[:, None]

    def priced(penalty: np.ndarray, breach: np.ndarray) -> np.ndarray:
        return np.minimum(penalty, problem.hard_penalty) * breach.clip(0.0)

    need = problem.hard_penalty * ((least - stock).clip(0.0) + (stock - most).clip(0.0))
    if safety > 0:
        need += priced(rules.safety_penalty[product, :, None], safety - net)
    if closing > 0:
        need[-1] += priced(rules.closing_penalty[product], closing - net[-1])
    need += worth[:, None] * (total[:, None] - sent)
    need[-1] += cost * rate * work
    holding = rules.holding_cost[product, :, None]
    # Peak stock is all supply so far, less what was sent by the end of the period before.
    held = holding * supply - np.vstack([holding[1:], [0.0]]) * sent if rules.on_peak else holding * stock

    ahead = np.arange(periods) - np.arange(periods)[:, None]
    weights = (ahead >= 0) / (1.0 + np.abs(ahead)) ** 3
    urgency = weights @ (np.diff(need + held * last[:, None], axis=1) / np.diff(work))
    urgency = np.maximum.accumulate(urgency, axis=1) if rate else np.full_like(urgency, np.inf)
    return ProductCurve(product, rate, work, np.stack([need + held, stock, sent]), urgency)


def _thin(values: np.ndarray, most: int) -> np.ndarray:
    return values if len(values) <= most else values[np.linspace(0, len(values) - 1, most).astype(int)]


def _stretches(parts: list[ProductCurve], period: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The owner, length and urgency of every stretch of the products' curves."""
    owner = np.repeat(np.arange(len(parts)), [len(part.work) - 1 for part in parts])
    lengths = np.concatenate([np.diff(part.work) for part in parts])
    return owner, lengths, np.concatenate([part.urgency[period] for part in parts])


def _share_work(parts: list[ProductCurve], period: int) -> tuple[np.ndarray, np.ndarray]:
    """The family's work at each knot, and each product's part of it, with the most urgent stretches first."""
    if len(parts) == 1:
        return parts[0].work, parts[0].work[None, :]
    owner, lengths, urgency = _stretches(parts, period)
    order = np.argsort(urgency, kind="stable")
    work = np.append(0.0, lengths[order].cumsum())
    knots = _thin(np.arange(np.searchsorted(work, parts[0].work[-1] * (1 - 1e-9))), MOST_KNOTS)
    knots = np.append(knots, knots[-1] + 1)
    shares = np.zeros((len(parts), len(knots) + 1))
    np.add.at(shares, (owner[order], np.searchsorted(knots, np.arange(1, len(work)))), lengths[order])
    return work[knots], shares.cumsum(axis=1)[:, :-1]


def _keep_mix(
    problem: Problem,
    parts: list[ProductCurve],
    period: int,
    work: np.ndarray,
    shares: np.ndarray,
    count: int,
    budget: Budget,
) -> tuple[np.ndarray, np.ndarray]:
    """Shares the work again, by a linear program, at the knots where the neediest break a mix limit."""
    products, rates = [part.product for part in parts], np.array([part.rate for part in parts])
    mix = np.array(
        [(m.members[products] - m.max_share) * (rates if m.by_quantity else 1.0) for m in problem.mix_limits]
    )
    kept = (mix @ shares <= 1e-9).all(axis=0)
    # Out of time, a curve that ignores the limits is still a fair guide.
    if kept.all() or not rates.any() or not budget.seconds_left:
        return work, shares

    owner, lengths, urgency = _stretches(parts, period)
    model = Model()
    taken, total = model.variables(len(owner), upper=lengths * np.isfinite(urgency)), model.variables(())
    by_product = taken.sum_by(owner, len(parts))
    model.require("work", by_product.sum() == total)
    model.require("mix_limit", (by_product * mix).sum(axis=1) <= 0)
    model.pay(taken * np.nan_to_num(urgency, posinf=0.0))
    solver = Solver(model, presolve="off")
    known = {float(amount): own for amount, own in zip(work[kept], shares.T[kept], strict=True)}

    def share(amount: float) -> np.ndarray:
        solver.limit(total, amount, amount)
        # It is tiny, and no answer must mean that the limits cannot hold.
        answer = solver.solve(replace(budget.at_least(60), stop=Event()))
        known[amount] = np.zeros(len(parts)) if answer.values is None else answer[by_product]
        return known[amount]

    def cost(own: np.ndarray) -> float:
        return sum(
            np.interp(x, part.work, part.values[0, period]) for x, part in zip(own, parts, strict=True)
        )

    # Halve the gaps between known knots, first those where a straight line was furthest off.
    for amount in (work[-2], min(2 * work[-2], work[-1]), work[-1]):
        share(float(amount))
    costs = {amount: cost(own) for amount, own in known.items()}
    inside = work[~kept]
    gaps = [
        (-np.inf, *ends)
        for ends in pairwise(sorted(known))
        if ((ends[0] < inside) & (inside <= ends[1])).any()
    ]
    for _ in range(count):
        if not gaps or not budget.seconds_left:
            break
        _, low, high = heapq.heappop(gaps)
        middle = (low + high) / 2
        costs[middle] = cost(share(middle))
        error = abs(costs[middle] - (costs[low] + costs[high]) / 2)
        if error > 1e-6 * abs(costs[middle]) and high - low > 1e-3:
            heapq.heappush(gaps, (-error, low, middle))
            heapq.heappush(gaps, (-error, middle, high))
    return np.array(sorted(known)), np.array([known[amount] for amount in sorted(known)]).T


def _family_curve(
    problem: Problem, parts: list[ProductCurve], period: int, work: np.ndarray, shares: np.ndarray
) -> np.ndarray:
    values = np.zeros((3, len(work)))
    for part, share in zip(parts, shares, strict=True):
        values += [np.interp(share, part.work, row) for row in part.values[:, period]]
    # Work that no product may take stands for a broken mix limit.
    values[0] += problem.hard_penalty * parts[0].rate * (work - shares.sum(axis=0) - 1e-4).clip(0.0)
    slopes = np.diff(values, axis=1) / np.diff(work)
    bends = np.append(True, ~np.isclose(slopes[:, 1:], slopes[:, :-1], rtol=1e-6, atol=1e-6).all(axis=0))
    curve = np.zeros((bends.sum() + 1, 7))
    curve[:, WORK] = np.append(work[:-1][bends], np.inf)
    curve[:-1, COST::2], curve[:-1, COST + 1 :: 2] = values[:, :-1].T[bends], slopes.T[bends]
    return curve
