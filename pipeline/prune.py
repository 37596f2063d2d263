"""`lotwright prune`: drop old runs and what-ifs, their private databases, and Dagster's records of them."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta
from pathlib import Path

import dagster as dg
from filelock import FileLock

from assets.processes import fail_killed_runs
from pipeline.instance import dagster_home, open_instance
from pipeline.options import stop
from pipeline.printing import print_table
from warehouse.faults import printable
from warehouse.store import pruning
from warehouse.store.layout import RUNS, WHAT_IFS, StoredRun, stored_runs
from warehouse.store.private import KEEP_SECONDS, WORK, drop_private, private_runs
from warehouse.store.pruning import Retention, published_at

DAYS = 90.0
# A run that Dagster has shown as going for longer than this is taken to be lost.
LONGEST_RUN = timedelta(days=1)


def prune(out: Path, days: float | None, newest: int | None, dry_run: bool) -> None:
    homes = [home for home in (out, out / WHAT_IFS) if (home / RUNS).is_dir() or (home / WORK).is_dir()]
    if not homes:
        stop(2, f"Nothing is stored in {out}. Give the output folder with --out.")
    days = DAYS if days is None and newest is None else days
    retention = Retention(None if days is None else datetime.now(UTC) - timedelta(days=days), newest)
    with ExitStack() as held:
        held.enter_context(FileLock(out / ".pruning"))
        instance = held.enter_context(open_instance(out)) if dagster_home(out).is_dir() else None
        if instance:
            fail_killed_runs(instance)
        records = instance.get_run_records() if instance else []
        stored = [run for home in homes for run in stored_runs(home)]
        # A run that is going has started from the plans that were the latest then, and still reads them.
        began = _earliest_going(records)
        old = list(_old([run for run in stored if not began or published_at(run) < began], out, retention))
        kept = {run.manifest["run_id"] for run in set(stored) - set(old)}
        failed = set(_old_failures(records, out, retention)) - kept
        gone = {run.manifest["run_id"] for run in old}.union(
            failed, *map(pruning.set_aside_ids, homes)
        ) - kept
        # Those of the runs that stay are of no use once a step can no longer be repeated from them.
        week_ago = datetime.now(UTC).timestamp() - KEEP_SECONDS
        private = [
            folder
            for home in homes
            for folder, used in private_runs(home)
            if folder.name in gone or used < week_ago
        ]
        size = _megabytes([*(run.out / run.place for run in old), *private])
        if not dry_run:
            # In this order, a prune that is killed leaves the next one all that it needs to finish.
            for home in homes:
                if (home / RUNS).is_dir():
                    pruning.set_aside(home, [run for run in old if run.out == home])
            for folder in private:
                drop_private(folder)
            if instance:
                _forget(instance, out, gone)
            for home in homes:
                pruning.empty_dropped(home)
    _report(old, len(stored), len(private), len(failed), size, dry_run)


def _old(stored: Sequence[StoredRun], out: Path, retention: Retention) -> Iterator[StoredRun]:
    yield from pruning.old_plans([run for run in stored if run.out == out], retention)
    yield from pruning.old_what_ifs([run for run in stored if run.out != out], retention)


def _earliest_going(records: Sequence[dg.RunRecord]) -> datetime | None:
    starts = [
        datetime.fromtimestamp(record.start_time, UTC)
        for record in records
        if record.start_time and not record.dagster_run.is_finished
    ]
    return min((start for start in starts if datetime.now(UTC) - start < LONGEST_RUN), default=None)


def _old_failures(records: Sequence[dg.RunRecord], out: Path, retention: Retention) -> Iterator[str]:
    """Only by age, and only where Dagster's storage serves this output folder alone."""
    if retention.since and dagster_home(out).resolve().is_relative_to(out.resolve()):
        for record in records:
            if record.dagster_run.is_failure_or_canceled and record.update_timestamp < retention.since:
                yield record.dagster_run.run_id


def _forget(instance: dg.DagsterInstance, out: Path, run_ids: Collection[str]) -> None:
    for run_id in run_ids:
        instance.delete_run(run_id)
        # On SQLite each run has a file of its own, which Dagster only empties.
        for suffix in ("db", "db-wal", "db-shm"):
            (dagster_home(out) / "history" / "runs" / f"{run_id}.{suffix}").unlink(missing_ok=True)


def _megabytes(folders: Sequence[Path]) -> float:
    total = 0
    for folder in folders:
        try:
            total += sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())
        except FileNotFoundError:  # A run that starts sweeps old private databases too.
            continue
    return total / 1e6


def _report(old: Sequence[StoredRun], stored: int, private: int, failed: int, size: float, dry: bool) -> None:
    if old:
        rows = [
            [
                printable(run.manifest["plant"]),
                run.manifest["week"],
                run.manifest["number"],
                printable(run.manifest.get("what_if", "")),
                f"{published_at(run):%Y-%m-%d %H:%M}",
                run.manifest["run_id"][:8],
            ]
            for run in old
        ]
        print_table(["plant", "week", "number", "what-if", "stored (UTC)", "run"], rows)
    print(
        f"{'Would drop' if dry else 'Dropped'} {len(old):,} of {stored:,} stored runs. "
        f"Private databases: {private:,}. Records of failed runs: {failed:,}. In all {size:,.1f} MB."
    )
