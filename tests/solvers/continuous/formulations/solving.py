"""Runs a named method as the pipeline does, and audits what it publishes."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pandas as pd
import pytest

from solvers.continuous.kind import KIND
from solvers.contract import Budget


def with_method(plant, method, **settings):
    """Keywords are settings under `plan`."""
    named = {f"plan.{key}": value for key, value in {"formulation": method, **settings}.items()}
    return replace(plant, settings={**plant.settings, **named})


def run(plant, method, seconds=600, gap=1e-7, **settings):
    """The plan's outcome, and the families of the schedule's changeovers."""
    plant = with_method(plant, method, **settings)
    KIND.accept(plant)
    # HiGHS keeps the thread count of the first solve in each thread, and the brute force's differs.
    with ThreadPoolExecutor(1) as pool:
        plan = pool.submit(KIND.plan, plant, Budget.of(seconds, gap=gap)).result()
    row = {"stage": "plan", "objective": plan.objective, "bound": plan.bound, "note": plan.note}
    plant = plant.with_tables({**plan.tables, "solves": pd.DataFrame([row])})
    tables = KIND.schedule(plant, Budget.of(seconds)).tables
    verdict = KIND.audit(plant.with_tables(tables))
    assert verdict.violations == []
    assert verdict.objective == pytest.approx(plan.objective, rel=1e-6, abs=1e-3)
    return plan, "".join(tables["schedule"].query("kind == 'changeover'")["family"])
