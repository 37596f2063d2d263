from concurrent.futures import ThreadPoolExecutor

import highspy
import numpy as np
import pytest

from solvers.contract import Budget
from solvers.milp import Model, Solver, concatenate


@pytest.mark.parametrize(
    "operation",
    [
        lambda x: 3 - x[1:, ::2] * np.array([2.0, -1.0]) + x[0, 0],
        lambda x: (np.ones((2, 1, 1)) * x).sum(axis=(0, 2)),
        lambda x: x[[2, 2, 0]] - x.sum(axis=0),
        lambda x: (x + 1)[np.eye(3, 4, dtype=bool)],
        lambda x: x.reshape(2, -1)[:, None] - x[:2, 0][:, None],
    ],
)
def test_expressions_behave_as_arrays(operation):
    values = np.random.default_rng(0).random(12)
    assert operation(Model().variables((3, 4))).value(values) == pytest.approx(
        operation(values.reshape(3, 4))
    )


def test_grouping_shifting_and_joining():
    x, values = Model().variables((3, 2)), np.arange(6.0)
    assert x.sum_by(np.array([1, 0, 1]), 3).value(values).tolist() == [[2, 3], [4, 6], [0, 0]]
    assert x.previous([7, 8, 9]).value(values).tolist() == [[7, 0], [8, 2], [9, 4]]
    assert concatenate([x[2], x[0] + 1]).value(values).tolist() == [4, 5, 1, 2]


def test_a_knapsack_whole_relaxed_and_with_a_later_constraint():
    model = Model()
    taken = model.binaries(3)
    model.require("weight", (taken * [10, 20, 30]).sum() <= 50)
    model.pay(taken * [-60, -100, -120])
    solver = Solver(model)
    assert solver.solve(Budget.of(60), relaxed=True).cost == pytest.approx(-240)
    assert solver.solve(Budget.of(60))[taken] == pytest.approx([0, 1, 1])
    model.require("all", taken.sum() >= 3)
    assert solver.solve(Budget.of(60)).infeasible


def test_a_thread_on_which_highs_already_has_more_workers():
    def solve_after_another():
        other = highspy.Highs()
        other.silent()
        other.setOptionValue("threads", 2)
        other.minimize(other.addVariable())
        model = Model()
        model.pay(model.variables(1, lower=3.0))
        return Solver(model).solve(Budget.of(60)).cost

    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(solve_after_another).result() == pytest.approx(3)
