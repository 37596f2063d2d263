"""Time what lotwright does outside its solves, with an empty output folder and with many runs stored.

Usage: python -m benchmarks.overhead [RUNS [EXAMPLE]]
"""

import json
import os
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

QUERIES = {
    "a sum over `schedule`": "SELECT unit, sum(quantity) FROM schedule GROUP BY unit",
    "`key_figures`": "FROM key_figures",
    "`unit_use`": "SELECT unit, avg(utilisation) FROM unit_use GROUP BY unit",
    "`customer_service`": "SELECT customer, sum(late_orders) FROM customer_service GROUP BY customer",
}


def run_overhead(out: Path, example: str = "polymer") -> float:
    """Wall time less the solves, with start-up and exit."""
    run = measure(EXAMPLES / example, "--time-limit", 5, out=out)
    if run.exit_status:
        raise SystemExit(run.output)
    return run.wall_seconds - run.solve_seconds


def command_seconds(*words: object) -> float:
    started = time.monotonic()
    subprocess.run([sys.executable, "-m", "pipeline", *map(str, words)], check=True, capture_output=True)
    return time.monotonic() - started


def store_copies(out: Path, count: int) -> None:
    """Store the one published run `count` times more, twice for each earlier week."""
    [run] = stored_runs(out)
    tables = {
        table["path"]: pq.read_table(out / run.place / table["path"])
        for table in run.manifest["tables"].values()
        if table["rows"]
    }
    for copy in range(count):
        run_id, number = str(uuid.uuid4()), copy % 2 + 1
        week = date.fromisoformat(run.manifest["week"]) - timedelta(weeks=copy // 2 + 1)
        folder = week_folder(out / RUNS, run.manifest["plant"], week) / f"{number:04}-{run_id[:8]}"
        shutil.copytree(out / run.place, folder, copy_function=os.link)
        for path in (*tables, MANIFEST):
            (folder / path).unlink()
        for path, table in tables.items():
            for name, value in (("run_id", run_id), ("week", week)):
                table = table.set_column(table.column_names.index(name), name, pa.repeat(value, len(table)))
            pq.write_table(table, folder / path)
        manifest = {**run.manifest, "run_id": run_id, "week": str(week), "number": number}
        (folder / MANIFEST).write_text(json.dumps(manifest, indent=1))


def timings(out: Path, count: int, example: str = "polymer") -> Iterator[tuple[str, float]]:
    # The first run after installing compiles the search.
    with tempfile.TemporaryDirectory() as warm_up:
        run_overhead(Path(warm_up), example)
    yield "`lotwright --help`", command_seconds("--help")
    yield "a run outside its solves, empty folder", run_overhead(out, example)
    yield "`lotwright sql`, 1 run stored", command_seconds("sql", "FROM key_figures", "--out", out)
    store_copies(out, count - 1)
    yield f"loading {count} runs from Parquet", command_seconds("sql", "FROM runs LIMIT 1", "--out", out)
    for name, query in QUERIES.items():
        yield f"`lotwright sql`, {count} runs stored: {name}", command_seconds("sql", query, "--out", out)
    yield f"a run outside its solves, {count} runs stored", run_overhead(out, example)
    yield "`lotwright prune --keep 1`, which drops half", command_seconds("prune", "--keep", 1, "--out", out)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        runs = int(sys.argv[1]) if sys.argv[1:] else 500
        print_markdown(["what", "seconds"], timings(Path(scratch), runs, *sys.argv[2:3]))
