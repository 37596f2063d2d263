"""The second solve stage, and the audit that stands between it and publishing."""

import math

import dagster as dg
import pandas as pd

from assets.failures import ExitStatus, complaint
from assets.metadata import describe
from assets.partitions import PLANT_WEEKS
from assets.plan import plan
from assets.resources import Request, RunStore
from assets.solving import WatchedTables, solve_stage
from solvers.contract import Plant
from solvers.kinds import kind_named

OBJECTIVE_TOLERANCE = 1e-6
SHOWN_VIOLATIONS = 50


@dg.asset(partitions_def=PLANT_WEEKS, deps=[plan], group_name="planning")
def schedule(context: dg.AssetExecutionContext, store: RunStore, request: Request) -> dg.MaterializeResult:
    """What each unit does, in what order and at what time."""
    with store.open(context, "schedule") as run:
        solver = kind_named(run.settings["kind"]).schedule
        figures = solve_stage(run, "schedule", solver, request, context.log.info)
        return dg.MaterializeResult(metadata=figures | describe(run, "schedule", main="schedule"))


@dg.asset_check(asset=schedule, blocking=True)
def audit(context: dg.AssetCheckExecutionContext, store: RunStore) -> dg.AssetCheckResult:
    """Replayed against the inputs, the schedule keeps every rule and is worth what the solver says."""
    with store.open(context, "audit") as run:
        frames = run.frames()
        claimed = float(frames["solves"].set_index("stage").loc["schedule", "objective"])
        tables = WatchedTables(frames)
        verdict = kind_named(run.settings["kind"]).audit(Plant(tables, run.settings))
        found = [f"{violation.rule}: {violation.detail}" for violation in verdict.violations]
        if not math.isclose(
            verdict.objective, claimed, rel_tol=OBJECTIVE_TOLERANCE, abs_tol=OBJECTIVE_TOLERANCE
        ):
            found.insert(0, f"objective: the solver says {claimed}, and the audit finds {verdict.objective}")
        figures = {"violations": len(found), "objective": float(verdict.objective)}
        if found:
            message = "\n".join(["The schedule failed its audit.", *found[:SHOWN_VIOLATIONS]])
            return dg.AssetCheckResult(
                passed=False, description=found[0], metadata=figures | complaint(ExitStatus.FAILED, message)
            )
        items = {item: float(amount) for item, amount in verdict.items.items()}
        run.write("audit", {"costs": pd.DataFrame(list(items.items()), columns=["item", "amount"])})
        run.finish("audit", {"costs": sorted(tables.read)})
        return dg.AssetCheckResult(passed=True, metadata=items | figures)
