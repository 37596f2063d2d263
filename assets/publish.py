"""Make an audited run the plant's latest for its week."""

from pathlib import Path

import dagster as dg

from assets.changes import changes
from assets.metadata import describe
from assets.partitions import PLANT_WEEKS
from assets.resources import Request, RunStore
from solvers.contract import Plant
from solvers.kinds import kind_named
from warehouse.report import REPORT, WORKBOOK, link
from warehouse.report.documents import write_documents
from warehouse.store.headline import headline
from warehouse.store.layout import WAREHOUSE
from warehouse.store.publish import publish_run


@dg.asset(partitions_def=PLANT_WEEKS, deps=[changes], group_name="planning", kinds={"parquet", "duckdb"})
def publish(context: dg.AssetExecutionContext, store: RunStore, request: Request) -> dg.MaterializeResult:
    """The run's Parquet files, manifest, report and workbook, and a warehouse.duckdb that holds them."""
    with store.open(context, "publish") as run:
        steps, out = run.steps(), store.home(context)
        measure = kind_named(run.settings["kind"]).measure(Plant(run.frames(), run.settings))
        summary = {"measure": measure, **headline(run, run.settings["kind"])}
        facts = {
            "threads": request.threads,
            "repeatable": request.repeatable,
            "seed": request.seed,
            # Where two steps state a fact, the later one counts.
            **{name: fact for step in steps.values() for name, fact in step.get("facts", {}).items()},
            "time_limit": steps["schedule"]["time_limit"],
            "wanted_gap": steps["schedule"]["gap"],
            "summary": summary,
            "figures": steps["plan"]["figures"] | steps["schedule"]["figures"],
        }
        folder = publish_run(run, out, context.run.run_id, facts, context.log.warning, write_documents)
        links = {
            label: dg.MetadataValue.url(link(folder / name, Path(store.out)))
            for label, name in (("report", REPORT), ("workbook", WORKBOOK))
            if (folder / name).exists()
        }
        return dg.MaterializeResult(
            metadata={
                **links,
                **{name: value for name, value in summary.items() if value is not None},
                "folder": dg.MetadataValue.path(folder),
                "warehouse": dg.MetadataValue.path(out / WAREHOUSE),
                **describe(run, "audit", main="costs"),
            }
        )
