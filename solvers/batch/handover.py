"""What the previous plan hands over: its campaign, the batches that it leaves behind, and the frozen ones."""

from functools import cached_property

import numpy as np
import pandas as pd

from solvers.contract import Plant

HOUR = pd.Timedelta(hours=1)
# Published times are whole microseconds, so two that lie this close, in hours, are the same.
TICK = 2 / 3_600_000_000
BATCH = ["cycle", "batch"]


def in_hours(plant: Plant, name: str) -> pd.DataFrame:
    """A table of stretches that the plant may lack, with its times in hours from the start."""
    columns = [
        "unit",
        "kind",
        "family",
        "product",
        *BATCH,
        "start",
        "end",
        "quantity",
        "step",
        "source",
        "name",
    ]
    table = plant.tables.get(name, pd.DataFrame()).reindex(columns=columns)
    start = pd.Timestamp(plant.settings["start"])
    return table.assign(**{side: (pd.to_datetime(table[side]) - start) / HOUR for side in ("start", "end")})


class Handover:
    """Its tables have a row for each run, in order of time. `entry` is when the run's batch starts.

    Batches that enter from the hour `released` on are not kept.
    """

    def __init__(self, plant: Plant, released: float = np.inf) -> None:
        self.released = released
        self._rows = in_hours(plant, "previous_schedule").sort_values(["start", "step"])
        self._frozen_hours = float(plant.settings.get("schedule.frozen_hours") or 0.0)
        runs = self._rows[self._rows["kind"] == "run"].dropna(subset=[*BATCH, "product", "quantity"])
        runs = runs.astype({"cycle": int})
        runs = runs.assign(entry=runs.groupby(BATCH)["start"].transform("min"))
        self._first = runs[runs["cycle"] == 1]

        # A batch that comes before one under way on some unit belongs to the past as well. What is left
        # then follows the past on every unit, and can be cut into whole repeats.
        past = (runs["entry"] < 0) | (runs["cycle"] < 1)
        while True:
            latest = runs["start"].where(past).groupby(runs["unit"]).transform("max")
            grown = (runs["start"] <= latest).groupby([runs[key] for key in BATCH]).transform("any")
            if grown.sum() == past.sum():
                break
            past = grown
        self._past, self._coming = runs[past], runs[~past]

    @cached_property
    def carried(self) -> pd.DataFrame:
        """The past's runs that are still to be finished, with their repeats counted back from 0."""
        runs = self._past[(self._past["end"] > TICK) & (self._frozen_hours > 0)]
        runs = runs[runs["entry"] < self.released]
        return runs.assign(start=runs["start"].clip(lower=0), cycle=runs["cycle"] - runs["cycle"].max())

    @cached_property
    def window(self) -> float:
        """The frozen hours, which end once the previous plan's last batch has started."""
        last = self._coming["entry"].max() + TICK if len(self._coming) else 0.0
        return max(min(self._frozen_hours, last, self.released), 0.0)

    @cached_property
    def _in_window(self) -> pd.DataFrame:
        return self._coming[self._coming["entry"] < self.window]

    @cached_property
    def repeats_begun(self) -> int:
        """How many repeats of the campaign begin in the frozen hours."""
        return int(self._in_window.groupby("batch")["cycle"].nunique().to_numpy().max(initial=0))

    @cached_property
    def second_repeat(self) -> float:
        """When the first batch comes round again in the frozen hours."""
        again = self._in_window.drop_duplicates(BATCH)
        return float(again.loc[again.duplicated("batch"), "entry"].to_numpy().min(initial=np.inf))

    @property
    def freezes_all(self) -> bool:
        """Frozen hours that reach into a second repeat keep the whole campaign."""
        return self.repeats_begun > 1

    @cached_property
    def cycle(self) -> float | None:
        """The cycle time, if a repeat other than the first is still to come."""
        if not (self._coming["cycle"] > 1).any():
            return None
        last = self._coming.loc[self._coming["cycle"].idxmax()]
        first = self._first.loc[self._first["batch"] == last["batch"], "entry"].min()
        return float((last["entry"] - first) / (last["cycle"] - 1))

    @cached_property
    def frozen(self) -> pd.DataFrame:
        """The runs that the new campaign's first repeat must hold."""
        if not self.freezes_all:
            return self._in_window
        runs = self.continued
        shift = runs["done"] * self.cycle
        moved = runs.assign(**{side: runs[side] + shift for side in ("start", "end", "entry")})
        return moved.sort_values("start")

    @cached_property
    def continued(self) -> pd.DataFrame:
        """The previous campaign, begun where it stands at the start. `done` counts a batch's past repeats."""
        done = self._past[self._past["cycle"] > 0].groupby("batch")["cycle"].max()
        runs = self._first.assign(done=self._first["batch"].map(done).fillna(0))
        return runs.sort_values(["done", "start"])

    @cached_property
    def campaigns(self) -> list[pd.DataFrame]:
        """The previous campaign as it goes on, and from its beginning if that differs."""
        if self.continued["done"].nunique() > 1:
            return [self.continued, self._first]
        return [self._first] if len(self._first) else []

    @cached_property
    def repeats(self) -> int:
        return int(np.max([*self._past["cycle"].unique(), *self._coming["cycle"].unique()], initial=0))

    def batch_at(self, unit: str, hour: float) -> str | None:
        """The batch that is to start on a unit at that time."""
        runs = self._coming
        return next(
            iter(runs["batch"][(runs["unit"] == unit) & ((runs["start"] - hour).abs() <= TICK)]), None
        )

    def has_changed_over(self, unit: str, family: str) -> bool:
        """Whether the last that the unit began before the frozen hours was a changeover to the family."""
        rows = self._rows[(self._rows["unit"] == unit) & (self._rows["kind"] != "idle")]
        last = rows[(rows["start"] < 0) | (rows["end"] <= 0)].tail(1)
        done = (last["kind"] == "changeover") & (last["family"] == family)
        return self._frozen_hours > 0 and bool(done.any())
