"""Small mills whose schedules can be worked out by hand."""

import numpy as np
import pandas as pd
import pytest

from solvers.audit.mill_schedule import audit
from solvers.contract import Budget, NoPlan, Unsuitable
from solvers.sequencing import stage
from solvers.sequencing.methods import MODELS
from tests.plants import EXAMPLES, load
from tests.solvers.sequencing.finishing import hours, mill, orders, score, setting, solve, timeline
from warehouse.faults import BadInput

GROUPED = "product,group\nA,G\nB,G\nC,G"


def test_stock_and_purchases_cover_the_earliest_orders_that_they_can(tmp_path):
    plant = mill(
        tmp_path,
        products=GROUPED,
        stock="product,quantity\nC,130",
        purchases="group,date,quantity\nG,2027-01-05,60",
        orders=orders(("B", 100, 2, "", 10), ("A", 100, 1), ("B", 50, 24), ("B", 80, 25), ("B", 10, 97)),
    )
    outcome = solve(plant)
    lines = outcome.tables["order_lateness"].set_index("order").sort_index()
    assert lines[["from_stock", "from_purchases", "made"]].values.tolist() == [
        [30, 0, 70],
        [100, 0, 0],
        [0, 0, 50],  # due at the very moment that the purchase arrives
        [0, 60, 20],
    ]
    assert lines["hours_late"].tolist() == [5, 0, 0, 0]
    assert hours(lines["ready"].iloc[[0, 1, 3]]) == [7, 0, 24]
    assert outcome.objective == pytest.approx(5 * 10 * 0.7)
    assert outcome.tables["deliveries"]["campaign"].isna().sum() == 3
    assert len(solve(plant, periods=1).tables["order_lateness"]) == 3


def test_a_mill_whose_stock_covers_everything_stands_idle(tmp_path):
    plant = mill(tmp_path, stock="product,quantity\nA,50", orders=orders(("A", 50, 5, "K")))
    for method in ("auto", "rule_of_thumb", "slots"):
        outcome = solve(plant, formulation=method, objective="late_campaigns", max_cycles=2)
        assert timeline(outcome, "run", "idle") == [("idle", "", 0, 96)]
        assert outcome.status(0) == "optimal"


def test_runs_and_changeovers_stop_for_downtime_and_may_pass_the_horizon(tmp_path):
    plant = mill(
        tmp_path,
        units="unit,running\nL1,C",
        changeovers="from,to,hours\n*,*,2",
        downtime="unit,start,end\nL1,2027-01-04 01:00,2027-01-04 03:00\nL1,2027-01-04 10:00,2027-01-04 11:00",
        orders=orders(("A", 1000, 90)),
    )
    outcome = solve(plant)
    assert timeline(outcome, "run", "changeover") == [
        ("changeover", "A", 0, 1),
        ("changeover", "A", 3, 4),
        ("run", "A", 4, 10),
        ("run", "A", 11, 105),
    ]
    assert outcome.objective == outcome.bound == pytest.approx(15_000)


def test_lines_share_scarce_material_and_the_departure_from_the_plan_is_shown(tmp_path):
    plant = mill(
        tmp_path,
        first_stage={"G": [100, 200, 0, 0]},
        products=GROUPED,
        stock="group,stage,quantity\nG,hot,40",
        units="unit,stage\nHot,hot\nL1,finishing\nL2,finishing",
        routes="product,unit,rate\nA,Hot,99\nB,Hot,99\nA,L1,10\nB,L2,10",
        orders=orders(("A", 100, 10, "K1", 1), ("B", 100, 10, "K2", 5)),
    )
    plan = pd.DataFrame([("G", "finishing", 1, 150.0)], columns=plant.tables["planned_output"].columns)
    plant = plant.with_tables({"planned_output": pd.concat([plant.tables["planned_output"], plan])})
    for method in ("auto", *MODELS):
        outcome = solve(plant, formulation=method)
        # B takes 100 of the first day's 140, and A starts so that the other 40 last until midnight.
        assert np.allclose([row[2:] for row in timeline(outcome)], [(20, 30), (0, 10)], atol=1e-4), method
        assert outcome.status(1e-4) == "optimal"
    departures = outcome.tables["plan_departures"]
    assert departures["difference"].tolist() == pytest.approx([-10, 60, 0, 0], abs=1e-3)
    assert departures["running_difference"].iloc[-1] == pytest.approx(50)
    with pytest.raises(NoPlan, match=r"rules\.idle is false.* material of G"):
        solve(plant, idle=False)


def test_ties_go_to_cost_before_hours_and_times_need_not_be_round(tmp_path):
    plant = mill(
        tmp_path,
        routes="product,unit,rate,yield\nA,L1,7.31,0.937\nB,L1,10.77,\nC,L1,3.3331,",
        changeovers="from,to,hours,cost\nA,B,5,1\nB,C,4,1\nC,A,3,1\n*,*,1,9",
        orders=orders(("A", 11, 90, "K1"), ("B", 13, 80, "K2"), ("C", 17, 70, "K3")),
    )
    assert score(solve(plant)) == (0, 2, 7)
    waited = solve(plant, objective="earliness_lateness")
    assert [row[3] for row in timeline(waited)] == [70, 80, 90]


def test_a_warm_up_family_opens_each_cycle_of_the_family_that_needs_it(tmp_path):
    plant = mill(
        tmp_path,
        families="family,cycle_max_quantity,warm_up\nB,100,A",
        orders=orders(("B", 100, 1), ("B", 100, 2), ("A", 10, 90), ("A", 10, 90), ("A", 10, 90)),
    )
    campaigns = solve(plant, max_cycles=2).tables["mill_campaigns"]
    assert campaigns[["family", "cycle"]].values.tolist()[:4] == [["A", 1], ["B", 1], ["A", 2], ["B", 2]]
    with pytest.raises(
        NoPlan, match=r"Family B has 200 .* 2 cycles .* of 100, and schedule\.max_cycles is 1"
    ):
        solve(plant, max_cycles=1)


def test_impossible_cycles_name_only_the_rules_at_fault(tmp_path):
    plant = mill(
        tmp_path,
        families="family,cycle_position,cycle_max_quantity\nA,1,100\nB,2,500",
        orders=orders(("A", 60, 9, "K1"), ("A", 60, 9, "K2"), ("A", 60, 9, "K3"), ("B", 10, 9, "K4")),
    )
    for method in ("auto", "slots", "rule_of_thumb"):
        with pytest.raises(NoPlan) as refusal:
            solve(plant, max_cycles=2, formulation=method)
        assert str(refusal.value).splitlines()[1:] == [
            "- Family A has a cycle_max_quantity of 100 for 60, 60, 60.",
            "- schedule.max_cycles is 2.",
        ]


def test_a_campaign_of_two_families_is_an_input_fault(tmp_path):
    with pytest.raises(BadInput) as refusal:
        mill(tmp_path, orders=orders(("A", 1, 9, "K"), ("B", 1, 9, "K")))
    assert [(fault.file, fault.row, fault.column) for fault in refusal.value.faults] == [
        ("orders.csv", 3, "campaign")
    ]


@pytest.fixture(scope="module")
def steel_mill():
    plant = load(EXAMPLES / "steel-mill")
    groups = plant.tables["product_families"]["group"].unique()
    plenty = pd.DataFrame({"group": groups, "stage": "hot", "period": 1, "quantity": 1e6})
    return plant.with_tables({"planned_output": plenty})


def test_the_rule_of_thumb_gives_the_steel_mill_its_known_figures(steel_mill):
    lateness, _, changeover_hours = score(solve(steel_mill, formulation="rule_of_thumb"))
    assert (round(lateness), changeover_hours) == (7451, 500)


def test_with_no_time_the_default_still_gives_a_schedule(steel_mill):
    outcome = stage.schedule(steel_mill, Budget.of(0))
    assert audit(steel_mill.with_tables(outcome.tables)).violations == []
    assert outcome.status(1e-4) == "feasible"


@pytest.mark.parametrize(("method", "problem"), [("slots", "name none"), ("best", "not a known method")])
def test_unsuitable_methods_are_refused(steel_mill, method, problem):
    with pytest.raises(Unsuitable, match=problem):
        stage.accept(setting(steel_mill, formulation=method))
