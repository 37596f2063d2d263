"""Bounds the profit by counting batches and the hours that they take, whatever their order."""

from functools import lru_cache

import numpy as np

from solvers.batch.problem import Problem
from solvers.batch.trade import add_trade
from solvers.contract import Budget
from solvers.milp import Expr, Model, Solver

# On the work clock, beside what HiGHS counts.
SECONDS_A_BOUND = 5e-4


class Loading:
    """How many batches of each range of sizes each unit takes, at one count of repeats."""

    def __init__(self, problem: Problem, repeats: int) -> None:
        sizes, units, products = problem.sizes, problem.units, len(problem.products.names)
        model = Model()
        made, _ = add_trade(model, problem)
        self.batches = model.variables(products, whole=True)
        self.cycle = model.variables(1)
        sized = model.variables(len(sizes.product), whole=True)
        size, unit = np.nonzero(sizes.fits)
        placed = model.variables(len(size), whole=True)

        model.require("sizes", sized.sum_by(sizes.product, products) == self.batches)
        on_stage = placed.sum_into(
            size * units.stages + units.stage[unit], (len(sizes.product), units.stages)
        )
        model.require("one_unit_a_stage", on_stage == sized[:, None])
        model.require("least_fill", made >= (sized * (repeats * sizes.least)).sum_by(sizes.product, products))
        model.require("volume", made <= (sized * (repeats * sizes.most)).sum_by(sizes.product, products))
        taken = placed.sum_into(sizes.product[size] * len(units.names) + unit, units.hours.shape)
        pinned = np.zeros(units.hours.shape)
        for pin in problem.kept.pins:
            pinned[pin.product, list(pin.units)] += 1
        model.require("pins", taken >= pinned, pinned > 0)
        self._fit_in_the_cycle(model, problem, repeats, taken)
        self.solver = Solver(model, mip_heuristic_effort=0.0, mip_heuristic_run_feasibility_jump=False)

    def _fit_in_the_cycle(self, model: Model, problem: Problem, repeats: int, taken: Expr) -> None:
        units = problem.units
        routed = np.isfinite(units.hours)
        hours = np.where(routed, units.hours, 0.0)
        # By product and unit: the quickest changeover into it, and what more it takes from another product.
        into = np.where(routed.T[:, :, None], units.changeover[:, :-1], np.inf).clip(max=2 * problem.horizon)
        quickest = into.min(axis=1).T
        from_other = np.where(np.eye(len(hours), dtype=bool), 2 * problem.horizon, into).min(axis=1).T

        used, shared = model.binaries(hours.shape, upper=routed), model.binaries(len(units.names))
        switches = model.variables(hours.shape)
        model.require("used", taken * hours <= used * (problem.horizon / repeats))
        model.require("shared", used.sum(0) <= 1 + shared * len(hours))
        model.require("switches", switches >= used + shared - 1)
        load = taken * (hours + quickest) + switches * (from_other - quickest)
        model.require("cycle", load.sum(0) <= self.cycle)
        if problem.finish_within_horizon:
            # The first batch has to reach the unit, and the last to leave the plant.
            steps = np.nan_to_num(problem.stage_hours, posinf=0.0)
            before, after = steps.cumsum(axis=1) - steps, steps[:, ::-1].cumsum(axis=1)[:, ::-1] - steps
            ramps = sum(
                np.where(routed, ramp[:, units.stage], problem.horizon).min(0) for ramp in (before, after)
            )
            work = self.cycle * (repeats - 1) + (taken * hours).sum(0)
            model.require("finish", work + used * ramps <= problem.horizon)


class Relaxation:
    """For one thread."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._loading = lru_cache(32)(lambda repeats: Loading(problem, repeats))

    def bound(
        self,
        repeats: range,
        fewest: np.ndarray,
        most: np.ndarray,
        cycle: float,
        budget: Budget,
        whole: bool = False,
    ) -> tuple[float, np.ndarray | None]:
        """A bound for the campaigns within these limits, and batches by product that reach it, if known.

        A campaign with more repeats counts as one with the fewest, with part batches and a longer cycle.
        """
        budget.spend(SECONDS_A_BOUND)
        loading, stretch = self._loading(repeats[0]), repeats[-1] / repeats[0]
        if (fewest > most).any():
            return -np.inf, None
        loading.solver.limit(loading.batches, fewest, most * stretch)
        loading.solver.limit(loading.cycle, 0.0, min(cycle * stretch, self.problem.horizon / repeats[0]))
        answer = loading.solver.solve(budget, relaxed=not whole)
        return -answer.bound, None if answer.values is None else answer[loading.batches]
