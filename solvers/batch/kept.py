"""Turns frozen batches and `fixed_runs` into pins, and names those that the plant's data rules out."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from solvers.batch.handover import BATCH, HOUR, TICK, Handover, in_hours
from solvers.batch.obstacles import amount, listed
from solvers.batch.opening import Opening, carried_runs
from solvers.batch.problem import ROUNDING, Problem
from solvers.batch.roles import Kept, Pin, holds
from solvers.contract import NoPlan, Plant


class Conflict(NoPlan):
    """Frozen batches that cannot be kept. `hour` is when the first that has to be given up enters."""

    def __init__(self, problems: list[str], hour: float) -> None:
        remedy = "Undo the change, lower schedule.frozen_hours, or set schedule.frozen_conflicts to release."
        super().__init__("\n".join([*problems, remedy]))
        self.problems, self.hour = problems, hour


def gather_kept(plant: Plant, problem: Problem, handover: Handover, starts: dict[str, Opening]) -> Kept:
    """Raises Conflict for a batch that no campaign could keep."""
    family = plant.tables["product_families"].set_index("product")["family"]
    carried, frozen = carried_runs(plant, handover), handover.frozen
    frozen = frozen.assign(family=frozen["product"].map(family), under_way=False, whole=True)
    runs = pd.concat([carried.assign(carried=True), frozen.assign(carried=False)], ignore_index=True)
    start = pd.Timestamp(plant.settings["start"])
    runs["name"] = [
        f'batch "{batch}" of {start + round(entry, 6) * HOUR:%Y-%m-%d %H:%M}'
        for batch, entry in zip(runs["batch"], runs["entry"], strict=True)
    ]
    batches = [own for _, own in runs.groupby(["carried", *BATCH], sort=False)]
    faults = [(own["name"].iloc[0], fault) for own in batches if (fault := _misfit(problem, own))]
    if len(runs) and not faults:
        faults = list(_missed_changeovers(plant, runs, starts))
    if faults:
        lines = [f"The frozen {name} cannot be kept: {fault}." for name, fault in dict(faults).items()]
        first = runs.loc[runs["name"].isin(dict(faults)), "entry"].min()
        raise Conflict(lines, min(first, handover.second_repeat))

    pins = [_frozen_pin(problem, own) for own in batches if not own["carried"].iloc[0]]
    fixed = list(_fixed_pins(plant, problem))
    for at in runs.index[runs["carried"]]:
        run = _frozen_pin(problem, runs.loc[[at]])
        fixed = [pin for pin in fixed if np.isnan(pin.start) or _repeat_that_meets(problem, pin, run) != 1]
    extra, repeats = _not_yet_frozen(problem, fixed, pins, handover.cycle)
    if extra and handover.freezes_all:
        lacking = f"The frozen hours keep the whole campaign, which lacks {listed([p.name for p in extra])}."
        raise Conflict([lacking], handover.second_repeat)
    names = tuple(f"the frozen {name}" for name in runs.loc[runs["carried"], "name"].unique())
    repeats = max(repeats, handover.repeats_begun)
    cycle = handover.cycle if repeats > 1 else None
    return Kept((*pins, *extra), handover.window, handover.freezes_all, cycle, repeats, names)


def _misfit(problem: Problem, runs: pd.DataFrame) -> str | None:
    """Why a batch cannot run as it was planned."""
    units, stages = problem.units, []
    for run in runs.to_dict("records"):
        product, unit, quantity = run["product"], run["unit"], run["quantity"]
        if product not in problem.products.names:
            return f'product "{product}" is gone'
        if unit not in units.names:
            return f'unit "{unit}" is gone'
        at = problem.products.names.index(product), units.names.index(unit)
        stages.append(units.stage[at[1]])
        if np.isinf(units.hours[at]):
            return f'"{product}" has no route on unit "{unit}" any more'
        if run["end"] > problem.latest_end[at[1]] + TICK:
            limit = "its downtime" if run["end"] > units.next_downtime[at[1]] else "the horizon's end"
            return f'it would not leave unit "{unit}" before {limit}'
        if run["whole"] and abs(units.hours[at] - (hours := run["end"] - run["start"])) > TICK:
            return f'it now takes {units.hours[at]:.9g} h on unit "{unit}", not {hours:.6g} h'
        if run["whole"] and not holds(units.least[at], units.most[at], quantity):
            sizes = f"{amount(units.least[at])} to {amount(units.most[at])}"
            return f'unit "{unit}" now takes {sizes}, not {amount(quantity)}'
    if runs["whole"].all() and stages != list(range(units.stages)):
        return "its units are no longer one of each stage"
    return None


def _missed_changeovers(
    plant: Plant, runs: pd.DataFrame, starts: dict[str, Opening]
) -> Iterator[tuple[str, str]]:
    """Each batch that follows an earlier one too soon, and why."""
    needed = plant.tables["unit_changeovers"].set_index(["unit", "from", "to"])["hours"].to_dict()
    for unit, own in runs.sort_values("start").groupby("unit"):
        opening = starts[str(unit)]
        setup, left = opening.running, opening.changeover_left
        ends = {} if setup is None else {setup: left or 0.0}
        clean = left is not None
        for run in own.to_dict("records"):
            if run["start"] < (left or 0.0) - TICK:
                yield run["name"], f'unit "{unit}" is changing over for the first {left:.6g} h'
            if run["under_way"] or (clean and run["family"] == setup):
                ends = {}
            for family, end in ends.items():
                hours = needed[unit, family, run["family"]]
                if pd.isna(hours) and family == setup and run["carried"]:
                    yield run["name"], f'on unit "{unit}" it may not follow "{family}"'
                elif run["start"] < end + hours - TICK:
                    gap = f"{hours:.6g} h, and there are {run['start'] - end:.6g} h"
                    yield run["name"], f'the changeover from "{family}" on unit "{unit}" takes {gap}'
            setup, clean, ends[run["family"]] = run["family"], False, run["end"]


def _frozen_pin(problem: Problem, runs: pd.DataFrame) -> Pin:
    first = runs.iloc[0]
    product = problem.products.names.index(first["product"])
    units = tuple(map(problem.units.names.index, runs["unit"]))
    return Pin(f"the frozen {first['name']}", product, units, first["quantity"], first["start"], frozen=True)


def _fixed_pins(plant: Plant, problem: Problem) -> Iterator[Pin]:
    rows = in_hours(plant, "kept_runs")
    inside = rows["start"].fillna(0.0).between(0, problem.horizon, inclusive="left")
    for row in rows[inside & (rows["source"] == "fixed")].to_dict("records"):
        product, unit = problem.products.names.index(row["product"]), problem.units.names.index(row["unit"])
        yield Pin(row["name"], product, (unit,), float(row["quantity"]), row["start"], frozen=False)


def _not_yet_frozen(
    problem: Problem, fixed: list[Pin], frozen: list[Pin], cycle: float | None
) -> tuple[list[Pin], int]:
    """A fixed batch that an earlier plan has placed may be a frozen one by now, and is not made twice.

    Returns the other fixed batches, and the repeats that it takes to reach the starts of these.
    """
    repeat = np.array([[_repeat_that_meets(problem, pin, by, cycle) for by in frozen] for pin in fixed], int)
    repeat = repeat.reshape(len(fixed), len(frozen))
    # The pins that ask the most are the hardest to place anew, so they are matched first.
    asks = np.array(
        [1 + np.isfinite(pin.quantity) + 2 * len(fixed) * np.isfinite(pin.start) for pin in fixed]
    )
    rows, columns = linear_sum_assignment((repeat > 0) * asks[:, None], maximize=True)
    matched = set(rows[repeat[rows, columns] > 0])
    others = [pin for place, pin in enumerate(fixed) if place not in matched]
    return others, int(repeat[rows, columns].max(initial=1))


def _repeat_that_meets(problem: Problem, pin: Pin, by: Pin, cycle: float | None = None) -> int:
    """In which of its repeats a frozen batch is the fixed one. 0 if in none."""
    unit = pin.units[0]
    if (
        pin.product != by.product
        or unit not in by.units
        or abs(pin.quantity - by.quantity) > 1e-6 * by.quantity
    ):
        return 0
    if np.isnan(pin.start):
        return 1
    late = (
        pin.start - by.start - problem.units.hours[by.product, list(by.units[: by.units.index(unit)])].sum()
    )
    turns = max(min(round(late / cycle), int(problem.horizon / cycle + ROUNDING) - 1), 0) if cycle else 0
    return turns + 1 if abs(late - turns * (cycle or 0.0)) <= TICK else 0
