"""Ties a shop's jobs to the times that `kept_runs` gives them."""

from dataclasses import replace
from fnmatch import fnmatchcase
from typing import Any

import numpy as np
import pandas as pd

from solvers.contract import NoPlan, Plant
from solvers.sequencing.kept_orders import HOUR, cannot_keep, hours_from_start
from solvers.sequencing.shop import KEPT_SLACK, NOISE, Kept, Line, Shop


def kept_units(kept: pd.DataFrame, work: pd.DataFrame, hours: np.ndarray, units: list[str]) -> None:
    """Takes from each kept job its routes on every other unit."""
    runs = kept[kept["kind"] == "run"].drop_duplicates(["piece", "unit"])
    job_of = dict(zip(work["piece"], work["job"], strict=True))
    first: dict[str, str] = {}
    for run in _records(runs):
        job = job_of.get(run.piece)
        if job is None:
            raise _refuse(run, "no order is open for it")
        if run.piece in first:
            raise _refuse(run, f"it is also held on another unit, as {first[run.piece]}")
        if run.unit not in units or np.isinf(hours[job, units.index(run.unit)]):
            raise _refuse(run, f"{run.unit} is not a last-stage unit with a route for all of it")
        hours[job, np.array(units) != run.unit], first[run.piece] = np.inf, run.name


def keep(plant: Plant, shop: Shop, rows: pd.DataFrame) -> Shop:
    """The shop with its kept times, and with the material that its kept runs leave."""
    if not rows["unit"].isin([line.name for line in shop.lines]).any():
        return shop
    shop = replace(
        shop, jobs=replace(shop.jobs, hours=shop.jobs.hours.copy()), kept=Kept.none(len(shop.jobs))
    )
    for at, line in enumerate(list(shop.lines)):
        if len(own := rows[rows["unit"] == line.name]):
            shop.lines[at] = _keep_line(shop, at, own)
    return _take_material(plant, shop)


def _records(rows: pd.DataFrame) -> list[Any]:
    return list(rows.itertuples(index=False))


def _refuse(row: Any, why: str) -> NoPlan:
    return NoPlan(cannot_keep(row.name, row.frozen, why))


def _keep_line(shop: Shop, at: int, rows: pd.DataFrame) -> Line:
    line, jobs, kept = shop.lines[at], shop.jobs, shop.kept
    job_of = {piece: job for job, piece in enumerate(jobs.piece)}
    clock = line.calendar.clock
    rows = rows.assign(begins=clock(rows["start"].to_numpy()), ends=clock(rows["end"].to_numpy()))
    runs = rows[rows["frozen"] & (rows["kind"] == "run")]
    last_ends, first_cycle = runs.groupby("piece")["ends"].max().to_dict(), runs["cycle"].min()
    until, last = 0.0, -1
    changeover: Any = None
    for row in _records(rows):
        if row.kind != "run":
            until = max(until, row.ends)
            changeover = changeover or (row if row.kind == "changeover" else None)
            continue
        job = job_of[row.piece]
        if job in kept.names:
            # The later rows of a run say nothing new.
            if kept.frozen[job] != row.frozen and not row.frozen and abs(row.begins - kept.start[job]) > 1e-6:
                raise _refuse(row, f"it is also held at another time, as {kept.names[job]}")
            if kept.frozen[job] or not row.frozen:
                continue
            if abs(row.begins - kept.start[job]) > 1e-6:
                raise _refuse(row, f"it is also held at another time, as {kept.names[job]}")
        start = row.begins
        if np.isnan(start):
            change = float(shop.changeovers(at, np.array(last), np.array(job))[0])
            start = kept.start[last] + jobs.hours[last, at] + (change if np.isfinite(change) else 0.0)
        elif abs(float(line.calendar.wall(start + 2 * KEPT_SLACK)) - row.start) > 1e-6:
            raise _refuse(row, f"{line.name} is down or changing over at its start")
        kept.start[job], kept.frozen[job], kept.names[job] = start, row.frozen, row.name
        if row.frozen:
            # To the microsecond, a run that has not changed ends when it did.
            if abs(start + jobs.hours[job, at] - last_ends[row.piece]) < KEPT_SLACK < jobs.hours[job, at]:
                jobs.hours[job, at] = last_ends[row.piece] - start
            if shop.cycles and pd.notna(row.cycle):
                kept.cycle[job] = row.cycle - first_cycle + 1
            if last < 0 and changeover is None and jobs.family[job] == line.running:
                line = line.set_up_already()
        if row.frozen or changeover:
            until = max(until, start + jobs.hours[job, at])
        if changeover:
            kept.change_start[job], changeover = changeover.begins, None
        last = job
    if changeover:
        raise _refuse(changeover, "no kept run follows it")
    return replace(line, frozen_until=until)


def _take_material(plant: Plant, shop: Shop) -> Shop:
    """Kept runs have the first claim. Their times are known, and so is what they use by each period's end."""
    jobs, left, needs = shop.jobs, shop.material.copy(), shop.jobs.needs.copy()
    crumb = NOISE * (shop.material[:, -1:] + 1) + 1e-7 * shop.material
    for job in sorted(shop.kept.names, key=lambda job: (not shop.kept.frozen[job], shop.kept.start[job])):
        at = int(jobs.hours[job].argmin())
        edges = shop.lines[at].calendar.clock(shop.period_ends)
        left -= needs[job, :, None] * np.clip((edges - shop.kept.start[job]) / jobs.hours[job, at], 0.0, 1.0)
        needs[job] = 0.0
        for group, period in np.argwhere(left < -crumb).tolist():
            by = pd.Timestamp(plant.settings["start"]) + shop.period_ends[period] * HOUR
            short = f"{-left[group, period]:.6g} short of material for {shop.groups[group]}"
            why = f"by {by:%Y-%m-%d %H:%M}, stock and the plan leave it {short}"
            raise NoPlan(cannot_keep(shop.kept.names[job], shop.kept.frozen[job], why))
    left = np.minimum.accumulate(np.maximum(left, 0.0)[:, ::-1], axis=1)[:, ::-1]
    return replace(shop, jobs=replace(jobs, needs=needs), material=left)


def cycles_under_way(plant: Plant, kept: pd.DataFrame) -> dict[str, dict[str, float]]:
    """By unit and family: what the cycle of the first frozen run made before the horizon's start.

    That cycle may be older than the previous plan. What it lacked there of a minimum or a warm-up was then
    made earlier still.
    """
    previous, runs = plant.tables.get("previous_schedule"), kept[kept["frozen"] & (kept["kind"] == "run")]
    if not plant.settings["schedule.max_cycles"] or previous is None or runs.empty:
        return {}
    previous = previous[previous["kind"] == "run"]
    start, end = (hours_from_start(plant, previous[column]) for column in ("start", "end"))
    previous = previous.assign(
        past=previous["quantity"] * np.clip(-start / np.maximum(end - start, 1e-12), 0, 1)
    )
    least = plant.tables["unit_families"].groupby("family")["cycle_min_quantity"].max().fillna(0.0)
    units = plant.tables["units"]
    opened = {*runs.loc[runs["hours_before"] > 0, "unit"], *units.loc[units["changeover_hours"] > 0, "unit"]}
    carried = {}
    for unit, cycle in runs.dropna(subset="cycle").groupby("unit")["cycle"].min().items():
        rows = previous[(previous["unit"] == unit) & (previous["cycle"] == cycle)]
        sums = rows.groupby("family")[["past", "quantity"]].sum()
        made = {str(family): float(amount) for family, amount in sums["past"].items() if amount > 0}
        if cycle == 1 and (made or unit in opened):
            ran = rows.sort_values("step")["family"].unique().tolist()
            for place, family in enumerate(ran):
                if (short := least.get(family, 0.0) - sums["quantity"][family]) > 1e-6:
                    made[family] = made.get(family, 0.0) + short
                if (first := warm_up_of(plant, family)) and first not in ran[:place]:
                    made.setdefault(first, max(least.get(first, 0.0), NOISE))
        carried[str(unit)] = made
    return carried


def warm_up_of(plant: Plant, family: str) -> str | None:
    written = plant.tables["families"][["family", "warm_up"]].to_numpy()
    first = next((w for name, w in written if name == family or fnmatchcase(family, name)), None)
    # A pattern may match the warm-up family itself, which needs none.
    return None if pd.isna(first) or first == family else first
