"""Checks for a mill's schedule."""

from warehouse.checks.inspection import Inspection, check

MILL = ("mill",)


@check("orders", "unit_routes", "stages", kinds=MILL)
def ordered_products_reach_the_last_stage(plant: Inspection) -> None:
    query = """SELECT min("row") AS "row", last_stage
               FROM orders, (SELECT arg_max(stage, "row") AS last_stage FROM stages)
               WHERE last_stage IS NOT NULL AND product IN (SELECT product FROM unit_routes)
                   AND product NOT IN (SELECT product FROM unit_routes WHERE stage = last_stage)
               GROUP BY product, last_stage"""
    problem = "is ordered but has no route on the last stage, {last_stage}."
    plant.refuse("orders", "product", query, problem, f"Add one to {plant.file('routes')}.")


@check("orders", "schedule.objective", kinds=MILL)
def campaign_objectives_have_campaigns(plant: Inspection) -> None:
    none_named = plant.column("SELECT count(*) > 0 AND count(campaign) = 0 FROM orders")[0]
    if none_named and plant.settings.values["schedule.objective"] in ("late_campaigns", "earliness_lateness"):
        problem = "is measured over named campaigns, but no order names one."
        remedy = f'Fill the campaign column of {plant.file("orders")}, or use "weighted_lateness".'
        plant.faults.append(plant.settings.fault("schedule.objective", problem, remedy))


@check("orders", "product_families", kinds=MILL)
def campaigns_are_of_one_family(plant: Inspection) -> None:
    query = """SELECT min("row") AS "row", family, expected FROM (
                   SELECT o."row", campaign, family,
                       arg_min(family, o."row") OVER (PARTITION BY campaign) AS expected
                   FROM orders o JOIN product_families USING (product) WHERE campaign IS NOT NULL)
               WHERE family <> expected GROUP BY campaign, family, expected"""
    problem = "is a campaign of family {expected}, but this order is of {family}."
    plant.refuse("orders", "campaign", query, problem, "Give each family's orders a campaign of their own.")


@check("families", "schedule.max_cycles", kinds=MILL)
def cycle_rules_have_cycles(plant: Inspection) -> None:
    if plant.settings.values["schedule.max_cycles"] is None:
        query = """SELECT min("row") AS "row" FROM families WHERE warm_up IS NOT NULL
                   OR coalesce(cycle_position, cycle_min_quantity, cycle_max_quantity) IS NOT NULL"""
        problem = "The cycle rules are ignored, because schedule.max_cycles is not set."
        plant.warn("families", None, query, problem, "Set it to schedule in cycles.")


@check("families", "routes", kinds=MILL)
def minimum_runs_are_for_continuous_plants(plant: Inspection) -> None:
    for table in ("families", "routes"):
        query = f'SELECT min("row") AS "row" FROM {table} WHERE min_run_hours > 0'
        problem = "is ignored, because a mill makes its orders and no more."
        plant.warn(table, "min_run_hours", query, problem, "Use cycle_min_quantity to keep campaigns long.")
