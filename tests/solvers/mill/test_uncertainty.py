"""Commitments, risk and the value of hedging."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

from solvers.contract import Budget, Unsuitable
from solvers.mill import search
from solvers.mill.engines import Engine, by_tangents
from solvers.mill.from_tables import build_mill, build_scenarios
from solvers.mill.kind import KIND
from solvers.mill.model import build_model
from solvers.mill.tight_model import build_tight_model
from solvers.scenarios import fresh_demand
from tests.plants import load
from tests.solvers.mill.mills import changed, column, day, mill, orders, planned, random_mill

OBJECTIVES = ("targets", "cost", "cost_optimal_targets")


@pytest.fixture(scope="module")
def open_week(tmp_path_factory):
    """One week with 60 booked and 60 more open. All output is committed."""
    return mill(
        tmp_path_factory.mktemp("mill"),
        "scenarios.fresh=30",
        periods=1,
        orders=orders(60),
        quota=f"group,date,quantity\nG,{day(1)},120",
        stages="stage,storage,committed_periods\nhot,,1\nfinishing,,1",
        targets="group,stage,quantity\nG,hot,0\nG,finishing,0",
    )


@pytest.fixture(scope="module", params=[(2, 1), (5, 1e5)])
def any_mill(request, tmp_path_factory):
    return load(random_mill(tmp_path_factory.mktemp("mill"), *request.param))


def report(outcome, measure="objective"):
    return outcome.tables["hedging"].query("measure == @measure").set_index("item")


def test_a_planners_scenarios_are_hedged_as_a_newsvendor_would(tmp_path):
    scenarios = f"scenario,probability,group,date,quantity\nlow,0.7,G,{day(1)},60\nhigh,0.3,G,{day(1)},120"
    outcome = planned(mill(tmp_path, "plan.hedging_report=true", periods=1, scenarios=scenarios))
    assert column(outcome, "scenario_output", "output", unit="Hot") == approx([120, 120])
    assert column(outcome, "scenario_output", "output", unit="Line") == approx([60, 120])
    line = outcome.tables["unit_plan"].set_index("unit").loc["Line"]
    assert (line.output, line.output_low, line.output_high) == approx((78, 60, 120))
    assert (line.output_deviation, line.committed) == (approx(60 * np.sqrt(0.21)), False)
    # Rolling for the mean of 78 leaves 18 over, or 42 owed.
    for_mean = 0.7 * (120 + 18) + 0.3 * (156 + 50 * 42)
    assert report(outcome)["mean"].to_dict() == approx(
        {
            "perfect_information": 156,
            "stochastic": 198,
            "mean_demand": for_mean,
            "value_of_stochastic_solution": for_mean - 198,
            "value_of_perfect_information": 42,
        }
    )
    assert outcome.figures["value of perfect information"] == approx(42)


def test_risk_is_that_of_the_commitments_on_fresh_demand(open_week):
    plant = changed(open_week, {"scenarios.count": 3, "plan.hedging_report": True})
    outcome = planned(plant)
    # The least backlog takes making for the highest of the three, and the mean plan makes 90.
    made = plant.tables["demand_scenarios"]["quantity"].max()
    fresh = fresh_demand(plant, 30)["quantity"].to_numpy()
    risk = outcome.tables["risk"].iloc[0]
    assert 0 < risk.shortage_chance == approx((fresh > made).mean())
    assert risk.expected_backlog == approx((fresh - made).clip(0).mean())
    saved = (fresh - 90).clip(0) - (fresh - made).clip(0)
    value = report(outcome, "backlog").loc["value_of_stochastic_solution"]
    assert (value.low, value.high) == approx(
        tuple(stats.ttest_1samp(saved, 0).confidence_interval()), abs=1e-3
    )


def test_commitments_that_overfill_storage_are_reported(open_week):
    stages = open_week.tables["stages"].assign(storage=[np.nan, 5])
    plant = changed(open_week, {"scenarios.count": 1}, stages=stages)
    left = plant.tables["demand_scenarios"]["quantity"].item() - fresh_demand(plant, 30)["quantity"]
    assert 0 < planned(plant).figures["chance of overfull storage"] == approx((left > 5).mean())


def test_no_scenarios_mean_no_risk_and_no_report(open_week):
    assert "risk" not in planned(open_week).tables
    with pytest.raises(Unsuitable, match=r"Set scenarios\.count"):
        KIND.accept(changed(open_week, {"plan.hedging_report": True}))


def test_noise_is_drawn_from_the_earlier_stock(open_week):
    plant = changed(open_week, {"scenarios.count": 4, "scenarios.fresh": 0, "plan.objective": "cost"})
    outcome = planned(plant)
    hot, line = column(outcome, "stage_plan", "output")
    noise = plant.tables["noise_scenarios"].pivot(index="scenario", columns="stage", values="quantity")
    stock = outcome.tables["scenario_stock"].eval("net = stock - backlog").groupby("stage")["net"].apply(list)
    demand = plant.tables["demand_scenarios"]["quantity"].to_numpy()
    assert stock["hot"] == approx(list(hot + noise["hot"] - line - noise["finishing"]), abs=1e-6)
    assert stock["finishing"] == approx(list(line + noise["finishing"] - demand), abs=1e-6)


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_committed_output_is_the_same_in_every_scenario(any_mill, objective):
    settings = {"plan.objective": objective, "scenarios.count": 3, "scenarios.fresh": 2}
    plant = changed(any_mill, settings)
    outcome = planned(plant, gap=0.2)
    rows = outcome.tables["unit_plan"].merge(plant.tables["stages"]).merge(plant.tables["periods"])
    assert (rows["committed"] == (rows["period"] <= rows["committed_periods"])).all()
    assert (rows["output_low"] == rows["output_high"])[rows["committed"]].all()
    assert outcome.bound <= outcome.objective
    assert outcome.figures["scenarios tested"] == 2


def test_foresight_beats_hedging_which_beats_the_mean(any_mill):
    drawn = changed(any_mill, {"scenarios.count": 3}).tables["demand_scenarios"]
    own = drawn.assign(date=drawn["period"].map(day).astype("datetime64[us]"))
    outcome = planned(
        changed(any_mill, {"plan.objective": "cost", "plan.hedging_report": True}, scenarios=own)
    )
    cost = report(outcome)["mean"]
    assert cost["stochastic"] == approx(outcome.objective, rel=1e-5)
    assert cost["perfect_information"] <= cost["stochastic"] <= cost["mean_demand"] * (1 + 1e-5)


def arrays(plant):
    built = build_mill(plant)
    return built, build_scenarios(
        plant, built, plant.tables["demand_scenarios"], plant.tables["noise_scenarios"]
    )


@pytest.mark.parametrize("objective", OBJECTIVES[1:])
def test_the_tight_model_prices_any_modes_as_the_plain_one(any_mill, objective):
    case = arrays(changed(any_mill, {"plan.objective": objective, "scenarios.count": 2}))
    plain, tight, budget = build_model(*case), build_tight_model(*case), Budget.of(3600)
    rng, feasible = np.random.default_rng(0), 0
    for _ in range(6):
        # Random prices lead to all sorts of valid plans.
        wish = np.zeros_like(plain.program.cost)
        wish[plain.made] = rng.normal(size=plain.made.shape)
        plan = plain.plan(Engine().solve(plain.program.aiming_at(wish), budget).x)
        values = [Engine().solve(model.in_modes_of(plan), budget).bound for model in (plain, tight)]
        assert values[1] == approx(values[0], rel=1e-5)
        feasible += np.isfinite(values[0])
    assert feasible == 6


def test_tangents_reach_the_optimum_of_the_squares(any_mill):
    program, budget = build_model(*arrays(changed(any_mill, {"scenarios.count": 2}))).program, Budget.of(3600)
    least, linear = Engine().solve(program, budget).bound, by_tangents(program, budget)
    assert (linear.bound, program.value(linear.x)) == approx((least, least), rel=1e-5, abs=1e-5)


@pytest.mark.parametrize(("columns", "basis"), [(1, "mean demand"), (6 * 10, "the first 2 scenarios")])
def test_too_many_scenarios_are_committed_on_a_part(open_week, monkeypatch, columns, basis):
    monkeypatch.setattr(search, "MOST_COLUMNS", columns + 12)
    stages = open_week.tables["stages"].assign(committed_periods=[1.0, 0])
    plant = changed(open_week, {"scenarios.count": 9, "scenarios.fresh": 0}, stages=stages)
    outcome, demand = planned(plant), plant.tables["demand_scenarios"]["quantity"]
    rolled = demand.mean() if basis == "mean demand" else demand[:2].max()
    assert column(outcome, "scenario_stock", "backlog", stage="finishing") == approx(
        list((demand - rolled).clip(0)), abs=1e-3
    )
    assert outcome.bound is None
    assert basis in outcome.note


@pytest.mark.parametrize("limit", ["MOST_COLUMNS", "MOST_COLUMNS_FOR_HIGHS"])
def test_a_cost_plan_made_in_parts_brackets_the_optimum(open_week, monkeypatch, limit):
    modes = pd.DataFrame({"mode": ["full", "off"], "speed": [1.0, 0], "fixed_cost": [90.0, 5]})
    settings = {"plan.objective": "cost", "scenarios.count": 8, "scenarios.fresh": 0}
    plant = changed(open_week, settings, modes=modes.assign(stage="finishing", cost_factor=1.0))
    least = planned(plant).objective
    monkeypatch.setattr(search, limit, 80)
    outcome = planned(plant)
    assert 0 < outcome.bound <= least <= outcome.objective + 1e-6
    # Only the first limit keeps the commitments from being chosen again on all scenarios.
    assert (outcome.objective == approx(least)) == (outcome.note is None) == (limit != "MOST_COLUMNS")
