"""Repeatable searches, one core, the bound across colours, slotted lines and the annealing's scale."""

from itertools import permutations

import numpy as np
import pandas as pd
import pytest

from solvers.continuous.annealing.annealer import Annealer
from solvers.continuous.annealing.curves import draw_curves
from solvers.continuous.annealing.slots import reorder, slotted_lines
from solvers.continuous.from_tables import build_problem
from solvers.continuous.lot_cuts import LotCuts
from solvers.continuous.plant_model import PlantModel, time_sequence
from solvers.continuous.scope import open_scope
from solvers.continuous.solution import Changeover
from solvers.contract import Budget
from solvers.milp import Solver
from tests.continuous import planned, two_products
from tests.plants import EXAMPLES, load


def test_a_repeatable_search_depends_on_its_seed_and_not_on_the_cores():
    plant = load(EXAMPLES / "polymer")
    one, two, other = (
        planned(plant, 1.5, repeatable=True, threads=threads, seed=seed)
        for threads, seed in ((1, 0), (2, 0), (2, 1))
    )
    assert one.outcome.status(1e-4) == "feasible"
    pd.testing.assert_frame_equal(one.tables["schedule"], two.tables["schedule"], check_exact=True)
    assert one.profit != other.profit


def test_one_core_finds_and_proves_the_optimum(tmp_path):
    plan = planned(two_products(tmp_path), threads=1)
    assert (plan.profit, plan.outcome.bound) == pytest.approx((195, 195))


def test_the_relaxation_pays_in_full_for_a_change_of_colour(tmp_path):
    names = ["A1", "A2", "B1", "B2"]
    plant = two_products(
        tmp_path,
        "horizon.periods=4",
        products="product,backlog_cost\n" + "\n".join(f"{name},70000" for name in names),
        units="unit,running\nL,A1",
        routes="product,unit,rate\n" + "\n".join(f"{name},L,1" for name in names),
        changeovers="from,to,hours,cost\nA*,A*,0,1\nB*,B*,0,1\n*,*,0,100",
        orders="order,product,quantity,due\n1,B1,2,2027-01-07\n2,B2,2,2027-01-07",
    )
    problem = build_problem(plant)
    built = PlantModel.build(problem, [open_scope(problem, line) for line in problem.lines])
    solver, cuts = Solver(built.model), LotCuts(built)
    answer = plain = solver.solve(Budget.of(60), relaxed=True)
    while cuts.add(answer, most=50, grouped=True):
        answer = solver.solve(Budget.of(60), relaxed=True)
    assert plain.bound < 50 and 100 <= round(answer.bound, 6) <= 101


@pytest.mark.parametrize("seed", range(3))
def test_day_long_runs_are_put_in_the_best_order(tmp_path, seed):
    rng, days = np.random.default_rng(seed), 7
    change, made = rng.integers(5, 40, (3, 3)) * (1 - np.eye(3)), rng.permutation([0, 0, 1, 1, 2, 2])
    due = np.minimum(np.arange(1, days) + rng.integers(0, 3, 6), days - 1)
    plant = two_products(
        tmp_path,
        f"horizon.periods={days}",
        "rules.across_periods=false",
        products="product,holding_cost,backlog_cost\n" + "\n".join(f"P{n},1.75,7000" for n in range(3)),
        units="unit\nL",
        routes="product,unit,rate,min_run_hours\n" + "\n".join(f"P{n},L,1,24" for n in range(3)),
        changeovers="from,to,hours,cost\n"
        + "\n".join(f"P{a},P{b},0,{change[a, b]}" for a, b in permutations(range(3), 2)),
        orders="order,product,quantity,due\n"
        + "\n".join(f"{n},P{made[n]},24,2027-01-{4 + due[n]:02}" for n in range(6)),
    )

    def cost(day_of):
        order = made[np.argsort(day_of)]
        return 6 * (due - day_of).sum() + change[order[:-1], order[1:]].sum()

    best = min(
        cost(day_of) for day_of in map(np.array, permutations(range(days), 6)) if (day_of <= due).all()
    )
    problem, budget = build_problem(plant), Budget.of(600)
    in_turn = [
        Changeover(1 + int(n), day, day) for day, n in enumerate(made) if day == 0 or n != made[day - 1]
    ]
    start = time_sequence(problem, (tuple(in_turn),), budget)
    assert slotted_lines(problem) == [0]
    sequence = reorder(problem, draw_curves(problem, budget), start, 0, 1000, budget)
    assert time_sequence(problem, sequence, budget).cost == pytest.approx(best)
    assert start.cost > best + 1


def test_a_line_with_short_runs_is_not_slotted(tmp_path):
    assert slotted_lines(build_problem(two_products(tmp_path))) == []


@pytest.mark.parametrize("dearer", [0, 1, 4])
def test_the_annealing_s_scale_of_cost_ignores_what_a_cheap_line_saves(tmp_path, dearer):
    plant = two_products(
        tmp_path,
        units="unit,running\nL,A\nM,A",
        routes=f"product,unit,rate,operating_cost\nA,L,1,0\nB,L,1,0\nA,M,1,{dearer}",
    )
    problem, budget = build_problem(plant), Budget.of(600)
    to_b = Changeover(int(np.flatnonzero(problem.lines[0].families == 1)[0]), 0, 0)
    annealer = Annealer(problem, draw_curves(problem, budget), np.random.default_rng(0))
    assert annealer.start_from(time_sequence(problem, ((to_b,), ()), budget))
    # Everything is just in time, so two campaigns share the one changeover.
    assert annealer.cost_per_campaign() == pytest.approx(5 / 2)
