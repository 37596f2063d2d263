"""How batch plants are planned, scheduled and audited."""

import pandas as pd

from solvers.audit.batch import audit
from solvers.batch import slots
from solvers.batch.from_tables import build_problem, take_over
from solvers.batch.previous import previous_campaigns
from solvers.batch.results import plan_tables, schedule_table
from solvers.batch.search import search
from solvers.contract import Budget, Kind, Outcome, Plant, Unsuitable

FORMULATIONS = {"auto": search, "slots": slots.solve}


def accept(plant: Plant) -> None:
    for setting, known in (("plan.formulation", list(FORMULATIONS)), ("schedule.formulation", ["auto"])):
        if (name := plant.settings[setting]) not in known:
            raise Unsuitable(
                setting, f'"{name}" is not known for batch plants.', f"Use {' or '.join(known)}."
            )
    if plant.settings["plan.formulation"] == "slots":
        if plant.settings.get("schedule.frozen_hours") or len(plant.tables.get("fixed_runs", ())):
            problem = '"slots" cannot keep schedule.frozen_hours or fixed_runs.'
            raise Unsuitable("plan.formulation", problem, "Use auto.")
        slots.check_size(build_problem(plant))


def plan(plant: Plant, budget: Budget) -> Outcome:
    """One search decides the batches, their order and their times, so this stage takes all the time."""
    problem, handover, released = take_over(plant)
    solve = FORMULATIONS[plant.settings["plan.formulation"]]
    result = solve(problem, previous_campaigns(problem, handover), budget)
    campaign = result.campaign
    tables = plan_tables(plant, problem, campaign, handover)
    figures = {name: float(tables["plan"][name].sum()) for name in ("produced", "delivered")}
    return Outcome(
        tables,
        campaign.profit,
        result.bound,
        " ".join(filter(None, [released, result.note])) or None,
        figures,
    )


def schedule(plant: Plant, budget: Budget) -> Outcome:
    """Lists every repeat of the campaign, which leaves its profit as it is."""
    solved = plant.tables["solves"].set_index("stage").loc["plan"].dropna()
    summary = plant.tables["batch_cycle"].drop(columns="bottleneck_hours").to_dict("records")[0]
    figures = {str(name): value for name, value in summary.items() if pd.notna(value)}
    figures["batches"] = plant.tables["batches"]["batch"].nunique()
    bound = float(solved["bound"]) if "bound" in solved else None
    tables = {"schedule": schedule_table(plant, take_over(plant)[1])}
    return Outcome(tables, float(solved["objective"]), bound, solved.get("note"), figures)


KIND = Kind(measure=lambda plant: "profit", accept=accept, plan=plan, schedule=schedule, audit=audit)
