"""A mill's plan stage: find the plan, test it, and share out the time for both."""

from dataclasses import replace

import pandas as pd
from threadpoolctl import threadpool_limits

from solvers import scenarios as draws
from solvers.contract import Budget, Outcome, Plant
from solvers.mill.from_tables import build_mill, build_scenarios
from solvers.mill.plan import Plan
from solvers.mill.results import Tables
from solvers.mill.risk import VALUES, Trial, hedging_table, put_to_test
from solvers.mill.search import seconds_for_each_scenario, solve

SCHEDULE_SHARE = 0.25
# Of the plan's own time: the most that is kept back for the test, and for the hedging report.
TEST_SHARE, REPORT_SHARE = 0.2, 0.45
# The seconds that testing one scenario may take on the smallest of mills.
TEST_OVERHEAD = 0.04

Figures = dict[str, float | int | str]


def plan(plant: Plant, budget: Budget) -> Outcome:
    budget = budget.within((1 - SCHEDULE_SHARE) * budget.seconds_left)
    if budget.repeatable:
        # Threads would count their work on the one clock in an order that differs from run to run.
        budget = replace(budget, threads=1)
    # The cores go to the scenarios. BLAS would add threads of its own, whose count moves the last digits.
    with threadpool_limits(1):
        return _plan(plant, budget)


def _plan(plant: Plant, budget: Budget) -> Outcome:
    mill = build_mill(plant)
    scenarios = build_scenarios(
        plant, mill, plant.tables["demand_scenarios"], plant.tables["noise_scenarios"]
    )
    fresh = plant.settings["scenarios.fresh"] if draws.has_scenarios(plant) else 0
    to_test = 0 if draws.has_own_scenarios(plant) else fresh
    kept = min(
        TEST_SHARE * budget.seconds_left,
        to_test * (seconds_for_each_scenario(mill) + TEST_OVERHEAD) / budget.threads,
    )
    reporting = plant.settings["plan.hedging_report"]
    kept += REPORT_SHARE * budget.seconds_left if reporting else 0.0
    solved = solve(mill, scenarios, budget.within(budget.seconds_left - kept))
    found, layout = solved.plan, Tables(mill, plant.tables["periods"])

    tables, notes = layout.of(found), [solved.note]
    figures: Figures = {"scenarios": len(scenarios), "plan backlog": found.expected(found.backlog)}
    figures |= {
        f"plan {name}": amount for name, part in found.parts.items() if (amount := float(found.mean(part)))
    }
    if mill.objective == "targets" and found.backlog.any():
        notes.append("The objective is that of the second step, after the least backlog.")
    if (fresh or reporting) and not budget.stop.is_set():
        trial = _trial(plant, found)
        tested = put_to_test(trial, budget.within(budget.seconds_left / (3 if reporting else 1)))
        count = 0 if tested is None else len(tested.scenarios)
        if count < len(trial.scenarios):
            notes.append(
                f"There was time to test the plan on {count} of {len(trial.scenarios)} fresh scenarios."
            )
        if tested is not None:
            tables["risk"] = layout.risk(tested)
            figures |= _risk_figures(tested)
        if reporting:
            mean = build_scenarios(plant, mill, draws.mean_demand(plant), draws.fresh_noise(plant, 0))
            if (report := hedging_table(trial, mean, budget)) is None:
                notes.append(
                    "The hedging report was left out: it needs more time, and a plan for mean demand."
                )
            else:
                tables["hedging"] = report
                figures |= _hedging_figures(report)
    return Outcome(tables, found.objective, solved.bound, " ".join(filter(None, notes)) or None, figures)


def _trial(plant: Plant, found: Plan) -> Trial:
    if draws.has_own_scenarios(plant):
        return Trial(found, found.scenarios)
    count = plant.settings["scenarios.fresh"]
    demand, noise = draws.fresh_demand(plant, count), draws.fresh_noise(plant, count)
    return Trial(found, build_scenarios(plant, found.mill, demand, noise))


def _risk_figures(tested: Plan) -> Figures:
    short = tested.backlog[..., tested.mill.points.finished].any(axis=(1, 2))
    figures: Figures = {
        "scenarios tested": len(tested.scenarios),
        "chance of any shortage": float(tested.chance(short)),
    }
    if tested.overflow.any():
        figures["chance of overfull storage"] = float(tested.chance(tested.overflow.any(axis=(1, 2))))
    return figures


def _hedging_figures(report: pd.DataFrame) -> Figures:
    figures: Figures = {}
    for row in report[report["item"].isin(VALUES)].itertuples():
        if row.measure == "objective" or row.low or row.high:
            name = row.item.replace("_", " ") + ("" if row.measure == "objective" else f" in {row.measure}")
            figures |= {name: row.mean, f"{name}, 95% interval": f"{row.low:,.2f} to {row.high:,.2f}"}
    return figures
