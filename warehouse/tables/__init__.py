"""Every table by name: those read from files, those prepared for the solvers, and those published."""

from collections.abc import Iterable
from dataclasses import replace

from warehouse.areas import AREAS
from warehouse.declare import Column, Table, integer
from warehouse.tables import prepared, results

__all__ = ["INPUTS", "PREPARED", "RESULTS", "Column", "Table"]

ROW = integer("row", "The row's number in its file, where the header is row 1.", derived='written."row"')


def _assemble(tables: Iterable[Table], *last: Column) -> dict[str, Table]:
    """The tables, with the columns that areas add to them."""
    assembled = {}
    for table in tables:
        added = [column for area in AREAS for column in area.columns.get(table.name, ())]
        assembled[table.name] = replace(table, columns=(*table.columns, *added, *last))
    return assembled


INPUTS = _assemble((table for area in AREAS for table in area.inputs), ROW)
PREPARED = {table.name: table for table in (*prepared.TABLES, *(t for area in AREAS for t in area.prepared))}
RESULTS = _assemble([*results.TABLES, *(table for area in AREAS for table in area.results)])
