"""The command line in processes of its own: side by side, interrupted and killed."""

import os
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import dagster as dg

from assets.processes import fail_killed_runs
from pipeline.instance import open_instance
from tests.pipeline.toy import toy_plant
from warehouse.store.query import query

ROOT = Path(__file__).parents[2]


@contextmanager
def started(plant, out, **environment):
    command = [sys.executable, "-m", "tests.pipeline.toy", "run", plant, "--out", out]
    with subprocess.Popen(
        command,
        cwd=ROOT,
        env=os.environ | environment,
        stderr=subprocess.PIPE,
        text=True,
        # A shell hands its background jobs an ignored Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def test_two_runs_at_once_into_a_new_folder_both_appear(tmp_path):
    out = tmp_path / "out"
    with (
        started(toy_plant(tmp_path / "a", 10), out) as one,
        started(toy_plant(tmp_path / "b", 20), out) as two,
    ):
        for process in (one, two):
            _, said = process.communicate()
            assert process.returncode == 0, said
    assert query(out, "SELECT plant, produced FROM plan ORDER BY ALL")[1] == [("a", 10), ("b", 20)]


def test_runs_stopped_in_mid_solve_publish_nothing_and_do_not_stay_running(tmp_path):
    plant, out, stopped = toy_plant(tmp_path / "toy"), tmp_path / "out", tmp_path / "stopped"
    hang = {"TOY": "hang", "TOY_STOPPED": str(stopped)}
    with started(plant, out, **hang) as interrupted, started(plant, out, **hang) as killed:
        for process in (interrupted, killed):
            assert any(line.startswith("plan: best 12.50, bound 99.00") for line in process.stderr)
        with open_instance(out) as instance:
            fail_killed_runs(instance)
            assert [run.status for run in instance.get_runs()] == [dg.DagsterRunStatus.STARTED] * 2
        killed.kill()
        interrupted.send_signal(signal.SIGINT)
        assert interrupted.stderr.read().endswith("The run was interrupted.\nNothing was published.\n")
        assert interrupted.wait() == 1
    assert stopped.exists()
    assert not (out / "runs").exists()
    with open_instance(out) as instance:
        fail_killed_runs(instance)
        assert [run.is_failure_or_canceled for run in instance.get_runs()] == [True, True]


def test_the_light_commands_load_no_heavy_package():
    script = "import sys, pipeline.cli, pipeline.printing, warehouse.store.query; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, text=True).split()
    assert "duckdb" in loaded
    assert not {"dagster", "pandas", "pyarrow", "numba"} & set(loaded)
