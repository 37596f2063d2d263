"""Loads a plant's folder into DuckDB as typed tables, and finds all that is wrong with it."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq

from warehouse.checks import run_checks
from warehouse.checks.inspection import Inspection
from warehouse.declare import Table, identifier, text
from warehouse.faults import Fault, listed
from warehouse.reading.folder import SETTINGS_FILE, Contents, settings_file
from warehouse.reading.plant import Reading, read_tables
from warehouse.reading.values import Typed
from warehouse.settings import inspect_settings
from warehouse.tables import INPUTS
from warehouse.weeks import dated


@dataclass(frozen=True)
class Loaded:
    """What loading found. The settings and tables are fit to plan with only if there are no faults."""

    settings: dict[str, Any]
    faults: list[Fault]
    warnings: list[str]
    sources: dict[str, str]
    guesses: dict[str, dict[str, str]]
    # The rows that each query returned, which no file keeps.
    fetched: dict[str, pa.Table]


def plant_files(folder: Path | str, overrides: Sequence[str] = ()) -> list[Path]:
    """The files that a plant is read from."""
    folder = Path(folder)
    tables = inspect_settings(folder, overrides).contents.tables
    paths = [settings_file(folder), *(source.path for sources in tables.values() for source in sources)]
    return [path for path in dict.fromkeys(paths) if path and path.is_file()]


def keep_fetched(loaded: Loaded, copy: Path) -> None:
    """Add the rows that queries returned to a copy of the plant's files."""
    for table, rows in loaded.fetched.items():
        (copy / "queries").mkdir(exist_ok=True)
        with (copy / "queries" / f"{table}.parquet").open("wb") as file:
            pq.write_table(rows, file, compression="zstd")


def load_plant(
    con: duckdb.DuckDBPyConnection,
    folder: Path | str,
    overrides: Sequence[str] = (),
    week: date | None = None,
    replaced: Mapping[str, Path] | None = None,
) -> Loaded:
    """Create every input table in `con`. Bad input is reported in the result, never raised."""
    folder = Path(folder)
    settings = inspect_settings(folder, overrides, week, replaced)
    found = settings.contents
    reading = read_tables(folder, found, settings.values)
    with _scratch(con) as (scratch, home):
        plant = Inspection(scratch, settings)
        _load(plant, found, reading)
        run_checks(plant)
        for name in dated.SUBJECTS.keys() & plant.headers.keys():
            if plant.sound("periods", name):
                dated.bring_forward(scratch, name, settings)
        for name in plant.headers:
            scratch.execute(f'CREATE OR REPLACE TABLE {home}.{name} AS FROM {name} ORDER BY "row"')
        con.execute(";".join(table.ddl() for name, table in INPUTS.items() if name not in plant.headers))
    reports = {report.file: report for report in reading.reports.values()}

    def placed(faults: list[Fault]) -> list[Fault]:
        return [reports[fault.file].placed(fault) if fault.file in reports else fault for fault in faults]

    faults, warnings = [*settings.faults, *found.faults], [*found.warnings, *reading.warnings]
    for report in reading.reports.values():
        faults += report.faults
        warnings += report.warnings
    faults += placed(plant.faults)
    guesses = {name: report.guesses for name, report in reading.reports.items()}
    return Loaded(
        settings.values,
        # Where there is no plant at all, one fault says so.
        _in_order(faults) if found.tables or settings_file(folder).is_file() else settings.faults,
        [str(warning) for warning in dict.fromkeys([*warnings, *placed(plant.warnings)])],
        {name: report.file for name, report in reading.reports.items()},
        ({SETTINGS_FILE: settings.guesses} if settings.guesses else {}) | guesses,
        reading.fetched,
    )


def _load(plant: Inspection, found: Contents, reading: Reading) -> None:
    absent = []
    for name, table in INPUTS.items():
        report = reading.reports.get(name)
        if report:
            plant.sources[name] = report.file
            plant.reports[name] = report
        if (not report.sound) if report else (name in found.unreadable or table.required):
            plant.unsound.add(name)
        if not report and table.required and name not in found.unreadable:
            either = [listed(table.one_of, last="or")] if table.one_of else []
            columns = ", ".join([*either, *(column.name for column in table.written if column.required)])
            remedy = f"Add it as a file or a sheet, with at least these columns: {columns}."
            plant.faults.append(Fault(plant.file(name), None, None, None, "The table is missing.", remedy))
        if name in reading.tables:
            _load_table(plant, table, reading.tables[name])
        else:
            written = [*(text(column.name, "") for column in table.written), table.columns[-1]]
            absent += [table.ddl(), Table(f"written_{name}", "", tuple(written)).ddl()]
    plant.con.execute(";".join(absent))


def _load_table(plant: Inspection, table: Table, typed: Typed) -> None:
    """Make `written_<table>`, with the cells as text, and the typed table beside it."""
    plant.headers[table.name] = list(typed.written)
    blanks = {column.name: pa.nulls(len(typed.rows), pa.string()) for column in table.written}
    cells = blanks | {name: field.cells.text for name, field in typed.written.items()}
    # No heading starts with a space, so these names are free.
    values = {f" {name}": array for name, array in typed.values.items()}
    plant.con.register(
        f"written_{table.name}", pa.table({**cells, **values, "row": typed.rows.astype("int32")})
    )
    columns = [*table.columns, *(text(name, "An attribute.") for name in typed.values if name not in blanks)]
    chosen = [
        f"CAST({c.derived or (identifier(f' {c.name}') if c.name in typed.values else 'NULL')} AS {c.type})"
        f" AS {identifier(c.name)}"
        for c in columns
    ]
    plant.con.execute(
        f"CREATE TABLE {table.name} AS SELECT {', '.join(chosen)} FROM written_{table.name} written"
    )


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
