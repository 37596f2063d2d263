"""How batch plants are planned, scheduled and audited."""

import pandas as pd

from solvers.audit.batch import audit
from solvers.batch import slots
from solvers.batch.from_tables import build_problem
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
        slots.check_size(build_problem(plant))


def plan(plant: Plant, budget: Budget) -> Outcome:
    """One search decides the batches, their order and their times, so this stage takes all the time."""
    problem = build_problem(plant)
    result = FORMULATIONS[plant.settings["plan.formulation"]](problem, budget)
    campaign = result.campaign
    tables = plan_tables(plant, problem, campaign)
    figures = {"produced": float(campaign.trade.made.sum()), "delivered": float(campaign.trade.sold.sum())}
    return Outcome(tables, campaign.profit, result.bound, result.note, figures)


def schedule(plant: Plant, budget: Budget) -> Outcome:
    """Lists every repeat of the campaign, which leaves its profit as it is."""
    solved = plant.tables["solves"].set_index("stage").loc["plan"].dropna()
    summary = plant.tables["batch_cycle"].drop(columns="bottleneck_hours").to_dict("records")[0]
    figures = {str(name): value for name, value in summary.items() if pd.notna(value)}
    figures["batches"] = plant.tables["batches"]["batch"].nunique()
    bound = float(solved["bound"]) if "bound" in solved else None
    tables = {"schedule": schedule_table(plant)}
    return Outcome(tables, float(solved["objective"]), bound, solved.get("note"), figures)


KIND = Kind(measure=lambda plant: "profit", accept=accept, plan=plan, schedule=schedule, audit=audit)
