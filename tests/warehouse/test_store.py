"""Publishing, with real files, real DuckDB clients in other processes, and real kills."""

import hashlib
import json
import os
import shutil
import signal
import subprocess
import sys
import uuid
from contextlib import contextmanager
from dataclasses import replace
from datetime import date
from pathlib import Path

import duckdb
import pandas as pd
import pytest

from warehouse.declare import Table, number
from warehouse.store import database, loading
from warehouse.store.layout import StoreError
from warehouse.store.private import open_run, sweep
from warehouse.store.publish import publish_run
from warehouse.store.query import BadQuery, query
from warehouse.tables import RESULTS, reference

MONDAY = date(2027, 1, 4)


def publish(out, made, plant="north", week=MONDAY, products="SELECT 'A' AS product", facts=None, **tables):
    run_id = str(uuid.uuid4())
    with open_run(out, plant, week, run_id) as run:
        run.plant_copy.mkdir()
        (run.plant_copy / "products.csv").write_text("product\nA\n")
        run.con.execute(f"CREATE TABLE products AS {products}")
        run.finish("ingest", {"products": ["products.csv"]}, settings={"name": plant, "start": week})
        tables = {"plan": pd.DataFrame({"product": ["A"], "produced": [made]}), **tables}
        run.write("plan", tables)
        run.finish("plan", dict.fromkeys(tables, ("products",)))
        return publish_run(run, out, run_id, facts or {}, pytest.fail)


def rows(out, sql="SELECT produced FROM plan ORDER BY ALL"):
    """As a plain DuckDB client sees them."""
    with duckdb.connect(out / "warehouse.duckdb", read_only=True) as con:
        return con.execute(sql).fetchall()


@contextmanager
def analyst(out, read_only):
    """Another process with the warehouse open. Yields a function that runs SQL there."""
    script = (
        f"import duckdb, sys; con = duckdb.connect(sys.argv[1], read_only={read_only})\n"
        "for line in sys.stdin: print(con.execute(line).fetchall(), flush=True)"
    )
    command = [sys.executable, "-c", script, out / "warehouse.duckdb"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:

        def ask(sql):
            print(sql, file=process.stdin, flush=True)
            return process.stdout.readline().strip()

        assert ask("SELECT 1") == "[(1,)]"
        yield ask
        process.kill()  # Leaves any write-ahead log behind.


def test_tables_show_the_latest_run_of_each_plant_and_week_and_history_shows_all(tmp_path):
    publish(tmp_path, 1)
    publish(tmp_path, 2)
    publish(tmp_path, 3, week=date(2027, 1, 6))
    publish(tmp_path, 4, plant="south")
    assert rows(tmp_path, "SELECT plant, day(week), produced FROM plan ORDER BY ALL") == [
        ("north", 4, 2),
        ("north", 6, 3),
        ("south", 4, 4),
    ]
    earlier = "SELECT produced, number FROM history.plan JOIN runs USING (run_id) WHERE NOT latest"
    assert rows(tmp_path, earlier) == [(1, 1)]


def test_a_run_keeps_its_inputs_their_hashes_and_its_lineage(tmp_path):
    folder = publish(tmp_path, 1, scratch=pd.DataFrame({"x": [1]}))
    digest = hashlib.sha256(b"product\nA\n").hexdigest()
    manifest = json.loads((folder / "manifest.json").read_text())
    assert (folder / "files" / "products.csv").read_text() == "product\nA\n"
    assert manifest["files"]["products.csv"]["sha256"] == digest
    assert manifest["versions"]["duckdb"] == duckdb.__version__
    assert set(manifest["tables"]) == {"plan", "products"}
    assert rows(tmp_path, "SELECT file, sha256 FROM run_files") == [("products.csv", digest)]
    assert rows(tmp_path, "SELECT table_name, source FROM lineage ORDER BY ALL") == [
        ("plan", "products"),
        ("products", "products.csv"),
    ]


def test_results_take_their_declared_types_whatever_the_frame_holds(tmp_path):
    moment = pd.Timestamp("2027-01-04 01:02:03.000004")
    frame = pd.DataFrame({"unit": ["L1"], "start": [moment], "end": [float("nan")], "quantity": [3], "x": 1})
    publish(tmp_path, 1, schedule=frame, deliveries=pd.DataFrame())
    sql = 'SELECT start, typeof(start), "end", typeof(quantity), batch FROM schedule'
    assert rows(tmp_path, sql) == [(moment, "TIMESTAMP", None, "DOUBLE", None)]
    assert rows(tmp_path, "FROM deliveries") == []


def test_a_stage_cannot_replace_the_inputs_that_it_is_audited_against(tmp_path):
    with pytest.raises(ValueError, match="orders"):
        publish(tmp_path, 1, orders=pd.DataFrame({"order": ["O1"]}))


def test_any_name_stays_inside_a_folder_that_can_be_moved(tmp_path):
    out, moved = tmp_path / "week=1 [it's]*" / "out", tmp_path / "moved"
    names = ["..", "../x", "O'Brien", "a|b", "Ж" * 200]
    for name in names:
        assert publish(out, 1, plant=name).resolve().parents[2] == out / "runs"
    out.rename(moved)
    assert rows(moved, "SELECT plant FROM plan ORDER BY ALL") == [(name,) for name in names]
    publish(moved, 2, plant="..")
    with duckdb.connect() as con:
        con.execute(f"ATTACH '{moved}/warehouse.duckdb' AS other (READ_ONLY)")
        assert con.execute("SELECT sum(produced) FROM other.plan").fetchall() == [(6,)]


def test_a_copy_that_followed_the_link_takes_new_runs(tmp_path):
    publish(tmp_path / "out", 1)
    copy = shutil.copytree(tmp_path / "out", tmp_path / "copy")
    publish(copy, 2, plant="south")
    assert (rows(copy), rows(tmp_path / "out")) == ([(1,), (2,)], [(1,)])


def test_attributes_of_any_name_are_published(tmp_path):
    publish(tmp_path, 1, products="SELECT 'A' AS product, 'x' AS plant")
    publish(tmp_path, 1, plant="south", products="SELECT 'B' AS product, 'red' AS colour")
    sql = "SELECT plant, plant_, colour FROM inputs.products ORDER BY ALL"
    assert rows(tmp_path, sql) == [("north", "x", None), ("south", None, "red")]


@pytest.mark.parametrize("facts", [{}, {"what_if": "dear", "comparison": "first"}])
def test_every_table_view_and_column_has_a_comment(tmp_path, facts):
    publish(tmp_path, 1, facts=facts)
    publish(tmp_path, 2, products="SELECT 'A' AS product, 'red' AS variant", facts=facts)
    comments = rows(
        tmp_path,
        """SELECT schema_name || '.' || name, comment FROM (
            SELECT *, table_name AS name FROM duckdb_tables()
            UNION ALL BY NAME SELECT *, view_name AS name FROM duckdb_views()
            UNION ALL BY NAME SELECT *, table_name || '.' || column_name AS name FROM duckdb_columns()
        ) WHERE database_name = 'warehouse' AND NOT internal""",
    )
    assert [name for name, comment in comments if not comment] == []
    assert dict(comments)["main.schedule.unit"] == "The unit."
    assert dict(comments)["history.unit_use"].startswith("One row for each unit")
    assert dict(comments)[f"inputs.products.variant{'_' * bool(facts)}"].startswith("An attribute")


def test_the_output_page_is_current_and_has_every_table_and_view(tmp_path):
    page = (Path(__file__).parents[2] / "docs" / "output.md").read_text(encoding="utf-8")
    assert reference.refreshed(page) == page, "Run: python -m warehouse.tables.reference docs/output.md"
    publish(tmp_path, 1)
    sql = "SELECT table_schema, table_name FROM information_schema.tables"
    shown = [f"{schema}.{name}" for schema, name in rows(tmp_path, sql) if schema in ("main", "prepared")]
    assert "main.key_figures" in shown
    assert [name for name in shown if f"### {name.removeprefix('main.')}\n" not in page] == []


@pytest.fixture
def large(monkeypatch):
    """Every warehouse counts as too large to copy at each run."""
    monkeypatch.setattr(database, "QUICK_TO_COPY", 0)


def test_a_large_warehouse_is_not_copied_unless_a_backup_shares_the_spare(tmp_path, large):
    files = []
    for made in range(1, 6):
        publish(tmp_path, made)
        files.append((tmp_path / "warehouse.duckdb").stat().st_ino)
        if made == 3:
            (tmp_path / "backup").mkdir()
            os.link((tmp_path / "warehouse.duckdb").resolve(), tmp_path / "backup" / "warehouse.duckdb")
    assert files[:2] == files[2:4]
    assert rows(tmp_path, "SELECT produced FROM history.plan ORDER BY ALL") == [(n,) for n in range(1, 6)]
    assert (rows(tmp_path), rows(tmp_path / "backup")) == ([(5,)], [(3,)])


def test_a_reader_blocks_nothing_and_keeps_its_view(tmp_path, large):
    publish(tmp_path, 1)
    with analyst(tmp_path, read_only=True) as ask:
        for made in (2, 3, 4):
            publish(tmp_path, made)
        assert rows(tmp_path) == [(4,)]
        assert ask("SELECT produced FROM plan") == "[(1.0,)]"
    publish(tmp_path, 5)
    assert len(list(tmp_path.glob(".warehouse/*/"))) == 2


def test_a_writer_blocks_nothing_and_none_of_its_edits_leak(tmp_path, large):
    publish(tmp_path, 1)
    with analyst(tmp_path, read_only=False) as ask:
        ask("UPDATE history.plan SET produced = 77; CHECKPOINT")
        publish(tmp_path, 2, plant="south")
        assert ask("DELETE FROM history.plan") == "[(1,)]"
        assert rows(tmp_path) == [(1,), (2,)]
    assert list(tmp_path.rglob("warehouse.duckdb.wal"))
    assert rows(tmp_path) == [(1,), (2,)]
    publish(tmp_path, 3, plant="west")
    assert rows(tmp_path) == [(1,), (2,), (3,)]


def test_queries_work_while_a_writer_holds_the_lock(tmp_path):
    publish(tmp_path, 1)
    with analyst(tmp_path, read_only=False):
        assert query(tmp_path, "SELECT produced FROM plan") == (["produced"], [(1,)])


@pytest.mark.parametrize(
    ("victim", "after"),
    [("publish._versions", [(1,)]), ("loading._add_manifests", [(2,)]), ("database._switch", [(2,)])],
)
def test_a_kill_while_publishing_leaves_a_whole_plan(tmp_path, victim, after):
    publish(tmp_path, 1)
    script = (
        "import os, sys; from pathlib import Path; from tests.warehouse import test_store\n"
        "from warehouse.store import database, loading, publish\n"
        f"{victim} = lambda *_: os.kill(os.getpid(), 9)\n"
        "test_store.publish(Path(sys.argv[1]), 2)"
    )
    killed = subprocess.run([sys.executable, "-c", script, tmp_path], cwd=Path(__file__).parents[2])
    assert killed.returncode == -signal.SIGKILL
    assert rows(tmp_path) == [(1,)]
    assert query(tmp_path, "SELECT produced FROM plan")[1] == after
    publish(tmp_path, 3)
    assert rows(tmp_path) == [(3,)]


def test_publishing_reads_only_the_new_run(tmp_path, monkeypatch):
    publish(tmp_path, 1)
    added, add_runs = [], loading.add_runs
    monkeypatch.setattr(
        loading, "add_runs", lambda *args, fresh: (added.extend(args[2]), add_runs(*args, fresh))
    )
    folder = publish(tmp_path, 2)
    assert [tmp_path / run.place for run in added] == [folder]


def test_the_warehouse_follows_the_parquet_files(tmp_path):
    publish(tmp_path, 1)
    shutil.rmtree(publish(tmp_path, 2))
    assert query(tmp_path, "SELECT produced FROM plan")[1] == [(1,)]
    (tmp_path / "warehouse.duckdb").write_text("damaged")
    assert query(tmp_path, "SELECT produced FROM plan")[1] == [(1,)]
    shutil.rmtree(tmp_path / database.EDITIONS)
    assert query(tmp_path, "SELECT produced FROM plan")[1] == [(1,)]


def test_a_release_with_more_tables_and_columns_reads_older_runs(tmp_path, monkeypatch):
    publish(tmp_path, 1)
    wider = replace(RESULTS["plan"], columns=(*RESULTS["plan"].columns, number("scrap", "")))
    monkeypatch.setitem(RESULTS, "plan", wider)
    monkeypatch.setitem(RESULTS, "risks", Table("risks", "", (number("chance", ""),)))
    publish(tmp_path, 2, plant="south", risks=pd.DataFrame({"chance": [0.5]}))
    assert rows(tmp_path, "SELECT produced, scrap FROM plan ORDER BY ALL") == [(1, None), (2, None)]
    assert rows(tmp_path, "SELECT plant, chance FROM risks") == [("south", 0.5)]


def test_a_query_after_an_upgrade_finds_the_new_tables(tmp_path, monkeypatch):
    publish(tmp_path, 1)
    monkeypatch.setitem(RESULTS, "risks", Table("risks", "", (number("chance", ""),)))
    assert query(tmp_path, "FROM risks") == (["plant", "week", "chance"], [])


def test_a_table_that_only_another_release_declares_is_kept(tmp_path):
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(RESULTS, "risks", Table("risks", "", (number("chance", ""),)))
        publish(tmp_path, 1, risks=pd.DataFrame({"chance": [0.5]}))
    assert query(tmp_path, "FROM risks")[1] == [("north", MONDAY, 0.5)]


def test_a_newer_format_is_refused_and_left_alone(tmp_path):
    manifest = publish(tmp_path, 1) / "manifest.json"
    manifest.write_text(json.dumps({**json.loads(manifest.read_text()), "format_version": 99}))
    for attempt in (lambda: query(tmp_path, "FROM plan"), lambda: publish(tmp_path, 2)):
        with pytest.raises(StoreError, match=r"format version 99.*Upgrade"):
            attempt()
    assert rows(tmp_path) == [(1,)]


def test_a_query_changes_nothing(tmp_path):
    publish(tmp_path, 1)
    with pytest.raises(BadQuery, match="read-only"):
        query(tmp_path, "DELETE FROM history.plan")


def test_old_private_databases_are_swept(tmp_path):
    for run_id in ("old", "new"):
        with open_run(tmp_path, "north", MONDAY, run_id):
            pass
    os.utime(tmp_path / ".work/north/2027-01-04/old", (0, 0))
    sweep(tmp_path)
    assert [path.name for path in tmp_path.glob(".work/*/*/*")] == ["new"]
