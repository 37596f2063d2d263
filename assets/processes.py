"""Notice runs whose process was killed, which Dagster would show as running for ever."""

import os
import socket

import dagster as dg
import psutil

PROCESS_TAG = ".lotwright/process"


def this_process() -> dict[str, str]:
    """Tags for a run that this process carries out."""
    return {PROCESS_TAG: f"{socket.gethostname()}:{os.getpid()}"}


def fail_killed_runs(instance: dg.DagsterInstance) -> None:
    """Mark this machine's dead runs as failed, so that they do not hold up the queue."""
    going = [dg.DagsterRunStatus.STARTED, dg.DagsterRunStatus.CANCELING]
    for run in instance.get_runs(dg.RunsFilter(statuses=going)):
        host, _, process = run.tags.get(PROCESS_TAG, "").rpartition(":")
        if host == socket.gethostname() and not psutil.pid_exists(int(process)):
            # It may have ended in the ordinary way since the list was read.
            current = instance.get_run_by_id(run.run_id)
            if current and not current.is_finished:
                instance.report_run_failed(current, "The run's process was killed.")
