"""The tables, columns and settings of each part of the product.

An area's checks are in the module of the same name in `warehouse.checks`. Reading settings imports
these modules, so they import nothing heavy.
"""

from warehouse.areas import (
    batch,
    continuous,
    continuous_methods,
    files,
    mill_plan,
    mill_schedule,
    reasons,
    shared,
    weeks,
)

AREAS = tuple(
    module.AREA
    for module in (
        shared,
        files,
        continuous,
        continuous_methods,
        mill_plan,
        mill_schedule,
        batch,
        weeks,
        reasons,
    )
)
