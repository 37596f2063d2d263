"""Find a plant's faults without starting a run."""

import sys
from collections.abc import Sequence
from datetime import date
from pathlib import Path

import duckdb

from assets.plants import objections
from pipeline.printing import describe_reading
from warehouse.ingest import load_plant
from warehouse.store.threads import duckdb_threads


def plant_faults(
    folder: Path, overrides: Sequence[str], week: date | None, guesses: bool = False
) -> list[str]:
    """Warnings are printed, and with `guesses` so is how the files were read."""
    with duckdb.connect(config=duckdb_threads()) as con:
        loaded = load_plant(con, folder, overrides, week)
        faults = [str(fault) for fault in loaded.faults] or objections(con, loaded.settings)
    if guesses:
        # Where there are faults, standard output holds them alone.
        print(describe_reading(loaded.sources, loaded.guesses), end="", file=sys.stderr if faults else None)
    for warning in loaded.warnings:
        print(f"Warning: {warning}", file=sys.stderr)
    return faults
