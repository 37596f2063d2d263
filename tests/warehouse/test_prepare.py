import random
from fnmatch import fnmatchcase

import pytest

from tests.plants import load
from tests.warehouse.small_plant import rows, small_plant

ORDERS = "order,product,quantity,due\n"


def test_the_narrowest_route_wins(tmp_path):
    small_plant(
        tmp_path,
        products="product,family,group,operating_cost\nApple,A,G,3\nApricot,A,G,\nBanana,,G,4\nCherry,,,",
        routes="""product,family,group,unit,rate,yield,operating_cost,min_run_hours
            ,,G,Line1,1,,,50
            ,A,,Line1,2,0.5,,7
            Apple,,,Line1,3,,0,""",
        families="family,min_run_hours,cycle_position\nA*,5,\nA,99,1\n*,60,2",
    )
    tables = load(tmp_path).tables
    assert rows(tables["product_families"], "family", "group")[2:] == [("Banana", "G"), ("Cherry", "Cherry")]
    assert rows(
        tables["unit_routes"], "product", "rate", "yield", "operating_cost", "own_operating_cost"
    ) == [
        ("Apple", 3, 1, 0, 0),
        ("Apricot", 2, 0.5, 0, None),
        ("Banana", 1, 1, 4, None),
    ]
    families = rows(tables["unit_families"], "family", "min_run_hours", "cycle_position")
    assert families == [("A", 7, None), ("Banana", 60, 2)]


@pytest.mark.parametrize("seed", range(4))
def test_changeovers_match_a_plain_search(tmp_path, seed):
    pick = random.Random(seed).choice
    families, units = ["1a", "1b", "2a", "1A", "x/Z", "b\\c"], ["L1", "L2"]
    names = [*families, "*", "1?", "[!1]*", "*/Z", "?[a-b]", "b\\*", "[", "none"]
    table = [
        (pick(["", "L?", *units]), pick(names), pick(names), pick([n, n, "forbidden"])) for n in range(60)
    ]
    table += [("", "*", "*", 99), ("L1", "1a", "1a", 98)]
    small_plant(
        tmp_path,
        products="product,group\n" + "".join(f"{family},G\n" for family in families),
        units="unit\nL1\nL2",
        routes="group,unit,rate\nG,L1,1\nG,L2,1",
        changeovers="unit,from,to,hours\n" + "\n".join(",".join(map(str, row)) for row in table),
        orders=ORDERS,
    )

    def search(unit, before, after):
        for on, left, right, hours in table:
            matches = fnmatchcase(before, left) and fnmatchcase(after, right)
            if fnmatchcase(unit, on or "*") and (left == right == before if before == after else matches):
                return (None, True) if hours == "forbidden" else (hours, False)
        return 0, False

    found = rows(load(tmp_path).tables["unit_changeovers"], "unit", "from", "to", "hours", "forbidden")
    assert sorted(found) == sorted(
        (u, a, b, *search(u, a, b)) for u in units for a in families for b in families
    )


def test_a_mill_changes_over_on_its_last_stage_only(tmp_path):
    small_plant(
        tmp_path,
        stages="stage\nhot\ncold",
        units="unit,stage,running\nLine1,hot,\nLine2,cold,B",
        routes="family,unit,rate\nA,Line1,1\nB,Line1,1\nA,Line2,1",
        changeovers="unit,from,to,hours,cost\nLine2,B,A,2,30",
    )
    changeovers = load(tmp_path, "kind=mill").tables["unit_changeovers"]
    assert rows(changeovers, "unit", "from", "to", "hours", "cost") == [
        ("Line2", "A", "A", 0, 0),
        ("Line2", "B", "A", 2, 30),
    ]


def test_family_by_and_mix_limits(tmp_path):
    small_plant(
        tmp_path,
        products="product,coat,size,price\nApple,C1,1,6\nApricot,C2,2,7\nBanana,C3,1,6",
        mix_limits="coat,size,price,of,max_share\nC1 | C2,,,hours,0.5\nC1|C2,1,,Quantity,0.2\n,,6,hours,1",
    )
    tables = load(tmp_path, 'family_by=["size", "coat"]').tables
    assert list(tables["product_families"].family) == ["1/C1", "2/C2", "1/C3"]
    assert rows(tables["mix_members"], "limit", "product", "of") == [
        (2, "Apple", "hours"),
        (2, "Apricot", "hours"),
        (3, "Apple", "quantity"),
        (4, "Apple", "hours"),
        (4, "Banana", "hours"),
    ]


@pytest.mark.parametrize(
    ("overrides", "days"),
    [
        (["horizon.period=day"], [(0, 1), (1, 2)]),
        (["start=2027-01-06"], [(0, 7), (7, 14)]),
        (["horizon.period=month", "start=2028-01-31"], [(0, 1), (1, 30)]),
        (["horizon.period=month", "start=2027-12-01"], [(0, 31), (31, 62)]),
        (["kind=batch", "horizon.hours=36"], [(0, 1.5)]),
    ],
)
def test_periods(tmp_path, overrides, days):
    routes = "product,unit,rate,hours,size_factor\nApple,Line1,1,1,1"
    small_plant(tmp_path, units="unit,stage,volume\nLine1,1,1", routes=routes)
    periods = load(tmp_path, *overrides).tables["periods"]
    assert rows(periods, "start_hour", "end_hour") == [(24 * start, 24 * end) for start, end in days]


def test_due_dates_fall_in_their_periods(tmp_path):
    dues = ["2026-12-31", "2027-01-10", "2027-01-11 00:00", "2027-01-11T00:00:36", "2027-01-17", "2027-01-18"]
    tables = load(small_plant(tmp_path, orders=ORDERS + "".join(f"S,Apple,1,{due}\n" for due in dues))).tables
    expected = [(-72, 1), (168, 1), (168, 1), (168.01, 2), (336, 2), (360, None)]
    assert rows(tables["demand"], "due_hour", "period") == expected
    scenario = rows(
        tables["demand_scenarios"].query("quantity > 0"), "scenario", "probability", "period", "quantity"
    )
    assert scenario == [(1, 1, 1, 3), (1, 1, 2, 2)]


def test_orders_default_to_their_product(tmp_path):
    small_plant(
        tmp_path,
        products="product,price,backlog_cost\nApple,10,2\nApricot,,\nBanana,,",
        orders="""order,product,quantity,due,price,backlog_cost,weight
            S1,Apple,5,2027-01-08,,,
            S2,Apple,5,2027-01-08,0,0,0
            S3,Banana,7,2027-01-08,,,""",
    )
    found = rows(load(tmp_path).tables["demand"], "price", "backlog_cost", "own_backlog_cost", "weight")
    assert found == [(10, 2, None, 5), (0, 0, 0, 0), (0, 0, None, 7)]


@pytest.mark.parametrize(("days", "targets"), [(0, [0, 0, 50]), (3, [14, 0, 50])])
def test_the_closing_target_covers_later_orders(tmp_path, days, targets):
    small_plant(
        tmp_path,
        products="product,safety_stock,closing_stock\nApple,10,\nApricot,,\nBanana,5,50",
        orders=ORDERS
        + "S,Apple,1,2027-01-17\nS,Apple,4,2027-01-20\nS,Apple,8,2027-01-21\nS,Banana,1,2027-01-19",
        stock="product,quantity\nBanana,3",
    )
    limits = load(tmp_path, f"horizon.cover_days={days}").tables["stock_limits"]
    assert (list(limits.closing_target), list(limits.opening_stock)) == (targets, [0, 0, 3])


def test_period_costs_replace_column_by_column(tmp_path):
    small_plant(
        tmp_path,
        products="product,holding_cost\nApple,1\nApricot,\nBanana,",
        period_costs="""product,date,holding_cost,safety_stock_penalty,storage_penalty
            Apple,2027-01-17,3,,
            ,2027-01-11,2,0.5,8
            ,2027-01-18,9,9,9""",
    )
    costs = load(tmp_path, "penalties.storage=7.5").tables["product_periods"]
    found = rows(costs, "holding_cost", "safety_stock_penalty", "storage_penalty")
    assert found[:4] == [(1, None, 7.5), (3, 0.5, 8), (0, None, 7.5), (2, 0.5, 8)]
