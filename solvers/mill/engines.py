"""HiGHS for linear and mixed-integer programs, and Clarabel for quadratic ones. Each works on one core."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import clarabel
import highspy
import numpy as np
from scipy import sparse

from solvers.contract import Budget
from solvers.mill.problem import Floats, Places
from solvers.mill.program import Program
from solvers.milp import Model, Solver

MOST_TANGENT_ROUNDS = 40
# On the work clock, for each entry of the matrix. Loading includes writing and compiling the model.
SECONDS_TO_LOAD, SECONDS_AN_INTERIOR_STEP = 2e-6, 2e-7
SECONDS_TO_START_BRANCHING = 0.03


@dataclass(frozen=True)
class Answer:
    """`x` is None where nothing was found. The bound is infinite where the program is infeasible."""

    x: Floats | None = None
    bound: float = -np.inf

    @property
    def infeasible(self) -> bool:
        return self.bound == np.inf


def _money(program: Program) -> float:
    """The amount that HiGHS is to count as 1, so that its largest cost is about 100,000."""
    return float(2 ** np.round(np.log2(abs(program.cost).max() or 1.0)) / 2**17)


def _solver(program: Program, budget: Budget, whole: Places | None = None, **options: Any) -> Solver:
    model, matrix = Model(), program.matrix
    is_whole = np.isin(np.arange(len(program.cost)), [] if whole is None else whole)
    x = model.variables(len(program.cost), program.lower, program.upper, is_whole)
    model.pay(x * (program.cost / _money(program)))
    solver = Solver(model, **options)
    # The rows are a matrix already, with bounds of their own.
    rows = (program.row_lower, program.row_upper, matrix.nnz, matrix.indptr, matrix.indices, matrix.data)
    if solver.highs.addRows(matrix.shape[0], *rows) == highspy.HighsStatus.kError:
        raise ValueError("HiGHS refused the mill's model: a coefficient is infinite or far too large.")
    budget.spend(SECONDS_TO_LOAD * matrix.nnz)
    return solver


class Engine:
    """Solves programs that share one matrix. Each linear one starts from the basis of the one before."""

    def __init__(self) -> None:
        self._held: tuple[Solver, Program] | None = None

    def solve(self, program: Program, budget: Budget, cutoff: float = np.inf) -> Answer:
        """A linear program is given up once it is known to cost more than `cutoff`."""
        if not budget.seconds_left:
            return Answer()
        if program.squares.any():
            return _quadratic(program, budget)
        solver = self._load(program, budget)
        solver.highs.setOptionValue("objective_bound", (cutoff - program.constant) / _money(program))
        answer = solver.solve(budget)
        return Answer(answer.values, answer.bound if answer.values is None else program.value(answer.values))

    def among_the_best(self, following: Program) -> Program:
        """`following`, held to the optimal solutions of the linear program just solved.

        They are those that keep tight every bound and row that has a price. So the first objective needs
        no row of its own, and no tolerance that the second could feed on.
        """
        assert self._held is not None
        solver, solved = self._held
        solution = solver.highs.getSolution()

        def narrowed(lower: Floats, upper: Floats, prices: list[float]) -> tuple[Floats, Floats]:
            price = np.array(prices)
            at_upper, at_lower = (price < -1e-5) & np.isfinite(upper), (price > 1e-5) & np.isfinite(lower)
            return np.where(at_upper, upper, lower), np.where(at_lower, lower, upper)

        lower, upper = narrowed(solved.lower, solved.upper, solution.col_dual)
        row_lower, row_upper = narrowed(solved.row_lower, solved.row_upper, solution.row_dual)
        return replace(following, lower=lower, upper=upper, row_lower=row_lower, row_upper=row_upper)

    def _load(self, program: Program, budget: Budget) -> Solver:
        solver, old = self._held or (_solver(program, budget, primal_feasibility_tolerance=1e-8), program)
        self._held, highs = (solver, program), solver.highs
        moved = np.flatnonzero((program.lower != old.lower) | (program.upper != old.upper)).astype(np.int32)
        highs.changeColsBounds(len(moved), moved, program.lower[moved], program.upper[moved])
        cost = program.cost / _money(program)
        moved = np.flatnonzero(cost != old.cost / _money(old)).astype(np.int32)
        highs.changeColsCost(len(moved), moved, cost[moved])
        rows = np.flatnonzero((program.row_lower != old.row_lower) | (program.row_upper != old.row_upper))
        for row in rows.tolist():
            highs.changeRowBounds(row, program.row_lower[row], program.row_upper[row])
        return solver


def branch_and_bound(
    program: Program, start: Floats, whole: Places, budget: Budget, enough: Callable[[float], bool]
) -> Answer:
    """Solves a linear program to the budget's gap, or until a bound is `enough`.

    `start` has a value for each of the `whole` columns.
    """
    first = Engine().solve(program.fixed(whole, start), budget)
    if not budget.seconds_left:
        return Answer(first.x)
    budget.spend(SECONDS_TO_START_BRANCHING)
    money = _money(program)
    solver = _solver(program, budget, whole, random_seed=budget.seed % 2**31)
    solver.highs.changeObjectiveOffset(program.constant / money)
    answer = solver.solve(budget, start=first.x, on_bound=lambda bound: enough(money * bound))
    return Answer(answer.values, money * answer.bound)


def _quadratic(program: Program, budget: Budget) -> Answer:
    """Where the rules leave almost no room, Clarabel may stall or see none. HiGHS has the last word."""
    for options in ({}, {"equilibrate_enable": False}, {"static_regularization_constant": 1e-10}):
        answer = interior_point(program, budget, **options)
        if answer.x is not None or not budget.seconds_left:
            return answer
        if answer.infeasible:
            break
    return by_tangents(program, budget)


def by_tangents(program: Program, budget: Budget) -> Answer:
    """Solves a quadratic program as linear ones, each with further tangents where the last one ended."""
    squared = np.flatnonzero(program.squares)
    touching = np.tile([-8, -1, -1 / 8, 1 / 8, 1, 8], (len(squared), 1))
    answer = Answer()
    for _ in range(MOST_TANGENT_ROUNDS):
        linear = Engine().solve(program.with_tangents(touching), budget)
        if linear.x is None:
            return linear if answer.x is None else answer
        answer = Answer(x := linear.x[: len(program.cost)], linear.bound)
        if program.value(x) - linear.bound <= 1e-7 * max(program.value(x), 1.0):
            break
        touching = np.column_stack([touching, x[squared]])
    return answer


def interior_point(program: Program, budget: Budget, **options: Any) -> Answer:
    """Clarabel, whose time grows in step with the scenarios. It has little presolve, so fixed columns go."""
    free = program.lower < program.upper
    x = np.where(free, 0.0, program.lower)
    taken, matrix = program.matrix @ x, program.matrix[:, free]
    alive = np.diff(matrix.indptr) > 0
    broken = (taken < program.row_lower - 1e-7) | (taken > program.row_upper + 1e-7)
    if (broken & ~alive).any() or (program.lower > program.upper + 1e-7).any():
        return Answer(bound=np.inf)
    if not free.any():
        return Answer(x, program.value(x))

    rows = sparse.vstack([matrix[alive], sparse.eye_array(free.sum())], format="csr")
    lower = np.concatenate([(program.row_lower - taken)[alive], program.lower[free]])
    upper = np.concatenate([(program.row_upper - taken)[alive], program.upper[free]])
    equal = lower == upper
    above, below = np.isfinite(lower) & ~equal, np.isfinite(upper) & ~equal
    sides = np.concatenate([upper[equal], upper[below], -lower[above]])
    money = (max(abs(program.cost[free]).max(), program.squares[free].max()) or 1.0) / 100

    settings = clarabel.DefaultSettings()
    settings.verbose, settings.direct_solve_method, settings.max_threads = False, "qdldl", 1
    # It aims high so that stock balances closely, and what it calls almost solved is still close enough.
    settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = 1e-10
    settings.reduced_tol_feas, settings.reduced_tol_gap_abs, settings.reduced_tol_gap_rel = 1e-8, 1e-6, 1e-6
    for name, value in options.items():
        setattr(settings, name, value)
    solver = clarabel.DefaultSolver(
        sparse.diags_array(2 * program.squares[free] / money, format="csc"),
        program.cost[free] / money,
        sparse.vstack([rows[equal], rows[below], -rows[above]], format="csc"),
        sides,
        [clarabel.ZeroConeT(int(equal.sum())), clarabel.NonnegativeConeT(len(sides) - int(equal.sum()))],
        settings,
    )

    def is_over(_: Any) -> bool:
        budget.spend(1e-4 + SECONDS_AN_INTERIOR_STEP * rows.nnz)
        return not budget.seconds_left

    budget.spend(SECONDS_TO_LOAD * rows.nnz)
    solver.set_termination_callback(is_over)
    result, status = solver.solve(), clarabel.SolverStatus
    if result.status not in (status.Solved, status.AlmostSolved):
        return Answer(bound=np.inf if result.status == status.PrimalInfeasible else -np.inf)
    bound = program.value(x) + money * result.obj_val_dual
    x[free] = result.x
    return Answer(x.clip(program.lower, program.upper), bound)
