"""The reader of CSV files."""

import csv
import io
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from warehouse.faults import BadInput, Fault
from warehouse.reading.folder import read_text
from warehouse.reading.sheet import Sheet


def read_csv(path: Path) -> Sheet:
    """Raises BadInput if the file as a whole cannot be read."""
    text, encoding = read_text(path)
    header: list[str] = []
    cells: list[str] = []
    rows, faults = [], []
    row = header_row = 0
    # DuckDB's and Arrow's readers lose the row numbers past an empty or uneven row; this one does not.
    try:
        for row, record in enumerate(csv.reader(io.StringIO(text, newline=""), strict=True), start=1):
            if not "".join(record).strip():
                continue
            if not header:
                header, header_row = [name.strip() for name in record], row
                continue
            if len(record) < len(header) or "".join(record[len(header) :]).strip():
                faults.append(_uneven(path.name, row, record, len(header)))
                record += [""] * len(header)
            cells += record[: len(header)]
            rows.append(row)
    except csv.Error:
        problem = "A quotation mark that opens a cell here does not close at the cell's end."
        remedy = "Close it, or export the file again if it was cut off."
        raise BadInput([Fault(path.name, row + 1, None, None, problem, remedy)]) from None
    if not header:
        remedy = "Export it again, with the column names in its first row."
        raise BadInput([Fault(path.name, None, None, None, "The file is empty.", remedy)])
    if len(header) == 1 and any(mark in header[0] for mark in ";\t"):
        problem, remedy = (
            "has no commas between its column names.",
            "Save the file with commas between cells.",
        )
        raise BadInput([Fault(path.name, header_row, None, header[0], problem, remedy)])
    columns = [_tidy(cells[place :: len(header)]) for place in range(len(header))]
    return Sheet(header, header_row, columns, pa.array(rows, pa.int32()), {"encoding": encoding}, faults)


def _tidy(cells: list[str]) -> pa.Array:
    trimmed = pc.utf8_trim_whitespace(pa.array(cells, pa.string()))
    return pc.if_else(pc.equal(trimmed, ""), None, trimmed)


def _uneven(file: str, row: int, record: list[str], width: int) -> Fault:
    remedy = (
        "Add the missing cells, or export the file again if it was cut off."
        if len(record) < width
        else "Put quotation marks round a cell that holds a comma, and write decimals with a point."
    )
    cells = "1 cell" if len(record) == 1 else f"{len(record)} cells"
    return Fault(file, row, None, ",".join(record), f"has {cells}, but the header has {width}.", remedy)
