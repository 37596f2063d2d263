"""How continuous plants are planned, scheduled and audited."""

import pandas as pd

from solvers.audit.continuous import audit
from solvers.continuous import formulations
from solvers.continuous.from_tables import build_problem
from solvers.continuous.hedging import hedge
from solvers.continuous.results import plan_tables, risk_table
from solvers.continuous.risk import assess_risk, scenarios_of
from solvers.continuous.schedule import schedule_table, work_table
from solvers.contract import Budget, Kind, Outcome, Plant, Unsuitable
from solvers.scenarios import fresh_demand, has_own_scenarios, has_scenarios

# Shares of the time limit, where a run has these steps.
HEDGE_SHARE = 0.5
RISK_SHARE = 0.15


def accept(plant: Plant) -> None:
    formulations.accept(plant)
    settings = plant.settings
    drawn = settings["scenarios.count"] > 0 and settings["scenarios.spread"] > 0
    if settings["plan.hedge"] and not (drawn or has_own_scenarios(plant)):
        remedy = "Set scenarios.count and scenarios.spread, or add a scenarios table."
        raise Unsuitable("plan.hedge", "There are no scenarios to hedge over.", remedy)


def plan(plant: Plant, budget: Budget) -> Outcome:
    """One model decides amounts and order together, so this stage takes all the time."""
    problem, settings = build_problem(plant), plant.settings
    fresh = settings["scenarios.fresh"] if has_scenarios(plant) else 0
    planning = budget.within(budget.seconds_left * (1 - RISK_SHARE * (fresh > 0)))
    hedged = settings["plan.hedge"]
    result = formulations.solve(
        problem, settings, planning.within(planning.seconds_left * (1 - HEDGE_SHARE * hedged))
    )
    if hedged:
        result = hedge(problem, result, scenarios_of(problem, plant.tables["demand_scenarios"]), planning)
    solution = result.solution
    tables = {**plan_tables(plant, problem, solution), "line_work": work_table(problem, solution)}
    figures = {name: float(tables["plan"][name].sum()) for name in ("produced", "delivered")}
    if fresh:
        risk = assess_risk(solution, scenarios_of(problem, fresh_demand(plant, fresh)), budget)
        figures["fresh scenarios tested"] = risk.tested if risk else 0
        if risk:
            tables["risk"] = risk_table(plant, risk)
            figures["expected profit on them"] = risk.expected_profit
            figures["chance of breaking a hard rule"] = risk.breach_chance
    bound = None if result.bound is None else 0.0 - result.bound
    return Outcome(tables, 0.0 - solution.cost, bound, result.note, figures)


def schedule(plant: Plant, budget: Budget) -> Outcome:
    """Puts the plan's work on the wall clock, which leaves its profit as it is."""
    table = schedule_table(build_problem(plant), plant.tables["line_work"], plant.settings["start"])
    solved = plant.tables["solves"].set_index("stage").loc["plan"]
    return Outcome(
        {"schedule": table},
        objective=float(solved["objective"]),
        bound=None if pd.isna(solved["bound"]) else float(solved["bound"]),
        note=None if pd.isna(solved["note"]) else solved["note"],
        figures={"campaigns": int(table["campaign"].nunique())},
    )


KIND = Kind(measure=lambda plant: "profit", accept=accept, plan=plan, schedule=schedule, audit=audit)
