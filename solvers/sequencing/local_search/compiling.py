"""Lets numba compile beside the search, and gives that up when the run is stopped."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress

from numba.core import event


class _GivenUp(BaseException):
    """numba would report an Exception as a fault in the code that it compiles."""


class _BetweenPasses(event.Listener):
    def __init__(self, stop: threading.Event) -> None:
        self.stop, self.thread = stop, threading.get_ident()

    def on_start(self, _: event.Event) -> None:
        if self.stop.is_set() and threading.get_ident() == self.thread:
            raise _GivenUp

    def on_end(self, _: event.Event) -> None:
        pass


def load_in_background(load: Callable[[], None], stop: threading.Event) -> Future[None]:
    """A run that ends sooner does not wait for it. Its process does, so that the next finds the cache."""

    def work() -> None:
        with suppress(_GivenUp), event.install_listener("numba:run_pass", _BetweenPasses(stop)):
            load()

    pool = ThreadPoolExecutor(1)
    loaded = pool.submit(work)
    pool.shutdown(wait=False)
    return loaded
