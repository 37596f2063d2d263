"""Cuts that make the relaxation pay for changeovers: a demand that no set-up is near is stocked or owed.

If a product's family is not set up at any time from period `a` to period `b`, the demand of those periods is
in stock before `a` or owed after `b`. A cut adds this up over several stretches with a common `a` (or `b`),
counting the shared stock (or backlog) once. The same holds for demand plus safety stock, with its breach.
"""

import numpy as np

from solvers.continuous.plant_model import PlantModel
from solvers.milp import Answer, Expr, concatenate

LONGEST_STRETCH = 16
# A cut must move this share of a product's mean demand in a period.
_WORTH_CUTTING = 0.02


class LotCuts:
    def __init__(self, built: PlantModel) -> None:
        problem, flows = built.problem, built.flows
        routes, count, rules = problem.routes, len(problem.products), problem.stock
        self.model = built.model

        def by_product(of_lines: list[Expr]) -> Expr:
            return concatenate(of_lines)[problem.setup_offsets[routes.line] + routes.setup].sum_by(
                routes.product, count
            )

        ready = by_product([v.by_setup(v.visited + v.last.entering) for v in built.lines])
        # Coming back to the set-up in which the period began adds nothing.
        entered = by_product([v.by_setup(v.visited - v.starts + v.last.entering) for v in built.lines])
        backlog = flows.backlog.sum_by(problem.markets.product, count)
        lacking = problem.demand.cumsum(axis=1) - rules.opening[:, None]
        made = flows.stock - backlog + lacking
        levels = [(np.arange(count), lacking.clip(0.0), backlog)]
        if (kept := np.flatnonzero(rules.safety > 0)).size:
            levels.append(
                (
                    kept,
                    (lacking + rules.safety[:, None])[kept].clip(0.0),
                    flows.breaches["safety_stock"][kept],
                )
            )
        products = np.concatenate([level[0] for level in levels])
        required = np.concatenate([level[1] for level in levels])
        self.short = concatenate([level[2] for level in levels])
        self.spare = (made[products] - required + self.short).previous()
        self.demand = np.diff(required, axis=1, prepend=0.0)
        self.ready, self.entered = ready[products], entered[products]
        self.terms = concatenate([self.spare, self.short, self.ready, self.entered])

    def add(self, answer: Answer, most: int) -> int:
        """Adds up to `most` of the cuts that the relaxed answer breaks furthest. Says how many."""
        rows, periods = self.demand.shape
        spare, short, ready, entered = answer[self.terms].reshape(4, rows, periods)
        so_far = entered.cumsum(axis=1)
        # By row, first and last period: how far the family is from being set up in the stretch.
        absent = 1 - ready[:, :, None] - so_far[:, None, :] + so_far[:, :, None]
        found = [
            (breach, row, stretches)
            for breach, row, stretches in _best_cuts(self.demand, spare, short, absent)
        ]
        back = np.s_[:, ::-1]
        mirrored = absent[:, ::-1, ::-1].transpose(0, 2, 1)
        for breach, row, stretches in _best_cuts(self.demand[back], short[back], spare[back], mirrored):
            if len(stretches) > 1:
                flipped = [(periods - 1 - b, periods - 1 - a, demand) for a, b, demand in stretches]
                found.append((breach, row, flipped))
        found = sorted(found, key=lambda cut: -cut[0])[:most]

        weights = np.zeros((len(found), 4, periods))
        total = np.zeros(len(found))
        for cut, (_, _, stretches) in enumerate(found):
            for first, last, demand in stretches:
                weights[cut, 0, first] = weights[cut, 1, last] = 1.0
                weights[cut, 2, first] += demand
                weights[cut, 3, first + 1 : last + 1] += demand
                total[cut] += demand
        cut_of, term, period = np.nonzero(weights)
        row_of = np.array([row for _, row, _ in found], dtype=int)
        scaled = weights[cut_of, term, period] / total[cut_of]
        covered = (self.terms[term * rows + row_of[cut_of], period] * scaled).sum_by(cut_of, len(found))
        self.model.require("lot_size", covered >= 1)
        return len(found)


def _best_cuts(
    demand: np.ndarray, before: np.ndarray, after: np.ndarray, absent: np.ndarray
) -> list[tuple[float, int, list[tuple[int, int, float]]]]:
    """For each row and first period, the most broken cut whose stretches all begin there.

    Each comes with its breach and its stretches: first period, last period and the demand covered.
    """
    rows, periods = demand.shape
    reach, first = min(periods, LONGEST_STRETCH), np.arange(periods)
    total = np.pad(demand.cumsum(axis=1), ((0, 0), (1, 0)))
    edge = np.minimum(first[:, None] + np.arange(reach + 1), periods)
    # best[row, first, n]: the most that stretches can gain whose demands cover the first n periods.
    best, came_from = np.zeros((rows, periods, reach + 1)), np.zeros((rows, periods, reach + 1), dtype=int)
    for length in range(1, reach + 1):
        last = edge[:, length] - 1
        amounts = total[:, last + 1, None] - total[:, edge[:, :length]]
        gains = best[:, :, :length] + amounts * absent[:, first, last, None]
        came_from[:, :, length] = gains.argmax(axis=2)
        best[:, :, length] = np.where(first + length <= periods, gains.max(axis=2) - after[:, last], -np.inf)
    breach = (best.max(axis=2) - before) / (demand.mean(axis=1, keepdims=True) + 1e-9)

    cuts = []
    for row, start in zip(*np.nonzero((breach > _WORTH_CUTTING) & (total[:, -1:] > 0)), strict=True):
        stretches, length = [], best[row, start].argmax()
        while length:
            earlier = came_from[row, start, length]
            stretches.append(
                (start, start + length - 1, total[row, start + length] - total[row, start + earlier])
            )
            length = earlier
        if sum(amount for _, _, amount in stretches) > 1e-6 * total[row, -1]:
            cuts.append((breach[row, start], row, stretches))
    return cuts
