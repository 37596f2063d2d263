"""Build a new warehouse.duckdb from the published runs, and switch to it.

warehouse.duckdb is a relative link to a file in a folder of its own. DuckDB keeps its write-ahead log beside
the real file, so the log of an analyst who still writes to the old warehouse is never replayed on the new.
"""

import json
import shutil
import uuid
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import duckdb
from filelock import FileLock

from warehouse.store import loading, structure
from warehouse.store.layout import WAREHOUSE, StoredRun, StoreError, flush, stored_runs
from warehouse.store.threads import duckdb_threads

EDITIONS = ".warehouse"
STAMP = "stamp.json"
# The oldest stable file format, so that older clients open it too.
FILE_FORMAT = {"storage_compatibility_version": "v1.0.0"}


def publishing_lock(out: Path) -> FileLock:
    """Held to add a run or switch the warehouse. The system frees it if its holder is killed."""
    return FileLock(out / EDITIONS / "lock")


def rebuild(out: Path) -> None:
    """Switch to a warehouse that holds every published run. The caller holds `publishing_lock`."""
    runs = stored_runs(out)
    link = out / WAREHOUSE
    draft = out / EDITIONS / uuid.uuid4().hex[:12] / WAREHOUSE
    draft.parent.mkdir(parents=True)
    # Adding to a copy keeps publishing quick however many runs are stored.
    held = _copy_if_untouched(out, draft)
    if not held or not held <= {run.place for run in runs}:
        draft.unlink(missing_ok=True)
        held = set()
    with duckdb.connect(draft, config=FILE_FORMAT | duckdb_threads()) as con:
        loading.add_runs(con, out, [run for run in runs if run.place not in held], fresh=not held)
    flush(draft)
    stamp = {"file": _fingerprint(draft), "runs": [run.place for run in runs]}
    previous = link.resolve()
    _switch(link, draft)
    (out / EDITIONS / STAMP).write_text(json.dumps(stamp), encoding="utf-8")
    # The previous edition stays for a client that is just following the link.
    _drop_editions(out, keep={draft.parent.name, previous.parent.name})


def is_current(out: Path, runs: Sequence[StoredRun]) -> bool:
    """Whether this release built the warehouse, from just these runs."""
    with suppress(OSError, ValueError):
        stamp = json.loads((out / EDITIONS / STAMP).read_bytes())
        return stamp["runs"] == [run.place for run in runs] and stamp["file"] == _fingerprint(out / WAREHOUSE)
    return False


def built_by_this_release(out: Path) -> bool:
    """If not, the warehouse may lack tables and views."""
    with suppress(OSError, ValueError):
        return json.loads((out / EDITIONS / STAMP).read_bytes())["file"].endswith(structure.signature())
    return False


def _fingerprint(path: Path) -> str:
    """Changes when a client writes to the file, or a release declares other tables."""
    stat = path.stat()
    return f"{stat.st_size}-{stat.st_mtime_ns}-{structure.signature()}"


def _copy_if_untouched(out: Path, draft: Path) -> set[str]:
    """Copy the warehouse if it is as it was built, and return the runs in the copy."""
    with suppress(OSError, ValueError):
        stamp = json.loads((out / EDITIONS / STAMP).read_bytes())
        shutil.copyfile(out / WAREHOUSE, draft)
        if _fingerprint(out / WAREHOUSE) == stamp["file"]:
            return set(stamp["runs"])
    draft.unlink(missing_ok=True)
    return set()


def _switch(link: Path, draft: Path) -> None:
    pointer = draft.with_name("link")
    try:
        pointer.symlink_to(draft.relative_to(link.parent))
    except OSError:  # This file system has no links.
        pointer = draft
    try:
        link.with_name(f"{WAREHOUSE}.wal").unlink(missing_ok=True)
        pointer.replace(link)
    except PermissionError as error:
        raise StoreError(
            f"{link} cannot be replaced: {error.strerror}. "
            "Close the program that holds it; the next `lotwright sql` or run brings it up to date."
        ) from error


def _drop_editions(out: Path, keep: set[str]) -> None:
    for folder in (out / EDITIONS).glob("*/"):
        if folder.name not in keep and not _in_use(folder / WAREHOUSE):
            shutil.rmtree(folder, ignore_errors=True)


def _in_use(path: Path) -> bool:
    try:
        duckdb.connect(path).close()
    except duckdb.Error as error:
        return "lock" in str(error).lower().split() or isinstance(error, duckdb.ConnectionException)
    return False
