"""The previous campaign, frozen hours and fixed batches."""

import numpy as np
import pandas as pd
import pytest

from solvers.batch.kind import KIND
from solvers.contract import NoPlan, Unsuitable
from tests.plants import load
from tests.solvers.batch.small import edited, with_settings, write
from tests.solvers.batch.tiny import Tiny, audited, solved

HOUR = pd.Timedelta(hours=1)


def after(plant, earlier, hours=0, frozen=0, **settings):
    """The plant, `hours` into an earlier plan. Its units are set up as that plan leaves them."""
    rows, start = earlier.tables["schedule"], pd.Timestamp(plant.settings["start"])
    rows = rows.assign(start=rows["start"] - hours * HOUR, end=rows["end"] - hours * HOUR)
    tables = {"previous_schedule": rows, "units": earlier.tables["units"]}
    if hours:
        last = rows[(rows["kind"] != "idle") & (rows["start"] < start)].groupby("unit").last()
        left = ((last["end"] - start) / HOUR).where(last["kind"] == "changeover").clip(lower=0)
        units = tables["units"]
        running = units["unit"].map(last["family"]).astype(object).fillna(units["running"])
        tables["units"] = units.assign(running=running, changeover_hours=units["unit"].map(left))
    return with_settings(plant.with_tables(tables), schedule_frozen_hours=frozen, **settings)


def pinned(plant, *pins):
    """Each pin is a product, a unit, an hour and a quantity."""
    rows = pd.DataFrame(pins, columns=["product", "unit", "start", "quantity"]).astype({"quantity": float})
    start = pd.Timestamp(plant.settings["start"]) + pd.to_timedelta(rows["start"].astype(float), "h")
    names = [f"pin {number + 1}" for number in rows.index]
    return plant.with_tables({"kept_runs": rows.assign(start=start, end=pd.NaT, source="fixed", name=names)})


def runs(plant, unit, *columns):
    rows = plant.tables["schedule"].query("kind == 'run' and unit == @unit")
    hours = (rows["start"] - pd.Timestamp(plant.settings["start"])) / HOUR
    return list(rows.assign(start=hours)[["product", "start", *columns]].itertuples(index=False, name=None))


def rules_broken(plant):
    return {violation.rule for violation in KIND.audit(plant).violations}


@pytest.fixture(scope="module")
def first(plant):
    """A on the mixer at 0, 10 and 20 h, and B at 5, 15 and 25 h. The dryer follows 2 h later."""
    earlier, _ = audited(pinned(plant, ("A", "Mixer", 0, None), ("B", "Mixer", 5, None)))
    assert runs(earlier, "Dryer") == list(zip("ABABAB", range(2, 30, 5), strict=True))
    return earlier.with_tables({"kept_runs": plant.tables["kept_runs"]})


@pytest.mark.parametrize(("leader", "formulation"), [("A", "auto"), ("B", "auto"), ("B", "slots")])
def test_of_equally_good_campaigns_the_previous_one_stays(plant, leader, formulation):
    earlier, _ = audited(pinned(plant, (leader, "Mixer", 0, None), ("AB"[leader == "A"], "Mixer", 5, None)))
    again, outcome = audited(after(plant, earlier, plan_formulation=formulation))
    pd.testing.assert_frame_equal(again.tables["schedule"], earlier.tables["schedule"])
    assert "previous plan's campaign stays" in outcome.note


def test_a_previous_campaign_that_is_worse_or_no_longer_fits_gives_way(plant, first):
    poor, outcome = audited(with_settings(plant, rules_repeats=2))
    assert outcome.objective < 1500
    for earlier in (
        poor,
        edited(first, "schedule", "product == 'A'", product="Gone"),
        edited(first, "schedule", "unit == 'Dryer'", unit="Gone"),
        edited(first, "schedule", "product == 'B'", product="A"),
        edited(first, "schedule", "kind == 'run'", batch=None),
    ):
        assert (
            audited(after(plant, earlier, 0).with_tables({"units": plant.tables["units"]}))[1].objective
            == 1560
        )


def test_frozen_hours_keep_their_batches_and_free_the_rest(plant, first):
    worthless = edited(plant, "products", "product == 'A'", price=0)
    worthless = edited(edited(worthless, "demand", "product == 'A'"), "orders", "product == 'A'")
    assert {product for product, _ in runs(audited(after(worthless, first))[0], "Mixer")} == {"B"}
    again, outcome = audited(after(worthless, first, frozen=4))
    assert runs(again, "Mixer", "quantity")[0] == ("A", 0, 100)
    assert runs(again, "Mixer")[1] == ("B", 5)
    assert outcome.bound == pytest.approx(outcome.objective)


def test_frozen_hours_that_reach_a_second_repeat_keep_the_campaign_but_not_its_count(plant, first):
    scarce = edited(plant, "materials", "row > 0", available=390)
    again, outcome = audited(after(scarce, first, frozen=11))
    assert runs(again, "Mixer", "quantity") == runs(first, "Mixer", "quantity")[:4]
    assert (outcome.bound, "whole campaign" in outcome.note) == (outcome.objective, True)


def test_a_batch_under_way_is_finished_without_paying_for_it_twice(plant, first):
    again, outcome = audited(after(plant, first, hours=3, frozen=13))
    assert runs(again, "Dryer", "cycle")[:4] == [("A", 0, 0), ("B", 4, 1), ("A", 9, 1), ("B", 14, 2)]
    assert again.tables["plan"]["produced"].tolist() == [300, 200]
    assert again.tables["material_balance"]["used"].tolist() == [400]
    # Sales of 600 + 1,000 + 720, less 300 for material, 400 for operating and 60 for holding.
    assert outcome.objective == pytest.approx(1560)


def test_a_changeover_under_way_comes_first(plant):
    changing = edited(plant, "units", "unit == 'Dryer'", running="B", changeover_hours=3.0)
    again, _ = audited(changing)
    rows = again.tables["schedule"].query("unit == 'Dryer'")
    assert (rows["kind"].iloc[0], rows["end"].iloc[0] - rows["start"].iloc[0]) == ("changeover", 3 * HOUR)
    assert runs(again, "Dryer")[0] in (("B", 3), ("A", 4))
    assert "changeover_hours" in rules_broken(edited(again, "units", "unit == 'Dryer'", changeover_hours=2.0))


@pytest.mark.parametrize(
    ("table", "where", "values", "words"),
    [
        ("unit_routes", "product == 'B' and unit == 'Mixer'", {"hours": 3}, 'now takes 3 h on unit "Mixer"'),
        ("unit_routes", "product == 'B' and unit == 'Dryer'", {"size_factor": 2.5}, "20 to 80, not 100"),
        (
            "unit_changeovers",
            "hours > 0",
            {"hours": 2},
            'from "A" on unit "Dryer" takes 2 h, and there are 1 h',
        ),
    ],
)
def test_a_frozen_batch_that_cannot_be_kept_is_named_or_released(plant, first, table, where, values, words):
    changed = after(edited(plant, table, where, **values), first, frozen=8)
    with pytest.raises(NoPlan, match=f'batch "B-1" of 2027-01-04 05:00 cannot be kept: .*{words}'):
        solved(changed)
    changed = edited(changed, table.removeprefix("unit_"), where, **values)
    again, outcome = audited(with_settings(changed, schedule_frozen_conflicts="release"))
    assert runs(again, "Mixer", "quantity")[0] == ("A", 0, 100)
    assert outcome.note.startswith(
        'Released the frozen batches from 2027-01-04 05:00 on. The frozen batch "B-1"'
    )


def test_a_frozen_campaign_that_misses_the_orders_is_named(plant, first):
    more = edited(plant, "demand", "product == 'A'", quantity=350)
    with pytest.raises(NoPlan, match=r'(?s)frozen batch "A-1".*"A" it makes 300 at most.*frozen_hours'):
        solved(after(more, first, frozen=11))


def test_a_fixed_size_and_a_start_in_a_later_repeat(plant):
    again, outcome = audited(pinned(plant, ("A", "Dryer", 14, 80)))
    assert ("A", 14, 80, 2) in runs(again, "Dryer", "quantity", "cycle")
    # 60 less of A, each of which earned 5 - 1 - 1.
    assert (outcome.objective, outcome.bound) == pytest.approx((1380, 1380))


def test_a_fixed_batch_that_is_frozen_too_is_made_once(plant, first):
    for hours, start in ((0, 7), (6, 1), (0, 27), (3, 14)):
        again, _ = audited(pinned(after(plant, first, hours, frozen=6), ("B", "Dryer", start, 100)))
        assert runs(again, "Dryer").count(("B", start)) == 1


@pytest.mark.parametrize(
    ("pins", "words"),
    [
        ([("A", "Dryer", 1, None)], "pin 1 cannot reach its unit until 2 h"),
        ([("A", "Dryer", None, 30)], "no unit that can take pin 1"),
        ([("A", "Mixer", 3, None), ("B", "Mixer", 4, None)], "keeps pin 1; pin 2.*Change fixed_runs"),
    ],
)
def test_fixed_batches_that_cannot_be_are_named(plant, pins, words):
    with pytest.raises(NoPlan, match=f"(?s){words}"):
        solved(pinned(plant, *pins))


def test_fixed_runs_come_from_their_file(tmp_path):
    plant = load(write(tmp_path, fixed_runs="unit,product,start,quantity\nMixer,B,,60\nMixer,A,2026-12-01,"))
    assert {size for product, _, size in runs(audited(plant)[0], "Mixer", "quantity") if product == "B"} == {
        60
    }
    with pytest.raises(Unsuitable, match="cannot keep"):
        KIND.accept(with_settings(plant, plan_formulation="slots"))


def test_the_audit_misses_nothing_that_was_to_be_kept(plant, first):
    other, _ = audited(pinned(plant, ("B", "Mixer", 0, None)))
    assert rules_broken(after(other, first, frozen=1)) == {"frozen"}
    assert rules_broken(after(other, first, frozen=1, schedule_frozen_conflicts="release")) == {"frozen"}
    assert rules_broken(after(first, edited(first, "schedule", "batch == 'A-1'"), frozen=6)) == {"frozen"}
    for pins in ([("A", "Mixer", 1, None)], [("A", "Mixer", None, 99)], [("A", "Mixer", None, None)] * 2):
        assert rules_broken(pinned(first, *pins)) == {"fixed"}
    carrying, _ = audited(after(plant, first, hours=3, frozen=1))
    assert rules_broken(with_settings(carrying, schedule_frozen_hours=0)) == {"frozen"}


@pytest.mark.parametrize("seed", [26, 32])
def test_a_pin_against_brute_force(tmp_path, seed):
    tiny = Tiny(seed)
    product, unit = list(tiny.routes)[-1]
    plant, best = (
        pinned(load(tiny.write(tmp_path)), (product, unit, None, None)),
        tiny.optimum(pin=(product, unit)),
    )
    if best is None:
        with pytest.raises(NoPlan):
            solved(plant)
    else:
        again, outcome = audited(plant)
        assert (outcome.objective, again.tables["batch_cycle"]["cycle_hours"][0]) == pytest.approx(best)


@pytest.mark.parametrize("seed", [9, 43])
def test_random_plants_can_be_frozen_again_and_again(tmp_path, seed):
    """With nothing owed and no limit on stock or materials, the previous plan can always go on."""
    tiny, random = Tiny(seed), np.random.default_rng(seed)
    tiny.available, tiny.finish = None, False
    for item in tiny.items.values():
        item.ordered, item.closing, item.quota = 0, 0, 900
    plant = load(tiny.write(tmp_path))
    earlier, _ = audited(plant)
    for hours in (random.integers(1, 30) / 3, 0, random.integers(1, 12)):
        earlier, outcome = audited(after(plant, earlier, hours, frozen=random.choice([2, 7, 16])))
        assert outcome.bound >= outcome.objective - 1e-6
