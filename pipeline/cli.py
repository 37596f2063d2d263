"""The `lotwright` command. Each subcommand imports what it needs, so that the light ones start at once."""

import gc
import os
import shlex
import sys
from collections.abc import Sequence
from datetime import date
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from pipeline import site
from pipeline.options import (
    Gap,
    Out,
    Overrides,
    PlantFolder,
    Repeatable,
    Seed,
    Threads,
    TimeLimit,
    Week,
    stop,
)
from warehouse.store.layout import StoreError, read_manifest

app = typer.Typer(
    help="Production plans and campaign schedules for process plants.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"


class Files(StrEnum):
    CSV = "csv"
    XLSX = "xlsx"


@app.command()
def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new or empty folder.")],
    example: Annotated[str, typer.Option(metavar="NAME", help="The example plant to copy.")] = "polymer",
    form: Annotated[
        Files, typer.Option("--format", help="A file for each table, or one workbook.")
    ] = Files.CSV,
) -> None:
    """Write a working plant to start from."""
    from warehouse.faults import BadInput
    from warehouse.starter import write_example

    try:
        written = write_example(example, folder, workbook=form == Files.XLSX)
    except BadInput as error:
        stop(2, str(error))
    print(f"Wrote {', '.join(path.name for path in written)} in {folder}.")
    print(f"Plan it with: lotwright run {shlex.quote(str(folder))}")


@app.command()
def run(
    plant: PlantFolder,
    out: Out = site.OUT,
    week: Week = None,
    time_limit: TimeLimit = site.TIME_LIMIT,
    gap: Gap = site.GAP,
    overrides: Overrides = None,
    threads: Threads = 0,
    repeatable: Repeatable = False,
    seed: Seed = 0,
) -> None:
    """Plan a plant, audit the schedule and publish it."""
    from warehouse.faults import BadInput
    from warehouse.settings import read_settings

    folder = Path(os.path.abspath(plant))  # noqa: PTH100 (a linked folder keeps its own name)
    try:
        settings = read_settings(folder, overrides or (), week)
    except BadInput as error:
        # With no name and week there is no run to record, but the tables' faults can still be listed.
        stop(2, "\n".join(_faults(folder, overrides or (), week) or map(str, error.faults)))

    from pipeline.launch import Job, launch
    from pipeline.printing import print_summary

    request = {
        "folder": str(folder),
        "overrides": overrides or [],
        "time_limit": time_limit,
        "gap": gap,
        "threads": threads,
        "repeatable": repeatable,
        "seed": seed,
    }
    [ending] = launch([Job(settings["name"], settings["start"], request)], out)
    if ending.folder is None:
        stop(int(ending.status), f"{ending.message}\nNothing was published.")
    print_summary(read_manifest(ending.folder), ending.folder, out)


@app.command()
def check(plant: PlantFolder, week: Week = None, overrides: Overrides = None) -> None:
    """Say how a plant's files are read, and list every fault in them."""
    if faults := _faults(plant, overrides or (), week, guesses=True):
        print("\n".join(faults))
        stop(2, f"{len(faults)} {'fault' if len(faults) == 1 else 'faults'} in {plant}.")
    print(f"No faults in {plant}.")


def _faults(folder: Path, overrides: Sequence[str], week: date | None, guesses: bool = False) -> list[str]:
    import duckdb

    from assets.plants import objections
    from pipeline.printing import describe_reading
    from warehouse.ingest import load_plant

    with duckdb.connect() as con:
        loaded = load_plant(con, folder, overrides, week)
        faults = [str(fault) for fault in loaded.faults] or objections(con, loaded.settings)
    if guesses:
        # Where there are faults, standard output holds them alone.
        print(describe_reading(loaded.sources, loaded.guesses), end="", file=sys.stderr if faults else None)
    for warning in loaded.warnings:
        print(f"Warning: {warning}", file=sys.stderr)
    return faults


@app.command()
def sql(
    query: Annotated[str, typer.Argument(metavar="QUERY", help="DuckDB SQL, such as 'FROM schedule'.")],
    out: Out = site.OUT,
    form: Annotated[Format, typer.Option("--format", help="How to print the rows.")] = Format.TABLE,
) -> None:
    """Query the published plans."""
    from pipeline.printing import print_csv, print_json, print_table
    from warehouse.store import query as warehouse

    try:
        columns, rows = warehouse.query(out, query)
    except (warehouse.BadQuery, warehouse.NothingPublished) as error:
        stop(2, str(error))
    {Format.TABLE: print_table, Format.CSV: print_csv, Format.JSON: print_json}[form](columns, rows)


@app.command()
def ui(
    plants: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="A folder with a subfolder for each plant.  [default: the examples]",
            envvar="LOTWRIGHT_PLANTS",
            exists=True,
            file_okay=False,
        ),
    ] = None,
    out: Out = site.OUT,
    port: Annotated[int, typer.Option(min=1, max=65535, help="The port on 127.0.0.1.")] = 3000,
    cron: Annotated[str, typer.Option(help="When to plan every plant.", envvar="LOTWRIGHT_CRON")] = site.CRON,
    timezone: Annotated[
        str, typer.Option(help="The time zone of --cron.", envvar="LOTWRIGHT_TIMEZONE")
    ] = site.TIMEZONE,
    time_limit: TimeLimit = site.TIME_LIMIT,
) -> None:
    """Start the Dagster UI and the weekly schedule."""
    from pipeline.ui import CannotServe, serve

    try:
        serve(site.Site(out, plants, cron, timezone, time_limit), port)
    except CannotServe as error:
        stop(2, str(error))


def main() -> None:
    os.environ["DAGSTER_DISABLE_TELEMETRY"] = "1"
    # Importing Dagster and the engines makes a great many lasting objects, which need no sweeping.
    gc.set_threshold(100_000)
    try:
        app(prog_name="lotwright")
    except (StoreError, OSError) as error:
        stop(1, str(error))
    finally:
        gc.freeze()
