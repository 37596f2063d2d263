"""The steel mill's plans: time, gap and memory, how the objectives compare, and what hedging is worth.

python -m benchmarks.mill_plan [RUN ...]
"""

import argparse
from collections.abc import Iterator
from importlib.resources import files
from pathlib import Path

from benchmarks.measure import Measurement, measure, print_markdown
from warehouse.store.query import query

PLANT = Path(str(files("warehouse") / "examples" / "steel-mill"))
# The objective, the scenarios, the time limit, and whether hedging is reported.
RUNS = {
    "mean": ("targets", 0, 10, False),
    "targets": ("targets", 100, 60, False),
    "cost": ("cost", 20, 60, False),
    "chosen": ("cost_optimal_targets", 10, 120, False),
    "targets-hedging": ("targets", 100, 40, True),
    "cost-hedging": ("cost", 20, 60, True),
}

# `targets` knows no modes, so every plan is priced alike: each unit in the cheapest modes for its output.
COMPARISON = """
WITH prices AS (
    SELECT "group", avg(operating_cost) AS operating, avg(holding_cost) AS holding, avg(backlog_cost) AS owing
    FROM inputs.products GROUP BY ALL
), rates AS (
    SELECT unit, "group", 1 / avg(1 / (rate * yield)) AS rate FROM prepared.unit_routes GROUP BY ALL
), weeks AS (
    SELECT scenario, probability, stage, u.unit, period, period_start, end_hour - start_hour - (
        SELECT coalesce(sum(epoch(least(d."end", period_end) - greatest(d.start, period_start))), 0) / 3600
        FROM inputs.downtime d WHERE d.unit = u.unit AND d.start < period_end AND d."end" > period_start
    ) AS available
    FROM (SELECT DISTINCT scenario, probability FROM prepared.demand_scenarios)
    CROSS JOIN inputs.units u CROSS JOIN prepared.periods
), work AS (
    SELECT scenario, probability, stage, unit, period, coalesce(sum(output), 0) AS made,
        coalesce(sum(output / rate), 0) / any_value(available) AS pace,
        coalesce(sum(output * operating), 0) AS plain_cost
    FROM weeks LEFT JOIN (scenario_output JOIN rates USING (unit, "group") JOIN prices USING ("group"))
        USING (scenario, stage, unit, period_start)
    GROUP BY ALL
), splits AS (
    SELECT work.*, fast, slow,
        CASE WHEN fast.speed = slow.speed OR pace < 1e-9 THEN 1
            ELSE fast.speed * (pace - slow.speed) / (fast.speed - slow.speed) / pace END AS made_fast
    FROM work JOIN inputs.modes fast USING (stage) JOIN inputs.modes slow USING (stage)
    WHERE fast.speed >= slow.speed AND pace BETWEEN slow.speed - 1e-6 AND fast.speed + 1e-6
), production AS (
    SELECT probability, scenario, unit, period, min(
        fast.fixed_cost + if(fast.mode = slow.mode, 0, slow.fixed_cost)
        + plain_cost * (made_fast * fast.cost_factor + (1 - made_fast) * slow.cost_factor)) AS cost
    FROM splits GROUP BY ALL
), steps AS (
    SELECT stage, probability, made,
        abs(made - lag(made) OVER (PARTITION BY scenario, unit ORDER BY period)) AS step
    FROM work WHERE period > 1 QUALIFY step IS NOT NULL
), stocks AS (
    SELECT period_start, sum(stock) AS stock, sum(stock * holding + backlog * owing) AS cost
    FROM stage_plan JOIN prices USING ("group") GROUP BY ALL
)
SELECT
    (SELECT sum(probability * cost) FROM production) / 1e6,
    (SELECT sum(cost) FROM stocks) / 1e6,
    100 * (SELECT sum(cost) FROM stocks) / (SELECT sum(delivered) FROM plan),
    (SELECT avg(stock) FROM stocks) / 1e3,
    (SELECT arg_max(stock, period_start) FROM stocks) / 1e3,
    (SELECT 100 * sum(probability * step) / sum(probability * made) FROM steps WHERE stage = 'hot'),
    (SELECT 100 * sum(probability * step) / sum(probability * made) FROM steps WHERE stage = 'finishing'),
    (SELECT 100 * avg(shortage_chance) FROM risk)
"""
COMPARED = (
    "production cost, M",
    "holding and backlog, M",
    "the same for 100 t delivered",
    "mean stock, kt",
    "closing stock, kt",
    "hot mill swing, %",
    "finishing swing, %",
    "mean shortage chance, %",
)


def run_all(names: list[str], done: dict[str, Measurement]) -> Iterator[list[object]]:
    for name in names:
        objective, count, seconds, report = RUNS[name]
        settings = (
            f"plan.objective={objective}",
            f"scenarios.count={count}",
            f"plan.hedging_report={report}",
        )
        run = measure(PLANT, "--time-limit", seconds, *(f"--set={setting.lower()}" for setting in settings))
        if run.exit_status:
            raise SystemExit(run.output)
        done[name], plan = run, run.solves["plan"]
        proof = [plan["objective"], plan["bound"], None if plan["gap"] is None else f"{plan['gap']:.4%}"]
        cost = [plan["seconds"], run.solve_seconds, round(run.peak_megabytes), plan["note"]]
        yield [name, count, seconds, *proof, *cost]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runs", nargs="*", metavar="RUN", help=f"any of {', '.join(RUNS)}; by default all")
    names = parser.parse_args().runs or list(RUNS)
    if unknown := set(names) - set(RUNS):
        parser.error(f"there is no run called {', '.join(sorted(unknown))}")
    done: dict[str, Measurement] = {}
    header = [
        "run",
        "scenarios",
        "limit, s",
        "objective",
        "bound",
        "gap",
        "plan, s",
        "with schedule, s",
        "MB",
    ]
    print_markdown([*header, "note"], run_all(names, done))
    if compared := [name for name in ("targets", "cost", "chosen") if name in done]:
        columns = [query(done[name].out, COMPARISON)[1][0] for name in compared]
        print()
        print_markdown(["", *compared], zip(COMPARED, *columns, strict=True))
    for name in (name for name in done if RUNS[name][3]):
        print(f"\n{name}\n")
        print_markdown(
            *query(done[name].out, "SELECT measure, item, mean, low, high, scenarios FROM hedging")
        )


if __name__ == "__main__":
    main()
