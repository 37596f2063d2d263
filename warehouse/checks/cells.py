"""The checks that follow from a table's declaration: what a row names, and its key."""

from warehouse.checks.inspection import Inspection, check
from warehouse.declare import Table, identifier
from warehouse.faults import listed
from warehouse.tables import INPUTS


@check()
def rows_name_one_thing(plant: Inspection) -> None:
    for name in plant.headers:
        if (columns := INPUTS[name].one_of) and plant.sound(name):
            rows, either = f'SELECT "row" FROM written_{name} WHERE', listed(columns, last="or")
            filled = [f"{identifier(column)} IS NOT NULL" for column in columns]
            first = next(column for column in columns if column in plant.headers[name])
            query = f"{rows} NOT ({' OR '.join(filled)})"
            plant.refuse(name, first, query, f"The row names no {either}.", "Fill in one of them.")
            for place, column in enumerate(columns[1:], start=1):
                query = f"{rows} {filled[place]} AND ({' OR '.join(filled[:place])})"
                problem = f"is in a row that already names a {listed(columns[:place], last='or')}."
                plant.refuse(name, column, query, problem, "Leave one of them blank.")


@check()
def keys_are_unique(plant: Inspection) -> None:
    for name in plant.headers:
        if INPUTS[name].key and plant.sound(name):
            _check_key(plant, INPUTS[name])


def _check_key(plant: Inspection, table: Table) -> None:
    """Leaves the first row of each key, so that later joins double nothing."""
    key = ", ".join(map(identifier, table.key))
    # A row whose key could not be read is at fault already, and is like no other.
    whole = [f"{identifier(c.name)} IS NOT NULL" for c in table.written if c.required and c.name in table.key]
    if table.one_of:
        whole.append(f"coalesce({', '.join(map(identifier, table.one_of))}) IS NOT NULL")
    repeats = f"""SELECT "row", min("row") OVER (PARTITION BY {key}) AS earlier FROM {table.name}
                  WHERE {" AND ".join(whole) or "true"} QUALIFY earlier < "row" """
    if not plant.column(f"{repeats} LIMIT 1"):
        return
    pairs = f"""SELECT r."row", r.earlier FROM ({repeats}) r
                JOIN {table.name} a ON a."row" = r."row" JOIN {table.name} b ON b."row" = r.earlier WHERE"""
    named = listed([column for column in table.key if column in plant.headers[table.name]])
    same = ["true"]
    for column in plant.headers[table.name]:
        equal = f"a.{identifier(column)} IS NOT DISTINCT FROM b.{identifier(column)}"
        problem = f"row {{earlier}}, which has the same {named}."
        remedy = "Keep one of the two rows."
        for blank, opening in (("NOT NULL", "conflicts with"), ("NULL", "The blank conflicts with")):
            written = f'SELECT "row" FROM written_{table.name} WHERE {identifier(column)} IS {blank}'
            query = f'{pairs} {" AND ".join(same)} AND NOT ({equal}) AND r."row" IN ({written})'
            plant.refuse(table.name, column, query, f"{opening} {problem}", remedy)
        same.append(equal)
    query = f"{pairs} {' AND '.join(same)}"
    plant.warn(table.name, None, query, "The row repeats row {earlier}.", "It is counted once.")
    plant.con.execute(f'DELETE FROM {table.name} WHERE "row" IN (SELECT "row" FROM ({repeats}))')
