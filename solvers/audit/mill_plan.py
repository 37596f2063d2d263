"""Replay a mill's published plan against its input tables and scenarios."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from math import isclose
from typing import Any

import numpy as np

from solvers.audit.cells import cells
from solvers.audit.mill_terms import Terms
from solvers.audit.tolerance import RELATIVE, allowance
from solvers.contract import Plant, Violation

Arrays = dict[tuple[Any, ...], np.ndarray]


def audit(plant: Plant) -> list[Violation]:
    """Every rule of the plan in every scenario, the summaries, and the objective in `solves`."""
    replay = Replay(plant)
    if unknown := list(replay.unknown_work()):
        return unknown
    found = [
        *replay.hours(),
        *replay.commitments(),
        *replay.limits(),
        *replay.balances(),
        *replay.summaries(),
    ]
    claimed = float(plant.tables["solves"].set_index("stage").loc["plan", "objective"])
    if not isclose(objective := replay.objective(), claimed, rel_tol=RELATIVE, abs_tol=RELATIVE):
        found.append(
            Violation("plan_objective", f"the solver says {claimed}, and the audit finds {objective}")
        )
    return found


class Replay:
    """All arrays are by scenario and period."""

    def __init__(self, plant: Plant) -> None:
        self.tables, self.terms = plant.tables, Terms(plant)
        self.probability = (
            plant.tables["demand_scenarios"].groupby("scenario")["probability"].first().to_numpy()
        )
        self.none = np.zeros((len(self.probability), self.terms.horizon.periods))
        self.made = self.read("scenario_output", "output", "unit", "group", "mode")
        self.mode_hours = self.read("scenario_modes", "hours", "unit", "mode")
        self.stock = self.read("scenario_stock", "stock", "group", "stage")
        self.backlog = self.read("scenario_stock", "backlog", "group", "stage")
        self.demand = self.read("demand_scenarios", "quantity", "group")
        self.noise = self.read("noise_scenarios", "quantity", "group", "stage")
        self.output = self.totals(
            ((group, self.terms.unit_stage.get(unit)), made) for (unit, group, _), made in self.made.items()
        )
        # The engines are exact to a share of the whole mill's quantities, however small a group is.
        largest = [
            abs(array).max() for arrays in (self.output, self.stock, self.demand) for array in arrays.values()
        ]
        self.slack = RELATIVE * max([1.0, *largest])

    def totals(self, parts: Iterable[tuple[tuple[Any, ...], np.ndarray]]) -> Arrays:
        total: Arrays = defaultdict(self.none.copy)
        for key, array in parts:
            total[key] += array
        return total

    def read(self, name: str, value: str, *keys: str) -> Arrays:
        """A table of means stands in the first scenario's row."""
        table = self.tables[name]
        if "period" in table:
            period = table["period"].to_numpy(int) - 1
        else:
            hours = self.terms.horizon.in_hours(table, "period_start")["period_start"].to_numpy()
            period = np.searchsorted(self.terms.horizon.edges, hours)
        codes = table.groupby(list(keys), dropna=False, sort=False).ngroup().to_numpy()
        arrays = np.zeros((codes.max(initial=-1) + 1, *self.none.shape))
        scenario = table["scenario"].to_numpy(int) - 1 if "scenario" in table else np.zeros_like(period)
        np.add.at(arrays, (codes, scenario, period), table[value].to_numpy(float))
        names = cells(table.iloc[np.unique(codes, return_index=True)[1]], *keys)
        place = self.terms.place
        labels = (tuple(place(v) if k == "stage" else v for k, v in zip(keys, n, strict=True)) for n in names)
        return self.totals(zip(labels, arrays, strict=True))

    def wherever(self, broken: np.ndarray, rule: str, detail: str) -> Iterator[Violation]:
        for scenario, period in np.argwhere(broken)[:1]:
            yield Violation(
                rule, f"{detail} in {self.terms.horizon.label(int(period))}, scenario {scenario + 1}"
            )

    def unknown_work(self) -> Iterator[Violation]:
        terms = self.terms
        for (unit, group, mode), made in self.made.items():
            if (unit, group) not in terms.routes or not terms.mode(unit, mode)[0]:
                yield Violation("plan_route", f"{unit} cannot make {group} in mode {mode}")
            yield from self.wherever(~(made >= 0), "plan_route", f"{unit} makes less than nothing of {group}")
        for unit, mode in self.mode_hours:
            if unit not in terms.unit_stage or mode not in terms.modes[terms.unit_stage[unit]]:
                yield Violation("plan_mode", f"{unit} has no mode {mode}")

    def running(self) -> Arrays:
        """Hours by unit and mode."""
        terms = self.terms
        return self.totals(
            ((unit, mode), made * terms.routes[unit, group].pace / terms.mode(unit, mode)[0])
            for (unit, group, mode), made in self.made.items()
        )

    def idle(self) -> Arrays:
        busy = self.totals(((unit,), hours) for (unit, _), hours in self.running().items())
        return {(unit,): self.terms.hours[unit] - busy[unit,] for unit, _ in self.terms.routes}

    def hours(self) -> Iterator[Violation]:
        running = self.running()
        for (unit,), idle in self.idle().items():
            available, modes = self.terms.hours[unit], self.terms.modes[self.terms.unit_stage[unit]]
            slack = allowance(available)
            yield from self.wherever(idle < -slack, "plan_hours", f"{unit} works more hours than it has")
            if modes:
                split = sum(self.mode_hours[unit, mode] for mode in modes)
                yield from self.wherever(
                    abs(split - available) > slack, "plan_mode", f"{unit}'s modes miss its hours"
                )
            for mode in (name for name, (speed, _, _) in modes.items() if speed):
                wrong = abs(self.mode_hours[unit, mode] - running[unit, mode]) > slack
                yield from self.wherever(
                    wrong, "plan_mode", f"{unit}'s output does not fill its hours in {mode}"
                )

    def commitments(self) -> Iterator[Violation]:
        for (unit, group, _), made in self.made.items():
            early = made[:, : self.terms.committed[self.terms.unit_stage[unit]]]
            differs = abs(early - early[0]) > allowance(early[0])
            yield from self.wherever(
                differs, "plan_committed", f"{unit}'s output of {group} is not scenario 1's"
            )

    def limits(self) -> Iterator[Violation]:
        made = self.totals(((stage,), output) for (_, stage), output in self.output.items())
        held = self.totals(((stage,), stock) for (_, stage), stock in self.stock.items())
        for stage, name in enumerate(self.terms.names):
            cap, room = self.terms.caps[stage], self.terms.storage[stage]
            over = made[stage,] > cap + allowance(cap) + self.slack
            yield from self.wherever(over, "plan_output_cap", f"{name} makes more than its cap")
            over = held[stage,] > room + allowance(room) + self.slack
            yield from self.wherever(over, "plan_storage", f"{name} holds more than its storage")

    def balances(self) -> Iterator[Violation]:
        terms, noisy = self.terms, len(self.tables["noise_scenarios"]) > 0
        for group, path in terms.paths.items():
            for step, stage in enumerate(path):
                point, later = (group, stage), path[step + 1 :]
                change = self.output[point] + self.noise[point]
                if not later:
                    change = change + terms.purchases[group] - self.demand[group,]
                else:
                    change = change - self.output[group, later[0]]
                if later and terms.storage[stage] > 0:
                    drawing = next((other for other in later if terms.storage[other] > 0), None)
                    change = change - self.noise[group, drawing]
                net = terms.opening[point] + change.cumsum(axis=1)
                kept = np.maximum(
                    abs(self.stock[point] - net.clip(0)), abs(self.backlog[point] + net.clip(max=0))
                )
                name = f"{group} at {terms.names[stage]}"
                yield from self.wherever(~(kept <= self.slack), "plan_balance", f"{name} does not balance")
                if later and not (noisy and terms.storage[stage] > 0):
                    yield from self.wherever(
                        net < -self.slack, "plan_material", f"{name} is used before it is made"
                    )

    def summaries(self) -> Iterator[Violation]:
        """The tables of means agree with those by scenario."""
        last = len(self.terms.names) - 1
        delivered = {
            (group,): self.demand[group,] - np.diff(self.backlog[group, last], prepend=0)
            for group in self.terms.paths
        }
        by_point = {"output": self.output, "stock": self.stock, "backlog": self.backlog}
        finished = {
            name: {(group,): array for (group, stage), array in arrays.items() if stage == last}
            for name, arrays in by_point.items()
        }
        by_unit = self.totals(((unit, group), made) for (unit, group, _), made in self.made.items())
        for table, column, keys, arrays in (
            ("plan", "produced", ["product"], finished["output"]),
            ("plan", "delivered", ["product"], delivered),
            ("plan", "stock", ["product"], finished["stock"]),
            ("plan", "backlog", ["product"], finished["backlog"]),
            ("planned_output", "quantity", ["group", "stage"], self.output),
            ("unit_plan", "output", ["unit", "group"], by_unit),
            *(("stage_plan", column, ["group", "stage"], arrays) for column, arrays in by_point.items()),
        ):
            shown = self.read(table, column, *keys)
            for key in {*shown, *arrays}:
                if not (
                    abs(shown[key][0] - self.probability @ arrays.get(key, self.none)) <= self.slack
                ).all():
                    yield Violation(
                        "plan_summary", f"{table}.{column} of {key[0]} is not the scenarios' mean"
                    )

    def objective(self) -> float:
        terms, total = self.terms, self.none.copy()
        for (unit, group, mode), made in self.made.items():
            total += made * terms.unit_cost(unit, group, mode)
        for (unit,), idle in self.idle().items():
            total += terms.idle_cost[unit] * np.where(idle > 1e-7 * terms.hours[unit], idle, 0.0)
        for (unit, mode), hours in self.mode_hours.items():
            total += terms.mode(unit, mode)[1] * (hours > 0)
        chosen = self.read("stage_plan", "target", "group", "stage")
        for group, path in terms.paths.items():
            for point in ((group, stage) for stage in path):
                stock = self.stock[point]
                if terms.objective == "targets":
                    total += np.nan_to_num(stock - terms.targets[point]) ** 2
                    continue
                holding, owing = terms.stock_costs[group]
                total += terms.horizon.weeks * (holding * stock + owing * self.backlog[point])
                if terms.objective == "cost_optimal_targets" and terms.storage[point[1]] > 0:
                    total += (stock - chosen[point][0, 0]) ** 2
        return float(self.probability @ total.sum(axis=1))
