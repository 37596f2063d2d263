"""Set the new plan against the previous one."""

from collections import Counter
from pathlib import Path

import dagster as dg

from assets.late_orders import late_orders
from assets.metadata import describe
from assets.partitions import PLANT_WEEKS
from assets.resources import RunStore
from warehouse.weeks.changes import list_changes
from warehouse.weeks.published import plan_named
from warehouse.weeks.rows import store_rows


@dg.asset(partitions_def=PLANT_WEEKS, deps=[late_orders], group_name="planning", kinds={"duckdb"})
def changes(context: dg.AssetExecutionContext, store: RunStore) -> dg.MaterializeResult:
    """Runs added, dropped and shifted, and orders that became late or on time."""
    with store.open(context, "changes") as run:
        facts, rows, made_from = run.steps()["previous_plan"]["facts"], [], []
        if facts["previous_plan"]:
            # The plan that this run started from, though another may have been published since.
            plan = plan_named(Path(store.out), run.settings["name"], facts["previous_plan"])
            addresses = {name: table["address"] for name, table in run.catalog().items()}
            rows = list_changes(run.con, run.settings, plan, addresses, facts["released_runs"])
            made_from = ["late_orders", "previous_schedule", "schedule", plan.source("late_orders")]
        store_rows(run.con, "changes", rows)
        counts = dict(Counter(row["change"] for row in rows))
        if facts["previous_plan"]:
            found = ", ".join(f"{count:,} {change.replace('_', ' ')}" for change, count in counts.items())
            context.log.info(f"Changes from the previous plan: {found or 'none'}.")
        run.finish("changes", {"changes": made_from})
        return dg.MaterializeResult(metadata=counts | describe(run, "changes", main="changes"))
