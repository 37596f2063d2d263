"""Ctrl-C, as a real signal to a real process."""

import os
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.pipeline.toy import toy_plant

# Far longer than stopping takes on a busy machine, and far shorter than the threads would go on.
PATIENCE = 90


@contextmanager
def started(*words, **environment):
    with subprocess.Popen(
        [sys.executable, *map(str, words)],
        cwd=Path(__file__).parents[2],
        env=os.environ | environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        # A shell hands its background jobs an ignored Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def interrupt(process, cue):
    """Press Ctrl-C once the cue is printed, and return what was printed after it."""
    assert any(line.startswith(cue) for line in process.stderr)
    os.killpg(process.pid, signal.SIGINT)
    printed = process.communicate(timeout=PATIENCE)
    with pytest.raises(ProcessLookupError):
        os.killpg(process.pid, 0)
    return printed


def test_ctrl_c_ends_a_whole_comparison_while_numba_compiles(tmp_path):
    words = ["compare", toy_plant(tmp_path / "toy"), "--sweep", "price", "--out", tmp_path / "out"]
    with started("-m", "tests.pipeline.toy", *words, TOY="compile") as process:
        table, said = interrupt(process, "compiling")
    assert process.returncode == 1
    assert "base failed: The run was interrupted." in table
    assert table.count("failed: The comparison was interrupted.") == 6
    assert "Planning" not in said
    assert "Traceback" not in said


SCRIPT = """
import signal, sys, threading, time
from pipeline import leaving
leaving.GRACE_SECONDS = {grace}
leaving.listen_for_interrupts()
threading.Thread(target=time.sleep, args=(600,)).start()
"""


def test_ctrl_c_skips_the_wait_for_the_compiler_and_keeps_the_status_and_summary():
    with started("-c", SCRIPT.format(grace=600) + "print('Published'); leaving.leave(0)") as process:
        assert interrupt(process, "Compiling the search") == ("Published\n", "")
    assert process.returncode == 0


def test_a_command_that_does_not_heed_ctrl_c_is_ended_all_the_same():
    deaf = "signal.signal(signal.SIGINT, lambda *_: None); print('deaf', file=sys.stderr); time.sleep(600)"
    with started("-c", SCRIPT.format(grace=0.1) + deaf) as process:
        assert interrupt(process, "deaf") == ("", "The run was interrupted.\n")
    assert process.returncode == 1
