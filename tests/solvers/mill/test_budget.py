"""The work clock, the cores, and stopping."""

import threading
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_info

from solvers.contract import Budget, NoPlan
from solvers.mill import search
from solvers.mill.engines import Engine, interior_point
from solvers.mill.from_tables import build_mill, build_scenarios
from solvers.mill.model import build_model
from solvers.mill.stage import plan
from tests.plants import load
from tests.solvers.mill.mills import changed, random_mill


@pytest.fixture(scope="module")
def plant(tmp_path_factory):
    settings = {"plan.objective": "cost", "scenarios.count": 6, "scenarios.fresh": 100}
    return changed(load(random_mill(tmp_path_factory.mktemp("mill"), 4)), settings)


def test_a_repeatable_plan_that_runs_out_of_time_is_the_same_on_any_cores(plant):
    one, other = (
        plan(plant, Budget.of(0.5, repeatable=True, gap=0.2, threads=threads)) for threads in (1, 4)
    )
    assert "There was time to test the plan on" in one.note
    assert (one.objective, one.bound, one.note) == (other.objective, other.bound, other.note)
    for name, table in one.tables.items():
        pd.testing.assert_frame_equal(table, other.tables[name], check_exact=True)


def test_one_thread_is_all_that_works(plant, monkeypatch):
    """With more scenarios than HiGHS is to take at once, so that Clarabel gives the bound."""
    monkeypatch.setattr(search, "MOST_COLUMNS_FOR_HIGHS", 4 * search._columns(build_mill(plant)))
    lock, overlaps, bounded = threading.Lock(), [], []

    def watched(solve, calls):
        def call(*arguments):
            free = lock.acquire(blocking=False)
            overlaps.append(not free)
            calls.append(True)
            try:
                return solve(*arguments)
            finally:
                if free:
                    lock.release()

        return call

    monkeypatch.setattr(Engine, "solve", watched(Engine.solve, []))
    monkeypatch.setattr(search, "interior_point", watched(interior_point, bounded))
    pools = []
    budget = Budget.of(3600, threads=1, listener=lambda _: pools or pools.extend(threadpool_info()))
    plan(changed(plant, {"scenarios.fresh": 0}), budget)
    assert bounded
    assert not any(overlaps)
    assert {pool["num_threads"] for pool in pools} == {1}


def test_a_stop_ends_the_stage_and_the_interior_point_method(plant):
    stop = threading.Event()
    outcome = plan(plant, Budget.of(3600, stop=stop, listener=lambda _: stop.set()))
    assert "risk" not in outcome.tables
    with pytest.raises(NoPlan):
        plan(plant, Budget.of(3600, stop=stop))

    mill = build_mill(plant)
    scenarios = build_scenarios(
        plant, mill, plant.tables["demand_scenarios"], plant.tables["noise_scenarios"]
    )
    program = build_model(mill, scenarios).program
    program = replace(program, squares=np.ones_like(program.cost))
    assert interior_point(program, Budget.of(3600)).x is not None
    assert interior_point(program, Budget.of(3600, stop=stop)).x is None
