"""What a run is asked to do, and where it keeps its tables."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import dagster as dg
from pydantic import Field

from assets.failures import ExitStatus, failure, plain_failures
from assets.partitions import plant_and_week, plant_key
from assets.plants import plants_in
from assets.processes import claim
from warehouse.store.private import PrivateRun, open_run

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


class RunStore(dg.ConfigurableResource):
    """The folder that plants are found in, and the one that plans are published to."""

    plants: str
    out: str

    @contextmanager
    def open(self, context: Context, step: str) -> Iterator[PrivateRun]:
        """The run's private database, as the step before `step` left it."""
        plant, week = plant_and_week(context.run)
        place = STEPS.index(step)
        run_id, parent = context.run.run_id, context.run.parent_run_id
        claim(context.instance, run_id)
        with (
            plain_failures(),
            open_run(Path(self.out), plant, week, run_id, resume=place > 0, parent=parent) as run,
        ):
            run.begin(step, after=STEPS[place - 1] if place else None)
            yield run

    def locate(self, context: Context, request: Request) -> tuple[Path, list[str]]:
        """The folder and overrides of the run's plant: as asked, in the plants folder, or as last planned."""
        if request.folder:
            return Path(request.folder).absolute(), list(request.overrides)
        name, _ = plant_and_week(context.run)
        folders = [plant.folder for plant in plants_in(Path(self.plants)) if plant.name == name]
        if len(folders) > 1:
            clash = " and ".join(map(str, folders))
            raise failure(ExitStatus.BAD_INPUT, f'{clash} are both named "{name}". Rename one in plant.toml.')
        if folders:
            return folders[0], list(request.overrides)
        for run in context.instance.get_runs(
            dg.RunsFilter(tags={"dagster/partition/plant": plant_key(name)})
        ):
            asked = run.run_config.get("resources", {}).get("request", {}).get("config", {})  # type: ignore[attr-defined]
            if asked.get("folder"):
                renames = [
                    text for text in asked.get("overrides", []) if text.split("=")[0].strip() == "name"
                ]
                return Path(asked["folder"]), [*renames, *request.overrides]
        raise failure(
            ExitStatus.BAD_INPUT,
            f'No plant in {self.plants} is named "{name}". Put its folder there, or set request.folder.',
        )
