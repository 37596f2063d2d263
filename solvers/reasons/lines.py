"""Which order lines are late, and the `late_orders` table that they make with their reasons."""

import numpy as np
import pandas as pd

from solvers.audit.tolerance import allowance
from solvers.contract import Plant
from solvers.reasons.words import Words

HOUR = pd.Timedelta(hours=1)
# A run that ends within this many hours of its due time is on time.
GRACE = 1e-6
KEY = ["order", "line"]


def owed_by_period(plant: Plant) -> tuple[pd.DataFrame, np.ndarray]:
    """The lines that are not delivered by the end of their own period, and what each period leaves owed."""
    demand, sent = plant.tables["demand"].dropna(subset="period"), plant.tables["deliveries"]
    periods = plant.tables["periods"].sort_values("period")
    delivered = np.zeros((len(demand), len(periods)))
    line = pd.MultiIndex.from_frame(demand[KEY]).get_indexer(pd.MultiIndex.from_frame(sent[KEY]))
    period = pd.Index(periods["period_start"]).get_indexer(sent["period_start"])
    np.add.at(delivered, (line, period), sent["quantity"].to_numpy(dtype=float))

    ordered, own = demand["quantity"].to_numpy(dtype=float)[:, None], demand["period"].to_numpy(dtype=int) - 1
    owed = (ordered - delivered.cumsum(axis=1)) * (np.arange(len(periods)) >= own[:, None])
    owed[owed <= allowance(ordered)] = 0.0
    last = np.where(delivered > allowance(ordered), np.arange(len(periods)), -1).max(axis=1)
    lines = demand.assign(
        late=owed[np.arange(len(demand)), own],
        undelivered=owed[:, -1],
        ready=periods["period_end"].reset_index(drop=True).reindex(last).to_numpy(),
        # A part that comes in its own period is on time, whatever the hour at which it was due.
        on_time=last <= own,
    )
    kept = np.flatnonzero(lines["late"] > 0)
    kept = kept[np.argsort(demand["due_hour"].to_numpy(dtype=float)[kept], kind="stable")]
    return lines.iloc[kept].reset_index(drop=True), owed[kept]


def late_by_period(plant: Plant) -> pd.DataFrame:
    return owed_by_period(plant)[0]


def made_by_clock(plant: Plant) -> pd.DataFrame:
    """A mill's scheduled lines, each with its `job`: a named campaign, or the line itself."""
    runs = plant.tables["schedule"].query("kind == 'run'").sort_values("step", kind="stable")
    sent = plant.tables["deliveries"].dropna(subset="campaign")[[*KEY, "quantity"]]
    lines = plant.tables["demand"].merge(sent.rename(columns={"quantity": "made"}), on=KEY)
    loose = runs.dropna(subset="order")
    parts = []
    for own, rows, key in (
        (lines[lines["campaign"].isna()], loose, KEY),
        (lines[lines["campaign"].notna()], runs, ["campaign"]),
    ):
        if len(own):
            jobs = rows.groupby(key).agg(unit=("unit", "first"), begun=("start", "min"), ready=("end", "max"))
            parts.append(own.join(jobs, on=key, how="inner"))
    if not parts:
        return lines.assign(unit="", begun=lines["due"], ready=lines["due"], job=0, late=0.0).iloc[:0]
    lines = pd.concat(parts).sort_index().sort_values("due_hour", kind="stable").reset_index(drop=True)
    number = pd.factorize(lines["campaign"])[0]
    return lines.assign(
        job=pd.factorize(np.where(number < 0, -1 - lines.index, number))[0],
        late=lines["made"].where((lines["ready"] - lines["due"]) / HOUR > GRACE, 0.0),
    )


def late_orders_table(plant: Plant, late: pd.DataFrame, last_period: int | None = None) -> pd.DataFrame:
    """The late lines, which have a `reason` and `detail`, and then those that are due after `last_period`."""
    demand, sent, words = plant.tables["demand"], plant.tables["deliveries"], Words(plant)
    ends = plant.tables["periods"].sort_values("period")["end_hour"].tolist()
    last = min(last_period or len(ends), len(ends))
    later = demand[~(demand["period"].astype(float) <= last)].sort_values("due_hour", kind="stable")
    # A mill delivers a pinned order even if it is due after schedule.periods.
    later = later[~pd.MultiIndex.from_frame(later[KEY]).isin(pd.MultiIndex.from_frame(sent[KEY]))]
    beyond = later["period"].isna()
    later = later.assign(
        late=later["quantity"],
        undelivered=later["quantity"],
        on_time=False,
        reason=np.where(beyond, "past_horizon", "not_scheduled"),
        detail=np.where(
            beyond,
            f"It is due after the horizon, which ends at {words.moment(ends[-1])}.",
            f"It is due after {words.moment(ends[last - 1])}, where schedule.periods ends the schedule.",
        ),
    )
    lines = pd.concat([late, later], ignore_index=True)
    ready = pd.to_datetime(lines["ready"])
    ordered, undelivered = (lines[name].to_numpy(dtype=float) for name in ("quantity", "undelivered"))
    return lines[[*KEY, "customer", "product", "due"]].assign(
        ordered=ordered,
        status=np.select([undelivered == 0, ready.notna()], ["late", "short"], "unplanned"),
        quantity=lines["late"].astype(float),
        undelivered=undelivered,
        ready=ready,
        delay_hours=((ready - lines["due"]) / HOUR).mask(lines["on_time"].astype(bool)),
        reason=lines["reason"],
        detail=lines["detail"],
    )
