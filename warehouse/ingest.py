"""Loads a plant's folder into DuckDB as typed tables, and finds all that is wrong with it."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import duckdb
import pyarrow as pa

from warehouse.checks import run_checks
from warehouse.checks.headers import match_columns
from warehouse.checks.inspection import MOST_ROWS, Inspection
from warehouse.declare import Table, identifier, text
from warehouse.faults import BadInput, Fault, listed, suggest
from warehouse.reading import cells
from warehouse.reading.delimited import read_csv
from warehouse.reading.folder import SETTINGS_FILE, data_files, table_files
from warehouse.reading.sheet import Sheet
from warehouse.settings import inspect_settings
from warehouse.tables import INPUTS

READERS = {".csv": read_csv}
NEVER_EMPTY = ("products", "units", "routes")


@dataclass(frozen=True)
class Loaded:
    """What loading found. The settings and tables are fit to plan with only if there are no faults."""

    settings: dict[str, Any]
    faults: list[Fault]
    warnings: list[str]
    sources: dict[str, str]
    guesses: dict[str, dict[str, str]]


def plant_files(folder: Path | str) -> list[Path]:
    """The files that a plant is read from."""
    folder = Path(folder)
    paths = [folder / SETTINGS_FILE, *(path for found in table_files(folder).values() for path in found)]
    return [path for path in paths if path.is_file()]


def load_plant(
    con: duckdb.DuckDBPyConnection,
    folder: Path | str,
    overrides: Sequence[str] = (),
    week: date | None = None,
) -> Loaded:
    """Create every input table in `con`. Bad input is reported in the result, never raised."""
    folder = Path(folder)
    settings = inspect_settings(folder, overrides, week)
    files = table_files(folder)
    with _scratch(con) as (scratch, home):
        plant = Inspection(scratch, settings, faults=list(settings.faults))
        for table in INPUTS.values():
            _load_table(plant, table, _read(plant, table, files.get(table.name, [])))
        _note_stray_files(plant, folder)
        run_checks(plant)
        for name, table in INPUTS.items():
            if name in plant.headers:
                scratch.execute(f'CREATE OR REPLACE TABLE {home}.{name} AS FROM {name} ORDER BY "row"')
            else:
                con.execute(table.ddl())
    # Where there is no plant at all, one fault says so.
    faults = _in_order(plant.faults) if files or plant_files(folder) else settings.faults
    return Loaded(settings.values, faults, list(map(str, plant.warnings)), plant.sources, plant.guesses)


def _read(plant: Inspection, table: Table, paths: list[Path]) -> Sheet | None:
    def refuse(problem: str, remedy: str) -> None:
        plant.faults.append(Fault(plant.file(table.name), None, None, None, problem, remedy))
        plant.unsound.add(table.name)

    if not paths:
        if table.required:
            either = [listed(table.one_of, last="or")] if table.one_of else []
            columns = [*either, *(column.name for column in table.written if column.required)]
            refuse("The file is missing.", f"Add it, with at least these columns: {', '.join(columns)}.")
        return None
    plant.sources[table.name] = paths[0].name
    if len(paths) > 1:
        refuse(f"The same table is in {listed([path.name for path in paths[1:]])}.", "Keep one file.")
    try:
        sheet = READERS[paths[0].suffix.lower()](paths[0])
    except BadInput as error:
        plant.faults += error.faults
        plant.unsound.add(table.name)
        return None
    plant.guesses[table.name] = sheet.guesses
    plant.faults += sheet.faults[:MOST_ROWS]
    if len(sheet.faults) > MOST_ROWS:
        refuse(f"In all, {len(sheet.faults):,} rows do not fit the header.", "Export the file again.")
    if not len(sheet.rows) and table.name in NEVER_EMPTY:
        refuse("The file has column names but no rows.", f"Add the plant's {table.name}.")
    elif not len(sheet.rows) and table.name == "orders":
        problem, remedy = "The file has no rows.", "The plan is made for no orders."
        plant.warnings.append(Fault(paths[0].name, None, None, None, problem, remedy))
    return sheet


def _load_table(plant: Inspection, table: Table, sheet: Sheet | None) -> None:
    """Make `written_<table>` from the sheet, and the typed table from that."""
    found = match_columns(plant, table, sheet) if sheet else {}
    rows = sheet.rows if sheet else pa.array([], pa.int32())
    blanks = {column.name: pa.nulls(len(rows), pa.string()) for column in table.written}
    plant.con.register(f"written_{table.name}", pa.table({**blanks, **found, "row": rows}))
    if sheet is None:
        plant.con.execute(table.ddl())
        return
    plant.headers[table.name] = list(found)
    columns = [*table.columns, *(text(name, "An attribute.") for name in found if name not in blanks)]
    values = ", ".join(f"{cells.value(column)} AS {identifier(column.name)}" for column in columns)
    kept = _leave_out_empty_orders(plant) if table.name == "orders" else "true"
    plant.con.execute(
        f"CREATE TABLE {table.name} AS SELECT {values} FROM written_{table.name} written WHERE {kept}"
    )


def _leave_out_empty_orders(plant: Inspection) -> str:
    """Warn of order lines for nothing, and return the SQL test that keeps the others."""
    quantity = next(column for column in INPUTS["orders"].columns if column.name == "quantity")
    kept = f"{cells.parsed(quantity)} IS DISTINCT FROM 0"
    if rows := plant.column(f'SELECT "row" FROM written_orders written WHERE NOT ({kept}) ORDER BY "row"'):
        problem = f"Rows with a quantity of 0: {len(rows):,} ({listed(rows)})."
        plant.warnings.append(Fault(plant.file("orders"), None, None, None, problem, "They are left out."))
    return kept


def _note_stray_files(plant: Inspection, folder: Path) -> None:
    absent = [plant.file(name) for name in INPUTS if name not in plant.sources]
    for path in data_files(folder):
        if path.stem.lower() not in INPUTS:
            remedy = suggest(path.name, absent, "Rename it if it holds one of the plant's tables.")
            problem = "No table has this name, so the file is ignored."
            plant.warnings.append(Fault(path.name, None, None, None, problem, remedy))


@contextmanager
def _scratch(con: duckdb.DuckDBPyConnection) -> Iterator[tuple[duckdb.DuckDBPyConnection, str]]:
    """A database in memory for the checks' working tables, and the address of the caller's own."""
    [home] = con.execute("SELECT current_database(), current_schema()").fetchall()
    with con.cursor() as scratch:
        scratch.execute("SET enable_progress_bar = false; ATTACH ':memory:' AS checking; USE checking")
        try:
            yield scratch, ".".join(map(identifier, home))
        finally:
            scratch.execute(f"USE {identifier(home[0])}; DETACH checking")


def _in_order(faults: list[Fault]) -> list[Fault]:
    """By file and row. A row that does not fit its header has shifted cells, which are not judged."""
    uneven = {(fault.file, fault.row) for fault in faults if fault.value and fault.column is None}
    kept = [f for f in dict.fromkeys(faults) if not (f.row and f.column and (f.file, f.row) in uneven)]
    return sorted(kept, key=lambda f: (f.file != SETTINGS_FILE, f.file, f.row or 0))
