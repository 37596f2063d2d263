"""Send jobs to the cluster, show their progress, and wait for their ends."""

import logging
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import dagster as dg
import psycopg
import sqlalchemy
from dagster._utils.interrupts import capture_interrupts, pop_captured_interrupt
from dagster_postgres.utils import DagsterPostgresException

from assets.failures import ExitStatus
from pipeline.cluster import POSTGRES, parcels, turns
from pipeline.cluster.launcher import ClusterLauncher, launcher_of
from pipeline.cluster.worker import MEND_SECONDS, say
from pipeline.instance import open_instance
from pipeline.launch import INTERRUPTED, Ending, Job, create_run, ending, plan_job, published_by, raise_alarm
from pipeline.site import Site
from warehouse.faults import printable
from warehouse.store.layout import StoreError

POLL_SECONDS = 0.5
# How long cancelled runs are waited for. Their workers stop them either way.
CANCEL_SECONDS = 5.0


@dataclass
class Followed:
    """A run, and what its log has said so far. `label` tells its lines from those of other runs."""

    run_id: str
    label: str
    cursor: str | None = None
    events: list[dg.DagsterEvent] = field(default_factory=list)
    finished: bool = False

    def catch_up(self, instance: dg.DagsterInstance) -> None:
        log = instance.get_records_for_run(self.run_id, self.cursor)
        self.cursor = log.cursor
        for entry in (record.event_log_entry for record in log.records):
            if event := entry.dagster_event:
                if event.event_type == dg.DagsterEventType.RUN_STARTING:
                    self.events.clear()  # What a lost try said no longer counts.
                self.events.append(event)
                if event.is_engine_event and "warning" in event.engine_event_data.metadata:
                    say(f"{self.label}Warning: {event.engine_event_data.metadata['warning'].value}")
            elif entry.step_key and logging.INFO <= int(entry.level) < logging.ERROR:
                warning = "Warning: " if int(entry.level) >= logging.WARNING else ""
                say(f"{self.label}{warning}{entry.user_message}")


def submit(jobs: Sequence[Job], out: Path) -> list[Ending]:
    """How each job ended. Ctrl-C cancels those that have not."""
    definition, followed = plan_job(out), []
    with open_instance(out) as instance, capture_interrupts():
        launcher, interrupted = launcher_of(instance), False
        launcher.messages()
        try:
            for job in jobs:
                if interrupted := pop_captured_interrupt():
                    break
                run = create_run(instance, definition, job)
                label = printable(f"{job.request.get('what_if') or job.plant}: ") if len(jobs) > 1 else ""
                followed.append(Followed(run.run_id, label))
                turns.set_waiting(instance, run)
                launcher.send(run, Site(out=out))
            say(f"Sent {len(followed)} {'run' if len(followed) == 1 else 'runs'} to the cluster.")
            if interrupted or not _follow(instance, launcher, followed):
                # The last first, so that none starts in the place of one just cancelled.
                for one in reversed(followed):
                    launcher.terminate(one.run_id)
                _follow(instance, launcher, followed, CANCEL_SECONDS)
        except (psycopg.Error, sqlalchemy.exc.DBAPIError, DagsterPostgresException):
            raise StoreError(
                f"The connection to PostgreSQL was lost. Check the server that {POSTGRES} names. "
                "The runs may still be carried out once it is back; the UI shows them."
            ) from None
    endings = [_ending(one, out) for one in followed]
    for job, one, end in zip(jobs, followed, endings, strict=False):
        raise_alarm(job, one.run_id, end, out)
    return endings + [INTERRUPTED] * (len(jobs) - len(endings))


def _follow(
    instance: dg.DagsterInstance,
    launcher: ClusterLauncher,
    followed: Sequence[Followed],
    seconds: float = float("inf"),
) -> bool:
    """Whether all the runs ended before Ctrl-C, and in time."""
    began = mended = time.monotonic()
    statuses: dict[str, dg.DagsterRunStatus] = {}
    while left := [one for one in followed if not one.finished]:
        runs = {r.run_id: r for r in instance.get_runs(dg.RunsFilter(run_ids=[one.run_id for one in left]))}
        for one in left:
            run = runs.get(one.run_id)
            # A run that is still waiting has no news, and there may be hundreds.
            if run and not run.status == statuses.get(one.run_id) == dg.DagsterRunStatus.STARTING:
                statuses[one.run_id] = run.status
                one.catch_up(instance)
            one.finished = run is None or run.is_finished
        if all(one.finished for one in left):
            break
        if time.monotonic() - mended > MEND_SECONDS:
            mended = time.monotonic()
            # While Redis is down, waiting runs fail by themselves and the others go on.
            with suppress(StoreError):
                launcher.mend()
        time.sleep(POLL_SECONDS)
        if pop_captured_interrupt() or time.monotonic() - began > seconds:
            return False
    return True


def _ending(one: Followed, out: Path) -> Ending:
    if one.finished:
        parcels.discard(out, one.run_id)
    # The worker may know the output folder by another path.
    succeeded = any(event.is_job_success for event in one.events)
    deadline = time.monotonic() + (parcels.LAG_SECONDS if succeeded else 0)
    while not (folder := published_by(one.run_id, out)) and time.monotonic() < deadline:
        time.sleep(POLL_SECONDS)
    if folder:
        return Ending(ExitStatus.PUBLISHED, folder=folder)
    if succeeded:
        return Ending(ExitStatus.FAILED, f"A worker published the plan, but it does not show in {out}.")
    said = ending(one.events)
    return said if said.folder is None else INTERRUPTED
