"""Plain Python values out of tables, with None for a blank."""

from collections.abc import Iterator
from typing import Any

import pandas as pd


def cells(table: pd.DataFrame, *columns: str) -> Iterator[tuple[Any, ...]]:
    """The named columns, row by row. A column that the table lacks is blank."""
    chosen = table.reindex(columns=columns).astype(object)
    return zip(*(chosen[name].to_numpy(na_value=None) for name in columns), strict=True)


def first_given(*values: Any) -> Any:
    return next((value for value in values if value is not None), None)
