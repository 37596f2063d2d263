"""Starting from the previous plan, repeatable searches, and stopping."""

import random
from itertools import permutations

import numpy as np
import pandas as pd
import pytest

from solvers.contract import Budget
from solvers.sequencing.from_tables import build_shops
from solvers.sequencing.local_search.lots import Lots
from solvers.sequencing.orders import order_book
from solvers.sequencing.rule_of_thumb import rule_of_thumb
from solvers.sequencing.timing import settle
from tests.solvers.sequencing.finishing import START, mill, orders, score, solve

HOUR = pd.Timedelta(hours=1)


def after(plant, names, **columns):
    """The plant with a previous plan that ran these orders, an hour each."""
    ends = pd.date_range(START + HOUR, periods=len(names), freq="h")
    rows = {
        "unit": "L1",
        "kind": "run",
        "order": names,
        "line": 1,
        "start": ends - HOUR,
        "end": ends,
        **columns,
    }
    table = pd.DataFrame(rows).reindex(columns=plant.tables["previous_schedule"].columns)
    return plant.with_tables({"previous_schedule": table})


def sequence(outcome):
    return outcome.tables["schedule"]["order"].dropna().tolist()


@pytest.fixture(scope="module")
def easy(tmp_path_factory):
    return mill(
        tmp_path_factory.mktemp("mill"),
        orders=orders(("A", 10, 90), ("A", 10, 80), ("A", 10, 70), ("B", 10, 60)),
    )


@pytest.fixture(scope="module")
def busy(tmp_path_factory):
    rng = random.Random(1)
    return mill(
        tmp_path_factory.mktemp("mill"),
        units="unit\nL1\nL2",
        routes="product,unit,rate\nA,L1,10\nB,L1,10\nC,L1,10\nA,L2,10\nB,L2,10",
        orders=orders(*((rng.choice("ABC"), rng.randint(2, 9), rng.randint(1, 90)) for _ in range(400))),
    )


def test_of_equally_good_plans_the_previous_one_stays(easy):
    for names in list(permutations(["O1", "O2", "O3"]))[::2]:
        assert sequence(solve(after(easy, ["O4", *names]))) == ["O4", *names]


def test_a_better_plan_replaces_it_and_moves_no_more_than_it_must(easy):
    outcome = solve(after(easy, ["O2", "O4", "O1", "O3"]))
    assert score(outcome) == (0, 0, 1)
    assert [name for name in sequence(outcome) if name != "O4"] == ["O2", "O1", "O3"]


def test_what_is_gone_is_dropped_and_what_is_new_is_put_in(easy):
    plant = after(easy, ["O9", "O4", "O1", "O3", "O2"], unit=["L1", "L1", "L1", "L1", "gone"])
    assert sequence(solve(plant)) == ["O4", "O1", "O3", "O2"]


def test_a_repeatable_search_depends_on_the_seed_alone_and_a_rerun_loses_nothing(busy):
    first, again, other = (
        solve(busy, Budget.of(0.2, repeatable=True, threads=threads, seed=seed))
        for threads, seed in ((1, 0), (4, 0), (1, 1))
    )
    pd.testing.assert_frame_equal(first.tables["schedule"], again.tables["schedule"])
    assert sequence(first) != sequence(other)
    assert first.objective < solve(busy, formulation="rule_of_thumb").objective
    rerun = solve(busy.with_tables({"previous_schedule": first.tables["schedule"]}), Budget.of(0.0))
    pd.testing.assert_frame_equal(first.tables["schedule"], rerun.tables["schedule"])


@pytest.mark.parametrize("repeatable", [False, True])
def test_a_stop_ends_a_search_that_has_no_other_end(busy, repeatable):
    heard = []

    def listen(progress):
        heard.append(progress)
        if len(heard) == 3:
            budget.stop.set()

    budget = Budget.of(1e9, repeatable, listener=listen)
    assert solve(busy, budget).objective <= heard[0].best
    assert len(heard) == 3


def test_lots_cost_what_their_orders_do(busy):
    (shop,) = build_shops(busy, order_book(busy))
    start = settle(shop, rule_of_thumb(shop))
    lots = Lots(shop, start.draft, 5.0, np.random.default_rng(0))
    assert len(lots.shop.jobs) < 100
    turned = type(lots.start)([jobs[::-1] for jobs in lots.start.sequences], lots.start.cycle)
    tied = settle(lots.shop, turned)
    assert settle(shop, lots.untie(tied.draft)).score == pytest.approx(tied.score)
    assert tied.score.objective > start.score.objective > 0
