from itertools import permutations

import numpy as np
import pytest

from solvers.sequencing.from_tables import build_shops
from solvers.sequencing.local_search import descent
from solvers.sequencing.local_search import descent_kernel as kernel
from solvers.sequencing.orders import order_book
from tests.solvers.sequencing.finishing import mill, orders


@pytest.mark.parametrize("seed", range(2))
def test_descent_finds_the_best_of_all_orders(tmp_path, seed):
    rng, names = np.random.default_rng(seed), "ABCDEFG"
    run, due, weight = rng.integers(1, 9, 7), rng.integers(1, 40, 7), rng.integers(0, 9, 7)
    change = rng.integers(0, 8, (7, 7))
    pairs = [f"{names[a]},{names[b]},{change[a, b]}" for a, b in permutations(range(7), 2)]
    plant = mill(
        tmp_path,
        products="\n".join(["product", *names]),
        routes="\n".join(["product,unit,rate", *(f"{name},L1,1" for name in names)]),
        changeovers="\n".join(["from,to,hours", *pairs]),
        orders=orders(*zip(names, run, due.tolist(), names, weight, strict=True)),
    )
    every = np.array(list(permutations(range(7))))
    ends = np.cumsum(run[every] + np.pad(change[every[:, :-1], every[:, 1:]], [(0, 0), (1, 0)]), axis=1)
    least = (weight[every] * np.maximum(ends - due[every], 0)).sum(axis=1).min()

    (shop,) = build_shops(plant, order_book(plant))
    assert descent.suits(shop)
    search, costs = descent.Descent(shop), np.full(3, 1e300)
    sequences = np.tile(np.array([7, *range(7), 8], dtype=np.uint32), (4, 1))
    kicks, allowances = search.kicks(rng, 300), np.full(300, 20.0)
    kernel.iterate(search.step, search.terms, sequences, np.zeros((6, 10)), costs, kicks, allowances, 9.0)
    assert costs[kernel.BEST] == pytest.approx(least, abs=1e-3)
    assert sorted(sequences[kernel.BEST]) == list(range(9))
