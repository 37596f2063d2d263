"""The one graph that the command line, the UI and the weekly schedule all run."""

import logging
import sys

import dagster as dg

from assets.changes import changes
from assets.demand import demand
from assets.families import families
from assets.ingest import ingest, inputs_are_sound
from assets.late_orders import late_orders
from assets.plan import plan
from assets.previous_plan import previous_plan
from assets.publish import publish
from assets.resources import Request, RunStore
from assets.scenarios import scenarios
from assets.schedule import audit, schedule
from pipeline.site import Site
from pipeline.triggers import change_watcher, failure_reporter, plant_finder, weekly_schedule

JOB = "plan_plant"


@dg.logger({}, description="Progress and warnings on standard error, without Dagster's own events.")
def terminal(_: dg.InitLoggerContext) -> logging.Logger:
    class Plain(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            meta = getattr(record, "dagster_meta", {})
            # Errors are left to the command, which says once why the run failed.
            if meta.get("step_key") and not meta.get("dagster_event") and record.levelno < logging.ERROR:
                prefix = "Warning: " if record.levelno >= logging.WARNING else ""
                print(prefix + meta["orig_message"], file=sys.stderr, flush=True)

    logger = logging.Logger("terminal")
    logger.addHandler(Plain(logging.INFO))
    return logger


def build(site: Site) -> dg.Definitions:
    job = dg.define_asset_job(JOB, description="Plan, audit and publish one plant for one week.")
    return dg.Definitions(
        assets=[
            ingest,
            families,
            demand,
            previous_plan,
            scenarios,
            plan,
            schedule,
            late_orders,
            changes,
            publish,
        ],
        asset_checks=[inputs_are_sound, audit],
        jobs=[job],
        schedules=[weekly_schedule(JOB, site)],
        sensors=[plant_finder(site), change_watcher(JOB, site), failure_reporter(site)],
        resources={
            "store": RunStore(plants=str(site.plants_folder), out=str(site.out.absolute())),
            "request": Request(time_limit=site.time_limit),
        },
        # The steps form a chain, so a process for each would only add start-up time.
        executor=dg.in_process_executor,
        loggers={"console": dg.colored_console_logger, "terminal": terminal},
    )
