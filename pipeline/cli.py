"""The `lotwright` command. Each subcommand imports what it needs, so that the light ones start at once."""

import gc
import os
import shlex
import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from pipeline import leaving, site
from pipeline.kernel_cache import ensure_kernel_cache
from pipeline.options import (
    Form,
    Format,
    Gap,
    OlderThan,
    Out,
    Overrides,
    PlantFolder,
    Repeatable,
    Replaced,
    Scaled,
    Seed,
    Swept,
    Threads,
    TimeLimit,
    Tried,
    VariantsFile,
    Week,
    stop,
)
from warehouse.store.layout import RUNS, WHAT_IFS, StoreError, read_manifest
from warehouse.store.threads import capped

# The status with which Typer ends on Ctrl-C.
CTRL_C = 130

app = typer.Typer(
    help="Production plans and campaign schedules for process plants.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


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

    request = _request(plant, overrides, time_limit, gap, threads, repeatable, seed)
    folder = Path(request["folder"])
    with capped(threads):
        try:
            settings = read_settings(folder, overrides or (), week)
        except BadInput as error:
            from pipeline.checking import plant_faults
            from pipeline.webhook import tell_of_failure

            # With no name and week there is no run to record, but the tables' faults can still be listed.
            message = "\n".join(plant_faults(folder, overrides or (), week) or map(str, error.faults))
            if warning := tell_of_failure(out, folder.name, week, None, message):
                print(f"Warning: {warning}", file=sys.stderr)
            stop(2, message)

        from pipeline.launch import Job, launch
        from pipeline.printing import print_summary

        [ending] = launch([Job(settings["name"], settings["start"], request)], out)
    if ending.folder is None:
        stop(int(ending.status), f"{ending.message}\nNothing was published.")
    print_summary(read_manifest(ending.folder), ending.folder, out)


def _request(
    plant: Path,
    overrides: list[str] | None,
    time_limit: float,
    gap: float,
    threads: int,
    repeatable: bool,
    seed: int,
) -> dict[str, Any]:
    return {
        "folder": os.path.abspath(plant),  # noqa: PTH100 (a linked folder keeps its own name)
        "overrides": overrides or [],
        "time_limit": time_limit,
        "gap": gap,
        "threads": threads,
        "repeatable": repeatable,
        "seed": seed,
    }


@app.command()
def compare(
    plant: PlantFolder,
    tried: Tried = None,
    replaced: Replaced = None,
    scaled: Scaled = None,
    swept: Swept = None,
    file: VariantsFile = None,
    form: Form = Format.TABLE,
    out: Out = site.OUT,
    week: Week = None,
    time_limit: TimeLimit = site.TIME_LIMIT,
    gap: Gap = site.GAP,
    overrides: Overrides = None,
    threads: Threads = 0,
    repeatable: Repeatable = False,
    seed: Seed = 0,
) -> None:
    """Plan what-ifs and set them side by side.

    Changes that share a NAME make one variant. Each variant is a run, with the whole time limit.
    No published plan is replaced.
    """
    with capped(threads):
        from pipeline.compare import compare
        from pipeline.variants import Variants

        variants = Variants()
        if file:
            variants.add_file(file)
        for key, texts in (("set", tried), ("replace", replaced), ("scale", scaled), ("sweep", swept)):
            variants.add_flags(key, texts or ())
        request = _request(plant, overrides, time_limit, gap, threads, repeatable, seed)
        raise SystemExit(compare(request, variants, week, out, form))


@app.command()
def evaluate(
    plant: PlantFolder,
    schedule: Annotated[
        Path,
        typer.Argument(metavar="SCHEDULE", help="A CSV, Excel or Parquet file.", exists=True, dir_okay=False),
    ],
    out: Out = site.OUT,
    week: Week = None,
    time_limit: TimeLimit = site.TIME_LIMIT,
    overrides: Overrides = None,
    threads: Threads = 0,
) -> None:
    """Audit and price a schedule made by hand, beside the optimised one."""
    with capped(threads):
        from pipeline.evaluate import evaluate_schedule

        raise SystemExit(evaluate_schedule(plant, schedule, out, week, overrides or (), time_limit, threads))


@app.command()
def check(plant: PlantFolder, week: Week = None, overrides: Overrides = None) -> None:
    """Say how a plant's files are read, and list every fault in them."""
    from pipeline.checking import plant_faults

    if faults := plant_faults(plant, overrides or (), week, guesses=True):
        print("\n".join(faults))
        stop(2, f"{len(faults)} {'fault' if len(faults) == 1 else 'faults'} in {plant}.")
    print(f"No faults in {plant}.")


@app.command()
def sql(
    query: Annotated[str, typer.Argument(metavar="QUERY", help="DuckDB SQL, such as 'FROM schedule'.")],
    out: Out = site.OUT,
    form: Form = Format.TABLE,
    what_ifs: Annotated[bool, typer.Option("--what-ifs", help="Query the what-ifs instead.")] = False,
) -> None:
    """Query the published plans."""
    from pipeline.printing import PRINTERS
    from warehouse.store import query as warehouse

    if what_ifs and not (out / WHAT_IFS / RUNS).is_dir():
        stop(2, f"No what-if is stored in {out}. Make some with `lotwright compare`, or give --out.")
    try:
        columns, rows = warehouse.query(out / WHAT_IFS if what_ifs else out, query)
    except (warehouse.BadQuery, warehouse.NothingPublished) as error:
        stop(2, str(error))
    PRINTERS[form](columns, rows)


@app.command()
def prune(
    out: Out = site.OUT,
    older_than: OlderThan = None,
    keep: Annotated[
        int | None,
        typer.Option(
            metavar="N", min=1, help="Keep a week's N newest runs, and a plant's N newest comparisons."
        ),
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="List what would go, and drop nothing.")] = False,
) -> None:
    """Drop old runs and what-ifs, but never a week's latest plan."""
    from pipeline.prune import prune

    prune(out, older_than, keep, dry_run)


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
    port: Annotated[int, typer.Option(min=1, max=65535, help="The UI's port.")] = 3000,
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Where to listen. The UI has no login.")
    ] = "127.0.0.1",
    cron: Annotated[str, typer.Option(help="When to plan every plant.", envvar="LOTWRIGHT_CRON")] = site.CRON,
    timezone: Annotated[
        str, typer.Option(help="The time zone of --cron.", envvar="LOTWRIGHT_TIMEZONE")
    ] = site.TIMEZONE,
    time_limit: TimeLimit = site.TIME_LIMIT,
) -> None:
    """Start the Dagster UI and the weekly schedule."""
    from pipeline.ui import CannotServe, serve

    try:
        serve(site.Site(out, plants, cron, timezone, time_limit), port, host)
    except CannotServe as error:
        stop(2, str(error))


@app.command()
def worker(out: Out = site.OUT, threads: Threads = 0) -> None:
    """Carry out runs for a cluster, one at a time."""
    from pipeline.cluster import work

    work(out, threads)


def main() -> None:
    os.environ["DAGSTER_DISABLE_TELEMETRY"] = "1"
    # Importing Dagster and the engines makes a great many lasting objects, which need no sweeping.
    gc.set_threshold(100_000)
    solving = not {"run", "compare", "evaluate"}.isdisjoint(sys.argv[1:2])
    if solving:
        leaving.listen_for_interrupts()
    if solving or not {"check", "ui", "worker"}.isdisjoint(sys.argv[1:2]):
        ensure_kernel_cache()
    status = 0
    try:
        app(prog_name="lotwright")
    except SystemExit as ending:
        status = int(ending.code or 0)
    except (StoreError, OSError) as error:
        print(error, file=sys.stderr)
        status = 1
    except BaseException:
        # DuckDB and the import system each turn Ctrl-C into an error of their own.
        if not leaving.interrupted.wait(0.1):
            raise
        status = CTRL_C
    if solving and status == CTRL_C:
        print(leaving.INTERRUPTED, file=sys.stderr)
        status = 1
    gc.freeze()
    (leaving.leave if solving else sys.exit)(status)
