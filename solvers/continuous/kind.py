"""How continuous plants are planned, scheduled and audited."""

import pandas as pd

from solvers.audit.continuous import audit
from solvers.continuous.formulations import accept, solve
from solvers.continuous.from_tables import build_problem
from solvers.continuous.results import plan_tables
from solvers.continuous.schedule import schedule_table, work_table
from solvers.contract import Budget, Kind, Outcome, Plant


def plan(plant: Plant, budget: Budget) -> Outcome:
    """One model decides amounts and order together, so this stage takes all the time."""
    problem = build_problem(plant)
    result = solve(problem, plant.settings, budget)
    solution = result.solution
    tables = {**plan_tables(plant, problem, solution), "line_work": work_table(problem, solution)}
    return Outcome(
        tables,
        objective=0.0 - solution.cost,
        bound=None if result.bound is None else 0.0 - result.bound,
        note=result.note,
        figures={name: float(tables["plan"][name].sum()) for name in ("produced", "delivered")},
    )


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
