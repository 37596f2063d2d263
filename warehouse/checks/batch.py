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


@check("rules.repeats", "rules.max_repeats", kinds=BATCH)
def repeats_agree(plant: Inspection) -> None:
    fixed, most = (plant.settings.values[key] for key in ("rules.repeats", "rules.max_repeats"))
    if fixed and most and fixed > most:
        problem = f"is above rules.max_repeats, {most}."
        plant.faults.append(
            plant.settings.fault("rules.repeats", problem, "Lower the one or raise the other.")
        )


@check("downtime", "periods", kinds=BATCH)
def no_downtime_breaks_the_cycle(plant: Inspection) -> None:
    query = (
        'SELECT d."row" FROM downtime d JOIN periods t ON d.start < t.period_end AND d."end" > t.period_start'
    )
    problem = (
        "is down during the horizon, which a campaign with a fixed cycle and no waiting cannot allow for."
    )
    remedy = "End the horizon before the stop or start it after, or plan without the unit."
    plant.refuse("downtime", "unit", query, problem, remedy)


@check(kinds=BATCH)
def no_rule_of_other_plants_is_given(plant: Inspection) -> None:
    """A campaign planned without these rules could break them, so a warning would not do."""
    for key, neutral in (("rules.idle", True), ("rules.storage", None), ("rules.max_runs_per_period", None)):
        if key in plant.settings.given and plant.sound(key) and plant.settings.values[key] != neutral:
            plant.faults.append(plant.settings.fault(key, "cannot be kept in a batch plant.", "Remove it."))
    for table, column, test, remedy in (
        ("routes", "yield", "< 1", "Allow for the loss in size_factor and the recipes."),
        ("routes", "min_run_hours", "> 0", "Remove it; a batch takes its route's hours."),
        ("families", "min_run_hours", "> 0", "Remove it; a batch takes its route's hours."),
        ("mix_limits", "max_share", "< 1", "Remove the row, and limit products by max_batches or quota."),
    ):
        if table in plant.sources and plant.sound(table):
            query = f'SELECT "row" FROM {table} WHERE "{column}" {test}'
            plant.refuse(table, column, query, "cannot be kept in a batch plant.", remedy)


@check("unit_routes", "products", kinds=BATCH)
def operating_costs_are_by_product(plant: Inspection) -> None:
    query = """SELECT DISTINCT r."row" FROM routes r
               JOIN unit_routes u ON u.unit = r.unit AND u.own_operating_cost = r.operating_cost
                   AND (u.product = r.product OR u.family = r.family OR u."group" = r."group")
               JOIN products p ON p.product = u.product
               WHERE r.operating_cost <> coalesce(p.operating_cost, 0)"""
    problem = "differs from the product's, but a batch plant pays it once for all stages."
    plant.refuse("routes", "operating_cost", query, problem, f"Give it in {plant.file('products')} alone.")


@check("fixed_runs", kinds=BATCH)
def pins_name_a_product(plant: Inspection) -> None:
    plant.require("fixed_runs", "product", "Name the product of the batch.")
    for column in ("end", "order", "campaign"):
        query = f'SELECT min("row") AS "row" FROM written_fixed_runs WHERE "{column}" IS NOT NULL'
        problem = "is ignored: a batch takes its route's hours, and is made to stock."
        plant.warn("fixed_runs", column, query, problem, "It can be left blank.")


@check("fixed_runs", "unit_routes", "products", "periods", kinds=BATCH)
def pinned_batches_can_be_made(plant: Inspection) -> None:
    outside = "f.start < period_start OR f.start >= period_end"
    query = f'SELECT f."row" FROM fixed_runs f, periods WHERE {outside}'
    plant.warn("fixed_runs", "start", query, "is outside the horizon.", "The row is ignored.")
    pins = f"""(SELECT f.* FROM fixed_runs f, periods WHERE ({outside}) IS NOT true
                AND product IN (SELECT product FROM products) AND unit IN (SELECT unit FROM units))"""
    query = f"""SELECT "row", list(stage ORDER BY stage) AS stages
                FROM {pins} CROSS JOIN (SELECT DISTINCT stage FROM units WHERE stage IS NOT NULL)
                ANTI JOIN unit_routes USING (product, stage) GROUP BY "row" """
    remedy = f"Add one to {plant.file('routes')}, or remove the row."
    plant.refuse("fixed_runs", "product", query, "has no route on stage {stages}.", remedy)
    query = f'SELECT "row", product FROM {pins} ANTI JOIN unit_routes USING (product, unit)'
    plant.refuse("fixed_runs", "unit", query, "has no route for {product}.", remedy)
    query = f"""SELECT f."row", volume / size_factor AS most FROM {pins} f
                JOIN unit_routes USING (product, unit) JOIN units USING (unit)
                WHERE quantity > most * (1 + 1e-7)"""
    problem = "is more than a batch on the unit can hold, {most}."
    plant.refuse("fixed_runs", "quantity", query, problem, "Lower it, or pin several batches.")
    query = f"""SELECT f."row", max_batches FROM {pins} f JOIN products USING (product)
                QUALIFY row_number() OVER (PARTITION BY product ORDER BY f."row") > max_batches"""
    problem = "is pinned more often than its max_batches, {max_batches}."
    plant.refuse("fixed_runs", "product", query, problem, "Each row is a batch of the campaign; remove one.")


@check("changeovers", kinds=BATCH)
def changeover_costs_are_noted(plant: Inspection) -> None:
    query = 'SELECT min("row") AS "row" FROM changeovers WHERE cost > 0'
    problem = "is no part of a batch plant's profit, nor is any other changeover's cost."
    plant.warn("changeovers", "cost", query, problem, "Only their hours count.")


@check("quota", "demand", "periods", kinds=BATCH)
def quotas_cover_the_orders(plant: Inspection) -> None:
    query = """SELECT "row", ordered FROM (
                   SELECT min(q."row") AS "row", q.product, q."group", sum(q.quantity) AS most
                   FROM quota q JOIN periods t ON q.date >= t.period_start AND q.date < t.period_end
                   GROUP BY q.product, q."group") q,
               LATERAL (SELECT sum(quantity) AS ordered FROM demand d
                        WHERE period IS NOT NULL AND (d.product = q.product OR d."group" = q."group"))
               WHERE ordered > most * (1 + 1e-9)"""
    problem = "leaves the horizon's quota below its orders, {ordered}."
    plant.warn("quota", "quantity", query, problem, "The orders are met, and nothing more is sold.")
