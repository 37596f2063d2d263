"""Notice runs whose process was killed, which Dagster would show as running for ever."""

import os
import socket
from pathlib import Path
from typing import Protocol, runtime_checkable

import dagster as dg
import psutil

PROCESS_TAG = ".lotwright/process"
# Set in a worker's memory only, where the plant's files are a copy.
ORIGINAL_TAG = ".lotwright/original"


@runtime_checkable
class Mending(Protocol):
    """A run launcher that looks after its own lost runs."""

    def mend(self) -> None: ...


def original_folder(run: dg.DagsterRun, folder: Path) -> Path:
    """The plant's folder as the planner knows it."""
    return Path(run.tags.get(ORIGINAL_TAG, folder))


def _owner(run_id: str) -> str:
    # The run's id is part of it, because a relaunched run starts with its parent's tags.
    return f"{run_id}:{socket.gethostname()}"


def claim(instance: dg.DagsterInstance, run_id: str) -> None:
    """Note that this process carries out the run."""
    instance.add_run_tags(run_id, {PROCESS_TAG: f"{_owner(run_id)}:{os.getpid()}"})


def fail_killed_runs(instance: dg.DagsterInstance) -> None:
    """Mark this machine's dead runs as failed, so that they do not hold up the queue."""
    if isinstance(instance.run_launcher, Mending):
        instance.run_launcher.mend()
        return
    going = [dg.DagsterRunStatus.STARTED, dg.DagsterRunStatus.CANCELING]
    for run in instance.get_runs(dg.RunsFilter(statuses=going)):
        owner, _, process = run.tags.get(PROCESS_TAG, "").rpartition(":")
        if owner == _owner(run.run_id) and not psutil.pid_exists(int(process)):
            # It may have ended in the ordinary way since the list was read.
            current = instance.get_run_by_id(run.run_id)
            if current and not current.is_finished:
                instance.report_run_failed(current, "The run's process was killed.")
