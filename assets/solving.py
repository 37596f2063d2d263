"""Carry out one solve stage: its budget, its progress, and its row of `solves`."""

import math
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future
from dataclasses import replace
from typing import Any

import dagster as dg
import numpy as np
import pandas as pd

from assets.resources import Request
from solvers.contract import Budget, Outcome, Plant, Progress, usable_cores
from warehouse.store.private import PrivateRun

# Progress is shown this often at most, and at least even when nothing has improved.
NEWS_SECONDS = 2.0
QUIET_SECONDS = 10.0
# How long an interrupted solver is given to wind down.
STOP_SECONDS = 5.0


class WatchedTables(Mapping[str, pd.DataFrame]):
    """Tables that note which of them were read, for the lineage of what is made from them."""

    def __init__(self, frames: Mapping[str, pd.DataFrame]) -> None:
        self._frames = frames
        self.read: set[str] = set()

    def __getitem__(self, name: str) -> pd.DataFrame:
        frame = self._frames[name]
        self.read.add(name)
        return frame

    def __iter__(self) -> Iterator[str]:
        return iter(self._frames)

    def __len__(self) -> int:
        return len(self._frames)


def solve_stage(
    run: PrivateRun,
    stage: str,
    solver: Callable[[Plant, Budget], Outcome],
    request: Request,
    say: Callable[[str], None],
) -> dict[str, Any]:
    """Solve with the time that earlier stages left, store the tables, and return the stage's figures."""
    frames = run.frames()
    earlier = frames["solves"].to_dict("records") if "solves" in frames else []
    tables = WatchedTables(frames)
    plant = Plant(tables, run.settings)
    started = time.monotonic()
    budget = Budget.of(
        max(0.0, request.time_limit - sum(step.get("spent", 0.0) for step in run.steps().values())),
        request.repeatable,
        gap=request.gap,
        threads=min(request.threads or usable_cores(), usable_cores()),
        seed=request.seed,
    )
    began = budget.now()
    outcome = watch(lambda budget: solver(plant, budget), budget, lambda text: say(f"{stage}: {text}"))
    solve = {
        "stage": stage,
        "status": outcome.status(request.gap),
        "objective": outcome.objective,
        "bound": outcome.bound,
        "gap": outcome.gap,
        "seconds": time.monotonic() - started,
        "note": outcome.note,
    }
    spent = budget.now() - began
    made = {**outcome.tables, "solves": pd.DataFrame([*earlier, solve])}
    run.write(stage, made)
    figures = {name: _plain(value) for name, value in outcome.figures.items()}
    run.finish(
        stage,
        dict.fromkeys(made, sorted(tables.read)),
        figures=figures,
        spent=spent,
        time_limit=request.time_limit,
        gap=request.gap,
    )
    return {**figures, **{name: _plain(value) for name, value in solve.items() if value is not None}}


def _plain(value: object) -> object:
    """Dagster's metadata and JSON take neither numpy's numbers nor infinite ones."""
    value = value.item() if isinstance(value, np.generic) else value
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def watch(solve: Callable[[Budget], Outcome], budget: Budget, say: Callable[[str], None]) -> Outcome:
    """Solve in another thread, so that this one can show progress and hear Ctrl-C while native code runs."""
    latest: tuple[float | None, float | None] = (None, None)
    result: Future[Outcome] = Future()

    def listen(progress: Progress) -> None:
        nonlocal latest
        latest = (progress.best, progress.bound)

    def work() -> None:
        try:
            result.set_result(solve(replace(budget, listener=listen)))
        except BaseException as error:
            result.set_exception(error)

    worker = threading.Thread(target=work, name="solver", daemon=True)
    finished = threading.Event()
    result.add_done_callback(lambda _: finished.set())
    shown, shown_at = latest, time.monotonic()
    try:
        worker.start()
        while not finished.wait(NEWS_SECONDS):
            if latest != shown or time.monotonic() - shown_at >= QUIET_SECONDS:
                shown, shown_at = latest, time.monotonic()
                say(f"{_standing(*shown)}, {budget.seconds_left:.0f} s left")
    except (KeyboardInterrupt, dg.DagsterExecutionInterruptedError):
        budget.stop.set()
        finished.wait(STOP_SECONDS)
        raise
    outcome = result.result()
    say(f"{_standing(outcome.objective, outcome.bound)}, done with {budget.seconds_left:.0f} s left")
    return outcome


def _standing(best: float | None, bound: float | None) -> str:
    known = [
        f"{value:,.2f}" if value is not None and math.isfinite(value) else "none" for value in (best, bound)
    ]
    return f"best {known[0]}, bound {known[1]}"
