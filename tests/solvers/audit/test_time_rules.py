"""Each rule of time accepts a schedule at its very limit, and rejects one just past it."""

import pytest

from tests.solvers.audit.cases import Case, rows, timeline

MINIMUM = {"families": rows("family min_run_hours", ("B", 20), ("*", 10))}
WITHIN = {"settings": {"rules.across_periods": False}, **MINIMUM}
DOWN = {"downtime": rows("unit start end", ("L", 10, 16), ("L", 14, 20)), **MINIMUM}
FRESH = {"units": rows("unit", ("L",))}
OPENING = {"units": rows("unit running running_hours", ("L", "A", 4)), **MINIMUM}
NO_IDLE = {"settings": {"rules.idle": False}}
ONE_RUN = {"settings": {"rules.max_runs_per_period": 1}}
ORDERED = {"products": rows("product family run_order", ("A1", "A"), ("A2", "A", 1), ("B1", "B"))}


@pytest.mark.parametrize(
    ("rule", "plant", "valid", "broken"),
    [
        ("gap", {}, "A1 10, idle", "A1 10, idle 325.999999"),
        ("horizon", {}, "idle 332, >B 4", "idle 333, >B 4"),
        ("horizon", {}, "A1 336", "A1 336.000001"),
        ("idle", NO_IDLE, "A1 335, A2 1", "A1 335.999999, idle"),
        ("changeover_hours", {}, ">B 4, B1", ">B 3.9999, B1"),
        ("changeover_hours", {}, ">B 4, B1", ">B 4.0001, B1"),
        ("changeover_hours", {}, "A1 332, >B 4", "A1 333, >B 3"),
        ("changeover_hours", DOWN, "A1 9, >B 1, down 10, +B 3, B1", "A1 9, >B 1, down 10, +B 4, B1"),
        ("changeover_split", {}, ">B 4, idle 1, B1", ">B 2, idle 1, +B 2, B1"),
        ("changeover_split", {}, ">B 4, B1", ">B 2, +B 2, B1"),
        ("changeover_split", DOWN, "A1 8, >B 2, down 10, +B 2, B1", "A1 8, >B 2, down 10, idle 1, +B 2, B1"),
        ("changeover_needless", FRESH, "idle 4, B1", ">B 4, B1"),
        ("downtime", DOWN, "A1 10, down 10, A1", "A1 10.001, down 9.999, A1"),
        ("downtime", DOWN, "idle 10, down 10, A1", "idle 20, A1"),
        ("downtime", DOWN, "A1 10, down 10, A1", "A1 10, down 11, A1"),
        ("downtime", DOWN, "A1 6, >B 4, down 10, B1", "A1 7, >B 4, down 9, B1"),
        ("minimum_run", MINIMUM, ">B 4, B1 20, >A 0, A1", ">B 4, B1 19.999, >A 0, A1"),
        ("minimum_run", MINIMUM, ">B 4, B1 5, idle 200, B1 15, idle", ">B 4, B1 5, idle 200, B1 14, idle"),
        ("minimum_run", DOWN, ">B 4, B1 6, down 10, B1 14, idle", ">B 4, B1 6, down 10, B1 4, idle"),
        ("minimum_run", MINIMUM, "idle 330, >B 4, B1 2", "idle 329, >B 4, idle 1, B1 2"),
        ("minimum_run", MINIMUM, "idle 332, >B 4", "idle 331, >B 4, idle"),
        ("minimum_run", OPENING, "A1 6, >B 4, B1", "A1 5.999, >B 4, B1"),
        ("minimum_run", OPENING, "A1 3, idle 300, A2 3, idle", "idle 333, A1 3"),
        ("minimum_run", OPENING | WITHIN, "idle 165, A1 6, idle", "idle 165, A1 5, idle"),
        ("minimum_run", FRESH | MINIMUM, "idle 330, B1 6", "B1 6, idle"),
        ("minimum_run", WITHIN, "idle 312, >B 4, B1 20", "idle 313, >B 4, B1 19"),
        ("across_periods", WITHIN, "idle 144, >B 4, B1", "idle 144.001, >B 4, B1"),
        ("across_periods", WITHIN, "idle 168, >B 4, B1", "idle 164, >B 4, B1"),
        ("across_periods", WITHIN, ">B 4, B1 164, >A 0, A1", ">B 4, B1 163, >A 0, idle 1, A1"),
        ("across_periods", WITHIN | {"families": []}, "idle 164, >B 4, B1", "idle 165, >B 4, B1"),
        ("across_periods", FRESH | WITHIN, "idle 148, B1", "idle 149, B1"),
        ("max_runs_per_period", ONE_RUN, "A1 164, >B 4, B1", "A1 163, >B 4, B1"),
        ("max_runs_per_period", ONE_RUN, ">B 4, >A 0, A1", "A1 1, >B 4, >A 0, A1"),
        ("run_order", ORDERED, "A1 5, A2 163, A1 5, A2", "A1 5, A2 164, A1 5, A2"),
        ("run_order", ORDERED, "A2 5, >B 4, >A 0, A1", "A2 5, idle 4, A1"),
    ],
)
def test_rule(rule, plant, valid, broken):
    assert Case(valid, **plant).broken() == set()
    assert Case(broken, **plant).broken() == {rule}


@pytest.mark.parametrize(
    ("rules", "place", "change"),
    [
        ({"overlap"}, 3, {"start": 23.99}),
        ({"gap"}, 3, {"start": 24.01}),
        ({"horizon"}, 0, {"start": -1, "quantity": 11}),
        ({"quantity"}, 0, {"quantity": 10.001}),
        ({"quantity"}, 0, {"quantity": None}),
        ({"family"}, 0, {"product": "B1"}),
        ({"route"}, 0, {"product": "C1"}),
        ({"campaign_name"}, 0, {"campaign": "L-1"}),
        ({"campaign_name"}, 0, {"campaign": None}),
        ({"campaign_name"}, 1, {"campaign": "other"}),
        ({"schedule_row"}, 3, {"step": 9}),
        ({"schedule_row"}, 0, {"family": None}),
        ({"schedule_row", "gap"}, 3, {"unit": "M"}),
        ({"schedule_row", "gap"}, 3, {"kind": "break"}),
        ({"schedule_row", "gap"}, 3, {"end": None}),
        ({"schedule_row", "gap"}, 3, {"end": 20}),
    ],
)
def test_a_spoilt_row(rules, place, change):
    case = Case("A1 10, >B 4, B1 10, idle")
    assert case.broken() == set()
    assert case.change("schedule", place, **change).broken() == rules


@pytest.mark.parametrize("schedule", ["B1", "A1 5, idle 5, B1", ">B 4, B1 5, A1"])
def test_a_new_family_needs_a_changeover_even_one_of_no_length(schedule):
    assert Case(schedule).broken() - {"campaign_name"} == {"changeover_missing"}


def test_every_unit_is_covered_and_keeps_to_its_own_routes():
    case = Case("A1", units=rows("unit running", ("L", "A"), ("M", "A")))
    assert case.broken() == {"gap"}
    for second, rules in (("idle", set()), ("A1", {"route"}), (">B 4, idle", {"route"})):
        case.tables["schedule"] = timeline("A1") + timeline(second, "M")
        assert case.broken() == rules


def test_the_first_matching_changeover_row_wins():
    case = Case(">B 4, B1")
    table = case.tables["changeovers"]
    table.insert(0, {"unit": "M", "from": "A", "to": "B", "hours": None})
    table.append({"unit": "L", "from": "A", "to": "B", "hours": 9})
    assert case.broken() == set()
    table.insert(0, {"unit": "L", "from": "?", "to": "*", "hours": None})
    assert case.broken() == {"changeover_forbidden"}


def test_staying_in_a_family_is_free_unless_named_exactly():
    case = Case("A1 5, >A 0, A1", changeovers=rows("from to hours cost", ("*", "*", 3, 50)))
    assert (case.broken(), case.verdict().objective) == (set(), 0)
    case.tables["changeovers"] += rows("from to hours cost", ("A", "A", 0, 7))
    assert (case.broken(), case.verdict().objective) == (set(), -7)


def test_the_longest_route_minimum_holds_for_the_whole_family():
    routes = rows("product unit rate min_run_hours", ("A1", "L", 1), ("A2", "L", 1, 30), ("B1", "L", 1))
    assert Case("A1 30, idle", routes=routes, **FRESH, **MINIMUM).broken() == set()
    assert Case("A1 29, idle", routes=routes, **FRESH, **MINIMUM).broken() == {"minimum_run"}


def test_a_changeover_of_no_length_may_touch_downtime_but_not_lie_in_it():
    plant = {"downtime": DOWN["downtime"], "units": rows("unit running", ("L", "B"))}
    assert Case("B1 10, >A 0, down 10, A1", **plant).broken() == set()
    assert Case("B1 10, down 5, >A 0, down 5, A1", **plant).broken() == {"downtime"}


def test_rounding_to_the_microsecond_is_forgiven_on_a_fast_line():
    case = Case(f"A1 {1e-6 / 7}, idle", routes=rows("family unit rate", ("A", "L", 7e6)))
    assert case.change("schedule", 0, quantity=1.0).broken() == set()
    assert case.change("schedule", 0, quantity=1.01).broken() == {"quantity"}


def test_a_violation_names_its_place():
    violations = Case(">B 4, B1 15, idle", **MINIMUM).verdict().violations
    assert violations[0].detail == "L, B campaign from step 1: runs 15 h of the 20 h that it must"
