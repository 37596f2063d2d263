"""The brute force gives answers known by hand, and the audit accepts its plans at the same profit."""

import numpy as np
import pytest

from solvers.audit.continuous import audit
from solvers.contract import Plant
from tests.brute_force import best_profit, search
from tests.plants import load
from tests.random_plants import features_of, random_plant
from tests.solvers.audit.cases import Case, frame, rows
from tests.solvers.audit.timing import result_tables


def selling(*orders, settings=None, **tables):
    """Line L starts in A and makes 1 an hour. A unit sells for 10; A to B takes 4 h and 100, and back 30."""
    orders = [(f"S{number}", 1, *order, 10) for number, order in enumerate(orders)]
    case = Case(settings=settings, orders=rows("order line product quantity due price", *orders), **tables)
    return Plant({name: frame(name, table) for name, table in case.tables.items()}, case.settings)


BOTH = (("A1", 320, 336), ("B1", 30, 336))
LONG_B = rows("family min_run_hours", ("B", 200))
NO_STOCK = rows("product family max_stock", ("A1", "A", 0), ("A2", "A", 0), ("B1", "B", 0))


@pytest.mark.parametrize(
    ("plant", "profit"),
    [
        # 332 hours are left to sell after the changeover.
        (selling(*BOTH), 3320 - 100),
        (selling(*BOTH, changeovers=rows("from to hours", ("A", "B", None), ("B", "A", 0))), 3200),
        # A line with no set-up starts in B and changes to A in no time.
        (selling(*BOTH, units=rows("unit", ("L",))), 3360 - 30),
        (selling(*BOTH, downtime=rows("unit start end", ("L", 160, 336))), 1600),
        # The horizon's end cuts B's minimum short, but only across periods.
        (selling(*BOTH, families=LONG_B), 3320 - 100),
        (selling(*BOTH, families=LONG_B, settings={"rules.across_periods": False}), 3200),
        # One campaign a period: B needs the whole second week, so A alone is better.
        (selling(*BOTH, settings={"rules.max_runs_per_period": 1}), 3200),
        # The changeover fills week 1 and 32 hours of week 2.
        (selling(("B1", 500, 336), changeovers=rows("from to hours", ("*", "*", 200))), 1360),
        # With no room for stock and no way to stop, 50 hours of orders cannot fill the line.
        (selling(("A1", 50, 336), products=NO_STOCK, settings={"rules.idle": False}), None),
    ],
)
def test_answers_known_by_hand(plant, profit):
    assert best_profit(plant) == (None if profit is None else pytest.approx(profit))


def test_limits_on_changeovers():
    """B and C are reached only from A, so selling B, C and D in one week enters A twice."""
    plant = selling(
        *[(product, 10, 168) for product in "BCD"],
        settings={"horizon.periods": 1},
        products=rows("product", *"ABCD"),
        routes=rows("product unit rate", *[(product, "L", 1) for product in "ABCD"]),
        changeovers=rows("from to hours cost", ("A", "*", 1, 1), ("*", "A", 1, 1), ("*", "*", None)),
    )
    assert best_profit(plant, 6) == pytest.approx(300 - 5)
    assert best_profit(plant, 6, once_per_period=True) == pytest.approx(200 - 3)
    assert best_profit(plant, most_changeovers=1) == pytest.approx(100 - 1)


@pytest.mark.parametrize("seed", [1, 2, 3, 6, 7, 8, 9, 10])
def test_the_audit_accepts_the_best_plan_and_not_a_spoilt_one(tmp_path, seed):
    plant = load(random_plant(tmp_path, seed))
    optimum = search(plant, most_changeovers=3)
    tables = result_tables(optimum)
    verdict = audit(plant.with_tables(tables))
    assert verdict.violations == []
    assert verdict.objective == pytest.approx(optimum.profit, rel=1e-6)

    schedule = tables["schedule"].copy()
    longest = (schedule["end"] - schedule["start"]).idxmax()
    schedule.loc[longest, "end"] -= np.timedelta64(1, "ms")
    assert "gap" in {v.rule for v in audit(plant.with_tables(tables | {"schedule": schedule})).violations}


def test_random_plants_repeat_and_obey_their_keywords(tmp_path):
    fixed = {"idle": False, "lines": 2, "forbidden": True, "storage": "priced", "downtime": True}
    first, second = (random_plant(tmp_path / name, 5, **fixed) for name in "ab")
    assert all(file.read_text() == (second / file.name).read_text() for file in first.iterdir())
    plant = load(first)
    assert plant.settings["rules.idle"] is False
    assert plant.settings["penalties.storage"] > 0
    assert len(plant.tables["units"]) == 2
    assert plant.tables["changeovers"]["forbidden"].sum() == 1
    assert not plant.tables["downtime"].empty
    with pytest.raises(TypeError, match="idel"):
        features_of(5, idel=True)
