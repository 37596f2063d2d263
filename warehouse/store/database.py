"""Build a new warehouse.duckdb from the published runs, and switch to it.

warehouse.duckdb is a relative link to a file in a folder of its own. DuckDB keeps its write-ahead log beside
the real file, so the log of an analyst who still writes to the old warehouse is never replayed on the new.
"""

import json
import shutil
import uuid
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import duckdb
from filelock import FileLock

from warehouse.store import loading, structure
from warehouse.store.layout import WAREHOUSE, StoredRun, StoreError, flush, stored_runs
from warehouse.store.threads import duckdb_threads

EDITIONS = ".warehouse"
STAMP = "stamp.json"
QUICK_TO_COPY = 64_000_000  # bytes
# The oldest stable file format, so that older clients open it too.
FILE_FORMAT = {"storage_compatibility_version": "v1.0.0"}


def publishing_lock(out: Path) -> FileLock:
    """Held to add a run or switch the warehouse. The system frees it if its holder is killed."""
    return FileLock(out / EDITIONS / "lock")


def rebuild(out: Path) -> None:
    """Switch to a warehouse that holds every published run. The caller holds `publishing_lock`."""
    runs, stamp = stored_runs(out), _stamp(out)
    places = [run.place for run in runs]
    link = out / WAREHOUSE
    draft = out / EDITIONS / uuid.uuid4().hex[:12] / WAREHOUSE
    draft.parent.mkdir(parents=True)
    # Adding to an earlier edition keeps publishing quick however many runs are stored.
    held = _take_spare(out, stamp.get("spare", {}), places, draft) or _copy(link, stamp, places, draft)
    with duckdb.connect(draft, config=FILE_FORMAT | duckdb_threads()) as con:
        loading.add_runs(con, out, [run for run in runs if run.place not in held], fresh=not held)
    flush(draft)
    previous = link.resolve()
    spare = {"edition": previous.parent.name, "file": stamp.get("file"), "runs": stamp.get("runs")}
    stamp = {"file": _fingerprint(draft), "runs": places, "spare": spare}
    _switch(link, draft)
    (out / EDITIONS / STAMP).write_text(json.dumps(stamp), encoding="utf-8")
    # The previous edition stays for a client that is just following the link.
    _drop_editions(out, keep={draft.parent.name, previous.parent.name})


def is_current(out: Path, runs: Sequence[StoredRun]) -> bool:
    """Whether the warehouse is as this release built it, from just these runs."""
    stamp = _stamp(out)
    return stamp.get("runs") == [run.place for run in runs] and _is_untouched(out / WAREHOUSE, stamp)


def built_by_this_release(out: Path) -> bool:
    """If not, the warehouse may lack tables and views."""
    return _stamp(out).get("file", "").endswith(structure.signature())


def _stamp(out: Path) -> dict[str, Any]:
    """The warehouse's fingerprint and runs when it was built, and those of the edition before it."""
    with suppress(OSError, ValueError):
        return dict(json.loads((out / EDITIONS / STAMP).read_bytes()))
    return {}


def _fingerprint(path: Path) -> str:
    """Changes when a client writes to the file, or a release declares other tables."""
    stat = path.stat()
    return f"{stat.st_size}-{stat.st_mtime_ns}-{structure.signature()}"


def _is_untouched(path: Path, stamp: Mapping[str, Any]) -> bool:
    return path.is_file() and _fingerprint(path) == stamp.get("file")


def _still_stored(stamp: Mapping[str, Any], places: Sequence[str]) -> set[str]:
    """An edition's runs, or none if any of them has been dropped since."""
    held = set(stamp.get("runs") or ())
    return held if held <= set(places) else set()


def _copy(link: Path, stamp: Mapping[str, Any], places: Sequence[str], draft: Path) -> set[str]:
    """Copy the warehouse if it is as it was built, and return the runs in the copy."""
    with suppress(OSError):
        if held := _still_stored(stamp, places):
            shutil.copyfile(link, draft)
            if _is_untouched(link, stamp):
                return held
    draft.unlink(missing_ok=True)
    return set()


def _take_spare(out: Path, spare: Mapping[str, Any], places: Sequence[str], draft: Path) -> set[str]:
    """Make a large previous edition the draft, if nothing else has a use for it, and return its runs."""
    path, held = out / EDITIONS / spare.get("edition", "") / WAREHOUSE, _still_stored(spare, places)
    with suppress(OSError):
        if (
            held
            and _is_untouched(path, spare)
            and path.stat().st_size > QUICK_TO_COPY
            # A backup may be a hard link, and a client that died may have left edits in a log.
            and path.stat().st_nlink == 1
            and list(path.parent.iterdir()) == [path]
            and not path.samefile(out / WAREHOUSE)
            and not _in_use(path)
        ):
            path.rename(draft)
            return held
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
