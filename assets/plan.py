"""The first solve stage."""

import dagster as dg

from assets.demand import demand
from assets.families import families
from assets.metadata import describe
from assets.partitions import PLANT_WEEKS
from assets.resources import Request, RunStore
from assets.scenarios import scenarios
from assets.solving import solve_stage
from solvers.kinds import kind_named


@dg.asset(partitions_def=PLANT_WEEKS, deps=[families, demand, scenarios], group_name="planning")
def plan(context: dg.AssetExecutionContext, store: RunStore, request: Request) -> dg.MaterializeResult:
    """How much of what to make in each period."""
    with store.open(context, "plan") as run:
        solver = kind_named(run.settings["kind"]).plan
        figures = solve_stage(run, "plan", solver, request, context.log.info)
        return dg.MaterializeResult(metadata=figures | describe(run, "plan", main="plan"))
