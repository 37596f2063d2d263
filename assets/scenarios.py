"""The demand that the plan is made for."""

import dagster as dg

from assets.metadata import describe
from assets.partitions import PLANT_WEEKS
from assets.previous_plan import previous_plan
from assets.resources import RunStore
from assets.solving import WatchedTables
from solvers.contract import Plant
from solvers.scenarios import planning_tables
from warehouse.prepare import store_prepared


@dg.asset(partitions_def=PLANT_WEEKS, deps=[previous_plan], group_name="planning")
def scenarios(context: dg.AssetExecutionContext, store: RunStore) -> dg.MaterializeResult:
    """Demand in each scenario, and a mill's production noise."""
    with store.open(context, "scenarios") as run:
        tables = WatchedTables(run.frames())
        drawn = planning_tables(Plant(tables, run.settings))
        store_prepared(run.con, drawn)
        run.finish("scenarios", dict.fromkeys(drawn, sorted(tables.read)))
        return dg.MaterializeResult(metadata=describe(run, "scenarios", main="demand_scenarios"))
