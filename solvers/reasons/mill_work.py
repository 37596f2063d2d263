"""A mill's scheduled order lines as arrays, and the figures by which their lateness is judged."""

import numpy as np
import pandas as pd

from solvers.contract import Plant
from solvers.reasons.lines import GRACE, KEY
from solvers.reasons.load import Load, family_names, in_hours
from solvers.sequencing.orders import material


class Work:
    """Arrays are by line, in order of due time, or by job where their name says so."""

    def __init__(self, plant: Plant, lines: pd.DataFrame, loads: list[Load]) -> None:
        self.lines, self.loads = lines, loads
        units = pd.Index([load.unit for load in loads])
        self.unit, self.job = units.get_indexer(lines["unit"]), lines["job"].to_numpy()
        self.family = family_names(plant).get_indexer(lines["family"])
        self.due, self.made = lines["due_hour"].to_numpy(dtype=float), lines["made"].to_numpy(dtype=float)
        self.start, self.end = in_hours(plant, lines["begun"]), in_hours(plant, lines["ready"])
        self.weight = (lines["weight"] * lines["made"] / lines["quantity"]).to_numpy(dtype=float)
        self.named, self.is_late = lines["campaign"].notna().to_numpy(), lines["late"].to_numpy() > 0
        self.mean_due = np.bincount(self.job, self.due) / np.bincount(self.job)

        routes = plant.tables["unit_routes"].assign(good=lambda table: table["rate"] * table["yield"])
        rates = routes.pivot(index="product", columns="unit", values="good")
        rate = rates.reindex(index=lines["product"], columns=units).to_numpy(dtype=float)
        # By unit too; infinite without a route.
        self.line_hours = np.where(np.isnan(rate), np.inf, self.made[:, None] / rate)
        self.job_hours = np.column_stack([np.bincount(self.job, hours) for hours in self.line_hours.T])
        self.hours = self.line_hours[np.arange(len(lines)), self.unit]
        self.hours_within_job = pd.Series(self.hours).groupby(self.job).cumsum().to_numpy()

        self.kept = np.zeros(len(lines), dtype=bool)
        if len(kept := plant.tables.get("kept_runs", lines.iloc[:0])):
            kept = kept[kept["kind"] == "run"]
            loose = pd.MultiIndex.from_frame(kept[KEY].dropna())
            self.kept = pd.MultiIndex.from_frame(lines[KEY]).isin(loose)
            self.kept |= lines["campaign"].isin(kept["campaign"].dropna()).to_numpy()

    def room(self, late: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The unit and hours of the longest idle stretch that holds each line's job before it is due."""
        unit, longest = np.zeros(len(late), dtype=int), np.zeros(len(late))
        for at, load in enumerate(self.loads):
            work = np.flatnonzero(load.run)
            families = np.concatenate([[load.opening], load.family[work], [-1]])
            idle = np.flatnonzero(load.idle & (load.kept_between(load.start, load.end) < GRACE))
            # A unit that may not idle has no row after its last run.
            starts = np.append(load.start[idle], load.end.max(initial=0.0))
            ends = np.append(load.end[idle], np.inf)
            places = np.searchsorted(work, np.append(idle, len(load.run)))
            needs = self.job_hours[self.job[late], at]
            for start, end, place in zip(starts, ends, places, strict=True):
                free = np.minimum(end, self.due[late]) - start
                may = np.flatnonzero((free >= needs - GRACE) & (free > longest))
                added, _ = load.detour(families[place], self.family[late[may]], families[place + 1])
                may = may[free[may] >= needs[may] + added - GRACE]
                unit[may], longest[may] = at, free[may]
        return unit, longest


def material_gaps(plant: Plant, work: Work) -> np.ndarray:
    """By line, four rows that tell of the period in which its material is tightest.

    They are the supply by then, what the lines due up to it need, what it lacks beside the rest of the
    schedule, and the period's end.
    """
    ends = plant.tables["periods"].sort_values("period")["end_hour"].to_numpy(dtype=float)
    gaps = np.zeros((4, len(work.due)))
    done = np.zeros((len(work.due), len(ends)))
    for at, load in enumerate(work.loads):
        own = work.unit == at
        start, end = (load.before(~load.down, moments[own])[:, None] for moments in (work.start, work.end))
        done[own] = np.clip((load.before(~load.down, ends) - start) / np.maximum(end - start, 1e-9), 0.0, 1.0)
    rows_of, limits = work.lines.groupby("group").indices, material(plant)
    for group in limits.keys() & rows_of.keys():
        own, limit = rows_of[group], limits[group]
        made, period = work.made[own], np.searchsorted(ends, work.due[own])
        whole = np.bincount(work.job[own], made)[work.job[own]]
        lacking = made @ done[own] + whole[:, None] * (1 - done[own]) - limit
        lacking = np.where((ends >= work.due[own, None]) & (done[own] < 1), lacking, 0.0)
        wanted = made.cumsum()
        tight = np.where(wanted > limit[period], period, lacking.argmax(axis=1))
        most = lacking.max(axis=1)
        gaps[:, own] = limit[tight], wanted, most * (most > 1e-6 * np.maximum(limit[tight], 1)), ends[tight]
    return gaps


class Queue:
    """The lines on one unit. Results are by `late` line."""

    def __init__(self, plant: Plant, work: Work, at: int) -> None:
        self.plant, self.work, self.at, self.load = plant, work, at, work.loads[at]
        self.own = np.flatnonzero(work.unit == at)
        self.late = self.own[work.is_late[self.own]]
        self.in_turn = self.own[np.argsort(work.end[self.own], kind="stable")]
        load = self.load
        self.kept_idle = load.idle * load.kept_between(load.start, load.end) / np.maximum(load.hours, 1e-12)

    def working(self, moments: np.ndarray) -> np.ndarray:
        """The moments on a clock that stands still in downtime."""
        return moments - self.load.before(self.load.down, moments)

    def urgent_hours(self) -> np.ndarray:
        """The hours that the unit would need if it ran only the lines that are due up to this one."""
        work, due = self.work, self.work.due[self.late]
        runs = work.hours[self.own].cumsum()[work.is_late[self.own]]
        return runs + self.load.before(self.load.down | self.load.changeover, due)

    def kept_for_later(self) -> np.ndarray:
        """The hours of frozen and pinned lines that run before this one and are due after it."""
        work, load = self.work, self.load
        due, start = work.due[self.late], work.start[self.late]
        # A run that delivers no line is kept for an order past the horizon.
        middle, turn = (load.start + load.end) / 2, self.in_turn
        begins = np.append(work.start[turn], np.inf)[np.searchsorted(work.end[turn], middle)]
        total = load.before(load.run & (begins > middle), start)
        for line in self.own[work.kept[self.own]]:
            total += work.hours[line] * ((work.due[line] > due) & (work.end[line] <= start + GRACE))
        return total

    def neighbours(self) -> tuple[np.ndarray, np.ndarray]:
        """The last place in `in_turn` from which it would be on time, as the places before and after."""
        work = self.work
        latest = self.working(work.due[self.late]) - work.job_hours[work.job[self.late], self.at]
        after = np.searchsorted(self.working(work.end[self.in_turn]), latest + GRACE)
        return after - 1, np.minimum(after, len(self.in_turn) - 1)

    def out_of_cycle_order(self, before: np.ndarray, after: np.ndarray) -> np.ndarray:
        """Whether its family's position does not fit between those neighbours."""
        load, work = self.load, self.work
        rules = self.plant.tables["unit_families"].drop_duplicates("family").set_index("family")
        position = rules["cycle_position"].reindex(load.families).to_numpy(dtype=float, na_value=np.nan)
        in_turn, own = position[work.family[self.in_turn]], position[work.family[self.late]]
        first, last = np.where(before < 0, -np.inf, in_turn[before]), in_turn[after]
        # Where the position falls a new cycle starts, and the line may end the old one or begin the new.
        return np.where(first <= last, (own < first) | (own > last), (own < first) & (own > last))

    def moving_forward(self, chosen: np.ndarray, before: np.ndarray, after: np.ndarray) -> np.ndarray:
        """Three rows on running a line in time: the changeover hours added, its gain and the others' loss.

        The hours are 0 where the move would not pay even without them.
        """
        work, load, turn = self.work, self.load, self.in_turn
        families = np.concatenate([[load.opening], work.family[turn], [-1]])
        places = np.empty(len(work.due), dtype=int)
        places[turn] = np.arange(len(turn))
        own, family = places[self.late], work.family[self.late]
        added, _ = load.detour(families[before + 1], family, families[after + 1])
        saved, _ = load.detour(families[own], family, families[own + 2])
        slack = np.maximum(self.working(work.due[turn]) - self.working(work.end[turn]), 0.0)
        weight = work.weight[turn]
        late_behind = np.append(np.cumsum((weight * work.is_late[turn])[::-1])[::-1], 0.0)
        # Idle time takes up a delay, so that it reaches no further.
        pauses = np.append(np.searchsorted(work.end[turn], load.end[load.idle]), len(turn))
        gain = work.weight[self.late] * (work.end - work.due)[self.late]
        figures = np.array([np.zeros(len(own)), gain, np.zeros(len(own))])
        for at in np.flatnonzero(chosen & (added > saved) & np.isfinite(added) & (after < own)).tolist():
            passed, hours = slice(after[at], own[at]), work.hours[self.late[at]]
            pause = pauses[np.searchsorted(pauses, after[at], side="right")]
            if pause > own[at] and weight[passed] @ np.maximum(hours - slack[passed], 0.0) < gain[at]:
                loss = weight[passed] @ np.maximum(hours + added[at] - slack[passed], 0.0)
                loss += (added[at] - saved[at]) * (late_behind[own[at] + 1] - late_behind[pause])
                figures[0, at], figures[2, at] = added[at] - saved[at], loss
        return figures
