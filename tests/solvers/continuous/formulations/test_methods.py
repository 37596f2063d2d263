"""Cases whose best plan is plain to see. A line makes one unit an hour."""

import duckdb
import pytest

from solvers.continuous.formulations import KALAY, LIMA, METHODS
from solvers.continuous.kind import KIND
from solvers.contract import NoPlan, Unsuitable
from tests.plants import EXAMPLES, load, write_plant
from tests.solvers.continuous.formulations.solving import run, with_method
from warehouse.checks.continuous_methods import USED_BY
from warehouse.ingest import load_plant


def plant_of(folder, days, orders, *overrides, families="AB", changeovers="*,*,2,1", **tables):
    """`orders` are a product, a quantity and a day from 1. The line starts in A."""
    toml = f'start = 2027-01-01\n[horizon]\nperiod = "day"\nperiods = {days}'
    rows = "".join(f"\nS{at},{name},{size},2027-01-{day:02}" for at, (name, size, day) in enumerate(orders))
    usual = {
        "products": "product,price,backlog_cost" + "".join(f"\n{name},10,7" for name in families),
        "units": "unit,running\nL,A",
        "routes": "product,unit,rate" + "".join(f"\n{name},L,1" for name in families),
        "changeovers": f"from,to,hours,cost\n{changeovers}",
        "orders": f"order,product,quantity,due{rows}",
    }
    if minimum := tables.pop("minimum", None):
        usual["families"] = f"family,min_run_hours\n{minimum}"
    return load(write_plant(folder, toml, **usual | tables), *overrides)


@pytest.fixture(scope="module")
def polymer():
    return load(EXAMPLES / "polymer", "horizon.periods=4")


def test_tsp_gives_the_published_optimum_for_four_weeks(polymer):
    plan, _ = run(polymer, "tsp", gap=1e-4)
    assert plan.objective == pytest.approx(5438.84, abs=0.55)
    assert plan.status(1e-4) == "optimal"


def test_a_changeover_and_a_minimum_run_cross_period_ends(tmp_path):
    # A runs 20 hours, the changeover takes 8, and B's 30 hours end on the third day.
    orders = [("A", 20, 1), ("B", 20, 2), ("B", 10, 3)]
    plant = plant_of(tmp_path, 3, orders, changeovers="*,*,8,1", minimum="B,30")
    for method in ("tsp", "slots", "hybrid", "detailed", "ptbm", "ftbmv"):
        plan, changeovers = run(plant, method)
        assert (plan.objective, changeovers) == (pytest.approx(499), "B"), method


def test_a_run_that_ends_at_a_boundary_still_has_its_minimum(tmp_path):
    # Kalay's equation 8 would allow 2 hours of B between 20 and 22 of A, for 438. So B comes last, and late.
    orders = [("A", 20, 1), ("B", 2, 1), ("A", 22, 2)]
    plant = plant_of(tmp_path, 2, orders, minimum="B,20")
    for method in KALAY:
        plan, changeovers = run(plant, method)
        assert (plan.objective, changeovers) == (pytest.approx(440 - 1 - 2), "B"), method


def test_slots_and_patterns_go_round_a_forbidden_changeover(tmp_path):
    barred = "B,C,forbidden,\nC,B,forbidden,\n*,*,1,1"
    plant = plant_of(tmp_path, 1, [("B", 5, 1), ("C", 5, 1)], families="ABC", changeovers=barred)
    for method in ("slots", "compact_slots", "ptbmv", "ftbm"):
        plan, changeovers = run(plant, method)
        assert plan.objective == pytest.approx(97), method
        assert changeovers in ("BAC", "CAB")


def test_a_model_that_omits_plans_gives_no_bound(tmp_path):
    plant = plant_of(tmp_path, 1, [(name, 5, 1) for name in "ABC"], families="ABC")
    whole, narrow = run(plant, "ftbmv")[0], run(plant, "ftbmv", slots=1)[0]
    assert (whole.objective, whole.bound) == pytest.approx((148, 148))
    assert (narrow.objective, narrow.bound) == (pytest.approx(50 - 10), None)
    assert "gap within its own model is 0.00%" in narrow.note
    assert run(plant, "tsp")[0].bound is None


def test_bilevel_cuts_off_a_cycle_that_no_path_reaches(tmp_path):
    # The upper model runs B and C as a cycle of their own, and never pays for getting there.
    changeovers = "A,D,1,1\nB,C,1,1\nC,B,1,1\n*,*,1,500"
    orders = [(name, 5, 1) for name in "ABCD"]
    plant = plant_of(
        tmp_path, 1, orders, "rules.across_periods=false", families="ABCD", changeovers=changeovers
    )
    plan, changeovers = run(plant, "bilevel")
    assert (plan.objective, plan.bound) == pytest.approx((100 - 1 - 10, 100 - 1 - 10))
    assert changeovers == "D"


@pytest.mark.parametrize("planning_model", ["cycles", "tsp"])
def test_terminal_stock_makes_a_window_provide_for_the_next(tmp_path, planning_model):
    # The line is down on the day that B is due, and no window looks ahead.
    stop = "unit,start,end\nL,2027-01-02,2027-01-02"
    plant = plant_of(tmp_path, 2, [("B", 10, 2)], "horizon.cover_days=1", downtime=stop)
    settings = {"window_periods": 1, "lookahead_periods": 0, "planning_model": planning_model}
    for method in LIMA[:2]:
        assert run(plant, method, **settings)[0].objective == pytest.approx(99)
        assert run(plant, method, terminal_stock=False, **settings)[0].objective == pytest.approx(-10)


def test_with_no_time_every_method_still_publishes(tmp_path):
    plant = plant_of(tmp_path, 2, [("A", 5, 1), ("B", 5, 2)])
    for method in METHODS:
        plan, _ = run(plant, method, seconds=0)
        assert (plan.objective, plan.bound) == (pytest.approx(50 - 5), None)


def test_hard_rules_that_cannot_hold_give_no_plan(tmp_path):
    plant = plant_of(tmp_path, 1, [("A", 1, 1)], products="product,closing_stock\nA,20\nB,20")
    for method in ("tsp", "bilevel", "hybrid", "ftbmv"):
        with pytest.raises(NoPlan, match="closing"):
            run(plant, method)


def test_an_unknown_method_gets_the_nearest_name(polymer):
    with pytest.raises(Unsuitable, match='Did you mean "compact_slots"'):
        KIND.accept(with_method(polymer, "Compact-Slots"))


def test_too_many_patterns_are_refused_with_a_length_that_fits(polymer):
    with pytest.raises(Unsuitable, match=r"set plan\.slots to 2 or less"):
        KIND.accept(with_method(polymer, "ptbm"))
    KIND.accept(with_method(polymer, "ptbm", slots=2))


def test_a_changeover_longer_than_two_periods_is_refused(tmp_path):
    plant = plant_of(tmp_path, 5, [("B", 5, 5)], changeovers="*,*,50,1")
    for method in METHODS:
        with pytest.raises(Unsuitable, match="L has one of 50 hours"):
            KIND.accept(with_method(plant, method))


def test_a_setting_that_the_method_ignores_gets_a_warning():
    def warnings(method):
        with duckdb.connect() as con:
            return load_plant(
                con, EXAMPLES / "polymer", ["plan.slots=3", f"plan.formulation={method}"]
            ).warnings

    assert ["which ignores it" in warning for warning in warnings("tsp")] == [True]
    assert warnings("slots") == []
    assert {method for methods in USED_BY.values() for method in methods} <= set(METHODS)
