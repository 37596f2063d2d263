"""The graph as the weekly schedule and the UI launch it."""

from datetime import UTC, date, datetime
from pathlib import Path

import dagster as dg
import pytest
import yaml

from assets.partitions import register
from pipeline import ui
from pipeline.graph import JOB, build
from pipeline.instance import open_instance
from pipeline.launch import Job, launch
from pipeline.site import Site
from tests.pipeline.toy import toy_plant
from tests.plants import write_plant
from warehouse.store.layout import StoreError
from warehouse.store.query import query

MONDAY = date(2027, 1, 4)


@pytest.fixture
def site(tmp_path):
    return Site(tmp_path / "out", tmp_path / "plants", cron="0 1 * * 1", timezone="Pacific/Auckland")


@pytest.fixture
def instance(site):
    with open_instance(site.out) as instance:
        yield instance


def execute(site, instance, partition, only=None):
    job = build(site).resolve_job_def(JOB)
    selection = only and [dg.AssetKey(name) for name in only]
    return job.execute_in_process(
        instance=instance, partition_key=partition, asset_selection=selection, raise_on_error=False
    )


def test_the_weekly_schedule_plans_every_plant_with_the_real_solver(site, instance):
    toy_plant(site.plants / "north", 100)
    write_plant(site.plants / "broken", "name = ")
    definitions = build(site)
    weekly = definitions.resolve_schedule_def("weekly")
    assert (weekly.cron_schedule, weekly.default_status) == ("0 1 * * 1", dg.DefaultScheduleStatus.RUNNING)
    # Still Sunday in UTC, but Monday the 4th at the site, so the coming Monday is the 11th.
    tick = datetime(2027, 1, 3, 12, tzinfo=UTC)
    with dg.build_schedule_context(
        instance, tick, repository_def=definitions.get_repository_def()
    ) as context:
        requests = weekly.evaluate_tick(context).run_requests
    results = {
        request.partition_key: execute(site, instance, request.partition_key).success for request in requests
    }
    assert results == {"broken|2027-01-11": False, "north|2027-01-11": True}
    sql = "SELECT plant, week, round(objective, 4) FROM solves WHERE stage = 'schedule'"
    assert query(site.out, sql)[1] == [("north", date(2027, 1, 11), 1000)]


def test_the_sensor_offers_the_plants_to_a_fresh_ui(site, instance):
    toy_plant(site.plants / "north")
    build(site).resolve_sensor_def("find_plants")(dg.build_sensor_context(instance=instance))
    assert instance.get_dynamic_partitions("plants") == ["north"]
    assert "2027-01-04" in instance.get_dynamic_partitions("weeks")


def test_two_folders_of_one_name_do_not_replace_each_others_plan(site, instance):
    for folder in ("one", "two"):
        toy_plant(site.plants / folder)
        settings = site.plants / folder / "plant.toml"
        settings.write_text('name = "north"\n' + settings.read_text())
    result = execute(site, instance, register(instance, "north", MONDAY))
    assert 'are both named "north"' in result.failure_data_for_node("ingest").error.message


@pytest.mark.usefixtures("toy_solver")
def test_a_plant_from_the_command_line_can_be_planned_for_another_week(site, instance, tmp_path):
    request = {"folder": str(toy_plant(tmp_path / "elsewhere")), "overrides": ["name=a|b"]}
    list(launch([Job("a|b", MONDAY, request)], site.out))
    assert execute(site, instance, register(instance, "a|b", date(2027, 1, 5))).success
    assert query(site.out, "SELECT plant, day(week) FROM plan ORDER BY ALL")[1] == [("a|b", 4), ("a|b", 5)]


@pytest.mark.usefixtures("toy_solver")
def test_single_assets_resume_the_last_run_but_never_get_round_the_audit(site, instance, monkeypatch):
    toy_plant(site.plants / "north")
    partition = register(instance, "north", MONDAY)
    monkeypatch.setenv("TOY", "overlap")
    assert not execute(site, instance, partition).success
    refused = execute(site, instance, partition, only=["publish"])
    assert "publish needs changes" in refused.failure_data_for_node("publish").error.message
    refused = execute(site, instance, partition, only=["late_orders", "changes", "publish"])
    assert "late_orders needs audit" in refused.failure_data_for_node("late_orders").error.message
    monkeypatch.delenv("TOY")
    assert execute(site, instance, partition, only=["schedule", "late_orders", "changes", "publish"]).success
    assert query(site.out, "SELECT stage FROM history.solves")[1] == [("plan",), ("schedule",)]


def test_the_ui_loads_the_checkouts_workspace_and_never_with_telemetry(site, tmp_path, monkeypatch):
    checkout = yaml.safe_load((Path(__file__).parents[2] / "workspace.yaml").read_text())
    assert yaml.safe_load(ui.prepare(site, port=0).read_text()) == checkout
    monkeypatch.setenv("DAGSTER_HOME", str(tmp_path))
    (tmp_path / "dagster.yaml").write_text("telemetry: {enabled: true}")
    with pytest.raises(ui.CannotServe, match="telemetry"):
        ui.prepare(site, port=0)


@pytest.mark.parametrize("name", ["what?", "a%41"])
def test_a_path_that_dagster_would_misread_is_refused_before_anything_is_written(tmp_path, name):
    with pytest.raises(StoreError, match="DAGSTER_HOME"):
        open_instance(tmp_path / name)
    assert not list(tmp_path.iterdir())
