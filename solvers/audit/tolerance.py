"""How far a figure may stray before the audit calls it wrong."""

from typing import Any

import numpy as np

RELATIVE = 1e-6
# In hours. Timestamps are rounded to the microsecond, and a stretch of time has two of them.
ROUNDING = 2 / 3.6e9


def allowance(size: Any) -> Any:
    """A millionth of a figure or array of figures, or of 1 where that is more."""
    return RELATIVE * np.maximum(np.abs(size), 1.0)


def hours_allowance(hours: float, rows: int) -> float:
    """The allowance on a duration that is summed over `rows` rows of a schedule."""
    return RELATIVE * max(hours, 1.0) + rows * ROUNDING
