"""Which file, sheet or query holds each table."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from warehouse.faults import BadInput, Fault, listed, quoted, suggest
from warehouse.reading.names import COST_MATRIX, key, table_named
from warehouse.reading.package import sheet_names
from warehouse.tables import INPUTS

SETTINGS_FILE = "plant.toml"
TEXT = (".csv", ".tsv", ".tab", ".txt")
WORKBOOKS = (".xlsx", ".xlsm")
PARQUET = (".parquet", ".pq")
# Their error cells cannot be told from blanks, so they are not read.
OTHER_WORKBOOKS = (".xls", ".xlsb", ".ods")


@dataclass(frozen=True)
class Source:
    """`label` is what messages call it. With no path it is a query; with no `sheets`, not a workbook."""

    label: str
    path: Path | None = None
    # The sheets that may hold the table.
    sheets: tuple[str, ...] = ()


@dataclass
class Contents:
    """What a plant's folder holds. More than one source for a table is a fault."""

    tables: dict[str, list[Source]] = field(default_factory=dict)
    # Tables that have a source, but one that cannot be read.
    unreadable: set[str] = field(default_factory=set)
    faults: list[Fault] = field(default_factory=list)
    warnings: list[Fault] = field(default_factory=list)

    def refuse(self, table: str | None, faults: list[Fault]) -> None:
        self.faults += faults
        # A workbook for the whole plant may hold any table.
        self.unreadable |= {table} if table else set(INPUTS)


def settings_file(folder: Path) -> Path:
    """plant.toml, also under the names that Windows gives it."""
    names = (SETTINGS_FILE, f"{SETTINGS_FILE}.txt")
    found = [path for name in names for path in _files(folder) if path.name.lower() == name]
    return folder / SETTINGS_FILE if not found or folder / SETTINGS_FILE in found else found[0]


def contents(folder: Path, settings: Mapping[str, Any]) -> Contents:
    found = Contents()
    named = [table for table in INPUTS if settings.get(f"tables.{table}.file")]
    for table in named:
        _add_named_file(found, folder, table, settings)
    taken = {source.path for sources in found.tables.values() for source in sources}
    strays: list[tuple[str, str]] = []
    for path in _files(folder):
        suffix, own = path.suffix.lower(), table_named(path.stem)
        if suffix in OTHER_WORKBOOKS:
            remedy = "Save it as an Excel Workbook (.xlsx), and remove this file."
            fault = Fault(path.name, None, None, None, "Workbooks in this format are not read.", remedy)
            if own and own not in named:
                found.refuse(own, [fault])
            else:
                found.warnings.append(fault)
        elif suffix in WORKBOOKS and own is None:
            strays += _add_workbook(found, path, settings, named, quiet=path in taken)
        elif suffix not in (*TEXT, *WORKBOOKS, *PARQUET) or path in taken:
            continue
        elif own and own not in named:
            _add_file(found, own, path, path.name, settings)
        elif own or suffix != ".txt":
            strays.append((path.name, path.stem))
    for table in INPUTS:
        sheet = settings.get(f"tables.{table}.sheet")
        if settings.get(f"tables.{table}.query"):
            found.tables.setdefault(table, []).append(Source(f"the {table} query"))
        elif sheet and table not in (*found.tables, *found.unreadable):
            problem, remedy = "is not a sheet of any workbook here.", "Correct the name."
            found.refuse(table, [Fault(SETTINGS_FILE, None, f"tables.{table}.sheet", sheet, problem, remedy)])
    absent = [table for table in (*INPUTS, COST_MATRIX) if table not in found.tables]
    for label, name in strays:
        if table_named(name):
            problem, remedy = "plant.toml names another source for this table.", "This one is ignored."
        else:
            problem = "No table has this name, so it is ignored."
            remedy = suggest(name, absent, "Rename it if it holds one of the plant's tables.")
        found.warnings.append(Fault(label, None, None, None, problem, remedy))
    return found


def replace_source(found: Contents, table: str, path: Path, settings: Mapping[str, Any]) -> None:
    """Read a table from this file, wherever the plant keeps it."""
    if path.suffix.lower() not in (*TEXT, *WORKBOOKS, *PARQUET) or not path.is_file():
        problem = "This kind of file is not read." if path.is_file() else "There is no such file."
        remedy = f"Give a CSV, Excel (.xlsx) or Parquet file that holds the {table} table."
        return found.refuse(table, [Fault(str(path), None, None, None, problem, remedy)])
    # The file may be an edited copy of the plant's workbook, with the sheet that plant.toml names.
    for wanted in (settings, {}):
        other = Contents()
        _add_file(other, table, path, path.name, wanted)
        if not other.faults:
            break
    found.tables |= other.tables
    found.unreadable = (found.unreadable - {table}) | other.unreadable
    found.faults += other.faults
    return None


def _files(folder: Path) -> list[Path]:
    """Less the hidden and lock files of editors."""
    try:
        return sorted(path for path in folder.iterdir() if not path.name.startswith((".", "~")))
    except OSError:
        return []  # Reading the settings reports a folder that cannot be opened.


def _add_named_file(found: Contents, folder: Path, table: str, settings: Mapping[str, Any]) -> None:
    name = settings[f"tables.{table}.file"]
    path = Path(name.replace("\\", "/"))
    if path.is_absolute() or ".." in path.parts:
        problem, remedy = "is outside the plant's folder.", "Put the file, or a link to it, in the folder."
    elif path.suffix.lower() in OTHER_WORKBOOKS:
        problem, remedy = "is in a format that is not read.", "Save it as an Excel Workbook (.xlsx)."
    elif not (folder / path).exists():
        problem = "is not in the plant's folder."
        remedy = suggest(name, [path.name for path in _files(folder)], "Put it there.")
    else:
        return _add_file(found, table, folder / path, path.as_posix(), settings)
    return found.refuse(table, [Fault(SETTINGS_FILE, None, f"tables.{table}.file", name, problem, remedy)])


def _add_file(found: Contents, table: str, path: Path, label: str, settings: Mapping[str, Any]) -> None:
    sheets: list[str] = []
    if path.suffix.lower() in WORKBOOKS:
        try:
            names = sheet_names(path, label)
        except BadInput as error:
            return found.refuse(table, error.faults)
        wanted = settings.get(f"tables.{table}.sheet")
        sheets = [name for name in names if _holds(name, table, wanted)] or ([] if wanted else names)
        if not sheets:
            remedy = f"Set tables.{table}.sheet to {listed([quoted(name) for name in names], last='or')}."
            return found.refuse(
                table, [Fault(label, None, None, wanted, "is not one of its sheets.", remedy)]
            )
        if table == "changeovers":
            for costs in [name for name in names if table_named(name) == COST_MATRIX]:
                sheets = [name for name in sheets if name != costs] or sheets
                found.tables.setdefault(COST_MATRIX, []).append(Source(f"{label} [{costs}]", path, (costs,)))
    return found.tables.setdefault(table, []).append(Source(label, path, tuple(sheets)))


def _add_workbook(
    found: Contents, path: Path, settings: Mapping[str, Any], named: list[str], quiet: bool
) -> list[tuple[str, str]]:
    """Add the sheets that are tables, and return the label and name of each other."""
    try:
        names = sheet_names(path, path.name)
    except BadInput as error:
        found.refuse(None, error.faults)
        return []
    strays = []
    for name in names:
        label = f"{path.name} [{name}]"
        wanted = {table: settings.get(f"tables.{table}.sheet") for table in (*INPUTS, COST_MATRIX)}
        tables = [table for table, sheet in wanted.items() if _holds(name, table, sheet)]
        # A sheet that plant.toml gives to one table is not also the table of its own name.
        tables = [table for table in [t for t in tables if wanted[t]] or tables if table not in named]
        for table in tables:
            found.tables.setdefault(table, []).append(Source(label, path, (name,)))
        if not tables and not quiet:
            strays.append((label, name))
    return strays


def _holds(sheet: str, table: str, wanted: str | None) -> bool:
    return key(sheet) == key(wanted) if wanted else table_named(sheet) == table
