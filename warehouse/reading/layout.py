"""Finds the header and the rows of data among titles, page breaks, footers and empty rows."""

from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from warehouse.faults import MOST_ROWS
from warehouse.reading.headings import Vocabulary
from warehouse.reading.measures import measure_of
from warehouse.reading.sheet import Kind, Report, Sheet, flags

HEADER_WITHIN = 50
FOOTER = (
    r"(printed|generated|exported|created|run) (on|by|at)\b.*|(generated|exported|printed|source|total):.*"
    r"|page \d+( of |/)\d+|\W*end of (report|list|data|file)\W*|\(?\d+ (rows?|records?)\b.*"
)


def find_header(sheet: Sheet, vocabulary: Vocabulary) -> int | None:
    """The header's place among the sheet's rows, unless all are empty."""
    places = np.flatnonzero(_filled(sheet))[:HEADER_WITHIN]
    lines = zip(*(cells.text.take(places).fill_null("").to_pylist() for cells in sheet.columns), strict=True)
    rows = [(vocabulary.score(line), sum(map(bool, line))) for line in lines]
    if not rows:
        return None
    best = max(range(len(rows)), key=rows.__getitem__)
    if rows[best][0] < 2:
        # A matrix or a table of periods names few columns, but is about as wide as any row.
        widest = max(width for _, width in rows)
        wide = [at for at, (_, width) in enumerate(rows) if width >= max(widest - 1, min(widest, 2))]
        needed = sum(column.required for column in vocabulary.table.written)
        if needed > 1 or not rows[best][0]:
            best = max(wide, key=lambda at: rows[at][0])
    return int(places[best])


def lay_out(sheet: Sheet, vocabulary: Vocabulary, report: Report) -> Sheet:
    """The sheet with its header, and only the rows of data."""
    filled = _filled(sheet)
    if sheet.origin == "typed":
        return sheet.keep(filled > 0)
    place = find_header(sheet, vocabulary)
    if place is None:
        raise report.stop("The file is empty.", "Export it again, with the column names in its first row.")
    sheet = replace(sheet, header=sheet.line(place), header_row=int(sheet.rows[place]))
    sheet = replace(sheet, header_kinds=[Kind(cells.kinds[place]) for cells in sheet.columns])
    if filled[:place].any():
        report.guesses["header"] = f"row {sheet.header_row}"
        above = (text for at in np.flatnonzero(filled[:place]) for text in sheet.line(int(at)) if text)
        sheet = replace(sheet, title="\n".join(above))
    width = len(sheet.header) if sheet.widths is None else int(sheet.widths[place])
    kept = (filled > 0) & (np.arange(len(filled)) > place)
    again, rule = kept.copy(), kept & (filled > 0)
    for heading, cells in zip(sheet.header, sheet.columns, strict=True):
        if again.any():
            again &= flags(pc.equal(cells.text, heading)) if heading else ~cells.filled
        if rule.any():
            rule &= cells.matching(r"[-=_+ ]{2,}") | ~cells.filled
    # In a table of one column, a name may be the same as the heading.
    again &= sum(map(bool, sheet.header)) > 1
    report.count(sheet.rows[again], "Rows that repeat the header", "They are left out.")
    kept &= ~again & ~rule
    if place + 1 < len(kept) and (header := _with_units(sheet.header, sheet.line(place + 1), vocabulary)):
        sheet, kept[place + 1] = replace(sheet, header=header), False
    kept &= ~_notes(sheet, kept, filled, again, report)
    sheet = sheet.keep(kept)
    if sheet.widths is not None:
        _check_widths(sheet, sheet.widths, width, vocabulary, report)
    return replace(sheet, header=sheet.header[:width], columns=sheet.columns[:width], widths=None)


def _filled(sheet: Sheet) -> np.ndarray:
    """How many cells of each row hold something."""
    return sum((cells.filled for cells in sheet.columns), np.zeros(len(sheet.rows), np.int32))


def _with_units(header: list[str], below: list[str], vocabulary: Vocabulary) -> list[str] | None:
    """The headings with their units, if the row below them holds those and nothing else."""
    joined, any_unit = [], False
    for heading, cell in zip(header, below, strict=True):
        meaning, unit = vocabulary.meaning(heading), cell.strip("()[] -")
        column = vocabulary.columns.get(meaning.name) if meaning and not meaning.note else None
        if unit and column and column.type == "DOUBLE" and vocabulary.units.fits(unit, measure_of(column)):
            any_unit = True
        elif (unit and (column.type == "VARCHAR" if column else meaning)) or unit[:1].isdigit():
            return None
        joined.append(f"{heading} ({unit})" if unit and column else heading)
    return joined if any_unit else None


def _notes(
    sheet: Sheet, kept: np.ndarray, filled: np.ndarray, again: np.ndarray, report: Report
) -> np.ndarray:
    """Rows of one cell that are no data: a footer, or the title again before a repeated header."""
    notes = np.zeros(len(kept), bool)
    lone = np.flatnonzero(kept & (filled == 1))
    if not len(lone):
        return notes
    titles = set(sheet.title.splitlines())
    full = np.flatnonzero(kept & (filled > 1))
    gaps = np.flatnonzero(filled == 0)
    # Where a row needs several cells, words that stand alone below a gap are not one.
    several = sum(column.required for column in report.table.written) + bool(report.table.one_of) > 1
    below = gaps[gaps > full[-1]] if several and len(full) else gaps[:0]
    for cells in (cells.take(lone) for cells in sheet.columns):
        found = cells.matching(FOOTER) | cells.matching(r"# .*")
        if again.any():
            found |= np.array([text in titles for text in cells.text.to_pylist()])
        if len(below):
            found |= (lone > below[0]) & cells.matching(r".*\pL.* .*\pL.*")
        notes[lone[found]] = True
    report.count(sheet.rows[notes], "Rows that hold only a note", "They are left out.")
    return notes


def _check_widths(
    sheet: Sheet, widths: np.ndarray, width: int, vocabulary: Vocabulary, report: Report
) -> None:
    """Rows at fault are kept, so that the names in them stay known."""
    long = np.zeros(len(widths), bool)
    for cells in sheet.columns[width:]:
        long |= cells.filled
    short = widths < max(at + 1 for at, heading in enumerate(sheet.header) if heading)
    # People, and Excel at times, leave off the blanks at a row's end. A file that is cut off does too.
    needed = {column.name for column in report.table.written if column.required}
    least = max((at + 1 for name, at in vocabulary.match(sheet).places.items() if name in needed), default=1)
    trimmed = short & (widths >= least)
    if len(widths) and trimmed[-1]:
        alike = (widths[:-1] == widths[-1]).any()
        trimmed[-1] = sheet.open_row != sheet.rows[-1] and (alike or trimmed.sum() > 1)
    report.count(sheet.rows[trimmed], "Rows with fewer cells than the header", "Their last cells are blank.")
    uneven = np.flatnonzero(long | (short & ~trimmed))
    for place in uneven[:MOST_ROWS]:
        count = int(widths[place])
        remedy = (
            "Put quotation marks round a cell that holds the separator, such as a number with a comma."
            if long[place]
            else "Add the missing cells, or export the file again if it was cut off."
        )
        problem = f"has {count} {'cell' if count == 1 else 'cells'}, but the header has {width}."
        report.refuse(sheet.rows[place], None, ",".join(sheet.line(place)[:count]), problem, remedy)
    if len(uneven) > MOST_ROWS:
        problem = f"In all, {len(uneven):,} rows do not fit the header."
        report.refuse(None, None, None, problem, "Export the file again.")
        report.sound = False
    elif len(widths) and sheet.open_row == sheet.rows[-1] and len(widths) - 1 not in uneven:
        last = next(text for text in reversed(sheet.line(len(widths) - 1)) if text)
        problem = "ends the file with no line end after it, so it may be cut off."
        report.warn(sheet.open_row, None, last, problem, "It is read as it stands.")
