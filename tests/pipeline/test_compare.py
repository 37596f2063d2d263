"""What-ifs, the views and the queries in the docs, on three plants whose best plans are plain to see."""

import csv
import io
import json
import re
from datetime import date, datetime
from pathlib import Path
from unittest.mock import ANY

import dagster as dg
import pytest
from typer.testing import CliRunner

from pipeline.cli import app
from pipeline.comparison import Outcome, comparison_rows, effect, print_comparison
from pipeline.instance import open_instance
from pipeline.options import Format
from pipeline.variants import Variants
from tests.plants import write_plant
from warehouse.store.query import query

DOCS = Path(__file__).parents[2] / "docs"
HORIZON = 'start = 2027-01-04\n[horizon]\nperiod = "week"\nperiods = '


def lotwright(*words):
    return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)


def rows(out, sql):
    return [
        tuple(round(value, 3) if isinstance(value, float) else value for value in row)
        for row in query(out, sql)[1]
    ]


def line(folder, ordered=60):
    """The line makes 1 an hour. Its first week holds 18 hours down, 100 of A, a changeover and 42 of B."""
    return write_plant(
        folder / "line",
        HORIZON + "2",
        products="product,price,holding_cost,backlog_cost\nA,10,1,2\nB,10,1,2",
        units="unit,running\nL1,A",
        routes="product,unit,rate\nA,L1,1\nB,L1,1",
        changeovers="from,to,hours,cost\n*,*,8,100",
        downtime="unit,start,end\nL1,2027-01-05 01:00,2027-01-05 12:00\nL1,2027-01-05 06:00,2027-01-05 19:00",
        orders=f"""
            order,customer,product,quantity,due
            O1,Acme,A,100,2027-01-08
            O2,Bolt,B,{ordered},2027-01-08
            O3,Acme,B,50,2027-01-15
            O4,Bolt,A,5,2027-03-01""",
    )


@pytest.fixture(scope="module")
def compared(tmp_path_factory):
    """The output folder after two real runs with a comparison between them, and what that printed."""
    folder = tmp_path_factory.mktemp("compared")
    out = folder / "out"
    assert lotwright("run", line(folder, ordered=40), "--out", out).exit_code == 0
    (folder / "later.csv").write_text("Unit;Start;End\nL1;15.01.2027 06:00;15.01.2027 08:00\n")
    (folder / "floor.csv").write_text("product,closing_stock\nA,1000\nB,0\n")
    (folder / "variants.toml").write_text(
        '[mended]\nreplace = { downtime = "later.csv" }\nset = { horizon.periods = 1 }\n'
        '[hoard]\nreplace.products = "floor.csv"\n'
    )
    flags = ["--variants", folder / "variants.toml", "--scale", "changeover_cost=20", "--format", "json"]
    before = (out / "warehouse.duckdb").resolve()
    result = lotwright("compare", line(folder), "--out", out, *flags)
    assert result.exit_code == 0, result.output
    assert (out / "warehouse.duckdb").resolve() == before
    assert lotwright("run", line(folder), "--out", out).exit_code == 0
    return out, json.loads(result.stdout)


def test_variants_stand_beside_the_base(compared):
    names = ["variant", "objective", "change", "effect"]
    names += ["late_orders", "late_quantity", "campaigns", "changeover_hours"]
    assert [[row[name] for name in names] for row in compared[1]] == [
        pytest.approx(["base", 2100 - 100 - 2 * 18, None, None, 1, 18, 2, 8], abs=1e-3),
        pytest.approx(["mended", 1600 - 100, -464, "lower", 0, 0, 2, 8], abs=1e-3),
        ["hoard", *[None] * 7],
        pytest.approx(["changeover_cost x20", 1000 - 2 * (60 + 110), -1304, "lower", 2, 110, 1, 0], abs=1e-3),
    ]
    assert compared[1][2]["status"] == "failed"
    assert "closing" in compared[1][2]["failure"]


def test_what_ifs_are_stored_apart_with_their_reports_and_inputs(compared):
    out, printed = compared
    sql = "SELECT variant, max(cost) AS cost FROM inputs.changeovers GROUP BY ALL ORDER BY ALL"
    result = lotwright("sql", sql, "--what-ifs", "--out", out, "--format", "csv")
    assert result.stdout == "variant,cost\nbase,100.0\nchangeover_cost x20,2000.0\nmended,100.0\n"
    sql = "SELECT file FROM plan_inputs WHERE variant = 'mended' AND tables = ['downtime']"
    assert rows(out / "what-ifs", sql) == [("replaced/downtime/later.csv",)]
    assert "mended" in Path(printed[1]["report"]).read_text(encoding="utf-8")


def test_what_ifs_start_from_the_published_plan_and_nothing_starts_from_them(compared):
    out, _ = compared
    [(first, none), (_, previous)] = rows(out, "SELECT run_id, previous_run_id FROM runs ORDER BY number")
    assert (none, previous) == (None, first)
    assert rows(out / "what-ifs", "SELECT previous_run_id FROM runs") == [(first,)] * 3


def test_the_plants_partition_shows_only_real_runs(compared):
    out, _ = compared
    with open_instance(out) as instance:
        own = dg.AssetRecordsFilter(dg.AssetKey("schedule"), asset_partitions=["line|2027-01-04"])
        shown = {record.run_id for record in instance.fetch_materializations(own, limit=9).records}
        assert len(instance.get_runs()) == 6
    assert shown == {run_id for (run_id,) in rows(out, "SELECT run_id FROM runs")}


def at(day, hour=0):
    return datetime(2027, 1, day, hour)


ANSWERS = [
    [("profit", 1964, 0, 1, 3, 2, 8, 0)],
    [("L1", round(100 * 218 / 318, 1), 8, 18, 100)],
    [("Bolt", 1, 1, 70, ANY), ("Acme", 0, 2, 100, None)],
    [("O2", "Bolt", "B", 18, at(9), at(18), ANY)],
    [
        ("L1", "run", "A", at(4), at(5, 1)),
        ("L1", "downtime", None, at(5, 1), at(5, 19)),
        ("L1", "run", "A", at(5, 19), at(8, 22)),
    ],
    [("L1", "A", at(4), 100, 100), ("L1", "B", at(9, 6), 110, 110)],
    [("B", at(4), 0, 18, 0)],
    [(ANY, 2100), (ANY, -36), (ANY, -100)],
    [(1, 1800, None, 0), (2, 1964, 164, 1)],
    [
        ("orders.csv", ["orders"], True, ANY),
        *((f"{name}.csv", [name], False, ANY) for name in ("changeovers", "downtime")),
        ("plant.toml", [], False, ANY),
        *((f"{name}.csv", [name], False, ANY) for name in ("products", "routes", "units")),
    ],
]


def test_the_ten_queries_of_the_docs_give_the_right_answers(compared):
    queries = re.findall(r"```sql\n(.*?)```", (DOCS / "queries.md").read_text(encoding="utf-8"), re.DOTALL)
    assert len(queries) == 10
    for sql, answer in zip(queries, ANSWERS, strict=True):
        assert rows(compared[0], sql) == [("line", date(2027, 1, 4), *row) for row in answer], sql


def test_a_mill_shows_its_plans_cost_beside_its_lateness(tmp_path):
    mill = write_plant(
        tmp_path / "mill",
        'kind = "mill"\n' + HORIZON + "2\n[schedule]\nperiods = 1",
        products="product,holding_cost,backlog_cost,operating_cost\nX,1,50,2\nY,1,50,2",
        stages="stage\nhot\nfinish",
        units="unit,stage,running\nH,hot,\nF,finish,X",
        routes="group,unit,rate\nX,H,10\nY,H,10\nX,F,1\nY,F,1",
        changeovers="from,to,hours\n*,*,2",
        downtime="unit,start,end\nH,2027-01-12,2027-01-12\nF,2027-01-10 12:00,2027-01-11 12:00",
        orders="""
            order,customer,product,quantity,due
            O1,Acme,X,20,2027-01-04 20:00
            O2,Bolt,Y,10,2027-01-04 23:00
            O3,Bolt,Y,10,2027-01-14 12:00""",
    )
    result = lotwright("compare", mill, "--out", tmp_path, "--scale", "dear:operating_cost=3")
    heading, _, base, dear = [re.split(r"\s{2,}", text) for text in result.stdout.splitlines()[:4]]
    assert heading[:6] == ["variant", "weighted lateness", "change", "gap", "effect", "plan objective"]
    # O2 is ready after 20 + 2 + 10 hours, which is 9 late.
    assert base[:9] == ["base", "90.00", "0.00%", "80.00", "0.00%", "1", "10.0", "2", "2.0"]
    assert dear[:6] == ["dear", "90.00", "+0.00", "0.00%", "none", "240.00"]
    view = "SELECT * EXCLUDE (plant, week, variant, {}) FROM {} WHERE variant = 'base' ORDER BY ALL"
    assert rows(tmp_path / "what-ifs", view.format("utilisation", "unit_use")) == [
        ("F", "finish", "schedule", 168, 30, 2, 12, 124, 0, 30),
        ("H", "hot", "plan", 336, 4, 0, 24, 308, 0, 40),
    ]
    assert rows(tmp_path / "what-ifs", view.format("main_reason", "customer_service")) == [
        ("Acme", 1, 0, 20, 0, 0, 1, None),
        ("Bolt", 1, 1, 10, 10, 0, 0, 9),
    ]


def test_a_batch_plant_counts_its_repeats_and_its_overhang(tmp_path):
    plant = write_plant(
        tmp_path / "batch",
        'kind = "batch"\nstart = 2027-01-04\n[horizon]\nhours = 24',
        products="product,price,max_batches\nP,10,1",
        units="unit,stage,volume,min_fill\nU1,1,100,0.5\nU2,2,100,0.5",
        routes="product,unit,hours,size_factor\nP,U1,4,1\nP,U2,6,1",
        changeovers="from,to,hours\n*,*,0",
        orders="order,customer,product,quantity,due\nO1,Acme,P,100,2027-01-04",
        quota="product,date,quantity\nP,2027-01-04,1000",
        materials="material,price\nM,1",
        recipes="product,material,quantity\nP,M,2",
    )
    result = lotwright("compare", plant, "--out", tmp_path, "--scale", "material_price=2", "--format", "csv")
    printed = list(csv.DictReader(io.StringIO(result.stdout)))
    assert [float(row["objective"]) for row in printed] == pytest.approx([4000 - 800, 4000 - 1600])
    assert [row["campaigns"] for row in printed] == ["4", "4"]
    sql = "SELECT unit, run_hours, idle_hours, overhang_hours, quantity FROM unit_use WHERE variant = 'base'"
    assert sorted(rows(tmp_path / "what-ifs", sql)) == [("U1", 16, 8, 0, 400), ("U2", 20, 4, 4, 400)]
    sql = "SELECT customer, ordered, on_time_share FROM customer_service WHERE variant = 'base'"
    assert rows(tmp_path / "what-ifs", sql) == [("Acme", 100, 1)]
    assert not (tmp_path / "runs").exists()


def test_every_bad_variant_is_reported_and_nothing_is_solved(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("bad.csv").write_text("order,product,quantity,due\nO1,Z,1,2027-01-08\n")
    Path("variants.toml").write_text("[empty]\n[slip]\nscales = { price = 2 }\n[loose]\nsweep = 3\n")
    said = {
        "--variants variants.toml": 'Did you mean "scale"?',
        "--try a:horizon.perods=2": 'Variant "a": horizon.perods',
        "--try b:name=other": 'Variant "b": name is the same in every variant',
        "--try base:rules.idle=false": "kept for the plant as it is",
        "--try rules.idle": '"rules.idle" cannot be read',
        "--replace c:orders=bad.csv": 'Variant "c": bad.csv, row 2, product: "Z"',
        "--replace d:stock=gone.csv": "gone.csv: There is no such file.",
        "--replace e:ordres=bad.csv": 'Did you mean "orders"?',
        "--sweep holding": 'and 5 more: --scale: "holding" is not a cost that can be scaled. Did you mean',
        "--scale price=-1": '"-1" is not a factor. Give a number from 0 to 1000.',
        "--scale price=nan": '"nan" is not a factor',
        "--scale price=much": '"much" is not a factor',
        "--scale fixed_cost=2": "It has changeover_cost, holding_cost, backlog_cost and price.",
        "--scale f:price=2 --scale f:price=3": "price is changed twice",
    }
    result = lotwright("compare", line(tmp_path), *" ".join(said).split())
    assert (result.exit_code, result.stdout) == (2, "")
    for text in (*said.values(), '"empty": A variant is', '"loose": sweep cannot be read'):
        assert result.stderr.count(text) == 1, result.stderr
    assert not Path("out").exists()


def test_the_docs_file_gives_a_variant_for_each_factor_of_a_sweep(tmp_path):
    [text] = re.findall(r"```toml\n(.*?)```", (DOCS / "what-ifs.md").read_text(encoding="utf-8"), re.DOTALL)
    (tmp_path / "variants.toml").write_text("\ufeff" + text, encoding="utf-8")
    given = Variants()
    given.add_file(tmp_path / "variants.toml")
    given.add_flags("sweep", ["price"])
    given.add_flags("scale", ["price=2"])
    rush, *swept = given.spread()
    assert not given.faults
    assert (rush.overrides, rush.replaced) == (["horizon.periods=4"], {"orders": tmp_path / "rush.csv"})
    factors = [0.1, 0.2, 0.5, 2, 5, 10]
    assert [variant.scaled for variant in swept] == [
        *({"holding_cost": 2, "changeover_cost": factor} for factor in factors),
        *({"price": factor} for factor in factors),
    ]
    assert (swept[0].name, swept[-1].name) == ("dear stock, changeover_cost x0.1", "price x10")


@pytest.mark.parametrize(
    ("measure", "base", "variant", "expected"),
    [
        ("profit", (100, 110), (111, 130), "higher"),
        ("profit", (100, 110), (109, 130), "within gap"),
        ("profit", (100, 110), (80, 99), "lower"),
        ("profit", (100, 100), (100, 100), "none"),
        ("profit", (100, 110), (100, 110), "within gap"),
        ("profit", (100, None), (500, 500), "within gap"),
        ("profit", (100, None), (50, 60), "lower"),
        ("weighted lateness", (100, 90), (89, None), "lower"),
        ("weighted lateness", (100, 90), (500, None), "within gap"),
    ],
)
def test_an_effect_is_claimed_only_where_the_bounds_prove_it(measure, base, variant, expected):
    summaries = [{"measure": measure, "objective": value, "bound": bound} for value, bound in (base, variant)]
    assert effect(*summaries) == expected


def test_the_table_says_why_a_run_failed_and_warns_of_files_that_changed(tmp_path, capsys):
    def stored(name, orders):
        summary = {"measure": "profit", "objective": 5.0, "bound": None, "gap": None}
        manifest = {"summary": summary, "run_id": name, "settings": {"kind": "batch"}}
        return Outcome(name, 0, "", tmp_path, manifest | {"files": {"orders.csv": orders}})

    outcomes = [Outcome("base", 3, "The line is too slow."), stored("a", "old"), stored("b", "new")]
    print_comparison(comparison_rows(outcomes), outcomes, Format.TABLE, tmp_path)
    printed = capsys.readouterr()
    assert [" ".join(text.split()) for text in printed.out.splitlines()[2:7]] == [
        "base failed",
        "a 5.00 no bound",
        "b 5.00 no bound",
        "",
        "base failed: The line is too slow.",
    ]
    assert printed.err == 'Warning: orders.csv changed between the runs of "a" and "b".\n'
