"""Each rule rejects a sound campaign once its schedule, or the plant beneath it, is changed."""

import numpy as np
import pandas as pd
import pytest

from solvers.audit.batch import audit
from tests.solvers.batch.small import edited, with_settings

START, MOMENT = pd.Timestamp("2027-01-04"), pd.Timedelta(milliseconds=1)
LAST = "kind == 'run' and cycle == 3 and product == 'B'"
LATER = {"start": lambda times: times + MOMENT, "end": lambda times: times + MOMENT}


def broken(plant):
    return {violation.rule for violation in audit(plant).violations}


def test_the_sound_campaign_passes(planned):
    assert broken(planned) == set()


@pytest.mark.parametrize(
    ("rule", "table", "where", "values"),
    [
        ("schedule_row", "schedule", LAST, {"batch": None}),
        ("schedule_row", "schedule", LAST, {"kind": "wash"}),
        ("gap", "schedule", "kind == 'idle'", {}),
        ("overlap", "schedule", "kind == 'run' and cycle == 2", {"start": lambda times: times - MOMENT}),
        ("route", "routes", "product == 'A' and unit == 'Dryer'", {}),
        ("family", "schedule", LAST, {"family": "A"}),
        ("batch_hours", "routes", "unit == 'Mixer'", {"hours": 2.00001}),
        ("stages", "schedule", f"{LAST} and unit == 'Mixer'", {}),
        ("stages", "units", "unit == 'Dryer'", {"stage": "mix"}),
        ("zero_wait", "schedule", "unit == 'Dryer'", LATER),
        ("batch_identity", "schedule", "kind == 'run' and unit == 'Dryer'", {"quantity": 99.99}),
        ("volume", "units", "unit == 'Dryer'", {"volume": 199.99}),
        ("min_fill", "schedule", "kind == 'run'", {"quantity": 49.99}),
        ("max_batches", "products", "product == 'A'", {"max_batches": 0}),
        ("changeover_missing", "schedule", "kind == 'changeover' and unit == 'Mixer'", {}),
        ("changeover_needless", "schedule", "unit == 'Dryer' and step == 1", {"kind": "changeover"}),
        ("changeover_needless", "schedule", "unit == 'Mixer' and step == step.max()", {"kind": "changeover"}),
        ("changeover_hours", "changeovers", "unit == 'Dryer'", {"hours": 0.999}),
        ("changeover_forbidden", "changeovers", "unit == 'Mixer'", {"hours": np.nan}),
        ("repeat", "schedule", LAST, LATER),
        ("repeat", "schedule", LAST, {"quantity": 99}),
        ("repeat", "schedule", LAST, {}),
        ("repeat", "batch_cycle", "repeats > 0", {"repeats": 2}),
        ("cycle", "batch_cycle", "repeats > 0", {"cycle_hours": 9.999}),
        ("batch_cycle", "batch_cycle", "repeats > 0", {"bottleneck_unit": "Mixer"}),
        ("batch_cycle", "batch_cycle", "repeats > 0", {"overhang_hours": 0}),
        ("batch_cycle", "batch_cycle", "repeats > 0", {}),
        ("batches", "batches", "unit == 'Dryer'", {"fill": 0.99}),
        ("batches", "batches", "unit == 'Dryer'", {}),
        ("orders", "orders", "product == 'A'", {"quantity": 300.01}),
        ("quota", "quota", "product == 'A'", {"quantity": 299.99}),
        ("quota", "quota", "product == 'A'", {}),
        ("quota", "quota", "product == 'B'", {"product": None, "group": "B", "quantity": 279.99}),
        ("closing_stock", "plan", "product == 'B'", {"delivered": 280.01}),
        ("closing_stock", "products", "product == 'A'", {"safety_stock": 0.01}),
        ("max_stock", "products", "product == 'B'", {"max_stock": 19.99}),
        ("plan", "plan", "product == 'B'", {"produced": 300.01}),
        ("plan", "plan", "product == 'B'", {}),
        ("deliveries", "deliveries", "product == 'B'", {"quantity": 99.99}),
        ("deliveries", "deliveries", "product == 'B'", {}),
        ("material", "materials", "row > 0", {"available": 499.99}),
        ("material_balance", "material_balance", "used > 0", {"bought": 499.99}),
    ],
)
def test_a_changed_table_breaks_its_rule(planned, rule, table, where, values):
    assert rule in broken(edited(planned, table, where, **values))


@pytest.mark.parametrize(
    ("rule", "settings"),
    [
        ("horizon", {"horizon_hours": 29.999}),
        ("max_repeats", {"rules_max_repeats": 2}),
        ("repeats", {"rules_repeats": 4}),
        ("finish_within_horizon", {"rules_finish_within_horizon": True}),
        ("closing_stock", {"horizon_cover_days": 3}),
    ],
)
def test_a_changed_setting_breaks_its_rule(planned, rule, settings):
    assert rule in broken(with_settings(planned, **settings))


def test_a_run_may_not_meet_downtime(planned):
    stop = {"unit": "Dryer", "start": START + pd.Timedelta(hours=30.9), "end": START + pd.Timedelta(hours=40)}
    assert broken(planned.with_tables({"downtime": pd.DataFrame([stop])})) == {"downtime"}


def test_a_unit_changes_over_from_its_opening_set_up(planned):
    second = planned.tables["batches"]["product"].iloc[-1]
    assert broken(edited(planned, "units", "unit == 'Dryer'", running=second)) == {"changeover_missing"}


def test_a_batch_in_between_does_not_shorten_a_changeover(planned):
    # Two batches of A on the mixer are 8 h apart, with one of B between them.
    row = pd.DataFrame([{"unit": "Mixer", "from": "A", "to": "A", "hours": 8.001}])
    changeovers = pd.concat([row, planned.tables["changeovers"]])
    assert broken(planned.with_tables({"changeovers": changeovers})) == {"changeover_spacing"}
