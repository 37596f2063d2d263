"""Say why orders are late."""

import dagster as dg

from assets.metadata import describe
from assets.partitions import PLANT_WEEKS
from assets.resources import RunStore
from assets.schedule import schedule
from assets.solving import WatchedTables
from solvers.contract import Plant
from solvers.kinds import late_orders_of


@dg.asset(partitions_def=PLANT_WEEKS, deps=[schedule], group_name="planning")
def late_orders(context: dg.AssetExecutionContext, store: RunStore) -> dg.MaterializeResult:
    """Every late, short or unplanned order, with its reason."""
    with store.open(context, "late_orders") as run:
        tables = WatchedTables(run.frames())
        late = late_orders_of(Plant(tables, run.settings))
        run.write("late_orders", {"late_orders": late})
        run.finish("late_orders", {"late_orders": sorted(tables.read)})
        counts = {str(reason): int(count) for reason, count in late["reason"].value_counts().items()}
        return dg.MaterializeResult(metadata=counts | describe(run, "late_orders", main="late_orders"))
