"""Somewhere for numba to keep compiled code. With no such place it refuses to import a solver."""

import atexit
import os
import shutil
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

VARIABLE = "NUMBA_CACHE_DIR"


def ensure_kernel_cache() -> None:
    """numba tries VARIABLE, the installation, and then the user's cache folder."""
    own = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "numba")  # noqa: PTH111
    chosen = [Path(os.environ[VARIABLE])] if os.environ.get(VARIABLE) else []
    if os.access(Path(__file__).parents[1] / "solvers", os.W_OK) or any(map(_is_writable, [*chosen, own])):
        return
    # A new folder, since numba would run whatever another user had put in a known one.
    os.environ[VARIABLE] = tempfile.mkdtemp(prefix="lotwright-")
    atexit.register(shutil.rmtree, os.environ[VARIABLE], ignore_errors=True)
    print(
        f"Warning: {own} cannot be written, so the search is compiled anew each time. "
        f"Set {VARIABLE} to a folder of your own.",
        file=sys.stderr,
    )


def _is_writable(folder: Path) -> bool:
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    return os.access(folder, os.W_OK)
