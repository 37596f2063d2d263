"""Each reason, on a mill that is built to have it. Its line makes 10 an hour and changes over in 1 h."""

import pytest

from solvers.kinds import late_orders_of
from tests.plants import load
from tests.solvers.batch import small, tiny
from tests.solvers.sequencing.finishing import at, mill, orders, setting, solve
from warehouse.areas.reasons import NOT_DUE, REASONS

HOT_MILL = {
    "units": "unit,stage\nH,hot\nL1,finishing",
    "routes": "product,unit,rate\nA,H,10\nA,L1,10\nB,L1,10\nC,L1,10",
}


def late(folder, settings=None, **tables):
    """Fails unless the lines and their delays are those that the solver reports."""
    plant = setting(mill(folder, **tables), **settings or {})
    results = solve(plant).tables
    table = late_orders_of(plant.with_tables(results))
    own = results["order_lateness"].query("hours_late > 1e-6").set_index("order")
    listed = table[~table["reason"].isin(NOT_DUE)].set_index("order")
    assert listed["delay_hours"].to_dict() == pytest.approx(own["hours_late"].to_dict())
    assert listed["quantity"].to_dict() == pytest.approx(own["made"].to_dict())
    assert set(table["reason"]) <= REASONS.keys()
    return table


CASES = {
    "a full line": (
        "line_full",
        "Up to 2027-01-04 09:00, L1 is taken by A (8 h) and changeovers (1 h). The order's run takes 5 h.",
        {"orders": orders(("A", 80, 8), ("B", 50, 10))},
    ),
    "downtime that would have covered it": (
        "downtime",
        "L1 is down for 4 h before it is ready, 2 h late.",
        {"orders": orders(("A", 80, 10)), "downtime": f"unit,start,end\nL1,{at(2)},{at(6)}"},
    ),
    "downtime that would not": (
        "line_full",
        "downtime (1 h)",
        {"orders": orders(("A", 80, 9), ("A", 50, 11)), "downtime": f"unit,start,end\nL1,{at(2)},{at(3)}"},
    ),
    "material that comes later": (
        "material",
        "supply 20 of A by 2027-01-05 00:00. The orders due up to this one need 50.",
        {"orders": orders(("A", 50, 12)), "first_stage": {"A": [20, 100]}, **HOT_MILL},
    ),
    "a changeover that would delay a large order": (
        "not_worth_changeover",
        "adds 5 h of changeovers. That would save 100 in weighted lateness, and add 500 to other orders.",
        {
            "orders": orders(("B", 10, 6), ("A", 100, 11, "", 50)),
            "units": "unit,running\nL1,A",
            "changeovers": "from,to,hours\nA,B,5\n*,*,5",
        },
    ),
    "a due time before the start": ("overdue", "due at 2027-01-03 19:00", {"orders": orders(("A", 10, -5))}),
    "a run that is longer than the time": (
        "too_little_time",
        "It takes 8 h to make, and is due 5 h after the start.",
        {"orders": orders(("A", 80, 5))},
    ),
    "a campaign with later orders": (
        "waits_for_campaign",
        "campaign K ends on L1, at 2027-01-04 09:00",
        {"orders": orders(("A", 10, 3, "K"), ("A", 80, 20, "K"))},
    ),
    "the order of a cycle": (
        "cycle_order",
        "not at the place of B",
        {
            "orders": orders(("B", 10, 3), ("A", 80, 20)),
            "families": "family,cycle_position\nA,1\nB,2",
            "settings": {"max_cycles": 1},
        },
    ),
    "its own pin": (
        "frozen_or_pinned",
        "Its run is frozen or pinned on L1 at 2027-01-04 20:00.",
        {"orders": orders(("A", 10, 5)), "fixed_runs": f"unit,start,order\nL1,{at(20)},O1"},
    ),
    "the pin of a later order": (
        "frozen_or_pinned",
        "8 h before it on L1 are frozen or pinned",
        {"orders": orders(("A", 10, 5), ("A", 80, 50)), "fixed_runs": f"unit,start,order\nL1,{at(0)},O2"},
    ),
    "a short schedule": (
        "not_scheduled",
        "due after 2027-01-05 00:00",
        {"orders": orders(("A", 10, 5), ("A", 10, 30)), "settings": {"periods": 1}},
    ),
    "a short horizon": ("past_horizon", "ends at 2027-01-08 00:00", {"orders": orders(("A", 10, 97))}),
}


@pytest.mark.parametrize("case", CASES)
def test_the_reason_for(case, tmp_path):
    reason, detail, tables = CASES[case]
    [line] = late(tmp_path, **tables).itertuples()
    assert (line.reason, detail in line.detail) == (reason, True), line.detail


def test_the_pin_of_an_order_past_the_horizon_can_be_the_reason(tmp_path):
    pin = f"unit,start,order\nL1,{at(0)},O2"
    table = late(tmp_path, orders=orders(("A", 10, 5), ("A", 80, 500)), fixed_runs=pin)
    assert table["reason"].tolist() == ["frozen_or_pinned", "past_horizon"]


def test_what_stock_covers_is_never_late(tmp_path):
    table = late(tmp_path, orders=orders(("A", 30, -9), ("A", 50, 1)), stock="product,quantity\nA,60")
    assert table[["order", "ordered", "quantity", "delay_hours"]].to_numpy().tolist() == [["O2", 50, 20, 1]]


def test_a_mill_with_no_late_order_gives_no_rows(tmp_path):
    assert late(tmp_path, orders=orders(("A", 80, 8), ("B", 10, 10))).empty


def test_an_order_that_waits_while_another_line_is_idle_has_room_to_spare(tmp_path):
    tables = {"orders": orders(("A", 80, 8), ("A", 50, 10)), "units": "unit\nL1\nL2"}
    results = solve(mill(tmp_path / "one", **tables, routes="product,unit,rate\nA,L1,10")).tables
    both = mill(tmp_path / "both", **tables, routes="product,unit,rate\nA,L1,10\nA,L2,10")
    [line] = late_orders_of(both.with_tables(results)).itertuples()
    assert (line.reason, line.detail[:42]) == ("room_to_spare", "L2 stands idle for 10 h before it is due. ")


def test_a_batch_plant_lists_only_the_orders_past_its_horizon(tmp_path):
    table = late_orders_of(tiny.solved(load(small.write(tmp_path)))[0])
    assert table[["order", "status", "quantity", "reason"]].to_numpy().tolist() == [
        ["3", "unplanned", 70, "past_horizon"]
    ]
