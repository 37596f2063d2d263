"""What every reader returns."""

from dataclasses import dataclass, field

import pyarrow as pa

from warehouse.faults import Fault


@dataclass(frozen=True)
class Sheet:
    """A table as its file has it: all text, with no spaces round a cell and null for a blank one."""

    header: list[str]
    header_row: int
    # One array for each name in the header.
    columns: list[pa.Array]
    # The number of each row in the file, as a spreadsheet would show it.
    rows: pa.Array
    # What the reader worked out for itself, such as the encoding.
    guesses: dict[str, str] = field(default_factory=dict)
    # Rows that do not fit the header. They are kept, so that the names in them stay known.
    faults: list[Fault] = field(default_factory=list)
