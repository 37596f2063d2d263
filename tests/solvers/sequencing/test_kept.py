"""Frozen runs, pins and a changeover under way, on mills whose answers are plain to see."""

import pandas as pd
import pytest

from solvers.audit.mill_schedule import audit
from solvers.contract import NoPlan, Unsuitable
from tests.solvers.sequencing.finishing import START, at, kept, mill, orders, setting, solve, timeline

HOUR = pd.Timedelta(hours=1)
RUNNING_A = "unit,stage,running\nL1,finishing,A"


def frozen(order, start, end, **more):
    return {"order": order, "start": start, "end": end, "quantity": 10 * (end - start), **more}


def rules_broken(plant, outcome, **settings):
    return {found.rule for found in audit(setting(plant, **settings).with_tables(outcome.tables)).violations}


@pytest.fixture(scope="module")
def two_orders(tmp_path_factory):
    """Left alone, B is first."""
    return mill(tmp_path_factory.mktemp("mill"), units=RUNNING_A, orders=orders(("A", 50, 90), ("B", 20, 3)))


def test_frozen_idle_time_stays_empty_and_the_bound_knows(two_orders):
    plant = kept(two_orders, frozen("O1", 0, 5), {"kind": "idle", "start": 5, "end": 8})
    outcome = solve(plant)
    assert timeline(outcome, "run", "changeover") == [
        ("run", "A", 0, 5),
        ("changeover", "B", 8, 9),
        ("run", "B", 9, 11),
    ]
    assert outcome.objective == outcome.bound == 20 * 8
    assert rules_broken(plant, solve(two_orders)) == {"kept_run"}
    assert rules_broken(plant, solve(kept(two_orders, frozen("O1", 0, 5)))) == {"kept_run"}


def test_a_run_that_has_shrunk_keeps_its_start_and_so_does_the_next(two_orders):
    changeover = {"kind": "changeover", "family": "B", "start": 7, "end": 8}
    outcome = solve(kept(two_orders, frozen("O1", 0, 7), changeover, frozen("O2", 8, 10)))
    assert timeline(outcome, "run", "changeover") == [
        ("run", "A", 0, 5),
        ("changeover", "B", 7, 8),
        ("run", "B", 8, 10),
    ]


@pytest.mark.parametrize(("hours_before", "end", "made_before"), [(3, 2, 30), (4, 2, 30), (1, 4, 10)])
def test_what_a_run_under_way_has_made_is_not_made_again(two_orders, hours_before, end, made_before):
    outcome = solve(kept(two_orders, frozen("O1", 0, 2, hours_before=hours_before)))
    assert timeline(outcome)[0] == ("run", "A", 0, end)
    assert outcome.tables["deliveries"].query("order == 'O1'")["quantity"].tolist() == pytest.approx(
        [made_before, 50 - made_before]
    )
    assert f"{made_before} of order O1, line 1" in outcome.note


@pytest.mark.parametrize(
    ("rows", "settings", "why"),
    [
        ([frozen("O1", 0, 3), frozen("O2", 4, 6)], {}, "Run 2 cannot be kept: run 1 takes 5 h"),
        ([{"order": "O2", "start": 0.5}], {}, "Run 1 cannot be kept: the changeover .* takes 1 h"),
        ([frozen("O1", 0, 7), frozen("O2", 8, 10)], {"idle": False}, "Run 2 .* would wait 2 h"),
        ([{"order": "O2", "start": 30}], {"idle": False}, "(?s)must hold run 1.*rules.idle is false"),
        ([{"order": "O9", "start": 30}], {}, "Run 1 cannot be kept: no order is open"),
    ],
)
def test_what_cannot_be_kept_is_named(two_orders, rows, settings, why):
    with pytest.raises(NoPlan, match=why):
        solve(kept(two_orders, *rows), **settings)


def test_kept_orders_are_made_though_stock_could_cover_them_or_they_are_due_later(tmp_path):
    plant = mill(
        tmp_path,
        stock="product,quantity\nA,30",
        orders=orders(("A", 30, 5), ("A", 40, 9), ("B", 20, 70), ("C", 10, 500)),
    )
    rows = frozen("O1", 0, 3), {"order": "O3", "start": 10}, {"order": "O4", "start": 20}
    outcome = solve(kept(plant, *rows), periods=1)
    assert timeline(outcome) == [
        ("run", "A", 0, 3),
        ("run", "A", 3, 4),
        ("run", "B", 10, 12),
        ("run", "C", 20, 21),
    ]
    assert outcome.tables["order_lateness"]["from_stock"].tolist() == [0, 30, 0, 0]
    assert "O4" not in set(outcome.tables["deliveries"]["order"])


def test_the_lines_of_a_pinned_order_follow_each_other(tmp_path):
    plant = mill(
        tmp_path, orders=f"order,product,quantity,due\nO1,A,20,{at(9)}\nO1,B,30,{at(9)}\nO2,B,10,{at(1)}"
    )
    outcome = solve(kept(plant, {"order": "O1", "start": 10}, {"order": "O1", "line": 2}))
    assert timeline(outcome) == [("run", "B", 0, 1), ("run", "A", 10, 12), ("run", "B", 13, 16)]


def test_a_pin_has_the_first_claim_on_material(tmp_path):
    plant = mill(
        tmp_path,
        first_stage={"A": [50, 50, 0, 0]},
        units="unit,stage\nHot,hot\nL1,finishing",
        routes="product,unit,rate\nA,L1,10\nB,L1,10\nC,L1,10\nA,Hot,99",
        orders=orders(("A", 40, 4), ("A", 60, 90)),
    )
    assert timeline(solve(kept(plant, {"order": "O2", "start": 20}))) == [
        ("run", "A", 20, 26),
        ("run", "A", 26, 30),
    ]
    with pytest.raises(NoPlan, match=r"Run 1 .* 10 short of material for A"):
        solve(kept(plant, {"order": "O2", "start": 10}))


def test_a_frozen_cycle_remembers_its_warm_up_and_its_wear(tmp_path):
    plant = mill(
        tmp_path,
        units="unit,stage,running\nL1,finishing,B",
        families="family,cycle_max_quantity,warm_up\nB,100,A",
        orders=orders(("B", 30, 3), ("B", 30, 6), ("A", 10, 90)),
    )
    past = pd.DataFrame(
        {
            "family": ["A", "B"],
            "quantity": [10.0, 50.0],
            "start": [START - 8 * HOUR, START - 5 * HOUR],
            "end": [START - 7 * HOUR, START],
            "step": [1, 2],
        }
    )
    past = past.assign(unit="L1", kind="run", cycle=3).reindex(
        columns=plant.tables["previous_schedule"].columns
    )
    plant = kept(plant, frozen("O1", 0, 3, cycle=3))
    outcome = solve(plant.with_tables({"previous_schedule": past}), max_cycles=2)
    assert timeline(outcome) == [("run", "B", 0, 3), ("run", "A", 4, 5), ("run", "B", 6, 9)]
    assert outcome.tables["mill_campaigns"]["cycle"].tolist() == [1, 2, 2]
    assert rules_broken(plant, outcome, max_cycles=2) == {"warm_up"}
    worn = plant.with_tables({"previous_schedule": past.assign(quantity=[10.0, 71.0])})
    assert rules_broken(worn, outcome, max_cycles=2) == {"cycle_max_quantity"}


@pytest.mark.parametrize("method", ["auto", "slots"])
def test_a_changeover_under_way_is_finished_round_downtime_at_no_cost(tmp_path, method):
    plant = mill(
        tmp_path,
        units="unit,stage,running,changeover_hours\nL1,finishing,A,3",
        changeovers="from,to,hours,cost\nA,A,2,7\n*,*,1,5",
        downtime=f"unit,start,end\nL1,{at(1)},{at(4)}",
        orders=orders(("A", 20, 7, "K")),
    )
    outcome = solve(plant, formulation=method)
    assert timeline(outcome, "changeover", "downtime", "run") == [
        ("changeover", "A", 0, 1),
        ("downtime", "", 1, 4),
        ("changeover", "A", 4, 6),
        ("run", "A", 6, 8),
    ]
    assert (outcome.objective, outcome.figures["changeover_cost"]) == (20, 0)
    longer = plant.with_tables({"units": plant.tables["units"].assign(changeover_hours=4.0)})
    assert "changeover_hours" in rules_broken(longer, outcome)


def test_named_models_hold_a_pin_or_refuse(tmp_path):
    plant = kept(
        mill(tmp_path, orders=orders(("A", 20, 2, "K"), ("B", 20, 9, "M"))), {"campaign": "K", "start": 5}
    )
    for method in ("cp", "rule_of_thumb"):
        assert ("run", "A", 5, 7) in timeline(solve(plant, formulation=method))
    with pytest.raises(Unsuitable, match="cannot hold frozen or pinned runs"):
        solve(plant, formulation="slots")


def test_a_changeover_under_way_is_finished_though_nothing_is_left_for_it(tmp_path):
    plant = mill(
        tmp_path,
        units="unit,running,changeover_hours\nL1,A,3\nL2,C,2",
        routes="product,unit,rate\nA,L1,10\nB,L1,10\nC,L2,10",
        orders=orders(("B", 20, 7)),
    )
    outcome = solve(kept(plant, {"unit": "L2", "kind": "idle", "start": 2, "end": 9}))
    assert timeline(outcome, "changeover", "run") == [
        ("changeover", "A", 0, 3),
        ("changeover", "B", 3, 4),
        ("run", "B", 4, 6),
        ("changeover", "C", 0, 2),
    ]
