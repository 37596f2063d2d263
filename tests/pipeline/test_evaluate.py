"""`lotwright evaluate` against published plans of each kind, and the `late_orders` that they publish."""

import re

import pytest
from typer.testing import CliRunner

from pipeline.cli import app
from tests.plants import write_plant
from tests.solvers.batch import small
from warehouse.store.layout import read_manifest
from warehouse.store.query import query

DAYS = 'start = 2027-01-04\nhorizon.period = "day"\nhorizon.periods = 2'
LINE = {
    "products": "product,price,holding_cost,backlog_cost\nA,10,7,70\nB,10,7,14",
    "units": "unit,running\nL,A",
    "routes": "product,unit,rate\nA,L,0.7\nB,L,1.1",
    "changeovers": "from,to,hours,cost\n*,*,2,5",
    "orders": "order,product,quantity,due\n1,A,13,2027-01-04\n2,B,10,2027-01-04",
}
MILL = {
    **LINE,
    "stages": "stage\nhot\nfinishing",
    "units": "unit,stage\nH,hot\nL,finishing",
    "routes": f"{LINE['routes']}\nA,H,0.4\nB,H,9",
}
PLANTS = {
    "continuous": lambda folder: write_plant(folder, DAYS, **LINE),
    "mill": lambda folder: write_plant(folder, f'kind = "mill"\n{DAYS}', **MILL),
    "batch": small.write,
}


def lotwright(*words):
    return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)


def figures(result):
    """Yours, the optimised plan's and the difference, by the name of the line."""
    lines = (re.split(r"  +", line) for line in result.stdout.split("\n\n")[1].splitlines()[1:])
    return {name: [float(cell.replace(",", "")) for cell in cells] for name, *cells in lines}


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    root = tmp_path_factory.mktemp("evaluate")
    for kind, write in PLANTS.items():
        result = lotwright("run", write(root / kind), "--out", root / "out", "--threads", 1)
        assert result.exit_code == 0, result.output
    return root


@pytest.mark.parametrize("kind", PLANTS)
@pytest.mark.parametrize("file", ["results/schedule.parquet", "schedule.xlsx"])
def test_a_published_schedule_is_worth_its_published_objective(root, kind, file):
    [run] = (root / "out" / "runs" / kind).glob("*/*")
    result = lotwright("evaluate", root / kind, run / file, "--out", root / "out")
    assert (result.exit_code, result.stderr) == (0, "")
    assert "keeps every rule" in result.stdout
    assert "is the published one" in result.stdout
    summary, shown = read_manifest(run)["summary"], figures(result)
    assert shown[summary["measure"]][0] == pytest.approx(summary["objective"], abs=0.005)
    assert shown["late orders"][0] == summary["late_orders"]
    assert {difference for *_, difference in shown.values()} == {0}


def test_runs_publish_their_late_orders(root):
    _, rows = query(root / "out", 'SELECT plant, "order", reason FROM late_orders ORDER BY ALL')
    assert rows == [
        ("batch", "3", "past_horizon"),
        ("continuous", "2", "line_full"),
        ("mill", "1", "material"),
    ]


@pytest.mark.parametrize("change", ["setting", "table"])
def test_a_changed_plant_is_planned_anew_and_nothing_is_written(root, change, tmp_path):
    costly = {"changeovers": "from,to,hours,cost\n*,*,2,7"} if change == "table" else {}
    plant = write_plant(tmp_path / "continuous", DAYS, **LINE | costly)
    flags = ["--set", "rules.storage=500"] * (change == "setting")
    (tmp_path / "mine.csv").write_text("unit,product,quantity\nL,B,10\nL,A,13")
    before = {path: path.stat().st_mtime_ns for path in (root / "out").rglob("*")}
    result = lotwright(
        "evaluate", plant, tmp_path / "mine.csv", "--out", root / "out", "--threads", 1, *flags
    )
    assert result.exit_code == 0
    assert "was made just now" in result.stdout
    assert figures(result)["changeover"] == ([-14, -7, -7] if costly else [-10, -5, -5])
    assert {path: path.stat().st_mtime_ns for path in (root / "out").rglob("*")} == before


def test_a_later_start_takes_its_set_up_from_the_published_plan(root, tmp_path):
    blank = {"units": "unit\nL", "orders": "order,product,quantity,due\n3,A,7,2027-01-05"}
    plant = write_plant(tmp_path / "continuous", DAYS, **LINE | blank)
    (tmp_path / "mine.csv").write_text("unit,product,quantity\nL,A,7")
    result = lotwright(
        "evaluate", plant, tmp_path / "mine.csv", "--out", root / "out", "--week", "2027-01-05"
    )
    assert figures(result)["changeover hours"] == [2, 2, 0]


def test_a_plant_that_has_no_plan_still_has_its_schedule_priced(tmp_path):
    plant = small.write(tmp_path / "batch", orders="order,product,quantity,due\n1,A,9000,2027-01-04")
    (tmp_path / "mine.csv").write_text("unit,product\nMixer,A")
    result = lotwright("evaluate", plant, tmp_path / "mine.csv", "--out", tmp_path / "out")
    assert (result.exit_code, figures(result)["late orders"]) == (3, [1])
    assert "There is no optimised plan to compare with." in result.stdout
    assert not (tmp_path / "out").exists()


def test_broken_rules_exit_with_3_and_are_still_priced(root, tmp_path):
    (tmp_path / "mine.csv").write_text(
        "unit,product,start,quantity\nL,A,2027-01-04,7\nL,B,2027-01-04 11:00,10"
    )
    result = lotwright("evaluate", root / "continuous", tmp_path / "mine.csv", "--out", root / "out")
    assert result.exit_code == 3
    assert "row 3, changeover_hours: L, B campaign: the changeover takes 1 h instead of 2 h" in result.stdout
    assert figures(result)["sales"] == [170, 230, -60]


def test_a_file_at_fault_exits_with_2(root, tmp_path):
    (tmp_path / "mine.csv").write_text("unit,product,quantity\nL,AA,7")
    result = lotwright("evaluate", root / "continuous", tmp_path / "mine.csv", "--out", root / "out")
    assert result.exit_code == 2
    assert result.stderr.startswith('mine.csv, row 2, product: "AA" is not in the plant')
    assert 'Did you mean "A"?' in result.stderr
