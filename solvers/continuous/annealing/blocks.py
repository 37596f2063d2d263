"""The state of the compiled search.

A line is a list of blocks: a set-up, its running hours, and the earliest time at which it may start.
Times are on the line's own clock. A move edits the lists in place, and marks what it touched.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic

# The columns of a block. A closing block ends each list, with no hours unless a kept run needs them.
SETUP, HOURS, RELEASE, BEFORE, CLOCK, START, READY, END = range(8)
# The columns of a line's marks: blocks, saved blocks, the first one edited, unedited ones at the end.
COUNT, SAVED, FIRST, TAIL = range(4)
# The layers of a line's changeover table. BRIDGE is the next set-up on the best way round, or -1.
LENGTH, PRICE, BRIDGE = range(3)
# The layers of the ledger, by family and period.
DONE, KNOT, VALUE, HELD, GONE, CHANGE = range(6)
EPS = 1e-7  # as in `problem`; numba's cache does not watch that file
CLEAN = 1 << 30

# Nothing here allocates, so numba's reference counting would only cost time.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False}
_INNER: dict[str, Any] = {**OPTIONS, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
compiled: Any = njit(**_INNER)


class Facts(NamedTuple):
    setups: np.ndarray  # by line: how many
    family: np.ndarray  # by line and set-up; past the last family where it cannot run
    setup_of: np.ndarray  # by line and family, or -1
    minimum: np.ndarray  # by line and set-up
    owed: np.ndarray  # by line
    closing: np.ndarray  # by line: the set-up of the kept run at its end, or -1
    lead: np.ndarray  # by line and set-up: the hours that it takes from there to that run
    change: np.ndarray  # by line, set-up before, set-up after and layer
    edges: np.ndarray  # by line and period
    speed: np.ndarray
    extra_cost: np.ndarray
    knots: np.ndarray
    first_knot: np.ndarray
    premiums: np.ndarray
    storage_penalty: np.ndarray
    storage: float
    max_runs: int
    run_penalty: float
    on_peak: bool
    across: bool
    may_idle: bool


class State(NamedTuple):
    blocks: np.ndarray  # by line, place and column
    saved: np.ndarray
    marks: np.ndarray
    ledger: np.ndarray
    trial: np.ndarray
    touched: np.ndarray  # by family: the first period whose work changed
    runs: np.ndarray  # accepted and trial campaigns by line and period
    stored: np.ndarray  # accepted and trial stock by period
    waiting: np.ndarray  # accepted and trial cost of premium demand by family
    cost: np.ndarray  # one number
    focus: np.ndarray  # by line: the times between which moves begin


@compiled
def period_at(edges: np.ndarray, time: float) -> int:
    """The period that holds the moment just after `time`."""
    last = len(edges) - 2
    period = min(max(int(time / (edges[-1] + EPS) * (last + 1)), 0), last)
    while period > 0 and edges[period] > time + EPS:
        period -= 1
    while period < last and edges[period + 1] <= time + EPS:
        period += 1
    return period


@compiled
def place_at(rows: np.ndarray, count: int, time: float) -> int:
    """The first block after the opening one that starts at `time` or later."""
    low, high = 1, count - 1
    while low < high:
        middle = (low + high) // 2
        if rows[middle, START] < time - EPS:
            low = middle + 1
        else:
            high = middle
    return low


@intrinsic
def memmove(typing: Any, to: Any, source: Any, size: Any) -> Any:
    """numba's own copy of overlapping slices allocates, and a loop is not vectorised."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        to, source = (builder.inttoptr(address, cgutils.voidptr_t) for address in values[:2])
        cgutils.raw_memmove(builder, to, source, values[2], 1)

    return types.void(types.intp, types.intp, types.intp), emit


@compiled
def copy_rows(to: np.ndarray, source: np.ndarray, first: int, stop: int, shift: int) -> None:
    width = to.strides[0]
    start = np.intp(source.ctypes.data) + first * width
    size = max(stop - first, 0) * width
    memmove(np.intp(to.ctypes.data) + (first + shift) * width, start, size)  # type: ignore[call-arg]


@compiled
def insert(rows: np.ndarray, marks: np.ndarray, place: int, setup: float, hours: float, time: float) -> None:
    copy_rows(rows, rows, place, marks[COUNT], np.intp(1))
    marks[COUNT] += 1
    rows[place, SETUP], rows[place, HOURS], rows[place, RELEASE], rows[place, START] = setup, hours, 0.0, time


@compiled
def remove(rows: np.ndarray, marks: np.ndarray, place: int, count: int) -> None:
    copy_rows(rows, rows, place + count, marks[COUNT], -count)
    marks[COUNT] -= count


@compiled
def idle_hours(rows: np.ndarray, count: int, edges: np.ndarray, period: int) -> float:
    idle = edges[period + 1] - edges[period]
    for place in range(place_at(rows, count, edges[period]) - 1, count - 1):
        if rows[place, START] >= edges[period + 1]:
            break
        idle -= max(min(rows[place, END], edges[period + 1]) - max(rows[place, START], edges[period]), 0.0)
    return idle
