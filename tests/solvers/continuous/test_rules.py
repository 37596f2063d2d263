"""Tiny plants whose best plan is plain to see."""

import threading

import numpy as np
import pytest

from solvers.continuous.annealing.annealer import Annealer
from solvers.continuous.annealing.curves import draw_curves
from solvers.continuous.first_plan import stay_put
from solvers.continuous.from_tables import build_problem
from solvers.continuous.plant_model import time_sequence
from solvers.continuous.solution import Changeover
from solvers.continuous.tidying import drop_needless_changeovers
from solvers.contract import Budget, NoPlan
from tests.continuous import planned, two_products
from tests.plants import EXAMPLES, load

ORDERS = "order,product,quantity,due\n"


def test_both_orders_are_met_with_one_changeover(tmp_path):
    plan = planned(two_products(tmp_path))
    assert plan.profit == pytest.approx(195)
    assert plan.outcome.status(0.0) == "optimal"
    assert plan.rows() == [
        ("run", "A", 0, 10),
        ("changeover", "B", 10, 12),
        ("run", "B", 12, 22),
        ("idle", None, 22, 48),
    ]


def test_the_better_customer_is_served_first(tmp_path):
    orders = (
        "order,product,quantity,due,price,backlog_cost\nlow,A,24,2027-01-04,5,7\nhigh,A,30,2027-01-04,20,21"
    )
    plan = planned(two_products(tmp_path, orders=orders))
    assert plan.tables["deliveries"].groupby("order")["quantity"].sum().to_dict() == pytest.approx(
        {"high": 30, "low": 18}
    )
    assert plan.profit == pytest.approx(30 * 20 + 18 * 5 - 6 * 3 - (24 + 6) * 1)


@pytest.mark.parametrize(
    ("across", "changeover", "profit"), [("true", (23, 25), 455), ("false", (24, 26), 443)]
)
def test_a_changeover_crosses_midnight_only_where_it_may(tmp_path, across, changeover, profit):
    orders = ORDERS + "1,A,23,2027-01-04\n2,B,23,2027-01-05"
    plan = planned(two_products(tmp_path, f"rules.across_periods={across}", orders=orders))
    assert plan.rows("changeover") == [("changeover", "B", *changeover)]
    assert plan.profit == pytest.approx(profit)


def test_a_minimum_run_longer_than_a_period_finishes_before_the_next_changeover(tmp_path):
    plant = two_products(
        tmp_path,
        units="unit,running,running_hours\nL,A,4",
        families="family,min_run_hours\nA,40",
        orders=ORDERS + "1,A,36,2027-01-05\n2,B,20,2027-01-04",
    )
    assert planned(plant).rows("changeover") == [("changeover", "B", 36, 38)]


def test_work_stops_for_downtime_and_goes_on(tmp_path):
    plant = two_products(tmp_path, downtime="unit,start,end\nL,2027-01-04 11:00,2027-01-04 13:00")
    assert planned(plant).rows("changeover", "downtime") == [
        ("changeover", "B", 10, 11),
        ("downtime", None, 11, 13),
        ("changeover", "B", 13, 14),
    ]


def test_a_forbidden_changeover_makes_a_family_run_twice_in_a_period(tmp_path):
    plant = two_products(
        tmp_path,
        "horizon.periods=1",
        products="product,price\nA,10\nB,10\nC,10\nHub,0",
        routes="product,unit,rate\nA,L,1\nB,L,1\nC,L,1\nHub,L,1",
        changeovers="from,to,hours,cost\nHub,*,1,1\n*,Hub,1,1\n*,*,forbidden,",
        families="family,min_run_hours\nHub,1",
        orders=ORDERS + "1,B,5,2027-01-04\n2,C,5,2027-01-04",
    )
    plan = planned(plant)
    assert [family for _, family, *_ in plan.rows("changeover")][::2] == ["Hub", "Hub"]
    assert plan.profit == pytest.approx(96)


def test_a_family_is_split_into_its_products_in_order_and_within_the_mix(tmp_path):
    plant = two_products(
        tmp_path,
        "horizon.periods=1",
        products="product,family,price,operating_cost,coated,run_order\nA,A,10,1,yes,2\nB,A,0,1,no,1",
        mix_limits="coated,of,max_share\nyes,hours,0.5",
        orders=ORDERS + "1,A,10,2027-01-04",
    )
    assert planned(plant).rows("run") == [("run", "B", 0, 10), ("run", "A", 10, 20)]


def test_a_priced_breach_is_listed(tmp_path):
    products = "product,safety_stock\nA,30\nB,"
    plan = planned(
        two_products(
            tmp_path, "penalties.safety_stock=3", products=products, orders=ORDERS + "1,A,1,2027-01-05"
        )
    )
    assert plan.tables["breaches"][["rule", "product"]].to_numpy().tolist() == [["safety_stock", "A"]]
    assert plan.tables["breaches"]["cost"].tolist() == pytest.approx([18])


def test_a_conflict_names_both_rules_the_period_and_the_least_relaxation(tmp_path):
    plant = two_products(tmp_path, "rules.storage=4", products="product,closing_stock\nA,7\nB,")
    with pytest.raises(NoPlan, match="No plan keeps the hard rules") as raised:
        planned(plant)
    assert all(
        part in str(raised.value)
        for part in ("closing_stock", "storage", "by 3 in the period from 2027-01-05")
    )


def test_a_furnace_with_nothing_that_it_may_make_is_named(tmp_path):
    plant = two_products(tmp_path, "rules.idle=false", mix_limits="product,of,max_share\nA|B,hours,0.5")
    with pytest.raises(NoPlan, match="L may not idle"):
        planned(plant)


def test_an_opening_campaign_that_cannot_finish_is_named(tmp_path):
    plant = two_products(
        tmp_path,
        "rules.across_periods=false",
        units="unit,running,running_hours\nL,A,0",
        families="family,min_run_hours\nA,50",
    )
    with pytest.raises(NoPlan, match=r"L cannot finish the minimum run of A.* by 2,"):
        planned(plant)


def test_with_no_time_left_there_is_still_a_valid_plan(tmp_path):
    stop = threading.Event()
    stop.set()
    assert planned(two_products(tmp_path), stop=stop).rows("run") == [("run", "A", 0, 10)]


def test_the_polymer_plant_gives_the_published_optimum_for_four_weeks():
    plan = planned(load(EXAMPLES / "polymer", "horizon.periods=4"), seconds=600)
    assert plan.profit == pytest.approx(5438.84, abs=0.005)


@pytest.mark.parametrize(
    ("tables", "profit"),
    [
        ({"orders": ORDERS + "1,A,5,2028-01-01"}, 0),
        ({"units": "unit,running\nL,A\nSpare,"}, 195),
        ({"products": "product,price\nA,10\nB,10\nUnmade,3"}, 195),
        ({"downtime": "unit,start,end\nL,2026-12-01,2027-02-01"}, -80),
        ({"routes": "product,unit,rate\nB,L,1", "orders": ORDERS + "1,B,10,2027-01-04"}, 95),
    ],
    ids=[
        "no order due",
        "unit with no route",
        "product with no route",
        "down throughout",
        "opening not routed",
    ],
)
def test_plants_with_something_missing(tmp_path, tables, profit):
    plant = two_products(tmp_path, **tables)
    assert planned(plant).profit == pytest.approx(profit)
    # The proof is over before the annealing starts, so that is tried apart.
    problem, budget = build_problem(plant), Budget.of(600)
    annealer = Annealer(problem, draw_curves(problem, budget), np.random.default_rng(0))
    assert annealer.start_from(time_sequence(problem, stay_put(problem), budget))
    annealer.cool(5.0, 0.01, 20_000, budget)
    assert -time_sequence(problem, annealer.sequence(), budget).cost == pytest.approx(profit)


def test_changeovers_that_are_free_and_useless_are_dropped(tmp_path):
    problem = build_problem(two_products(tmp_path, changeovers="from,to,hours\n*,*,1"))
    to_a, to_b = Changeover(0, 1, 1), Changeover(1, 0, 0)
    restless = time_sequence(problem, ((to_b, to_a, Changeover(1, 1, 1)),), Budget.of(600))
    assert drop_needless_changeovers(problem, restless, Budget.of(600)).sequence == ((to_b,),)


def test_a_line_with_no_set_up_does_not_begin_with_a_changeover(tmp_path):
    problem = build_problem(two_products(tmp_path, units="unit\nL", orders=ORDERS + "1,B,10,2027-01-04"))
    to_a, to_b = Changeover(1, 0, 0), Changeover(2, 0, 0)
    solution = time_sequence(problem, ((to_a, to_b),), Budget.of(600))
    assert (solution.sequence, solution.cost) == (((to_b,),), pytest.approx(-100))
