"""Runs a search on all the cores that it may use."""

import threading
from collections.abc import Callable
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from dataclasses import replace

from solvers.contract import Budget

LOOK_SECONDS = 0.05


def run_on_threads(
    work: Callable[[int, Budget], None],
    budget: Budget,
    look: Callable[[], object],
    stop: threading.Event | None = None,
) -> None:
    """Gives each thread its number, and the budget with a `stop` of their own.

    This thread calls `look` meanwhile. It ends the others if that returns True, the budget is stopped or
    one of them fails.
    """
    shared = replace(budget, stop=stop or threading.Event())
    if budget.stop.is_set():
        return
    with ThreadPoolExecutor(budget.workers) as pool:
        try:
            futures = [pool.submit(work, thread, shared) for thread in range(budget.workers)]
            while not budget.stop.is_set():
                done, going = wait(futures, LOOK_SECONDS, FIRST_EXCEPTION)
                if look() or not going or any(future.exception() for future in done):
                    break
        finally:
            shared.stop.set()
    for future in futures:
        future.result()
