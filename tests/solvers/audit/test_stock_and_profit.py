"""Deliveries, stock and profit, on a case that is worked out by hand."""

from datetime import date

import pytest

from tests.solvers.audit.cases import Case, rows

BREACH = "rule product period_start quantity cost"


def worked(settings=None):
    """A1 makes 168 and 12 on top of 10 in stock; B1 makes 20 in week 2, for an order of week 1."""
    return Case(
        "A1 180, >B 4, B1 20, idle",
        settings,
        products=rows(
            "product family price operating_cost holding_cost backlog_cost",
            ("A1", "A", 10, 2, 0.5, 1),
            ("B1", "B", 20, 3, 1, 4),
        ),
        stock=rows("product quantity", ("A1", 10)),
        orders=rows(
            "order line product quantity due price backlog_cost",
            ("S1", 1, "A1", 100, 168),
            ("S1", 2, "B1", 25, -50),
            ("S2", 1, "A1", 60, 168.5, 12, 7),
            ("S3", 1, "A1", 40, 360),
            ("S4", 1, "A1", 500, 361),
        ),
        deliveries=rows(
            "order line product period_start quantity",
            ("S1", 1, "A1", 0, 100),
            ("S1", 2, "B1", 168, 20),
            ("S2", 1, "A1", 168, 50),
        ),
        plan=rows(
            "product period_start produced delivered stock backlog",
            ("A1", 0, 168, 100, 78, 0),
            ("A1", 168, 12, 50, 40, 10),
            ("B1", 0, 0, 0, 0, 25),
            ("B1", 168, 20, 20, 0, 5),
        ),
    )


ITEMS = {
    "sales": 100 * 10 + 20 * 20 + 50 * 12,
    "operating": -(180 * 2 + 20 * 3),
    "changeover": -100,
    "holding": -(78 + 40) * 0.5,
    "backlog": -((25 + 5) * 4 + 10 * 7),
    "safety_stock_penalty": 0,
    "closing_stock_penalty": 0,
    "storage_penalty": 0,
}


def assert_priced(case, **changed):
    verdict = case.verdict()
    assert verdict.violations == []
    assert verdict.items == pytest.approx(ITEMS | changed)
    assert verdict.objective == pytest.approx(sum((ITEMS | changed).values()))


def test_profit():
    assert_priced(worked())


def test_peak_stock_is_last_closing_stock_plus_output():
    assert_priced(worked({"rules.stock_basis": "peak"}), holding=-((178 + 90) * 0.5 + 20))


def test_period_costs_replace_the_products_but_not_a_routes_or_an_orders():
    case = worked()
    case.tables["period_costs"] = rows(
        "product date operating_cost holding_cost backlog_cost",
        ("A1", 192, 5),
        (None, 168, 9, 2, 1),
        (None, 336, 99, 99, 99),
    )
    changed = {"holding": -(78 * 0.5 + 40 * 2), "backlog": -(25 * 4 + 5 * 1 + 10 * 7)}
    assert_priced(case, operating=-(168 * 2 + 12 * 5 + 20 * 9), **changed)
    assert_priced(case.change("routes", 0, operating_cost=0), operating=-20 * 9, **changed)


@pytest.mark.parametrize(
    ("rule", "place", "column", "kept", "broken"),
    [
        ("max_stock", 0, "max_stock", 78, 77.99),
        ("min_stock", 0, "min_stock", 40, 40.01),
        ("safety_stock", 0, "safety_stock", 30, 30.01),
        ("safety_stock", 1, "safety_stock", 0, 0.01),
        ("closing_stock", 0, "closing_stock", 30, 30.01),
        ("closing_stock", 1, "closing_stock", 0, 0.01),
    ],
)
def test_stock_limits(rule, place, column, kept, broken):
    assert worked().change("products", place, **{column: kept}).broken() == set()
    assert worked().change("products", place, **{column: broken}).broken() == {rule}


@pytest.mark.parametrize(("basis", "most"), [("closing", 78), ("peak", 178)])
def test_storage(basis, most):
    assert worked({"rules.stock_basis": basis, "rules.storage": most}).broken() == set()
    assert worked({"rules.stock_basis": basis, "rules.storage": most - 0.01}).broken() == {"storage"}


def priced():
    """One day of cover takes in order S3 alone, so A1's closing target is 35 + 40."""
    penalties = {"penalties.safety_stock": 2, "penalties.closing_stock": 3, "penalties.storage": 5}
    case = worked({"horizon.cover_days": 1, "rules.storage": 70, **penalties})
    case.tables["breaches"] = rows(
        BREACH,
        ("safety_stock", "A1", 168, 5, 10),
        ("closing_stock", "A1", 168, 45, 135),
        ("storage", None, 0, 8, 40),
    )
    return case.change("products", 0, safety_stock=35, closing_stock=60)


def test_priced_breaches():
    assert_priced(priced(), safety_stock_penalty=-10, closing_stock_penalty=-135, storage_penalty=-40)


def test_closing_stock_holds_where_it_is_more_than_the_cover():
    case = priced().change("products", 0, closing_stock=80).change("breaches", 1, quantity=50, cost=150)
    assert_priced(case, safety_stock_penalty=-10, closing_stock_penalty=-150, storage_penalty=-40)


def test_a_period_penalty_prices_a_hard_rule_in_that_period_only():
    case = worked({"rules.storage": 70})
    case.tables["period_costs"] = rows("date storage_penalty", (24, 6))
    case.tables["breaches"] = rows(BREACH, ("storage", None, 0, 8, 48))
    assert_priced(case, storage_penalty=-48)
    assert case.change("period_costs", 0, date=168).broken() == {"storage", "breaches"}


@pytest.mark.parametrize(
    "change", [{"quantity": 5.01}, {"cost": 10.01}, {"cost": None}, {"product": "B1"}, {"rule": "other"}]
)
def test_a_wrong_breach_row(change):
    assert priced().change("breaches", 0, **change).broken() == {"breaches"}


@pytest.mark.parametrize("table", ["plan", "breaches"])
def test_a_row_too_few_or_too_many(table):
    short, long = priced(), priced()
    short.tables[table].pop()
    long.tables[table].append(long.tables[table][0])
    assert short.broken() == long.broken() == {table}


@pytest.mark.parametrize(
    "change",
    [{"produced": 168.01}, {"delivered": 99.99}, {"stock": None}, {"backlog": 0.01}, {"period_start": 24}],
)
def test_a_wrong_plan_row(change):
    assert worked().change("plan", 0, **change).broken() == {"plan"}


@pytest.mark.parametrize(
    ("rule", "place", "change"),
    [
        ("negative_stock", 1, {"quantity": 20.001}),
        ("negative_stock", 1, {"period_start": 0}),
        ("delivery_early", 2, {"period_start": 0}),
        ("delivery_early", 2, {"order": "S3"}),
        ("delivery_excess", 0, {"quantity": 100.001}),
        ("delivery_row", 0, {"order": "S9"}),
        ("delivery_row", 0, {"line": 2}),
        ("delivery_row", 0, {"period_start": 336}),
        ("delivery_row", 0, {"quantity": -1}),
        ("delivery_row", 0, {"order": "S2", "period_start": 168, "quantity": 5}),
    ],
)
def test_a_wrong_delivery(rule, place, change):
    assert worked().change("deliveries", place, **change).broken() - {"plan"} == {rule}


def test_months_end_on_the_first_and_scale_weekly_costs_but_not_penalties():
    settings = {"horizon.period": "month", "start": date(2027, 1, 25), "penalties.safety_stock": 2}
    first = 21 * 24  # rows count their hours from 4 January
    case = Case("idle", settings, stock=rows("product quantity", ("A1", 10)))
    case.change("schedule", 0, start=first, end=first + 35 * 24)
    case.change("products", 0, holding_cost=1, safety_stock=11)
    case.tables["breaches"] = rows(BREACH, *[("safety_stock", "A1", first + at, 1, 2) for at in (0, 168)])
    assert case.broken() == set()
    assert case.verdict().objective == pytest.approx(-10 * (1 + 4) - 2 * 2)


def test_a_product_route_beats_a_family_route_which_beats_a_group_route():
    case = Case("A1 10, A2 10, >B 4, B1 10, idle")
    case.tables["products"] = [row | {"group": "G", "operating_cost": 1} for row in case.tables["products"]]
    case.tables["routes"] = [
        {"group": "G", "unit": "L", "rate": 5},
        {"family": "A", "unit": "L", "rate": 4, "yield": 0.5},
        {"product": "A1", "unit": "L", "rate": 1},
    ]
    case.change("schedule", 1, quantity=20).change("schedule", 3, quantity=50)
    assert (case.broken(), case.verdict().items["operating"]) == (set(), -80)


def test_family_by_names_the_families():
    products = rows("product family colour coat", ("A1", "A", "red", "x"), ("A2", "A", "red", "y"))
    routes = rows("product unit rate", ("A1", "L", 1), ("A2", "L", 1))
    case = Case(
        "A1", {"family_by": ["colour", "coat"]}, products=products, routes=routes, units=[{"unit": "L"}]
    )
    assert case.broken() == {"family"}
    assert case.change("schedule", 0, family="red/x").broken() == set()


@pytest.mark.parametrize(
    ("schedule", "measure", "share", "rules"),
    [
        ("A1 30, A2 10, idle", "hours", 0.25, set()),
        ("A1 30, A2 10, idle", "hours", 0.2499, {"mix_limit"}),
        ("A1 30, A2 10, idle", "quantity", 0.5, set()),
        ("A1 30, A2 10, idle", "quantity", 0.4999, {"mix_limit"}),
        ("A2 10, >B 4, >A 0, A1 30, idle", "hours", 0.25, set()),
        ("A2 10, >B 4, B1 30, idle", "hours", 0.25, {"mix_limit"}),
        ("A1 168, A2 10, idle", "hours", 0.25, {"mix_limit"}),
    ],
)
def test_mix_limits(schedule, measure, share, rules):
    case = Case(
        schedule,
        products=rows(
            "product family coat size", ("A1", "A", "C1", "2"), ("A2", "A", "C2", "1"), ("B1", "B", None, "1")
        ),
        mix_limits=[
            {"row": 2, "coat": "C1|C2", "size": "1", "family": None, "of": measure, "max_share": share}
        ],
    )
    case.tables["routes"].append({"product": "A2", "unit": "L", "rate": 3})
    for row in case.tables["schedule"]:
        if row.get("product") == "A2":
            row["quantity"] *= 3
    assert case.broken() == rules
