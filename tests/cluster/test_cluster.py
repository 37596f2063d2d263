import json
import os
import shutil
import signal
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import date

import dagster as dg
import psutil
import psycopg
import pyarrow.parquet as pq
import pytest
import redis

from pipeline.cluster import locks, turns
from pipeline.launch import Job, launch
from tests.pipeline.toy import toy_plant
from tests.servers import UI, add_decoys, alive, free_port, wait_for
from warehouse.store.layout import WHAT_IFS, read_manifest, stored_runs
from warehouse.store.query import query

WEEK = date(2027, 1, 4)


def job(folder, **request):
    return Job(folder.name, WEEK, {"folder": str(folder), "time_limit": 900, **request})


def profits(out, plant):
    """Of the plant's published runs, in order. A toy plant earns 10 for each unit ordered."""
    manifests = [run.manifest for run in stored_runs(out) if run.manifest["plant"] == plant]
    return [round(manifest["summary"]["objective"], 3) for manifest in manifests]


def statuses(cluster, plant):
    runs = cluster.instance.get_runs(dg.RunsFilter(tags={"dagster/partition/plant": plant}), ascending=True)
    return [run.status.value for run in runs]


def sent(process):
    wait_for(lambda: "to the cluster" in process.log.read_text() or process.poll(), "the run to be sent")


def test_two_workers_plan_several_plants_at_once_and_fail_as_one_machine_does(cluster, tmp_path, monkeypatch):
    cluster.staff(2)
    north, south = toy_plant(tmp_path / "north", 10), toy_plant(tmp_path / "south", 20)
    (north / "ordres.csv").write_text("private,words")
    (south / "orders.csv").unlink()
    with closing(sqlite3.connect(tmp_path / "erp.db")) as con, con:
        con.execute("CREATE TABLE sales AS SELECT 'O1' so, 'A' product, 20 quantity, '2027-01-08' due")
    from_erp = ["database=sqlite:///../erp.db", "tables.orders.query=SELECT * FROM sales"]
    failing = [
        job(toy_plant(tmp_path / "faulty", "many")),
        job(toy_plant(tmp_path / "short", products="product,price,closing_stock\nA,10,9999")),
        job(secret := toy_plant(tmp_path / "secret")),
    ]
    settings = secret / "plant.toml"
    settings.write_text('database = "postgresql://me:hunter2@/erp"\n' + settings.read_text())
    cluster.hold("north")
    cluster.hold("south")
    with ThreadPoolExecutor() as pool:
        ends = pool.submit(list, launch([job(north), job(south, overrides=from_erp), *failing], cluster.out))
        try:
            assert cluster.solving("north").ppid() != cluster.solving("south").ppid()
            assert not [f for f in cluster.out.rglob("ordres.csv") if f.stat().st_size]
        finally:
            cluster.release("north")
            cluster.release("south")
    ends = ends.result()
    assert [end.status for end in ends] == [0, 0, 2, 3, 2], ends
    assert profits(cluster.out, "north") + profits(cluster.out, "south") == [100, 200]
    assert ends[0].folder.is_relative_to(cluster.out)
    manifest = read_manifest(ends[0].folder)
    assert (manifest["source"], manifest["threads"]) == (str(north), 1)
    assert "ordres.csv" in manifest["warnings"][0]
    monkeypatch.delenv("LOTWRIGHT_POSTGRES")
    monkeypatch.delenv("LOTWRIGHT_REDIS")
    assert ends[2:] == list(launch(failing, tmp_path / "alone"))


def test_what_ifs_with_a_replaced_table_leave_the_plan_alone(cluster, tmp_path):
    cluster.staff(2)
    plant = toy_plant(tmp_path / "compared", 10)
    (tmp_path / "rush.csv").write_text("order,product,quantity,due\nO1,A,70,2027-01-08")
    status, said = cluster.run("compare", plant, "--replace", f"orders={tmp_path / 'rush.csv'}")
    assert status == 0, said
    assert sorted(profits(cluster.out / WHAT_IFS, "compared")) == [100, 700]
    assert profits(cluster.out, "compared") == []


def test_a_plants_runs_keep_their_order_and_need_neither_its_folder_nor_their_message(cluster, tmp_path):
    cluster.staff(2)
    cluster.hold("steady")
    with cluster.command("run", toy_plant(tmp_path / "steady", 10)) as first:
        cluster.solving("steady")
        with cluster.command("run", toy_plant(tmp_path / "steady", 20)) as second:
            sent(second)
            shutil.rmtree(tmp_path / "steady")
            # The idle worker is called to the second run, leaves it, and takes a later one.
            assert cluster.run("run", toy_plant(tmp_path / "other", "many"))[0] == 2
            assert statuses(cluster, "steady") == ["STARTED", "STARTING"]
            redis.from_url(os.environ["LOTWRIGHT_REDIS"]).flushdb()
            cluster.release("steady")
            assert (first.wait(600), second.wait(600)) == (0, 0), second.log.read_text()
    assert profits(cluster.out, "steady") == [100, 200]
    assert "plan: best 200.00" in second.log.read_text()


def test_ctrl_c_cancels_a_waiting_run_and_one_in_mid_solve(cluster, tmp_path):
    cluster.staff(2)
    cluster.hold("dropped")
    plant = toy_plant(tmp_path / "dropped")
    with cluster.command("run", plant) as going:
        solver = cluster.solving("dropped")
        with cluster.command("run", plant) as waiting:
            sent(waiting)
            for process in (waiting, going):
                process.send_signal(signal.SIGINT)
                assert process.wait(300) == 1
                assert process.log.read_text().endswith("The run was interrupted.\nNothing was published.\n")
    wait_for(lambda: not alive(solver), "the solver's end")
    wait_for(lambda: statuses(cluster, "dropped") == ["CANCELED"] * 2, "both runs to be cancelled")
    assert profits(cluster.out, "dropped") == []


def test_a_run_from_the_ui_takes_its_files_and_time_limit_along(cluster, tmp_path):
    cluster.staff(2)
    toy_plant(add_decoys(tmp_path) / "browsed", 30)
    port = free_port()
    with cluster.command("ui", "--plants", tmp_path, "--port", port, "--time-limit", 777) as process:
        ui = UI(port, process, process.log)
        assert ui.outcome(ui.launch("browsed", WEEK.isoformat())) == "SUCCESS"
        # A single step goes on from the run's tables, on whichever worker is free.
        shutil.rmtree(tmp_path / "browsed")
        assert ui.outcome(ui.launch("browsed", WEEK.isoformat(), "late_orders")) == "SUCCESS"
        assert "hunter2" not in json.dumps(ui.ask("{ instance { info } }"))
    [manifest] = [run.manifest for run in stored_runs(cluster.out) if run.manifest["plant"] == "browsed"]
    assert (manifest["time_limit"], manifest["source"]) == (777, str(tmp_path / "browsed"))
    assert any("browsed" in worker.log.read_text() for worker in cluster.workers)


def test_the_run_of_a_killed_worker_is_retried_once_and_then_fails(cluster, tmp_path):
    cluster.staff(2)
    cluster.hold("lucky")
    with cluster.command("run", toy_plant(tmp_path / "lucky", 40)) as process:
        solver = cluster.solving("lucky")
        solver.parent().kill()
        cluster.solving("lucky")
        assert not alive(solver)
        cluster.release("lucky")
        assert process.wait(600) == 0, process.log.read_text()
    assert "Warning: The run's worker was lost. The run starts again." in process.log.read_text()

    cluster.staff(2)
    cluster.hold("lucky")
    with cluster.command("run", toy_plant(tmp_path / "lucky", 50)) as process:
        # A worker that is stopped hands its run back, and one whose solver is killed lives on.
        worker = cluster.solving("lucky").parent()
        worker.terminate()
        cluster.solving("lucky").kill()
        assert process.wait(600) == 1
    assert "ended with status -9. It was the run's second try." in process.log.read_text()
    assert statuses(cluster, "lucky") == ["SUCCESS", "FAILURE"]
    assert profits(cluster.out, "lucky") == [400]
    wait_for(lambda: not alive(worker), "the worker's end")


def test_a_worker_that_falls_silent_loses_its_hold_on_a_run(monkeypatch):
    with locks.connected() as watcher:
        monkeypatch.setattr(locks, "SILENT_SECONDS", 3)
        with pytest.raises(psycopg.Error), locks.connected() as frozen, frozen.trying("run") as taken:
            assert taken
            wait_for(lambda: locks.key("run") not in watcher.held(), "the lock to lapse")
            with watcher.trying("run") as taken_over:
                assert taken_over
            frozen.now()


def test_with_no_worker_or_no_server_a_run_fails_and_says_why(cluster, tmp_path, monkeypatch):
    cluster.staff(0)
    monkeypatch.setattr(turns, "NO_WORKER_SECONDS", 1)
    plant = toy_plant(tmp_path / "lonely")
    [end] = launch([job(plant)], cluster.out)
    assert (end.status, end.message[:22]) == (1, "No worker has answered")
    assert statuses(cluster, "lonely") == ["FAILURE"]
    for name, server in (("LOTWRIGHT_POSTGRES", "PostgreSQL"), ("LOTWRIGHT_REDIS", "Redis")):
        status, said = cluster.run("run", plant, **{name: os.environ[name].replace("hunter2", "hunter22")})
        assert status == 1
        assert said.startswith(f"{server} cannot be used"), said


def test_in_the_end_every_plan_is_whole_and_no_password_or_process_is_left(cluster):
    cluster.staff(0)
    assert not [p.cmdline() for p in psutil.Process().children(recursive=True) if "python" in p.name()]
    succeeded = cluster.instance.get_runs(dg.RunsFilter(statuses=[dg.DagsterRunStatus.SUCCESS]))
    published = []
    for home in (cluster.out, cluster.out / WHAT_IFS):
        for folder in home.glob("runs/*/*/*"):
            manifest = read_manifest(folder)
            published.append(manifest["run_id"])
            assert (folder / "report.html").stat().st_size
            for table in manifest["tables"].values():
                assert pq.read_table(folder / table["path"]).num_rows == table["rows"]
    # The UI's run of a single step publishes nothing.
    whole = [run for run in succeeded if run.asset_selection != {dg.AssetKey("late_orders")}]
    assert sorted(published) == sorted(run.run_id for run in whole) != []
    shown = query(cluster.out, "SELECT DISTINCT run_id FROM history.schedule ORDER BY ALL")[1]
    assert shown == sorted((run.manifest["run_id"],) for run in stored_runs(cluster.out))
    assert not list(cluster.out.rglob("parcel.json"))
    events = [cluster.instance.all_logs(run.run_id) for run in cluster.instance.get_runs()]
    assert "hunter2" not in repr(events)
    files = [path for path in [*cluster.out.rglob("*"), *cluster.logs] if path.is_file()]
    assert not [path for path in files if b"hunter2" in path.read_bytes()]
