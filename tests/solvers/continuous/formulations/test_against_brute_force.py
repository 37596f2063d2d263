import pytest

from solvers.contract import NoPlan
from tests.brute_force import best_profit
from tests.plants import load
from tests.random_plants import random_plant
from tests.solvers.continuous.formulations.solving import run

ANY_PATH = ("slots", "compact_slots", "ptbm", "ftbm", "ptbmv", "ftbmv")
ONCE_A_PERIOD = ("tsp", "bilevel")
SMALL = {"lines": 1, "long_changeovers": False, "period_down": False}
CASES = [
    *((seed, SMALL | {"across_periods": True, "families": 2}) for seed in (1, 2)),
    (5, SMALL | {"across_periods": False, "periods": 2}),
    (7, SMALL | {"across_periods": False, "running": True, "running_hours": False, "periods": 2}),
    (8, SMALL | {"families": 3, "periods": 2, "forbidden": True, "max_runs_per_period": True}),
    (9, SMALL | {"lines": 2, "families": 2, "periods": 2}),
    (10, {"lines": 1, "families": 2, "periods": 3, "period_down": True, "across_periods": True}),
]


@pytest.mark.parametrize(("seed", "features"), CASES)
def test_exact_methods_find_the_optimum_and_no_bound_cuts_it_off(tmp_path, seed, features):
    plant = load(random_plant(tmp_path, seed, **features))
    # The brute force's two answers bracket the models', which may change over to a family twice in a period.
    least = best_profit(plant, most_changeovers=6, once_per_period=True)
    most = best_profit(plant, most_changeovers=6)
    if most is None:
        for method in (*ANY_PATH, *ONCE_A_PERIOD):
            with pytest.raises(NoPlan):
                run(plant, method)
        return
    plans = {method: run(plant, method)[0] for method in (*ANY_PATH, *ONCE_A_PERIOD)}
    for method, plan in plans.items():
        assert plan.objective <= most + 1e-3, method
        if plan.bound is None:
            assert "proves no bound" in plan.note
        else:
            assert plan.objective >= least - 1e-3, method
            assert plan.bound == pytest.approx(plan.objective, abs=1e-2), method
    for alike in (ANY_PATH, ONCE_A_PERIOD):
        profits = [plans[method].objective for method in alike]
        assert profits == pytest.approx([profits[0]] * len(alike), abs=1e-3)
    if not features["period_down"]:
        assert all(plans[method].bound is not None for method in ANY_PATH)


@pytest.mark.parametrize("seed", [0, 2, 3])
def test_short_windows_publish_valid_plans(tmp_path, seed):
    features = {"periods": 5, "families": 2, "lines": 1 + seed % 2, "long_min_runs": seed < 2}
    priced = dict.fromkeys(("safety_stock", "storage", "closing_stock"), "priced")
    plant = load(random_plant(tmp_path, seed, max_stock=False, min_stock=False, **features, **priced))
    untouched = run(plant, "tsp", seconds=0)[0].objective
    for method in ("hierarchical", "hybrid", "asynchronous", "detailed"):
        plan, _ = run(plant, method, gap=0.01, window_periods=2, lookahead_periods=seed % 3)
        assert plan.bound is None
        assert plan.objective > untouched, method
