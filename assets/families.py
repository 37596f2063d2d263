"""Gather products into pseudo-products."""

import dagster as dg

from assets.ingest import ingest
from assets.metadata import describe
from assets.partitions import PLANT_WEEKS
from assets.resources import RunStore
from warehouse.prepare import group_families
from warehouse.store.lineage import prepared_from


@dg.asset(partitions_def=PLANT_WEEKS, deps=[ingest], group_name="planning", kinds={"duckdb"})
def families(context: dg.AssetExecutionContext, store: RunStore) -> dg.MaterializeResult:
    """Each product's family, and each unit's routes and changeovers."""
    with store.open(context, "families") as run:
        run.finish("families", prepared_from(group_families(run.con, run.settings)))
        return dg.MaterializeResult(metadata=describe(run, "families", main="product_families"))
