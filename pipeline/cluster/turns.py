"""Whose turn it is, and what becomes of a run whose worker is gone.

Dagster's storage is the record of what waits. A message in Redis only calls a worker to a run, so one that
is lost or sent twice does no harm.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import dagster as dg
from dagster._core.events import EngineEventData

from assets.failures import ExitStatus, complaint
from assets.partitions import plant_and_week
from assets.resources import WHAT_IF_MARK, asked_of
from pipeline.cluster.locks import Locks, key

SENT_TAG = ".lotwright/sent"
LOST_TAG = ".lotwright/lost"
WORKER_SEEN = "lotwright/worker_seen"
# Runs wait for a busy worker as long as it takes, but only so long when there is none at all.
NO_WORKER_SECONDS = 60
Status = dg.DagsterRunStatus


@dataclass(frozen=True)
class Turn:
    """An unfinished run. `in_hand` says that a worker has it."""

    run: dg.DagsterRun
    sent: float
    plant: str
    what_if: bool
    in_hand: bool

    def waits_for(self, other: "Turn") -> bool:
        """A run starts from its plant's last plan, so only what-ifs, which leave none, go side by side."""
        if other is self or other.plant != self.plant or (self.what_if and other.what_if):
            return False
        return other.in_hand or (other.sent, other.run.run_id) < (self.sent, self.run.run_id)

    def has_come(self, turns: Sequence["Turn"]) -> bool:
        return self.run.status == Status.STARTING and not any(map(self.waits_for, turns))


def note(instance: dg.DagsterInstance, run: dg.DagsterRun, tag: str, value: object) -> None:
    # The run's id is part of it, because a relaunched run starts with its parent's tags.
    instance.add_run_tags(run.run_id, {tag: f"{run.run_id} {value}"})


def noted(run: dg.DagsterRun, tag: str) -> str | None:
    owner, _, value = run.tags.get(tag, "").partition(" ")
    return value if owner == run.run_id else None


def unfinished(instance: dg.DagsterInstance, locks: Locks) -> list[Turn]:
    """The runs that have been sent to the cluster, earliest first."""
    runs = instance.get_runs(dg.RunsFilter(statuses=[Status.STARTING, Status.STARTED, Status.CANCELING]))
    held, turns = locks.held(), []
    for run in runs:
        if sent := noted(run, SENT_TAG):
            plant, what_if = plant_and_week(run)[0], bool(asked_of(run).get("what_if"))
            plant = plant.removesuffix(WHAT_IF_MARK) if what_if else plant
            turns.append(Turn(run, float(sent), plant, what_if, key(run.run_id) in held))
    return sorted(turns, key=lambda turn: turn.sent)


def set_waiting(instance: dg.DagsterInstance, run: dg.DagsterRun) -> None:
    event = dg.DagsterEvent(dg.DagsterEventType.RUN_STARTING.value, run.job_name)
    instance.report_dagster_event(event, run.run_id)


def fail(instance: dg.DagsterInstance, run: dg.DagsterRun, status: ExitStatus, message: str) -> None:
    instance.report_engine_event(message, run, EngineEventData(complaint(status, message)))
    instance.report_run_failed(run, message)


def canceled(instance: dg.DagsterInstance, run_id: str) -> bool:
    """By the log, since a run that is just starting writes over its status."""
    return bool(instance.all_logs(run_id, of_type=dg.DagsterEventType.RUN_CANCELING))


def settle(instance: dg.DagsterInstance, run_id: str, why: str) -> None:
    """Deal with a run that nothing is carrying out any more. The caller holds its lock."""
    run = instance.get_run_by_id(run_id)
    if run is None or run.is_finished:
        return
    if canceled(instance, run_id):
        instance.report_run_canceled(run)
    elif noted(run, LOST_TAG):
        # The run itself may be what kills workers, by filling their memory.
        fail(instance, run, ExitStatus.FAILED, f"{why} It was the run's second try. See the workers' logs.")
    else:
        note(instance, run, LOST_TAG, "once")
        news = f"{why} The run starts again."
        instance.report_engine_event(news, run, EngineEventData({"warning": news}))
        set_waiting(instance, run)


def settle_lost(instance: dg.DagsterInstance, locks: Locks) -> list[Turn]:
    """Restart or fail the runs that have no worker and should have one, and return the unfinished ones."""
    turns = unfinished(instance, locks)
    seen = float(instance.daemon_cursor_storage.get_cursor_values({WORKER_SEEN}).get(WORKER_SEEN, 0))
    # A worker that has a run in hand is alive, even if it cannot reach Redis.
    deadline = 0 if any(turn.in_hand for turn in turns) else locks.now() - NO_WORKER_SECONDS
    lost = [
        turn
        for turn in turns
        if not turn.in_hand and (turn.run.status != Status.STARTING or max(seen, turn.sent) < deadline)
    ]
    for turn in lost:
        with locks.trying(turn.run.run_id) as taken:
            run = instance.get_run_by_id(turn.run.run_id)
            if not taken or run is None or run.status != turn.run.status:
                continue
            if run.status == Status.STARTING:
                message = (
                    f"No worker has answered for {NO_WORKER_SECONDS} s. "
                    "Check that Redis is up, start `lotwright worker`, and run again."
                )
                fail(instance, run, ExitStatus.FAILED, message)
            else:
                settle(instance, run.run_id, "The run's worker was lost.")
    return unfinished(instance, locks) if lost else turns


def report_for_work(instance: dg.DagsterInstance, locks: Locks) -> None:
    instance.daemon_cursor_storage.set_cursor_values({WORKER_SEEN: str(locks.now())})
