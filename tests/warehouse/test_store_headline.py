"""Late orders and changeovers, counted on schedules small enough to count by eye."""

from datetime import datetime, timedelta

import pandas as pd
import pytest

from warehouse.store.headline import headline
from warehouse.store.lineage import prepared_from
from warehouse.store.private import open_run

WEEK = 168


def at(hour):
    return datetime(2027, 1, 4) + timedelta(hours=hour)


@pytest.fixture
def count(tmp_path):
    def count(orders, deliveries, schedule=(), plan=(), kind="continuous"):
        tables = {
            "deliveries": pd.DataFrame(
                deliveries, columns=["order", "line", "quantity", "period_start", "campaign"]
            ),
            "schedule": pd.DataFrame(
                [(*row[:-2], at(row[-2]), at(row[-1]), "L1", 1) for row in schedule],
                columns=["kind", "family", "campaign", "order", "start", "end", "unit", "line"],
            ),
            "solves": pd.DataFrame({"stage": ["schedule"]}),
            "plan": pd.DataFrame(plan, columns=["period_start", "produced", "stock", "backlog"]),
        }
        with open_run(tmp_path, "p", at(0).date(), "run") as run:
            demand = pd.DataFrame(orders, columns=["order", "line", "quantity", "period", "due", "campaign"])
            run.con.from_df(demand).create("demand")
            run.con.from_df(pd.DataFrame({"period": [1, 2], "period_start": [at(0), at(WEEK)]})).create(
                "periods"
            )
            run.write("schedule", tables)
            run.finish("schedule", dict.fromkeys(tables, ()))
            return headline(run, kind)

    return count


def test_an_order_is_late_if_any_line_is_short_at_its_periods_end(count):
    lines = [
        ("whole", 1, 1),
        ("split", 1, 1),
        ("never", 1, 2),
        ("two", 1, 1),
        ("two", 2, 1),
        ("beyond", 1, None),
    ]
    figures = count(
        [(order, line, 10.0, period, at(24), None) for order, line, period in lines],
        [
            ("whole", 1, 10 - 1e-9, at(0), None),
            ("split", 1, 9, at(0), None),
            ("split", 1, 1, at(WEEK), None),
            ("two", 1, 10, at(0), None),
        ],
    )
    assert (figures["late_orders"], figures["orders"], figures["late_quantity"]) == (3, 4, 1 + 10 + 10)


def test_a_mills_order_is_ready_with_its_own_run_or_the_campaign_it_names(count):
    named = {"early": None, "tardy": None, "named": "K", "stocked": "K", "unscheduled": None}
    figures = count(
        [
            (order, 1, 10.0, 1, at(5 if order != "named" else 15), campaign)
            for order, campaign in named.items()
        ],
        [
            ("early", 1, 10, None, "C"),
            ("tardy", 1, 10, None, "C"),
            ("named", 1, 10, None, "K"),
            ("stocked", 1, 10, None, None),
        ],
        [
            ("run", "A", "C", "early", 0, 5 + 1e-9),
            ("run", "A", "C", "tardy", 5, 10),
            ("run", "A", "K", None, 10, 20),
        ],
        kind="mill",
    )
    assert (figures["late_orders"], figures["orders"], figures["late_quantity"]) == (2, 4, 20)
    assert (figures["campaigns"], figures["campaign_hours"]) == pytest.approx((2, 10))


def test_a_mill_with_nothing_due_in_its_scheduled_periods_has_no_late_order(count):
    figures = count([("later", 1, 10.0, 2, at(200), None)], [], kind="mill")
    assert (figures["late_orders"], figures["orders"], figures["late_quantity"]) == (0, 0, 0)


def test_a_changeover_that_stops_for_downtime_counts_once_and_the_free_first_not_at_all(count):
    stretches = [
        ("changeover", "A", 0, 0),
        ("run", "A", 0, 5),
        ("changeover", "B", 5, 6),
        ("downtime", None, 6, 8),
        ("changeover", "B", 8, 9),
        ("run", "B", 9, 12),
        ("changeover", "A", 12, 15),
    ]
    schedule = [(kind, family, None, None, start, end) for kind, family, start, end in stretches]
    figures = count([("O1", 1, 1.0, 1, at(1), None)], [], schedule)
    assert (figures["changeovers"], figures["changeover_hours"], figures["late_orders"]) == (2, 5, 1)


def test_stock_is_summed_over_products_and_then_averaged_over_periods(count):
    plan = [(at(0), 5, 4, 0), (at(0), 0, 6, 1), (at(WEEK), 7, 2, 0), (at(WEEK), 1, 0, 3)]
    figures = count([("O1", 1, 1.0, 1, at(1), None)], [], plan=plan)
    assert [figures[name] for name in ("produced", "mean_stock", "closing_stock", "backlog")] == [13, 6, 2, 4]


def test_lineage_names_the_tables_that_a_query_reads_and_not_its_subqueries():
    made_from = prepared_from(["demand", "unit_changeovers"])
    assert {"orders", "periods", "products"} <= set(made_from["demand"])
    assert "changeovers" in made_from["unit_changeovers"]
    assert "targets" not in made_from["unit_changeovers"]
