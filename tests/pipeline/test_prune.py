"""Dropping old runs: which go, what goes with them, and what a kill or a run beside it leaves."""

import json
import shutil
import threading
from datetime import UTC, date, datetime, timedelta

import dagster as dg
import pytest
from typer.testing import CliRunner

from pipeline import prune
from pipeline.cli import app
from pipeline.instance import open_instance
from tests.warehouse.test_store import publish, rows
from warehouse.store import database, pruning
from warehouse.store.layout import stored_runs
from warehouse.store.private import open_run
from warehouse.store.query import query

MADE = "SELECT produced FROM history.plan ORDER BY ALL"


def lotwright_prune(out, *flags):
    result = CliRunner().invoke(app, ["prune", "--out", str(out), *map(str, flags)], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def start(instance, run_id):
    run = instance.add_run(dg.DagsterRun("plan_plant", run_id))
    instance.report_dagster_event(dg.DagsterEvent("PIPELINE_START", "plan_plant"), run_id)
    return run


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """Runs 1 to 3 are of one week, 4 of another. What-ifs 5 and 6 are one comparison, and 7 a later one."""
    out = tmp_path_factory.mktemp("stored")
    ids = {}
    with open_instance(out) as instance, pytest.MonkeyPatch.context() as patch:
        patch.setattr("warehouse.store.publish.rebuild", lambda out: None)
        for made, days in enumerate([300, 100, 10, 400, 95, 80, 5], start=1):
            home = out / "what-ifs" if made > 4 else out
            folder = publish(home, made, week=date(2027, 1, 11 if made == 4 else 4))
            manifest = json.loads((folder / "manifest.json").read_text())
            manifest["published_at"] = (datetime.now(UTC) - timedelta(days=days)).isoformat()
            if made > 4:
                manifest |= {"what_if": f"v{made}", "comparison": "b" if made == 7 else "a"}
            (folder / "manifest.json").write_text(json.dumps(manifest))
            ids[made] = manifest["run_id"]
            instance.add_run(dg.DagsterRun("plan_plant", ids[made], status=dg.DagsterRunStatus.SUCCESS))
            instance.report_engine_event("Planned.", job_name="plan_plant", run_id=ids[made])
    return out, ids


@pytest.fixture
def out(stored, tmp_path):
    return shutil.copytree(stored[0], tmp_path / "out")


def left(out, ids):
    """The runs that remain, after checking that every trace of a run goes or stays with it."""
    kept = {run.manifest["run_id"] for home in (out, out / "what-ifs") for run in stored_runs(home)}
    with open_instance(out) as instance:
        assert set(instance.get_run_ids()) == kept
    assert {path.name for path in out.rglob(".work/*/*/*")} == kept
    assert {path.stem for path in out.glob(".dagster/history/runs/*-*.db")} == kept
    assert not list(out.rglob(pruning.DROPPED))
    made = [made for made, run_id in ids.items() if run_id in kept]
    assert rows(out, MADE) + rows(out / "what-ifs", MADE) == [(number,) for number in made]
    return made


@pytest.mark.parametrize(
    ("flags", "kept"),
    [
        ([], [3, 4, 5, 6, 7]),
        (["--older-than", 0], [3, 4]),
        (["--keep", 2], [2, 3, 4, 5, 6, 7]),
        (["--keep", 1, "--older-than", 50], [3, 4, 7]),
    ],
)
def test_old_runs_go_but_never_a_weeks_latest_nor_half_a_comparison(out, stored, flags, kept):
    assert f"Dropped {7 - len(kept)} of 7" in lotwright_prune(out, *flags)
    assert left(out, stored[1]) == kept


def test_a_dry_run_names_the_runs_and_drops_nothing(out, stored):
    said = lotwright_prune(out, "--keep", 1, "--older-than", 200, "--dry-run")
    assert [made for made, run_id in stored[1].items() if run_id[:8] in said] == [1]
    assert "Would drop 1 of 7" in said
    assert query(out, MADE)[1] == [(1,), (2,), (3,), (4,)]
    assert query(out / "what-ifs", "SELECT variant, produced FROM plan")[1] == [("v7", 7)]
    assert left(out, stored[1]) == [1, 2, 3, 4, 5, 6, 7]


@pytest.mark.parametrize(("module", "step"), [(pruning, "rebuild"), (prune, "_forget")])
def test_the_next_prune_finishes_one_that_was_cut_short(out, stored, module, step):
    def die(*_):
        raise SystemExit(9)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(module, step, die)
        assert CliRunner().invoke(app, ["prune", "--out", str(out)]).exit_code == 9
    assert query(out, MADE)[1] == [(3,), (4,)]
    assert "Dropped 0 of 5" in lotwright_prune(out, "--keep", 99)
    assert left(out, stored[1]) == [3, 4, 5, 6, 7]


def test_a_run_that_is_going_keeps_its_database_and_the_plan_that_it_started_from(out):
    going, failed = "11111111-1111-4111-8111-111111111111", "22222222-2222-4222-8222-222222222222"
    with open_instance(out) as instance, open_run(out, "north", date(2027, 1, 4), going) as run:
        instance.report_run_failed(start(instance, failed))
        start(instance, going)
        publish(out, 8)
        assert "failed runs: 1." in lotwright_prune(out, "--older-than", 0)
        assert (run.folder / "run.duckdb").exists()
        assert (instance.has_run(going), instance.has_run(failed)) == (True, False)
    assert rows(out, MADE) == [(3,), (4,), (8,)]


def test_pruning_waits_for_a_run_that_is_publishing(out):
    pruner = threading.Thread(target=pruning.set_aside, args=(out, stored_runs(out)[:1]))
    with database.publishing_lock(out):
        pruner.start()
        pruner.join(0.2)
        assert len(stored_runs(out)) == 4
    pruner.join()
    assert rows(out, MADE) == [(2,), (3,), (4,)]
