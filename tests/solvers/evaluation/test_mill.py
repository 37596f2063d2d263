"""Schedules typed for a finishing line that makes 10 an hour and changes over in 1 h."""

import pytest

from tests.solvers.evaluation.judging import exports, judged
from tests.solvers.sequencing.enumeration import as_plant, random_case
from tests.solvers.sequencing.finishing import at, mill, orders, setting, solve
from warehouse.faults import BadInput

BOOK = orders(("A", 80, 8), ("B", 50, 10), ("C", 10, 20, "K"), ("C", 20, 15, "K"))


@pytest.fixture(scope="module")
def plant(tmp_path_factory):
    return mill(
        tmp_path_factory.mktemp("mill"), orders=BOOK, changeovers="from,to,hours,cost\nB,A,1,30\n*,*,1,4"
    )


@pytest.mark.parametrize(
    ("seed", "named", "objective"),
    [(1, False, "weighted_lateness"), (3, False, "weighted_lateness"), (4, True, "earliness_lateness")],
)
def test_a_solver_s_schedule_is_worth_what_the_solver_says(seed, named, objective, tmp_path):
    case = random_case(seed, named)
    plant = setting(as_plant(case, tmp_path / "mill"), objective=objective, max_cycles=case.cycles)
    best = solve(plant)
    for export in exports(best.tables["schedule"]):
        found = judged(plant, tmp_path, export)
        assert (found.broken, found.objective) == ([], pytest.approx(best.objective, abs=1e-5))


@pytest.mark.parametrize("last", ["L1,,K", "L1,O3,\nL1,O4,"])
def test_orders_and_campaigns_run_in_turn(last, plant, tmp_path):
    found = judged(plant, tmp_path, f"unit,order,campaign\nL1,O2,\nL1,O1,\n{last}")
    assert found.rows("run") == [("run", "B", 0, 5), ("run", "A", 6, 14), ("run", "C", 15, 18)]
    assert (found.broken, found.objective) == ([], 80 * 6 + 20 * 3)
    assert list(found.figures.values()) == [2, 100, 6, 3, 2, 34]


def test_a_row_with_no_time_waits_for_its_material(tmp_path):
    plant = mill(
        tmp_path / "mill",
        first_stage={"A": [20, 100]},
        orders=orders(("A", 50, 12)),
        units="unit,stage\nH,hot\nL1,finishing",
        routes="product,unit,rate\nA,H,10\nA,L1,10",
    )
    found = judged(plant, tmp_path, "unit,order\nL1,O1")
    assert (found.broken, found.rows("run")) == ([], [("run", "A", 22, 27)])
    assert judged(plant, tmp_path, f"unit,order,start\nL1,O1,{at(0)}").places == [(None, "material")]
    assert judged(plant, tmp_path, "unit,order\nH,O1").places == [(2, "route"), (None, "order_missing")]


def test_a_pinned_order_past_the_horizon_is_made_and_is_not_late(tmp_path):
    pin = f"unit,start,order\nL1,{at(9)},O2"
    plant = mill(tmp_path / "mill", orders=orders(("A", 10, 5), ("A", 80, 500)), fixed_runs=pin)
    found = judged(plant, tmp_path, f"unit,order,start\nL1,O1,\nL1,O2,{at(9)}")
    assert (found.broken, found.figures["late orders"]) == ([], 0)
    assert [rule for _, rule in judged(plant, tmp_path, "unit,order\nL1,O1\nL1,O2").places] == ["kept_run"]


def test_a_new_cycle_starts_where_the_position_falls(tmp_path):
    plant = mill(tmp_path / "mill", orders=BOOK, families="family,cycle_position\nA,1\nB,2\nC,3")
    text = "unit,order\nL1,O2\nL1,O1\nL1,O3"
    found = judged(setting(plant, max_cycles=2), tmp_path, text)
    assert (found.broken, found.schedule.query("kind == 'run'")["cycle"].tolist()) == ([], [1, 2, 2])
    assert judged(setting(plant, max_cycles=1), tmp_path, text).places == [(3, "max_cycles")]


@pytest.mark.parametrize(
    ("rows", "places"),
    [
        (f"L1,O1,,,\nL1,O2,{at(8)},,\nL1,O3,,,", [(3, "changeover_hours")]),
        (f"L1,O1,,{at(7)},\nL1,O2,,,\nL1,O3,,,", [(2, "run_hours")]),
        ("L1,O1,,,40\nL1,O2,,,\nL1,O3,,,", [(2, "order_whole")]),
        ("L1,O3,,,\nL1,O1,,,\nL1,O2,,,\nL1,O4,,,", [(5, "order_whole")]),
        ("L1,O1,,,\nL1,O3,,,", [(None, "order_missing")]),
    ],
)
def test_a_broken_rule_is_named_with_its_row(rows, places, plant, tmp_path):
    found = judged(plant, tmp_path, f"unit,order,start,end,quantity\n{rows}")
    assert [place for place in found.places if place[1] != "run_quantity"] == places


def test_a_run_needs_an_order_or_a_campaign(plant, tmp_path):
    with pytest.raises(BadInput, match="row 2, order: The run names no order or campaign"):
        judged(plant, tmp_path, "unit,product\nL1,A")
