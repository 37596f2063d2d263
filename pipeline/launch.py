"""Run the graph, in this process or on a cluster, as a run that the UI can show and relaunch."""

import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cache
from pathlib import Path
from typing import Any

import dagster as dg

# The public `execute_in_process` records no code location, and the UI relaunches no run without one.
from dagster._core.definitions.job_base import InMemoryJob
from dagster._core.definitions.repository_definition import SINGLETON_REPOSITORY_NAME
from dagster._core.execution.api import execute_run_iterator
from dagster._core.remote_origin import RegisteredCodeLocationOrigin, RemoteJobOrigin, RemoteRepositoryOrigin
from dagster._utils.interrupts import capture_interrupts

from assets.failures import ExitStatus
from assets.partitions import PLANT_WEEKS, register
from assets.processes import claim
from pipeline import cluster, leaving
from pipeline.graph import JOB, build
from pipeline.instance import history_held_open, open_instance
from pipeline.site import LOCATION, Site
from pipeline.webhook import tell_of_failure
from warehouse.store.layout import RUNS, WHAT_IFS, read_manifest


@dataclass(frozen=True)
class Ending:
    """How a run ended: the folder it published, or else why not."""

    status: ExitStatus
    message: str = ""
    folder: Path | None = None


@dataclass(frozen=True)
class Job:
    """A plant and week to plan. `request` holds fields of `assets.resources.Request`."""

    plant: str
    week: date
    request: Mapping[str, Any]


INTERRUPTED = Ending(ExitStatus.FAILED, leaving.INTERRUPTED)


def launch(jobs: Sequence[Job], out: Path) -> Iterator[Ending]:
    """How each job ended, in their order. Ctrl-C ends all that are left."""
    if cluster.configured():
        from pipeline.cluster.submit import submit

        yield from submit(jobs, out)
        return
    last = None
    for job in jobs:
        last = INTERRUPTED if last == INTERRUPTED else _run_here(job, out)
        yield last


def plan_job(out: Path) -> dg.JobDefinition:
    return build(Site(out=out)).get_repository_def().get_job(JOB)


def create_run(instance: dg.DagsterInstance, definition: dg.JobDefinition, job: Job) -> dg.DagsterRun:
    origin = RemoteRepositoryOrigin(RegisteredCodeLocationOrigin(LOCATION), SINGLETON_REPOSITORY_NAME)
    run = instance.create_run_for_job(
        definition,
        run_config={"resources": {"request": {"config": dict(job.request)}}, "loggers": {"terminal": {}}},
        tags=PLANT_WEEKS.get_tags_for_partition_key(register(instance, job.plant, job.week)),
        remote_job_origin=RemoteJobOrigin(origin, JOB),
    )
    instance.report_engine_event("Started from the command line.", run)
    return run


def _run_here(job: Job, out: Path) -> Ending:
    definition = plan_job(out)
    with open_instance(out) as instance, capture_interrupts():
        run = create_run(instance, definition, job)
        claim(instance, run.run_id)
        # Dagster would ask its database about the run's own partition again for every input and output.
        instance.has_dynamic_partition = cache(instance.has_dynamic_partition)  # type: ignore[method-assign]
        with history_held_open(out, run.run_id):
            end = ending(list(execute_run_iterator(InMemoryJob(definition), run, instance)))
    raise_alarm(job, run.run_id, end, out)
    return end


def raise_alarm(job: Job, run_id: str, end: Ending, out: Path) -> None:
    """That a what-if has no plan is an answer, and whoever pressed Ctrl-C knows already."""
    if end.folder or end == INTERRUPTED or job.request.get("what_if"):
        return
    if warning := tell_of_failure(out, job.plant, job.week, run_id, end.message):
        print(f"Warning: {warning}", file=sys.stderr)


def published_by(run_id: str, out: Path) -> Path | None:
    """The folder that a run has published, if any."""
    for home in (out.absolute(), out.absolute() / WHAT_IFS):
        for folder in (home / RUNS).glob(f"*/*/*-{run_id[:8]}"):
            if read_manifest(folder)["run_id"] == run_id:
                return folder
    return None


def ending(events: Iterable[dg.DagsterEvent]) -> Ending:
    for event in events:
        said = {}
        if event.event_type == dg.DagsterEventType.ASSET_CHECK_EVALUATION:
            said = dict(event.asset_check_evaluation_data.metadata)
        elif event.is_step_failure and event.step_failure_data.user_failure_data:
            said = dict(event.step_failure_data.user_failure_data.metadata)
        elif event.is_engine_event:
            said = dict(event.engine_event_data.metadata)
        if "exit_status" in said:
            return Ending(ExitStatus(int(str(said["exit_status"].value))), str(said["message"].value))
        if event.is_step_materialization and event.step_key == "publish":
            folder = event.step_materialization_data.materialization.metadata["folder"].value
            return Ending(ExitStatus.PUBLISHED, folder=Path(str(folder)))
        if error := getattr(event.event_specific_data, "error", None):
            if error.cls_name in ("DagsterExecutionInterruptedError", "KeyboardInterrupt"):
                break
            return Ending(ExitStatus.FAILED, (error.cause or error).to_string().rstrip())
    return INTERRUPTED
