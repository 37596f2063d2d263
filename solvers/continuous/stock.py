"""The stock, delivery and cost rules. Every formulation adds only its own sequencing to these."""

from dataclasses import dataclass, field

import numpy as np

from solvers.continuous.problem import Problem
from solvers.milp import Expr, Model


@dataclass(frozen=True)
class Flows:
    route_hours: Expr  # by route and period, without kept runs
    made: Expr  # by product and period
    delivered: Expr  # by market and period
    backlog: Expr  # by market and period
    stock: Expr  # by product and period
    # For each rule on stock that applies, how far it is broken, whether priced or hard.
    breaches: dict[str, Expr] = field(default_factory=dict)
    # For each hard rule of an elastic model, how far it is broken: by product (storage: one row) and period.
    excess: dict[str, Expr] = field(default_factory=dict)


def add_stock_rules(model: Model, problem: Problem, setup_hours: Expr, elastic: bool = False) -> Flows:
    """Turns running hours into output, stock, deliveries and their costs.

    `setup_hours` is by set-up (all lines' in one list) and period. An elastic model may break hard rules on
    stock, at the problem's `hard_penalty`.
    """
    routes, markets, count = problem.routes, problem.markets, len(problem.products)
    kept = problem.kept
    route_hours = model.variables(
        routes.cost.shape, upper=np.where(kept.barred, 0.0, np.inf) if kept else np.inf
    )
    all_hours = route_hours + problem.kept_hours
    ordered = np.cumsum(markets.demand, axis=1)
    flows = Flows(
        route_hours=route_hours,
        made=(all_hours * routes.rate[:, None]).sum_by(routes.product, count),
        delivered=model.variables(ordered.shape, upper=ordered),
        backlog=model.variables(ordered.shape, upper=ordered),
        stock=model.variables((count, problem.periods)),
    )
    split_families(model, problem, flows, setup_hours)
    balance_stock(model, problem, flows)
    limit_stock(model, problem, flows, elastic)
    model.pay(all_hours * (routes.cost * routes.rate[:, None]))
    model.pay(Expr.of(kept.changeover_cost if kept else 0.0))
    model.pay(flows.backlog * markets.backlog_cost - flows.delivered * markets.price[:, None])
    model.pay(counted_stock(problem, flows) * problem.stock.holding_cost)
    return flows


def split_families(model: Model, problem: Problem, flows: Flows, setup_hours: Expr) -> None:
    """A family's hours on a line go to its products, within the mix limits."""
    routes, count = problem.routes, problem.setup_offsets[-1]
    setup = problem.setup_offsets[routes.line] + routes.setup
    model.require("family_hours", flows.route_hours.sum_by(setup, count) == setup_hours)
    family = problem.unit_of[routes.line] * len(problem.families) + problem.family_of[routes.product]
    for limit in problem.mix_limits:
        member = limit.members[routes.product]
        weight = (member - limit.max_share) * (routes.rate if limit.by_quantity else 1.0)
        share = ((flows.route_hours + problem.kept_hours) * weight[:, None]).sum_by(
            family, family.max(initial=0) + 1
        )
        model.require("mix_limit", share[np.unique(family[member])] <= 0)


def balance_stock(model: Model, problem: Problem, flows: Flows) -> None:
    markets = problem.markets
    sent = flows.delivered.sum_by(markets.product, len(problem.products))
    model.require(
        "stock_balance", flows.stock == flows.stock.previous(problem.stock.opening) + flows.made - sent
    )
    model.require(
        "backlog_balance", flows.backlog == flows.backlog.previous() + markets.demand - flows.delivered
    )


def counted_stock(problem: Problem, flows: Flows) -> Expr:
    """The stock that pays holding cost and fills storage."""
    return flows.stock.previous(problem.stock.opening) + flows.made if problem.stock.on_peak else flows.stock


def limit_stock(model: Model, problem: Problem, flows: Flows, elastic: bool) -> None:
    rules = problem.stock

    def keep(name: str, room: Expr, applies: np.ndarray, penalty: np.ndarray | float = np.inf) -> None:
        applies = np.broadcast_to(applies, room.shape)
        if not applies.any():
            return
        hard = np.isinf(penalty) & applies
        breach = model.variables(room.shape, upper=np.where(applies & (elastic | ~hard), np.inf, 0.0))
        model.require(name, room + breach >= 0, where=applies)
        model.pay(breach * np.where(np.isinf(penalty), problem.hard_penalty * elastic, penalty))
        flows.breaches[name] = breach
        if elastic and hard.any():
            flows.excess[name] = breach * hard

    net = flows.stock - flows.backlog.sum_by(problem.markets.product, len(problem.products))
    safety, closing, least, most = (
        a[:, None] for a in (rules.safety, rules.closing, rules.least, rules.most)
    )
    last = np.arange(problem.periods) == problem.periods - 1
    keep("safety_stock", net - safety, safety > 0, rules.safety_penalty)
    keep("closing_stock", net - closing, (closing > 0) & last, rules.closing_penalty[:, None])
    keep("min_stock", flows.stock - least, least > 0)
    keep("max_stock", np.nan_to_num(most, posinf=0.0) - flows.stock, np.isfinite(most))
    if np.isfinite(rules.storage):
        total = counted_stock(problem, flows).sum(axis=0).reshape(1, -1)
        keep("storage", rules.storage - total, np.array(True), rules.storage_penalty)
