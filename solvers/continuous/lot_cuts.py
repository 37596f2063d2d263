"""Cuts that make the relaxation pay for changeovers: a demand that no set-up is near is stocked or owed.

If a product's family is not set up at any time from period `a` to period `b`, the demand of those periods is
in stock before `a` or owed after `b`. A cut adds this up over several stretches with a common `a` (or `b`),
counting the shared stock (or backlog) once. The same holds for demand plus safety stock, with its breach.
"""

import numpy as np

from solvers.continuous.plant_model import PlantModel
from solvers.continuous.presence import Presence
from solvers.continuous.problem import add_up
from solvers.milp import Answer, concatenate

LONGEST_STRETCH = 16
# A cut must move this share of a product's mean demand in a period.
_WORTH_CUTTING = 0.02
# Keeps a stretch with a kept run out of every cut.
_NEVER = -1e12
# A cut's breach, its row, and its stretches: first period, last period and the demand covered.
Cut = tuple[float, int, list[tuple[int, int, float]]]


class LotCuts:
    def __init__(self, built: PlantModel) -> None:
        problem, flows = built.problem, built.flows
        count, rules = len(problem.products), problem.stock
        self.model, self.problem = built.model, problem
        self.presence = [Presence(built.model, v) for v in built.lines]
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
        self.products = np.concatenate([level[0] for level in levels])
        required = np.concatenate([level[1] for level in levels])
        self.short = concatenate([level[2] for level in levels])
        self.spare = (made[self.products] - required + self.short).previous()
        self.demand = np.diff(required, axis=1, prepend=0.0)

    def add(self, answer: Answer, most: int, grouped: bool) -> int:
        """Adds up to `most` of the cuts that the relaxed answer breaks furthest. Says how many.

        Unless `grouped`, they look at single families only.
        """
        routes, periods = self.problem.routes, self.problem.periods
        reach = min(periods, LONGEST_STRETCH)
        tightest = [presence.tightest(answer, reach, grouped) for presence in self.presence]
        limits = np.concatenate([own[0] for own in tightest])[
            self.problem.setup_offsets[routes.line] + routes.setup
        ]
        # By row, first period and further periods: how far the family is from being set up in the stretch.
        absent = 1 - add_up(limits, routes.product, len(self.problem.products))[self.products]
        kept = np.pad(self.problem.kept_products[self.products].cumsum(axis=1), ((0, 0), (1, 0)))
        stop = np.minimum(np.arange(periods)[:, None] + np.arange(1, reach + 1), periods)
        absent[kept[:, stop] > kept[:, :-1, None]] = _NEVER
        found = _broken_cuts(self.demand, answer[self.spare], answer[self.short], absent)[:most]
        if not found:
            return 0

        # Each term is an entry of a table by period: spare and short stock, then the groups' limits.
        tables, known = [self.spare, self.short], dict[tuple[int, int], int]()
        rows, terms = len(self.products), []
        for cut, (_, row, stretches) in enumerate(found):
            total = sum(demand for _, _, demand in stretches)
            terms += [(cut, row, first, 1 / total) for first in {first for first, _, _ in stretches}]
            terms += [(cut, rows + row, last, 1 / total) for last in {last for _, last, _ in stretches}]
            for route in np.flatnonzero(routes.product == self.products[row]):
                line, (_, best, groups) = routes.line[route], tightest[routes.line[route]]
                for first, last, demand in stretches:
                    group = best[routes.setup[route], first, last - first]
                    if (line, group) not in known:
                        known[line, group] = 2 * rows + len(tables) - 2
                        tables += [part.reshape(1, -1) for part in self.presence[line].terms(groups[group])]
                    at = known[line, group]
                    terms += [(cut, at, first, demand / total), (cut, at + 1, last, demand / total)]
        cut_of, row_of, period, weight = map(np.array, zip(*terms, strict=True))
        covered = (concatenate(tables)[row_of, period] * weight).sum_by(cut_of, len(found))
        self.model.require("lot_size", covered >= 1)
        return len(found)


def _broken_cuts(demand: np.ndarray, spare: np.ndarray, short: np.ndarray, absent: np.ndarray) -> list[Cut]:
    """Those whose stretches share their first period and those that share their last, the worst first."""
    found = _best_cuts(demand, spare, short, absent)
    end, further = demand.shape[1] - 1, np.arange(absent.shape[2])
    first = (end - np.arange(end + 1)[:, None] - further).clip(0)
    for breach, row, stretches in _best_cuts(
        demand[:, ::-1], short[:, ::-1], spare[:, ::-1], absent[:, first, further]
    ):
        if len(stretches) > 1:
            found.append((breach, row, [(end - b, end - a, amount) for a, b, amount in stretches]))
    return sorted(found, key=lambda cut: -cut[0])


def _best_cuts(demand: np.ndarray, before: np.ndarray, after: np.ndarray, absent: np.ndarray) -> list[Cut]:
    """For each row and first period, the most broken cut whose stretches all begin there."""
    rows, periods = demand.shape
    reach, first = min(periods, LONGEST_STRETCH), np.arange(periods)
    total = np.pad(demand.cumsum(axis=1), ((0, 0), (1, 0)))
    edge = np.minimum(first[:, None] + np.arange(reach + 1), periods)
    # best[row, first, n]: the most that stretches can gain whose demands cover the first n periods.
    best, came_from = np.zeros((rows, periods, reach + 1)), np.zeros((rows, periods, reach + 1), dtype=int)
    for length in range(1, reach + 1):
        last = edge[:, length] - 1
        amounts = total[:, last + 1, None] - total[:, edge[:, :length]]
        gains = best[:, :, :length] + amounts * absent[:, :, length - 1, None]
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
