"""Checks for scenarios, and for a mill's plan."""

from warehouse.checks.inspection import Inspection, check
from warehouse.faults import Fault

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


@check("stages", "unit_routes", "stock", "targets", kinds=MILL)
def stock_and_targets_lie_on_the_path(plant: Inspection) -> None:
    for table in ("stock", "targets"):
        query = f"""SELECT "row", "group" FROM {table} ANTI JOIN unit_routes USING ("group", stage)
                    WHERE "group" IN (SELECT "group" FROM product_families)
                        AND stage IN (SELECT stage FROM stages QUALIFY "row" < max("row") OVER ())"""
        remedy = f"The plan ignores the row; add the route to {plant.file('routes')} if there is one."
        plant.warn(table, "stage", query, "is a stage on which {group} has no route.", remedy)


@check("periods", "targets", "output_caps", kinds=MILL)
def dated_rows_agree(plant: Inspection) -> None:
    for table, key in (("targets", '"group", stage'), ("output_caps", "stage")):
        query = f"""SELECT "row", first("row") OVER same AS earlier
                    FROM {table} JOIN periods ON date >= period_start AND date < period_end
                    WINDOW same AS (PARTITION BY {key}, period ORDER BY "row")
                    QUALIFY quantity <> first(quantity) OVER same"""
        problem = "conflicts with row {earlier}, whose date is in the same period."
        plant.refuse(table, "quantity", query, problem, "Keep one of the two.")


@check("plan.objective", "targets", "products", "stages", "demand", kinds=MILL)
def objective_has_its_data(plant: Inspection) -> None:
    if plant.settings.values["plan.objective"] == "targets":
        if not plant.column("SELECT count(*) FROM targets")[0]:
            problem = "aims at stock targets, but there are none, so the plan only keeps backlog low."
            remedy = f'List them in {plant.file("targets")}, or use "cost".'
            plant.warnings.append(plant.settings.fault("plan.objective", problem, remedy))
        return
    # In a mill of one stage the schedule does not wait for the plan's material.
    query = """SELECT min("row") AS "row", f."group" FROM products JOIN product_families f USING (product)
               WHERE f."group" IN (SELECT "group" FROM demand) AND (SELECT count(*) > 1 FROM stages)
               GROUP BY f."group" HAVING coalesce(max(backlog_cost), 0) = 0 AND max(operating_cost) > 0"""
    problem = "No product of {group} has a backlog cost, so the cheapest plan is to make none of it."
    plant.warn("products", None, query, problem, "Fill in backlog_cost.")


@check("scenarios")
def scenarios_have_probabilities(plant: Inspection) -> None:
    query = """SELECT "row", first("row") OVER same AS earlier FROM scenarios WHERE probability IS NOT NULL
               WINDOW same AS (PARTITION BY scenario ORDER BY "row")
               QUALIFY probability <> first(probability) OVER same"""
    before = len(plant.faults)
    problem = "differs from that of row {earlier}, which is for the same scenario."
    plant.refuse("scenarios", "probability", query, problem, "Give each scenario one probability.")
    query = """SELECT min("row") AS "row" FROM scenarios WHERE scenario IS NOT NULL GROUP BY scenario
               HAVING count(probability) = 0"""
    plant.refuse("scenarios", "scenario", query, "has no probability.", "Give it one above 0 and up to 1.")
    chances = plant.column("SELECT max(probability) FROM scenarios GROUP BY scenario")
    # Thirds written as 0.33 are near enough, and are scaled up.
    if chances and len(plant.faults) == before and abs(sum(chances) - 1) > 0.0101:
        problem = f"The probabilities of the {len(chances):,} scenarios sum to {sum(chances):.6g}."
        fault = Fault(plant.file("scenarios"), None, "probability", None, problem, "Make them sum to 1.")
        plant.faults.append(fault)


@check("scenarios", kinds=("continuous", "batch"))
def scenarios_are_by_product(plant: Inspection) -> None:
    query = 'SELECT "row" FROM scenarios WHERE "group" IS NOT NULL AND product IS NULL'
    problem = "is a group, and only mills plan by group."
    plant.refuse("scenarios", "group", query, problem, "Give the demand for each product.")


@check("scenarios", "periods", "product_families")
def scenario_rows_are_used(plant: Inspection) -> None:
    dated = "FROM scenarios s JOIN periods t ON date >= period_start AND date < period_end"
    query = f"""SELECT min("row") AS "row", count(*) AS rows FROM scenarios
                WHERE date IS NOT NULL AND "row" NOT IN (SELECT "row" {dated})"""
    problem = "is outside the horizon (such rows: {rows})."
    plant.warn("scenarios", "date", query, problem, "They are ignored.")
    query = f"""WITH dated AS (SELECT s.*, period {dated})
                SELECT own."row", min(whole."row") AS other
                FROM dated own JOIN product_families f USING (product)
                JOIN dated whole ON whole.scenario = own.scenario AND whole.period = own.period
                    AND whole."group" = f."group"
                GROUP BY ALL"""
    problem = "is in a group whose whole demand row {other} gives for the same scenario and period."
    plant.refuse("scenarios", "product", query, problem, "Keep the group's row or its products' rows.")


@check("kind", "scenarios", "quota", "scenarios.count", "scenarios.spread", "plan.objective")
def scenario_settings_have_effect(plant: Inspection) -> None:
    values = plant.settings.values
    own, quota = (plant.column(f"SELECT count(*) > 0 FROM {table}")[0] for table in ("scenarios", "quota"))
    quota = quota and values["kind"] != "continuous"
    noisy = values["kind"] == "mill" and values["plan.objective"] != "targets"
    remarks = []
    if own:
        problem = f"is not used, as {plant.file('scenarios')} gives the scenarios."
        drawing = [key for key in ("scenarios.count", "scenarios.spread") if values[key]]
        remarks = [(key, problem, "Remove that file to draw them instead.") for key in drawing]
    elif quota and values["scenarios.spread"]:
        remarks = [("scenarios.spread", "is not used, as demand is drawn from the open quota.", "Remove it.")]
    elif values["scenarios.count"] and not (quota or noisy or values["scenarios.spread"]):
        problem = "draws scenarios that are all alike, as nothing says how demand varies."
        remarks = [("scenarios.count", problem, "Set scenarios.spread, such as 0.2.")]
    plant.warnings += [plant.settings.fault(*remark) for remark in remarks]
