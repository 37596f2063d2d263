"""Say why orders are late."""

import dagster as dg

from assets.partitions import PLANT_WEEKS
from assets.resources import RunStore
from assets.schedule import schedule


@dg.asset(partitions_def=PLANT_WEEKS, deps=[schedule], group_name="planning")
def late_orders(context: dg.AssetExecutionContext, store: RunStore) -> dg.MaterializeResult:
    """Every late, short or unplanned order, with its reason."""
    with store.open(context, "late_orders") as run:
        run.finish("late_orders", {})
        return dg.MaterializeResult()
