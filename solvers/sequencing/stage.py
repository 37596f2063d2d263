"""The schedule stage of a mill."""

import pandas as pd

from solvers.contract import Budget, NoPlan, Outcome, Plant, Unsuitable
from solvers.sequencing.from_tables import build_shops
from solvers.sequencing.orders import order_book
from solvers.sequencing.results import schedule_tables
from solvers.sequencing.rule_of_thumb import rule_of_thumb
from solvers.sequencing.shop import GRACE, LATE_CAMPAIGNS, WEIGHTED_LATENESS
from solvers.sequencing.timing import settle

SETTING = "schedule.formulation"


def accept(plant: Plant) -> None:
    if plant.settings[SETTING] not in ("auto", "rule_of_thumb"):
        raise Unsuitable(SETTING, f'"{plant.settings[SETTING]}" is not a known method.', 'Use "auto".')


def measure(plant: Plant) -> str:
    return plant.settings["schedule.objective"].replace("earliness_", "earliness and ").replace("_", " ")


def schedule(plant: Plant, budget: Budget) -> Outcome:
    book = order_book(plant)
    solved = []
    for shop in build_shops(plant, book):
        if (found := settle(shop, rule_of_thumb(shop))) is None:
            raise NoPlan("The rule of thumb breaks a rule.")
        solved.append((shop, found))
    tables = schedule_tables(plant, book, solved)
    figures = {"changeover_hours": sum(found.score.changeover_hours for _, found in solved)}
    return Outcome(tables, _published_objective(plant, tables), figures=figures)


def _published_objective(plant: Plant, tables: dict[str, pd.DataFrame]) -> float:
    """From the published times, which are rounded to the microsecond."""
    objective, campaigns = plant.settings["schedule.objective"], tables["mill_campaigns"]
    if objective == WEIGHTED_LATENESS:
        return float(tables["order_lateness"]["weighted_lateness"].sum())
    after = campaigns.loc[campaigns["named"], "hours_after_due"]
    return float((after > GRACE).sum() if objective == LATE_CAMPAIGNS else after.abs().sum())
