"""Builds a mill's shops from its tables."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from solvers.contract import NoPlan, Plant
from solvers.sequencing.kept_jobs import cycles_under_way, keep, kept_units, warm_up_of
from solvers.sequencing.kept_orders import hours_from_start, kept_rows
from solvers.sequencing.orders import finishing_units, material
from solvers.sequencing.shop import NOISE, SAME_MOMENT, Calendar, Cycles, Jobs, Kept, Line, Shop


def build_shops(plant: Plant, book: pd.DataFrame) -> list[Shop]:
    """Every finishing line is in one shop, even if it has no work."""
    units = finishing_units(plant)
    work = book[book["made"] > 0]
    work, kept = work.assign(job=pd.factorize(work["piece"])[0]), kept_rows(plant)
    hours = _hours(plant, work, units["unit"].tolist())
    kept_units(kept, work, hours, units["unit"].tolist())
    carried = cycles_under_way(plant, kept)
    wanted = work.groupby("group")["made"].sum()
    scarce = {
        group: limit
        for group, limit in sorted(material(plant).items())
        if wanted.get(group, 0.0) > limit[0] * (1 + NOISE)
    }

    can_run = np.isfinite(hours)[work["job"]]
    shared = [can_run[(work["group"] == group).to_numpy()].any(axis=0) for group in scarce]
    ties = np.vstack([can_run, *shared]).astype(float)
    count, shop_of = connected_components(ties.T @ ties)
    shops = []
    for number in range(count):
        own = shop_of == number
        part = work[can_run[:, own].any(axis=1)].sort_values("job", kind="stable")
        groups = set(part["group"])
        limits = {group: limit for group, limit in scarce.items() if group in groups}
        shop = _shop(plant, part, units[own], hours[np.ix_(part["job"].unique(), own)], limits, carried)
        shops.append(keep(plant, shop, kept))
    return shops


def _hours(plant: Plant, work: pd.DataFrame, units: list[str]) -> np.ndarray:
    routes = plant.tables["unit_routes"]
    rates = routes.assign(rate=routes["rate"] * routes["yield"]).pivot(
        index="product", columns="unit", values="rate"
    )
    rate = rates.reindex(index=work["product"], columns=units).to_numpy(dtype=float)
    hours = np.zeros((work["job"].nunique(), len(units)))
    np.add.at(hours, work["job"], np.where(np.isnan(rate), np.inf, work["made"].to_numpy()[:, None] / rate))
    for job in np.flatnonzero(np.isinf(hours).all(axis=1)):
        orders = work[work["job"] == job]
        raise NoPlan(
            f"Campaign {orders['campaign'].iloc[0]} must run on one unit, and none has a route for all of "
            f"{', '.join(orders['product'].unique())}. Split the campaign, or add a route."
        )
    return hours


def _shop(
    plant: Plant,
    work: pd.DataFrame,
    units: pd.DataFrame,
    hours: np.ndarray,
    limits: dict[str, np.ndarray],
    carried: dict[str, dict[str, float]],
) -> Shop:
    families = sorted(set(work["family"]).union(*(carried.get(unit, ()) for unit in units["unit"])))
    cycles = _cycles(plant, families, set(work["family"])) if plant.settings["schedule.max_cycles"] else None
    period_ends = plant.tables["periods"]["end_hour"].to_numpy(dtype=float)
    return Shop(
        objective=plant.settings["schedule.objective"],
        may_idle=plant.settings["rules.idle"],
        families=families,
        lines=[_line(plant, row, families, carried.get(row["unit"], {})) for row in units.to_dict("records")],
        jobs=_jobs(work, families, hours, list(limits)),
        cycles=cycles,
        period_ends=period_ends,
        groups=list(limits),
        material=np.reshape(list(limits.values()), (len(limits), period_ends.size)),
        kept=Kept.none(len(hours)),
    )


def _jobs(work: pd.DataFrame, families: list[str], hours: np.ndarray, groups: list[str]) -> Jobs:
    _, first, job, sizes = np.unique(work["job"], return_index=True, return_inverse=True, return_counts=True)
    heads, made, due = work.iloc[first], work["made"].to_numpy(), work["due_hour"].to_numpy(dtype=float)
    needs = np.zeros((first.size, len(groups)))
    for at, group in enumerate(groups):
        needs[:, at] = np.bincount(job, made * (work["group"] == group).to_numpy())
    return Jobs(
        label=heads["campaign"].where(heads["campaign"].notna(), heads["order"]).tolist(),
        piece=heads["piece"].tolist(),
        named=heads["campaign"].notna().to_numpy(),
        family=pd.Index(families).get_indexer(heads["family"]),
        quantity=np.bincount(job, made).astype(float),
        hours=hours,
        due=np.bincount(job, due) / sizes,
        needs=needs,
        first_order=np.append(first, len(work)),
        order_due=due,
        order_weight=(work["weight"] * made / work["quantity"]).to_numpy(dtype=float),
        order_row=work.index.to_numpy(),
    )


def _line(plant: Plant, row: dict[Any, Any], families: list[str], carried: dict[str, float]) -> Line:
    unit, running = row["unit"], row["running"]
    rows = plant.tables["unit_changeovers"]
    rows = rows[(rows["unit"] == unit) & rows["to"].isin(families)]
    names = pd.Index(families)
    source, target = names.get_indexer(rows["from"]), names.get_indexer(rows["to"])
    opening = (rows["from"] == running).to_numpy()

    def matrix(column: str, missing: float) -> np.ndarray:
        values = rows[column].fillna(missing).to_numpy(dtype=float)
        terms = np.full((len(families) + 1, len(families)), missing)
        terms[source[source >= 0], target[source >= 0]] = values[source >= 0]
        terms[-1, target[opening]] = values[opening]
        if pd.isna(running):
            terms[-1] = 0.0
        return terms

    stops = plant.tables["downtime"]
    stops = stops[stops["unit"] == unit]
    spans = list(zip(*(hours_from_start(plant, stops[column]) for column in ("start", "end")), strict=True))
    line = Line(
        name=unit,
        running=families.index(running) if running in families else -1,
        change_hours=matrix("hours", np.inf),
        change_cost=matrix("cost", 0.0),
        calendar=Calendar.around(spans),
        starts_blank=bool(pd.isna(running)),
        made_before={families.index(family): made for family, made in carried.items()},
    )
    left = row["changeover_hours"]
    if pd.isna(running) or pd.isna(left) or left <= 0:
        return line
    calendar = line.calendar
    cuts = [0.0, *calendar.stops[(calendar.stops > 0) & (calendar.stops < left - SAME_MOMENT)], left]
    ends = calendar.wall(np.array(cuts[1:]))
    changing = list(zip((ends - np.diff(cuts)).tolist(), ends.tolist(), strict=True))
    calendar = Calendar.around([*spans, (0.0, changing[-1][1])])
    return replace(line.set_up_already(), calendar=calendar, opening=(running, changing))


def _cycles(plant: Plant, families: list[str], ordered: set[str]) -> Cycles:
    rules = plant.tables["unit_families"].drop_duplicates("family").set_index("family").reindex(families)
    warm_up = np.full(len(families), -1)
    for at, family in enumerate(families):
        if family not in ordered or (first := warm_up_of(plant, family)) is None:
            continue
        if first not in families:
            raise NoPlan(
                f"Family {family} must follow its warm_up family {first} in a cycle, and no order of {first} "
                "is left to make on its lines. Add one, or clear warm_up."
            )
        warm_up[at] = families.index(first)
    return Cycles(
        count=int(plant.settings["schedule.max_cycles"]),
        position=rules["cycle_position"].rank(method="dense").fillna(0).to_numpy(dtype=int) - 1,
        least=rules["cycle_min_quantity"].fillna(0.0).to_numpy(dtype=float),
        most=rules["cycle_max_quantity"].fillna(np.inf).to_numpy(dtype=float),
        warm_up=warm_up,
    )
