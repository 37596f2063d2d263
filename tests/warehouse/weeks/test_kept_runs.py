"""The frozen window and the pins, before any solver sees them."""

import pytest

from tests.warehouse.weeks.history import TABLES, Week, at
from warehouse.faults import BadInput
from warehouse.weeks.kept import FrozenConflicts

PLAN = """
    L1: A1 0-30, >B 30-34, B 34-50, idle 50-70, >C 70-74, C 74-168, C 168-336
    L2: A1 0-22, >B 22-26, B 26-336
"""
MILL_PLAN = "L1: O1=A1 0-40, >B 40-44, O2=B 44-64, O3=B 64-74, idle 74-336\nL2: idle 0-336"
FROZEN, RELEASE = "schedule.frozen_hours=48", "schedule.frozen_conflicts=release"
ORDERS = TABLES["orders"]


def pins(*rows, columns="product,end,quantity"):
    lines = [f"{unit},{at(start)},{rest}" for unit, start, rest in rows]
    return "\n".join([f"unit,start,{columns}", *lines])


def down(unit, start, end):
    return f"unit,start,end\n{unit},{at(start)},{at(end)}"


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    root = tmp_path_factory.mktemp("frozen")
    Week(root).publish(PLAN)
    return root


@pytest.fixture(scope="module")
def mill(tmp_path_factory):
    root = tmp_path_factory.mktemp("mill")
    Week(root, kind="mill").publish(MILL_PLAN)
    return lambda *overrides, **tables: Week(root, 1, *overrides, kind="mill", **tables)


def test_the_window_clips_runs_and_keeps_changeovers_whole(root):
    week = Week(root, 1, FROZEN)
    assert week.kept() == "A1 24-30, >B 30-34, B 34-50, idle 50-70, >C 70-74"
    assert (week.kept("L2"), week.setups["L2"]) == ("B 26-72", ("B", 0, 2))
    assert week.con.sql("SELECT quantity, hours_before FROM kept_runs").fetchall()[0] == (12, 24)
    assert Week(root, 6, FROZEN).kept() == "C 144-192"
    assert Week(root, 1).kept() == ""


@pytest.mark.parametrize(
    ("tables", "problem", "left"),
    [
        (
            {"downtime": down("L1", 40, 45)},
            "run of B on L1 from 2027-01-05 10:00 .* is down from",
            "A1 24-30",
        ),
        ({"downtime": down("L1", 20, 25)}, "run of A1 .* is down", ""),
        ({"routes": TABLES["routes"].replace("B,L1,2", "B,L1,3")}, "makes 48, not 32", "A1 24-30"),
        ({"routes": TABLES["routes"].replace("B,L1,2\n", "")}, "no route on the unit any more", "A1 24-30"),
        (
            {"changeovers": "from,to,hours\nB,C,forbidden\n*,*,4"},
            "is forbidden",
            "A1 24-30, >B 30-34, B 34-50",
        ),
        ({"families": "family,min_run_hours\nB,20"}, "16 h of its minimum 20", "A1 24-30, >B 30-34, B 34-50"),
        ({"units": "unit,running\nL1,C\nL2,"}, "table L1 is set up for C, .* for A, .* Leave running", ""),
        (
            {"units": "unit,running,running_hours\nL1,A,1\nL2,,", "families": "family,min_run_hours\nA,20"},
            "has run 1.0 h, but by the plan .* has run 24.0 h. Leave running",
            "A1 24-30",
        ),
        ({"units": "unit\nL2", "routes": "family,unit,rate\nA,L2,2\nB,L2,2"}, "no longer scheduled", ""),
        ({"fixed_runs": pins(("L1", 40, "C,,10"))}, "overlaps the pinned run of C", "A1 24-30, *C 40-45"),
    ],
)
def test_an_impossible_frozen_run_stops_the_run_or_is_released(root, tables, problem, left):
    with pytest.raises(FrozenConflicts, match=f"(?s){problem}.*frozen_conflicts=release"):
        Week(root, 1, FROZEN, **tables)
    week = Week(root, 1, FROZEN, RELEASE, **tables)
    assert (week.kept(), week.kept("L2")) == (left, "B 26-72")
    assert week.taken.warnings[0].startswith("Released the frozen ")


def test_every_conflict_is_named_at_once(root):
    downtime = f"{down('L1', 25, 40)}\nL2,{at(24)},{at(25)}"
    with pytest.raises(FrozenConflicts) as error:
        Week(root, 1, FROZEN, downtime=downtime)
    named = [line.partition(" from ")[0] for line in str(error.value).splitlines()[1:-1]]
    assert named == [
        "- the frozen run of A1 on L1",
        "- the frozen changeover to B on L1",
        "- the frozen run of B on L1",
        "- the frozen run of B on L2",
    ]


def test_frozen_idle_time_gives_way_to_downtime_and_pins(root):
    assert "B 34-50, idle 50-55, idle 60-70" in Week(root, 1, FROZEN, downtime=down("L1", 55, 60)).kept()
    assert "B 34-50, *B 55-60, >C" in Week(root, 1, FROZEN, fixed_runs=pins(("L1", 55, "B,,10"))).kept()


def test_last_weeks_pin_is_no_clash_with_itself(root):
    week = Week(root, 1, FROZEN, fixed_runs=pins(("L1", 20, f"A1,{at(30)},"), ("L1", 36, "B,,8")))
    assert week.kept() == "*A1 24-30, >B 30-34, B 34-36, *B 36-40, B 40-50, idle 50-70, >C 70-74"


def test_pins_are_split_round_downtime_and_kept_inside_the_horizon(tmp_path):
    rows = [("L1", -30, "A1,,10"), ("L1", 5, "A1,,20"), ("L1", 330, "B,,40"), ("L1", 400, "B,,40")]
    week = Week(tmp_path, fixed_runs=pins(*rows), downtime=down("L1", 10, 12))
    assert week.kept() == "*A1 5-10, *A1 12-17, *B 330-336"
    assert week.con.sql("SELECT list(quantity) FROM kept_runs").fetchall() == [([10, 10, 12],)]
    assert [warning.split(",")[1] for warning in week.warnings] == [" row 2", " row 4", " row 5"]


@pytest.mark.parametrize(
    ("rows", "fault"),
    [
        ([("L1", 0, "A1,,")], "row 2: The run has no end and no quantity"),
        ([("L1", 9, f"A1,{at(8)},")], "row 2, end: .* is not after the start"),
        ([("L2", 0, "C,,10")], 'row 2, product: "C" has no route on "L2"'),
        ([("L1", 0, f"A1,{at(8)},10")], "row 2, quantity: .* which is 16"),
        ([("L1", 101, "A1,,10")], "row 2, start: .* downtime from 2027-01-08 04:00"),
        ([("L1", 0, "A1,,10"), ("L1", 4, "A2,,10")], "row 3, start: .* before the end of the run of row 2"),
        ([("L1", 0, "A1,,10"), ("L1", 8, "B,,10")], "row 3, start: .* takes 4 h. Start at 2027-01-04 09:00"),
    ],
)
def test_a_pin_that_the_tables_rule_out_is_a_fault(tmp_path, rows, fault):
    with pytest.raises(BadInput, match=f"fixed_runs.csv, {fault}"):
        Week(tmp_path, fixed_runs=pins(*rows), downtime=down("L1", 100, 110))


def test_a_detour_may_make_room_between_two_pins(tmp_path):
    fixed = pins(("L1", 0, "A1,,10"), ("L1", 8, "B,,10"))
    week = Week(tmp_path, fixed_runs=fixed, changeovers="from,to,hours\nA,B,forbidden\n*,*,1")
    assert week.kept() == "*A1 0-5, *B 8-13"


def test_a_mill_keeps_runs_whole_and_a_changeover_with_its_run(mill):
    assert mill("schedule.frozen_hours=17").kept() == "O1=A1 24-40, >B 40-44, O2=B 44-64"


def test_a_mills_run_under_way_follows_its_order(mill):
    rest = ">B 40-44, O2=B 44-64, O3=B 64-74"
    assert mill(FROZEN, orders=ORDERS.replace("A1,80", "A1,20")).kept() == f"O1=A1 24-34, {rest}"
    week = mill(FROZEN, orders=ORDERS.replace("O1,A1,80,2027-01-09\n", ""))
    [warning] = week.taken.warnings
    assert (week.kept(), warning.startswith("Dropped the frozen run of order O1 on L1")) == (rest, True)


def test_a_mills_frozen_run_may_change_size_where_nothing_is_in_its_way(mill):
    assert mill(FROZEN, orders=ORDERS.replace("B,40", "B,30")).kept().endswith("O2=B 44-59, O3=B 64-74")
    assert mill(FROZEN, stock="product,quantity\nB,50").kept().endswith("O2=B 44-64, O3=B 64-74")
    longer = mill("schedule.frozen_hours=60", orders=ORDERS.replace("B,20", "B,30"))
    assert longer.kept().endswith("O3=B 64-79, idle 79-84")


@pytest.mark.parametrize(
    ("tables", "problem"),
    [
        ({"orders": ORDERS.replace("O2", "O9")}, "no longer in the orders table"),
        ({"orders": ORDERS.replace("B,40", "B,44")}, "lasts until 2027-01-06 18:00"),
        ({"fixed_runs": pins(("L2", 100, "O2"), columns="order")}, "the same work is the pinned run"),
    ],
)
def test_a_mills_frozen_order_that_cannot_run_is_named(mill, tables, problem):
    with pytest.raises(FrozenConflicts, match=f"run of order O2 on L1 .*{problem}"):
        mill(FROZEN, **tables)
    assert mill(FROZEN, RELEASE, **tables).kept() == "O1=A1 24-40"


def test_an_orders_lines_are_followed_when_the_first_has_been_delivered(tmp_path):
    header, first, second = "order,product,quantity,due", "O1,B,20,2027-01-05", "O1,B,40,2027-01-09"
    Week(tmp_path, kind="mill", orders=f"{header}\n{first}\n{second}").publish(
        "L1: O1=B 0-10, idle 10-30, O1/2=B 30-50, idle 50-336"
    )
    week = Week(tmp_path, 1, "schedule.frozen_hours=10", kind="mill", orders=f"{header}\n{second}")
    assert week.kept() == "idle 24-30, O1=B 30-50"


def test_a_mills_pin_has_a_row_for_each_line_and_is_not_repeated_once_frozen(mill):
    fixed = pins(("L1", 44, "O2"), ("L2", 100, "O4"), ("L2", -50, "gone"), columns="order")
    week = mill(FROZEN, fixed_runs=fixed, orders=f"{ORDERS}\nO4,A1,2,2027-01-09\nO4,B,2,2027-01-09")
    assert (week.kept().count("O2"), week.kept("L2")) == (1, "idle 24-72, *O4=A1 100-, *O4/2=B -")


@pytest.mark.parametrize(
    ("rows", "fault"),
    [
        ([("L1", 30, "O22,")], 'is not in orders.csv. Did you mean "O2"'),
        ([("L1", 30, ",")], "names no order or campaign"),
        ([("L1", 30, "O2,"), ("L2", 30, "O2,")], "is pinned in row 2 too"),
        ([("L1", 30, "O4,")], 'runs with the rest of campaign "K"'),
        ([("L2", 30, ",K")], 'no route on "L2"'),
        ([("L1", 30, "O5,"), ("L1", 31, "O2,")], "before the end of the run of row 2, 2027-01-05 08:00"),
    ],
)
def test_a_mills_pin_that_the_tables_rule_out_is_a_fault(mill, rows, fault):
    orders = (
        "order,product,quantity,due,campaign\nO2,B,4,2027-01-09,\nO4,C,4,2027-01-09,K\nO5,B,4,2027-06-01,"
    )
    with pytest.raises(BadInput, match=fault):
        mill(fixed_runs=pins(*rows, columns="order,campaign"), orders=orders)
