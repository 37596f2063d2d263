"""Frozen and pinned runs, a changeover under way, and the previous plan as a start."""

import numpy as np
import pandas as pd
import pytest

from solvers.continuous.first_plan import like_last_plan
from solvers.continuous.from_tables import build_problem
from solvers.continuous.plant_model import time_sequence
from solvers.contract import Budget, NoPlan, Unsuitable
from tests.continuous import planned, two_products
from tests.plants import load
from tests.random_plants import random_plant

JUST_BEGUN = "unit,running,running_hours\nL,A,0"
MINIMUM = "family,min_run_hours\nB,8"


def pins(*rows):
    lines = [f"L,{product},2027-01-04 {start:02}:00,2027-01-04 {end:02}:00" for product, start, end in rows]
    return "\n".join(["unit,product,start,end", *lines])


def keeping(plant, rows, source):
    names = [f"{source} row {step} of {unit}" for unit, step in zip(rows["unit"], rows["step"], strict=True)]
    kept = rows.assign(source=source, name=names, hours_before=0.0)
    return plant.with_tables({"kept_runs": kept.reindex(columns=plant.tables["kept_runs"].columns)})


def first_hours(schedule, share):
    end = (schedule["start"].min() + (schedule["end"].max() - schedule["start"].min()) * share).floor("s")
    rows = schedule[(schedule["kind"] != "downtime") & (schedule["start"] < end)]
    cut = rows["end"].where(rows["kind"] == "changeover", rows["end"].clip(upper=end))
    return rows.assign(
        end=cut, quantity=rows["quantity"] * ((cut - rows["start"]) / (rows["end"] - rows["start"]))
    )


def check_parts_of_the_best_plan(folder, seed, seconds=120.0):
    plant, rng = load(random_plant(folder, seed)), np.random.default_rng(seed)
    try:
        best = planned(plant, seconds)
    except NoPlan:
        return False
    schedule = best.tables["schedule"]
    runs = schedule[schedule["kind"] == "run"]
    for rows, source in (
        (first_hours(schedule, rng.random()), "frozen"),
        (runs[rng.random(len(runs)) < 0.5], "fixed"),
    ):
        again = planned(keeping(plant, rows, source), seconds)
        assert again.profit == pytest.approx(best.profit, rel=1e-6, abs=1e-5), source
    problem = build_problem(plant.with_tables({"previous_schedule": schedule}))
    for sequence in list(like_last_plan(problem))[:1]:
        assert -time_sequence(problem, sequence, Budget.of(60)).cost == pytest.approx(best.profit, abs=1e-5)
    return True


@pytest.mark.parametrize("seed", [1, 2, 3, 4, 7, 8])
def test_keeping_any_part_of_the_best_plan_leaves_it_the_best(tmp_path, seed):
    assert check_parts_of_the_best_plan(tmp_path, seed)


def test_a_pinned_run_gets_its_changeover_and_the_rest_of_its_minimum(tmp_path):
    plan = planned(two_products(tmp_path, fixed_runs=pins(("B", 3, 5)), families=MINIMUM))
    assert plan.rows("changeover") == [("changeover", "B", 1, 3), ("changeover", "A", 13, 15)]
    # A gets 1 + 9 hours of the first day, and all is delivered on time.
    assert plan.profit == pytest.approx(200 - 10)


def test_a_pin_with_no_room_for_its_changeover_is_named(tmp_path):
    with pytest.raises(NoPlan, match=r"row 2.*4 free hours before it, and needs at least 5"):
        planned(
            two_products(
                tmp_path, fixed_runs=pins(("B", 4, 9)), units=JUST_BEGUN, families="family,min_run_hours\nA,3"
            )
        )


def test_pins_that_leave_no_room_for_a_minimum_run_are_named(tmp_path):
    plant = two_products(tmp_path, fixed_runs=pins(("A", 0, 1), ("B", 4, 6), ("A", 10, 12)), families=MINIMUM)
    with pytest.raises(NoPlan, match=r"row 4.* cannot be kept: .*minimum runs"):
        planned(plant)


def test_a_pin_behind_a_forbidden_changeover_is_reached_by_a_detour(tmp_path):
    plant = two_products(
        tmp_path,
        products="product,price\nA,10\nB,10\nC,0",
        routes="product,unit,rate\nA,L,1\nB,L,1\nC,L,1",
        changeovers="from,to,hours,cost\nA,B,forbidden,\n*,*,2,5",
        fixed_runs=pins(("B", 14, 20)),
    )
    plan = planned(plant)
    assert [row[1] for row in plan.rows("changeover")] == ["C", "B"]
    assert plan.profit == pytest.approx(200 - 10)


def test_a_changeover_under_way_is_finished_first_and_not_paid_again(tmp_path):
    plan = planned(two_products(tmp_path, units="unit,running,changeover_hours\nL,B,1.5", families=MINIMUM))
    assert plan.rows("changeover", "run")[:2] == [("changeover", "B", 0, 1.5), ("run", "B", 1.5, 11.5)]
    assert plan.profit == pytest.approx(200 - 5)


def test_a_named_method_says_that_it_cannot_keep_runs(tmp_path):
    with pytest.raises(Unsuitable, match="cannot keep frozen or pinned"):
        planned(two_products(tmp_path, "plan.formulation=tsp", fixed_runs=pins(("B", 3, 5))))


def test_of_two_plans_that_are_as_good_the_previous_one_stays(tmp_path):
    plant = two_products(tmp_path, units="unit\nL")
    first = planned(plant).tables["schedule"]
    swapped = first.replace({"family": {"A": "B", "B": "A"}, "product": {"A": "B", "B": "A"}})
    again = planned(plant.with_tables({"previous_schedule": swapped})).tables["schedule"]
    pd.testing.assert_series_equal(again["product"], swapped["product"])
