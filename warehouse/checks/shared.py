"""Checks across tables, for every kind of plant."""

from warehouse.checks.inspection import Inspection, check
from warehouse.declare import identifier, is_pattern
from warehouse.faults import Fault, listed, nearest, quoted
from warehouse.settings import SETTINGS
from warehouse.tables import INPUTS


@check()
def names_are_known(plant: Inspection) -> None:
    for table in plant.headers:
        for column in INPUTS[table].written:
            if column.names and column.name in plant.headers[table]:
                _check_names(plant, table, column.name, column.names)


def _check_names(plant: Inspection, table: str, column: str, target: str) -> None:
    if target in ("family", "group"):
        source, key = "product_families", target
        problem = f"is not the {target} of any product."
        remedy = f"Name a {target} that {plant.file('products')} gives."
    else:
        source = "stages" if target == "stage" else target
        key = INPUTS[source].key[0]
        problem, remedy = f"is not in {plant.file(source)}.", "Add it there, or correct the name."
    if plant.sound(source):
        known = plant.column(f"SELECT DISTINCT {identifier(key)} FROM {source}")
        # With no stages table, a stage goes by any name.
        if known or target != "stage":
            plant.refuse_unknown(table, column, known, problem, remedy)


@check("units", "changeovers")
def changeover_units_are_known(plant: Inspection) -> None:
    units = plant.column("SELECT unit FROM units")
    patterns = list(filter(is_pattern, plant.column("SELECT DISTINCT unit FROM changeovers")))
    remedy = "Add it there, or leave the cell blank for every unit."
    plant.refuse_unknown("changeovers", "unit", units + patterns, f"is not in {plant.file('units')}.", remedy)


@check("routes", kinds=("continuous", "mill"))
def routes_have_rates(plant: Inspection) -> None:
    plant.require("routes", "rate", "Give the quantity made in an hour as rate, a number above 0.")


@check("orders", "unit_routes")
def ordered_products_have_routes(plant: Inspection) -> None:
    plant.refuse(
        "orders",
        "product",
        """SELECT min(o."row") AS "row", count(*) AS lines FROM orders o
           JOIN product_families p USING (product)
           WHERE p.family IS NOT NULL AND NOT EXISTS (
               FROM routes r WHERE r.product = p.product OR r.family = p.family OR r."group" = p."group")
           GROUP BY p.product""",
        "is ordered but has no route (order lines: {lines}).",
        f"Add a row for it, its family or its group to {plant.file('routes')}.",
    )


@check("unit_changeovers")
def changeovers_are_complete(plant: Inspection) -> None:
    missing = plant.con.execute(
        """SELECT list(unit ORDER BY unit), pairs FROM (
               SELECT unit, list(["from", "to"] ORDER BY "from", "to") AS pairs FROM unit_changeovers
               WHERE cost IS NULL AND "from" IN (SELECT family FROM product_families) AND "to" IS NOT NULL
               GROUP BY unit)
           GROUP BY pairs ORDER BY 1"""
    ).fetchall()
    for units, pairs in missing:
        shown = [f"from {quoted(before)} to {quoted(after)}" for before, after in pairs]
        count = "1 changeover" if len(pairs) == 1 else f"{len(pairs):,} changeovers"
        problem = f"No row matches {count} on {listed([quoted(u) for u in units])}: {listed(shown, most=20)}."
        remedy = 'Add a row for each, with its hours or "forbidden". A last row from * to * covers the rest.'
        plant.faults.append(Fault(plant.file("changeovers"), None, "from, to", None, problem, remedy))


@check()
def pattern_rows_are_reachable(plant: Inspection) -> None:
    for table, key in (("changeovers", 'unit, "from", "to"'), ("families", "family")):
        if plant.sound(table):
            query = f"""SELECT "row", min("row") OVER (PARTITION BY {key}) AS earlier FROM {table}
                        QUALIFY earlier < "row" """
            problem = "The row has the same names as row {earlier}."
            plant.warn(table, None, query, problem, "Only the first of them is used.")


@check("downtime")
def downtime_ends_after_it_starts(plant: Inspection) -> None:
    # A bare end date on the day before the start loads as the very moment of the start.
    query = """SELECT d."row", w.start FROM downtime d JOIN written_downtime w USING ("row")
               WHERE d."end" <= d.start"""
    plant.refuse("downtime", "end", query, "is not after the start, {start}.", "Correct one of the two.")


@check("families")
def cycle_quantities_agree(plant: Inspection) -> None:
    query = 'SELECT "row", cycle_max_quantity AS most FROM families WHERE cycle_min_quantity > most'
    problem = "is above cycle_max_quantity, {most}."
    plant.refuse("families", "cycle_min_quantity", query, problem, "Lower the one or raise the other.")


@check("units")
def running_hours_have_a_family(plant: Inspection) -> None:
    query = 'SELECT "row" FROM units WHERE running_hours > 0 AND running IS NULL'
    remedy = "Name the family under running, or leave both blank."
    plant.refuse("units", "running_hours", query, "is given for a unit with no running family.", remedy)


@check("stock", kinds=("continuous", "batch"))
def stock_is_by_product(plant: Inspection) -> None:
    query = 'SELECT "row" FROM stock WHERE "group" IS NOT NULL AND product IS NULL'
    problem = "is a group, and only mills keep stock by group."
    plant.refuse("stock", "group", query, problem, "Give the stock of each product.")


@check("kind")
def everything_given_is_used(plant: Inspection) -> None:
    kind = plant.settings.values["kind"]
    for key in plant.settings.given:
        if key in SETTINGS and plant.sound(key) and kind not in SETTINGS[key].kinds:
            problem = f"is set, but a {kind} plant does not use this setting."
            plant.warnings.append(plant.settings.fault(key, problem, "It is ignored."))
    for table, file in plant.sources.items():
        if kind not in INPUTS[table].kinds:
            problem = f"A {kind} plant does not use this table."
            plant.warnings.append(Fault(file, None, None, None, problem, "It is checked, then ignored."))


@check("product_families", "families", "changeovers")
def family_names_are_not_slips(plant: Inspection) -> None:
    """Rows that match no family are allowed, but one that is a letter away loses a rule in silence."""
    known = set(plant.column("SELECT DISTINCT family FROM product_families"))
    for table, column in (("families", "family"), ("changeovers", "from"), ("changeovers", "to")):
        query = f'SELECT min("row"), {identifier(column)} FROM {table} GROUP BY ALL ORDER BY 1'
        rows = plant.con.execute(query).fetchall() if table in plant.headers else []
        unnamed = known - {name for _, name in rows}
        bare = {name.lstrip("0"): name for name in unnamed}
        strays = [(row, name) for row, name in rows if name and name not in known and not is_pattern(name)]
        for row, name in strays[:20]:
            if meant := bare.get(name.lstrip("0")) or nearest(
                name, unnamed, cutoff=0.75 if table == "families" else 0.82
            ):
                problem, remedy = (
                    "matches no family, so the row is ignored.",
                    f"Did you mean {quoted(meant)}?",
                )
                plant.warnings.append(Fault(plant.file(table), row, column, name, problem, remedy))
