"""Dagster's Celery run launcher, for workers that see nothing of the caller but the output folder."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import dagster as dg
from dagster._core.launcher import LaunchRunContext
from dagster_celery.launcher import CeleryRunLauncher
from kombu.exceptions import ChannelError, OperationalError
from redis import RedisError

from assets.failures import ExitStatus, plain_failures
from pipeline.cluster import REDIS, locks, parcels, turns
from pipeline.site import Site
from warehouse.store.layout import StoreError

# Dagster's own task loads the job from the caller's Python path, and runs it inside the worker's process.
TASK = "lotwright_run"
CELERY = {
    "task_ignore_result": True,
    "worker_enable_remote_control": False,
    "broker_connection_retry_on_startup": True,
    "broker_connection_max_retries": None,
    "broker_transport_options": {
        "max_retries": 2,
        "interval_start": 0,
        "interval_step": 0.2,
        "socket_connect_timeout": 10,
        "socket_timeout": 30,
        "socket_keepalive": True,
    },
}


class ClusterLauncher(CeleryRunLauncher):
    """A run stays on one worker, since its steps share a private database."""

    # Lost runs are found by `mend`, which needs no daemon.
    supports_check_run_worker_health = False
    supports_resume_run = False

    def __init__(self, **options: Any) -> None:
        settings = CELERY | (options.get("config_source") or {})
        super().__init__(**options | {"backend": None, "config_source": settings})

    def launch_run(self, context: LaunchRunContext) -> None:
        self.send(context.dagster_run, Site.from_environment())

    def send(self, run: dg.DagsterRun, site: Site) -> None:
        """Put the plant's files where workers see them, and call one."""
        try:
            with plain_failures():
                self.messages()
                parcels.pack(self._instance, run, site)
        except dg.Failure as error:
            status = error.metadata["exit_status"].value if error.metadata else ExitStatus.FAILED
            turns.fail(self._instance, run, ExitStatus(int(str(status))), str(error.description))
            return
        with locks.connected() as held:
            turns.note(self._instance, run, turns.SENT_TAG, held.now())
        try:
            self._launch_celery_task_run(run, self.celery.signature(TASK, [run.run_id]), TASK)
        except OperationalError:
            self._instance.report_engine_event("Redis did not take the run. It will be sent again.", run)

    def messages(self) -> int:
        """How many calls wait in Redis."""
        with _redis_errors(), self.celery.connection_for_write() as connection:
            try:
                return connection.default_channel.queue_declare(self.default_queue, True).message_count
            except ChannelError:  # Redis keeps no empty list.
                return 0

    def mend(self) -> None:
        """Settle lost runs, and call workers to those whose turn has come. Any process may, at any time."""
        with locks.connected() as held:
            waiting = turns.settle_lost(self._instance, held)
        ready = [turn.run for turn in waiting if not turn.in_hand and turn.has_come(waiting)]
        if ready and not self.messages():
            with _redis_errors():
                for run in ready:
                    self.celery.send_task(
                        TASK,
                        [run.run_id],
                        queue=self.default_queue,
                        routing_key=f"{self.default_queue}.{TASK}",
                        priority=0,
                    )

    def terminate(self, run_id: str) -> bool:
        """The worker that has the run sees the request within a second, and interrupts it."""
        run = self._instance.get_run_by_id(run_id)
        if run is None or run.is_finished:
            return False
        with locks.connected() as held, held.trying(run_id) as free:
            self._instance.report_run_canceling(run)
            if free:
                self._instance.report_run_canceled(run)
        return True

    def get_run_worker_debug_info(
        self, run: dg.DagsterRun, include_container_logs: bool | None = True
    ) -> None:
        return None


def launcher_of(instance: dg.DagsterInstance) -> ClusterLauncher:
    if not isinstance(instance.run_launcher, ClusterLauncher):
        raise StoreError(
            f"The dagster.yaml in {instance.root_directory} is not a cluster's. "
            "Remove it, or set DAGSTER_HOME to another folder."
        )
    return instance.run_launcher


@contextmanager
def _redis_errors() -> Iterator[None]:
    try:
        yield
    except (OperationalError, RedisError) as error:
        said = str(error).rstrip(".")
        raise StoreError(f"Redis cannot be used: {said}. Check {REDIS} and the server.") from None
