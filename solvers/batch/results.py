"""A campaign as the tables that are published."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from solvers.batch.campaign import Campaign
from solvers.batch.handover import HOUR, Handover
from solvers.batch.opening import Opening, openings
from solvers.batch.problem import Problem
from solvers.contract import Plant
from solvers.scenarios import fresh_demand, has_scenarios

MICROSECONDS = 3_600_000_000
# Times this close, in hours, differ only by rounding.
SAME_MOMENT = 1.5 / MICROSECONDS
ROW = ["unit", "kind", "family", "product", "batch", "cycle", "start", "end", "quantity"]


def _clock(plant: Plant, hours: Any) -> np.ndarray:
    ticks = np.rint(np.asarray(hours, dtype=float) * MICROSECONDS).astype("timedelta64[us]")
    return np.datetime64(plant.settings["start"], "us") + ticks


def plan_tables(
    plant: Plant, problem: Problem, campaign: Campaign, handover: Handover
) -> dict[str, pd.DataFrame]:
    products, materials, trade = problem.products, problem.materials, campaign.trade
    start = plant.tables["periods"]["period_start"].iloc[0]
    orders = plant.tables["demand"].dropna(subset="period")
    used = trade.made @ materials.recipe
    bought = (used - materials.opening).clip(0, materials.available)
    tables = {
        "plan": pd.DataFrame(
            {
                "period_start": start,
                "product": products.names,
                "produced": trade.made + products.carried,
                "delivered": trade.sold,
                "stock": (products.opening + trade.made - trade.sold).clip(products.floor, products.ceiling),
                "backlog": 0.0,
            }
        ),
        "deliveries": orders[["order", "line", "product", "quantity"]].assign(period_start=start),
        "material_balance": pd.DataFrame(
            {
                "material": pd.Series(materials.names, dtype="str"),
                "opening_stock": materials.opening + materials.carried,
                "bought": bought,
                "used": used + materials.carried,
                "closing_stock": (materials.opening - used).clip(0),
            }
        ),
        "batches": _batches(plant, problem, campaign),
        "batch_cycle": _summary(problem, campaign, handover.carried["end"].to_numpy().max(initial=0.0)),
    }
    if has_scenarios(plant) and plant.settings["scenarios.fresh"]:
        tables["risk"] = _risk(plant, pd.Series(products.opening + trade.made, products.names), start)
    return tables


def _batches(plant: Plant, problem: Problem, campaign: Campaign) -> pd.DataFrame:
    units, pattern, starts = problem.units, campaign.pattern, campaign.timing.starts
    in_turn = np.argsort(starts, kind="stable")
    names = np.array(problem.products.names, dtype=object)[pattern.product[in_turn]]
    numbers = pd.Series(names).groupby(names).cumcount() + 1
    turn, stage = np.indices(pattern.unit.shape).reshape(2, -1)
    batch = in_turn[turn]
    unit, size = pattern.unit[batch, stage], campaign.batch_sizes(problem)[batch]
    times = np.column_stack([starts, pattern.hours(problem)]).cumsum(axis=1)
    return pd.DataFrame(
        {
            "batch": pd.Series([f"{names[k]}-{numbers[k]}" for k in turn], dtype="str"),
            "product": pd.Series(names[turn], dtype="str"),
            "stage": pd.Series([units.stage_names[s] for s in stage], dtype="str"),
            "unit": pd.Series([units.names[u] for u in unit], dtype="str"),
            "quantity": size,
            "fill": size / units.most[pattern.product[batch], unit],
            "start": _clock(plant, times[batch, stage]),
            "end": _clock(plant, times[batch, stage + 1]),
        }
    )


def _summary(problem: Problem, campaign: Campaign, carried_end: float) -> pd.DataFrame:
    units, pattern, timing = problem.units, campaign.pattern, campaign.timing
    queues = (pattern.product[queue] for queue in pattern.queues)
    busy = [
        (units.hours[made, unit] + units.changeover[unit, made, np.roll(made, -1)]).sum()
        for unit, made in enumerate(queues)
    ]
    last = (timing.starts + pattern.hours(problem).sum(axis=1)).max(initial=0.0)
    overhang = max(last + (campaign.repeats - 1) * timing.cycle, carried_end) - problem.horizon
    summary = {
        "repeats": campaign.repeats,
        "cycle_hours": timing.cycle,
        "bottleneck_unit": units.names[np.argmax(busy)] if len(pattern) else None,
        "bottleneck_hours": max(busy),
        "overhang_hours": overhang if overhang > SAME_MOMENT else 0.0,
    }
    return pd.DataFrame([summary])


def _risk(plant: Plant, supply: pd.Series, period_start: pd.Timestamp) -> pd.DataFrame:
    """The campaign stands, and all stock, the closing stock too, goes to whatever demand turns up."""
    demand = fresh_demand(plant, plant.settings["scenarios.fresh"])
    owed = (demand["quantity"] - demand["product"].map(supply)).clip(lower=0)
    owed = owed.where(owed > 1e-6 * demand["quantity"].clip(lower=1), 0.0)
    weighted = demand.assign(
        shortage_chance=(owed > 0) * demand["probability"], expected_backlog=owed * demand["probability"]
    )
    risk = weighted.groupby(["product", "group"], sort=False)[["shortage_chance", "expected_backlog"]].sum()
    risk["shortage_chance"] = risk["shortage_chance"].clip(upper=1.0)
    return risk.reset_index().assign(period_start=period_start)


def schedule_table(plant: Plant, handover: Handover) -> pd.DataFrame:
    """Every repeat of the plan stage's batches, with the changeovers and idle time between them."""
    tables, start = plant.tables, pd.Timestamp(plant.settings["start"])
    batches = tables["batches"].merge(tables["product_families"][["product", "family"]], on="product")
    for side in ("start", "end"):
        batches[side] = (batches[side] - start) / HOUR
    table = pd.DataFrame(
        [
            row
            for unit, opening in openings(plant, handover).items()
            for row in _unit_rows(plant, unit, opening, batches[batches["unit"] == unit].sort_values("start"))
        ],
        columns=ROW,
    )
    return table.assign(
        cycle=table["cycle"].astype("Int64"),
        start=_clock(plant, table["start"]),
        end=_clock(plant, table["end"]),
        step=table.groupby("unit").cumcount() + 1,
    )


def _runs(plant: Plant, opening: Opening, batches: pd.DataFrame) -> Iterator[tuple[Any, ...]]:
    summary, columns = plant.tables["batch_cycle"].iloc[0], ["family", "product", "batch", "quantity"]
    yield from opening.carried[[*columns, "cycle", "start", "end"]].itertuples(index=False)
    runs = list(batches[[*columns, "start", "end"]].itertuples(index=False))
    for repeat in range(int(summary["repeats"])):
        shift = repeat * summary["cycle_hours"]
        yield from ((*what, repeat + 1, start + shift, end + shift) for *what, start, end in runs)


def _unit_rows(plant: Plant, unit: str, opening: Opening, batches: pd.DataFrame) -> Iterator[tuple[Any, ...]]:
    changeovers = plant.tables["unit_changeovers"]
    change_hours = changeovers[changeovers["unit"] == unit].set_index(["from", "to"])["hours"].to_dict()
    setup = None if opening.carried["under_way"].any() else opening.running
    cycle, clock = opening.carried["cycle"].to_numpy().min(initial=1), opening.changeover_left or 0.0
    if changed_over := opening.changeover_left is not None:
        yield unit, "changeover", setup, None, None, cycle, 0.0, clock, np.nan
    for family, product, batch, quantity, repeat, begin, end in _runs(plant, opening, batches):
        if setup is not None and (setup != family or (change_hours[setup, family] > 0 and not changed_over)):
            # It follows the batch before it at once, and belongs to that batch's repeat.
            ready = clock + change_hours[setup, family]
            ready = max(begin, clock) if ready > begin - SAME_MOMENT else ready
            yield unit, "changeover", family, None, None, cycle, clock, ready, np.nan
            clock = ready
        if begin > clock + SAME_MOMENT:
            yield unit, "idle", None, None, None, None, clock, begin, np.nan
        else:
            begin = clock
        setup, cycle, clock, changed_over = family, repeat, end, False
        yield unit, "run", family, product, batch, cycle, begin, clock, quantity
    if plant.settings["horizon.hours"] > clock + SAME_MOMENT:
        yield unit, "idle", None, None, None, None, clock, plant.settings["horizon.hours"], np.nan
