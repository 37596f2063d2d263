"""What is planned and published, on plants whose answers are known."""

import re
import threading
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from solvers.batch import compiling
from solvers.batch.annealing import Annealer
from solvers.batch.board import Board
from solvers.batch.first_campaign import offer_first_campaigns
from solvers.batch.from_tables import build_problem
from solvers.batch.kind import KIND
from solvers.contract import Budget, NoPlan, Unsuitable
from tests.plants import EXAMPLES, load
from tests.solvers.batch import tiny
from tests.solvers.batch.small import edited, with_settings, write
from tests.solvers.batch.tiny import solved


def audited(plant, seconds=300):
    plant, outcome = tiny.audited(plant, seconds)
    return plant.tables, outcome


@pytest.mark.parametrize(
    ("name", "best", "repeats", "in_the_paper", "cycle"),
    [("batch-small", 11_197.73, 6, 11_064.77, 23.6), ("batch-large", 145_242.99, 4, 143_532.40, 34.3)],
)
def test_the_papers_examples(name, best, repeats, in_the_paper, cycle):
    plant = load(EXAMPLES / name)
    _, outcome = audited(plant)
    assert (outcome.objective, outcome.bound) == pytest.approx((best, best), abs=0.005)
    tables, outcome = audited(with_settings(plant, rules_repeats=repeats))
    assert outcome.objective == pytest.approx(in_the_paper, abs=0.005)
    assert tables["batch_cycle"]["cycle_hours"][0] <= cycle + 1e-9


def test_the_tight_example_has_a_campaign_before_any_search():
    board = Board(build_problem(load(EXAMPLES / "batch-small")), Budget.of(300))
    offer_first_campaigns(board, board.budget)
    assert board.best.profit > 9000


def test_the_published_tables(planned):
    tables = planned.tables
    assert tables["batch_cycle"].iloc[0].tolist() == [3, 10, "Dryer", 10, 1]
    assert tables["plan"][["produced", "delivered", "stock"]].to_numpy().tolist() == [
        [300, 300, 0],
        [300, 280, 20],
    ]
    assert tables["deliveries"][["order", "quantity"]].to_numpy().tolist() == [["1", 100], ["2", 100]]
    assert tables["material_balance"].iloc[0].tolist() == ["M", 100, 500, 600, 0]
    assert tables["batches"]["fill"].tolist() == [1, 1, 1, 1]
    assert tables["schedule"].query("kind == 'run'")["cycle"].tolist() == [1, 1, 2, 2, 3, 3] * 2
    assert "risk" not in tables
    sales = 100 * 6 + 200 * 5 + 280 * 4
    items = {"sales": sales, "purchases": -500, "operating": -600, "holding": -10, "material_holding": -50}
    assert KIND.audit(planned).items == pytest.approx(items)


def test_finishing_within_the_horizon_costs_a_repeat(plant):
    tables, _ = audited(with_settings(plant, rules_finish_within_horizon=True))
    assert tables["batch_cycle"].loc[0, ["repeats", "overhang_hours"]].tolist() == [2, 0]


def test_without_max_batches_longer_campaigns_save_changeovers(plant):
    # In one cycle of 26 h, six batches and two changeovers fit. With one batch of each, only four do.
    plant = edited(with_settings(plant, horizon_hours=26), "products", "row > 0", max_batches=np.nan)
    tables, outcome = audited(plant)
    assert tables["batch_cycle"].loc[0, ["repeats", "cycle_hours"]].tolist() == [1, 26]
    assert tables["plan"]["produced"].tolist() == [300, 300]
    assert outcome.bound == pytest.approx(outcome.objective)


def test_downtime_past_the_horizon_stays_clear(tmp_path):
    tables, outcome = audited(
        load(write(tmp_path, downtime="unit,start,end\nDryer,2027-01-05 06:30,2027-01-09"))
    )
    assert tables["batch_cycle"]["repeats"][0] == 2
    # The rules might let a batch pause for the stop, so the bound does not count on it.
    assert outcome.bound == pytest.approx(1560)


def test_stock_that_covers_all_sales_needs_no_campaign(tmp_path):
    tables, _ = audited(load(write(tmp_path, stock="product,quantity\nA,300\nB,500")))
    assert tables["batch_cycle"].loc[0, ["repeats", "cycle_hours"]].tolist() == [0, 0]
    assert set(tables["schedule"]["kind"]) == {"idle"}


def test_a_plant_with_only_the_required_tables_makes_its_orders(tmp_path):
    folder = write(tmp_path, products="product,price\nA,5\nB,4")
    for name in ("quota", "materials", "recipes"):
        (folder / f"{name}.csv").unlink()
    tables, outcome = audited(load(folder))
    assert tables["plan"]["delivered"].tolist() == [100, 100]
    assert (outcome.objective, tables["batch_cycle"]["cycle_hours"][0]) == (1000, 10)


def test_family_routes_odd_hours_and_stock_limits(tmp_path):
    folder = write(
        tmp_path,
        "horizon.cover_days = 3",
        products="product,family,price,safety_stock,max_stock\nA,F,5,10,40\nB,F,4,5,",
        units="unit,stage,volume,min_fill,running\nMixer,mix,100,0.5,F\nDryer,dry,200,0.25,",
        routes="product,family,unit,hours,size_factor,min_fill\n"
        ",F,Mixer,1.3333333333,1,0.9\nB,,Mixer,0.7142857143,1,\n,F,Dryer,3.1415926535,2,",
        changeovers="from,to,hours\nF,F,0.1111111111",
    )
    tables, _ = audited(load(folder))
    # A fourth batch of A, 90 at least, would pass its max_stock. B takes the rest of the material.
    assert tables["plan"]["delivered"].tolist() == pytest.approx([290, 325])
    assert tables["plan"]["stock"].tolist() == pytest.approx([10, 75])


def test_a_flush_gets_round_a_forbidden_changeover_but_not_a_long_one(tmp_path):
    folder = write(
        tmp_path,
        "rules.max_repeats = 1",
        products="product,price,max_batches\nA,5,1\nB,4,1\nFlush,0,2",
        units="unit,stage,volume,min_fill\nMixer,mix,100,0.5",
        routes="product,unit,hours,size_factor\nA,Mixer,2,1\nB,Mixer,2,1\nFlush,Mixer,1,1",
        changeovers="from,to,hours\n[AB],[AB],20\n*,*,0",
        orders="order,product,quantity,due\n1,A,100,2027-01-04",
        materials="material\nM",
    )
    plant = load(folder)
    _, outcome = audited(plant)
    assert (outcome.objective, outcome.bound) == pytest.approx((500, 900))
    for table in ("changeovers", "unit_changeovers"):
        plant = edited(plant, table, "hours == 20", hours=np.nan)
    tables, outcome = audited(plant)
    assert (outcome.objective, outcome.bound) == pytest.approx((900, 900))
    assert sorted(tables["batches"]["product"]) == ["A", "B", "Flush", "Flush"]


def test_risk_tests_the_campaign_on_the_scenarios(tmp_path):
    scenarios = (
        "scenario,probability,product,date,quantity\nlow,0.75,A,2027-01-04,300\nhigh,0.25,A,2027-01-04,340"
    )
    risk = audited(load(write(tmp_path, scenarios=scenarios)))[0]["risk"]
    assert risk["product"].tolist() == ["A", "B"]
    assert risk[["shortage_chance", "expected_backlog"]].to_numpy().tolist() == [[0.25, 10], [0, 0]]
    assert set(risk["period_start"]) == {pd.Timestamp("2027-01-04")}


def test_no_time_at_all_still_gives_a_campaign(plant):
    _, outcome = audited(plant, seconds=0)
    assert outcome.bound >= 1560 >= outcome.objective - 1e-6


@pytest.mark.parametrize("compiled", [True, False])
def test_annealing_alone_finds_the_best_campaign(plant, monkeypatch, compiled):
    if compiled:
        compiling.compile_loops(threading.Event()).anneal_ready.wait()
    else:
        monkeypatch.setattr(
            compiling, "compile_loops", lambda _: SimpleNamespace(anneal_ready=threading.Event())
        )
        monkeypatch.setattr("solvers.batch.annealing.COMPILE_SECONDS", np.inf)
    stop = threading.Event()
    budget = Budget.of(300, stop=stop, listener=lambda news: news.best > 1559 and stop.set())
    board = Board(build_problem(plant), budget)
    Annealer(board).run(budget)
    assert board.best.profit == pytest.approx(1560)


@pytest.mark.parametrize(
    ("table", "where", "values", "words"),
    [
        (
            "materials",
            "row > 0",
            {"available": 110},
            'Material "M" is short: 210 .* 220 \\("B" 120, "A" 100\\)',
        ),
        ("demand", "product == 'A'", {"quantity": 450}, 'tightest is unit "Dryer" .*"A" 18 h'),
        ("products", "product == 'B'", {"max_batches": 0}, 'Product "B" needs 120 .* max_batches is 0'),
        (
            "unit_routes",
            "unit == 'Dryer'",
            {"size_factor": 5},
            '"A" .* "Mixer" takes 50 to 100, "Dryer" takes 10 to 40',
        ),
        ("unit_routes", "unit == 'Dryer'", {"hours": 31}, '"A" .* takes longer on unit "Dryer"'),
        ("unit_changeovers", "hours > 0", {"hours": np.nan}, 'Forbidden changeovers on unit "Dryer" .*"A"'),
        ("stock_limits", "product == 'A'", {"opening_stock": 400, "max_stock": 50}, '"A" would end above'),
    ],
)
def test_orders_that_cannot_be_met_name_the_obstacle(plant, table, where, values, words):
    with pytest.raises(NoPlan, match=re.compile(f"cannot be met.*{words}", re.DOTALL)):
        solved(edited(plant, table, where, **values))


def test_too_few_repeats_name_the_unit_that_limits_a_batch(plant):
    with pytest.raises(NoPlan, match=r'"B" needs 120 .* unit "Mixer" holds a batch to 100'):
        solved(with_settings(plant, rules_max_repeats=1))


def test_formulations_that_do_not_suit_are_refused(plant):
    for setting in ("plan_formulation", "schedule_formulation"):
        with pytest.raises(Unsuitable, match='"patterns" is not known'):
            KIND.accept(with_settings(plant, **{setting: "patterns"}))
    endless = edited(
        edited(plant, "products", "row > 0", max_batches=np.nan), "quota", "row > 0", quantity=1e6
    )
    with pytest.raises(Unsuitable, match="1,000 slots"):
        KIND.accept(with_settings(endless, plan_formulation="slots", horizon_hours=2000))
