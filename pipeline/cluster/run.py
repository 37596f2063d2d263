"""The process in which a worker carries out one run: `python -m pipeline.cluster.run RUN OUT THREADS`."""

import gc
import os
import select
import signal
import sys
import threading
from pathlib import Path

from pipeline import leaving

# Shorter than `locks.SILENT_SECONDS`, so that this process is gone before another can be given the run.
PULSE_MISSED_SECONDS = 45


def _die_with_worker() -> None:
    """The worker writes to standard input for as long as it lives and holds the run's lock."""
    while select.select([0], [], [], PULSE_MISSED_SECONDS)[0] and os.read(0, 1024):
        pass
    os.killpg(os.getpid(), signal.SIGKILL)


def _carry_out(run_id: str, out: Path, threads: int) -> None:
    import dagster as dg
    from dagster._core.definitions.job_base import InMemoryJob
    from dagster._core.execution.api import execute_run_iterator
    from dagster._utils.interrupts import capture_interrupts

    from pipeline.cluster import parcels, turns
    from pipeline.graph import build
    from pipeline.instance import open_instance
    from pipeline.launch import published_by
    from pipeline.site import Site

    with open_instance(out) as instance:
        run = instance.get_run_by_id(run_id)
        if run is None or turns.canceled(instance, run_id):
            return
        if turns.noted(run, turns.LOST_TAG) and published_by(run_id, out):
            said = "The plan was published before its worker was lost."
            event = dg.DagsterEvent(dg.DagsterEventType.RUN_SUCCESS.value, run.job_name, message=said)
            instance.report_dagster_event(event, run_id)
            return
        job = build(Site(out=out)).get_repository_def().get_job(run.job_name)
        # Once the run is over, a late interrupt has nothing to stop.
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        with capture_interrupts():
            list(execute_run_iterator(InMemoryJob(job), parcels.unpack(run, out, threads), instance))


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    threading.Thread(target=_die_with_worker, name="pulse", daemon=True).start()
    leaving.listen_for_interrupts()
    gc.set_threshold(100_000)
    run_id, out, threads = sys.argv[1:]
    _carry_out(run_id, Path(out), int(threads))
    gc.freeze()
    leaving.leave(0)


if __name__ == "__main__":
    main()
