"""Branch and bound on the modes. HiGHS takes no squares with whole numbers, so it is given their tangents.

Tangents lie below the squares, so its bound holds for the true objective. Each round adds tangents where
the last one ended, and every plan is priced with the true squares.
"""

from dataclasses import replace

import numpy as np

from solvers.contract import Budget
from solvers.mill.columns import Model
from solvers.mill.engines import Engine, branch_and_bound
from solvers.mill.modes import better, settle, tangent_grid
from solvers.mill.plan import Solved

MOST_ROUNDS = 30


def prove(model: Model, solved: Solved, budget: Budget, report: bool = False) -> Solved:
    engine, squared = Engine(), np.flatnonzero(model.program.squares)
    touching = tangent_grid(model, solved.plan)
    # HiGHS may finish a round of cuts before it looks at the clock, and its last plan is yet to be settled.
    search = replace(budget.within(0.9 * budget.seconds_left), gap=budget.gap / 2)

    def enough(bound: float) -> bool:
        raised = replace(solved, bound=max(solved.bound or 0.0, bound))
        if report:
            budget.report(raised.plan.objective, raised.bound)
        return raised.proved(0.999 * budget.gap)

    for _ in range(MOST_ROUNDS if len(squared) else 1):
        if solved.proved(budget.gap) or not search.seconds_left:
            break
        program, settled = model.program, model.in_modes_of(solved.plan)
        if len(squared):
            if (x := engine.solve(settled, search).x) is not None:
                touching = np.column_stack([touching, x[squared]])
            program = program.with_tangents(touching)
        answer = branch_and_bound(program, settled.lower[model.switches], model.switches, search, enough)
        if answer.x is None or answer.infeasible:
            break
        touching = np.column_stack([touching, answer.x[squared]])
        # A mode whose switch is 0 to HiGHS's tolerance may still show a trace of output.
        exact = engine.solve(model.with_switches(answer.x), budget).x
        plan = (
            solved.plan
            if exact is None
            else better(settle(model, engine, model.plan(exact), budget), solved.plan)
        )
        solved = Solved(plan, max(solved.bound or 0.0, answer.bound))
    return solved
