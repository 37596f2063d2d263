"""Run the real `lotwright run` and measure it, and print results as Markdown."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil

from warehouse.store.query import query

SAMPLE_SECONDS = 0.1


@dataclass(frozen=True)
class Measurement:
    """One run. `solves` maps each stage to its row of that table, and is empty if the run failed."""

    exit_status: int
    solves: dict[str, dict[str, Any]]
    wall_seconds: float
    peak_megabytes: float
    out: Path
    output: str

    @property
    def solve_seconds(self) -> float:
        return sum(row["seconds"] for row in self.solves.values())


def measure(plant: Path, *flags: object, out: Path | None = None) -> Measurement:
    """Plan `plant` in a new process. Without `out` it publishes to a new temporary folder, which is kept."""
    out = out or Path(tempfile.mkdtemp(prefix="lotwright-"))
    command = [sys.executable, "-m", "pipeline", "run", str(plant), "--out", str(out), *map(str, flags)]
    with tempfile.TemporaryFile("w+") as log:
        started = time.monotonic()
        process = subprocess.Popen(command, stdout=log, stderr=subprocess.STDOUT)
        peak_bytes = _wait(process)
        seconds = time.monotonic() - started
        log.seek(0)
        output = log.read()
    solves = _last_solves(out) if process.returncode == 0 else {}
    return Measurement(process.returncode, solves, seconds, peak_bytes / 1e6, out, output)


def _wait(process: subprocess.Popen[bytes]) -> int:
    """Wait, and return the peak resident bytes: of one process exactly, or of all together as sampled."""
    root, peak = psutil.Process(process.pid), 0
    while True:
        ended, status, usage = os.wait4(process.pid, os.WNOHANG)
        if ended:
            process.returncode = os.waitstatus_to_exitcode(status)
            return max(peak, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024))
        with suppress(psutil.Error):
            peak = max(peak, sum(p.memory_info().rss for p in [root, *root.children(recursive=True)]))
        time.sleep(SAMPLE_SECONDS)


def _last_solves(out: Path) -> dict[str, dict[str, Any]]:
    columns, rows = query(
        out, "FROM history.solves WHERE run_id = (SELECT arg_max(run_id, published_at) FROM runs)"
    )
    records = [dict(zip(columns, row, strict=True)) for row in rows]
    return {record["stage"]: record for record in records}


def print_markdown(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print each row as it comes, so that a long benchmark shows its progress. Floats get two decimals."""

    def line(values: Sequence[object]) -> None:
        cells = ["" if v is None else f"{v:,.2f}" if isinstance(v, float) else str(v) for v in values]
        print("| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |", flush=True)

    line(header)
    line(["---"] * len(header))
    for row in rows:
        line(row)
