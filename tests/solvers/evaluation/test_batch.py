"""Schedules typed for the small batch plant, whose best campaign is one full batch of each product."""

import pytest

from tests.plants import load
from tests.solvers.batch import small
from tests.solvers.batch.tiny import Tiny, solved
from tests.solvers.evaluation.judging import exports, judged

# 300 of each are made. A sells 100 at 6 and 200 at 5, and B 280 at 4. 500 of material are bought.
BEST = 600 + 1000 + 1120 - 600 - 500 - 10 - 50


@pytest.fixture(scope="module")
def plant(tmp_path_factory):
    return load(small.write(tmp_path_factory.mktemp("small")))


@pytest.mark.parametrize("seed", [4, 26])
def test_a_solver_s_schedule_is_worth_what_the_solver_says(seed, tmp_path):
    plant = load(Tiny(seed).write(tmp_path / "tiny"))
    best, outcome = solved(plant)
    for export in exports(best.tables["schedule"]):
        found = judged(plant, tmp_path, export)
        assert (found.broken, found.objective) == ([], pytest.approx(outcome.objective))


@pytest.mark.parametrize(
    "text",
    [
        "unit,product\nMixer,A\nMixer,B",
        "unit,product,quantity\nMixer,A,100\nMixer,B,100\nDryer,A,100\nDryer,B,100",
        "unit,product,batch,start\nDryer,B,y,2027-01-04 07:00\nMixer,A,x,2027-01-04 00:00",
    ],
)
def test_one_campaign_is_completed_and_repeated(text, plant, tmp_path):
    found = judged(plant, tmp_path, text)
    assert (found.broken, found.objective) == ([], pytest.approx(BEST))
    assert [found.figures[name] for name in ("repeats", "cycle hours")] == pytest.approx([3, 10])


def test_a_horizon_with_no_orders_sells_to_the_quota(tmp_path):
    plant = load(small.write(tmp_path / "plant", orders="order,product,quantity,due\n1,A,100,2027-02-01"))
    found = judged(plant, tmp_path, "unit,product\nMixer,A\nMixer,B")
    # No order pays its 1 more for 100 of A.
    assert (found.broken, found.objective) == ([], pytest.approx(BEST - 100))


def test_listed_repeats_are_all_that_run(plant, tmp_path):
    found = judged(plant, tmp_path, "unit,product,cycle,quantity\nMixer,A,1,60\nMixer,B,1,100")
    assert found.places == [(None, "orders"), (None, "closing_stock")]
    assert [found.figures[name] for name in ("repeats", "late orders", "late quantity")] == [1, 1, 40]


@pytest.mark.parametrize(
    ("rows", "place"),
    [
        ("Mixer,A,100,\nMixer,B,120,", (3, "volume")),
        ("Mixer,A,100,2027-01-04 00:00\nMixer,B,100,2027-01-04 04:00", (3, "changeover_hours")),
        ("Mixer,A,100,2027-01-04 00:00\nDryer,A,100,2027-01-04 03:00", (2, "zero_wait")),
    ],
)
def test_a_broken_rule_is_named_with_its_row(rows, place, plant, tmp_path):
    assert place in judged(plant, tmp_path, f"unit,product,quantity,start\n{rows}").places
