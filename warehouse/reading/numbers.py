"""Reads a table's number columns, in the plant's own units."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from warehouse.declare import Column, accepted
from warehouse.faults import quoted
from warehouse.reading.figures import CLOCK, Figures, figures
from warehouse.reading.measures import BadUnit, Measure, Parts, Units, factor, measure_of
from warehouse.reading.sheet import Field, Kind, Sheet, distinct

# Solvers take larger numbers for infinity.
LARGEST = 1e15
MOST_UNITS = 200


class Numbers:
    """The number columns of one sheet, which share a decimal mark."""

    def __init__(self, sheet: Sheet, fields: Sequence[Field], units: Units) -> None:
        self.sheet, self.units = sheet, units
        self.figures = {field.name: figures(field.cells) for field in fields}
        self.marks = set().union(*(found.marks for found in self.figures.values()))
        self.currencies: set[str] = set()
        # The size of the unit in which each row gives its quantity or rate, once that is read.
        self.row_sizes = np.ones(len(sheet.rows))
        self.sizes_in_rows = False

    def read(self, field: Field, column: Column) -> np.ndarray:
        """NaN for a blank and for a cell that is at fault. The range is not checked yet."""
        found = self.figures[field.name]
        words = field.cells.matching("|".join(column.words)) if column.words else False
        unread = field.cells.filled & np.isnan(found.point) & np.isnan(found.comma) & np.logical_not(words)
        dates = unread & (field.cells.kinds == Kind.DATE)
        field.refuse(unread & ~dates, "is not a number.", f"Write {accepted(column)}.")
        field.refuse(dates, "is a date, which Excel may have made of a number.", "Type the number again.")
        if field.name == "quantity":
            problem = "is in a cell that is merged with the one above, and would count twice."
            field.refuse(field.cells.kinds == Kind.MERGED, problem, "Give each row its own quantity.")
        values = np.where(np.isnan(found.point), found.comma, found.point)
        if (doubtful := found.doubtful).any():
            mark = self._mark(field, found)
            values[doubtful] = (
                np.nan if mark is None else (found.point if mark == "." else found.comma)[doubtful]
            )
            if mark is None:
                place = int(np.argmax(doubtful))
                problem = f"may be {found.point[place]:.15g} or {found.comma[place]:.15g}."
                field.ask(doubtful, problem, field.report.setting("decimal", '"." or ","'))
            elif mark == "," or self.sheet.origin != "comma" or _has(field, doubtful, ",").any():
                field.guess("decimal mark", "point" if mark == "." else "comma")
        elif "," in found.marks:
            field.guess("decimal mark", "comma")
        return self._convert(field, found, values, measure_of(column)) + 0.0

    def _mark(self, field: Field, found: Figures) -> str | None:
        """The decimal mark of cells such as 1.234, unless it is in doubt."""
        report, proof = field.report, found.marks or self.marks
        given = report.option("decimal")
        points = not _has(field, found.doubtful, ",").any()
        # Commas between cells and points in numbers are the plain form, which needs no proof.
        plain = self.sheet.origin in ("comma", "typed") and points and "," not in self.marks
        if plain and not report.own("decimal"):
            if not proof and given is None and _looks_like_thousands(field):
                place, remedy = int(np.argmax(found.doubtful)), report.setting("decimal", '"," if not')
                text = field.cells.text[place].as_py()
                report.warn(field.rows[place], field.name, text, "is read with a decimal point.", remedy)
            return "." if proof or given != "," else None
        if given:
            return given if found.marks <= {given} else None
        return next(iter(proof)) if len(proof) == 1 else None

    def _convert(self, field: Field, found: Figures, values: np.ndarray, measure: Measure) -> np.ndarray:
        priced = measure.of == "money" and "quantity" in measure.per
        filled = ~np.isnan(values)
        if not filled.any() or not (field.note or field.units or any(found.units) or priced):
            return values
        try:
            heading = self.units.parts(field.note, measure)
        except BadUnit as error:
            written = field.report.headings.get(field.name, field.note)
            remedy = f"{error.args[1]} If it is another column, list it in ignore under [columns]."
            field.report.refuse(self.sheet.header_row, field.name, written, error.args[0], remedy)
            return values * np.nan
        if "share" in heading and 0 < values[filled].max() <= 1 and not any(found.units):
            problem = "may be a percentage, as the heading says, or a share of 1."
            field.ask(filled, problem, "Write % in the cells, or take it out of the heading.")
            return values * np.nan
        names, of_row = [""], np.zeros(len(values), np.int64)
        if field.units:
            texts, of_row = distinct(field.units.text)
            names = texts.to_pylist()
        pairs = np.where(filled, found.unit_of * len(names) + of_row, -1)
        result, shown = values * np.nan, []
        for pair in np.unique(pairs[filled])[:MOST_UNITS]:
            rows, own, named = pairs == pair, found.units[pair // len(names)], names[pair % len(names)]
            parts = self._parts(field, rows, measure, heading, named, own)
            if parts is None:
                continue
            if "money" in parts:
                self.currencies.add(str(parts["money"]))
            if measure.of == "quantity" and field.name in ("quantity", "rate"):
                self.row_sizes[rows] = float(parts.get("quantity", 1))
                self.sizes_in_rows |= bool(own or named)
            times = factor(parts, measure)
            result[rows] = _scaled(values[rows], times)
            if times != 1:
                shown.append(own or named or field.note)
            if priced and "quantity" not in parts:
                result[rows] = self._per_quantity(field, rows, result[rows], measure)
        if len(np.unique(pairs[filled])) > MOST_UNITS:
            field.ask(filled, f"is in a column with over {MOST_UNITS} units.", "Write numbers alone.")
        if shown:
            field.guess("unit", ", ".join(dict.fromkeys(shown)))
        return result

    def _parts(
        self, field: Field, rows: np.ndarray, measure: Measure, heading: Parts, named: str, own: str
    ) -> Parts | None:
        """The unit of some rows, from the heading, the unit column and the cell. None after a fault."""
        try:
            in_row = self.units.parts(named, measure)
        except BadUnit as error:
            field.refuse(rows, f"in {quoted(named)} {error.args[0]}", error.args[1])
            return None
        try:
            in_cell = self.units.parts("h" if own == CLOCK else own, measure)
        except BadUnit as error:
            field.refuse(rows, *error.args)
            return None
        clash = any(heading.get(what, size) != size for what, size in in_row.items())
        if clash or (own == CLOCK and (heading | in_row).get("time", 1) != 1):
            problem = f"has two units: {quoted(field.note or named)} and {quoted(named if clash else own)}."
            field.refuse(rows, problem, "Give one.")
            return None
        if field.units and not (named or own or heading) and self._converts(field, measure):
            field.refuse(rows, "has no unit, in a column where units vary.", "Fill in its unit.")
            return None
        return heading | in_row | in_cell

    def _converts(self, field: Field, measure: Measure) -> bool:
        """Whether the unit column names any unit but the plant's."""
        assert field.units
        try:
            named = field.units.text.drop_null().unique().to_pylist()
            return any(factor(self.units.parts(unit, measure), measure) != 1 for unit in named)
        except BadUnit:
            return True

    def _per_quantity(
        self, field: Field, rows: np.ndarray, values: np.ndarray, measure: Measure
    ) -> np.ndarray:
        """Prices that name no unit, in rows whose quantity may not be in the plant's."""
        report, given = field.report, field.report.option("price_unit")
        if given == "row":
            return _tidy(values / self.row_sizes[rows])
        if given:
            try:
                return _scaled(values, factor(self.units.parts(f"/{given}", measure), measure))
            except BadUnit as error:
                report.refuse(None, "price_unit", given, *error.args)
                return values * np.nan
        if (self.row_sizes[rows][values != 0] != 1).any():
            own = self.units.own
            remedy = report.setting("price_unit", f'"{own}" or "row"')
            if self.sizes_in_rows:
                field.ask(
                    rows & (self.row_sizes != 1), f"may be per {own}, or per the row's own unit.", remedy
                )
            else:
                problem = f"The column is read per {own}, although the quantities beside it are not in {own}."
                report.warn(self.sheet.header_row, field.name, None, problem, remedy)
        return values


def check_range(field: Field, column: Column, values: np.ndarray) -> np.ndarray:
    """The values, with NaN for those that the column does not take."""
    large = np.abs(values) > LARGEST
    outside = ~np.isnan(values) & ~large & ~column.range.holds(np.where(large, 0, values))
    field.refuse(large, "is too large.", f"Write a number no larger than {LARGEST:g}.")
    percent = " Write a percentage with its sign, as in 85%." if column.range.most == 1 else ""
    field.refuse(outside, "is out of range.", f"Write {accepted(column)}.{percent}")
    return np.where(large | outside, np.nan, values)


def _has(field: Field, rows: np.ndarray, mark: str) -> np.ndarray:
    return field.cells.take(np.flatnonzero(rows)).matching(f".*[{mark}].*")


def _looks_like_thousands(field: Field) -> bool:
    """950 beside 1.200: no program writes decimals so."""
    return bool(field.cells.matching(r"\d{2,3}").any() and field.cells.matching(r"\d+\.\d\d0").any())


def _scaled(values: np.ndarray, times: Fraction) -> np.ndarray:
    if times == 1:
        return values
    with np.errstate(over="ignore"):
        return _tidy(values * float(times.numerator) / float(times.denominator))


def _tidy(values: np.ndarray) -> np.ndarray:
    """12.3% is 0.123, and not the float next to it."""
    with np.errstate(over="ignore"):
        short = np.round(values, 9)
    return np.where(np.isclose(short, values, rtol=5e-16, atol=0), short, values)
