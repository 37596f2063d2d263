"""The schedule stage of a mill."""

import numpy as np
import pandas as pd

from solvers.contract import Budget, Outcome, Plant, Unsuitable
from solvers.sequencing.board import Board
from solvers.sequencing.bounds import has_detours
from solvers.sequencing.from_tables import build_shops
from solvers.sequencing.methods import AUTO, MODELS, RULE_OF_THUMB, solve
from solvers.sequencing.orders import finishing_units, order_book
from solvers.sequencing.previous import previous_runs
from solvers.sequencing.results import schedule_tables
from solvers.sequencing.shop import GRACE, LATE_CAMPAIGNS, WEIGHTED_LATENESS

SETTING = "schedule.formulation"
# The paper's models grow with the pairs of campaigns that can share a line. More take gigabytes.
MOST_PAIRS = 40_000
NAMED_IN_NOTE = 3


def accept(plant: Plant) -> None:
    method, names = plant.settings[SETTING], [AUTO, RULE_OF_THUMB, *MODELS]
    if method not in names:
        raise Unsuitable(SETTING, f'"{method}" is not a known method.', f"Use one of {', '.join(names)}.")
    if method not in MODELS:
        return
    work = order_book(plant).query("made > 0")
    if loose := work["campaign"].isna().sum():
        problem = f'"{method}" sequences named campaigns, and {loose:,} order lines name none.'
        raise Unsuitable(SETTING, problem, 'Fill the campaign column of the orders, or use "auto".')
    routes = plant.tables["unit_routes"]
    routes = routes[routes["unit"].isin(finishing_units(plant)["unit"])]
    sizes = work.merge(routes, on="product").groupby("unit")["campaign"].nunique()
    if (sizes**2).sum() > MOST_PAIRS:
        problem = f'"{method}" cannot hold {work["campaign"].nunique():,} campaigns.'
        raise Unsuitable(SETTING, problem, 'Lower schedule.periods, or use "auto".')


def _refuse_kept_runs(plant: Plant) -> None:
    method, kept = plant.settings[SETTING], plant.tables.get("kept_runs")
    if method in MODELS and method != "cp" and kept is not None and len(kept):
        problem = f'"{method}" cannot hold frozen or pinned runs.'
        raise Unsuitable(
            SETTING, problem, 'Use "auto" or "cp", or do without schedule.frozen_hours and fixed_runs.'
        )


def measure(plant: Plant) -> str:
    return plant.settings["schedule.objective"].replace("earliness_", "earliness and ").replace("_", " ")


def schedule(plant: Plant, budget: Budget) -> Outcome:
    _refuse_kept_runs(plant)
    began, book = budget.now(), order_book(plant)
    shops = build_shops(plant, book)
    # Writing the tables takes about as long as reading them did.
    reserve = min(0.05 + 2 * (budget.now() - began), budget.seconds_left / 4)
    boards = solve(
        shops, plant.settings[SETTING], budget.within(budget.seconds_left - reserve), previous_runs(plant)
    )
    solved = [(board.shop, board.best) for board in boards if board.best]
    tables = schedule_tables(plant, book, solved)
    objective = _published_objective(plant, tables)
    bound = sum(
        min(board.bound, found.score.objective) for board, (_, found) in zip(boards, solved, strict=True)
    )
    late = tables["order_lateness"].query(f"hours_late > {GRACE}")
    figures = {
        "campaigns": len(tables["mill_campaigns"]),
        "late_orders": int(late["order"].nunique()),
        "changeover_cost": sum(found.score.changeover_cost for _, found in solved),
        "changeover_hours": sum(found.score.changeover_hours for _, found in solved),
        "largest_departure": float(np.abs(tables["plan_departures"]["difference"].to_numpy()).max(initial=0)),
    }
    return Outcome(tables, objective, min(bound, objective), _note(book, boards), figures)


def _published_objective(plant: Plant, tables: dict[str, pd.DataFrame]) -> float:
    """From the published times, which are rounded to the microsecond."""
    objective, campaigns = plant.settings["schedule.objective"], tables["mill_campaigns"]
    if objective == WEIGHTED_LATENESS:
        return float(tables["order_lateness"]["weighted_lateness"].sum())
    after = campaigns.loc[campaigns["named"], "hours_after_due"]
    return float((after > GRACE).sum() if objective == LATE_CAMPAIGNS else after.abs().sum())


def _note(book: pd.DataFrame, boards: list[Board]) -> str | None:
    """What the schedule takes for granted of the past, and what a bound above 0 does."""
    lines = [line for board in boards for line in board.shop.lines]
    notes = []
    before = book[book["made_before"] > 0].groupby("piece")["made_before"].sum()
    if len(before):
        parts = [f"{amount:,.6g} of {piece}" for piece, amount in before.head(NAMED_IN_NOTE).items()]
        parts += ["and the rest of made_before in order_lateness"] * (len(before) > NAMED_IN_NOTE)
        notes.append(
            "What the runs under way made before the start counts as made, "
            f"though the orders show it as open: {'; '.join(parts)}."
        )
    if going := [line.name for line in lines if line.made_before]:
        notes.append(
            f"Cycle 1 on {', '.join(going)} goes on from the previous plan, and what it has made counts."
        )
    shops = [board.shop for board in boards if board.bound > 0]
    if any(shop.has_kept for shop in shops):
        notes.append("The bound is for schedules that hold the frozen and pinned runs.")
    if any(shop.groups for shop in shops):
        notes.append("The bound is for the material that this plan makes.")
    if any(map(has_detours, shops)):
        notes.append(
            "The bound assumes that every changeover leads to a run, though a detour through another family "
            "may beat the direct changeover here."
        )
    return " ".join(notes) or None
