"""Each reason, on a line that is built to have it and planned by the solver.

Unless a case says otherwise, a line that is set up for A makes A or B at 1 an hour for two days. A unit
sells for 10, and costs 1 a day to hold and 2 a day to owe. A changeover takes 2 h and costs 5.
"""

from datetime import datetime
from pathlib import Path

import pandas as pd
import pytest

from solvers.contract import Plant
from solvers.kinds import late_orders_of
from tests.continuous import planned, two_products
from warehouse.areas.reasons import LATE_ORDERS, REASONS

PRICES = "product,price,holding_cost,backlog_cost"


def orders(*lines):
    """Each line is product, quantity, due day and, if wanted, price."""
    rows = [
        f"{n},{p},{q},2027-01-{3 + day:02},{''.join(map(str, price))}"
        for n, (p, q, day, *price) in enumerate(lines, 1)
    ]
    return "\n".join(["order,product,quantity,due,price", *rows])


def late(folder, *overrides, **tables):
    plant = two_products(folder, *overrides, **tables)
    table = late_orders_of(Plant(planned(plant, threads=1).tables, plant.settings))
    assert list(table.columns) == LATE_ORDERS.names
    assert set(table["reason"]) <= REASONS.keys()
    return table


def test_a_plan_with_no_late_order_gives_no_rows(tmp_path):
    # The first is due at 06:00, and is on time if it is delivered at the end of that day.
    assert late(
        tmp_path, orders="order,product,quantity,due\n1,A,10,2027-01-04 06:00\n2,B,9,2027-01-05"
    ).empty


def test_late_short_and_unplanned_lines_have_their_quantities_and_delays(tmp_path):
    table = late(tmp_path, orders=orders(("A", 30, 1), ("A", 20, 1), ("A", 5, 2), ("B", 7, 3)))
    assert table["status"].tolist() == ["late", "short", "unplanned", "unplanned"]
    assert table["ordered"].tolist() == [30, 20, 5, 7]
    assert table["quantity"].tolist() == pytest.approx([6, 20, 5, 7])
    assert table["undelivered"].tolist() == pytest.approx([0, 2, 5, 7])
    assert table["ready"].tolist() == [datetime(2027, 1, 6)] * 2 + [pd.NaT] * 2
    assert table["delay_hours"].fillna(-1).tolist() == [24, 24, -1, -1]
    assert table["reason"].tolist() == ["line_full"] * 3 + ["past_horizon"]


DOWN = "unit,start,end\nL,2027-01-04 10:00,2027-01-04 16:00"
CASES = {
    "a full line": (
        "line_full",
        "needs 8 h more by 2027-01-05 00:00. L is taken by A (20 h), B (2 h) and changeovers (2 h).",
        {"orders": orders(("A", 20, 1), ("B", 10, 1)), "products": f"{PRICES}\nA,10,7,70\nB,10,7,14"},
    ),
    "downtime that would have covered it": (
        "downtime",
        "Downtime takes 6 h on L by 2027-01-05 00:00.",
        {"orders": orders(("A", 24, 1)), "downtime": DOWN},
    ),
    "downtime that would not": (
        "line_full",
        "A (18 h) and downtime (6 h)",
        {"orders": orders(("A", 25, 1)), "downtime": DOWN},
    ),
    "a changeover that costs more than the order": (
        "not_worth_changeover",
        "cost 500 and take 2 h. Delivering what the family owes then would gain 140.",
        {"orders": orders(("B", 10, 1)), "changeovers": "from,to,hours,cost\n*,*,2,500"},
    ),
    "a minimum run that does not fit": (
        "minimum_run",
        "B needs its minimum run of 23 h and 2 h of changeovers",
        {
            "orders": orders(("B", 5, 1)),
            "families": "family,min_run_hours\nB,23",
            "set": "rules.across_periods=false",
        },
    ),
    "a minimum run that is longer than a period": (
        "minimum_run",
        "within one period",
        {
            "orders": orders(("B", 5, 2)),
            "families": "family,min_run_hours\nB,30",
            "set": "rules.across_periods=false",
        },
    ),
    "other work that would have to be held": (
        "not_worth_changeover",
        "cost 5 and take 2 h, and 30 in holding and operating cost.",
        {"orders": orders(("A", 20, 2), ("B", 5, 2, 0)), "products": f"{PRICES}\nA,90,70,14\nB,0,70,14"},
    ),
    "a minimum run whose surplus costs too much": (
        "minimum_run",
        "the minimum run of B is 20 h, and 2 h are needed",
        {
            "orders": orders(("B", 2, 1)),
            "families": "family,min_run_hours\nB,20",
            "products": f"{PRICES},operating_cost\nA,10,7,14,0\nB,10,7,14,5",
            "set": "rules.across_periods=false",
        },
    ),
    "the minimum run of another campaign": (
        "minimum_run",
        "But for the minimum run of L-001 (A), 20 h more would be free",
        {
            "orders": orders(("B", 10, 1)),
            "families": "family,min_run_hours\nA,20",
            "units": "unit,running,running_hours\nL,A,0",
        },
    ),
    "a minimum run that goes on past the period": (
        "line_full",
        "L is taken by A (20 h)",
        {
            "orders": orders(("A", 30, 1), ("B", 26, 2, 90)),
            "products": f"{PRICES}\nA,10,7,14\nB,90,7,14",
            "families": "family,min_run_hours\nB,26",
        },
    ),
    "a pinned run": (
        "frozen_or_pinned",
        "Frozen or pinned time takes 20 h on L",
        {"orders": orders(("B", 10, 1)), "fixed_runs": "unit,start,product,quantity\nL,2027-01-04,A,20"},
    ),
    "a price below cost": (
        "below_cost",
        "A unit earns 14, with the backlog cost that it saves, and costs 15 to make.",
        {"orders": orders(("A", 5, 1)), "products": f"{PRICES},operating_cost\nA,10,7,14,15\nB,10,7,14,0"},
    ),
    "a cheaper period": (
        "cheaper_late",
        "L has 24 h free",
        {"orders": orders(("A", 5, 1)), "period_costs": "date,operating_cost\n2027-01-04,6\n2027-01-05,1"},
    ),
    # A unit in time saves 1 of backlog and 0.2 of holding A, and the last day then makes one to hold at 5.
    "a line that would go on to make surplus": (
        "cheaper_late",
        "as a line that may not idle makes surplus",
        {
            "orders": orders(("B", 30, 1)),
            "products": f"{PRICES}\nA,10,0.7,7\nB,10,35,7",
            "changeovers": "from,to,hours,cost\nA,B,2,5\nB,A,9,600",
            "set": "rules.idle=false",
        },
    ),
    "no room to build stock": (
        "stock_limit",
        "would pass max_stock",
        {"orders": orders(("A", 30, 2)), "products": f"{PRICES},max_stock\nA,10,7,14,2\nB,10,7,14,"},
    ),
    "stock that may not be touched": (
        "stock_limit",
        "min_stock holds back 8",
        {"orders": orders(("A", 20, 1)), "products": f"{PRICES},min_stock\nA,10,7,14,8\nB,10,7,14,"},
    ),
    "stock for a better order": (
        "stock_reserved",
        "24 is in stock",
        {"orders": orders(("A", 10, 1), ("A", 48, 2, 50))},
    ),
    "a mix limit": (
        "mix_limit",
        "holds it to 50% of the hours of F",
        {
            "orders": orders(("A", 20, 1)),
            "products": f"{PRICES},family\nA,10,7,14,F\nB,10,0.7,14,F",
            "units": "unit,running\nL,F",
            "mix_limits": "product,of,max_share\nA,hours,0.5",
        },
    ),
    "one campaign a period": (
        "campaign_limit",
        "already runs the 1 that rules.max_runs_per_period allows",
        {"orders": orders(("A", 10, 1), ("B", 5, 1)), "set": "rules.max_runs_per_period=1"},
    ),
    "a forbidden changeover, for more than the empty line could make": (
        "forbidden_changeover",
        "L has 24 h free",
        {"orders": orders(("B", 500, 1)), "changeovers": "from,to,hours\nA,B,forbidden\nB,A,1"},
    ),
    "a dear changeover, for more than the empty line could make": (
        "not_worth_changeover",
        "cost 9,000",
        {"orders": orders(("B", 60, 1)), "changeovers": "from,to,hours,cost\n*,*,2,9000"},
    ),
    "a forbidden changeover": (
        "forbidden_changeover",
        "changeovers to B",
        {"orders": orders(("B", 5, 1)), "changeovers": "from,to,hours\nA,B,forbidden\nB,A,1"},
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_the_reason_for(case, tmp_path):
    reason, detail, tables = CASES[case]
    overrides = [tables["set"]] if "set" in tables else []
    [line] = late(tmp_path, *overrides, **{k: v for k, v in tables.items() if k != "set"}).itertuples()
    assert (line.reason, detail in line.detail) == (reason, True), line.detail


def test_downtime_is_blamed_for_no_more_than_its_hours(tmp_path):
    table = late(tmp_path, orders=orders(("A", 18, 1), *[("A", 3, 1)] * 3), downtime=DOWN)
    assert table["reason"].tolist() == ["downtime", "downtime", "line_full"]


def test_a_plan_that_leaves_a_paying_order_with_the_line_idle_says_so(tmp_path):
    plant = two_products(tmp_path / "all", orders=orders(("A", 5, 1), ("B", 5, 1)))
    tables = planned(two_products(tmp_path / "fewer", orders=orders(("A", 5, 1))), threads=1).tables
    results = {name: tables[name] for name in ("schedule", "plan", "deliveries")}
    [line] = late_orders_of(plant.with_tables(results)).itertuples()
    assert (line.order, line.reason) == ("2", "room_to_spare")
    assert line.detail.startswith("L has 19 h free by 2027-01-05 00:00. The search ended before")


def test_the_manual_explains_every_reason():
    manual = (Path(__file__).parents[3] / "docs" / "reasons.md").read_text(encoding="utf-8")
    assert [reason for reason in REASONS if f"| `{reason}` |" not in manual] == []
