"""Every method against trying everything, on the objective and on both tie-breaks."""

import numpy as np
import pytest

from solvers.contract import NoPlan
from solvers.sequencing.from_tables import build_shops
from solvers.sequencing.local_search import annealing_kernel as kernel
from solvers.sequencing.local_search.annealing import Annealing
from solvers.sequencing.methods import MODELS
from solvers.sequencing.orders import order_book
from solvers.sequencing.rule_of_thumb import rule_of_thumb
from solvers.sequencing.shop import OBJECTIVES
from solvers.sequencing.timing import settle
from tests.solvers.sequencing.enumeration import as_plant, best_score, random_case
from tests.solvers.sequencing.finishing import score, setting, solve


@pytest.fixture(scope="module", params=range(24, 39))
def trial(request, tmp_path_factory):
    seed = request.param
    named, objective, idle = seed % 3 > 0, OBJECTIVES[seed // 3 % 3], seed % 4 > 0
    case = random_case(seed, named)
    plant = as_plant(case, tmp_path_factory.mktemp("mill"))
    plant = setting(plant, objective=objective, idle=idle, max_cycles=case.cycles)
    return plant, ["auto", *(MODELS if named else ())], best_score(case, objective, idle)


def test_every_method_proves_the_best_schedule(trial):
    plant, methods, best = trial
    for method in methods:
        if best is None:
            with pytest.raises(NoPlan):
                solve(plant, formulation=method)
        else:
            outcome = solve(plant, formulation=method)
            assert score(outcome) == pytest.approx(best, abs=1e-4), method
            assert outcome.status(1e-4) == "optimal", method


def test_annealing_alone_finds_it_and_scores_it_rightly(trial):
    """So hot that it wanders through every sequence, and for a count of moves, not a time."""
    plant, _, best = trial
    try:
        shops = [shop for shop in build_shops(plant, order_book(plant)) if len(shop.jobs)]
    except NoPlan:
        assert best is None
        return
    total = np.zeros(3)
    for shop in shops:
        search = Annealing(shop)
        state = search.state_from(rule_of_thumb(shop), seed=1)
        kernel.anneal(search.facts, state, np.zeros(kernel.PARTS), 200_000, True)
        claimed, schedule = state.scores[kernel.BEST].sum(axis=0), settle(shop, search.best_draft(state))
        assert (schedule is None) == (claimed[kernel.BROKEN] > 0)
        total += schedule.score if schedule else np.inf
    assert total == pytest.approx(best or (np.inf,) * 3, abs=1e-4)
