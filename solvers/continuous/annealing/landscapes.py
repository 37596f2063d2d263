"""The costs that the annealing moves over: the plant's own, and gentler ones with lower barriers."""

from dataclasses import dataclass, replace

import numpy as np

from solvers.continuous.annealing.curves import Curves, draw_curves
from solvers.continuous.problem import Problem
from solvers.contract import Budget


@dataclass(frozen=True)
class Landscape:
    problem: Problem
    curves: Curves


def landscapes(problem: Problem, budget: Budget) -> list[Landscape]:
    """The plant's own first. A gentler one follows where safety stock or storage is stiff.

    A new order of campaigns breaks those rules until its run lengths are tuned, so high penalties hold the
    search where it is. Lower ones still outweigh the holding cost, and lead to much the same plans.
    """
    own, rules = Landscape(problem, draw_curves(problem, budget)), problem.stock
    has_safety = (rules.safety > 0).any()
    if not (has_safety or np.isfinite(rules.storage)) or not rules.holding_cost.any():
        return [own]
    holding = rules.holding_cost.mean(axis=0)
    gentler = replace(
        rules,
        safety_penalty=np.minimum(rules.safety_penalty, 10 * np.maximum(rules.holding_cost, holding)),
        storage_penalty=np.minimum(rules.storage_penalty, 2 * holding),
    )
    gentle = replace(problem, stock=gentler)
    return [own, Landscape(gentle, draw_curves(gentle, budget) if has_safety else own.curves)]
