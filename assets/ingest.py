"""Read the plant's files, and stop the run if they are at fault."""

from pathlib import Path

import dagster as dg

from assets.failures import ExitStatus, complaint, failure
from assets.metadata import describe
from assets.partitions import PLANT_WEEKS
from assets.plants import objections
from assets.processes import original_folder
from assets.resources import Request, RunStore
from warehouse.ingest import keep_fetched, load_plant, plant_files
from warehouse.store.layout import stored_runs
from warehouse.store.private import sweep
from warehouse.tables import INPUTS
from warehouse.weeks.opening import Opening, carry_opening_state


@dg.asset(partitions_def=PLANT_WEEKS, group_name="planning", kinds={"duckdb"})
def ingest(context: dg.AssetExecutionContext, store: RunStore, request: Request) -> dg.MaterializeResult:
    """A copy of the plant's files, loaded into typed tables."""
    name, week = store.plant_and_week(context)
    source, overrides = store.locate(context, request)
    shown, what_if = original_folder(context.run, source), store.what_if(context)
    if not source.is_dir():
        raise failure(
            ExitStatus.BAD_INPUT, f"{shown} is not a folder. Give the folder that holds plant.toml."
        )
    with store.open(context, "ingest") as run:
        stored_runs(Path(store.out))  # An output folder of a newer format fails now, not after the solve.
        sweep(store.home(context))
        before = file_versions(source, overrides)
        loaded = what_if.applied(run.con, load_plant(run.con, source, overrides, week, what_if.replaced))
        faults = [str(fault) for fault in loaded.faults]
        if not faults and loaded.settings["name"] != name:
            faults = [f'{shown} holds "{loaded.settings["name"]}", not "{name}". Choose that partition.']
        if not faults:
            run.copy_plant(source, before)
            keep_fetched(loaded, run.plant_copy)
            what_if.keep(run.plant_copy)
            if file_versions(source, overrides) != before:
                raise failure(
                    ExitStatus.FAILED, f"The files in {shown} changed as they were read. Run again."
                )
        opening = Opening() if faults else carry_opening_state(run.con, loaded.settings, Path(store.out))
        warnings = [*loaded.warnings, *opening.warnings]
        for warning in warnings:
            context.log.warning(warning)
        for sentence in opening.said:
            context.log.info(sentence)
        made_from = {table: [loaded.sources[table]] if table in loaded.sources else [] for table in INPUTS}
        made_from["units"] += [opening.plan.source("schedule")] if opening.plan else []
        run.finish(
            "ingest",
            {} if faults else made_from,
            settings=loaded.settings,
            faults=faults,
            facts={
                "source": shown,
                "overrides": overrides,
                "warnings": warnings,
                "guesses": loaded.guesses,
                "opening_plan": opening.plan and opening.plan.reference,
                "opening_state": {unit: setup._asdict() for unit, setup in opening.setups.items()},
                "taken_over": opening.said,
                **what_if.facts,
            },
        )
        return dg.MaterializeResult(
            metadata={
                "folder": dg.MetadataValue.path(shown),
                "settings": dg.MetadataValue.json(run.steps()["ingest"]["settings"]),
                "guesses": dg.MetadataValue.json(loaded.guesses),
                "opening state": " ".join(opening.said) or "As the units table gives it.",
                **describe(run, "ingest", main="orders"),
            }
        )


def file_versions(folder: Path, overrides: list[str]) -> dict[Path, tuple[int, int]]:
    return {path: (path.stat().st_size, path.stat().st_mtime_ns) for path in plant_files(folder, overrides)}


@dg.asset_check(asset=ingest, blocking=True)
def inputs_are_sound(context: dg.AssetCheckExecutionContext, store: RunStore) -> dg.AssetCheckResult:
    """The files have no fault, and the plant's kind can do what the settings ask."""
    with store.open(context, "inputs_are_sound") as run:
        faults = run.steps()["ingest"]["faults"] or objections(run.con, run.settings)
        if faults:
            return dg.AssetCheckResult(
                passed=False,
                description=faults[0],
                metadata={"faults": len(faults), **complaint(ExitStatus.BAD_INPUT, "\n".join(faults))},
            )
        run.finish("inputs_are_sound", {})
        return dg.AssetCheckResult(passed=True, metadata={"faults": 0})
