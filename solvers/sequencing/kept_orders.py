"""Which orders `kept_runs` holds, and how much of each is left for its run to make."""

import numpy as np
import pandas as pd

from solvers.contract import NoPlan, Plant

HOUR = pd.Timedelta(hours=1)
LINE = ["order", "line"]


def hours_from_start(plant: Plant, moments: pd.Series) -> np.ndarray:
    return ((pd.to_datetime(moments) - pd.Timestamp(plant.settings["start"])) / HOUR).to_numpy(dtype=float)


def piece_names(rows: pd.DataFrame, named: pd.Series) -> pd.Series:
    """What tells apart the things that run in one piece: named campaigns, and order lines that name none."""
    line = rows["line"].astype("Int64").astype(str)
    loose = ("order " + rows["order"].astype(str) + ", line " + line).where(rows["order"].notna())
    return ("campaign " + rows["campaign"].astype(str)).where(named, loose).astype(object)


def remedy(frozen: bool) -> str:
    return "Lower schedule.frozen_hours." if frozen else "Move or remove its row in fixed_runs."


def cannot_keep(name: str, frozen: bool, why: str) -> str:
    return f"{name[:1].upper()}{name[1:]} cannot be kept: {why}. {remedy(frozen)}"


def kept_rows(plant: Plant) -> pd.DataFrame:
    """`kept_runs` in order of unit and time, with times in hours, and the `piece` that each run makes."""
    rows = plant.tables.get("kept_runs")
    if rows is None or rows.empty:
        return pd.DataFrame(columns=["unit", "kind", "piece", "frozen"])
    demand = plant.tables["demand"].astype({"line": "Int64"})
    rows = rows.astype({"line": "Int64", "order": object}).reset_index(drop=True)
    own = rows[LINE].merge(demand[[*LINE, "campaign"]].astype({"order": object}), how="left")["campaign"]
    frozen = rows["source"] == "frozen"
    for name, campaign in zip(rows.loc[frozen & own.notna(), "name"], own[frozen].dropna(), strict=True):
        raise NoPlan(cannot_keep(name, True, f"its order is now part of campaign {campaign}"))
    campaign = own.where(rows["order"].notna(), rows["campaign"])
    start = pd.Series(hours_from_start(plant, rows["start"]))
    rows = rows.assign(
        piece=piece_names(rows.assign(campaign=campaign), campaign.notna()),
        frozen=frozen,
        start=start,
        end=hours_from_start(plant, rows["end"]),
        hours_before=rows["hours_before"].astype(float).fillna(0.0),
        # The later lines of a pinned order have no start of their own.
        place=start.fillna(
            start[~frozen].groupby(rows["order"]).min().reindex(rows["order"]).set_axis(rows.index)
        ),
    )
    rows["hours"] = rows["end"] - rows["start"]
    rows["later"] = rows["line"].where(start.isna(), 0).fillna(0) + (rows["kind"] == "run")
    return rows.sort_values(["unit", "place", "later"], kind="stable")


def held_back(book: pd.DataFrame, left: np.ndarray, kept: pd.DataFrame) -> np.ndarray:
    """What each line leaves to its kept run, given what would be `left` of it after the usual cover.

    A frozen run makes no less than it did while its order is open. A pinned one that stock would cover in
    full makes the whole order. The stock goes to the next orders.
    """
    held, quantity = np.zeros(len(book)), book["quantity"].to_numpy(dtype=float)
    runs, lines_of = kept[kept["kind"] == "run"], book.groupby("piece").indices
    if runs.empty:
        return held
    frozen = runs[runs["frozen"]].groupby("piece")["quantity"].sum().to_dict()
    for piece in runs["piece"].unique():
        lines = lines_of.get(piece, np.empty(0, dtype=int))[::-1]
        held[lines], covered = left[lines], quantity[lines] - left[lines]
        wanted = frozen.get(piece, 0.0 if left[lines].any() else covered.sum()) - left[lines].sum()
        taken = np.clip(wanted - (np.cumsum(covered) - covered), 0.0, covered)
        held[lines] += np.where(taken < 1e-9 * quantity[lines], 0.0, taken)
    return np.where(quantity - held < 1e-9 * quantity, quantity, held)


def made_before(plant: Plant, book: pd.DataFrame, left: np.ndarray, kept: pd.DataFrame) -> np.ndarray:
    """What a run under way has made of each line, as far as the orders still show that as open."""
    done, runs = np.zeros(len(book)), kept[kept["frozen"] & (kept["kind"] == "run")]
    if runs.empty:
        return done
    routes = plant.tables["unit_routes"]
    for piece in runs.loc[runs["hours_before"] > 0, "piece"].unique():
        rows, lines = runs[runs["piece"] == piece], np.flatnonzero((book["piece"] == piece) & (left > 0))
        own = routes[routes["unit"] == rows["unit"].iloc[0]].set_index("product")
        rates = (own["rate"] * own["yield"]).reindex(book["product"].iloc[lines]).to_numpy(dtype=float)
        needed, rest = (left[lines] / rates).sum(), rows["hours"].sum()
        if needed > rest + 1e-8 and rest > 0:
            before = rows["quantity"].sum() * rows["hours_before"].max() / rest
            share, most = 1 - rest / needed, before / left[lines].sum()
            # `most` comes of times that were rounded, which must not push the run's end.
            done[lines] = left[lines] * (share if share < most + 1e-6 else most)
    return done
