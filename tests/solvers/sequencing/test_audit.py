"""The audit of a mill's schedule: a sound one, with its plant or a table changed in one place."""

import pandas as pd
import pytest

from solvers.audit.mill_schedule import audit
from tests.solvers.sequencing.finishing import START, mill, orders, setting, solve, timeline


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    plant = mill(
        tmp_path_factory.mktemp("mill"),
        first_stage={"C": [20, 80, 0, 0]},
        units="unit,stage,running\nHot,hot,\nL1,finishing,A",
        routes="product,unit,rate\nA,L1,10\nB,L1,10\nC,L1,10\nC,Hot,99",
        families="family,cycle_position\nA,1\nB,2\nC,3",
        stock="product,quantity\nA,10",
        orders=orders(("A", 60, 4), ("B", 20, 8, "K"), ("B", 20, 14, "K"), ("C", 50, 26)),
    )
    outcome = solve(plant, max_cycles=1)
    assert timeline(outcome) == [("run", "A", 0, 5), ("run", "B", 6, 10), ("run", "C", 22, 27)]
    return setting(plant, max_cycles=1).with_tables(outcome.tables)


def rules_broken(plant):
    return {violation.rule for violation in audit(plant).violations}


@pytest.mark.parametrize(
    ("objective", "value"),
    [("weighted_lateness", 50 * 1 + 20 * 2 + 50 * 1), ("late_campaigns", 0), ("earliness_lateness", 1)],
)
def test_the_objective_is_worked_out_afresh(sound, objective, value):
    assert audit(setting(sound, objective=objective)).objective == pytest.approx(value)


@pytest.mark.parametrize(
    ("table", "row", "column", "value", "rule"),
    [
        ("planned_output", 0, "quantity", 19, "material"),
        ("changeovers", 0, "hours", 2.0, "changeover_hours"),
        ("changeovers", 0, "hours", None, "changeover_forbidden"),
        ("units", 1, "running", "B", "changeover_missing"),
        ("routes", 1, "rate", 9.0, "run_hours"),
        ("routes", 1, "unit", "Hot", "route"),
        ("families", 0, "cycle_position", 9.0, "cycle_position"),
        ("families", 1, "cycle_max_quantity", 39.0, "cycle_max_quantity"),
        ("families", 1, "cycle_min_quantity", 41.0, "cycle_min_quantity"),
        ("families", 1, "warm_up", "C", "warm_up"),
        ("stock", 0, "quantity", 5.0, "cover"),
        ("orders", 2, "campaign", None, "order_missing"),
        ("deliveries", 1, "campaign", "K", "deliveries"),
        ("schedule", 0, "quantity", 51.0, "run_quantity"),
        ("schedule", 0, "order", "O4", "order_whole"),
        ("schedule", 0, "end", START + pd.Timedelta(hours=6), "overlap"),
        ("schedule", 2, "cycle", 2, "max_cycles"),
        ("schedule", 2, "family", "C", "campaign_name"),
    ],
)
def test_each_rule_can_fail(sound, table, row, column, value, rule):
    changed = sound.tables[table].astype({column: object})
    changed.loc[row, column] = value
    assert rule in rules_broken(sound.with_tables({table: changed.infer_objects()}))


def test_waiting_and_working_through_downtime_are_found(sound):
    assert rules_broken(setting(sound, idle=False)) == {"idle"}
    stop = pd.DataFrame({"unit": ["L1"], "start": [START], "end": [START + pd.Timedelta(hours=1)]})
    assert rules_broken(sound.with_tables({"downtime": stop})) == {"downtime"}
