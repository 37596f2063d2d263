"""Plan a plant and its variants as what-ifs, each a run of the graph, and set them side by side."""

import shutil
import sys
import uuid
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any

import duckdb

from assets.failures import ExitStatus
from assets.plants import objections
from assets.resources import WHAT_IF_MARK
from pipeline import cluster, leaving
from pipeline.comparison import Outcome, comparison_rows, print_comparison
from pipeline.launch import Job, launch
from pipeline.options import Format, stop
from pipeline.variants import BASE, Variant, Variants, describe
from warehouse.faults import BadInput, printable
from warehouse.ingest import load_plant
from warehouse.settings import read_settings
from warehouse.store.layout import WHAT_IFS, read_manifest, week_folder
from warehouse.store.private import WORK
from warehouse.store.threads import duckdb_threads
from warehouse.what_if import WhatIf

# They decide which plan a run starts from, so all variants share them.
SHARED = {"name": "Use --set", "start": "Use --week"}


def new_comparison() -> str:
    """A name that sorts after those of earlier comparisons."""
    return f"{datetime.now(UTC):%Y-%m-%dT%H%M%S.%f}-{uuid.uuid4().hex[:4]}"


def compare(request: Mapping[str, Any], given: Variants, week: date | None, out: Path, form: Format) -> int:
    """Print the comparison and return the exit status. `request` is that of the base's run."""
    folder, overrides = Path(request["folder"]), request["overrides"]
    variants = [Variant(BASE), *given.spread()]
    if len(variants) == 1 and not given.faults:
        stop(2, "There is nothing to compare. Give --try, --replace, --scale, --sweep or --variants.")
    if faults := [*given.faults, *_faults(variants, folder, overrides, week)]:
        stop(2, "\n".join([*faults, "Nothing was solved."]))
    try:
        settings = read_settings(folder, overrides, week)
    except BadInput as error:
        stop(2, str(error))
    comparison = new_comparison()
    # Workers see only the output folder, and a file may be edited before its variant's turn comes.
    staging = week_folder(Path(WHAT_IFS, WORK), settings["name"], settings["start"]) / comparison
    jobs = [
        Job(
            settings["name"] + WHAT_IF_MARK,
            settings["start"],
            {
                **request,
                "overrides": [*overrides, *variant.overrides],
                "what_if": variant.name,
                "comparison": comparison,
                "scaled": variant.scaled,
                "replaced": _staged(variant, out, staging / str(place)),
            },
        )
        for place, variant in enumerate(variants)
    ]
    outcomes = _outcomes(jobs, out)
    print_comparison(comparison_rows(outcomes), outcomes, form, out)
    # That a variant has no plan is an answer.
    failures = [o.status for o in outcomes if o.name == BASE or o.status != ExitStatus.NO_PLAN]
    return next((status for status in failures if status), 0)


def _faults(variants: Sequence[Variant], folder: Path, overrides: list[str], week: date | None) -> list[str]:
    """The base's faults, and each variant's own. Variants that differ only in factors are loaded once."""
    alike: dict[str, list[Variant]] = {}
    for variant in variants:
        alike.setdefault(repr((variant.settings, variant.replaced)), []).append(variant)
    found: dict[str, list[str]] = {}
    for group in alike.values():
        first = group[0]
        with duckdb.connect(config=duckdb_threads()) as con:
            loaded = load_plant(con, folder, [*overrides, *first.overrides], week, first.replaced)
            shared = [str(fault) for fault in loaded.faults] or objections(con, loaded.settings)
            for variant in group:
                own = WhatIf(scaled=variant.scaled, replaced=variant.replaced).faults(con, loaded)
                fixed = [
                    f"{key} is the same in every variant. {SHARED[key]} to change it for all."
                    for key in SHARED
                    if key in variant.settings
                ]
                for fault in (*shared, *map(str, own), *fixed):
                    found.setdefault(fault, []).append(variant.name)
    return [
        fault if BASE in names else f"{_described(names)}: {fault.removeprefix('--set, ')}"
        for fault, names in found.items()
    ]


def _described(names: Sequence[str]) -> str:
    return describe(names[0]) + (f" and {len(names) - 1} more" if names[1:] else "")


def _staged(variant: Variant, out: Path, place: Path) -> dict[str, str]:
    staged = {table: place / table / path.name for table, path in variant.replaced.items()}
    for table, path in variant.replaced.items():
        (out / staged[table]).parent.mkdir(parents=True)
        shutil.copyfile(path, out / staged[table])
    return {table: path.as_posix() for table, path in staged.items()}


def _outcomes(jobs: Sequence[Job], out: Path) -> list[Outcome]:
    """After Ctrl-C, those that had ended, and a failure for each of the rest."""
    names = [job.request["what_if"] for job in jobs]
    endings = launch(jobs, out)
    outcomes = []
    with suppress(KeyboardInterrupt):
        for number, name in enumerate(names, start=1):
            # A cluster plans them all at once, and labels each line of progress.
            if not cluster.configured():
                if leaving.interrupted.is_set():
                    break
                print(printable(f"Planning {name} ({number} of {len(jobs)})"), file=sys.stderr, flush=True)
            ending = next(endings)
            manifest = read_manifest(ending.folder) if ending.folder else {}
            outcomes.append(Outcome(name, ending.status, ending.message, ending.folder, manifest))
    unplanned = names[len(outcomes) :]
    return outcomes + [
        Outcome(name, ExitStatus.FAILED, "The comparison was interrupted.") for name in unplanned
    ]
