"""The weekly schedule, and the sensor that keeps the UI's lists of plants and weeks current."""

from collections.abc import Iterator
from datetime import datetime
from zoneinfo import ZoneInfo

import dagster as dg

from assets.partitions import register
from assets.plants import plants_in
from assets.processes import fail_killed_runs
from pipeline.site import Site
from warehouse.settings import coming_monday


def offer_plants(instance: dg.DagsterInstance, site: Site) -> None:
    """Make each plant launchable, for the coming Monday and for its own start."""
    monday = coming_monday(datetime.now(ZoneInfo(site.timezone)).date())
    for plant in plants_in(site.plants_folder):
        for week in sorted({monday, plant.start or monday}):
            register(instance, plant.name, week)


def plant_finder(site: Site) -> dg.SensorDefinition:
    @dg.sensor(minimum_interval_seconds=30, default_status=dg.DefaultSensorStatus.RUNNING)
    def find_plants(context: dg.SensorEvaluationContext) -> dg.SkipReason:
        """Add new plants and weeks to the partitions, and mark killed runs as failed."""
        offer_plants(context.instance, site)
        fail_killed_runs(context.instance)
        return dg.SkipReason(f"The partitions cover the plants in {site.plants_folder}.")

    return find_plants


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
