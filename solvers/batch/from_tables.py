"""Builds the problem from a plant's tables."""

from dataclasses import replace

import numpy as np
import pandas as pd

from solvers.batch.handover import BATCH, HOUR, Handover
from solvers.batch.kept import Conflict, gather_kept
from solvers.batch.opening import Opening, carried_runs, openings
from solvers.batch.problem import Materials, Problem, Products, Units
from solvers.contract import Plant

HOURS_A_WEEK = 168


def take_over(plant: Plant) -> tuple[Problem, Handover, str | None]:
    """The problem, what it keeps of the previous plan, and a note on frozen batches that were released."""
    handover, problems = Handover(plant), list[str]()
    while True:
        try:
            problem = build_problem(plant, handover)
        except Conflict as conflict:
            if plant.settings["schedule.frozen_conflicts"] != "release":
                raise
            handover, problems = Handover(plant, conflict.hour), [*problems, *conflict.problems]
            continue
        if not problems:
            return problem, handover, None
        since = pd.Timestamp(plant.settings["start"]) + round(handover.released, 6) * HOUR
        return (
            problem,
            handover,
            " ".join([f"Released the frozen batches from {since:%Y-%m-%d %H:%M} on.", *problems]),
        )


def build_problem(plant: Plant, handover: Handover | None = None) -> Problem:
    """Raises Conflict for a frozen batch that the plant no longer allows."""
    settings, handover = plant.settings, handover or Handover(plant)
    starts = openings(plant, handover)
    # Batches of the previous plan count as stock that is on its way. Those not yet begun have to be paid for.
    carried = carried_runs(plant, handover).drop_duplicates(BATCH)
    coming, to_make = (
        _numbers(runs.groupby("product")["quantity"].sum().reindex(plant.tables["products"]["product"]))
        for runs in (carried, carried[carried["whole"]])
    )
    products, materials = _products(plant, coming), _materials(plant, to_make)
    orders = plant.tables["demand"].dropna(subset="period")
    # The mean stock of either is taken from the true opening stock.
    holding = (materials.holding_cost @ materials.carried - products.holding_cost @ coming) / 2
    most, fixed = settings["rules.max_repeats"], settings["rules.repeats"]
    problem = Problem(
        products,
        materials,
        _units(plant, starts),
        horizon=float(settings["horizon.hours"]),
        max_repeats=None if most is None else int(most),
        fixed_repeats=None if fixed is None else int(fixed),
        finish_within_horizon=bool(settings["rules.finish_within_horizon"]),
        settled_income=float(
            orders["quantity"] @ orders["price"] - products.operating_cost @ to_make - holding
        ),
    )
    return replace(problem, kept=gather_kept(plant, problem, handover, starts))


def _numbers(column: pd.Series, blank: float = 0.0) -> np.ndarray:
    return column.to_numpy(dtype=float, na_value=blank, copy=True)


def _products(plant: Plant, carried: np.ndarray) -> Products:
    tables = plant.tables
    table = tables["products"].set_index("product")
    limits = tables["stock_limits"].set_index("product").loc[table.index]
    orders = tables["demand"][tables["demand"]["period"].notna()]
    ordered = _numbers(orders.groupby("product")["quantity"].sum().reindex(table.index))

    period, quota = tables["periods"].iloc[0], tables["quota"]
    quota = quota[(quota["date"] >= period["period_start"]) & (quota["date"] < period["period_end"])]
    own = _numbers(quota.groupby("product")["quantity"].sum().reindex(table.index), np.nan)
    shared = quota.groupby("group")["quantity"].sum()
    groups = tables["product_families"].set_index("product").loc[table.index, "group"].to_numpy(dtype=object)
    in_group = (shared.index.to_numpy(dtype=object)[:, None] == groups).astype(float)
    group_open = (_numbers(shared) - in_group @ ordered).clip(0)
    return Products(
        names=list(table.index),
        price=_numbers(table["price"]),
        operating_cost=_numbers(table["operating_cost"]),
        holding_cost=_numbers(table["holding_cost"]) * plant.settings["horizon.hours"] / HOURS_A_WEEK,
        opening=_numbers(limits["opening_stock"]) + carried,
        carried=carried,
        floor=_numbers(limits[["closing_target", "safety_stock", "min_stock"]].max(axis=1)),
        ceiling=_numbers(limits["max_stock"], np.inf),
        ordered=ordered,
        open_quota=np.where(np.isnan(own), group_open @ in_group, (own - ordered).clip(0)),
        max_batches=_numbers(table["max_batches"], np.inf),
        in_group=in_group,
        group_open_quota=group_open,
    )


def _grid(table: pd.DataFrame, value: str, blank: float, **axes: pd.Series) -> np.ndarray:
    """A column as an array with one axis for each named key column."""
    grid = np.full([len(names) for names in axes.values()], blank)
    places = tuple(pd.Index(names).get_indexer(table[key]) for key, names in axes.items())
    grid[places] = _numbers(table[value], np.inf)
    return grid


def _materials(plant: Plant, to_make: np.ndarray) -> Materials:
    table, products = plant.tables["materials"], plant.tables["products"]["product"]
    recipe = _grid(plant.tables["recipes"], "quantity", 0.0, product=products, material=table["material"])
    return Materials(
        names=list(table["material"]),
        price=_numbers(table["price"]),
        holding_cost=_numbers(table["holding_cost"]) * plant.settings["horizon.hours"] / HOURS_A_WEEK,
        opening=_numbers(table["stock"]) - to_make @ recipe,
        carried=to_make @ recipe,
        available=_numbers(table["available"], np.inf),
        recipe=recipe,
    )


def _units(plant: Plant, starts: dict[str, Opening]) -> Units:
    tables = plant.tables
    stage, stage_names = pd.factorize(tables["units"]["stage"])
    table = tables["units"].iloc[np.argsort(stage, kind="stable")]
    axes = {"product": tables["products"]["product"], "unit": table["unit"]}
    hours = _grid(tables["unit_routes"], "hours", np.inf, **axes)
    size_factor = _grid(tables["unit_routes"], "size_factor", np.inf, **axes)
    own_fill = _grid(_routes_in_force(plant), "min_fill", np.inf, **axes)
    most = _numbers(table["volume"]) / size_factor

    start, stops = tables["periods"]["period_start"].iloc[0], tables["downtime"]
    first_stop = stops[stops["end"] > start].groupby("unit")["start"].min().reindex(table["unit"])
    changeover, clear = _changeovers(plant, table["unit"], starts)
    return Units(
        names=list(table["unit"]),
        stage=np.sort(stage),
        stage_names=list(stage_names),
        volume=_numbers(table["volume"]),
        hours=hours,
        size_factor=size_factor,
        least=most * np.where(np.isfinite(own_fill), own_fill, _numbers(table["min_fill"])),
        most=most,
        changeover=changeover,
        clear=clear,
        next_downtime=_numbers((first_stop - start) / pd.Timedelta(hours=1), np.inf),
    )


def _routes_in_force(plant: Plant) -> pd.DataFrame:
    """The written route of each product and unit: its own, else its family's, else its group's."""
    routes, products = plant.tables["routes"], plant.tables["product_families"]
    levels = [
        routes.loc[routes[level].notna(), [level, "unit", "min_fill"]].merge(products, on=level)
        for level in ("product", "family", "group")
        if routes[level].notna().any()
    ]
    return pd.concat(levels).drop_duplicates(["product", "unit"]) if levels else routes


def _changeovers(plant: Plant, units: pd.Series, starts: dict[str, Opening]) -> tuple[np.ndarray, np.ndarray]:
    """`Units.changeover` and `Units.clear`."""
    family, names = pd.factorize(plant.tables["product_families"]["family"])
    axes = {"unit": units, "from": names, "to": names}
    by_family = _grid(plant.tables["unit_changeovers"], "hours", 0.0, **axes)
    first, clear = np.zeros((2, len(units), len(names)))
    for unit, opening in enumerate(starts[name] for name in units):
        runs = opening.carried
        before = [(opening.running, opening.changeover_left or 0.0)] * (not runs["under_way"].any())
        for place, (setup, end) in enumerate([*before, *zip(runs["family"], runs["end"], strict=True)]):
            first[unit] = end + (by_family[unit, names.get_loc(setup)] if setup in names else 0.0)
            if not place and opening.changeover_left is not None and setup in names:
                first[unit, names.get_loc(setup)] = end
            clear[unit] = np.maximum(clear[unit], np.where(np.isfinite(first[unit]), first[unit], end))
    return np.concatenate([by_family[:, family], first[:, None]], axis=1)[:, :, family], clear[:, family]
