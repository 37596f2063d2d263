"""CP-SAT counts in whole numbers. Rounding always loosens the model, so that its bounds stay true."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

FINEST = 3_600_000


@dataclass(frozen=True)
class Ticks:
    per_unit: float
    # 0 if every figure is a whole number of ticks, else 1: how far rounding can have moved one.
    slop: int

    @staticmethod
    def fitting(values: np.ndarray, finest: float = FINEST) -> "Ticks":
        """The coarsest grid that holds all the values, or else the finest allowed."""
        per_unit = 1
        for value in np.unique(values[np.isfinite(values)]).tolist():
            near = Fraction(value).limit_denominator(FINEST // 100)
            per_unit = math.lcm(per_unit, near.denominator)
            if per_unit > finest or abs(near - value) > 1e-10 * max(abs(value) / 1000, 1):
                return Ticks(finest, 1)
        return Ticks(per_unit, 0)

    def down(self, value: float) -> int:
        return math.floor(value * self.per_unit + 1e-3)

    def up(self, value: float) -> int:
        return math.ceil(value * self.per_unit - 1e-3)
