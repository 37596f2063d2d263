"""A mill's plan as an analyst finds it in the warehouse."""

from pytest import approx
from typer.testing import CliRunner

from pipeline.cli import app
from tests.solvers.mill.mills import day, orders, write_mill
from warehouse.store.query import query

BALANCES = """
    WITH made AS (
        SELECT scenario, period_start, sum(output) FILTER (stage = 'hot') AS hot,
            sum(output) FILTER (stage = 'finishing') AS finished
        FROM scenario_output GROUP BY ALL
    ), flows AS (
        SELECT scenario, period_start, coalesce(hot, 0) - coalesce(finished, 0) AS hot,
            coalesce(finished, 0) - quantity AS finishing
        FROM prepared.demand_scenarios JOIN prepared.periods USING (period)
        LEFT JOIN made USING (scenario, period_start)
    )
    SELECT stock - backlog, sum(if(stage = 'hot', hot, finishing)) OVER so_far
    FROM scenario_stock JOIN flows USING (scenario, period_start)
    WINDOW so_far AS (PARTITION BY scenario, stage ORDER BY period_start)
"""


def test_balances_risk_and_the_hedging_report_are_published(tmp_path):
    plant = write_mill(
        tmp_path / "mill",
        orders=orders(100, 120),
        quota=f"group,date,quantity\nG,{day(2)},300",
        targets="group,stage,quantity\nG,hot,10\nG,finishing,10",
    )
    settings = ["scenarios.count=4", "scenarios.fresh=6", "plan.hedging_report=true"]
    settings.append("schedule.formulation=rule_of_thumb")
    words = [
        "run",
        str(plant),
        "--out",
        str(tmp_path),
        "--time-limit",
        "600",
        *(f"--set={s}" for s in settings),
    ]
    result = CliRunner().invoke(app, words, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    assert "value of stochastic solution, 95% interval" in result.output
    published, recomputed = zip(*query(tmp_path, BALANCES)[1], strict=True)
    assert len(published) == 4 * 2 * 2
    assert published == approx(recomputed, abs=1e-4)
    assert query(tmp_path, 'SELECT product, "group", count(*) FROM risk GROUP BY ALL')[1] == [(None, "G", 2)]
    assert query(tmp_path, "SELECT DISTINCT scenarios FROM hedging")[1] == [(6,)]
