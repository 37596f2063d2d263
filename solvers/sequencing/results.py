"""The tables that a mill's schedule publishes."""

from collections.abc import Iterator
from itertools import count, pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from solvers.contract import Plant
from solvers.sequencing.kept_orders import HOUR
from solvers.sequencing.orders import planned_output
from solvers.sequencing.shop import SAME_MOMENT, Line, Shop
from solvers.sequencing.timing import DRIFT, Schedule

MICROSECONDS = 3_600_000_000


class Stretch(NamedTuple):
    kind: str
    start: float
    end: float
    family: str | None = None
    campaign: str | None = None
    cycle: int | None = None
    quantity: float | None = None
    # The job's first line in the order book.
    job: int = -1


def schedule_tables(
    plant: Plant, book: pd.DataFrame, solved: list[tuple[Shop, Schedule]]
) -> dict[str, pd.DataFrame]:
    taken = set(plant.tables["orders"]["campaign"].dropna())
    rows, job_of = [], np.full(len(book), -1)
    for shop, schedule in solved:
        job_of[shop.jobs.order_row] = shop.jobs.order_row[shop.jobs.first_order[shop.jobs.order_job]]
        for at, line in enumerate(shop.lines):
            stretches = _around_downtime(list(_work(shop, schedule, at, taken)), line)
            rows += [(line.name, step, *stretch) for step, stretch in enumerate(stretches, 1)]
    table = pd.DataFrame(rows, columns=["unit", "step", *Stretch._fields])
    table = table.astype({"start": float, "end": float, "quantity": float, "cycle": "Int32", "job": int})
    book = book.assign(job=job_of)
    departures = _departures(plant, book, table[table["kind"] == "run"])
    table = table.assign(start=_moments(plant, table["start"]), end=_moments(plant, table["end"]))
    runs = table[table["kind"] == "run"]
    orders = _order_lateness(plant, book, runs)
    loose = book.loc[book["campaign"].isna(), ["product", "order", "line"]].astype({"line": "Int32"})
    own = loose.reindex(table["job"].where(table["kind"] == "run", -1)).set_axis(table.index)
    return {
        "schedule": table.drop(columns="job").join(own),
        "deliveries": _deliveries(plant, book, orders),
        "order_lateness": orders,
        "mill_campaigns": _campaigns(plant, runs, orders, book),
        "plan_departures": departures,
    }


def _moments(plant: Plant, hours: Any) -> np.ndarray:
    ticks = np.rint(np.asarray(hours, dtype=float) * MICROSECONDS)
    return np.datetime64(plant.settings["start"], "us") + ticks.astype("timedelta64[us]")


def _work(shop: Shop, schedule: Schedule, at: int, taken: set[str]) -> Iterator[Stretch]:
    """A line's stretches on its own clock, with no gap between them."""
    line, jobs, sequence = shop.lines[at], shop.jobs, schedule.sequences[at]
    names = (name for number in count(1) if (name := f"{line.name}-{number:03d}") not in taken)
    previous = np.append(-1, sequence)[:-1]
    joins = shop.goes_on(at, previous, sequence) & (np.diff(schedule.cycle[sequence], prepend=1) == 0)
    clock, campaign, head = 0.0, "", shop.head(at).size
    if line.opening:
        # It has no length on the line's clock, and `_around_downtime` gives it its times.
        leads = sequence.size and jobs.family[sequence[0]] == line.running
        campaign = jobs.label[sequence[0]] if leads and jobs.named[sequence[0]] else next(names)
        yield Stretch("changeover", 0.0, 0.0, line.opening[0], campaign, 1 if shop.cycles else None)
    for place, (before, job, joined) in enumerate(
        zip(previous.tolist(), sequence.tolist(), joins, strict=True)
    ):
        if not (joined and campaign):
            campaign = jobs.label[job] if jobs.named[job] else next(names)
        what = shop.families[jobs.family[job]], campaign, int(schedule.cycle[job]) if shop.cycles else None
        # Named campaigns need no row to part them, so staying in a family gets one only if it has a price.
        stays = jobs.family[job] == (jobs.family[before] if before >= 0 else line.running)
        free = schedule.change_hours[job] == schedule.change_cost[job] == 0
        parted = jobs.named[job] and (before < 0 or jobs.named[before])
        kept = job in shop.kept.names
        start = shop.kept.start[job] if kept else schedule.ends[job] - jobs.hours[job, at]
        if not (joined or (stays and free and parted) or (before < 0 and line.starts_blank)):
            hours, wanted = schedule.change_hours[job], shop.kept.change_start[job]
            if np.isnan(wanted):
                wanted = line.frozen_until if place == head else start if place < head else 0.0
            begin = wanted if wanted < start - hours + DRIFT else start - hours
            if begin > clock + DRIFT:
                yield Stretch("idle", clock, begin)
                clock = begin
            end = (
                max(start, clock) if abs(clock + hours - start) < DRIFT and hours and kept else clock + hours
            )
            yield Stretch("changeover", clock, end, *what)
            clock = end
        if start > clock + (DRIFT if shop.has_kept else SAME_MOMENT):
            yield Stretch("idle", clock, start)
            clock = start
        end = max(schedule.ends[job], clock)
        yield Stretch("run", clock, end, *what, jobs.quantity[job], jobs.order_row[jobs.first_order[job]])
        clock = end
    if shop.may_idle and (horizon := float(line.calendar.clock(shop.period_ends[-1]))) > clock + SAME_MOMENT:
        yield Stretch("idle", clock, horizon)


def _around_downtime(work: list[Stretch], line: Line) -> Iterator[Stretch]:
    stops, lost, passed = line.calendar.stops.tolist(), line.calendar.lost.tolist(), 0
    if line.opening:
        reached, changeover, work, passed = 0.0, work[0], work[1:], 1
        for start, end in line.opening[1]:
            if start > reached + SAME_MOMENT:
                yield Stretch("downtime", reached, start)
            yield changeover._replace(start=start, end=end)
            reached = end
        if lost[1] > reached + SAME_MOMENT:
            yield Stretch("downtime", reached, lost[1])
    for stretch in work:
        inside = [stop for stop in stops if stretch.start + SAME_MOMENT < stop < stretch.end - SAME_MOMENT]
        for start, end in pairwise([stretch.start, *inside, stretch.end]):
            while passed < len(stops) and stops[passed] <= start + SAME_MOMENT:
                yield Stretch("downtime", start + lost[passed], start + lost[passed + 1])
                passed += 1
            quantity = stretch.quantity
            if inside and quantity is not None:
                quantity *= (end - start) / (stretch.end - stretch.start)
            yield stretch._replace(start=start + lost[passed], end=end + lost[passed], quantity=quantity)


def _order_lateness(plant: Plant, book: pd.DataFrame, runs: pd.DataFrame) -> pd.DataFrame:
    last = runs.drop_duplicates("job", keep="last").set_index("job").reindex(book["job"]).set_axis(book.index)
    made = book["made"] > 0
    ready = np.maximum(
        _moments(plant, book["arrives"]), last["end"].fillna(pd.Timestamp(plant.settings["start"]))
    )
    late = ((last["end"] - book["due"]) / HOUR).clip(lower=0.0).where(made, 0.0)
    kept = [
        "order",
        "line",
        "customer",
        "product",
        "quantity",
        "from_stock",
        "from_purchases",
        "made_before",
        "made",
        "due",
    ]
    return book[kept].assign(
        unit=last["unit"],
        campaign=last["campaign"],
        ready=ready,
        hours_late=late,
        weighted_lateness=late * book["weight"] * book["made"] / book["quantity"],
    )


def _deliveries(plant: Plant, book: pd.DataFrame, orders: pd.DataFrame) -> pd.DataFrame:
    """An order is delivered in its own period, or in the later one in which it is ready."""
    periods = plant.tables["periods"]
    starts = periods["period_start"].reset_index(drop=True)
    # A kept order that is due past the horizon has no row.
    book, orders = book[book["period"].notna()], orders[book["period"].notna()]
    own = book["period"].to_numpy(dtype=int) - 1
    finished = np.maximum(own, np.searchsorted(periods["period_end"], orders["ready"]))
    lines = orders[["order", "line", "product"]]
    covered = lines.assign(period_start=starts.reindex(own).values, quantity=book["quantity"] - book["made"])
    made = lines.assign(
        period_start=starts.reindex(finished).values, quantity=book["made"], campaign=orders["campaign"]
    )
    both = pd.concat([covered, made]).sort_index(kind="stable")
    return both[both["quantity"] > 0].reset_index(drop=True)


def _campaigns(plant: Plant, runs: pd.DataFrame, orders: pd.DataFrame, book: pd.DataFrame) -> pd.DataFrame:
    firsts = dict.fromkeys(("unit", "family", "cycle", "start"), "first")
    campaigns = runs.groupby("campaign", sort=False).agg({**firsts, "end": "last", "quantity": "sum"})
    dues = book["due_hour"].groupby(orders["campaign"]).agg(["mean", "size"]).reindex(campaigns.index)
    campaigns = campaigns.assign(
        orders=dues["size"],
        named=campaigns.index.isin(book["campaign"].dropna()),
        due=_moments(plant, dues["mean"]),
    )
    return campaigns.assign(hours_after_due=(campaigns["end"] - campaigns["due"]) / HOUR).reset_index()


def _departures(plant: Plant, book: pd.DataFrame, runs: pd.DataFrame) -> pd.DataFrame:
    """The last stage's volume by group and period: the plan's against the schedule's."""
    periods = plant.tables["periods"]
    shares = book[book["made"] > 0].groupby(["job", "group"])["made"].sum()
    shares = (shares / shares.groupby("job").transform("sum")).rename("share").reset_index()
    parts = runs.merge(shares, on="job")
    start, end = parts["start"].to_numpy()[:, None], parts["end"].to_numpy()[:, None]
    done = np.clip((periods["end_hour"].to_numpy() - start) / np.maximum(end - start, SAME_MOMENT), 0.0, 1.0)
    amounts = np.diff(done, prepend=0.0) * (parts["quantity"] * parts["share"]).to_numpy()[:, None]
    groups = plant.tables["product_families"]["group"].unique()
    scheduled = pd.DataFrame(amounts).groupby(parts["group"]).sum().reindex(groups, fill_value=0.0).to_numpy()
    output = planned_output(plant)
    planned = np.array([output.get((group, None), np.zeros(len(periods))) for group in groups])
    return pd.DataFrame(
        {
            "group": np.repeat(np.asarray(groups), len(periods)),
            "period_start": np.tile(periods["period_start"], len(groups)),
            "planned": planned.ravel(),
            "scheduled": scheduled.ravel(),
            "difference": (scheduled - planned).ravel(),
            "running_difference": np.cumsum(scheduled - planned, axis=1).ravel(),
        }
    )
