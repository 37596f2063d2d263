"""The default solver, and its parts, against brute force."""

import numpy as np
import pytest

from solvers.continuous.annealing.annealer import Annealer
from solvers.continuous.annealing.curves import COST, draw_curves
from solvers.continuous.board import Board
from solvers.continuous.first_plan import stay_put
from solvers.continuous.from_tables import build_problem
from solvers.continuous.neighbourhoods import Polisher
from solvers.continuous.plant_model import time_sequence
from solvers.contract import Budget, NoPlan
from tests.brute_force import best_profit
from tests.continuous import planned
from tests.plants import EXAMPLES, load
from tests.random_plants import random_plant

PLENTY = 600


@pytest.mark.parametrize("seed", range(24))
def test_the_plan_passes_the_audit_and_matches_brute_force(tmp_path, seed):
    plant = load(random_plant(tmp_path, seed))
    optimum = best_profit(plant)
    if optimum is None:
        with pytest.raises(NoPlan, match="No plan keeps"):
            planned(plant)
        return
    plan = planned(plant)
    assert plan.profit == pytest.approx(optimum, rel=1e-6, abs=1e-6)
    assert plan.outcome.bound >= optimum - 1e-6 * max(1, abs(optimum))


@pytest.mark.parametrize("seed", range(100, 112))
def test_annealed_sequences_fit_the_lines_and_their_cost_is_kept_exactly(tmp_path, seed):
    problem, budget = build_problem(load(random_plant(tmp_path, seed))), Budget.of(PLENTY)
    annealer = Annealer(problem, draw_curves(problem, budget), np.random.default_rng(seed))
    assert annealer.start_from(time_sequence(problem, stay_put(problem), budget))
    for heat in (1000.0, 10.0):
        annealer.cool(heat, heat / 10, 5000, budget)
        assert time_sequence(problem, annealer.sequence(), budget) is not None
    running_total = annealer.cost
    assert annealer.load(
        [
            rows[:count, :3].copy()
            for rows, (count, *_) in zip(annealer.state.blocks, annealer.state.marks, strict=True)
        ]
    )
    assert annealer.cost == pytest.approx(running_total, rel=1e-6, abs=1e-3)


def test_annealing_alone_comes_near_the_polymer_optimum():
    problem, budget = build_problem(load(EXAMPLES / "polymer", "horizon.periods=4")), Budget.of(10 * PLENTY)
    annealer = Annealer(problem, draw_curves(problem, budget), np.random.default_rng(0))
    annealer.start_from(time_sequence(problem, stay_put(problem), budget))
    annealer.cool(20.0, 0.5, 300_000, budget)
    assert -time_sequence(problem, annealer.sequence(), budget).cost > 0.99 * 5438.84


def test_neighbourhoods_alone_reach_the_optimum_of_a_small_plant(tmp_path):
    plant = load(random_plant(tmp_path, 3, lines=1, families=3, periods=3))
    board = Board(build_problem(plant), Budget.of(PLENTY))
    start = board.offer(stay_put(board.problem))
    polisher = Polisher(board, np.random.default_rng(0), step_seconds=PLENTY)
    for _ in range(15):
        polisher.step(board.best, board.budget)
    assert board.best.beats(start)
    assert -board.best.cost == pytest.approx(best_profit(plant))


def test_curves_drawn_with_no_time_left_do_not_take_the_mix_limits_for_impossible():
    problem = build_problem(load(EXAMPLES / "float-glass", "horizon.periods=1"))
    hurried, careful = (draw_curves(problem, Budget.of(seconds)).knots for seconds in (0, PLENTY))
    assert hurried[:, COST + 1].max() <= 2 * careful[:, COST + 1].max()
