"""Variables, named constraints and a cost to minimise."""

from copy import copy
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from solvers.milp.expressions import Constraint, Expr, concatenate


@dataclass(frozen=True)
class Rows:
    matrix: sparse.csr_array
    lower: np.ndarray
    upper: np.ndarray


class Model:
    def __init__(self) -> None:
        self.size = 0
        self.lower: list[np.ndarray] = []
        self.upper: list[np.ndarray] = []
        self.whole: list[np.ndarray] = []
        self.constraints: list[tuple[str, Constraint]] = []
        self.cost = Expr.of(0.0)

    def variables(
        self,
        shape: int | tuple[int, ...],
        lower: ArrayLike = 0.0,
        upper: ArrayLike = np.inf,
        whole: ArrayLike = False,
    ) -> Expr:
        constant = np.zeros(shape)
        self.lower.append((constant + np.asarray(lower)).ravel())
        self.upper.append((constant + np.asarray(upper)).ravel())
        self.whole.append(np.broadcast_to(whole, constant.shape).ravel())
        entries = np.arange(constant.size)
        self.size += constant.size
        return Expr(constant, entries, entries + self.size - constant.size, np.ones(constant.size))

    def binaries(self, shape: int | tuple[int, ...], lower: ArrayLike = 0.0, upper: ArrayLike = 1.0) -> Expr:
        return self.variables(shape, lower, upper, whole=True)

    def require(self, name: str, constraint: Constraint, where: np.ndarray | None = None) -> None:
        body = constraint.body
        body = body.reshape(-1) if where is None else body[np.broadcast_to(where, body.shape)]
        self.constraints.append((name, Constraint(body, constraint.lower, constraint.upper)))

    def copy(self) -> "Model":
        """A model that later additions to this one do not reach."""
        twin = copy(self)
        twin.lower, twin.upper, twin.whole = list(self.lower), list(self.upper), list(self.whole)
        twin.constraints = list(self.constraints)
        return twin

    def pay(self, cost: Expr) -> None:
        """Adds every entry to the cost."""
        self.cost = self.cost + cost.sum()

    def rows(self, first: int = 0) -> Rows:
        """The constraints from the `first` on, as a matrix."""
        constraints = [constraint for _, constraint in self.constraints[first:]]
        body = concatenate([Expr.of([]), *(constraint.body for constraint in constraints)])
        sizes = [constraint.body.constant.size for constraint in constraints]
        matrix = sparse.csr_array(
            (body.weights, (body.entries, body.columns)), shape=(body.constant.size, self.size)
        )
        # Terms that cancel can leave rounding dust.
        matrix.data[np.abs(matrix.data) < 1e-12] = 0.0
        matrix.eliminate_zeros()
        lower = np.repeat([constraint.lower for constraint in constraints], sizes)
        upper = np.repeat([constraint.upper for constraint in constraints], sizes)
        return Rows(matrix, lower - body.constant, upper - body.constant)
