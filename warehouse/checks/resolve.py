"""Makes the prepared tables that later checks query, as far as the input allows."""

from functools import cache

from warehouse import prepare
from warehouse.checks.inspection import Inspection, check
from warehouse.declare import identifier
from warehouse.faults import Fault, listed, quoted, suggest
from warehouse.reading import limits
from warehouse.tables import INPUTS, PREPARED


@check("products", "family_by")
def family_by_names_columns(plant: Inspection) -> None:
    columns = plant.headers["products"]
    for name in plant.settings.values["family_by"] or ():
        if name in columns:
            plant.require("products", name, "Fill it in: family_by builds the family's name from it.")
            continue
        given = plant.settings.given["family_by"]
        problem = f"is not a column of {plant.file('products')}."
        remedy = suggest(name, columns, f"Choose from {listed([quoted(c) for c in columns], most=30)}.")
        plant.faults.append(Fault(given.file, given.row, "family_by", name, problem, remedy))
        plant.unsound.add("family_by")


@check()
def mix_limits_name_columns(plant: Inspection) -> None:
    columns = [*plant.headers.get("products", ()), "family", "group"]
    for name in prepare.attributes(plant.con, "mix_limits"):
        if name in columns:
            continue
        if plant.sound("products"):
            problem = f"is not a column of {plant.file('products')}."
            remedy = suggest(name, columns, "Add the attribute there, or remove this column.")
            plant.faults.append(Fault(plant.file("mix_limits"), None, name, name, problem, remedy))
        plant.con.execute(f"ALTER TABLE mix_limits DROP COLUMN {identifier(name)}")
        plant.unsound.add("mix_members")


@check("products", "units", "routes", "family_by")
def the_plant_is_within_limits(plant: Inspection) -> None:
    """Changeovers are worked out for every pair of families on every unit, and costs for every period."""
    products, units = (len(plant.column(f'SELECT "row" FROM {table}')) for table in ("products", "units"))
    periods = plant.settings.values["horizon.periods"] or 1
    if products * periods > limits.PRODUCT_PERIODS:
        problem = f"periods of {products:,} products are past the limit of {limits.PRODUCT_PERIODS:,} in all."
        plant.faults.append(plant.settings.fault("horizon.periods", problem, "Plan fewer or longer periods."))
        plant.unsound.add("horizon.periods")
    if products**2 * units > limits.FAMILY_PAIRS:
        prepare.name_families(plant.con, plant.settings.values)
        routed = " UNION ".join(
            f"SELECT unit, p.family FROM routes JOIN product_families p USING ({identifier(column)})"
            for column in INPUTS["routes"].one_of
        )
        pairs = sum(count**2 for count in plant.column(f"SELECT count(*) FROM ({routed}) GROUP BY unit"))
        if pairs > limits.FAMILY_PAIRS:
            problem = f"The units have {pairs:,} pairs of families, and the limit is {limits.FAMILY_PAIRS:,}."
            remedy = "Gather products into families, with a family column or family_by."
            plant.faults.append(Fault(plant.file("products"), None, None, None, problem, remedy))
            plant.unsound.add("family_by")


@check()
def prepare_tables(plant: Inspection) -> None:
    settings = plant.settings.values
    horizon = ("horizon.hours",) if settings["kind"] == "batch" else ("horizon.period", "horizon.periods")
    needs = {
        "product_families": ("products", "family_by"),
        "unit_routes": ("product_families", "units", "routes"),
        "unit_families": ("unit_routes", "families"),
        "unit_changeovers": ("unit_routes", "changeovers", "stages", "kind"),
        "mix_members": ("product_families", "mix_limits"),
        "periods": ("kind", "start", *horizon),
        "demand": ("periods", "product_families", "orders"),
        "product_periods": ("demand", "period_costs"),
        "stock_limits": ("demand", "stock", "horizon.cover_days"),
    }
    for table, sources in needs.items():
        if not plant.sound(*sources):
            plant.unsound.add(table)
    if unmade := plant.unsound.intersection(needs):
        plant.con.execute(";".join(PREPARED[table].ddl() for table in unmade))
    if plant.sound("product_families"):
        prepare.group_families(plant.con, settings)
    if plant.sound("periods"):
        prepare.lay_out_periods(plant.con, settings)
        # These cost the most, so they wait for a check that lists one among its needs.
        later = ("demand", "product_periods", "stock_limits")
        plant.deferred = dict.fromkeys(later, cache(lambda: prepare.gather_demand(plant.con, settings)))
