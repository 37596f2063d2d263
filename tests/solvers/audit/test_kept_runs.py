"""The audit of kept runs, and of a changeover that is under way at the start."""

import pytest

from solvers.audit.kept_runs import check_kept_runs
from solvers.contract import Plant
from tests.solvers.audit.cases import SETTINGS, Case, frame, rows, timeline

KEPT = "A1 10, >B 4, B1 20, >A 0, idle 6"


def problems(kept, schedule):
    tables = {"kept_runs": frame("schedule", kept).assign(name="it"), "schedule": frame("schedule", schedule)}
    return [violation.detail for violation in check_kept_runs(Plant(tables, SETTINGS))]


@pytest.mark.parametrize(
    ("schedule", "found"),
    [
        ("A1 4, A1 6, >B 4, B1 20, >A 0, idle", []),
        ("A1 10, >B 4, B1 20, >A 0, idle 6, A2", []),
        ("A1 9, A2 1, >B 4, B1 20, >A 0, idle", ["it: the schedule holds 9 h of its 10 h"]),
        ("A1 10, >B 4, B1 20, idle", ["it: the schedule holds 0 h of its 0 h"]),
        ("A1 10, >B 4, B1 20, >A 0, idle 4, A2", ["it: the unit works for 2 h of it"]),
    ],
)
def test_kept_rows_may_be_split_but_not_changed(schedule, found):
    assert problems(timeline(KEPT), timeline(schedule)) == found


def test_a_kept_run_may_go_on_but_keeps_its_unit_and_quantity():
    kept = timeline("A1 10")
    assert problems(kept, timeline("A1 30")) == []
    assert problems(kept, timeline("A1 30", unit="M")) == ["it: the schedule holds 0 h of its 10 h"]
    assert problems([kept[0] | {"quantity": 12}], timeline("A1 30")) == [
        "it: the schedule makes 10 of its 12"
    ]


@pytest.mark.parametrize(
    ("lines", "found"),
    [
        ((3, 1, 2), []),
        ((1, 2, 3), ["it: it starts at 2027-01-04 00:00:00"]),
        ((2, 1, 3), ["it: it does not follow the order's line before it"]),
        ((3, 1, 4), ["it: the unit never runs it"]),
    ],
)
def test_a_mills_pin_holds_its_start_and_its_lines_in_order(lines, found):
    pin = {"unit": "L", "kind": "run", "order": "O1"}
    runs = zip(timeline("A1 5, A1 5, A1 5"), lines, strict=True)
    schedule = [run | {"order": "O1", "line": line} for run, line in runs]
    assert problems([pin | {"line": 1, "start": 5}, pin | {"line": 2}], schedule) == found


@pytest.mark.parametrize(
    ("schedule", "broken"),
    [
        ("+A 2, down 2, +A 1, A1 10, idle", set()),
        ("+A 2, down 2, A1 10, idle", {"changeover_hours"}),
        ("A1 2, down 2, A1 10, idle", {"changeover_hours"}),
        ("idle 2, down 2, +A 3, A1 10, idle", {"changeover_split"}),
        ("+A 2, down 2, +A 1, A1 9, idle", {"minimum_run"}),
    ],
)
def test_an_opening_changeover_comes_first_is_free_and_owes_the_whole_minimum(schedule, broken):
    case = Case(
        schedule,
        units=rows("unit running changeover_hours", ("L", "A", 3)),
        families=rows("family min_run_hours", ("A", 10)),
        downtime=rows("unit start end", ("L", 2, 4)),
    )
    assert (case.broken(), case.verdict().items["changeover"]) == (broken, 0)
