"""What starts runs and follows them up: the weekly schedule, and the sensors."""

import json
import time
from collections.abc import Iterator
from datetime import date, datetime
from zoneinfo import ZoneInfo

import dagster as dg

from assets.partitions import plant_and_week, plant_key, register
from assets.plants import plants_in
from assets.processes import fail_killed_runs
from assets.resources import WHAT_IF_MARK
from pipeline.backfills import PLANT_TAG, settle_held_runs
from pipeline.site import Site
from pipeline.watching import changed_plants, day_to_plan
from pipeline.webhook import tell_of_failure
from warehouse.settings import coming_monday

UNDER_WAY = [dg.DagsterRunStatus.QUEUED, dg.DagsterRunStatus.STARTING, dg.DagsterRunStatus.STARTED]


def _today(site: Site) -> date:
    return datetime.now(ZoneInfo(site.timezone)).date()


def offer_plants(instance: dg.DagsterInstance, site: Site) -> None:
    """Make each plant launchable, for the coming Monday and for its own start."""
    monday = coming_monday(_today(site))
    for plant in plants_in(site.plants_folder):
        for week in sorted({monday, plant.start or monday}):
            register(instance, plant.name, week)


def plant_finder(site: Site) -> dg.SensorDefinition:
    @dg.sensor(minimum_interval_seconds=30, default_status=dg.DefaultSensorStatus.RUNNING)
    def find_plants(context: dg.SensorEvaluationContext) -> dg.SkipReason:
        """Add new plants and weeks to the partitions, and mark killed runs as failed."""
        offer_plants(context.instance, site)
        fail_killed_runs(context.instance)
        settle_held_runs(context.instance)
        return dg.SkipReason(f"The partitions cover the plants in {site.plants_folder}.")

    return find_plants


def change_watcher(job: str, site: Site) -> dg.SensorDefinition:
    @dg.sensor(
        job_name=job,
        minimum_interval_seconds=30,
        default_status=dg.DefaultSensorStatus.RUNNING if site.plants else dg.DefaultSensorStatus.STOPPED,
    )
    def replan_changed(context: dg.SensorEvaluationContext) -> dg.SensorResult:
        """Plan a plant again when its files have changed and then stopped changing."""

        def is_busy(name: str) -> bool:
            runs = dg.RunsFilter(statuses=UNDER_WAY, tags={PLANT_TAG: plant_key(name)})
            return bool(context.instance.get_runs_count(runs))

        memory, now = json.loads(context.cursor or "{}"), time.time()
        partitions = {
            register(context.instance, plant.name, day_to_plan(plant, site.out, _today(site)))
            for plant in changed_plants(site.plants_folder, site.out, memory, now, is_busy)
        }
        return dg.SensorResult(
            [dg.RunRequest(partition_key=partition) for partition in sorted(partitions)],
            skip_reason=None if partitions else "No plant's files have changed and then stayed as they are.",
            cursor=json.dumps(memory),
        )

    return replan_changed


def failure_reporter(site: Site) -> dg.SensorDefinition:
    @dg.run_failure_sensor(default_status=dg.DefaultSensorStatus.RUNNING)
    def report_failures(context: dg.RunFailureSensorContext) -> None:
        """Call the webhook in LOTWRIGHT_WEBHOOK, if there is one, for each run that fails."""
        run = context.dagster_run
        try:
            plant, week = plant_and_week(run)
        except dg.Failure:
            plant, week = run.job_name, None
        # That a what-if has no plan is an answer, and no alarm.
        if not plant.endswith(WHAT_IF_MARK):
            message = _why_it_failed(context.instance, run.run_id) or context.failure_event.message or ""
            if warning := tell_of_failure(site.out, plant, week, run.run_id, message):
                context.log.warning(warning)

    return report_failures


def _why_it_failed(instance: dg.DagsterInstance, run_id: str) -> str | None:
    types = {dg.DagsterEventType.ASSET_CHECK_EVALUATION, dg.DagsterEventType.STEP_FAILURE}
    for event in (entry.get_dagster_event() for entry in instance.all_logs(run_id, of_type=types)):
        if not event.is_step_failure:
            if said := event.asset_check_evaluation_data.metadata.get("message"):
                return str(said.value)
        elif error := event.step_failure_data.error:
            own = event.step_failure_data.user_failure_data
            return own.description if own else (error.cause or error).message.strip()
    return None


def weekly_schedule(job: str, site: Site) -> dg.ScheduleDefinition:
    @dg.schedule(
        job_name=job,
        cron_schedule=site.cron,
        execution_timezone=site.timezone,
        default_status=dg.DefaultScheduleStatus.RUNNING if site.plants else dg.DefaultScheduleStatus.STOPPED,
    )
    def weekly(context: dg.ScheduleEvaluationContext) -> Iterator[dg.RunRequest | dg.SkipReason]:
        """Plan every plant in the plants folder from the coming Monday."""
        week = coming_monday(context.scheduled_execution_time.astimezone(ZoneInfo(site.timezone)).date())
        names = sorted({plant.name for plant in plants_in(site.plants_folder)})
        if not names:
            yield dg.SkipReason(f"No subfolder of {site.plants_folder} holds a plant.")
        for name in names:
            partition = register(context.instance, name, week)
            yield dg.RunRequest(run_key=str(partition), partition_key=partition)

    return weekly
