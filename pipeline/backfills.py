"""A run queue in which a backfill plans each plant's weeks oldest first, since each builds on the last.

Dagster submits a job's partitions in the order in which they were chosen, promises no order for those of
assets, and may start one before the next is submitted.
"""

import threading
import time
from contextlib import suppress
from datetime import date

import dagster as dg
from dagster._core.execution.backfill import BulkActionStatus
from dagster._core.run_coordinator import SubmitRunContext

BACKFILL_TAG = "dagster/backfill"
PLANT_TAG = "dagster/partition/plant"
PARTITION_TAG = "dagster/partition"
PRIORITY_TAG = "dagster/priority"
# Marks a run that has been submitted. It is held, as not started, until those of earlier weeks have been.
SUBMITTED_TAG = ".lotwright/submitted"
# A week that has not been submitted this long after the others is no longer waited for.
PATIENCE_SECONDS = 600.0

# The daemon submits from several threads.
_submitting = threading.Lock()


class WeeksInOrder(dg.QueuedRunCoordinator):
    """With a limit of one run for each value of `PLANT_TAG`, the weeks also run one at a time."""

    def submit_run(self, context: SubmitRunContext) -> dg.DagsterRun:
        run, instance = context.dagster_run, self._instance
        backfill = instance.get_backfill(run.tags[BACKFILL_TAG]) if BACKFILL_TAG in run.tags else None
        plant, _, week = run.tags.get(PARTITION_TAG, "").rpartition("|")
        if backfill is None or not plant:
            return super().submit_run(context)
        with suppress(ValueError):
            # The queue takes the highest first. Other runs have 0, so they never wait for a backfill.
            instance.add_run_tags(run.run_id, {PRIORITY_TAG: str(-date.fromisoformat(week).toordinal())})
        # A backfill of failures leaves weeks out, and a retry comes when the backfill is over.
        if backfill.from_failure or backfill.status != BulkActionStatus.REQUESTED or not context.workspace:
            return super().submit_run(context)
        wanted = backfill.get_partition_names(context.workspace) or ()
        with _submitting:
            instance.add_run_tags(run.run_id, {SUBMITTED_TAG: run.run_id})
            tags = {BACKFILL_TAG: backfill.backfill_id, PLANT_TAG: plant}
            runs = [other for other in instance.get_runs(dg.RunsFilter(tags=tags)) if _is_submitted(other)]
            awaited = {key for key in wanted if key.rpartition("|")[0] == plant}
            awaited -= {other.tags[PARTITION_TAG] for other in runs}
            _enqueue(instance, [r for r in runs if all(r.tags[PARTITION_TAG] < key for key in awaited)])
        return instance.get_run_by_id(run.run_id) or run


def _is_submitted(run: dg.DagsterRun) -> bool:
    return run.tags.get(SUBMITTED_TAG) == run.run_id


def _enqueue(instance: dg.DagsterInstance, runs: list[dg.DagsterRun]) -> None:
    for run in sorted(runs, key=lambda run: run.tags[PARTITION_TAG]):
        if run.status == dg.DagsterRunStatus.NOT_STARTED:
            instance.report_dagster_event(dg.DagsterEvent.job_enqueue(run), run_id=run.run_id)


def settle_held_runs(instance: dg.DagsterInstance) -> None:
    """Hold nothing for ever: Dagster cancels no run that is not queued, and a week may never come."""
    waiting = instance.get_runs(dg.RunsFilter(statuses=[dg.DagsterRunStatus.NOT_STARTED]))
    held = [run for run in waiting if _is_submitted(run)]
    for name in {run.tags[BACKFILL_TAG] for run in held}:
        own, backfill = [run for run in held if run.tags[BACKFILL_TAG] == name], instance.get_backfill(name)
        [newest] = instance.get_run_records(dg.RunsFilter(tags={BACKFILL_TAG: name}), limit=1)
        if backfill is None or backfill.status != BulkActionStatus.REQUESTED:
            for run in own:
                instance.report_run_canceled(run, "The backfill ended before this run was queued.")
        elif time.time() - newest.create_timestamp.timestamp() > PATIENCE_SECONDS:
            _enqueue(instance, own)
