"""Inequalities that cut off no plan, and without which HiGHS finds few good ones in any of the models.

If a family is not set up at any time in a stretch of periods, what it must supply in them was made before
the stretch or is lacking after it.
"""

import numpy as np

from solvers.continuous.formulations.campaigns import Campaigns, by_setup
from solvers.continuous.problem import Problem, add_up
from solvers.continuous.stock import Flows
from solvers.milp import Expr, Model, concatenate

STRETCHES = (1, 2, 3, 4, 5, 6, 8, 12, 16)


def add_cover_cuts(model: Model, problem: Problem, lines: list[Campaigns], flows: Flows) -> None:
    rules, periods, count = problem.stock, problem.periods, len(problem.families)

    def named(amounts: Expr) -> Expr:
        """Variables equal to long sums, to keep the cuts short."""
        variables = model.variables(amounts.shape)
        model.require("cover", variables == amounts)
        return variables

    def by_family(of_lines: list[Expr]) -> Expr:
        families = np.concatenate([line.families for line in problem.lines])
        return concatenate([by_setup(table) for table in of_lines])[families >= 0].sum_by(
            families[families >= 0], count
        )

    ready = named(by_family([c.order.first + c.order.entering for c in lines]))
    begun = named(by_family([c.order.first + c.order.entering - c.continued for c in lines]))
    backlog = flows.backlog.sum_by(problem.markets.product, len(problem.products))
    unstocked = problem.demand.cumsum(axis=1) - rules.opening[:, None]
    made = (flows.stock - backlog + unstocked).sum_by(problem.family_of, count)

    def level(rule: str, floor: np.ndarray) -> tuple[np.ndarray, Expr]:
        """By family and period: the output so far that meets the orders and a floor, and what is lacking."""
        lacking = backlog * (floor <= 0) + flows.breaches.get(rule, Expr.of(0.0)) * (floor > 0)
        needed = add_up((unstocked + floor).clip(0.0), problem.family_of, count)
        return needed, named(lacking.sum_by(problem.family_of, count))

    def cut(needed: np.ndarray, lacking: Expr, base: tuple[np.ndarray, Expr], ends: np.ndarray) -> None:
        before, spare = np.pad(base[0], ((0, 0), (1, 0))), named(made - base[0] + base[1]).previous()
        for length in STRETCHES:
            last = ends[ends >= length - 1]
            first = last - length + 1
            supply = needed[:, last] - before[:, first]
            set_up = ready[:, first] + begun[:, first[:, None] + np.arange(1, length)].sum(axis=2)
            model.require("cover", spare[:, first] + lacking[:, last] >= supply * (1 - set_up), supply > 1e-6)

    base = level("orders", np.zeros((len(problem.products), 1)))
    cut(*base, base, np.arange(periods))
    if rules.safety.any():
        base = level("safety_stock", rules.safety[:, None])
        cut(*base, base, np.arange(periods))
    if rules.closing.any():
        closing = rules.closing[:, None] * (np.arange(periods) == periods - 1)
        cut(*level("closing_stock", closing), base, np.array([periods - 1]))
