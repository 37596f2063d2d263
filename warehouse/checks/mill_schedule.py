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
