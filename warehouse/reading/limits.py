"""The most that is read. Past a limit the input is refused before it can fill the memory."""

from warehouse.faults import BadInput, Fault

FILE_BYTES = 500_000_000
UNPACKED_BYTES = 1_000_000_000
SETTINGS_BYTES = 1_000_000
ROWS = 2_000_000
COLUMNS = 2_000
CELLS = 50_000_000
# Of the prepared tables, which grow as the product of two counts.
FAMILY_PAIRS = 10_000_000
PRODUCT_PERIODS = 10_000_000


def keep_within(file: str, count: int, most: int, what: str) -> None:
    if count > most:
        problem = f"It has {count:,} {what} or more, and the limit is {most:,}."
        raise BadInput([Fault(file, None, None, None, problem, "Leave out what the plan does not need.")])


def keep_shape(file: str, rows: int, columns: int) -> None:
    keep_within(file, rows, ROWS, "rows")
    keep_within(file, columns, COLUMNS, "columns")
    keep_within(file, rows * columns, CELLS, "cells")
