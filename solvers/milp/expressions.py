"""Arrays of linear expressions that index, broadcast and sum as numpy arrays do.

cvxpy has the same, but cannot hand HiGHS a start or a callback, and a search that builds hundreds of
models a minute cannot wait for its compiler.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True, eq=False)
class Expr:
    """Entry `entries[k]` of the flattened array has the term `weights[k]` times variable `columns[k]`."""

    constant: np.ndarray
    entries: np.ndarray
    columns: np.ndarray
    weights: np.ndarray

    __array_ufunc__ = None  # so that `array * expr` comes here

    @staticmethod
    def of(value: "Expr | ArrayLike") -> "Expr":
        if isinstance(value, Expr):
            return value
        nothing = np.empty(0, dtype=np.intp)
        return Expr(np.asarray(value, dtype=float), nothing, nothing, np.empty(0))

    @property
    def shape(self) -> tuple[int, ...]:
        return self.constant.shape

    def value(self, values: np.ndarray) -> np.ndarray:
        terms = np.bincount(self.entries, self.weights * values[self.columns], self.constant.size)
        return self.constant + terms.reshape(self.shape)

    def pick(self, places: np.ndarray) -> "Expr":
        """The entries at these flat places. Place -1 gives 0."""
        flat = np.ravel(places)
        counts = np.bincount(self.entries, minlength=self.constant.size + 1)
        taken = counts[flat]
        entries = np.repeat(np.arange(flat.size), taken)
        shift = (np.cumsum(counts) - counts)[flat] - (np.cumsum(taken) - taken)
        terms = np.argsort(self.entries, kind="stable")[np.arange(entries.size) + shift[entries]]
        constant = np.append(self.constant, 0.0)[flat].reshape(np.shape(places))
        return Expr(constant, entries, self.columns[terms], self.weights[terms])

    def __getitem__(self, key: Any) -> "Expr":
        return self.pick(self._places()[key])

    def reshape(self, *shape: int) -> "Expr":
        return Expr(self.constant.reshape(shape), self.entries, self.columns, self.weights)

    def broadcast_to(self, shape: tuple[int, ...]) -> "Expr":
        return self if shape == self.shape else self.pick(np.broadcast_to(self._places(), shape))

    def sum_into(self, places: np.ndarray, shape: tuple[int, ...]) -> "Expr":
        """Adds each entry to its flat place in a new array."""
        flat = np.broadcast_to(places, self.shape).ravel()
        constant = np.bincount(flat, self.constant.ravel(), int(np.prod(shape))).astype(float)
        return Expr(constant.reshape(shape), flat[self.entries], self.columns, self.weights)

    def sum_by(self, groups: np.ndarray, count: int) -> "Expr":
        """Sums along the first axis within each of `count` groups."""
        shape = (count, *self.shape[1:])
        return self.sum_into(np.arange(np.prod(shape)).reshape(shape)[groups], shape)

    def sum(self, axis: int | tuple[int, ...] | None = None) -> "Expr":
        kept = self.constant.sum(axis, keepdims=True)
        return self.sum_into(np.arange(kept.size).reshape(kept.shape), self.constant.sum(axis).shape)

    def previous(self, opening: ArrayLike = 0.0) -> "Expr":
        """Each entry's forerunner along the last axis, with `opening` before the first."""
        places, first = self._places() - 1, np.zeros(self.shape)
        places[..., 0], first[..., 0] = -1, opening
        return self.pick(places) + first

    def _places(self) -> np.ndarray:
        return np.arange(self.constant.size).reshape(self.shape)

    def __add__(self, other: "Expr | ArrayLike") -> "Expr":
        other = Expr.of(other)
        constant = np.asarray(self.constant + other.constant)
        if not other.entries.size:
            wide = self.broadcast_to(constant.shape)
            return Expr(constant, wide.entries, wide.columns, wide.weights)
        left, right = self.broadcast_to(constant.shape), other.broadcast_to(constant.shape)
        return Expr(
            constant,
            np.concatenate([left.entries, right.entries]),
            np.concatenate([left.columns, right.columns]),
            np.concatenate([left.weights, right.weights]),
        )

    def __mul__(self, factor: ArrayLike) -> "Expr":
        factor = np.asarray(factor, dtype=float)
        constant = np.asarray(self.constant * factor)
        wide = self.broadcast_to(constant.shape)
        factors = np.broadcast_to(factor, constant.shape).ravel()[wide.entries] if factor.ndim else factor
        return Expr(constant, wide.entries, wide.columns, wide.weights * factors)

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> "Expr":
        return Expr(np.asarray(-self.constant), self.entries, self.columns, -self.weights)

    def __sub__(self, other: "Expr | ArrayLike") -> "Expr":
        return self + -Expr.of(other)

    def __rsub__(self, other: ArrayLike) -> "Expr":
        return -self + other

    def __le__(self, other: "Expr | ArrayLike") -> "Constraint":
        return Constraint(self - other, -np.inf, 0.0)

    def __ge__(self, other: "Expr | ArrayLike") -> "Constraint":
        return Constraint(self - other, 0.0, np.inf)

    def __eq__(self, other: "Expr | ArrayLike") -> "Constraint":  # type: ignore[override]
        return Constraint(self - other, 0.0, 0.0)


@dataclass(frozen=True, eq=False)
class Constraint:
    body: Expr
    lower: float
    upper: float


def concatenate(parts: Sequence[Expr]) -> Expr:
    """Joins arrays along their first axis."""
    offsets = np.cumsum([0, *(part.constant.size for part in parts[:-1])])
    return Expr(
        np.concatenate([part.constant for part in parts]),
        np.concatenate([part.entries + offset for part, offset in zip(parts, offsets, strict=True)]),
        np.concatenate([part.columns for part in parts]),
        np.concatenate([part.weights for part in parts]),
    )
