"""Turn a mill's tables into arrays by group."""

import numpy as np
import pandas as pd

from solvers.contract import Plant
from solvers.mill.problem import Floats, Mill, Mode, Places, Points, Routes, Scenarios, Stage

WEEK_HOURS = 168


def build_mill(plant: Plant) -> Mill:
    tables = plant.tables
    groups = pd.Index(tables["product_families"]["group"].unique())
    units = pd.Index(tables["units"]["unit"])
    unit_stage = _stage_of(plant, tables["units"]["stage"])
    routed = _group_routes(plant)
    route_group, route_unit = groups.get_indexer(routed["group"]), units.get_indexer(routed["unit"])
    stages = _stages(plant, unit_stage, unit_stage[route_unit])

    on_path = np.zeros((len(groups), len(stages)), dtype=bool)
    on_path[route_group, unit_stage[route_unit]] = True
    on_path[:, -1] = True  # Stock and purchases can serve a group that no unit finishes.
    point_at = np.cumsum(on_path).reshape(on_path.shape) - 1

    periods = tables["periods"]
    weeks = (periods["end_hour"] - periods["start_hour"]).to_numpy()[:, None] / WEEK_HOURS
    costs = tables["products"][["holding_cost", "backlog_cost"]].fillna(0.0)
    costs = costs.groupby(tables["product_families"]["group"].to_numpy()).mean().reindex(groups)
    return Mill(
        objective=plant.settings["plan.objective"],
        groups=groups,
        units=units,
        stages=stages,
        points=_points(plant, groups, stages, on_path),
        routes=Routes(
            point=point_at[route_group, unit_stage[route_unit]],
            unit=route_unit,
            rate=1 / routed["pace"].to_numpy(),
            operating_cost=routed["operating_cost"].to_numpy(),
            extra_cost=routed["extra_cost"].to_numpy(),
        ),
        hours=_working_hours(plant, units),
        idle_cost=tables["units"]["idle_cost"].fillna(0.0).to_numpy(),
        purchases=_purchases(plant, groups),
        holding_cost=weeks * costs["holding_cost"].to_numpy(),
        backlog_cost=weeks * costs["backlog_cost"].to_numpy(),
    )


def build_scenarios(plant: Plant, mill: Mill, demand: pd.DataFrame, noise: pd.DataFrame) -> Scenarios:
    """From tables in the form of `demand_scenarios` and `noise_scenarios`."""
    probability = demand.groupby("scenario")["probability"].first().to_numpy()

    def cube(rows: pd.DataFrame) -> Floats:
        values = np.zeros((len(probability), mill.periods, len(mill.groups), len(mill.stages)))
        stage = _stage_of(plant, rows["stage"]) if "stage" in rows else np.zeros(len(rows), np.intp)
        place = (rows["scenario"] - 1, rows["period"] - 1, mill.groups.get_indexer(rows["group"]), stage)
        np.add.at(values, place, rows["quantity"].to_numpy())
        return values

    by_point = cube(noise)[:, :, mill.points.group, mill.points.stage] if len(noise) else None
    return Scenarios(probability, cube(demand).sum(axis=3), by_point)


def _stage_of(plant: Plant, names: pd.Series) -> Places:
    """Each stage's place in the flow. A blank is the last, and so is any name where there are no stages."""
    stages = pd.Index(plant.tables["stages"]["stage"])
    return stages.get_indexer(names.astype(object)) % max(len(stages), 1)


def _group_routes(plant: Plant) -> pd.DataFrame:
    """A group's hours and costs for each unit of quantity are the mean of its products' on that unit."""
    routes = plant.tables["unit_routes"]
    extra = routes["unit"].map(plant.tables["units"].set_index("unit")["extra_cost"]).fillna(0.0)
    routes = routes.assign(pace=1 / (routes["rate"] * routes["yield"]), extra_cost=extra)
    written = plant.tables["routes"]
    if written["extra_cost"].notna().any():
        own = pd.Series(np.nan, index=routes.index)
        for level in ("group", "family", "product"):
            rows = written.dropna(subset=level).drop_duplicates([level, "unit"]).set_index([level, "unit"])
            row = rows.index.get_indexer(pd.MultiIndex.from_frame(routes[[level, "unit"]]))
            own[row >= 0] = rows["extra_cost"].to_numpy()[row[row >= 0]]
        routes["extra_cost"] = own.fillna(extra)
    by_group = routes.groupby(["group", "unit"], sort=False, as_index=False)
    return by_group[["pace", "operating_cost", "extra_cost"]].mean()


def _stages(plant: Plant, unit_stage: Places, route_stage: Places) -> tuple[Stage, ...]:
    tables = plant.tables
    rows = tables["stages"].fillna({"storage": np.inf, "committed_periods": 0})
    given = list(zip(rows["stage"], rows["storage"], rows["committed_periods"], strict=True))
    if not given:
        given = [(next(iter(tables["units"]["stage"].dropna()), None), np.inf, 0)]
    modes = tables["modes"].fillna({"fixed_cost": 0.0, "cost_factor": 1.0})
    if plant.settings["plan.objective"] == "targets":
        modes = modes.iloc[:0]
    mode_stage = _stage_of(plant, modes["stage"])
    modes = modes[["mode", "speed", "fixed_cost", "cost_factor"]]
    caps = tables["output_caps"]
    cap = _by_period(plant, caps, _stage_of(plant, caps["stage"]), len(given))
    return tuple(
        Stage(
            name=name,
            storage=float(storage),
            committed_periods=int(min(committed, len(cap))),
            output_cap=np.where(np.isnan(cap[:, place]), np.inf, cap[:, place]),
            modes=tuple(Mode(*row) for row in modes[mode_stage == place].itertuples(index=False)),
            units=np.flatnonzero(unit_stage == place),
            routes=np.flatnonzero(route_stage == place),
        )
        for place, (name, storage, committed) in enumerate(given)
    )


def _points(plant: Plant, groups: pd.Index, stages: tuple[Stage, ...], on_path: np.ndarray) -> Points:
    group, stage = np.nonzero(on_path)
    holds_stock = np.array([stages[place].storage > 0 for place in stage])
    before, stock_before = np.full(len(group), -1), np.full(len(group), -1)
    for point in np.flatnonzero(group[1:] == group[:-1]) + 1:
        before[point] = point - 1
        stock_before[point] = point - 1 if holds_stock[point - 1] else stock_before[point - 1]

    def cell(names: pd.Series, stage_names: pd.Series) -> Places:
        return groups.get_indexer(names) * len(stages) + _stage_of(plant, stage_names)

    stock, targets = plant.tables["stock"], plant.tables["targets"]
    group_of = plant.tables["product_families"].set_index("product")["group"]
    stocked = stock["group"].astype(object).fillna(stock["product"].astype(object).map(group_of))
    opening = np.bincount(cell(stocked, stock["stage"]), stock["quantity"], minlength=on_path.size)
    target = _by_period(plant, targets, cell(targets["group"], targets["stage"]), on_path.size)
    return Points(
        group=group,
        stage=stage,
        opening=opening[on_path.ravel()].astype(float),
        target=target[:, on_path.ravel()],
        holds_stock=holds_stock,
        finished=stage == len(stages) - 1,
        before=before,
        stock_before=stock_before,
    )


def _by_period(plant: Plant, rows: pd.DataFrame, column: Places, width: int) -> Floats:
    """A row with a date holds in that day's period, and a row without one in all the others."""
    values = np.full((len(plant.tables["periods"]), width), np.nan)
    quantity, always = rows["quantity"].to_numpy(), rows["date"].isna().to_numpy()
    values[:, column[always]] = quantity[always]
    period = period_of(plant, rows["date"])
    values[period[period >= 0], column[period >= 0]] = quantity[period >= 0]
    return values


def _purchases(plant: Plant, groups: pd.Index) -> Floats:
    rows, periods = plant.tables["purchases"], plant.tables["periods"]
    # What came before the start is there in the first period, as it is for the schedule.
    period = period_of(plant, rows["date"].clip(lower=periods["period_start"].iloc[0]))
    inside = period >= 0
    bought = np.zeros((len(periods), len(groups)))
    np.add.at(bought, (period[inside], groups.get_indexer(rows["group"])[inside]), rows["quantity"][inside])
    return bought


def _working_hours(plant: Plant, units: pd.Index) -> Floats:
    periods = plant.tables["periods"]
    starts, ends = periods["period_start"].to_numpy(), periods["period_end"].to_numpy()
    hour = np.timedelta64(1, "h")
    hours = np.repeat(((ends - starts) / hour)[:, None], len(units), axis=1)
    for unit, stops in plant.tables["downtime"].sort_values("start").groupby("unit"):
        end = np.maximum.accumulate(stops["end"].to_numpy())
        # Stops may overlap, and an hour is lost only once.
        start = np.maximum(stops["start"].to_numpy(), np.append(starts[0], end[:-1]))
        lost = (np.minimum(end, ends[:, None]) - np.maximum(start, starts[:, None])) / hour
        hours[:, units.get_loc(unit)] -= lost.clip(0).sum(axis=1)
    return hours.clip(0)


def period_of(plant: Plant, days: pd.Series) -> Places:
    """The period that holds each day, from 0; -1 for a blank and for a day outside the horizon."""
    periods = plant.tables["periods"]
    place = np.searchsorted(periods["period_start"].to_numpy(), days.to_numpy(), side="right") - 1
    return np.where((days < periods["period_end"].iloc[-1]).to_numpy(), place, -1)
