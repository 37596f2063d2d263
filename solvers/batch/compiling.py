"""Compiles the inner loops in the background, and stands in for them until that is done."""

import threading
from collections.abc import Callable
from functools import cache
from types import FunctionType

import numpy as np
from numba.core import event

from solvers.batch import kernel
from solvers.batch.kernel import Facts, Terms
from solvers.batch.packing import make_scratch
from solvers.contract import Budget


class _Stopped(BaseException):
    """Not an Exception, which numba would take for a fault in the code."""


class Compiler(event.Listener):
    """A run that ends sooner does not wait for it. Its process does, so that the next run finds the cache."""

    def __init__(self, stop: threading.Event) -> None:
        self.explore_ready, self.anneal_ready, self.stop = threading.Event(), threading.Event(), stop
        self.thread = threading.Thread(target=self._work, name="compile", daemon=False)
        self.thread.start()

    def on_start(self, _: event.Event) -> None:
        if self.stop.is_set() and threading.current_thread() is self.thread:
            raise _Stopped

    def on_end(self, _: event.Event) -> None:
        pass

    def _work(self) -> None:
        row, grid, cube = (np.zeros((1,) * axes) for axes in (1, 2, 3))
        whole = np.zeros((1, 1, 1), np.int64)
        facts = Facts(
            np.arange(2, dtype=np.int64), whole[0, 0], grid, grid, grid, grid, grid, cube, cube, row, 0.0
        )
        terms = Terms(row, row, row, row, row, row, row, grid, row, row, grid, grid)
        scratch = make_scratch(facts, row, 1, 1)
        try:
            with event.install_listener("numba:run_pass", self):
                kernel.explore(facts, terms, scratch, whole[0], whole[0], whole[0, 0], cube, 0.0, 0)
                self.explore_ready.set()
                kernel.seed_moves(0)
                kernel.anneal(facts, terms, scratch, whole, whole, 0, 0.0)
        except _Stopped:
            return
        finally:
            # After a failure the searches meet the same error, and report it.
            if not self.stop.is_set():
                self.explore_ready.set()
                self.anneal_ready.set()


_compilers: list[Compiler] = []
_lock = threading.Lock()


def compile_loops(stop: threading.Event) -> Compiler:
    """The process's compiler, which heeds the latest `stop`. A new one takes over if it was stopped."""
    with _lock:
        if not _compilers or (_compilers[0].stop.is_set() and not _compilers[0].anneal_ready.is_set()):
            _compilers[:] = [Compiler(stop)]
        _compilers[0].stop = stop
        return _compilers[0]


def wait_for(ready: threading.Event, budget: Budget) -> bool:
    """False if the time ran out first. Waiting counts for nothing on a work clock."""
    while not ready.is_set() and budget.seconds_left:
        ready.wait(0.02)
    return ready.is_set()


@cache
def interpreted_anneal() -> Callable[..., None]:
    """The same loop as plain Python: far slower, but there at once."""
    names = dict(vars(kernel))
    for name, loop in vars(kernel).items():
        if hasattr(loop, "py_func"):
            names[name] = FunctionType(loop.py_func.__code__, names)
    return names["anneal"]
