"""Place orders in periods."""

import dagster as dg

from assets.families import families
from assets.metadata import describe
from assets.partitions import PLANT_WEEKS
from assets.resources import RunStore
from warehouse.prepare import gather_demand
from warehouse.store.lineage import prepared_from


@dg.asset(partitions_def=PLANT_WEEKS, deps=[families], group_name="planning", kinds={"duckdb"})
def demand(context: dg.AssetExecutionContext, store: RunStore) -> dg.MaterializeResult:
    """The periods, with their orders, costs and stock limits."""
    with store.open(context, "demand") as run:
        run.finish("demand", prepared_from(gather_demand(run.con, run.settings)))
        return dg.MaterializeResult(metadata=describe(run, "demand", main="demand"))
