"""The demand that the plan is made for."""

import dagster as dg

from assets.demand import demand
from assets.metadata import describe
from assets.partitions import PLANT_WEEKS
from assets.resources import RunStore
from warehouse.prepare import mean_scenario
from warehouse.store.lineage import prepared_from


@dg.asset(partitions_def=PLANT_WEEKS, deps=[demand], group_name="planning", kinds={"duckdb"})
def scenarios(context: dg.AssetExecutionContext, store: RunStore) -> dg.MaterializeResult:
    """Demand by scenario, product and period."""
    with store.open(context, "scenarios") as run:
        run.finish("scenarios", prepared_from(mean_scenario(run.con, run.settings)))
        return dg.MaterializeResult(metadata=describe(run, "scenarios", main="demand_scenarios"))
