"""Reads all of a plant's tables, from wherever they are and in whatever form."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pyarrow as pa

from warehouse.declare import Table
from warehouse.faults import BadInput, Fault, listed, quoted
from warehouse.reading import codes
from warehouse.reading.delimited import read_delimited
from warehouse.reading.folder import PARQUET, SETTINGS_FILE, Contents, Source
from warehouse.reading.headings import Match, Vocabulary, mappings, settle
from warehouse.reading.layout import find_header, lay_out
from warehouse.reading.measures import SHARED_SIGNS, Units
from warehouse.reading.names import COST_MATRIX, fold, key
from warehouse.reading.shapes import as_list
from warehouse.reading.sheet import Report, Sheet
from warehouse.reading.surplus import find_totals, note_cancellations, without_copies, without_totals
from warehouse.reading.typed import from_arrow, read_parquet
from warehouse.reading.values import Typed, give_types
from warehouse.reading.workbook import read_sheet
from warehouse.tables import INPUTS

NEVER_EMPTY = ("products", "units", "routes")
COSTS = Table(
    COST_MATRIX,
    "Changeover costs that are kept apart from the hours.",
    tuple(
        replace(column, words=("forbidden",)) if column.name == "cost" else column
        for column in INPUTS["changeovers"].written
        if column.name != "hours"
    ),
)


@dataclass
class Reading:
    """`reports` has every table with a source, and `tables` those that could be read."""

    reports: dict[str, Report] = field(default_factory=dict)
    tables: dict[str, Typed] = field(default_factory=dict)
    # The rows that each query returned.
    fetched: dict[str, pa.Table] = field(default_factory=dict)
    warnings: list[Fault] = field(default_factory=list)


def read_tables(folder: Path, found: Contents, settings: dict[str, Any]) -> Reading:
    """`family_by` in `settings` is changed to the names that its columns have once they are loaded."""
    reading, units = Reading(), Units(settings)
    sheets: dict[str, tuple[Sheet, Match, Vocabulary]] = {}
    reserved = list(settings["family_by"] or ())
    # Mix limits come first, as their headings say which columns of products are attributes.
    for table in sorted((*INPUTS.values(), COSTS), key=lambda table: table.name != "mix_limits"):
        if not (sources := found.tables.get(table.name)):
            continue
        report = reading.reports[table.name] = Report(table, sources[0].label, settings)
        vocabulary = Vocabulary(report, units, reserved if table.name == "products" else ())
        try:
            if len(sources) > 1:
                problem = f"The same table is in {listed([source.label for source in sources[1:]])}."
                raise report.stop(problem, "Keep one of them.")
            sheet = lay_out(_read(folder, sources[0], vocabulary, report, reading), vocabulary, report)
        except BadInput as error:
            report.faults += error.faults
            report.sound = False
            continue
        sheets[table.name] = sheet, vocabulary.match(sheet), vocabulary
        if table.name == "mix_limits":
            reserved += sheet.header
    reports = reading.reports
    totals = {name: find_totals(sheet, match, reports[name]) for name, (sheet, match, _) in sheets.items()}
    names = set().union(*(found.names for found in totals.values()))
    _note_idle_mappings(reading, {name: sheet for name, (sheet, _, _) in sheets.items()}, settings)
    for name in list(sheets):
        (sheet, match, vocabulary), report = sheets.pop(name), reports[name]
        try:
            sheet = without_copies(without_totals(sheet, match, totals[name], names, report), match, report)
            _note_no_rows(sheet, report)
            note_cancellations(sheet, match, report)
            sheet = as_list(sheet, match, vocabulary, report)
        except BadInput as error:
            report.faults += error.faults
            report.sound = False
            continue
        match = vocabulary.match(sheet)
        settle(sheet, match, report)
        reading.tables[name] = give_types(sheet, match, units, report)
    attributes = codes.name_attributes(reading.tables, settings)
    codes.agree(reading.tables, attributes, settings)
    _keep_one_currency(reading)
    if (costs := reading.tables.pop(COST_MATRIX, None)) and "changeovers" in reading.tables:
        _add_costs(reading.tables["changeovers"], costs)
    return reading


def _read(folder: Path, source: Source, vocabulary: Vocabulary, report: Report, reading: Reading) -> Sheet:
    if source.path is None:
        from warehouse.reading.database import fetch  # SQLAlchemy is slow to import.

        rows = reading.fetched[report.table.name] = fetch(folder, report)
        return from_arrow(rows)
    if source.path.suffix.lower() in PARQUET:
        return read_parquet(source.path, report)
    if not source.sheets:
        return read_delimited(source.path, report, vocabulary)
    sheets = {name: read_sheet(source.path, name, report) for name in source.sheets}
    places = {name: find_header(sheet, vocabulary) for name, sheet in sheets.items()}
    scores = {name: vocabulary.score(sheets[name].line(at)) for name, at in places.items() if at is not None}
    fitting = [name for name in scores if scores[name] >= min(2, max(scores.values()))] or source.sheets[:1]
    if len(fitting) > 1:
        problem = f"The table may be on sheet {listed([quoted(name) for name in fitting], last='or')}."
        raise report.stop(
            problem, f"Put it on one, and name that as sheet under [tables.{report.table.name}]."
        )
    if len(sheets) > 1:
        report.guesses["sheet"] = fitting[0]
    return sheets[fitting[0]]


def _note_no_rows(sheet: Sheet, report: Report) -> None:
    if not len(sheet.rows) and report.table.name in NEVER_EMPTY:
        report.refuse(
            None, None, None, "It has column names but no rows.", f"Add the plant's {report.table.name}."
        )
        report.sound = False
    elif not len(sheet.rows) and report.table.name == "orders":
        report.warn(None, None, None, "It has no rows.", "The plan is made for no orders.")


def _note_idle_mappings(reading: Reading, sheets: dict[str, Sheet], settings: dict[str, Any]) -> None:
    """A slip under [columns] would leave an optional column unread."""
    used = {"columns.ignore"}
    for name, sheet in sheets.items():
        report = reading.reports[name]
        headings = {
            key(text)
            for heading in sheet.header
            for text in (heading, *heading.replace("[", "(").split("(")[:1])
        }
        used |= {setting for setting, _, heading in mappings(report) if key(heading) in headings}
    for setting in (name for name in settings if name.startswith("columns.") and name not in used):
        problem, remedy = "No table has the heading that this names.", "It has no effect."
        reading.warnings.append(Fault(SETTINGS_FILE, None, setting, None, problem, remedy))


def _keep_one_currency(reading: Reading) -> None:
    files = {money: table.report for table in reading.tables.values() for money in sorted(table.currencies)}
    named = [money for money in files if not files.keys() & set(SHARED_SIGNS.get(money, ()))]
    if len(named) > 1:
        problem = f"Money is in {listed([f'{money} ({files[money].file})' for money in named])}."
        files[named[-1]].refuse(None, None, None, problem, "Convert it all to one currency.")


def _add_costs(changeovers: Typed, costs: Typed) -> None:
    def pairs(table: Typed) -> list[tuple[str, ...]]:
        blank = pa.nulls(len(table.rows), pa.string())
        columns = [table.values.get(name, blank).fill_null("").to_pylist() for name in ("unit", "from", "to")]
        return list(zip(*columns, strict=True))

    if "cost" in changeovers.values or "cost" not in costs.values:
        problem = f"Costs must be either here or in {changeovers.report.file}."
        return costs.report.refuse(None, None, None, problem, "Keep them in one place.")
    timed = pairs(changeovers)
    spelling = {tuple(map(fold, pair)): pair for pair in timed}
    covered = {*timed, *(("", *pair[1:]) for pair in timed)}
    spelling |= {tuple(map(fold, pair)): pair for pair in covered}
    priced: dict[tuple[str, ...], float | None] = {}
    for row, written, cost in zip(costs.rows, pairs(costs), costs.values["cost"].to_pylist(), strict=True):
        pair = written if written in covered else spelling.get(tuple(map(fold, written)), written)
        if priced.setdefault(pair, cost) != cost or (cost and pair not in covered):
            problem = f"The cost from {quoted(pair[1])} to {quoted(pair[2])} has no hours, or is given twice."
            costs.report.refuse(row, "cost", None, problem, f"Lay it out like {changeovers.report.file}.")
    column = [priced.get(pair, priced.get(("", *pair[1:]))) for pair in timed]
    changeovers.values["cost"] = pa.array(column, pa.float64())
    return None
