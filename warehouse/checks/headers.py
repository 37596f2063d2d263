"""Matches a file's column names with its table's declaration."""

import pyarrow as pa

from warehouse.checks.inspection import Inspection
from warehouse.declare import Table, column_name
from warehouse.faults import Fault, listed, nearest, quoted
from warehouse.reading.sheet import Sheet


def match_columns(plant: Inspection, table: Table, sheet: Sheet) -> dict[str, pa.Array]:
    """The sheet's columns that the table takes, by their names in it."""

    def fault(column: str, value: str | None, problem: str, remedy: str) -> Fault:
        return Fault(plant.file(table.name), sheet.header_row, column, value, problem, remedy)

    declared = [column.name for column in table.written]
    columns: dict[str, pa.Array] = {}
    for place, (written, cells) in enumerate(zip(sheet.header, sheet.columns, strict=True), start=1):
        name = column_name(written)
        if not name:
            if cells.null_count < len(cells):
                problem = "The column has values but no name."
                plant.faults.append(fault(f"column {place}", None, problem, "Name it, or remove it."))
        elif name in columns:
            plant.faults.append(
                fault(name, written, "names a second column.", "Rename or remove one of them.")
            )
        elif table.attributes and name in table.names and name not in declared:
            plant.faults.append(fault(name, written, "is a name that lotwright uses itself.", "Rename it."))
        else:
            columns[name] = cells

    others = [name for name in columns if name not in declared]
    for choices in [*((c.name,) for c in table.written if c.required), table.one_of]:
        if choices and not columns.keys() & choices:
            like = next(filter(None, (nearest(name, others) for name in choices)), None)
            remedy = f"Add it, or rename {quoted(like)} if that is the one." if like else "Add it."
            plant.faults.append(fault(listed(choices, last="or"), None, "The column is missing.", remedy))
            plant.unsound.add(table.name)
            others = [name for name in others if name != like]

    absent = [name for name in declared if name not in columns]
    for name in others:
        meant = nearest(name, absent, cutoff=0.85 if table.attributes else 0.6)
        if meant or not table.attributes:
            problem = "is read as an attribute." if table.attributes else "is not a column of this table."
            ignored = "" if table.attributes else "It is ignored."
            hint = f"Did you mean {quoted(meant)}?" if meant else ""
            plant.warnings.append(fault(name, name, problem, f"{ignored} {hint}".strip()))
    return {name: cells for name, cells in columns.items() if table.attributes or name in declared}
