"""Take over what the plant's last published plan settles."""

from pathlib import Path
from typing import Any

import dagster as dg

from assets.demand import demand
from assets.failures import ExitStatus, failure
from assets.metadata import describe
from assets.partitions import PLANT_WEEKS
from assets.resources import RunStore
from warehouse.weeks import published
from warehouse.weeks.kept import FrozenConflicts, take_over

JUDGED_BY = ["downtime", "orders", "unit_changeovers", "unit_families", "unit_routes", "units"]


@dg.asset(partitions_def=PLANT_WEEKS, deps=[demand], group_name="planning", kinds={"duckdb"})
def previous_plan(context: dg.AssetExecutionContext, store: RunStore) -> dg.MaterializeResult:
    """The last plan's schedule, and the runs that are frozen or pinned."""
    with store.open(context, "previous_plan") as run:
        plan = published.previous_plan(Path(store.out), run.settings)
        try:
            taken = take_over(run.con, run.settings, plan)
        except FrozenConflicts as conflicts:
            raise failure(ExitStatus.NO_PLAN, str(conflicts)) from None
        for sentence in taken.said:
            context.log.info(sentence)
        for warning in taken.warnings:
            context.log.warning(warning)
        earlier = run.steps()["ingest"]["facts"]
        facts = {
            "previous_plan": plan and plan.reference,
            "released_runs": taken.released,
            "taken_over": [*earlier["taken_over"], *taken.said],
            "warnings": [*earlier["warnings"], *taken.warnings],
        }
        made_from = {
            "previous_schedule": [plan.source("schedule"), "product_families"] if plan else [],
            "kept_runs": ["fixed_runs", "previous_schedule", *JUDGED_BY],
        }
        run.finish("previous_plan", made_from, facts=facts)
        metadata: dict[str, Any] = {
            "previous plan": str(plan or "none"),
            "released runs": len(taken.released),
        }
        return dg.MaterializeResult(metadata=metadata | describe(run, "previous_plan", main="kept_runs"))
