"""Checks for batch plants."""

from warehouse.checks.inspection import Inspection, check

BATCH = ("batch",)


@check("units", kinds=BATCH)
def units_have_stages_and_volumes(plant: Inspection) -> None:
    plant.require("units", "stage", "Name each unit's stage; a batch takes one unit of every stage.")
    plant.require("units", "volume", "Give what the unit holds as volume, a number above 0.")


@check("routes", kinds=BATCH)
def routes_have_hours_and_sizes(plant: Inspection) -> None:
    plant.require("routes", "hours", "Give the time that a batch takes as hours, a number above 0.")
    plant.require("routes", "size_factor", "Give the volume of one unit of product, a number above 0.")


@check("orders", "unit_routes", kinds=BATCH)
def ordered_products_pass_every_stage(plant: Inspection) -> None:
    query = """SELECT "row", list(stage ORDER BY stage) AS stages
               FROM (SELECT product, min("row") AS "row" FROM orders GROUP BY product)
               SEMI JOIN unit_routes USING (product)
               CROSS JOIN (SELECT DISTINCT stage FROM units WHERE stage IS NOT NULL)
               ANTI JOIN unit_routes r USING (product, stage)
               GROUP BY "row" """
    problem = "is ordered but has no route on stage {stages}."
    remedy = f"Add one to {plant.file('routes')}; a batch takes one unit of every stage."
    plant.refuse("orders", "product", query, problem, remedy)
