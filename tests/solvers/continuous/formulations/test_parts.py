from dataclasses import replace

import numpy as np
import pytest

from solvers.continuous.formulations.drafts import LineDraft
from solvers.continuous.formulations.order import all_choices, trace
from solvers.continuous.formulations.patterns import generate_patterns
from solvers.continuous.formulations.windows import cut_window, spread, terminal_stock
from solvers.continuous.from_tables import build_problem
from tests.plants import load, write_plant


@pytest.fixture(scope="module")
def problem(tmp_path_factory):
    """Set-ups 0 to 3 are A to D. Going by B and C is cheaper and quicker than by C and B."""
    folder = write_plant(
        tmp_path_factory.mktemp("plant"),
        'start = 2027-01-01\n[horizon]\nperiod = "day"\nperiods = 4\ncover_days = 2',
        products="product,holding_cost,safety_stock\nA,7,5\nB,7,\nC,7,\nD,7,",
        units="unit,running\nL,A",
        routes="product,unit,rate\nA,L,1\nB,L,1\nC,L,1\nD,L,1",
        families="family,min_run_hours\n*,8",
        changeovers="from,to,hours,cost\nD,A,forbidden,\nC,B,3,3\n*,*,2,2",
        orders="order,product,quantity,due\n"
        + "\n".join(f"S{day},A,{day}0,2027-01-0{day}" for day in range(1, 7)),
    )
    return build_problem(load(folder))


def paths(problem):
    line = problem.lines[0]
    return {pattern.path for pattern in generate_patterns(problem, line, all_choices(problem, line))}


def test_patterns_fit_the_period_and_avoid_forbidden_changeovers(problem):
    found = paths(problem)
    assert max(map(len, found)) == 4  # two whole runs of 8 hours, and the ends of two others
    assert (0, 3) in found
    assert (3, 0) not in found
    assert max(map(len, paths(replace(problem, across_periods=False)))) == 3


def test_a_slower_pattern_is_pruned_only_where_the_line_may_idle(problem):
    assert {(0, 1, 2, 3), (0, 2, 1, 3)} & paths(problem) == {(0, 1, 2, 3)}
    assert {(0, 1, 2, 3), (0, 2, 1, 3)} <= paths(replace(problem, may_idle=False))


def test_a_cheaper_pattern_does_not_replace_a_quicker_one(problem):
    line = problem.lines[0]
    cost = line.changeover_cost.copy()
    cost[2, 1] = 0
    assert {(0, 1, 2, 3), (0, 2, 1, 3)} <= paths(
        replace(problem, lines=[replace(line, changeover_cost=cost)])
    )


def test_a_path_runs_its_loop_before_it_leaves():
    changeovers = np.array([[0, 1, 1], [0, 0, 0], [1, 0, 0]])
    assert trace(0, changeovers) == (0, 2, 0, 1)


def test_terminal_stock_covers_the_days_after_a_window(problem):
    assert terminal_stock(problem, 1, 48)[0] == 5 + 20 + 30
    assert terminal_stock(problem, 3, 48)[0] == 5 + 40 + (50 + 60) / 2
    assert terminal_stock(problem, 4, 48)[0] == problem.stock.closing[0]


def test_a_window_adds_up_the_periods_it_merges(problem):
    window = cut_window(problem, [0, 1, 3], closing=np.ones(4))
    assert window.demand[0].tolist() == [10, 50]
    assert window.lines[0].capacity.tolist() == [24, 48]
    assert window.stock.holding_cost[0] == pytest.approx([1, 2])
    assert window.stock.closing.tolist() == [1] * 4


def test_a_merged_period_is_spread_over_the_plants_own(problem):
    # The changeovers take hours 10 to 12 and 47 to 49.
    hours, nothing = np.array([[10.0, 35.0, 47.0, 0.0]]), np.zeros(1)
    plan = LineDraft([(0, 1, 2)], hours > 0, hours, nothing, nothing)
    assert spread(problem.lines[0], plan, [0, 4], 0, 1) == [(0, 1), (1,), (2,), (2,)]
