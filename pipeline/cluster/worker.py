"""A Celery worker that carries out one run at a time, each in a process of its own."""

import os
import signal
import socket
import subprocess
import sys
import threading
import time
import warnings
from contextlib import suppress
from pathlib import Path

import dagster as dg
import psycopg
from celery.exceptions import SecurityWarning
from celery.worker import state

from assets.failures import ExitStatus
from pipeline.cluster import locks, parcels, turns
from pipeline.cluster.launcher import TASK, launcher_of
from pipeline.instance import open_instance

MEND_SECONDS = 3.0
PULSE_SECONDS = 1.0
# How long an interrupted run is given to wind down.
STOP_SECONDS = 15.0


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


class Worker:
    def __init__(self, out: Path, threads: int) -> None:
        self.out, self.threads = out, threads
        self.name = f"{socket.gethostname()}:{os.getpid()}"
        self.instance = open_instance(out)
        self.launcher = launcher_of(self.instance)
        self.run_ended = threading.Event()

    def serve(self) -> None:
        """Until Ctrl-C or SIGTERM."""
        self.launcher.messages()
        # Celery's own warning offers a flag that this command does not have.
        warnings.simplefilter("ignore", SecurityWarning)
        if os.geteuid() == 0:
            say("Warning: This worker runs as root. Give it a user of its own.")
        app = self.launcher.celery

        @app.task(name=TASK, shared=False)
        def answer(run_id: str) -> None:
            try:
                self._answer(run_id)
            except psycopg.Error:
                say(f"Run {run_id[:8]}: given up, since the connection to PostgreSQL was lost")

        threading.Thread(target=self._keep_watch, name="watch", daemon=True).start()
        say(f"Worker {self.name} is waiting for runs, and publishes to {self.out}")
        # With no pool, the worker takes no second run that another could start sooner.
        app.Worker(
            hostname=f"lotwright-{os.getpid()}@{socket.gethostname()}",
            pool="solo",
            concurrency=1,
            loglevel="WARNING",
            quiet=True,
            redirect_stdouts=False,
            without_gossip=True,
            without_mingle=True,
            without_heartbeat=True,
        ).start()

    def _keep_watch(self) -> None:
        trouble = None
        while True:
            try:
                self.launcher.messages()
                with locks.connected() as held:
                    turns.report_for_work(self.instance, held)
                self.launcher.mend()
                trouble = None
            except Exception as error:  # A server that is down may come back.
                if str(error) != trouble:
                    say(f"Warning: {error}")
                trouble = str(error)
            self.run_ended.wait(MEND_SECONDS)
            self.run_ended.clear()

    def _answer(self, run_id: str) -> None:
        """Take the run if it is free and its turn has come. If not, a later call will."""
        with locks.connected() as held, held.trying(run_id) as taken:
            waiting = turns.unfinished(self.instance, held) if taken and not _stopping() else []
            turn = next((t for t in waiting if t.run.run_id == run_id and t.has_come(waiting)), None)
            if turn is None:
                return
            say(f"Run {run_id[:8]}: {turn.run.tags['dagster/partition']}")
            self._carry_out(turn.run, held)
            run = self.instance.get_run_by_id(run_id)
            if run is None or run.is_finished:
                parcels.discard(self.out, run_id)
            say(f"Run {run_id[:8]}: {run.status.value.lower() if run and run.is_finished else 'handed back'}")
        self.run_ended.set()

    def _carry_out(self, run: dg.DagsterRun, held: locks.Locks) -> None:
        self.instance.report_engine_event(f"Taken by worker {self.name}.", run)
        if not self._arrives(run, held):
            message = (
                f"Worker {self.name} finds no files for this run in {self.out}. "
                "Give every machine the same shared folder as --out."
            )
            turns.fail(self.instance, run, ExitStatus.FAILED, message)
            return
        # -P keeps the working directory, which may hold a folder named `assets`, off the import path.
        command = [sys.executable, "-P", "-m", "pipeline.cluster.run", run.run_id, self.out, self.threads]
        with subprocess.Popen(
            list(map(str, command)), stdin=subprocess.PIPE, bufsize=0, start_new_session=True
        ) as process:
            try:
                self._attend(process, run.run_id, held)
            finally:
                with suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)
        why = f"The run's process on worker {self.name} ended with status {process.returncode}."
        turns.settle(self.instance, run.run_id, f"Worker {self.name} was stopped." if _stopping() else why)

    def _arrives(self, run: dg.DagsterRun, held: locks.Locks) -> bool:
        """A network folder may show new files some time after they were written."""
        note = parcels.place(self.out, run.run_id) / parcels.NOTE
        deadline = float(turns.noted(run, turns.SENT_TAG) or 0) + parcels.LAG_SECONDS
        while not note.exists() and held.now() < deadline and not _stopping():
            time.sleep(PULSE_SECONDS)
        return note.exists() or _stopping()

    def _attend(self, process: "subprocess.Popen[bytes]", run_id: str, held: locks.Locks) -> None:
        """Keep the run's process alive for as long as this worker holds the lock and the run is wanted."""
        assert process.stdin
        interrupted = None
        while process.poll() is None and not _stopping():
            held.now()
            with suppress(BrokenPipeError):
                process.stdin.write(b".")
            if interrupted is None and self._unwanted(run_id):
                interrupted = time.monotonic()
                process.send_signal(signal.SIGINT)
            if interrupted is not None and time.monotonic() - interrupted > STOP_SECONDS:
                return
            with suppress(subprocess.TimeoutExpired):
                process.wait(PULSE_SECONDS)

    def _unwanted(self, run_id: str) -> bool:
        run = self.instance.get_run_by_id(run_id)
        return run is None or run.status == turns.Status.CANCELED or turns.canceled(self.instance, run_id)


def _stopping() -> bool:
    """Celery's signal handlers leave an exit status here."""
    return state.should_stop is not None or state.should_terminate is not None
