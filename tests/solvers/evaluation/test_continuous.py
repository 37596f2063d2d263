"""Schedules typed for a line that is set up for A, and makes A or B at 1 an hour for two days.

10 of each are due on the first day. A unit sells for 10, and costs 1 a day to hold and 2 a day to owe.
A changeover takes 2 h and costs 5.
"""

from datetime import datetime

import pytest
import xlsxwriter

from tests.continuous import planned, two_products
from tests.plants import load
from tests.random_plants import random_plant
from tests.solvers.evaluation.judging import exports, judged
from warehouse.faults import BadInput
from warehouse.reading.schedule import read_schedule


@pytest.fixture(scope="module")
def plant(tmp_path_factory):
    return two_products(tmp_path_factory.mktemp("plant"))


@pytest.mark.parametrize("seed", [1, 2])
def test_a_solver_s_schedule_is_worth_what_the_solver_says(seed, tmp_path):
    plant = load(
        random_plant(tmp_path / "plant", seed, mix_limits=True, downtime=True, customers=True, lines=1)
    )
    best = planned(plant, threads=1)
    for export in exports(best.tables["schedule"]):
        found = judged(plant, tmp_path, export)
        assert (found.broken, found.objective) == ([], pytest.approx(best.profit, rel=1e-6))


def test_rows_with_no_times_run_in_turn_round_downtime(tmp_path):
    plant = two_products(tmp_path / "p", downtime="unit,start,end\nL,2027-01-04 11:00,2027-01-04 16:00")
    found = judged(plant, tmp_path, "Line,Item,Qty\nl,A,10\nL,b,12")
    assert found.rows("run", "changeover", "downtime", "idle") == [
        ("run", "A", 0, 10),
        ("changeover", "B", 10, 11),
        ("downtime", "", 11, 16),
        ("changeover", "B", 16, 17),
        ("run", "B", 17, 29),
        ("idle", "", 29, 48),
    ]
    # 3 of B are a day late, and 2 are left over.
    assert found.broken == []
    assert {item: amount for item, amount in found.items.items() if amount} == pytest.approx(
        {"sales": 200, "changeover": -5, "backlog": -6, "holding": -2}
    )
    assert found.figures == pytest.approx(
        {"late orders": 1, "late quantity": 3, "campaigns": 2, "changeover hours": 2}
    )


def test_the_better_order_is_served_first(tmp_path):
    orders = "order,product,quantity,due,price\n1,A,10,2027-01-04,1\n2,A,10,2027-01-04,30"
    found = judged(two_products(tmp_path / "p", orders=orders), tmp_path, "unit,product,quantity\nL,A,12")
    assert found.items["sales"] == pytest.approx(302)


def test_an_order_stands_for_its_product_and_quantity(plant, tmp_path):
    assert judged(plant, tmp_path, "unit,order\nL,2\nL,001").rows("run") == [
        ("run", "B", 2, 12),
        ("run", "A", 14, 24),
    ]


def test_timed_rows_may_come_in_any_order_and_a_bare_end_is_the_end_of_its_day(plant, tmp_path):
    text = """
        unit,product,start,end,quantity
        L,B,2027-01-05,2027-01-05,
        L,A,2027-01-04 03:00,2027-01-04 13:20,10.3"""
    found = judged(plant, tmp_path, text)
    assert found.broken == []
    assert found.rows("run", "changeover") == [
        ("run", "A", 3, 13.33333),
        ("changeover", "B", 22, 24),
        ("run", "B", 24, 48),
    ]


def test_a_row_with_no_time_waits_for_a_period_that_holds_its_minimum_run(tmp_path):
    plant = two_products(tmp_path / "p", "rules.across_periods=false", families="family,min_run_hours\nB,8")
    found = judged(plant, tmp_path, "unit,product,quantity\nL,A,20\nL,B,10")
    assert (found.broken, found.rows("changeover")) == ([], [("changeover", "B", 24, 26)])


def test_a_changeover_that_is_under_way_comes_first(tmp_path):
    plant = two_products(tmp_path / "p", units="unit,running,changeover_hours\nL,B,1.5")
    found = judged(plant, tmp_path, "unit,product,quantity\nL,B,10")
    assert (found.broken, found.items["changeover"]) == ([], 0)
    assert found.rows("run", "changeover") == [("changeover", "B", 0, 1.5), ("run", "B", 1.5, 11.5)]


def test_a_pinned_run_in_the_file_counts_once(tmp_path):
    plant = two_products(tmp_path / "p", fixed_runs="unit,start,product,quantity\nL,2027-01-04,A,3")
    found = judged(plant, tmp_path, "unit,product,quantity\nL,A,4")
    assert (found.broken, found.items["sales"]) == ([], pytest.approx(40))


FIRST = "unit,product,start,end,quantity\nL,A,2027-01-04 00:00,2027-01-04 10:00,\n"


@pytest.mark.parametrize(
    ("second", "tables", "places"),
    [
        ("L,B,2027-01-04 11:00,,5", {}, [(3, "changeover_hours")]),
        ("L,A,2027-01-04 09:00,,5", {}, [(3, "overlap")]),
        ("L,A,2027-01-04 10:00,2027-01-04 12:00,5", {}, [(3, "quantity")]),
        ("L,A,,,50", {}, [(3, "horizon")]),
        ("L,A,2027-01-03,,5", {}, [(3, "horizon")]),
        ("L,B,,,5", {"families": "family,min_run_hours\nB,8"}, [(3, "minimum_run")]),
        ("L,B,,,5", {"changeovers": "from,to,hours\nA,B,forbidden\nB,A,1"}, [(3, "changeover_forbidden")]),
        ("M,B,,,5", {"units": "unit,running\nL,A\nM,"}, [(3, "route")]),
        ("L,B,,,5", {"mix_limits": "product,of,max_share\nB,hours,0.5"}, [(3, "mix_limit")]),
        ("L,B,,,15", {"products": "product,max_stock\nA,\nB,1"}, [(None, "max_stock")] * 2),
        ("L,B,,,5", {"fixed_runs": "unit,start,product,quantity\nL,2027-01-05,A,3"}, [(None, "kept_run")]),
    ],
)
def test_a_broken_rule_is_named_with_its_row(second, tables, places, plant, tmp_path):
    plant = two_products(tmp_path / "p", **tables) if tables else plant
    assert judged(plant, tmp_path, FIRST + second).places == places


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("unit,product,quantity\nL,A,1\nK,A,1", 'mine.csv, row 3, unit: "K" is not in the plant'),
        ("unit,product,quantity\nL,A,lots", 'row 2, quantity: "lots"'),
        ("unit,product,quantity\nL,A,-1", 'row 2, quantity: "-1"'),
        ("unit,product,start\nL,A,2027-01-04", "row 2, quantity: The run has no end and no quantity."),
        ("unit,product,quantity\nL,,1", "row 2, product: The run names no product."),
        ("unit,product,start,end\nL,A,2027-01-05,2027-01-04 10:00", "row 2, end: It is before the start."),
        ("product,quantity\nA,1", "unit: The column is missing."),
        ("unit,product,quantity", "no rows"),
    ],
)
def test_a_fault_in_the_file_is_named(text, message, plant, tmp_path):
    with pytest.raises(BadInput) as raised:
        judged(plant, tmp_path, text)
    assert message in str(raised.value)


def test_an_export_of_several_plans_is_cut_down_to_this_one(plant, tmp_path):
    name = plant.settings["name"]
    text = f"""
        plant,week,unit,product,quantity
        other,2027-01-04,X,Y,1
        {name},2026-12-28,L,B,2
        {name},2027-01-04,L,A,3"""
    assert judged(plant, tmp_path, text).rows("run") == [("run", "A", 0, 3)]


def test_midnight_in_a_workbook_is_a_moment_among_times_and_a_whole_day_among_dates(plant, tmp_path):
    def ends(*cells):
        with xlsxwriter.Workbook(tmp_path / "mine.xlsx", {"default_date_format": "yyyy-mm-dd hh:mm"}) as book:
            sheet = book.add_worksheet()
            for at, row in enumerate([("unit", "product", "end"), *(("L", "A", cell) for cell in cells)]):
                sheet.write_row(at, 0, row)
        return read_schedule(tmp_path / "mine.xlsx", plant.settings, plant.tables)[0]["end"].tolist()

    noon, midnight = datetime(2027, 1, 4, 12), datetime(2027, 1, 5)
    assert ends(noon, midnight) == [noon, midnight]
    assert ends(midnight) == [datetime(2027, 1, 6)]
