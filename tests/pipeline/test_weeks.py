"""A plant that is planned week after week with the real command and solvers."""

import json
from datetime import datetime, timedelta

import pandas as pd
import pytest
from typer.testing import CliRunner

from pipeline.cli import app
from tests.plants import load, write_plant

MONDAY = datetime(2027, 1, 4)
HOUR = timedelta(hours=1)
SETTINGS = """
    name = "works"
    kind = "{kind}"
    [horizon]
    period = "week"
    periods = 2
    [schedule]
    frozen_hours = 72
"""
TABLES = {
    "products": "product,price,holding_cost,backlog_cost\nA,10,0.5,2\nB,12,0.6,3\nC,30,0.7,9",
    "units": "unit\nL1",
    "routes": "product,unit,rate\nA,L1,1\nB,L1,1\nC,L1,1",
    "changeovers": "from,to,hours,cost\n*,*,4,20",
}


def day(number):
    return MONDAY + timedelta(days=number)


class Works:
    """The planner's side: an order book that is kept up to date, and the runs that were published."""

    def __init__(self, root, kind):
        self.root, self.kind, self.orders, self.tables = root, kind, {}, dict(TABLES)

    def run(self, start, *flags, status=0):
        lines = [
            f"{name},{product},{size},{day(due).date()}" for name, (product, size, due) in self.orders.items()
        ]
        orders = "\n".join(["order,product,quantity,due", *lines])
        folder = write_plant(
            self.root / "works", SETTINGS.format(kind=self.kind), orders=orders, **self.tables
        )
        words = [
            "run",
            folder,
            "--out",
            self.root / "out",
            "--week",
            day(start).date(),
            "--time-limit",
            120,
            *flags,
        ]
        result = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
        assert result.exit_code == status, result.output
        self.said = result.stderr
        if not status:
            self.folder = max((self.root / "out" / "runs" / "works" / str(day(start).date())).iterdir())
            self.manifest = json.loads((self.folder / "manifest.json").read_text())
            return self.table("schedule")

    def table(self, name):
        return pd.read_parquet(self.folder / self.manifest["tables"][name]["path"])

    def changes(self, column="product"):
        return sorted(self.table("changes")[["change", column]].itertuples(index=False, name=None))

    def work_until(self, schedule, start):
        """What has been made leaves the order book, earliest order first, and the rest becomes stock."""
        runs = schedule[(schedule["kind"] == "run") & (schedule["start"] < day(start))]
        made = ((runs["end"].clip(upper=day(start)) - runs["start"]) / HOUR).groupby(runs["product"]).sum()
        for name, (product, size, due) in sorted(self.orders.items(), key=lambda item: item[1][2]):
            taken = min(size, made.get(product, 0))
            made[product] = made.get(product, 0) - taken
            self.orders[name] = product, size - taken, due
        self.orders = {name: order for name, order in self.orders.items() if order[1] > 1e-6}


def doings(schedule, start, hours):
    """What the line does in the middle of each hour."""
    moments = [day(start) + (hour + 0.5) * HOUR for hour in range(hours)]
    rows = [schedule[(schedule["start"] <= at) & (at < schedule["end"])].iloc[0] for at in moments]
    return [(row["kind"], str(row["family"]), str(row["order"])) for row in rows]


def test_four_weeks_with_new_orders_and_a_breakdown(tmp_path):
    works = Works(tmp_path, "continuous")
    # The orders fill the line, and A's campaign goes on into the second week.
    works.orders = {"B1": ("B", 64, 6), "A1": ("A", 100, 6), "A2": ("A", 168, 13)}
    first = works.run(0)
    assert ("Nothing is frozen" in works.said, works.changes()) == (True, [])
    assert [doings(first, 0, 336)[hour][:2] for hour in (0, 65, 68, 335)] == [
        ("run", "B"),
        ("changeover", "A"),
        ("run", "A"),
        ("run", "A"),
    ]
    first_run = works.manifest["run_id"]

    # A rush order is worth more than A, but has to wait for the frozen hours.
    works.work_until(first, 7)
    works.orders |= {"C1": ("C", 92, 13), "C2": ("C", 80, 20)}
    second = works.run(7)
    assert "The opening state is taken from the plan of 2027-01-04" in works.said
    assert works.manifest["opening_state"]["L1"] == {
        "running": "A",
        "running_hours": pytest.approx(100),
        "changeover_hours": None,
    }
    assert works.manifest["previous_plan"]["run_id"] == works.manifest["opening_plan"]["run_id"] == first_run
    assert f"schedule of run {first_run}" in works.manifest["tables"]["previous_schedule"]["from"]
    assert doings(second, 7, 72) == doings(first, 7, 72)
    assert doings(second, 7, 77)[-1][:2] == ("run", "C")
    assert works.changes() == [("added", "C"), ("became_late", "A"), ("shifted", "A")]

    # On Wednesday the line breaks down, in the middle of the frozen run of A.
    works.work_until(second, 9)
    works.tables["downtime"] = "unit,start,end\nL1,2027-01-13 06:00,2027-01-14 06:00"
    works.run(9, status=3)
    assert "run of A on L1 from 2027-01-13 00:00 to 2027-01-14 00:00: the unit is down" in works.said
    wednesday = works.run(9, "--set", "schedule.frozen_conflicts=release")
    assert "Warning: Released the frozen run of A on L1" in works.said
    assert works.manifest["opening_state"]["L1"]["running_hours"] == pytest.approx(148)
    assert {kind for kind, *_ in doings(wednesday, 9, 30)[6:]} == {"downtime"}
    assert works.table("changes")["note"].str.startswith("Released from the frozen hours").any()

    last = wednesday
    for start, order in ((14, {"B2": ("B", 150, 27)}), (21, {"A3": ("A", 120, 34)})):
        works.work_until(last, start)
        works.orders |= order
        schedule = works.run(start)
        assert doings(schedule, start, 72) == doings(last, start, 72)
        assert works.manifest["previous_plan"]["week"] == str(last["week"].iloc[0])
        assert not (works.table("changes")["start"] < day(start)).any()
        last = schedule

    # With nothing new, nothing moves.
    works.run(21, "--set", "schedule.frozen_hours=0")
    assert works.changes() == []


def test_a_mill_keeps_its_frozen_orders_ahead_of_a_rush_order(tmp_path):
    works = Works(tmp_path, "mill")
    works.orders = {"A1": ("A", 60, 2), "B1": ("B", 70, 5), "A2": ("A", 50, 7)}
    first = works.run(0)
    assert list(first["order"].dropna()) == ["A1", "B1", "A2"]
    works.work_until(first, 2)
    works.orders |= {"C1": ("C", 40, 3)}
    second = works.run(2)
    assert works.manifest["opening_state"]["L1"]["running"] == "A"
    assert doings(second, 2, 86) == doings(first, 2, 86)
    assert list(second["order"].dropna()) == ["A1", "B1", "C1", "A2"]
    assert works.changes("order") == [("added", "C1"), ("became_late", "A2"), ("shifted", "A2")]


@pytest.mark.parametrize(
    ("period", "ends", "due_in"),
    [
        ("day", ["01-07", "01-08", "01-09"], [1, 3]),
        ("week", ["01-13", "01-20", "01-27"], [1, 1]),
        ("month", ["02-01", "03-01", "04-01"], [1, 1]),
    ],
)
def test_periods_count_from_a_wednesday(tmp_path, period, ends, due_in):
    orders = "order,product,quantity,due\nO1,A,5,2027-01-04\nO2,A,5,2027-01-08"
    folder = write_plant(tmp_path, SETTINGS.format(kind="continuous"), orders=orders, **TABLES)
    tables = load(folder, "start=2027-01-06", f"horizon.period={period}", "horizon.periods=3").tables
    assert list(tables["periods"]["period_end"].dt.strftime("%m-%d")) == ends
    assert list(tables["demand"]["period"]) == due_in
