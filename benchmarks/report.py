"""The size of the report and workbook of every run in an output folder, and the time to write them.

python -m benchmarks.report out
"""

import shutil
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import typer

from warehouse.report import REPORT, WORKBOOK
from warehouse.report.documents import write_documents
from warehouse.store.layout import stored_runs


def main(out: Path) -> None:
    print("| plant | schedule rows | report (kB) | workbook (kB) | CPU seconds |\n|---|---|---|---|---|")
    for run in stored_runs(out):
        with TemporaryDirectory() as scratch:
            folder = shutil.copytree(out / run.place, Path(scratch, "run"))
            # The first time loads libraries that a real run has loaded by then.
            write_documents(folder, run.manifest, print)
            began = time.process_time()
            write_documents(folder, run.manifest, print)
            seconds = time.process_time() - began
            sizes = " | ".join(f"{(folder / name).stat().st_size / 1000:,.0f}" for name in (REPORT, WORKBOOK))
        rows = run.manifest["tables"]["schedule"]["rows"]
        print(f"| {run.manifest['plant']} | {rows:,} | {sizes} | {seconds:.2f} |")


if __name__ == "__main__":
    typer.run(main)
