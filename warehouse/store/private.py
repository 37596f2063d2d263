"""A run's private database, in which its steps hand tables on to each other."""

import json
import shutil
import threading
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import duckdb
import pandas as pd
from filelock import FileLock, Timeout

from warehouse.declare import identifier
from warehouse.store.layout import StoreError, week_folder
from warehouse.store.threads import duckdb_threads
from warehouse.tables import INPUTS, PREPARED, RESULTS

WORK = ".work"
# So long, single steps of a run can be repeated from the UI.
KEEP_SECONDS = 7 * 24 * 3600


@dataclass(frozen=True)
class PrivateRun:
    """One run's database, its copy of the plant's files, and the record of the steps it has finished."""

    folder: Path
    con: duckdb.DuckDBPyConnection

    def steps(self) -> dict[str, dict[str, Any]]:
        """What each finished step recorded, in order."""
        rows = self.con.execute("SELECT step, record FROM record.steps ORDER BY place").fetchall()
        return {step: json.loads(record) for step, record in rows}

    def begin(self, step: str, after: str | None) -> None:
        """Forget what followed `after`, so that a repeated step never meets stale tables or verdicts."""
        steps = self.steps()
        if after is not None and after not in steps:
            raise StoreError(f"{step} needs {after}, which has not passed here. Run all the assets.")
        kept = 0 if after is None else list(steps).index(after) + 1
        for record in list(steps.values())[kept:]:
            for table in record["tables"].values():
                self.con.execute(f"DROP TABLE IF EXISTS {table['address']}").fetchall()
        self.con.execute("DELETE FROM record.steps WHERE place >= ?", [kept]).fetchall()

    def finish(self, step: str, made_from: Mapping[str, Sequence[str]], **facts: Any) -> None:
        """Record a step: the tables it made, each with those it came from, and facts for later steps."""
        own = self.con.execute("SELECT table_name FROM duckdb_tables() WHERE schema_name = ?", [f"{step}_"])
        written = {name for (name,) in own.fetchall()}
        tables = {
            name: {
                "step": step,
                "address": _address(step, name) if name in written else f"main.{identifier(name)}",
                "from": list(sources),
            }
            for name, sources in made_from.items()
        }
        record = json.dumps({"tables": tables, **facts}, default=str)
        self.con.execute(
            "INSERT INTO record.steps SELECT count(*), ?, ? FROM record.steps", [step, record]
        ).fetchall()

    @property
    def settings(self) -> dict[str, Any]:
        settings = self.steps()["ingest"]["settings"]
        return {**settings, "start": date.fromisoformat(settings["start"])}

    def catalog(self) -> dict[str, dict[str, Any]]:
        """Every table so far. Where two stages made one, the later counts."""
        return {name: table for step in self.steps().values() for name, table in step["tables"].items()}

    def frames(self) -> Mapping[str, pd.DataFrame]:
        """Every table so far. Each is read when it is first asked for, so ask while the step lasts."""
        return _Frames(self.con, {name: table["address"] for name, table in self.catalog().items()})

    def columns(self, address: str) -> dict[str, str]:
        return {row[0]: row[1] for row in self.con.execute(f"DESCRIBE {address}").fetchall()}

    def write(self, step: str, frames: Mapping[str, pd.DataFrame]) -> None:
        """Store a stage's tables. Results take their declared types, with NULL in columns left out."""
        self.con.execute(f"CREATE SCHEMA IF NOT EXISTS {identifier(f'{step}_')}").fetchall()
        for name, frame in frames.items():
            if name in INPUTS or name in PREPARED:
                raise ValueError(f"The {step} stage may not replace {name}, which the audit relies on.")
            declared = {c.name: c.type for c in RESULTS[name].columns} if name in RESULTS else {}
            columns = [
                f"CAST({identifier(column) if _has_values(frame, column) else 'NULL'} AS {sql_type})"
                f" AS {identifier(column)}"
                for column, sql_type in declared.items()
            ] + [identifier(str(column)) for column in frame.columns if column not in declared]
            self.con.register("stage_frame", frame if len(frame.columns) else pd.DataFrame({"none": []}))
            self.con.execute(
                f"CREATE OR REPLACE TABLE {_address(step, name)} AS"
                f" SELECT {', '.join(columns) or '*'} FROM stage_frame"
            ).fetchall()
            self.con.unregister("stage_frame")

    def copy_plant(self, source: Path, files: Iterable[Path]) -> None:
        shutil.rmtree(self.plant_copy, ignore_errors=True)
        for file in files:
            target = self.plant_copy / file.relative_to(source)
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(file, target)

    @property
    def plant_copy(self) -> Path:
        return self.folder / "files"


class _Frames(Mapping[str, pd.DataFrame]):
    def __init__(self, con: duckdb.DuckDBPyConnection, addresses: Mapping[str, str]) -> None:
        self._con, self._addresses = con, addresses
        self._read: dict[str, pd.DataFrame] = {}
        # A solver may ask from several threads.
        self._turn = threading.Lock()

    def __getitem__(self, name: str) -> pd.DataFrame:
        with self._turn:
            if name not in self._read:
                with self._con.cursor() as cursor:
                    self._read[name] = cursor.execute(f"FROM {self._addresses[name]}").df()
            return self._read[name]

    def __contains__(self, name: object) -> bool:
        return name in self._addresses

    def __iter__(self) -> Iterator[str]:
        return iter(self._addresses)

    def __len__(self) -> int:
        return len(self._addresses)


def _address(step: str, table: str) -> str:
    return f"{identifier(f'{step}_')}.{identifier(table)}"


def _has_values(frame: pd.DataFrame, column: str) -> bool:
    # A column of blanks has no telling type, and DuckDB casts no DOUBLE to a TIMESTAMP.
    return column in frame and bool(frame[column].notna().any())


def _lock(folder: Path) -> FileLock:
    return FileLock(folder / "lock")


@contextmanager
def open_run(
    out: Path, plant: str, week: date, run_id: str, *, resume: bool = False, parent: str | None = None
) -> Iterator[PrivateRun]:
    """Open a run's database. With `resume`, a new run starts from its parent's, or else the newest."""
    folder = week_folder(out / WORK, plant, week) / run_id
    if not folder.exists():
        earlier = sorted(folder.parent.glob("*/run.duckdb"), key=lambda path: -path.stat().st_mtime)
        folder.mkdir(parents=True)
        if resume:
            _take_over([p.parent for p in earlier if parent in (None, p.parent.name)], folder)
    # Small blocks, because most tables are tiny and each takes a block or more.
    config = {"default_block_size": 16384, **duckdb_threads()}
    with _lock(folder), duckdb.connect(folder / "run.duckdb", config=config) as con:
        con.execute(
            """CREATE SCHEMA IF NOT EXISTS record;
            CREATE TABLE IF NOT EXISTS record.steps (place INTEGER, step VARCHAR, record VARCHAR)"""
        ).fetchall()
        yield PrivateRun(folder, con)


def _take_over(candidates: Iterable[Path], folder: Path) -> None:
    for candidate in candidates:
        with suppress(Timeout), _lock(candidate).acquire(blocking=False):
            shutil.copytree(candidate, folder, dirs_exist_ok=True, ignore=shutil.ignore_patterns("lock"))
            return


def private_runs(out: Path) -> Iterator[tuple[Path, float]]:
    """The folder of each private database, and when it was last used."""
    # Another run may be sweeping, here and below.
    for week in (out / WORK).glob("*/*/"):
        with suppress(OSError):
            yield from [(folder, folder.stat().st_mtime) for folder in week.glob("*/")]


def drop_private(folder: Path) -> None:
    """Delete a private database, unless a step is at work in it."""
    # Timeout is an OSError.
    with suppress(OSError), _lock(folder).acquire(blocking=False):
        shutil.rmtree(folder, ignore_errors=True)


def sweep(out: Path) -> None:
    """Delete the private databases of old runs, killed ones included."""
    for folder, used in private_runs(out):
        if time.time() - used > KEEP_SECONDS:
            drop_private(folder)
