"""The list of changes between two plans that are written by hand."""

from datetime import timedelta

import pytest

from tests.warehouse.weeks.history import MONDAY, TABLES, Week, at

L1 = "L1: A1 0-30, >B 30-34, B 34-50, >A 50-54, A1 54-168, A1 168-200, >B 200-204, B 204-336"
PLAN = f"{L1}\nL2: A2 0-10, idle 10-336"


def brief(changes):
    def hour(moment):
        return moment and (moment - MONDAY) / timedelta(hours=1)

    return [
        (c["change"], c["order"] or c["product"], hour(c.get("previous_start")), hour(c.get("start")))
        for c in changes
    ]


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    root = tmp_path_factory.mktemp("changes")
    Week(root).publish(PLAN, late=["O1", "O2"])
    return root


@pytest.fixture(scope="module")
def tuesday(root):
    return Week(root, 1)


@pytest.mark.parametrize(
    ("schedule", "expected"),
    [
        # Cut by the new start and other period ends, and going on past the old horizon.
        ("L1: A1 24-30, B 34-50, A1 54-192, A1 192-200, B 204-340, A2 344-360", []),
        ("L1: A1 24-30.01, B 34.01-50.01, A1 54.01-200, B 204-360", []),
        (
            "L1: A1 24-30, B 34-50, A1 54-100, down 100-110, A1 110-200, B 204-360",
            [("shifted", "A1", 54, 54)],
        ),
        (
            "L1: A1 24-30, A2 30-40, B 44-50, A1 54-200, B 204-360",
            [("added", "A2", None, 30), ("shifted", "B", 34, 44)],
        ),
        ("L1: A1 24-30, idle 30-54, A1 54-200, B 204-360", [("dropped", "B", 34, None)]),
        ("L1: A1 24-30, idle 30-54, A1 54-200, B 204-360\nL2: B 34-50", [("shifted", "B", 34, 34)]),
        ("L1: A1 24-30, B 34-50, A1 54-200, B 204-360\nL2: B 24-30", [("added", "B", None, 24)]),
    ],
)
def test_runs_are_matched_over_the_time_that_both_plans_cover(tuesday, schedule, expected):
    assert brief(tuesday.changes(schedule, late=["O1", "O2"])) == expected


def test_a_shifted_run_has_both_its_places(tuesday):
    [change] = tuesday.changes("L1: A1 24-30, idle 30-54, A1 54-200, B 204-360\nL2: B 40-50", ["O1", "O2"])
    assert {name: change[name] for name in ("previous_unit", "unit", "previous_quantity", "quantity")} == {
        "previous_unit": "L1",
        "unit": "L2",
        "previous_quantity": 32,
        "quantity": 20,
    }
    assert (change["shift_hours"], change["previous_end"]) == (6, at(50))


def test_only_orders_in_both_plans_become_late_or_on_time(root):
    week = Week(root, orders=TABLES["orders"].replace("O1", "O4"))
    assert brief(week.changes(PLAN, late=["O3", "O4"])) == [
        ("became_on_time", "O2", None, None),
        ("became_late", "O3", None, None),
    ]


def test_an_order_does_not_become_on_time_by_being_overdue(root):
    # O1 and O2 were late, and by now O1 is past its date. O2 has been given a later one.
    week = Week(root, 7, orders=TABLES["orders"].replace("40,2027-01-09", "40,2027-01-16"))
    assert brief(week.changes("L1: A1 168-200, B 204-504")) == [("became_on_time", "O2", None, None)]


def test_a_run_that_starts_as_before_says_why_it_is_listed(tuesday):
    [change] = tuesday.changes("L1: A1 24-30, B 34-45, A1 54-200, B 204-360", ["O1", "O2"])
    assert (change["shift_hours"], change["note"]) == (0, "It starts as before, with another size or end.")


def test_a_released_run_says_why(root):
    frozen = "schedule.frozen_hours=24", "schedule.frozen_conflicts=release"
    week = Week(root, 1, *frozen, downtime=f"unit,start,end\nL1,{at(32)},{at(48)}")
    [change] = week.changes("L1: A1 24-30, down 32-48, idle 48-54, A1 54-200, B 204-360", ["O1", "O2"])
    assert (change["change"], change["product"]) == ("dropped", "B")
    assert change["note"].startswith("Released from the frozen hours: the unit is down from 2027-01-05 08:00")


def test_a_mills_runs_are_matched_by_their_orders(tmp_path):
    Week(tmp_path, kind="mill").publish("L1: O3=B 0-10, O2=B 10-30, >A 30-34, O1=A1 34-74")
    week = Week(tmp_path, 1, kind="mill")
    assert week.changes("L1: O2=B 24-30, >A 30-34, O1=A1 34-74") == []
    changes = week.changes("L1: O3=B 24-34\nL2: O1=A1 400-440")
    assert brief(changes) == [
        ("dropped", "O2", 24, None),
        ("added", "O3", None, 24),
        ("shifted", "O1", 34, 400),
    ]
    assert "still in the orders table" in changes[1]["note"]
