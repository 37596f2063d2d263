"""Runs HiGHS on a model, on one core, within a budget."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import highspy
import numpy as np

from solvers.contract import Budget
from solvers.milp.expressions import Expr
from solvers.milp.model import Model

Status = highspy.HighsModelStatus
_FEASIBLE = 2
_SLACK = 1e-3
# A callback in every iteration slows a small linear program, which ends within moments anyway.
_LONG_PROGRAM = 200_000


@dataclass(frozen=True)
class Answer:
    """`values` is None without a solution. `finished` means optimal within the gap, or infeasible."""

    values: np.ndarray | None
    cost: float
    bound: float
    finished: bool

    @property
    def infeasible(self) -> bool:
        return self.finished and self.values is None

    def __getitem__(self, expr: Expr) -> np.ndarray:
        assert self.values is not None
        return expr.value(self.values)


@dataclass(frozen=True)
class Work:
    """Seconds that a solve counts on a work clock. They are fitted to timings, and err on the long side."""

    new_constraints: int
    entries: int

    @property
    def loading(self) -> float:
        return 1e-3 + 3e-4 * self.new_constraints + 1e-6 * self.entries * (self.new_constraints > 0)

    @property
    def iteration(self) -> float:
        return 2e-5 + 2.2e-9 * self.entries

    @property
    def step(self) -> float:
        """From one callback of the search in whole numbers to the next, at the root of its tree."""
        return 6e-3 + 1e-6 * self.entries * min(1 + self.entries / 1e4, 8)


def run(highs: highspy.Highs) -> None:
    """Where an earlier use on this thread fixed another count of workers, HiGHS starts only with those."""
    if highs.run() == highspy.HighsStatus.kError and highs.getModelStatus() == Status.kNotset:
        highs.setOptionValue("threads", 0)
        highs.run()


class Solver:
    """Holds a model in HiGHS, so that solving it again starts from the last basis.

    Constraints added to the model later are picked up by the next solve, and so are variables, which
    are taken as fractional and free of cost.
    """

    def __init__(self, model: Model, **options: Any) -> None:
        self.model = model
        self.highs = highspy.Highs()
        for name, value in {"output_flag": False, "threads": 1, **options}.items():
            self._set(name, value)
        lower, upper = np.concatenate(model.lower), np.concatenate(model.upper)
        self._whole = np.flatnonzero(np.concatenate(model.whole) & (lower < upper)).astype(np.int32)
        self._passed = 0
        cost = np.bincount(model.cost.columns, model.cost.weights, model.size).astype(float)
        self.highs.addVars(model.size, lower, upper)
        self.highs.changeColsCost(model.size, np.arange(model.size, dtype=np.int32), cost)
        self.highs.changeObjectiveOffset(float(model.cost.constant))

    def limit(self, variables: Expr, lower: Any, upper: Any) -> None:
        """Changes the bounds of plain variables."""
        bounds = (np.broadcast_to(b, variables.shape).ravel().astype(float) for b in (lower, upper))
        self.highs.changeColsBounds(variables.columns.size, variables.columns.astype(np.int32), *bounds)

    def set_whole(self, variables: Expr, whole: bool) -> None:
        """Overrules whether plain variables must be whole. Call it before the first solve."""
        self._whole = (np.union1d if whole else np.setdiff1d)(self._whole, variables.columns).astype(np.int32)

    def drop_slack(self, answer: Answer, name: str) -> None:
        """Drops the constraints of that name that the answer leaves slack."""
        constraints, dropped, row = self.model.constraints, [], 0
        for at, (own_name, constraint) in enumerate(constraints[: self._passed]):
            if own_name == name:
                values = answer[constraint.body]
                slack = np.minimum(values - constraint.lower, constraint.upper - values) > _SLACK
                constraints[at] = name, replace(constraint, body=constraint.body[~slack])
                dropped += list(row + np.flatnonzero(slack))
            row += constraint.body.constant.size
        self.highs.deleteRows(len(dropped), np.array(dropped, dtype=np.int32))

    def solve(
        self,
        budget: Budget,
        *,
        relaxed: bool = False,
        start: np.ndarray | None = None,
        on_solution: Callable[[Answer], None] | None = None,
        on_bound: Callable[[float], bool] | None = None,
        suggest: Callable[[], np.ndarray | None] | None = None,
    ) -> Answer:
        """Minimises the cost, to the budget's gap.

        `start` holds a value for each variable, or NaN where HiGHS is to complete it. `on_bound` ends the
        search by returning True. `suggest` may hand in a whole solution while the search runs.
        """
        highs = self.highs
        if on_bound and start is not None and np.isnan(start).any():
            raise ValueError("While HiGHS completes a start, the bound that it reports is not the model's.")
        work = Work(self._pass_rows(), highs.getNumNz())
        integer = self._whole.size > 0 and not relaxed
        highs.changeColsIntegrality(
            self._whole.size, self._whole, np.full(self._whole.size, integer, np.uint8)
        )
        if start is not None:
            known = np.flatnonzero(~np.isnan(start)).astype(np.int32)
            highs.setSolution(known.size, known, start[known])
        self._limit_run(budget, work, integer)
        self._set("mip_rel_gap", budget.gap)

        def watch(event: Any) -> None:
            budget.spend(work.step / (3 if event.data_out.mip_node_count else 1))
            enough = on_bound is not None and on_bound(event.data_out.mip_dual_bound)
            event.interrupt(enough or not budget.seconds_left)

        def announce(event: Any) -> None:
            found = event.data_out
            if on_solution:
                values = np.array(found.mip_solution)
                on_solution(Answer(values, found.objective_function_value, found.mip_dual_bound, False))

        def hand_in(event: Any) -> None:
            if suggest and (values := suggest()) is not None:
                event.data_in.setSolution(values)

        if integer:
            highs.cbMipInterrupt.subscribe(watch)
            highs.cbMipImprovingSolution.subscribe(announce)
            highs.cbMipUserSolution.subscribe(hand_in)
        elif work.entries > _LONG_PROGRAM:
            highs.cbSimplexInterrupt.subscribe(lambda event: event.interrupt(budget.stop.is_set()))
        try:
            run(highs)
        finally:
            highs.clearCallbacks()
        iterations = 0 if integer else max(highs.getInfo().simplex_iteration_count, 0)
        budget.spend(work.loading + iterations * work.iteration)
        return self._answer(integer)

    def _limit_run(self, budget: Budget, work: Work, integer: bool) -> None:
        left, unlimited = budget.seconds_left, highspy.kHighsIInf
        if budget.repeatable and left:
            # The search in whole numbers is ended by its callback, which counts its steps.
            iterations = unlimited if integer else int(min(left / work.iteration + 1, unlimited))
            seconds = np.inf
        else:
            # For linear programs HiGHS counts the time of all its runs together.
            iterations, seconds = unlimited, left + (self.highs.getRunTime() if left and not integer else 0.0)
        self._set("time_limit", seconds)
        self._set("simplex_iteration_limit", iterations)

    def _answer(self, integer: bool) -> Answer:
        status, info = self.highs.getModelStatus(), self.highs.getInfo()
        if status in (Status.kInfeasible, Status.kUnboundedOrInfeasible):
            return Answer(None, np.inf, np.inf, True)
        optimal = status == Status.kOptimal
        cost = info.objective_function_value
        stopped = status in (Status.kTimeLimit, Status.kInterrupt, Status.kSolutionLimit)
        bound = info.mip_dual_bound if integer and (optimal or stopped) else cost if optimal else -np.inf
        if optimal or (integer and info.primal_solution_status == _FEASIBLE):
            return Answer(np.array(self.highs.getSolution().col_value), cost, bound, optimal)
        return Answer(None, np.inf, bound, False)

    def _pass_rows(self) -> int:
        """Says how many families of constraints were new."""
        new = len(self.model.constraints) - self._passed
        if not new:
            return 0
        if (held := self.highs.getNumCol()) < self.model.size:
            lower, upper = (np.concatenate(ends)[held:] for ends in (self.model.lower, self.model.upper))
            self.highs.addVars(lower.size, lower, upper)
        rows = self.model.rows(self._passed)
        self._passed = len(self.model.constraints)
        matrix = rows.matrix
        status = self.highs.addRows(
            rows.lower.size, rows.lower, rows.upper, matrix.nnz, matrix.indptr, matrix.indices, matrix.data
        )
        if status == highspy.HighsStatus.kError:
            raise ValueError("HiGHS refused the model: a coefficient is infinite or far too large.")
        return new

    def _set(self, name: str, value: Any) -> None:
        if self.highs.setOptionValue(name, value) == highspy.HighsStatus.kError:
            raise ValueError(f"HiGHS refused the option {name} = {value!r}.")
