"""Time what lotwright does outside its solves, with an empty output folder and with many runs stored.

Usage: python -m benchmarks.overhead [RUNS]
"""

import json
import shutil
import subprocess
import sys
import tempfile
import time
import uuid
from collections.abc import Iterator
from datetime import date, timedelta
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks.measure import measure, print_markdown
from pipeline.site import EXAMPLES
from warehouse.store.layout import MANIFEST, RUNS, stored_runs, week_folder


def run_overhead(out: Path) -> float:
    run = measure(EXAMPLES / "polymer", "--time-limit", 5, out=out)
    if run.exit_status:
        raise SystemExit(run.output)
    return run.wall_seconds - run.solve_seconds


def command_seconds(*words: object) -> float:
    started = time.monotonic()
    subprocess.run([sys.executable, "-m", "pipeline", *map(str, words)], check=True, capture_output=True)
    return time.monotonic() - started


def store_copies(out: Path, count: int) -> None:
    """Store the one published run again for each of `count` earlier weeks."""
    [run] = stored_runs(out)
    tables = {
        table["path"]: pq.read_table(out / run.place / table["path"])
        for table in run.manifest["tables"].values()
    }
    for weeks_back in range(1, count + 1):
        run_id = str(uuid.uuid4())
        week = date.fromisoformat(run.manifest["week"]) - timedelta(weeks=weeks_back)
        folder = week_folder(out / RUNS, run.manifest["plant"], week) / f"0001-{run_id[:8]}"
        shutil.copytree(out / run.place, folder)
        for path, table in tables.items():
            for name, value in (("run_id", run_id), ("week", week)):
                table = table.set_column(table.column_names.index(name), name, pa.repeat(value, len(table)))
            pq.write_table(table, folder / path)
        (folder / MANIFEST).write_text(json.dumps({**run.manifest, "run_id": run_id, "week": str(week)}))


def timings(out: Path, count: int) -> Iterator[tuple[str, float]]:
    sql = ["sql", "SELECT unit, sum(quantity) FROM schedule GROUP BY unit", "--out", out]
    yield "`lotwright --help`", command_seconds("--help")
    yield "a run outside its solves, empty folder", run_overhead(out)
    yield "`lotwright sql`, 1 run stored", command_seconds(*sql)
    store_copies(out, count - 1)
    yield f"loading {count} runs from Parquet into the warehouse", command_seconds(*sql)
    yield f"`lotwright sql`, {count} runs stored", command_seconds(*sql)
    yield f"a run outside its solves, {count} runs stored", run_overhead(out)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print_markdown(["what", "seconds"], timings(Path(scratch), int(sys.argv[1]) if sys.argv[1:] else 500))
