"""Checks for continuous plants. Hard rules that clash are only warned of: the solver finds no plan."""

from warehouse.checks.inspection import Inspection, check
from warehouse.tables import INPUTS

CONTINUOUS = ("continuous",)


@check("products", kinds=CONTINUOUS)
def stock_floors_fit_under_the_ceiling(plant: Inspection) -> None:
    for floor in ("min_stock", "safety_stock", "closing_stock"):
        query = f'SELECT "row", max_stock FROM products WHERE {floor} > max_stock'
        problem = "is above max_stock, {max_stock}."
        if floor != "min_stock" and _has_penalty(plant, floor):
            plant.warn("products", floor, query, problem, "The penalty on the difference cannot be avoided.")
        else:
            remedy = "No plan can keep both; lower the one or raise the other."
            plant.warn("products", floor, query, problem, remedy)


@check("products", "rules.storage", kinds=CONTINUOUS)
def stock_floors_fit_in_storage(plant: Inspection) -> None:
    storage = plant.settings.values["rules.storage"]
    if storage is None or _has_penalty(plant, "storage"):
        return
    hard = [
        "min_stock",
        *(rule for rule in ("safety_stock", "closing_stock") if not _has_penalty(plant, rule)),
    ]
    (needed,) = plant.column(f"SELECT coalesce(sum(greatest({', '.join(hard)})), 0) FROM products")
    if needed > storage * (1 + 1e-9):
        problem = f"is less than the stock that {plant.file('products')} says must be held, {needed:.12g}."
        remedy = "No plan can keep both; raise it, lower the floors, or set penalties.storage."
        plant.warnings.append(plant.settings.fault("rules.storage", problem, remedy))


def _has_penalty(plant: Inspection, rule: str) -> bool:
    """Whether a rule may be priced anywhere. If it is hard in some periods only, the solver decides."""
    return (
        not plant.sound(f"penalties.{rule}", "period_costs")
        or plant.settings.values[f"penalties.{rule}"] is not None
        or bool(plant.column(f"SELECT max({rule}_penalty) FROM period_costs"))
    )


@check("mix_members", kinds=CONTINUOUS)
def mix_limits_match_products(plant: Inspection) -> None:
    query = 'SELECT "row" FROM mix_limits WHERE "row" NOT IN (SELECT "limit" FROM mix_members)'
    remedy = f"It has no effect; compare its values with {plant.file('products')}."
    plant.warn("mix_limits", None, query, "The limit matches no product.", remedy)


@check("period_costs", kinds=CONTINUOUS)
def storage_penalties_name_no_product(plant: Inspection) -> None:
    query = 'SELECT "row" FROM period_costs WHERE product IS NOT NULL AND storage_penalty IS NOT NULL'
    problem = "is given for one product, but all products share the storage."
    plant.refuse("period_costs", "storage_penalty", query, problem, "Move it to a row with no product.")


@check("period_costs", "periods", kinds=CONTINUOUS)
def period_costs_agree(plant: Inspection) -> None:
    for column in INPUTS["period_costs"].written:
        if column.type == "DOUBLE" and column.name in plant.headers.get("period_costs", ()):
            query = f"""SELECT c."row", first(c."row") OVER same AS earlier
                        FROM period_costs c
                        JOIN periods t ON c.date >= t.period_start AND c.date < t.period_end
                        WHERE {column.name} IS NOT NULL
                        WINDOW same AS (PARTITION BY c.product, t.period ORDER BY c."row")
                        QUALIFY {column.name} <> first({column.name}) OVER same"""
            problem = "conflicts with row {earlier}, which is for the same product and period."
            plant.refuse("period_costs", column.name, query, problem, "Keep one of the two values.")
