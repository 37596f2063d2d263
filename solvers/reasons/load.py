"""How each unit's time is spent, in hours from the horizon's start."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from solvers.contract import Plant
from solvers.reasons.lines import HOUR
from solvers.reasons.words import hours, series

NAMED_FAMILIES = 3


def in_hours(plant: Plant, moments: pd.Series) -> np.ndarray:
    return ((pd.to_datetime(moments) - pd.Timestamp(plant.settings["start"])) / HOUR).to_numpy(dtype=float)


class Load:
    """One unit's rows. Families go by their place in `families`, and -1 is none."""

    def __init__(self, plant: Plant, unit: str, rows: pd.DataFrame, families: pd.Index) -> None:
        self.unit, self.families, self.rows = unit, families, rows
        self.start, self.end = in_hours(plant, rows["start"]), in_hours(plant, rows["end"])
        self.hours = self.end - self.start
        self.run, self.changeover, self.idle, self.down = (
            (rows["kind"] == kind).to_numpy() for kind in ("run", "changeover", "idle", "downtime")
        )
        self.family = families.get_indexer(rows["family"])
        units = plant.tables["units"].set_index("unit")
        self.opening = int(families.get_indexer([units["running"][unit]])[0])
        self.running_hours = units["running_hours"][unit]

        # The last row and column are for no family, to and from which a change is free.
        self.change_hours, self.change_cost = np.zeros((2, len(families) + 1, len(families) + 1))
        terms = plant.tables["unit_changeovers"]
        terms = terms[terms["unit"] == unit]
        pairs = families.get_indexer(terms["from"]), families.get_indexer(terms["to"])
        self.change_hours[pairs] = terms["hours"].to_numpy(dtype=float, na_value=np.inf)
        self.change_cost[pairs] = terms["cost"].to_numpy(dtype=float, na_value=0.0)

        kept = plant.tables.get("kept_runs", rows.iloc[:0])
        kept = kept[(kept["unit"] == unit) & kept["end"].notna()]
        spans = in_hours(plant, kept["start"]), in_hours(plant, kept["end"])
        self._kept = (
            np.column_stack(spans).ravel(),
            np.repeat(np.cumsum([0, *(spans[1] - spans[0])]), 2)[1:-1],
        )

    def before(self, share: ArrayLike, moments: ArrayLike) -> np.ndarray:
        """The hours before each moment, with each row counted at its `share`."""
        totals = np.cumsum(np.append(0.0, self.hours * np.asarray(share)))
        return np.interp(np.asarray(moments), np.append(0.0, self.end), totals)

    def kept_between(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        """The hours that are frozen or pinned."""
        if not len(self._kept[0]):
            return np.zeros(np.shape(start))
        return np.interp(end, *self._kept) - np.interp(start, *self._kept)

    def taken(self, moments: ArrayLike) -> list[str]:
        """What takes the time before each moment, such as "A (20 h) and changeovers (4 h)"."""
        distinct, place = np.unique(np.asarray(moments), return_inverse=True)
        own = np.unique(self.family[self.run])
        by_family = np.reshape(
            [self.before(self.run & (self.family == family), distinct) for family in own], (-1, len(distinct))
        ).T
        top = np.argsort(-by_family, axis=1, kind="stable")[:, :NAMED_FAMILIES]
        most = np.take_along_axis(by_family, top, axis=1)
        rest = [by_family.sum(axis=1) - most.sum(axis=1)]
        rest += [self.before(kind, distinct) for kind in (self.changeover, self.down)]
        names = self.families.to_numpy(dtype=object)[own][top].tolist()
        texts = []
        for first, amounts in zip(names, np.column_stack([most, *rest]).tolist(), strict=True):
            parts = zip([*first, "other families", "changeovers", "downtime"], amounts, strict=True)
            texts.append(series([f"{name} ({hours(h)})" for name, h in parts if h >= 0.001]) or "nothing")
        return [texts[at] for at in place.tolist()]

    def detour(self, before: ArrayLike, family: ArrayLike, after: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """The changeover hours and cost that running a family between two others adds; inf if forbidden."""
        first, own, last = np.broadcast_arrays(before, family, after)

        def added(terms: np.ndarray) -> np.ndarray:
            way_in, way_out, direct = (
                np.where(source == target, 0.0, terms[source, target])
                for source, target in ((first, own), (own, last), (first, last))
            )
            return np.maximum(way_in + way_out - np.where(np.isinf(direct), 0.0, direct), 0.0)

        return added(self.change_hours), added(self.change_cost)


def family_names(plant: Plant) -> pd.Index:
    running = plant.tables["units"]["running"].dropna().tolist()
    return pd.Index(list(dict.fromkeys([*plant.tables["product_families"]["family"], *running])))


def loads(plant: Plant, units: list[str]) -> list[Load]:
    schedule, families = plant.tables["schedule"].sort_values("step", kind="stable"), family_names(plant)
    places = schedule.groupby("unit").indices
    return [Load(plant, unit, schedule.iloc[places.get(unit, [])], families) for unit in units]
