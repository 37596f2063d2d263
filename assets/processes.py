"""Notice runs whose process was killed, which Dagster would show as running for ever."""

import os
import socket

import dagster as dg
import psutil

PROCESS_TAG = ".lotwright/process"


def _owner(run_id: str) -> str:
    # The run's id is part of it, because a relaunched run starts with its parent's tags.
    return f"{run_id}:{socket.gethostname()}"


def claim(instance: dg.DagsterInstance, run_id: str) -> None:
    """Note that this process carries out the run."""
    instance.add_run_tags(run_id, {PROCESS_TAG: f"{_owner(run_id)}:{os.getpid()}"})


def fail_killed_runs(instance: dg.DagsterInstance) -> None:
    """Mark this machine's dead runs as failed, so that they do not hold up the queue."""
    going = [dg.DagsterRunStatus.STARTED, dg.DagsterRunStatus.CANCELING]
    for run in instance.get_runs(dg.RunsFilter(statuses=going)):
        owner, _, process = run.tags.get(PROCESS_TAG, "").rpartition(":")
        if owner == _owner(run.run_id) and not psutil.pid_exists(int(process)):
            # It may have ended in the ordinary way since the list was read.
            current = instance.get_run_by_id(run.run_id)
            if current and not current.is_finished:
                instance.report_run_failed(current, "The run's process was killed.")
