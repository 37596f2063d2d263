"""The terms of a mill's plan by group and stage, worked out afresh from the input tables."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from statistics import fmean
from typing import Any

import numpy as np

from solvers.audit.cells import cells, first_given
from solvers.audit.horizon import Horizon
from solvers.audit.layout import Layout
from solvers.contract import Plant


@dataclass(frozen=True)
class GroupRoute:
    """The means over the group's products that the unit can make, for one unit of quantity."""

    pace: float
    operating_cost: float
    extra_cost: float


class Terms:
    """Stages go by their place in the flow, from 0."""

    def __init__(self, plant: Plant) -> None:
        self.tables = tables = plant.tables
        self.horizon, self.layout = Horizon(plant.settings), Layout(plant)
        self.objective = plant.settings["plan.objective"]
        stages = list(cells(tables["stages"], "stage", "storage", "committed_periods")) or [
            ("the mill", None, 0)
        ]
        self.names = [name for name, _, _ in stages]
        self.storage = [first_given(storage, np.inf) for _, storage, _ in stages]
        self.committed = [int(periods or 0) for _, _, periods in stages]
        self.unit_stage = {unit: self.place(stage) for unit, stage in cells(tables["units"], "unit", "stage")}
        self.idle_cost = {unit: cost or 0.0 for unit, cost in cells(tables["units"], "unit", "idle_cost")}
        self.hours = self._hours()
        self.routes = self._routes()
        self.paths = {group: [len(stages) - 1] for group in self.layout.group.values()}
        for unit, group in self.routes:
            self.paths[group] = sorted({*self.paths[group], self.unit_stage[unit]})

        self.modes: list[dict[str, tuple[float, float, float]]] = [{} for _ in stages]
        rows = cells(tables["modes"], "stage", "mode", "speed", "fixed_cost", "cost_factor")
        for stage, mode, speed, fixed_cost, factor in rows if self.objective != "targets" else ():
            self.modes[self.place(stage)][mode] = (speed, fixed_cost or 0.0, first_given(factor, 1.0))

        self.opening: dict[tuple[str, int], float] = defaultdict(float)
        for product, group, stage, quantity in cells(
            tables["stock"], "product", "group", "stage", "quantity"
        ):
            self.opening[group or self.layout.group[product], self.place(stage)] += quantity
        self.purchases: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(self.horizon.periods))
        for group, hour, quantity in self._dated("purchases", "group"):
            if (period := self.horizon.period_holding(max(hour, 0.0))) is not None:
                self.purchases[group][period] += quantity
        rows = self._dated("targets", "group", "stage")
        self.targets = self._by_period(
            np.nan, (((group, self.place(at)), *rest) for group, at, *rest in rows)
        )
        self.caps = self._by_period(
            np.inf, ((self.place(at), *rest) for at, *rest in self._dated("output_caps", "stage"))
        )

        costs = defaultdict(list)
        for product, holding, owing in cells(tables["products"], "product", "holding_cost", "backlog_cost"):
            costs[self.layout.group[product]].append((holding or 0.0, owing or 0.0))
        self.stock_costs = {group: np.mean(pairs, axis=0) for group, pairs in costs.items()}

    def place(self, stage: str | None) -> int:
        return self.names.index(stage) if stage in self.names else len(self.names) - 1

    def mode(self, unit: str, mode: str | None) -> tuple[float, float, float]:
        """Speed, fixed cost and cost factor. A mode that the unit lacks has no speed."""
        stage = self.unit_stage[unit]
        plain = {None: (1.0, 0.0, float(stage == len(self.names) - 1))}
        modes: dict[Any, tuple[float, float, float]] = self.modes[stage] or plain
        return modes.get(mode, (0.0, 0.0, 0.0))

    def unit_cost(self, unit: str, group: str, mode: str | None) -> float:
        route = self.routes[unit, group]
        return (
            route.extra_cost
            if self.objective == "targets"
            else route.operating_cost * self.mode(unit, mode)[2]
        )

    def _dated(self, table: str, *keys: str) -> Iterator[tuple[Any, ...]]:
        return cells(self.horizon.in_hours(self.tables[table], "date"), *keys, "date", "quantity")

    def _by_period(self, blank: float, rows: Iterable[tuple[Any, ...]]) -> dict[Any, np.ndarray]:
        values: dict[Any, np.ndarray] = defaultdict(lambda: np.full(self.horizon.periods, blank))
        for key, hour, quantity in sorted(rows, key=lambda row: row[1] is not None):
            if hour is None:
                values[key][:] = quantity
            elif (period := self.horizon.period_holding(hour)) is not None:
                values[key][period] = quantity
        return values

    def _hours(self) -> dict[str, np.ndarray]:
        hours = {unit: np.diff(self.horizon.edges) for unit in self.unit_stage}
        back: dict[str, float] = defaultdict(float)
        stops = cells(self.horizon.in_hours(self.tables["downtime"], "start", "end"), "start", "end", "unit")
        for start, end, unit in sorted(stops):
            for period, lost in self.horizon.split(max(start, back[unit]), end):
                hours[unit][period] -= lost
            back[unit] = max(back[unit], end)
        return hours

    def _routes(self) -> dict[tuple[str, str], GroupRoute]:
        layout, tables = self.layout, self.tables
        operating = dict(cells(tables["products"], "product", "operating_cost"))
        unit_extra = dict(cells(tables["units"], "unit", "extra_cost"))
        written = {
            row[:4]: row[4]
            for row in cells(tables["routes"], "unit", "product", "family", "group", "extra_cost")
        }
        members = defaultdict(list)
        for (unit, product), route in layout.routes.items():
            family, group = layout.family[product], layout.group[product]
            keys = [(unit, product, None, None), (unit, None, family, None), (unit, None, None, group)]
            extra = first_given(next(written[key] for key in keys if key in written), unit_extra[unit], 0.0)
            cost = first_given(route.operating_cost, operating[product], 0.0)
            members[unit, group].append((1 / route.good_rate, cost, extra))
        return {key: GroupRoute(*map(fmean, zip(*rows, strict=True))) for key, rows in members.items()}
