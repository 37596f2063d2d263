"""Checks for a mill's plan."""

from warehouse.checks.inspection import Inspection, check

MILL = ("mill",)


@check("stages", "units", kinds=MILL)
def units_have_stages(plant: Inspection) -> None:
    if plant.column("SELECT stage FROM stages"):
        plant.require("units", "stage", f"Give each unit a stage from {plant.file('stages')}.")
        query = 'SELECT "row" FROM stages ANTI JOIN units USING (stage) WHERE stage IS NOT NULL'
        remedy = f"Give it a unit in {plant.file('units')}, or remove it."
        plant.refuse("stages", "stage", query, "has no unit.", remedy)
    else:
        query = (
            'SELECT min("row") AS "row" FROM units WHERE stage <> (SELECT arg_min(stage, "row") FROM units)'
        )
        problem = "is a second stage, but with no stages table all units form one."
        plant.warn("units", "stage", query, problem, "List the stages in stages.csv, in flow order.")


@check("stages", "stock", kinds=MILL)
def stock_has_its_stage(plant: Inspection) -> None:
    query = """SELECT "row" FROM stock WHERE "group" IS NOT NULL AND product IS NULL AND stage IS NULL
               AND EXISTS (FROM stages)"""
    plant.refuse("stock", "stage", query, "A group's stock has no stage.", "Name the stage that made it.")
    query = """SELECT "row" FROM stock WHERE product IS NOT NULL AND stage IN (SELECT stage FROM stages)
               AND stage <> (SELECT arg_max(stage, "row") FROM stages)"""
    problem = "is not the last stage, and stock by product is finished stock."
    plant.refuse("stock", "stage", query, problem, "Give this stock by group and stage.")
