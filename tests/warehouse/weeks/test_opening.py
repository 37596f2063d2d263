"""Which plans a run builds on, and the set-ups that it takes from them."""

import shutil

import pytest

from tests.warehouse.weeks.history import Week, at
from warehouse.faults import BadInput
from warehouse.weeks import published

PLAN = """
    L1: A1 0-20, >B 20-24, B 24-46, >C 46-47, down 47-75, >C 75-78, C 78-90, idle 90-336
    L2: idle 0-30, A1 30-40, A2 40-168, A2 168-336
"""


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    root = tmp_path_factory.mktemp("opening")
    Week(root).publish(PLAN)
    return root


@pytest.mark.parametrize(
    ("day", "first", "second"),
    [
        (1, ("B", 0, None), (None, None, None)),  # as a changeover ends; before any run
        (2, ("C", 0, 3), ("A", 18, None)),  # in the downtime that parts a changeover
        (7, ("C", 12, None), ("A", 138, None)),  # idle
        (14, ("C", 12, None), ("A", 306, None)),  # at the plan's very end
        (15, (None, None, None), (None, None, None)),
    ],
)
def test_the_set_up_is_that_of_the_plan_at_the_new_start(root, day, first, second):
    week = Week(root, day)
    assert week.setups == {"L1": first, "L2": second}
    assert ("is taken from the plan of 2027-01-04" in "".join(week.opening.said)) == (day < 15)


def test_a_set_up_in_the_units_table_stands(root):
    week = Week(root, 7, units="unit,running\nL1,B\nL2,")
    assert week.setups == {"L1": ("B", None, None), "L2": ("A", 138, None)}


def test_a_set_up_that_was_left_in_the_units_table_is_warned_of(tmp_path):
    units = "unit,running\nL1,A\nL2,A"
    Week(tmp_path, units=units).publish(PLAN)
    [warning] = Week(tmp_path, 7, units=units).opening.warnings
    assert "still has L1 running A, but by the plan of 2027-01-04" in warning


def test_campaigns_and_changeovers_carry_on_through_several_plans(tmp_path):
    Week(tmp_path).publish("L1: A1 0-20, >B 20-60, B 60-336\nL2: A1 0-336")
    Week(tmp_path, 1).publish("L1: >B 24-60, B 60-360\nL2: A2 24-360")
    assert Week(tmp_path, 2).setups == {"L1": ("B", 0, 12), "L2": ("A", 48, None)}
    assert Week(tmp_path, 3).setups == {"L1": ("B", 12, None), "L2": ("A", 72, None)}


def test_a_new_grouping_renames_the_set_up_by_the_product_that_runs(root):
    week = Week(root, 2, "family_by=colour", routes="product,unit,rate\nA1,L2,2\nA2,L2,2\nB,L1,2\nC,L1,2")
    assert week.setups == {"L1": ("green", 0, 3), "L2": ("blue", 8, None)}
    families = week.con.sql("SELECT family FROM previous_schedule WHERE unit = 'L1' AND kind <> 'idle'")
    assert [name for (name,) in families.fetchall()] == ["red", "blue", "blue", "green", "green", "green"]


@pytest.mark.parametrize(
    ("tables", "running", "warning"),
    [
        ({}, "C", "no route for any more"),
        ({"changeovers": "from,to,hours\nA,B,4\nB,A,4"}, None, "changeovers are missing"),
        ({"products": "product,family\nA1,A\nA2,A\nB,B"}, None, "no longer a family"),
    ],
)
def test_a_set_up_that_has_lost_its_route_is_warned_of(root, tables, running, warning):
    week = Week(root, 2, routes="family,unit,rate\nA,L1,2\nB,L1,2\nA,L2,2", **tables)
    assert week.setups == {"L1": (running, None, None), "L2": ("A", 18, None)}
    assert warning in week.opening.warnings[0]


def test_the_previous_plan_is_the_last_published_and_the_opening_one_starts_earlier(tmp_path):
    Week(tmp_path, 7).publish("L1: A1 168-504")
    saturday = Week(tmp_path, 5).publish("L1: B 120-456")
    Week(tmp_path, 14).publish("L1: C 336-672")
    week = Week(tmp_path, 7)
    assert week.previous.reference["run_id"] == week.opening.plan.reference["run_id"] == saturday
    again = week.publish("L1: B 168-504")
    week = Week(tmp_path, 7)
    assert (week.previous.reference["run_id"], week.setups["L1"]) == (again, ("B", 48, None))
    assert Week(tmp_path, 7, kind="mill").previous is None


def test_a_rerun_with_frozen_hours_opens_as_the_plan_that_it_freezes_did(tmp_path):
    Week(tmp_path, 2).publish("L1: B 48-384")
    Week(tmp_path).publish("L1: A1 0-336")
    Week(tmp_path, 7).publish("L1: B 168-504")
    week = Week(tmp_path, 7, "schedule.frozen_hours=24")
    assert (week.setups["L1"], week.kept()) == (("B", 120, None), "B 168-192")


def test_a_batch_plant_takes_its_set_ups_without_frozen_hours(tmp_path):
    tables = {
        "units": "unit,stage,volume\nL1,mix,100\nL2,dry,100",
        "routes": "family,unit,hours,size_factor\n" + "\n".join(f"{f},L{n},2,1" for f in "ABC" for n in "12"),
    }
    Week(tmp_path, 0, "horizon.hours=336", kind="batch", **tables).publish(PLAN)
    week = Week(tmp_path, 2, "horizon.hours=336", kind="batch", **tables)
    assert week.setups == {"L1": ("C", None, 3), "L2": ("A", None, None)}


def test_years_of_runs_cost_few_manifests(root, tmp_path, monkeypatch):
    [run] = (root / "out").glob("runs/*/*/*")
    for week in range(100):
        for number in (1, 2):
            folder = tmp_path / "runs" / "works" / str(at(-168 * week).date()) / f"000{number}-run"
            folder.mkdir(parents=True)
            shutil.copy(run / "manifest.json", folder)
    read, real = [], published.read_manifest
    monkeypatch.setattr(published, "read_manifest", lambda folder: read.append(folder.name) or real(folder))
    assert published.previous_plan(tmp_path, {"name": "works", "start": at(0).date(), "kind": "continuous"})
    assert read == ["0002-run"] * published.RECENT_STARTS


@pytest.mark.parametrize(
    ("units", "fault"),
    [
        ("L1,,,2", "no running family"),
        ("L1,A,5,2", "has begun to run"),
        ("L2,C,,2", "has no route on the unit"),
    ],
)
def test_an_opening_changeover_must_make_sense(tmp_path, units, fault):
    other = "L2" if units.startswith("L1") else "L1"
    with pytest.raises(BadInput, match=f"row 2, changeover_hours: .*{fault}"):
        Week(tmp_path, units=f"unit,running,running_hours,changeover_hours\n{units}\n{other},,,")


@pytest.mark.parametrize(
    ("day", "period", "warned"), [(2, "week", 2), (7, "week", 1), (9, "month", 2), (0, "day", 0)]
)
def test_rows_that_a_later_start_leaves_behind_are_warned_of(tmp_path, day, period, warned):
    rows = "group,date,quantity\nA,2027-01-04,5"
    week = Week(tmp_path, day, f"horizon.period={period}", kind="mill", quota=rows, purchases=rows)
    files = [warning.partition(".")[0] for warning in week.warnings if "before the start" in warning]
    assert files[::-1] == ["purchases", "quota"][:warned]


@pytest.mark.parametrize(
    ("day", "settings", "rows", "holding"),
    [
        (9, ["horizon.period=month"], ",2027-01-01,5\n,2027-02-01,6", [5, 6]),
        (9, ["horizon.period=month"], ",2026-12-31,5", [0, 0]),
        (9, ["horizon.period=month"], ",2027-01-01,5\nA1,2027-01-02,3\nA1,2027-01-05,4", [4, 0]),
        (2, [], ",2027-01-04,5", [5, 0]),
        (2, [], ",2027-01-04,5\n,2027-01-11,6", [6, 0]),  # the first period has a row of its own
        (7, [], ",2027-01-08,5", [0, 0]),  # last week's
        (2, ["start=2026-12-30"], ",2027-01-04,5", [0, 0]),  # this plant's weeks begin on Wednesday
    ],
)
def test_costs_of_the_week_or_month_under_way_hold_in_the_first_period(
    tmp_path, day, settings, rows, holding
):
    week = Week(tmp_path, day, *settings, period_costs=f"product,date,holding_cost\n{rows}")
    costs = week.con.sql("SELECT holding_cost FROM product_periods WHERE product = 'A1' ORDER BY period")
    assert [cost for (cost,) in costs.fetchall()] == holding


def test_a_mills_caps_and_targets_outlast_a_start_in_mid_month_and_its_quota_does_not(tmp_path):
    week = Week(
        tmp_path,
        9,
        "horizon.period=month",
        kind="mill",
        units="unit,stage\nL1,coat\nL2,coat",
        stages="stage\ncoat",
        output_caps="stage,quantity,date\ncoat,100,\ncoat,30,2027-01-01",
        targets="group,stage,quantity,date\nA,coat,7,2027-01-01",
        quota="group,date,quantity\nA,2027-01-01,500",
    )
    days = [
        week.con.sql(f"SELECT day(max(date)) FROM {t}").fetchall()
        for t in ("output_caps", "targets", "quota")
    ]
    assert days == [[(13,)], [(13,)], [(1,)]]
    said = {warning.partition(".")[0]: warning for warning in week.warnings}
    assert "They hold for the first period" in said["output_caps"]
    assert "Date what is left to sell of them 2027-01-13" in said["quota"]
