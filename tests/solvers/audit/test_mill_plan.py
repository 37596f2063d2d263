"""Each rule of the audit of a mill's plan fails on a plan or an input that is changed to break it."""

import numpy as np
import pandas as pd
import pytest

from solvers.audit.mill_plan import audit
from tests.solvers.mill.mills import day, mill, orders, planned, with_plan


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    plant = mill(
        tmp_path_factory.mktemp("mill"),
        orders=orders(100, 200),
        modes="stage,mode,speed,fixed_cost\nfinishing,full,1,9\nfinishing,off,0,1",
        output_caps="stage,quantity\nhot,170",
        scenarios=f"scenario,probability,group,date,quantity\na,0.5,G,{day(2)},50\nb,0.5,G,{day(2)},200",
    )
    return with_plan(plant, planned(plant))


def first_row(change):
    return lambda values: pd.concat([values.iloc[:1].map(change), values.iloc[1:]])


@pytest.mark.parametrize(
    ("table", "column", "change", "rule"),
    [
        ("scenario_output", "unit", first_row(lambda _: "Press"), "plan_route"),
        ("scenario_output", "output", first_row(lambda made: -made), "plan_route"),
        ("scenario_output", "output", first_row(lambda made: made + 1), "plan_committed"),
        ("scenario_output", "output", first_row(lambda made: made / 2), "plan_material"),
        ("scenario_modes", "mode", first_row(lambda _: "turbo"), "plan_mode"),
        ("scenario_modes", "hours", first_row(lambda hours: hours - 1), "plan_mode"),
        ("routes", "rate", lambda rate: rate * [0.9, 1], "plan_hours"),
        ("routes", "rate", lambda rate: rate * [1, 2], "plan_mode"),
        ("output_caps", "quantity", lambda cap: cap - 10, "plan_output_cap"),
        ("stages", "storage", lambda _: [np.nan, 10], "plan_storage"),
        ("scenario_stock", "stock", first_row(lambda stock: stock + 0.01), "plan_balance"),
        ("demand_scenarios", "quantity", first_row(lambda wanted: wanted + 1), "plan_balance"),
        ("plan", "delivered", first_row(lambda delivered: delivered + 1), "plan_summary"),
        ("planned_output", "quantity", first_row(lambda made: made + 1), "plan_summary"),
        ("modes", "fixed_cost", lambda cost: cost + 1, "plan_objective"),
        ("products", "holding_cost", lambda cost: cost + 1, "plan_objective"),
    ],
)
def test_a_broken_rule_is_found(sound, table, column, change, rule):
    rows = sound.tables[table]
    broken = sound.with_tables({table: rows.assign(**{column: change(rows[column])})})
    assert rule in {violation.rule for violation in audit(broken)}
