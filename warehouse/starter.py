"""Writes an example plant for a planner to start from."""

import csv
import shutil
from datetime import datetime
from pathlib import Path
from typing import Any

from warehouse.faults import BadInput, Fault, listed, suggest
from warehouse.reading.folder import SETTINGS_FILE
from warehouse.tables import INPUTS

EXAMPLES = Path(__file__).parent / "examples"
WORKBOOK = "plant.xlsx"


def example_names() -> list[str]:
    return sorted(path.parent.name for path in EXAMPLES.glob(f"*/{SETTINGS_FILE}"))


def write_example(name: str, folder: Path, workbook: bool = False) -> list[Path]:
    """Returns the files written. Raises BadInput, and never writes into a folder that holds anything."""
    if name not in (names := example_names()):
        remedy = f"{suggest(name, names, '')} Choose from {listed(names, most=50)}.".strip()
        raise BadInput([Fault("--example", None, None, name, "is not an example.", remedy)])
    if folder.is_file() or any(folder.glob("[!.]*")):
        remedy = "Name a new or empty folder."
        raise BadInput([Fault(str(folder), None, None, None, "There is something here already.", remedy)])
    folder.mkdir(parents=True, exist_ok=True)
    tables = [path for table in INPUTS if (path := EXAMPLES / name / f"{table}.csv").exists()]
    copied = [EXAMPLES / name / SETTINGS_FILE, *([] if workbook else tables)]
    written = [Path(shutil.copyfile(path, folder / path.name)) for path in copied]
    return [*written, _write_workbook(tables, folder / WORKBOOK)] if workbook else written


def _write_workbook(tables: list[Path], path: Path) -> Path:
    import xlsxwriter

    # Written through a file of our own, so that a failure is an OSError.
    with path.open("wb") as file, xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        formats = {
            "VARCHAR": book.add_format({"num_format": "@"}),  # So that codes typed later keep their zeros.
            "TIMESTAMP": book.add_format({"num_format": "yyyy-mm-dd"}),
            "moment": book.add_format({"num_format": "yyyy-mm-dd hh:mm"}),
            "header": book.add_format({"bold": True, "bottom": 1}),
        }
        for table in tables:
            _write_sheet(book.add_worksheet(table.stem), table, formats)
    return path


def _write_sheet(sheet: Any, table: Path, formats: dict[str, Any]) -> None:
    types = {column.name: column.type for column in INPUTS[table.stem].columns}
    header, *rows = csv.reader(table.read_text(encoding="utf-8").splitlines())
    sheet.freeze_panes(1, 0)
    for at, name in enumerate(header):
        sql_type, cells = types.get(name, "VARCHAR"), [row[at] for row in rows]
        sheet.set_column(at, at, max(map(len, [name, *cells])) + 3, formats.get(sql_type))
        sheet.write_string(0, at, name, formats["header"])
        for row, cell in enumerate(cells, start=1):
            if cell and sql_type == "TIMESTAMP":
                shown = formats["moment" if ":" in cell else "TIMESTAMP"]
                sheet.write_datetime(row, at, datetime.fromisoformat(cell), shown)
            elif cell and sql_type == "DOUBLE" and not cell.isalpha():
                sheet.write_number(row, at, float(cell))
            elif cell:
                sheet.write_string(row, at, cell, formats["VARCHAR"])
