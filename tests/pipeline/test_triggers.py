"""The sensors, the webhook and the order of a backfill."""

import json
import logging
import threading
from datetime import date
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace

import dagster as dg
import pytest
from dagster._core.execution.backfill import BulkActionStatus, PartitionBackfill
from dagster._core.remote_origin import InProcessCodeLocationOrigin
from dagster._core.types.loadable_target_origin import LoadableTargetOrigin
from dagster._core.workspace.context import WorkspaceProcessContext
from dagster._core.workspace.load_target import InProcessWorkspaceLoadTarget
from dagster._daemon.backfill import execute_backfill_iteration
from dagster._daemon.run_coordinator.queued_run_coordinator_daemon import QueuedRunCoordinatorDaemon
from dagster_shared.record import copy
from typer.testing import CliRunner

from assets.partitions import register
from assets.plants import plants_in
from pipeline import triggers, watching
from pipeline.backfills import SUBMITTED_TAG, WeeksInOrder, settle_held_runs
from pipeline.cli import app
from pipeline.graph import JOB, build
from pipeline.instance import open_instance
from pipeline.launch import Job, launch
from pipeline.site import LOCATION, Site
from pipeline.webhook import tell_of_failure
from tests.pipeline.toy import toy_plant

pytestmark = pytest.mark.usefixtures("toy_solver")
MONDAY = date(2027, 1, 4)


@pytest.fixture
def site(tmp_path):
    return Site(tmp_path / "out", tmp_path / "plants")


@pytest.fixture
def instance(site):
    with open_instance(site.out) as instance:
        yield instance


@pytest.fixture
def webhook(monkeypatch):
    """A server of our own, which keeps what it is sent and answers with its `status`."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            server.calls.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(server.status)
            self.end_headers()

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.calls, server.status = [], 200
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setenv("LOTWRIGHT_WEBHOOK", f"http://127.0.0.1:{server.server_port}/hooks/s3cret")
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def test_a_plant_is_replanned_once_its_files_have_changed_and_stopped(site, instance, monkeypatch):
    north, definitions = toy_plant(site.plants / "north"), build(site)
    toy_plant(site.plants / "south")
    state = SimpleNamespace(cursor=None, now=0.0)
    monkeypatch.setattr(triggers, "time", SimpleNamespace(time=lambda: state.now))
    monkeypatch.setattr(triggers, "_today", lambda _: date(2027, 1, 1))

    def tick(seconds=watching.QUIET_SECONDS):
        state.now += seconds
        with dg.build_sensor_context(
            cursor=state.cursor, definitions=definitions, instance_ref=instance.get_ref()
        ) as context:
            result = definitions.resolve_sensor_def("replan_changed").evaluate_tick(context)
        state.cursor = result.cursor
        return [request.partition_key for request in result.run_requests]

    assert tick() == tick() == []
    (north / "~$orders.xlsx").write_text("locked")
    assert tick() == tick() == []
    toy_plant(north)  # The same files, exported again.
    assert tick() == tick() == []
    toy_plant(north, 50)
    assert tick() == tick(60) == []
    toy_plant(north, 6)
    assert (tick(), tick(), tick()) == ([], ["north|2027-01-04"], [])

    toy_plant(north, 70)
    list(launch([Job("north", MONDAY, {"folder": str(north)})], site.out))
    assert tick() == tick() == []
    [plant, _] = plants_in(site.plants)
    days = {today: watching.day_to_plan(plant, site.out, date(2027, 1, today)).day for today in (1, 6, 20)}
    assert days == {1: 4, 6: 6, 20: 4}


def test_a_failed_run_is_reported_once_by_the_command_or_the_sensor(site, instance, webhook, monkeypatch):
    monkeypatch.setenv("TOY", "no_plan")
    plant, definitions = toy_plant(site.plants / "north"), build(site)
    assert CliRunner().invoke(app, ["run", str(plant), "--out", str(site.out)]).exit_code == 3
    assert len(webhook.calls) == 1
    toy_plant(plant, "many")
    definitions.resolve_job_def(JOB).execute_in_process(
        instance=instance, partition_key=register(instance, "north", MONDAY), raise_on_error=False
    )
    runs = instance.get_runs(ascending=True)
    for run in runs:
        [failure] = instance.all_logs(run.run_id, of_type=dg.DagsterEventType.RUN_FAILURE)
        context = dg.build_run_status_sensor_context("report_failures", failure.dagster_event, instance, run)
        definitions.resolve_sensor_def("report_failures")(context.for_run_failure())
    first, second = webhook.calls
    assert [first[key] for key in ("plant", "week", "run", "message")] == [
        "north",
        "2027-01-04",
        runs[0].run_id,
        "The line is too slow.",
    ]
    assert second["message"].startswith('orders.csv, row 2, quantity: "many"')


def test_a_dead_webhook_hides_neither_the_failure_nor_shows_its_address(site, webhook):
    webhook.status = 500
    plant = toy_plant(site.plants / "north")
    result = CliRunner().invoke(app, ["run", str(plant), "--out", str(site.out), "--set", "kind=oven"])
    assert (result.exit_code, len(webhook.calls)) == (2, 1)
    assert '"oven"' in result.stderr
    assert "answered with status 500" in result.stderr
    assert "s3cret" not in result.output


@pytest.mark.parametrize("address", ["s3cret", "http://[s3cret"])
def test_an_address_that_is_none_is_warned_of(site, monkeypatch, address):
    monkeypatch.setenv("LOTWRIGHT_WEBHOOK", address)
    warning = tell_of_failure(site.out, "north", MONDAY, None, "No plan.")
    assert "LOTWRIGHT_WEBHOOK" in warning
    assert "s3cret" not in warning


@pytest.mark.parametrize("of", ["job", "assets"])
def test_a_backfill_leaves_the_queue_oldest_first_and_one_at_a_time_for_each_plant(instance, monkeypatch, of):
    """With Dagster's own backfill and queue daemons. The queue is looked at after every submission."""
    keys = [register(instance, p, date(2027, 1, day)) for day in (18, 4, 11) for p in ("north", "south")]
    queue, started = QueuedRunCoordinatorDaemon(interval_seconds=1), []
    limits = instance.get_concurrency_config()
    limits = copy(limits, run_queue_config=limits.run_queue_config._replace(max_concurrent_runs=4))

    def dequeue():
        for run in queue._get_runs_to_dequeue(instance, limits, None):
            instance.report_dagster_event(dg.DagsterEvent("PIPELINE_START", run.job_name), run.run_id)
            started.append(run)

    submit = WeeksInOrder.submit_run
    monkeypatch.setattr(WeeksInOrder, "submit_run", lambda *given: (submit(*given), dequeue())[0])
    origin = InProcessCodeLocationOrigin(
        LoadableTargetOrigin(module_name="pipeline.definitions"), location_name=LOCATION
    )
    with WorkspaceProcessContext(instance, InProcessWorkspaceLoadTarget([origin])) as workspace:
        request = workspace.create_request_context()
        if of == "assets":
            assets = list(request.asset_graph.materializable_asset_keys)
            backfill = PartitionBackfill.from_asset_partitions(
                "weeks", request.asset_graph, keys, assets, 1.0, {}, instance, False, None, None, None
            )
        else:
            [repository] = request.get_code_location(LOCATION).get_repositories().values()
            backfill = PartitionBackfill(
                backfill_id="weeks",
                status=BulkActionStatus.REQUESTED,
                from_failure=False,
                tags={},
                backfill_timestamp=1.0,
                partition_set_origin=repository.get_partition_set(f"{JOB}_partition_set").get_remote_origin(),
                partition_names=keys,
            )
        instance.add_backfill(backfill)
        assert not any(execute_backfill_iteration(workspace, logging.getLogger("backfill")))
    for day in ("04", "11", "18"):
        going = sorted(run.tags["dagster/partition"] for run in started)
        assert going == [f"north|2027-01-{day}", f"south|2027-01-{day}"]
        while started:
            instance.report_run_failed(started.pop())
        dequeue()

    held = dg.DagsterRun(JOB, "0" * 32, tags={"dagster/backfill": "weeks", SUBMITTED_TAG: "0" * 32})
    instance.add_run(held)
    instance.update_backfill(instance.get_backfill("weeks").with_status(BulkActionStatus.CANCELING))
    settle_held_runs(instance)
    assert instance.get_run_by_id(held.run_id).status == dg.DagsterRunStatus.CANCELED
