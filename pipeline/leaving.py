"""How the command's process ends: promptly after Ctrl-C, whatever its other threads are doing."""

import os
import signal
import socket
import sys
import threading
import time
from contextlib import suppress
from typing import NoReturn

# How long an interrupted command has to stop its solver and record the run as failed.
GRACE_SECONDS = 10.0
INTERRUPTED = "The run was interrupted."
interrupted = threading.Event()


def listen_for_interrupts() -> None:
    """Set `interrupted` on Ctrl-C, whichever handler Dagster has installed at that moment."""
    reader, writer = socket.socketpair()
    writer.setblocking(False)
    signal.set_wakeup_fd(writer.fileno(), warn_on_full_buffer=False)

    def listen() -> None:
        with reader, writer:
            while reader.recv(1)[0] not in (signal.SIGINT, signal.SIGTERM):
                pass
            interrupted.set()
            time.sleep(GRACE_SECONDS)
            print(INTERRUPTED, file=sys.stderr)
            _leave_now(1)

    threading.Thread(target=listen, name="interrupts", daemon=True).start()


def leave(status: int) -> NoReturn:
    """Exit. A kernel that is being compiled may first reach the cache, unless Ctrl-C is pressed."""
    signal.signal(signal.SIGINT, lambda *_: _leave_now(status))
    if interrupted.is_set():
        _leave_now(status)
    _flush()
    notice = threading.Timer(1.0, _explain_the_wait)
    notice.daemon = True
    notice.start()
    raise SystemExit(status)


def _explain_the_wait() -> None:
    if any(not thread.daemon and thread is not threading.main_thread() for thread in threading.enumerate()):
        os.write(2, b"Compiling the search for later runs, once after installing. Ctrl-C skips it.\n")


def _flush() -> None:
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError, ValueError, RuntimeError):
            stream.flush()


def _leave_now(status: int) -> NoReturn:
    """Python itself would wait for other threads, whose native code can also crash as it shuts down."""
    _flush()
    os._exit(status)
