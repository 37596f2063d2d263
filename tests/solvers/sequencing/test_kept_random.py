"""Frozen and pinned runs on seeded random mills."""

import random
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from solvers.contract import Budget, NoPlan
from solvers.sequencing.from_tables import build_shops
from solvers.sequencing.local_search import annealing_kernel as kernel
from solvers.sequencing.local_search.annealing import Annealing
from solvers.sequencing.mending import mend
from solvers.sequencing.orders import order_book
from solvers.sequencing.rule_of_thumb import rule_of_thumb
from solvers.sequencing.shop import OBJECTIVES
from solvers.sequencing.timing import settle
from tests.solvers.sequencing.enumeration import as_plant, best_score, random_case
from tests.solvers.sequencing.finishing import START, hours, kept, score, setting, solve

HOUR = pd.Timedelta(hours=1)
SEEDS = range(4)


def work_of(case, job):
    number = 1 + sum(len(other.orders) for other in case.jobs[: [id(j) for j in case.jobs].index(id(job))])
    return {"campaign": job.campaign} if job.campaign else {"order": f"O{number}"}


@pytest.mark.parametrize("seed", SEEDS)
def test_pins_get_the_best_schedule_that_holds_them(tmp_path, seed):
    rng, case = random.Random(seed), random_case(seed, named=seed % 2, count=4)
    objective, idle = OBJECTIVES[seed % 3], seed % 7 < 6
    case.frozen_idle = min(rng.choice([0, 0, 3]), case.downtime.get("L1", [9])[0]) * idle
    rows = [{"kind": "idle", "start": 0, "end": case.frozen_idle}] * bool(case.frozen_idle)
    for job in rng.sample(case.jobs, rng.choice([1, 2])):
        line = rng.choice([line for line, family in case.rates if family == job.family])
        down = range(*case.downtime.get(line, (0, 0)))
        start = rng.choice([hour for hour in range(12 * idle, 45 if idle else 9) if hour not in down] or [50])
        case.pins[id(job)] = line, start
        rows.append({"unit": line, "start": start, **work_of(case, job)})
    plant = setting(
        kept(as_plant(case, tmp_path), *rows), objective=objective, idle=idle, max_cycles=case.cycles
    )

    if (best := best_score(case, objective, idle)) is None:
        with pytest.raises(NoPlan):
            solve(plant)
        return
    outcome = solve(plant)
    assert score(outcome) == pytest.approx(best, abs=1e-4)
    assert outcome.bound == pytest.approx(best[0], abs=1e-3)
    for shop in (shop for shop in build_shops(plant, order_book(plant)) if len(shop.jobs)):
        search = Annealing(shop)
        state = search.state_from(mend(shop, rule_of_thumb(shop)), seed=1)
        kernel.anneal(search.facts, state, np.zeros(kernel.PARTS), 20_000, True)
        claimed, schedule = state.scores[kernel.BEST].sum(axis=0), settle(shop, search.best_draft(state))
        assert (schedule is None) == (claimed[kernel.BROKEN] > 0)
        assert schedule is None or schedule.score[1:] == pytest.approx(claimed[1:3])


def a_day_later(case, folder, schedule, frozen_hours):
    """The mill a day on, without the orders that are made, and with its set-ups and frozen rows."""
    start = START + 24 * HOUR
    rows = schedule[schedule["kind"] != "downtime"]
    work = rows["order"].fillna(rows["campaign"])
    piece = (
        (work != work.shift())
        | (rows["kind"] != rows["kind"].shift())
        | (rows["unit"] != rows["unit"].shift())
    ).cumsum()
    began, ends = rows.groupby(piece)["start"].transform("min"), rows.groupby(piece)["end"].transform("max")
    runs, past = (
        rows["kind"] == "run",
        (rows["end"].clip(upper=start) - rows["start"].clip(upper=start)) / HOUR,
    )
    done, length = work[runs & (ends <= start)], (rows["end"] - rows["start"]) / HOUR
    used = (rows["quantity"] * past / length)[runs].groupby(rows["family"]).sum()
    material = {f: [a + b - used.get(f, 0), *rest, 9999] for f, (a, b, *rest) in case.material.items()}
    plant = as_plant(replace(case, material=material), folder, day=1)

    setups = rows[(began < start) & (rows["kind"] != "idle")].groupby("unit")["family"].last()
    changing = (rows["kind"] == "changeover") & (began < start)
    units = plant.tables["units"]
    units = units.assign(
        running=units["unit"].map(setups).fillna(units["running"]),
        changeover_hours=units["unit"].map((length - past)[changing].groupby(rows["unit"]).sum()),
    )
    last = rows[runs & (began < start + frozen_hours * HOUR)].groupby("unit")["step"].max()
    frozen = rows.assign(
        start=rows["start"].clip(lower=start),
        quantity=rows["quantity"] * (1 - past / length),
        hours_before=past.groupby(piece).transform("sum").where(runs, 0.0),
        source="frozen",
        name="a frozen row",
    )[((rows["end"] > start) | (began >= start)) & ~changing & (rows["step"] <= rows["unit"].map(last))]
    pin = rows[runs & (rows["start"] == began) & (began >= start + frozen_hours * HOUR)].tail(1)
    pin = pin.assign(end=pd.NaT, quantity=np.nan, source="fixed", name="a pin")
    still_open = {
        name: table[~table["order"].isin(done) & ~table["campaign"].isin(done)]
        for name in ("orders", "demand")
        for table in [plant.tables[name]]
    }
    tables = {"units": units, "previous_schedule": rows, "kept_runs": pd.concat([frozen, pin]), **still_open}
    return plant.with_tables(tables), rows[runs & (ends > start)]


@pytest.mark.parametrize("seed", SEEDS)
def test_a_plan_can_be_frozen_a_day_later_and_gets_no_worse(tmp_path, seed):
    case = random_case(100 + seed, named=seed % 3 == 0, count=13)
    case.changeovers = {pair: (2 if h is None else h, cost) for pair, (h, cost) in case.changeovers.items()}
    case.rates = {key: rate * 0.37 for key, rate in case.rates.items()}
    case.cycles = case.cycles and 8
    settings = {
        "objective": OBJECTIVES[seed // 2 % 3],
        "max_cycles": case.cycles,
        "idle": seed % 5 > 0 or bool(case.material),
    }
    first = solve(as_plant(case, tmp_path / "first"), Budget.of(0.15, repeatable=True), **settings)
    plant, ahead = a_day_later(case, tmp_path / "second", first.tables["schedule"], frozen_hours=20)

    second = solve(plant, Budget.of(0.15, repeatable=True, seed=1), **settings)
    held = plant.tables["kept_runs"].query("kind == 'run'")
    now = second.tables["schedule"].query("kind == 'run'")
    assert set(zip(held["unit"], hours(held["start"]), strict=True)) <= set(
        zip(now["unit"], hours(now["start"]), strict=True)
    )
    assert now["quantity"].sum() <= ahead["quantity"].sum() + 1e-6
    assert second.objective <= first.objective + 1e-6
