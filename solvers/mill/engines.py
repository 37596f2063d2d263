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
from solvers.milp.highs import run

Status = highspy.HighsModelStatus
INFEASIBLE = (Status.kInfeasible, Status.kUnboundedOrInfeasible)
MOST_TANGENT_ROUNDS = 40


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


def _highs(program: Program, **options: Any) -> highspy.Highs:
    highs, matrix, size = highspy.Highs(), program.matrix, len(program.cost)
    for name, value in {"output_flag": False, "threads": 1, **options}.items():
        highs.setOptionValue(name, value)
    highs.addVars(size, program.lower, program.upper)
    highs.changeColsCost(size, np.arange(size, dtype=np.int32), program.cost / _money(program))
    rows = (program.row_lower, program.row_upper, matrix.nnz, matrix.indptr, matrix.indices, matrix.data)
    if highs.addRows(matrix.shape[0], *rows) == highspy.HighsStatus.kError:
        raise ValueError("HiGHS refused the mill's model: a coefficient is infinite or far too large.")
    return highs


class Engine:
    """Solves programs that share one matrix. Each linear one starts from the basis of the one before."""

    def __init__(self) -> None:
        self._held: tuple[highspy.Highs, Program] | None = None

    def solve(self, program: Program, budget: Budget, cutoff: float = np.inf) -> Answer:
        """A linear program is given up once it is known to cost more than `cutoff`."""
        if not budget.seconds_left:
            return Answer()
        if program.squares.any():
            return _quadratic(program, budget)
        highs = self._load(program)
        # For linear programs HiGHS counts the time of all its runs together.
        highs.setOptionValue("time_limit", budget.seconds_left + highs.getRunTime())
        highs.setOptionValue("objective_bound", (cutoff - program.constant) / _money(program))
        run(highs)
        if (status := highs.getModelStatus()) != Status.kOptimal:
            return Answer(bound=np.inf if status in INFEASIBLE else -np.inf)
        x = np.array(highs.getSolution().col_value)
        return Answer(x, program.value(x))

    def among_the_best(self, following: Program) -> Program:
        """`following`, held to the optimal solutions of the linear program just solved.

        They are those that keep tight every bound and row that has a price. So the first objective needs
        no row of its own, and no tolerance that the second could feed on.
        """
        assert self._held is not None
        highs, solved = self._held
        solution = highs.getSolution()

        def narrowed(lower: Floats, upper: Floats, prices: list[float]) -> tuple[Floats, Floats]:
            price = np.array(prices)
            at_upper, at_lower = (price < -1e-5) & np.isfinite(upper), (price > 1e-5) & np.isfinite(lower)
            return np.where(at_upper, upper, lower), np.where(at_lower, lower, upper)

        lower, upper = narrowed(solved.lower, solved.upper, solution.col_dual)
        row_lower, row_upper = narrowed(solved.row_lower, solved.row_upper, solution.row_dual)
        return replace(following, lower=lower, upper=upper, row_lower=row_lower, row_upper=row_upper)

    def _load(self, program: Program) -> highspy.Highs:
        highs, old = self._held or (_highs(program, primal_feasibility_tolerance=1e-8), program)
        self._held = highs, program
        moved = np.flatnonzero((program.lower != old.lower) | (program.upper != old.upper)).astype(np.int32)
        highs.changeColsBounds(len(moved), moved, program.lower[moved], program.upper[moved])
        cost = program.cost / _money(program)
        moved = np.flatnonzero(cost != old.cost / _money(old)).astype(np.int32)
        highs.changeColsCost(len(moved), moved, cost[moved])
        rows = np.flatnonzero((program.row_lower != old.row_lower) | (program.row_upper != old.row_upper))
        for row in rows.tolist():
            highs.changeRowBounds(row, program.row_lower[row], program.row_upper[row])
        return highs


def branch_and_bound(
    program: Program,
    start: Floats | None,
    whole: Places,
    budget: Budget,
    enough: Callable[[float], bool] = lambda bound: False,
    **options: Any,
) -> Answer:
    """Solves a linear program with whole columns to the budget's gap, or until a bound is `enough`."""
    if not budget.seconds_left:
        return Answer()
    money = _money(program)
    highs = _highs(program, time_limit=budget.seconds_left, mip_rel_gap=budget.gap, **options)
    highs.changeObjectiveOffset(program.constant / money)
    highs.changeColsIntegrality(len(whole), whole.astype(np.int32), np.ones(len(whole), np.uint8))
    if start is not None:
        highs.setSolution(len(whole), whole.astype(np.int32), start)

    def look(event: Any) -> None:
        event.interrupt(not budget.seconds_left or enough(money * event.data_out.mip_dual_bound))

    highs.cbMipInterrupt.subscribe(look)
    run(highs)
    status, info = highs.getModelStatus(), highs.getInfo()
    if status in INFEASIBLE:
        return Answer(bound=np.inf)
    found = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    proved = status in (Status.kOptimal, Status.kTimeLimit, Status.kInterrupt, Status.kSolutionLimit)
    x = np.array(highs.getSolution().col_value) if found else None
    return Answer(x, money * info.mip_dual_bound if proved else -np.inf)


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
    settings.verbose, settings.direct_solve_method = False, "qdldl"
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
    solver.set_termination_callback(lambda _: not budget.seconds_left)
    result, status = solver.solve(), clarabel.SolverStatus
    if result.status not in (status.Solved, status.AlmostSolved):
        return Answer(bound=np.inf if result.status == status.PrimalInfeasible else -np.inf)
    bound = program.value(x) + money * result.obj_val_dual
    x[free] = result.x
    return Answer(x.clip(program.lower, program.upper), bound)
