"""Run the graph in this process, as a run that the UI can show and relaunch."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import dagster as dg

# The public `execute_in_process` records no code location, and the UI relaunches no run without one.
from dagster._core.definitions.job_base import InMemoryJob
from dagster._core.execution.api import execute_run_iterator
from dagster._core.remote_origin import RegisteredCodeLocationOrigin, RemoteJobOrigin, RemoteRepositoryOrigin
from dagster._utils.interrupts import capture_interrupts

from assets.failures import ExitStatus
from assets.partitions import PLANT_WEEKS, register
from assets.processes import claim
from pipeline.graph import JOB, build
from pipeline.instance import history_held_open, open_instance
from pipeline.site import LOCATION, Site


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


def launch(jobs: Sequence[Job], out: Path) -> Iterator[Ending]:
    """How each job ended, in their order."""
    for job in jobs:
        yield _run_here(job.plant, job.week, dict(job.request), out)


def _run_here(name: str, week: date, request: dict[str, Any], out: Path) -> Ending:
    repository = build(Site(out=out)).get_repository_def()
    job = repository.get_job(JOB)
    origin = RemoteRepositoryOrigin(RegisteredCodeLocationOrigin(LOCATION), repository.name)
    with open_instance(out) as instance, capture_interrupts():
        run = instance.create_run_for_job(
            job,
            run_config={"resources": {"request": {"config": request}}, "loggers": {"terminal": {}}},
            tags=PLANT_WEEKS.get_tags_for_partition_key(register(instance, name, week)),
            remote_job_origin=RemoteJobOrigin(origin, JOB),
        )
        claim(instance, run.run_id)
        instance.report_engine_event("Started from the command line.", run)
        with history_held_open(out, run.run_id):
            return _ending(list(execute_run_iterator(InMemoryJob(job), run, instance)))


def _ending(events: Iterable[dg.DagsterEvent]) -> Ending:
    for event in events:
        said = {}
        if event.event_type == dg.DagsterEventType.ASSET_CHECK_EVALUATION:
            said = dict(event.asset_check_evaluation_data.metadata)
        elif event.is_step_failure and event.step_failure_data.user_failure_data:
            said = dict(event.step_failure_data.user_failure_data.metadata)
        if "exit_status" in said:
            return Ending(ExitStatus(int(str(said["exit_status"].value))), str(said["message"].value))
        if event.is_step_materialization and event.step_key == "publish":
            folder = event.step_materialization_data.materialization.metadata["folder"].value
            return Ending(ExitStatus.PUBLISHED, folder=Path(str(folder)))
        if error := getattr(event.event_specific_data, "error", None):
            if error.cls_name in ("DagsterExecutionInterruptedError", "KeyboardInterrupt"):
                break
            return Ending(ExitStatus.FAILED, (error.cause or error).to_string().rstrip())
    return Ending(ExitStatus.FAILED, "The run was interrupted.")
