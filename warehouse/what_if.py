"""A what-if's changes to a plant: costs scaled and tables replaced, as the plant is loaded."""

import shutil
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from duckdb import DuckDBPyConnection

from warehouse.faults import Fault, listed, suggest
from warehouse.reading.names import COST_MATRIX
from warehouse.tables import INPUTS

if TYPE_CHECKING:
    from warehouse.ingest import Loaded

MOST_FACTOR = 1000
REPLACEABLE = (*INPUTS, COST_MATRIX)


def _everywhere(column: str) -> list[tuple[str, str]]:
    return [(name, column) for name, table in INPUTS.items() if column in table.names]


# Each cost with every table and column that it can be written in. A penalty is a setting too.
COSTS = {
    "changeover_cost": [("changeovers", "cost")],
    **{
        f"{name}_cost": _everywhere(f"{name}_cost")
        for name in ("holding", "backlog", "operating", "fixed", "idle", "extra")
    },
    **{
        f"{rule}_penalty": _everywhere(f"{rule}_penalty")
        for rule in ("safety_stock", "closing_stock", "storage")
    },
    "price": [place for place in _everywhere("price") if place[0] != "materials"],
    "material_price": [("materials", "price")],
}


@dataclass(frozen=True)
class WhatIf:
    """One variant of a comparison. With no field set it is a real run, and changes nothing."""

    name: str = ""
    comparison: str = ""
    scaled: Mapping[str, float] = field(default_factory=dict)
    replaced: Mapping[str, Path] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.name or self.comparison or self.scaled or self.replaced)

    @property
    def facts(self) -> dict[str, Any]:
        """What the manifest says of it."""
        replaced = {table: path.name for table, path in self.replaced.items()}
        named = {"what_if": self.name or "unnamed", "comparison": self.comparison or "unnamed"}
        return {**named, "scaled": dict(self.scaled), "replaced": replaced} if self else {}

    def applied(self, con: DuckDBPyConnection, loaded: "Loaded") -> "Loaded":
        """Scale the costs of a plant that was loaded into `con` with the replaced tables."""
        faults = [*loaded.faults, *self.faults(con, loaded)]
        if faults:
            return replace(loaded, faults=faults)
        settings = dict(loaded.settings)
        for cost, factor in self.scaled.items():
            for table, column in COSTS[cost]:
                con.execute(f"UPDATE {table} SET {column} = {column} * ?", [factor]).fetchall()
            if settings.get(_setting(cost)) is not None:
                settings[_setting(cost)] *= factor
        sources = loaded.sources | {table: self._kept_as(table) for table in self.replaced}
        return replace(loaded, settings=settings, sources=sources)

    def faults(self, con: DuckDBPyConnection, loaded: "Loaded") -> list[Fault]:
        """Tables and costs that do not exist, and scaling that could change nothing."""
        found = []
        for table in self.replaced.keys() - set(REPLACEABLE):
            remedy = suggest(table, REPLACEABLE, f"Use {listed(REPLACEABLE, 99, 'or')}.")
            found.append(Fault("--replace", None, None, table, "is not an input table.", remedy))
        for cost, factor in self.scaled.items():
            if cost not in COSTS:
                meant = f"{cost}_cost" if f"{cost}_cost" in COSTS else cost
                remedy = suggest(meant, COSTS, f"Use {listed(list(COSTS), 99, 'or')}.")
                found.append(Fault("--scale", None, None, cost, "is not a cost that can be scaled.", remedy))
            elif not 0 <= factor <= MOST_FACTOR:
                remedy = f"Give a number from 0 to {MOST_FACTOR}."
                found.append(Fault("--scale", None, cost, f"{factor:g}", "is not a factor.", remedy))
            elif not loaded.faults and not _is_paid(con, loaded.settings, cost):
                paid = [other for other in COSTS if _is_paid(con, loaded.settings, other)]
                remedy = f"It has {listed(paid, 99) or 'no costs or prices'}."
                problem = "plays no part in this plant, so scaling it changes nothing."
                found.append(Fault("--scale", None, None, cost, problem, remedy))
        return found

    def keep(self, copy: Path) -> None:
        """Add the replacing files to a copy of the plant's."""
        for table, path in self.replaced.items():
            (copy / self._kept_as(table)).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, copy / self._kept_as(table))

    def _kept_as(self, table: str) -> str:
        return f"replaced/{table}/{self.replaced[table].name}"


def _setting(cost: str) -> str:
    return f"penalties.{cost.removesuffix('_penalty')}"


def _is_paid(con: DuckDBPyConnection, settings: Mapping[str, Any], cost: str) -> bool:
    if (settings["kind"], cost) == ("batch", "changeover_cost"):
        return False
    return bool(settings.get(_setting(cost))) or any(
        con.execute(f"FROM {table} WHERE {column} <> 0 LIMIT 1").fetchall() for table, column in COSTS[cost]
    )
