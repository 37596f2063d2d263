import hashlib
import json
import sqlite3
from contextlib import closing

import psycopg
import pyarrow.parquet as pq
import pytest
from typer.testing import CliRunner

from pipeline.cli import app
from tests.pipeline.toy import toy_plant
from tests.servers import postgres_server
from tests.warehouse.reading.forms import CLEAN, ORDERS, fault, grid, plant, read, same

PASSWORD = "s3cr@t/pa%ss word"
URL = "postgresql://planner@/postgres?host={}&port=5432"
QUERY = "tables.orders.query=SELECT * FROM sales WHERE item LIKE '%' AND item <> ':x' ORDER BY 1, 2"
ROWS = grid(CLEAN["orders"])[1:]


@pytest.fixture
def sqlite(tmp_path):
    plant(tmp_path / "a #1?", 'database = "sqlite:///erp.db"', orders=None)
    with closing(sqlite3.connect(tmp_path / "a #1?" / "erp.db")) as con, con:
        con.execute('CREATE TABLE sales ("Sales Order", item TEXT, qty NUMERIC, due_date)')
        con.executemany("INSERT INTO sales VALUES (?, ?, ?, ?)", ROWS)
    return tmp_path / "a #1?"


def test_sqlite(sqlite):
    loaded = same(sqlite, QUERY)
    assert loaded.sources["orders"] == "the orders query"
    assert loaded.fetched["orders"]["qty"].to_pylist() == [1200, 2.5, 40]


def test_queries_that_fail(sqlite):
    assert "no such table: sails" in fault(sqlite, "tables.orders.query=SELECT * FROM sails")
    assert "readonly" in fault(sqlite, "tables.orders.query=DELETE FROM sales")
    assert "unable to open" in fault(sqlite, QUERY, "database=sqlite:///none.db")
    assert not (sqlite / "none.db").exists()
    assert "driver is not installed" in fault(sqlite, QUERY, "database=nosuch:///erp")
    assert "is not set" in fault(sqlite, QUERY, "password_env=LOTWRIGHT_UNSET")
    (sqlite / "orders.csv").write_text(ORDERS)
    assert "The same table is in the orders query" in fault(sqlite, QUERY)


@pytest.mark.parametrize(
    "line",
    [
        'database = "postgresql://planner:hunter2@/erp"',
        'database = "postgresql:///erp?password=hunter2"',
        'database = "mssql+pyodbc:///?odbc_connect=PWD%3Dhunter2"',
        "database = postgresql://planner:hunter2@/erp",
        'databse = "postgresql://planner:hunter2@/erp"',
        '# database = "postgresql://planner:hunter2@/erp"',
        'password = "hunter2"',
        'password_env = "hunter2!"',
    ],
)
def test_a_password_in_the_settings_is_refused_and_not_shown(tmp_path, line):
    loaded, _ = read(plant(tmp_path, line), "database=sqlite:///erp.db")
    assert len(loaded.faults) == 1
    assert "hunter2" not in repr(loaded)


@pytest.fixture(scope="module")
def postgres():
    """The folder that holds the socket of a new server, which takes no TCP connections."""
    with postgres_server(PASSWORD) as folder:
        with psycopg.connect(
            host=folder, port=5432, user="planner", password=PASSWORD, dbname="postgres"
        ) as con:
            con.execute("CREATE TABLE sales (so text, item char(8), qty numeric(9, 3), due timestamp)")
            dated = [[*row[:3], row[3] if ":" in row[3] else f"{row[3]} 24:00"] for row in ROWS]
            con.cursor().executemany("INSERT INTO sales VALUES (%s, %s, %s, %s)", dated)
        yield folder


@pytest.fixture
def erp(tmp_path, postgres, monkeypatch):
    monkeypatch.setenv("ERP_PASSWORD", PASSWORD)
    settings = f'database = "{URL.format(postgres)}"\npassword_env = "ERP_PASSWORD"'
    return plant(tmp_path / "plant", settings, orders=None)


def test_postgres(erp, monkeypatch):
    assert PASSWORD not in repr((same(erp, QUERY), read(erp, QUERY)))
    assert "The query failed" in fault(erp, "tables.orders.query=DELETE FROM sales RETURNING *")
    assert "read-only" in fault(erp, "tables.orders.query=SELECT * FROM sales FOR UPDATE")
    monkeypatch.setenv("ERP_PASSWORD", "wrong-one")
    refused = fault(erp, QUERY)
    assert "password authentication failed" in refused and "wrong-one" not in refused


def test_a_run_keeps_the_rows_and_not_the_password(tmp_path, erp, postgres, toy_solver):
    folder, out = toy_plant(tmp_path / "toy"), tmp_path / "out"
    header, row = grid((folder / "orders.csv").read_text())
    (folder / "orders.csv").unlink()
    cells = ", ".join(f"'{cell}' AS \"{name}\"" for name, cell in zip(header, row, strict=True))
    settings = [
        f"database={URL.format(postgres)}",
        "password_env=ERP_PASSWORD",
        f"tables.orders.query=SELECT {cells}",
    ]
    result = CliRunner().invoke(app, ["run", str(folder), f"--out={out}", *(f"--set={s}" for s in settings)])
    assert result.exit_code == 0, result.output
    [kept] = out.glob("runs/*/*/*/files/queries/orders.parquet")
    assert pq.read_table(kept).to_pylist() == [dict(zip(header, row, strict=True))]
    manifest = json.loads((kept.parents[2] / "manifest.json").read_text())
    assert (
        manifest["files"]["queries/orders.parquet"]["sha256"] == hashlib.sha256(kept.read_bytes()).hexdigest()
    )
    assert manifest["guesses"]["products"]["separator"] == "comma"
    everything = [result.output.encode(), *(path.read_bytes() for path in out.rglob("*") if path.is_file())]
    assert not any(b"s3cr@" in data or b"s3cr%40" in data for data in everything)
