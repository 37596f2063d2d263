"""A mill's plan as tables."""

import numpy as np
import pandas as pd

from solvers.mill.plan import Plan
from solvers.mill.problem import Flags, Floats, Mill, Places


class Tables:
    """Lays out arrays that are by period and item, or by scenario, period and item."""

    def __init__(self, mill: Mill, periods: pd.DataFrame) -> None:
        self.mill, self.starts = mill, periods["period_start"].to_numpy()
        self.stages = np.array([stage.name for stage in mill.stages], dtype=object)
        self.groups, self.units = mill.groups.to_numpy(), mill.units.to_numpy()
        self.modes = np.array([mode.name for mode in mill.gears.mode], dtype=object)

    def of(self, plan: Plan) -> dict[str, pd.DataFrame]:
        mill, points, routes, gears, ways = (
            self.mill,
            self.mill.points,
            self.mill.routes,
            self.mill.gears,
            self.mill.ways,
        )
        by_route = ways.route[:, None] == np.arange(len(routes))
        made, hours = plan.made @ by_route, plan.made @ (by_route / ways.rate[:, None])
        output = made @ (routes.point[:, None] == np.arange(len(points)))
        point_names = self._names(points.stage, group=self.groups[points.group])

        def route_names(route: Places) -> dict[str, np.ndarray]:
            point = routes.point[route]
            group = self.groups[points.group[point]]
            return self._names(points.stage[point], unit=self.units[routes.unit[route]], group=group)

        stage_plan = self._rows(
            point_names,
            committed=mill.committed[:, points.stage],
            **_spread("output", plan, output),
            **_spread("stock", plan, plan.stock),
            backlog=plan.mean(plan.backlog),
            target=plan.targets,
        )
        period = pd.Index(self.starts).get_indexer(stage_plan["period_start"]) + 1
        return {
            "plan": self._by_group(plan, output),
            "stage_plan": stage_plan,
            "unit_plan": self._rows(
                route_names(np.arange(len(routes))),
                committed=mill.committed[:, points.stage[routes.point]],
                **_spread("output", plan, made),
                **_spread("hours", plan, hours),
            ),
            "scenario_output": self._rows(
                route_names(ways.route) | {"mode": self.modes[ways.gear]},
                plan.made > 0,
                committed=mill.committed[:, ways.stage],
                output=plan.made,
                hours=plan.made / ways.rate,
            ),
            "scenario_stock": self._rows(point_names, stock=plan.stock, backlog=plan.backlog),
            "scenario_modes": self._rows(
                self._names(gears.stage, unit=self.units[gears.unit], mode=self.modes),
                plan.used & pd.notna(self.modes),
                committed=mill.committed[:, gears.stage],
                hours=plan.hours,
                fixed_cost=gears.fixed_cost,
            ),
            "planned_output": stage_plan[["group", "stage"]].assign(
                period=period, quantity=stage_plan["output"]
            ),
        }

    def risk(self, tested: Plan) -> pd.DataFrame:
        backlog = tested.backlog[..., self.mill.points.finished]
        chance = tested.chance(backlog > 0)
        return self._rows(
            {"group": self.groups}, shortage_chance=chance, expected_backlog=tested.mean(backlog)
        )

    def _by_group(self, plan: Plan, output: Floats) -> pd.DataFrame:
        finished = self.mill.points.finished
        backlog = plan.mean(plan.backlog)[:, finished]
        delivered = plan.mean(plan.scenarios.demand) - np.diff(backlog, axis=0, prepend=0)
        return self._rows(
            {"product": self.groups},
            produced=plan.mean(output)[:, finished],
            delivered=np.where(abs(delivered) < plan.rounding, 0.0, delivered),
            stock=plan.mean(plan.stock)[:, finished],
            backlog=backlog,
        )

    def _names(self, stage: Places, **others: np.ndarray) -> dict[str, np.ndarray]:
        return {"stage": self.stages[stage], **others}

    def _rows(
        self, names: dict[str, np.ndarray], keep: Flags | None = None, /, **values: np.ndarray
    ) -> pd.DataFrame:
        shape = np.broadcast_shapes(*(array.shape for array in values.values()))
        cells = np.nonzero(np.ones(shape, bool) if keep is None else keep)
        *scenario, period, item = cells
        return pd.DataFrame(
            ({"scenario": scenario[0] + 1} if scenario else {})
            | {column: pd.array(labels, dtype="str")[item] for column, labels in names.items()}
            | {"period_start": self.starts[period]}
            | {column: np.broadcast_to(array, shape)[cells] for column, array in values.items()}
        )


def _spread(name: str, plan: Plan, values: Floats) -> dict[str, Floats]:
    """The mean over scenarios, the standard deviation, and the least and the most."""
    low, high = values.min(axis=0), values.max(axis=0)
    mean = plan.mean(values).clip(low, high)
    deviation = np.sqrt(plan.mean((values - mean) ** 2))
    return {name: mean, f"{name}_deviation": deviation, f"{name}_low": low, f"{name}_high": high}
