"""What a run is asked to do, and where it keeps its tables."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import date
from pathlib import Path
from typing import Any

import dagster as dg
from pydantic import Field, PrivateAttr

from assets.failures import ExitStatus, failure, plain_failures
from assets.partitions import plant_and_week, plant_key
from assets.plants import plants_in
from assets.processes import claim
from warehouse.store.layout import WHAT_IFS
from warehouse.store.private import PrivateRun, open_run
from warehouse.store.threads import capped
from warehouse.what_if import WhatIf

Context = dg.AssetExecutionContext | dg.AssetCheckExecutionContext

# Assets and checks in the order in which they run. Each needs the one before it to have passed.
STEPS = [
    "ingest",
    "inputs_are_sound",
    "families",
    "demand",
    "previous_plan",
    "scenarios",
    "plan",
    "schedule",
    "audit",
    "late_orders",
    "changes",
    "publish",
]
# Follows the plant's name in a what-if's partition, so that the UI never shows one as the plant's plan.
WHAT_IF_MARK = " (what-if)"


class Request(dg.ConfigurableResource):
    """The options of `lotwright run`."""

    folder: str = Field(
        default="", description="The plant's folder. Blank finds it by the partition's plant name."
    )
    overrides: list[str] = Field(default=[], description="Settings as KEY=VALUE, such as horizon.periods=4.")
    time_limit: float = Field(default=60.0, gt=0, description="Seconds for both solve stages together.")
    gap: float = Field(default=1e-4, ge=0, description="Stop once the plan is proved this close to the best.")
    threads: int = Field(default=0, ge=0, description="The most cores to use. 0: all.")
    repeatable: bool = Field(default=False, description="Bound the search by work done, not by the clock.")
    seed: int = Field(default=0, ge=0, description="Starts the search's random choices.")
    what_if: str = Field(default="", description="A what-if's name. It is stored apart, and is no plan.")
    comparison: str = Field(default="", description="The comparison that the what-if belongs to.")
    scaled: dict[str, float] = Field(default={}, description="A what-if's factor for each cost.")
    replaced: dict[str, str] = Field(
        default={}, description="A what-if's file for each table, relative to the output folder."
    )

    @contextmanager
    def yield_for_execution(self, context: dg.InitResourceContext) -> Iterator["Request"]:
        with capped(self.threads):
            yield self


def asked_of(run: dg.DagsterRun) -> dict[str, Any]:
    """The fields of `Request` that a run was launched with."""
    config: Any = run.run_config
    return config.get("resources", {}).get("request", {}).get("config", {})


class RunStore(dg.ConfigurableResource):
    """The folder that plants are found in, and the one that plans are published to."""

    plants: str
    out: str
    # The database stays open from step to step, since each closing writes all of it to the disk.
    _held: ExitStack = PrivateAttr()
    _run: PrivateRun | None = PrivateAttr()

    def what_if(self, context: Context) -> WhatIf:
        """What the run changes in its plant. It is false for a real run."""
        asked = asked_of(context.run)
        files = {table: Path(self.out, file) for table, file in asked.get("replaced", {}).items()}
        return WhatIf(asked.get("what_if", ""), asked.get("comparison", ""), asked.get("scaled", {}), files)

    def home(self, context: Context) -> Path:
        """The folder that the run works in and publishes to. Previous plans always come from `out`."""
        return Path(self.out, WHAT_IFS) if self.what_if(context) else Path(self.out)

    def plant_and_week(self, context: Context) -> tuple[str, date]:
        plant, week = plant_and_week(context.run)
        return plant.removesuffix(WHAT_IF_MARK) if self.what_if(context) else plant, week

    @contextmanager
    def open(self, context: Context, step: str) -> Iterator[PrivateRun]:
        """The run's private database, as the step before `step` left it."""
        place = STEPS.index(step)
        with plain_failures():
            if self._run is None:
                plant, week = self.plant_and_week(context)
                run_id, parent = context.run.run_id, context.run.parent_run_id
                claim(context.instance, run_id)
                self._run = self._held.enter_context(
                    open_run(self.home(context), plant, week, run_id, resume=place > 0, parent=parent)
                )
            # With a connection of its own, a step leaves no temporary table or transaction to the next.
            with self._run.con.cursor() as con:
                run = PrivateRun(self._run.folder, con)
                run.begin(step, after=STEPS[place - 1] if place else None)
                yield run

    def setup_for_execution(self, context: dg.InitResourceContext) -> None:
        self._held, self._run = ExitStack(), None

    def teardown_after_execution(self, context: dg.InitResourceContext) -> None:
        self._held.close()

    def locate(self, context: Context, request: Request) -> tuple[Path, list[str]]:
        """The folder and overrides of the run's plant: as asked, in the plants folder, or as last planned."""
        if request.folder:
            return Path(request.folder).absolute(), list(request.overrides)
        name, _ = self.plant_and_week(context)
        folders = [plant.folder for plant in plants_in(Path(self.plants)) if plant.name == name]
        if len(folders) > 1:
            clash = " and ".join(map(str, folders))
            raise failure(ExitStatus.BAD_INPUT, f'{clash} are both named "{name}". Rename one in plant.toml.')
        if folders:
            return folders[0], list(request.overrides)
        for run in context.instance.get_runs(
            dg.RunsFilter(tags={"dagster/partition/plant": plant_key(name)})
        ):
            asked = asked_of(run)
            if asked.get("folder"):
                renames = [
                    text for text in asked.get("overrides", []) if text.split("=")[0].strip() == "name"
                ]
                return Path(asked["folder"]), [*renames, *request.overrides]
        raise failure(
            ExitStatus.BAD_INPUT,
            f'No plant in {self.plants} is named "{name}". Put its folder there, or set request.folder.',
        )
