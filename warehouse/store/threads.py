"""Cap the threads that the libraries outside the solvers start."""

import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

# Each library reads these once, as it is loaded.
VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "RAYON_NUM_THREADS",
    "NUMBA_NUM_THREADS",
)
_caps: list[int] = []


def duckdb_threads() -> dict[str, Any]:
    """What to add to the `config` of a DuckDB connection."""
    return {"threads": _caps[-1]} if _caps else {}


@contextmanager
def capped(threads: int) -> Iterator[None]:
    """Hold DuckDB, Arrow, BLAS, OpenMP and numba to `threads`, loaded already or not. 0 caps nothing."""
    if not threads:
        yield
        return
    with ExitStack() as undo:
        # More threads than cores would only slow things down.
        _caps.append(threads := min(threads, os.cpu_count() or 1))
        undo.callback(_caps.pop)
        _set_variables(threads, undo)

        import pyarrow as pa
        from threadpoolctl import threadpool_limits

        undo.callback(pa.set_cpu_count, pa.cpu_count())
        undo.callback(pa.set_io_thread_count, pa.io_thread_count())
        pa.set_cpu_count(threads)
        pa.set_io_thread_count(threads)
        undo.enter_context(threadpool_limits(threads))
        yield


def _set_variables(threads: int, undo: ExitStack) -> None:
    for name in VARIABLES:
        # Once loaded, numba objects to a change. No kernel here uses its threads.
        if name == "NUMBA_NUM_THREADS" and "numba" in sys.modules:
            continue
        if name in os.environ:
            undo.callback(os.environ.update, {name: os.environ[name]})
        else:
            undo.callback(os.environ.pop, name, None)
        os.environ[name] = str(threads)
