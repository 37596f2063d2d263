"""Make an audited run the plant's latest for its week."""

from pathlib import Path

import dagster as dg

from assets.changes import changes
from assets.metadata import describe
from assets.partitions import PLANT_WEEKS
from assets.resources import RunStore
from solvers.contract import Plant
from solvers.kinds import kind_named
from warehouse.store.headline import headline
from warehouse.store.layout import WAREHOUSE
from warehouse.store.publish import publish_run


@dg.asset(partitions_def=PLANT_WEEKS, deps=[changes], group_name="planning", kinds={"parquet", "duckdb"})
def publish(context: dg.AssetExecutionContext, store: RunStore) -> dg.MaterializeResult:
    """The run's Parquet files and manifest, and a warehouse.duckdb that holds them."""
    with store.open(context, "publish") as run:
        steps, out = run.steps(), Path(store.out)
        measure = kind_named(run.settings["kind"]).measure(Plant(run.frames(), run.settings))
        summary = {"measure": measure, **headline(run)}
        facts = {
            **steps["ingest"]["facts"],
            "time_limit": steps["schedule"]["time_limit"],
            "wanted_gap": steps["schedule"]["gap"],
            "summary": summary,
            "figures": steps["plan"]["figures"] | steps["schedule"]["figures"],
        }
        folder = publish_run(run, out, context.run.run_id, facts, context.log.warning)
        return dg.MaterializeResult(
            metadata={
                **{name: value for name, value in summary.items() if value is not None},
                "folder": dg.MetadataValue.path(folder),
                "warehouse": dg.MetadataValue.path(out / WAREHOUSE),
                **describe(run, "audit", main="costs"),
            }
        )
