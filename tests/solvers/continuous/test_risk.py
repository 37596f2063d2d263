import numpy as np
import pytest

from solvers.continuous.from_tables import build_problem
from solvers.continuous.hedging import HedgedBoard
from solvers.continuous.kind import KIND
from solvers.continuous.neighbourhoods import Polisher
from solvers.continuous.risk import scenarios_of
from solvers.contract import Budget, Unsuitable
from tests.continuous import planned, two_products

ONLY_A = "order,product,quantity,due\n1,A,10,2027-01-04\n2,A,10,2027-01-05"
# Tomorrow may bring more A than a day can make, or an order for B.
SCENARIOS = """
    scenario,probability,product,date,quantity
    calm,0.5,A,2027-01-05,10
    rush,0.25,A,2027-01-05,30
    other,0.25,B,2027-01-05,8
"""


def test_risk_keeps_the_sequence_and_first_period_and_adapts_the_rest(tmp_path):
    plan = planned(two_products(tmp_path, orders=ONLY_A, scenarios=SCENARIOS))
    risk = plan.tables["risk"]
    assert risk["product"].tolist() == ["A", "A", "B", "B"]
    assert risk["shortage_chance"].tolist() == pytest.approx([0, 0.25, 0, 0.25])
    assert risk["expected_backlog"].tolist() == pytest.approx([0, 6 / 4, 0, 8 / 4])


def test_the_hedged_model_prepares_for_every_scenario(tmp_path):
    plant = two_products(tmp_path, orders=ONLY_A, scenarios=SCENARIOS)
    problem = build_problem(plant)
    board = HedgedBoard(problem, scenarios_of(problem, plant.tables["demand_scenarios"]), Budget.of(600))
    # With no changeover, 6 more are made on day 1 for the rush, and held for a day at 1 each.
    assert -board.offer(((),)).cost == pytest.approx(0.5 * 200 + 0.25 * 400 + 0.25 * (200 - 16) - 6)
    polisher = Polisher(board, np.random.default_rng(0), step_seconds=600)
    for _ in range(6):
        polisher.step(board.best, board.budget)
    # A changeover to B costs 5, and 2 more in stock for the hours that it takes.
    assert -board.best.cost == pytest.approx(0.5 * 200 + 0.25 * 400 + 0.25 * 280 - 8 - 5)


def test_a_hedged_plan_is_published_for_the_orders_and_passes_the_audit(tmp_path):
    plan = planned(two_products(tmp_path, "plan.hedge=true", orders=ONLY_A, scenarios=SCENARIOS), seconds=4)
    assert plan.tables["plan"]["delivered"].sum() == pytest.approx(20)
    assert "edged" in plan.outcome.note


def test_hedging_needs_scenarios(tmp_path):
    with pytest.raises(Unsuitable, match="no scenarios to hedge"):
        KIND.accept(two_products(tmp_path, "plan.hedge=true"))
