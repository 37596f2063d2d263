"""Take over what the plant's last published plan settles."""

import dagster as dg

from assets.demand import demand
from assets.partitions import PLANT_WEEKS
from assets.resources import RunStore
from warehouse.tables import PREPARED


@dg.asset(partitions_def=PLANT_WEEKS, deps=[demand], group_name="planning", kinds={"duckdb"})
def previous_plan(context: dg.AssetExecutionContext, store: RunStore) -> dg.MaterializeResult:
    """The last plan's schedule, and the runs that are frozen or pinned."""
    with store.open(context, "previous_plan") as run:
        for name in ("previous_schedule", "kept_runs"):
            run.con.execute(PREPARED[name].ddl()).fetchall()
        run.finish("previous_plan", {"previous_schedule": [], "kept_runs": []})
        return dg.MaterializeResult()
