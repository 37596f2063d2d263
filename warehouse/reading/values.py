"""Gives each column of a sheet its declared type."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from warehouse.declare import Column, accepted
from warehouse.faults import quoted
from warehouse.reading.dates import Dates
from warehouse.reading.figures import figures
from warehouse.reading.headings import Match
from warehouse.reading.measures import CURRENCIES, BadUnit, Units, factor, measure_of
from warehouse.reading.numbers import Numbers, check_range
from warehouse.reading.sheet import Cells, Field, Kind, Report, Sheet
from warehouse.reading.workbook import NO_RESULT

NOTHING = r"null|none|n/?a|n\.a\.|\\N|[-" + "\u2013\u2014]+"
ERRORS = r"#(N/A|REF!|VALUE!|DIV/0!|NAME\?|NUM!|NULL!|SPILL!|CALC!|NV|BEZUG!|WERT!|#{2,})"


@dataclass
class Typed:
    """A table that is ready to load. A cell that is at fault is null in `values`."""

    report: Report
    rows: np.ndarray
    written: dict[str, Field]
    values: dict[str, pa.Array]
    currencies: set[str]


def give_types(sheet: Sheet, match: Match, units: Units, report: Report) -> Typed:
    declared = {column.name: column for column in report.table.written}
    if report.table.name == "orders" and "quantity" in match.places:
        sheet = _without_cancelled(sheet, sheet.columns[match.places["quantity"]], report)
    aids = {name: sheet.columns[at] for name, at in match.places.items() if name in match.aids}
    written, fields = {}, {}
    for name in (name for name in match.places if name not in aids):
        cells = sheet.columns[match.places[name]]
        field = Field(report, name, cells, sheet.rows, match.notes.get(name, ""), aids.get(f"{name}_unit"))
        if name in declared:
            field = _with_clock(field, aids.get(f"{name}_time"))
            field = _with_title_unit(field, declared[name], sheet.title, units)
            field = _with_blanks(field, declared[name])
        written[name] = field
        fields[name] = without_errors(field) if name in declared else field

    def of_type(sql_type: str) -> list[Field]:
        return [
            field for name, field in fields.items() if name in declared and declared[name].type == sql_type
        ]

    numbers = Numbers(sheet, of_type("DOUBLE"), units)
    dates = Dates(sheet, of_type("TIMESTAMP"), report.settings["start"])
    values = {name: field.cells.text for name, field in fields.items()}
    # Prices may be per the unit of the row's quantity, so they come last.
    for field in sorted(of_type("DOUBLE"), key=lambda field: measure_of(declared[field.name]).of == "money"):
        column = declared[field.name]
        values[field.name] = pa.array(
            check_range(field, column, numbers.read(field, column)), from_pandas=True
        )
        if "currency" in aids and measure_of(column).of == "money":
            named = aids["currency"].text.filter(field.cells.filled).drop_null().unique().to_pylist()
            numbers.currencies |= {CURRENCIES.get(name.lower(), name.upper()) for name in named}
    for field in of_type("TIMESTAMP"):
        moments = dates.read(field, declared[field.name]).astype("datetime64[us]")
        values[field.name] = pa.array(moments, from_pandas=True)
    for field in of_type("VARCHAR"):
        values[field.name] = _text(field, declared[field.name], sheet)
    for name, column in declared.items():
        if column.required and name in written:
            remedy = f"Write {accepted(column)}." if accepted(column) else "Fill it in, or remove the row."
            written[name].refuse(~written[name].cells.filled, "The cell is blank.", remedy)
    # Within a row, faults are listed in the order of the declared columns.
    order = {report.headings.get(name, name): at for at, name in enumerate(declared)}
    report.faults.sort(key=lambda fault: order.get(fault.column or "", -1))
    _note_unit_attributes({name: f for name, f in fields.items() if name not in declared}, units)
    return Typed(report, sheet.rows, written, values, numbers.currencies)


def without_errors(field: Field) -> Field:
    """Refuse the cells that hold one of Excel's errors, in a workbook or in text saved from one."""
    cells = field.cells
    broken = (cells.kinds == Kind.BROKEN) & cells.filled | cells.matching(ERRORS)
    if not broken.any():
        return field
    unworked = cells.matching(re.escape(NO_RESULT)) & broken
    field.refuse(unworked, "is a formula with no stored result.", "Open the workbook in Excel and save it.")
    field.refuse(broken & ~unworked, "is an error, not a value.", "Mend its formula, or type the value.")
    return replace(field, cells=cells.blanked(broken))


def _without_cancelled(sheet: Sheet, quantities: Cells, report: Report) -> Sheet:
    # The others are plainly above 0, or no numbers.
    places = np.flatnonzero(quantities.matching("[^1-9]*|.*[-(\u2212\u2013].*"))
    found, values = figures(quantities.take(places)), np.ones(len(sheet.rows))
    values[places] = np.fmax(found.point, found.comma)
    report.count(sheet.rows[values == 0], "Rows with a quantity of 0", "They are left out.")
    done = "They are left out, and are not taken off any other row."
    report.count(sheet.rows[values < 0], "Rows with a negative quantity, such as returns", done)
    return sheet.keep(~(values <= 0))


def _with_clock(field: Field, clocks: Cells | None) -> Field:
    """Join a column of times to its column of days."""
    if clocks is None:
        return field
    days = pc.replace_substring_regex(field.cells.text, r"[ T]00:00(:00)?$", "")
    joined = pc.coalesce(pc.binary_join_element_wise(days, clocks.text, " "), days)
    return replace(field, cells=Cells.of(joined))


def _with_title_unit(field: Field, column: Column, title: str, units: Units) -> Field:
    """A title such as "Changeovers in minutes" gives the unit of the table's main column."""
    if field.note or field.units or column.name not in ("quantity", "hours", "rate"):
        return field
    for found in re.finditer(r"(?i)[(\[](?:in )?([^)\]]+)[)\]]|\b(?:in|units?:) +([\w/]+)", title):
        unit, measure = found[1] or found[2], measure_of(column)
        if units.fits(unit, measure) and units.measures(unit.partition("/")[0]) == measure.of:
            problem, remedy = f"The title says {quoted(unit)}.", "The column is read in that unit."
            field.report.warn(None, field.name, None, problem, remedy)
            return replace(field, note=unit)
    return field


def _with_blanks(field: Field, column: Column) -> Field:
    """Databases and people write words for a blank. Among names, they may be names."""
    if column.type == "VARCHAR":
        if not column.required and not column.names and column.name != "customer":
            words = field.cells.matching(r"null|n/a|\\N|-+")
            done = "That is read as a name; clear the cells if they are blank."
            field.report.count(field.rows[words], "Rows that hold NULL, n/a or a dash", done, field.name)
        return field
    if column.required:
        return field
    words = field.cells.matching(NOTHING)
    what = "Rows that hold a word or a dash for no value"
    field.report.count(field.rows[words], what, "The cell is read as blank, not as 0.", field.name)
    return replace(field, cells=field.cells.blanked(words))


def _text(field: Field, column: Column, sheet: Sheet) -> pa.Array:
    cells = replace(field.cells, text=pc.replace_substring(field.cells.text, "\xa0", " "))
    if column.words:
        other = cells.filled & ~cells.matching("|".join(column.words))
        field.refuse(other, "is not one of this column's words.", f"Write {accepted(column)}.")
        return pc.utf8_lower(cells.blanked(other).text)
    if column.name in ("customer", "campaign"):
        return cells.text
    remedy = "Format the column as text, and bring the codes in again."
    rounded = cells.matching(r"\d[.,]\d+E\+\d\d")
    if sheet.origin == "workbook":
        rounded |= (cells.kinds == Kind.NUMBER) & cells.matching(r"[1-9]\d{15,}|\de\+\d+")
        field.refuse(cells.kinds == Kind.DATE, "is a date, which Excel may have made of a code.", remedy)
        cells = cells.blanked(cells.kinds == Kind.DATE)
    field.refuse(rounded, "is a long code that has been rounded as a number.", remedy)
    return cells.blanked(rounded).text


def _note_unit_attributes(attributes: dict[str, Field], units: Units) -> None:
    """A product's unit is an attribute like any other, which a planner may not expect."""
    for name in attributes.keys() & {"unit", "uom", "base unit", "unit of measure"}:
        measure, field = measure_of(Column("quantity", "DOUBLE", "")), attributes[name]
        for unit in field.cells.text.drop_null().unique().to_pylist()[:20]:
            try:
                if factor(units.parts(unit, measure), measure) != 1:
                    remedy = f"Numbers here are read in {units.own}, unless their heading names a unit."
                    field.report.warn(None, name, unit, "is an attribute, and converts nothing.", remedy)
            except BadUnit:
                continue
