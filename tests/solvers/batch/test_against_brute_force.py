"""Both formulations, and each half of the default, against every campaign of tiny plants."""

from dataclasses import replace
from functools import cache

import pytest

from solvers.batch.board import Board
from solvers.batch.from_tables import build_problem
from solvers.batch.kind import KIND
from solvers.batch.proof import Proof
from solvers.contract import Budget, NoPlan
from tests.plants import load
from tests.solvers.batch.tiny import Tiny, solved

SEEDS = [4, 9, 26, 28, 32, 43]


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    """For a seed: the plant, its best profit and cycle, and the best if only neighbours need changeovers."""

    @cache
    def make(seed):
        tiny = Tiny(seed)
        best = tiny.optimum()
        lenient = tiny.optimum(neighbours_only=True) if tiny.awkward else best
        return load(tiny.write(tmp_path_factory.mktemp("tiny"))), best, lenient

    return make


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("formulation", ["auto", "slots"])
def test_the_best_profit_in_the_shortest_cycle(case, seed, formulation):
    plant, best, lenient = case(seed)
    plant = replace(plant, settings={**plant.settings, "plan.formulation": formulation})
    if best is None:
        with pytest.raises(NoPlan, match="cannot be met"):
            solved(plant)
        return
    plant, outcome = solved(plant)
    verdict = KIND.audit(plant)
    assert verdict.violations == []
    assert verdict.objective == pytest.approx(outcome.objective)
    assert outcome.bound == pytest.approx(lenient[0])
    if formulation == "auto" or best == lenient:
        assert (outcome.objective, plant.tables["batch_cycle"]["cycle_hours"][0]) == pytest.approx(best)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_proof_alone_misses_no_campaign(case, seed):
    plant, best, _ = case(seed)
    board = Board(build_problem(plant), Budget.of(300))
    assert Proof(board).run(board.budget)
    board.shortening = True
    assert Proof(board).run(board.budget)
    assert (board.best and (board.best.profit, board.best.timing.cycle)) == (best and pytest.approx(best))
