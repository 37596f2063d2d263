"""Checks for pinned runs, a changeover under way at the start, and rows that the start has passed."""

from warehouse.checks.inspection import Inspection, check
from warehouse.tables import INPUTS
from warehouse.weeks.dated import SUBJECTS, still_in_force
from warehouse.weeks.pins import place_pins
from warehouse.weeks.today import Today

SCHEDULED = ("continuous", "mill")
WRITTEN = 'SELECT "row" FROM written_fixed_runs WHERE'


@check("units")
def opening_changeovers_have_a_family(plant: Inspection) -> None:
    query = 'SELECT "row" FROM units WHERE changeover_hours > 0 AND running IS NULL'
    remedy = "Name the family that it leads to under running, or leave both blank."
    plant.refuse("units", "changeover_hours", query, "is given for a unit with no running family.", remedy)
    query = 'SELECT "row" FROM units WHERE changeover_hours > 0 AND running_hours > 0'
    problem = "is given for a campaign that running_hours says has begun to run."
    plant.refuse("units", "changeover_hours", query, problem, "Leave one of the two blank.")


@check("unit_families", kinds=SCHEDULED)
def opening_changeovers_lead_to_a_route(plant: Inspection) -> None:
    query = """SELECT "row", running FROM units u WHERE changeover_hours > 0
               AND running IN (SELECT family FROM product_families)
               AND NOT EXISTS (FROM unit_families f WHERE f.unit = u.unit AND f.family = u.running)"""
    problem = "is left of a changeover to {running}, which has no route on the unit."
    plant.refuse("units", "changeover_hours", query, problem, "Add the route, or leave the cell blank.")


@check("fixed_runs", kinds=SCHEDULED)
def pins_have_a_start(plant: Inspection) -> None:
    plant.require("fixed_runs", "start", "Say when the run starts.")


@check("fixed_runs", kinds=("continuous",))
def pins_name_a_product_and_a_length(plant: Inspection) -> None:
    plant.require("fixed_runs", "product", "Name the product to make.")
    query = f'{WRITTEN} "end" IS NULL AND quantity IS NULL'
    plant.refuse("fixed_runs", None, query, "The run has no end and no quantity.", "Give one of the two.")
    query = """SELECT f."row", w.start FROM fixed_runs f JOIN written_fixed_runs w USING ("row")
               WHERE f."end" <= f.start"""
    plant.refuse("fixed_runs", "end", query, "is not after the start, {start}.", "Correct one of the two.")
    _ignored(plant, ("order", "campaign"), "a continuous plant makes to stock, so its pins name products")


@check("fixed_runs", kinds=("mill",))
def pins_name_an_order_or_a_campaign(plant: Inspection) -> None:
    query = f'{WRITTEN} "order" IS NULL AND campaign IS NULL'
    plant.refuse("fixed_runs", None, query, "The row names no order or campaign.", "Fill in one of them.")
    query = f'{WRITTEN} "order" IS NOT NULL AND campaign IS NOT NULL'
    problem = "is in a row that already names an order."
    plant.refuse("fixed_runs", "campaign", query, problem, "Leave one of them blank.")
    _ignored(plant, ("product", "end", "quantity"), "in a mill it follows from the order")


def _ignored(plant: Inspection, columns: tuple[str, ...], why: str) -> None:
    for column in columns:
        query = f'SELECT min("row") AS "row" FROM written_fixed_runs WHERE "{column}" IS NOT NULL'
        plant.warn("fixed_runs", column, query, f"is ignored: {why}.", "It can be left blank.")


@check("fixed_runs", "orders", "periods", kinds=("mill",))
def pinned_orders_are_known(plant: Inspection) -> None:
    if "fixed_runs" not in plant.headers:
        return
    for column in ("order", "campaign"):
        # What was pinned in the past may well have left the order book.
        past = f"""SELECT "{column}" FROM fixed_runs GROUP BY ALL
                   HAVING max(start) < (SELECT min(period_start) FROM periods)"""
        known = plant.column(f'SELECT "{column}" FROM orders UNION ({past})')
        problem = f"is not in {plant.file('orders')}."
        plant.refuse_unknown("fixed_runs", column, known, problem, "Correct the name, or remove the row.")
        query = f"""SELECT "row", min("row") OVER (PARTITION BY "{column}") AS earlier FROM fixed_runs
                    WHERE "{column}" IS NOT NULL QUALIFY earlier < "row" """
        plant.refuse("fixed_runs", column, query, "is pinned in row {earlier} too.", "Keep one of the two.")


@check(kinds=SCHEDULED)
def pins_fit(plant: Inspection) -> None:
    """Placing them takes routes, orders, downtime and changeovers that are all without fault."""
    if "fixed_runs" not in plant.headers or plant.faults or plant.unsound or plant.settings.faults:
        return
    if any(report.faults for report in plant.reports.values()):
        return
    placed = place_pins(Today(plant.con, plant.settings.values))
    for tell, remarks in ((plant.refuse, placed.faults), (plant.warn, placed.warnings)):
        for row, column, *texts in remarks:
            problem, remedy = (text.replace("{", "{{").replace("}", "}}") for text in texts)
            tell("fixed_runs", column, f'SELECT {row} AS "row"', problem, remedy)


@check("periods")
def dated_rows_keep_up_with_the_start(plant: Inspection) -> None:
    """A start in mid-period leaves behind the rows that are dated on the period's first day."""
    values = plant.settings.values
    opens = {"month": "date_trunc('month', period_start)", "week": "period_start - INTERVAL 6 DAY"}
    since = "period_start - (period_end - period_start) + INTERVAL 1 SECOND"
    if values["kind"] != "batch":
        since = opens.get(values["horizon.period"], since)
    for table in ("quota", *SUBJECTS):
        if values["kind"] not in INPUTS[table].kinds:
            continue
        rows = f"""SELECT min("row") AS "row", count(*) AS rows FROM {table}, periods
                   WHERE period = 1 AND date < period_start AND date >= {since}"""
        if table in SUBJECTS:
            in_force = f'"row" IN ({still_in_force(table, plant.settings)})'
            problem = "is before the start, in the week or month under way (such rows: {rows})."
            remedy = "They hold for the first period; remove them if they should not."
            plant.warn(table, "date", f"{rows} AND {in_force}", problem, remedy)
            rows += f" AND NOT {in_force}"
            remedy = f"If they hold for the first period, date them {values['start']} in place of its own."
        else:
            remedy = f"Date what is left to sell of them {values['start']}."
        problem = "is just before the start, so it is in no period and is ignored (such rows: {rows})."
        plant.warn(table, "date", rows, problem, remedy)


@check("periods", "purchases", kinds=("mill",))
def purchases_are_yet_to_come(plant: Inspection) -> None:
    query = """SELECT min("row") AS "row", count(*) AS rows FROM purchases, periods
               WHERE period = 1 AND date < period_start"""
    problem = "is before the start, and counts on top of the stock (such rows: {rows})."
    plant.warn("purchases", "date", query, problem, "Remove the rows that the stock table includes.")
