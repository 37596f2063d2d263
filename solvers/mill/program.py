"""A cvxpy problem compiled to matrices, so that it can be solved again with other bounds and starts."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from solvers.mill.problem import Flags, Floats, Places


@dataclass(frozen=True)
class Program:
    """Minimise `cost @ x + squares @ x**2 + constant`, with `matrix @ x` and `x` between their bounds."""

    cost: Floats
    squares: Floats
    constant: float
    matrix: sparse.csr_array
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats

    def value(self, x: Floats) -> float:
        return float(self.cost @ x + self.squares @ x**2 + self.constant)

    def fixed(self, columns: Places, values: Any) -> "Program":
        return self.limited(columns, values, values)

    def limited(self, columns: Places | Flags, least: Any, most: Any) -> "Program":
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[columns], upper[columns] = least, most
        return replace(self, lower=lower, upper=upper)

    def aiming_at(self, cost: Floats) -> "Program":
        """The same rules with another, linear objective."""
        return replace(self, cost=cost, squares=np.zeros_like(cost), constant=0.0)

    def with_tangents(self, touching: Floats) -> "Program":
        """A linear program that is nowhere above this one: each square gives way to its tangents.

        `touching` has a row for each squared column, with the values at which they touch. The column is
        split into one new column for each tangent, as wide as the stretch on which that tangent is highest.
        """
        squared = np.flatnonzero(self.squares)
        touching = np.sort(np.pad(touching, ((0, 0), (0, 1))), axis=1)
        edges = np.pad((touching[:, 1:] + touching[:, :-1]) / 2, ((0, 0), (1, 1)))
        edges[:, 0], edges[:, -1] = -np.inf, np.inf
        pieces = sparse.kron(sparse.eye_array(len(squared)), np.ones((1, touching.shape[1])))
        own = sparse.eye_array(len(self.cost), format="csr")[squared]
        cost = np.append(self.cost, 2 * self.squares[squared, None] * touching)
        return Program(
            cost=cost,
            squares=np.zeros_like(cost),
            constant=self.constant,
            matrix=sparse.block_array([[self.matrix, None], [own, -pieces]], format="csr"),
            row_lower=np.append(self.row_lower, np.zeros(len(squared))),
            row_upper=np.append(self.row_upper, np.zeros(len(squared))),
            lower=np.append(self.lower, -np.diff(np.minimum(edges, 0))),
            upper=np.append(self.upper, np.diff(np.maximum(edges, 0))),
        )


class Compiled:
    """The program of a convex problem whose squares are of single variables, and where its variables lie.

    The program counts every variable but the `switches` in multiples of `size`, so that the engines'
    tolerances mean the same in tonnes and in grams.
    """

    def __init__(self, problem: cp.Problem, size: float, switches: Iterable[cp.Variable]) -> None:
        data, _, inverse = problem.get_problem_data(cp.CLARABEL, canon_backend=cp.SCIPY_CANON_BACKEND)
        self._first = data[cp.settings.PARAM_PROB].var_id_to_col
        scale = np.full(len(data["c"]), size)
        for switch in switches:
            scale[self.columns(switch)] = 1.0
        matrix = sparse.csr_array(data["A"] @ sparse.diags_array(scale))
        matrix.eliminate_zeros()
        largest = abs(matrix).max(axis=1).toarray()
        largest[largest == 0] = 1.0
        matrix, upper = sparse.csr_array(sparse.diags_array(1 / largest) @ matrix), data["b"] / largest
        lower = np.where(np.arange(len(upper)) < data["dims"].zero, upper, -np.inf)

        # A row with one variable is a bound on it.
        single = np.diff(matrix.indptr) == 1
        first = matrix.indptr[:-1][single]
        column, weight = matrix.indices[first], matrix.data[first]
        least, most = np.sort([lower[single] / weight, upper[single] / weight], axis=0)
        floor, ceiling = np.full(len(scale), -np.inf), np.full(len(scale), np.inf)
        np.maximum.at(floor, column, least)
        np.minimum.at(ceiling, column, most)
        self.program = Program(
            cost=data["c"] * scale,
            squares=data["P"].diagonal() / 2 * scale**2 if "P" in data else np.zeros(len(scale)),
            constant=float(inverse[-1][cp.settings.OFFSET]),
            matrix=matrix[~single],
            row_lower=lower[~single],
            row_upper=upper[~single],
            lower=floor,
            upper=ceiling,
        )

    def columns(self, variable: cp.Variable) -> Places:
        """The column of each of the variable's entries, in its shape."""
        first = self._first[variable.id] if variable.size else 0
        return first + np.arange(variable.size).reshape(variable.shape, order="F")
