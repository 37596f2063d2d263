"""Families, routes and changeovers, worked out afresh from the input tables."""

from collections.abc import Iterable
from dataclasses import dataclass
from fnmatch import fnmatchcase
from itertools import product as combinations
from typing import Any

import pandas as pd

from solvers.audit.cells import cells, first_given
from solvers.contract import Plant


@dataclass(frozen=True)
class Route:
    good_rate: float  # rate times yield
    operating_cost: float | None
    min_run_hours: float


@dataclass(frozen=True)
class Changeover:
    hours: float | None  # None where forbidden
    cost: float


class Names:
    """One column of names and shell patterns. A blank matches every name."""

    def __init__(self, written: Iterable[str | None]) -> None:
        self._written = set(written)
        self._found: dict[str, list[str | None]] = {}

    def matching(self, name: str) -> list[str | None]:
        if name not in self._found:
            self._found[name] = [w for w in self._written if w is None or w == name or fnmatchcase(name, w)]
        return self._found[name]


class Changeovers:
    def __init__(self, table: pd.DataFrame) -> None:
        keys = list(cells(table, "unit", "from", "to"))
        self._terms = table[["hours", "cost"]].to_numpy(dtype=float, na_value=float("nan"))
        self._first_row = {key: row for row, key in reversed(list(enumerate(keys)))}
        self._units, self._sources, self._targets = (Names(key[i] for key in keys) for i in range(3))

    def between(self, unit: str, source: str, target: str) -> Changeover | None:
        """The first row that matches, or None. Staying in a family is free unless a row names it exactly."""
        staying = source == target
        keys = combinations(
            self._units.matching(unit),
            [source] if staying else self._sources.matching(source),
            [target] if staying else self._targets.matching(target),
        )
        row = min((self._first_row[key] for key in keys if key in self._first_row), default=None)
        if row is None:
            return Changeover(0.0, 0.0) if staying else None
        hours, cost = self._terms[row]
        return Changeover(None if pd.isna(hours) else float(hours), 0.0 if pd.isna(cost) else float(cost))


class Layout:
    """What each unit can make, and on what terms."""

    def __init__(self, plant: Plant) -> None:
        products = plant.tables["products"]
        self.family = _families(products, plant.settings.get("family_by"))
        self.group = {name: group or self.family[name] for name, group in cells(products, "product", "group")}
        self.routes = self._routes(plant.tables["routes"])
        self.changeovers = Changeovers(plant.tables["changeovers"])
        # Has a key for each unit and family routed there, and no other.
        self.min_run_hours = self._minimum_runs(plant.tables["families"])

    def _routes(self, table: pd.DataFrame) -> dict[tuple[str, str], Route]:
        """By unit and product. A product's own route beats its family's, which beats its group's."""
        routes: dict[tuple[str, str], Route] = {}
        itself = {name: name for name in self.family}
        for level, owner in (("product", itself), ("family", self.family), ("group", self.group)):
            members: dict[str, list[str]] = {}
            for product, name in owner.items():
                members.setdefault(name, []).append(product)
            rows = cells(table, level, "unit", "rate", "yield", "operating_cost", "min_run_hours")
            for name, unit, rate, good_share, cost, minimum in rows:
                route = Route((rate or 0.0) * first_given(good_share, 1.0), cost, minimum or 0.0)
                for product in members.get(name, ()):
                    routes.setdefault((unit, product), route)
            table = table[table[level].isna()]
        return routes

    def _minimum_runs(self, table: pd.DataFrame) -> dict[tuple[str, str], float]:
        rows = list(cells(table, "family", "min_run_hours"))
        own = {
            family: next((hours or 0.0 for w, hours in rows if w == family or fnmatchcase(family, w)), 0.0)
            for family in set(self.family.values())
        }
        minimum: dict[tuple[str, str], float] = {}
        for (unit, product), route in self.routes.items():
            family = self.family[product]
            minimum[unit, family] = max(minimum.get((unit, family), own[family]), route.min_run_hours)
        return minimum


def _families(products: pd.DataFrame, family_by: list[str] | None) -> dict[str, str]:
    names = products["product"].tolist()
    if family_by:
        families = ["/".join(map(as_text, values)) for values in cells(products, *family_by)]
    else:
        families = [family or name for name, family in cells(products, "product", "family")]
    return dict(zip(names, families, strict=True))


def as_text(value: Any) -> str:
    """An attribute as a planner would write it."""
    if value is None:
        return ""
    return f"{value:.15g}" if isinstance(value, float) else str(value)
