"""The mill's plans, on cases worked out by hand or by trying every output."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from solvers.contract import NoPlan
from tests.plants import EXAMPLES, load
from tests.solvers.mill.mills import changed, column, day, mill, orders, planned

TARGETS = "group,stage,quantity\nG,hot,50\nG,finishing,40"
ONE_STAGE = {"units": "unit\nLine", "routes": "group,unit,rate\nG,Line,1", "stages": None}
MODES = "stage,mode,speed,fixed_cost,cost_factor\nx,full,1,100,1\nx,half,0.5,60,1.1\nx,off,0,10,1"


@pytest.fixture(scope="module")
def aiming(tmp_path_factory):
    return mill(tmp_path_factory.mktemp("mill"), periods=1, targets=TARGETS)


@pytest.fixture(scope="module")
def with_modes(tmp_path_factory):
    return mill(tmp_path_factory.mktemp("mill"), periods=3, orders=orders(1, 1, 1), modes=MODES, **ONE_STAGE)


def edited(plant, **tables):
    """The plant with some columns of its tables replaced."""
    return changed(plant, **{name: plant.tables[name].assign(**cells) for name, cells in tables.items()})


def test_a_shortfall_from_targets_is_shared_between_stages(aiming):
    # The hot mill's 168 leave 68 for targets of 90, so each stock is 11 short.
    outcome = planned(aiming)
    assert column(outcome, "stage_plan", "stock") == approx([39, 29])
    assert (outcome.objective, outcome.bound) == approx((242, 242))


def test_backlog_comes_before_targets(aiming):
    outcome = planned(edited(aiming, demand={"quantity": 200.0}))
    row = outcome.tables["plan"].iloc[0]
    assert (row.produced, row.delivered, row.stock, row.backlog) == approx((168, 168, 0, 32))
    assert outcome.objective == approx(50**2 + 40**2)


@pytest.mark.parametrize(
    ("edits", "made", "objective"),
    [
        ({"units": {"extra_cost": [0, 10.0]}}, 85, 5**2 + 850),
        ({"units": {"extra_cost": [0, 10.0]}, "routes": {"extra_cost": [np.nan, 4]}}, 88, 2**2 + 352),
        ({"units": {"idle_cost": [0, 6.0]}}, 93, 3**2 + 6 * 75),
    ],
)
def test_charges_pull_output_from_its_target(aiming, edits, made, objective):
    outcome = planned(edited(aiming, demand={"quantity": 50.0}, **edits))
    assert column(outcome, "plan", "produced") == approx([made])
    assert outcome.objective == approx(objective)


def test_a_stock_without_a_target_is_kept_low(aiming):
    outcome = planned(changed(aiming, targets=aiming.tables["targets"].iloc[1:]))
    assert column(outcome, "stage_plan", "stock") == approx([0, 40], abs=1e-3)


def test_dated_targets_caps_downtime_and_purchases(tmp_path):
    plant = mill(
        tmp_path,
        periods=3,
        orders=orders(50, 10, 300),
        targets=f"group,stage,quantity,date\nG,finishing,0,{day(1)}\nG,finishing,7,",
        output_caps=f"stage,quantity,date\nfinishing,100,\nfinishing,30,{day(1)}",
        downtime=f"unit,start,end\nLine,{day(3)},{day(4)}\nLine,{day(3)} 06:00,{day(3)} 09:00",
        purchases=f"group,date,quantity\nG,{day(2)},5\nG,{day(9)},999",
    )
    outcome = planned(plant)
    # From Wednesday of the third week the line is down, which leaves it 48 hours.
    assert column(outcome, "plan", "produced") == approx([30, 100, 48])
    assert column(outcome, "plan", "backlog") == approx([20, 0, 177])
    assert column(outcome, "stage_plan", "target", stage="finishing") == [0, 7, 7]


def test_a_purchase_from_before_the_start_is_there_in_the_first_period(tmp_path):
    plant = mill(tmp_path, orders=orders(50, 10), purchases=f"group,date,quantity\nG,{day(0)},30")
    assert column(planned(plant), "plan", "produced") == approx([20, 10], abs=1e-3)


def test_only_the_last_stage_pays_operating_cost_without_modes(tmp_path):
    stages = "stage,storage\nhot,\nfinishing,20"
    outcome = planned(mill(tmp_path, orders=orders(100, 200), stages=stages))
    # Storage lets the line get 20 ahead, so 12 stay owed.
    assert column(outcome, "plan", "produced") == approx([120, 168])
    assert outcome.objective == approx(2 * 288 + 20 + 50 * 12)


def test_a_mill_without_costs_makes_its_orders_on_time(tmp_path):
    outcome = planned(mill(tmp_path, orders=orders(100, 200), products="product,group\nCoil,G"))
    assert column(outcome, "planned_output", "quantity", stage="finishing") == approx([132, 168])


def test_one_full_week_can_beat_two_at_half_speed(with_modes):
    demand = {"quantity": [84.0, 84, 0]}
    steady = planned(edited(with_modes, demand=demand))
    assert column(steady, "scenario_modes", "mode") == ["half", "half", "off"]
    assert steady.objective == approx(2 * (60 + 84 * 2.2) + 10)
    ahead = planned(edited(with_modes, demand=demand, products={"holding_cost": 0.1}))
    assert column(ahead, "scenario_modes", "mode") == ["full", "off", "off"]
    assert ahead.objective == approx(100 + 168 * 2 + 8.4 + 20)


def least_by_trial(demand, backlog_cost, squares):
    """The least cost over every even output of the line in three weeks."""
    made = np.arange(0.0, 169, 2)
    by_mode = [
        np.where(made == 168, 100, 110) + 2 * made,
        np.where(made <= 84, np.where(made == 84, 60, 70) + 2.2 * made, np.inf),
        np.where(made == 0, 10, np.inf),
    ]
    weeks = np.ix_(made, made, made)
    total = sum(np.ix_(*[np.min(by_mode, axis=0)] * 3))
    net = [sum(weeks[: week + 1]) - sum(demand[: week + 1]) for week in range(3)]
    stock = [level.clip(0) for level in net]
    total = total + sum(stock) + backlog_cost * sum((-level).clip(0) for level in net)
    return (total + squares * sum((level - sum(stock) / 3) ** 2 for level in stock)).min()


@pytest.mark.parametrize("objective", ["cost", "cost_optimal_targets"])
@pytest.mark.parametrize(
    ("demand", "backlog_cost"),
    [((80, 90, 82), 50), ((160, 6, 170), 50), ((20, 200, 150), 50), ((10, 230, 0), 4)],
)
def test_the_cost_plans_agree_with_trying_every_output(with_modes, objective, demand, backlog_cost):
    plant = edited(
        with_modes, demand={"quantity": np.array(demand, float)}, products={"backlog_cost": backlog_cost}
    )
    outcome = planned(changed(plant, {"plan.objective": objective}), gap=1e-5)
    squares = objective != "cost"
    least = least_by_trial(demand, backlog_cost, squares)
    # With squares, the best output may lie between even numbers.
    assert least - 3 * squares - 1e-6 <= outcome.objective <= least * (1 + 1e-5)
    assert outcome.bound <= least + 1e-6
    assert outcome.gap <= 1e-5


def test_chosen_targets_level_the_stock(with_modes):
    plant = edited(with_modes, demand={"quantity": [100.0, 100, 200]})
    outcome = planned(changed(plant, {"plan.objective": "cost_optimal_targets"}))
    stock = column(outcome, "stage_plan", "stock")
    assert column(outcome, "stage_plan", "target") == approx([np.mean(stock)] * 3)
    assert np.ptp(stock) < np.ptp(column(planned(plant), "stage_plan", "stock"))


def test_stock_that_cannot_fit_is_named(aiming):
    stock = pd.DataFrame({"product": [None], "group": "G", "stage": "finishing", "quantity": 130.0})
    plant = edited(changed(aiming, stock=stock), stages={"storage": [np.nan, 20]})
    with pytest.raises(NoPlan, match=r'"finishing" within its storage of 20: .* 10 over in period 1'):
        planned(plant)


def test_a_unit_that_cannot_rest_is_named(tmp_path):
    modes, caps = "stage,mode,speed\nhot,full,1", "stage,quantity\nhot,100"
    with pytest.raises(NoPlan, match='give stage "hot" a mode with speed 0'):
        planned(mill(tmp_path, modes=modes, output_caps=caps))


def test_the_steel_mill_at_mean_demand():
    outcome = planned(load(EXAMPLES / "steel-mill", "scenarios.count=0"))
    assert outcome.tables["plan"]["backlog"].max() == 0
    assert outcome.objective == approx(81_453_344, rel=1e-6)
    assert outcome.gap < 1e-8
