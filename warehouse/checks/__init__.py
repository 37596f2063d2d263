"""The input checks. Every `@check` in the modules below runs, in the order written."""

from warehouse.checks import (
    batch,
    cells,
    continuous,
    continuous_methods,
    mill_plan,
    mill_schedule,
    resolve,
    shared,
    weeks,
)
from warehouse.checks.inspection import Check, Inspection

# `resolve` makes the prepared tables that the modules after it may query.
MODULES = (cells, resolve, shared, continuous, continuous_methods, mill_plan, mill_schedule, batch, weeks)


def run_checks(plant: Inspection) -> None:
    for module in MODULES:
        for member in vars(module).values():
            if isinstance(member, Check):
                member.run(plant)
    at_fault = {(fault.file, fault.row, fault.column) for fault in plant.faults if fault.row and fault.column}
    plant.warnings = [w for w in plant.warnings if (w.file, w.row, w.column) not in at_fault]
