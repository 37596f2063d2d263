"""The command line, in this process."""

import json
import os
import re
from datetime import date
from pathlib import Path

import pyarrow as pa
import pytest
import typer
from threadpoolctl import threadpool_info
from typer.testing import CliRunner

from assets.resources import STEPS
from pipeline.cli import app
from pipeline.instance import open_instance
from pipeline.launch import Job, launch
from solvers.kinds import KINDS
from tests.pipeline.toy import toy_plant
from warehouse.store.layout import StoreError
from warehouse.store.private import PrivateRun
from warehouse.store.query import query

pytestmark = pytest.mark.usefixtures("toy_solver")


def lotwright(*words):
    return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    """The output folder and terminal output of one good run."""
    folder = tmp_path_factory.mktemp("published")
    plant = toy_plant(folder / "toy", stok="product,quantity\nA,1")
    flags = [
        "--out",
        folder / "out",
        "--set",
        "name=../O'Brien|b",
        "--week",
        "2027-01-06",
        "--time-limit",
        500,
    ]
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(KINDS, "continuous", "tests.pipeline.toy")
        patch.setenv("TOY", "slow")
        result = lotwright("run", plant, *flags)
    assert result.exit_code == 0, result.output
    return folder / "out", result


def test_a_run_prints_its_summary_progress_and_warnings(published):
    _, result = published
    lines = [" ".join(line.split()) for line in result.stdout.splitlines()]
    assert lines[:4] == [
        "Published ../O'Brien|b for the week of 2027-01-06",
        "profit 1,000.00",
        "gap 0.00%, bound 1,000.00 (optimal)",
        "late orders 0 of 1",
    ]
    assert "schedule: best 1,000.00, bound 1,000.00" in result.stderr
    assert "Warning: stok.csv" in result.stderr


def test_the_schedule_stage_gets_the_time_that_the_plan_stage_left(published):
    out, _ = published
    figures = json.loads(next(out.glob("runs/*/*/*/manifest.json")).read_text())["figures"]
    [(used,)] = query(out, "SELECT seconds FROM solves WHERE stage = 'plan'")[1]
    assert 500 - used <= figures["plan_budget"] <= 500
    assert 400 < figures["schedule_budget"] <= 500 - used <= 499.7


def test_dagster_holds_the_run_with_its_log_metadata_and_code_location(published):
    out, _ = published
    [(run_id,)] = query(out, "SELECT run_id FROM runs")[1]
    with open_instance(out) as instance:
        run, log = instance.get_run_by_id(run_id), instance.all_logs(run_id)
        assert not instance.telemetry_enabled
    assert run.is_success
    assert run.remote_job_origin.location_name == "lotwright"
    assert any(entry.user_message.startswith("plan: best 1,000.00") for entry in log)
    made = {m.asset_key.path[0]: m.metadata for entry in log if (m := entry.asset_materialization)}
    assert list(made) == [step for step in STEPS if step not in ("inputs_are_sound", "audit")]
    # A first run with nothing late has nothing kept, late or changed.
    empty = ("previous_plan", "late_orders", "changes")
    counts = {name: metadata["dagster/row_count"].value for name, metadata in made.items()}
    assert counts == {name: 0 if name in empty else 1 for name in made}
    assert made["schedule"]["objective"].value == 1000
    assert "| L1 | run | A |" in made["schedule"]["schedule preview"].value
    assert made["ingest"]["dagster/column_schema"].schema.columns[0].name == "order"


@pytest.mark.parametrize(
    ("misbehaviour", "status", "said"),
    [
        ("unsuitable", 2, "plan.formulation: It does not fit. Use auto."),
        ("no_plan", 3, "The line is too slow."),
        ("overlap", 1, "overlap: L1 does two things at once"),
        ("boast", 1, "the audit finds 500.0"),
        ("crash", 1, "ZeroDivisionError: a bug"),
    ],
)
def test_a_failed_run_says_why_and_leaves_the_last_plan(
    published, tmp_path, monkeypatch, misbehaviour, status, said
):
    out, _ = published
    monkeypatch.setenv("TOY", misbehaviour)
    result = lotwright("run", toy_plant(tmp_path / "toy", 50), "--out", out)
    assert (result.exit_code, result.stdout) == (status, "")
    assert said in result.stderr
    assert ("Stack Trace" in result.stderr) == (misbehaviour == "crash")
    assert query(out, "SELECT item, amount FROM history.costs")[1] == [("sales", 1000)]


@pytest.mark.parametrize("flags", [[], ["--set", "horizon.perods=2"]])
def test_run_and_check_list_the_same_faults(tmp_path, monkeypatch, flags):
    monkeypatch.chdir(tmp_path)
    plant = toy_plant("toy", orders="order,product,quantity,due\nO1,B,1,2027-01-08\nO2,A,lots,2027-01-08")
    checked, ran = lotwright("check", plant, *flags), lotwright("run", plant, *flags)
    assert (checked.exit_code, ran.exit_code) == (2, 2)
    assert len(checked.stdout.splitlines()) == (3 if flags else 2)
    assert checked.stdout in ran.stderr


def test_check_asks_the_plants_kind(tmp_path, monkeypatch):
    plant = toy_plant(tmp_path / "toy")
    assert lotwright("check", plant).exit_code == 0
    monkeypatch.setenv("TOY", "unsuitable")
    result = lotwright("check", plant)
    assert (result.exit_code, result.stdout) == (
        2,
        "plant.toml, plan.formulation: It does not fit. Use auto.\n",
    )


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("run nowhere", "does not exist"),
        ("run . --week 2027-02-30", "is not a day"),
        ("run . --time-limit 0", "above 0"),
        ("run . --time-limit nan", "above 0"),
        ("run . --gap -1", "from 0 to 1"),
        ("sql SELECT", "Nothing is published"),
        ("sql SELECT --what-ifs", "No what-if is stored"),
        ("compare .", "nothing to compare"),
        ("prune", "Nothing is stored"),
        ("prune --keep 0", "--keep"),
        ("prune --older-than nan", "number of days"),
        ("ui --cron often", "--cron"),
        ("ui --timezone Mars/Olympus", "--timezone"),
    ],
)
def test_bad_flags_are_explained_and_write_nothing(tmp_path, monkeypatch, words, said):
    monkeypatch.chdir(tmp_path)
    result = lotwright(*words.split())
    assert result.exit_code == 2
    assert said in result.stderr
    assert not list(tmp_path.iterdir())


def test_threads_caps_the_libraries_for_the_run_alone(tmp_path, monkeypatch):
    def threads():
        pools = [pool["num_threads"] for pool in threadpool_info()]
        return {pa.cpu_count(), pa.io_thread_count(), *pools}, os.environ.get("OPENBLAS_NUM_THREADS")

    def finish(run, *_, **__):
        seen.append((*threads(), *run.con.execute("SELECT current_setting('threads')").fetchone()))
        raise StoreError("Seen enough.")

    seen, before = [], threads()
    monkeypatch.setattr(PrivateRun, "finish", finish)
    # As the UI and a worker start it, with the libraries already loaded.
    job = Job("toy", date(2027, 1, 4), {"folder": str(toy_plant(tmp_path / "toy")), "threads": 1})
    assert [ending.message for ending in launch([job], tmp_path / "out")] == ["Seen enough."]
    assert seen == [({1}, "1", 1)]
    assert threads() == before


def test_the_docs_name_every_command_and_flag():
    page = (Path(__file__).parents[2] / "docs" / "running.md").read_text(encoding="utf-8")
    commands = typer.main.get_command(app).commands
    listed = dict(re.findall(r"^\| `lotwright (\w+).*\|(.*)\|$", page, re.MULTILINE))
    flags = {
        name: {flag for p in c.params for flag in p.opts if "--" in flag} for name, c in commands.items()
    }
    for name, text in listed.items():
        shared = flags["run"] if "of `run`" in text else set()
        assert shared | set(re.findall(r"--[a-z-]+", text)) == flags[name], name
    assert listed.keys() == commands.keys()


def test_sql_prints_whole_results(published):
    result = lotwright("sql", "SELECT range, repeat('x', 300) FROM range(500)", "--out", published[0])
    assert [line.split() for line in result.stdout.splitlines()[2:]] == [
        [str(n), "x" * 300] for n in range(500)
    ]


def test_sql_prints_csv_and_json(published):
    words = [
        "sql",
        "SELECT week, 'a,b' AS text, produced / 3 AS third, stock FROM plan",
        "--out",
        published[0],
    ]
    assert (
        lotwright(*words, "--format", "csv").stdout == f'week,text,third,stock\n2027-01-06,"a,b",{100 / 3},\n'
    )
    assert json.loads(lotwright(*words, "--format", "json").stdout) == [
        {"week": "2027-01-06", "text": "a,b", "third": 100 / 3, "stock": None}
    ]


@pytest.mark.parametrize(
    ("sql", "said"), [("FROM shedule", '"schedule"'), ("SELEC 1", "syntax"), (" ", "empty")]
)
def test_bad_sql_is_explained(published, sql, said):
    result = lotwright("sql", sql, "--out", published[0])
    assert result.exit_code == 2
    assert said in result.stderr
