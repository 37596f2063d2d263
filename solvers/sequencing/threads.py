"""Runs work on every core."""

import threading
from collections.abc import Callable
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from dataclasses import replace

from solvers.contract import Budget


def run_on_threads(work: Callable[[int, Budget], None], budget: Budget, report: Callable[[], None]) -> None:
    """This thread reports progress, and ends the others when it is stopped or one of them fails."""
    shared = replace(budget, stop=threading.Event())
    if budget.stop.is_set():
        return
    with ThreadPoolExecutor(budget.threads) as pool:
        try:
            futures = [pool.submit(work, thread, shared) for thread in range(budget.threads)]
            while not budget.stop.is_set():
                done, going = wait(futures, 0.1, FIRST_EXCEPTION)
                report()
                if not going or any(future.exception() for future in done):
                    break
        finally:
            shared.stop.set()
    for future in futures:
        future.result()
