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
    """Exit. A kernel that is being compiled may first reach the cache, unless Ctrl-C was pressed."""
    others = [t for t in threading.enumerate() if not t.daemon and t is not threading.current_thread()]
    try:
        if not interrupted.is_set():
            _wait_for(others)
            raise SystemExit(status)
    except KeyboardInterrupt:
        pass
    # Python would wait for those threads, and a solver's native code can crash as Python shuts down.
    _leave_now(status)


def _wait_for(threads: list[threading.Thread]) -> None:
    _flush()
    # Idle workers of a pool end only once Python shuts down.
    busy = [thread for thread in threads if not thread.name.startswith("ThreadPoolExecutor")]
    for thread in busy:
        thread.join(1.0)
    if any(thread.is_alive() for thread in busy):
        print("Compiling the search for later runs, once after installing. Ctrl-C skips it.", file=sys.stderr)
    for thread in busy:
        thread.join()


def _flush() -> None:
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError, ValueError):
            stream.flush()


def _leave_now(status: int) -> NoReturn:
    _flush()
    os._exit(status)
