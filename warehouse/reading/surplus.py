"""Leaves out the rows that would count twice: totals, and copies of other rows."""

from dataclasses import dataclass

import numpy as np

from warehouse.faults import MOST_ROWS
from warehouse.reading.figures import figures
from warehouse.reading.headings import Match
from warehouse.reading.names import key
from warehouse.reading.sheet import Cells, Report, Sheet, distinct

_WORDS = (
    r"(grand |overall |sub ?-?)?totals?|sum|(gesamt|zwischen)?summe|gesamt(ergebnis)?|totaal|totale|totalt"
    r"|total général|summa|suma|razem|celkem|итого|合计|合計"
)
TOTAL = rf"\W*({_WORDS})\W*"
SUBTOTAL = rf"\W*({_WORDS})([ :].*)?|.* (sub ?-?)?total:?"


@dataclass(frozen=True)
class Totals:
    """The rows of a sheet that look like totals."""

    sure: np.ndarray
    # The word in the last row, if that row would also do as the row of something called Total.
    doubtful: str | None
    # The words for a total that other rows use as the name of a product, a unit or the like.
    names: set[str]


def find_totals(sheet: Sheet, match: Match, report: Report) -> Totals:
    count = len(sheet.rows)
    declared = {column.name: column for column in report.table.written}
    # The cells that say what a row is about. A totals row has none but its label.
    telling = {
        name: sheet.columns[place]
        for name, place in match.places.items()
        if name in declared and declared[name].type != "DOUBLE"
    }
    if not telling or not count:
        return Totals(np.zeros(count, bool), None, set())
    told = sum((cells.filled for cells in telling.values()), np.zeros(count, np.int32))
    few = np.flatnonzero(told <= 1)
    sure, doubtful, names = np.zeros(count, bool), None, set()
    attributes = [sheet.columns[place] for place in match.unknown] if report.table.attributes else []
    for cells in sheet.columns:
        name = next((name for name, own in telling.items() if own is cells), None)
        places = few[cells.take(few).matching(SUBTOTAL)]
        # Whether a row with this cell alone would lack something.
        lacking = name is None or any(declared[other].required for other in telling if other != name)
        if lacking:
            sure[places[told[places] == (name is not None)]] = True
        elif count - 1 in places and count > 1:
            last, *beside = (column.take(places[-1:]) for column in (cells, *attributes))
            if last.matching(TOTAL)[0] and not any(other.matching(r".*\pL.*")[0] for other in beside):
                doubtful = last.text[0].as_py()
    for name, cells in telling.items():
        if declared[name].type == "VARCHAR" and name not in ("order", "customer", "campaign"):
            real = cells.matching(TOTAL) & ~sure
            real[-1] &= doubtful is None
            names |= {key(word) for word in cells.text.filter(real).unique().to_pylist()}
    if told[-1] == 0 and _adds_up(sheet, match, report):
        sure[-1] = True
    return Totals(sure, doubtful, names)


def without_totals(sheet: Sheet, match: Match, totals: Totals, names: set[str], report: Report) -> Sheet:
    """`names` are the words for a total that the plant uses as names."""
    dropped = totals.sure.copy()
    # The row that declares a product called Total is needed, whatever its price.
    declares = report.table.name in ("products", "units")
    if totals.doubtful and key(totals.doubtful) not in names:
        dropped[-1] = True
    elif totals.doubtful and len(sheet.rows) > 2 and not declares and _adds_up(sheet, match, report):
        problem = "is a name in this plant, but the row also holds the sum of those above."
        remedy = "Remove the row if it is their total, or move it up if it is not."
        report.refuse(sheet.rows[-1], None, totals.doubtful, problem, remedy)
    report.count(sheet.rows[dropped], "Rows that hold totals", "They are left out.")
    return sheet.keep(~dropped)


def _adds_up(sheet: Sheet, match: Match, report: Report) -> bool:
    """Whether a number in the last row is the sum of its column."""
    numbers = [column.name for column in report.table.written if column.type == "DOUBLE"]
    for place in [match.places[name] for name in numbers if name in match.places] or match.unknown:
        found = figures(sheet.columns[place])
        for values in (found.point, found.comma):
            if values[-1] > 0 and np.isclose(np.nansum(values[:-1]), values[-1], rtol=1e-4):
                return True
    return False


def without_copies(sheet: Sheet, match: Match, report: Report) -> Sheet:
    """In a table with a key, the checks deal with repeats; in one of patterns, the first match counts."""
    table, choice = report.table, report.option("repeated_rows")
    if table.key and "quantity" in match.places and match.unknown and len(sheet.rows):
        _refuse_parts(sheet, match, report)
    if table.key or table.name in ("changeovers", "families") or len(sheet.rows) < 2:
        return sheet
    first = _first_alike(sheet.columns)
    repeats = first < np.arange(len(first))
    copies = np.zeros(len(first), bool)
    if choice == "drop" or (choice is None and "line" in match.places):
        copies = repeats
    elif choice is None:
        copies = _appended(first)
    what = "Rows that repeat an earlier row exactly"
    report.count(sheet.rows[copies], what, 'They are left out as copies; repeated_rows = "keep" keeps them.')
    done = "Each is planned as a further line of its order" if table.name == "orders" else "Each one counts"
    report.count(sheet.rows[repeats & ~copies], what, f'{done}; repeated_rows = "drop" leaves them out.')
    return sheet.keep(~copies)


def _refuse_parts(sheet: Sheet, match: Match, report: Report) -> None:
    """Equal stock in two warehouses would pass for one row given twice."""
    first = _first_alike([sheet.columns[place] for place in match.places.values()])
    whole = _first_alike(sheet.columns)
    for place in np.flatnonzero(whole != whole[first])[:MOST_ROWS]:
        problem = f"The row differs from row {sheet.rows[first[place]]} only in columns that are ignored."
        report.refuse(sheet.rows[place], None, None, problem, "Add the two up in one row, or remove one.")


def note_cancellations(sheet: Sheet, match: Match, report: Report) -> None:
    """An order's status is not read, which matters where it says that the order is off."""
    for place in match.unknown if report.table.name == "orders" else ():
        off = sheet.columns[place].matching("cancell?ed|closed|rejected|deleted|void|storniert")
        done = "They are planned all the same; take them out of the export if they are off."
        report.count(sheet.rows[off], "Rows marked as cancelled or closed", done, sheet.header[place])


def _first_alike(columns: list[Cells]) -> np.ndarray:
    """For each row, the place of the first that has the same cells."""
    groups = np.zeros(len(columns[0].text), np.int64)
    for cells in columns:
        values, places = distinct(cells.text)
        _, first, groups = np.unique(groups * len(values) + places, return_index=True, return_inverse=True)
        if len(first) == len(groups):
            break
    return first[groups]


def _appended(first: np.ndarray) -> np.ndarray:
    """The rows of an export that was pasted below itself, once or more."""
    copies = np.zeros(len(first), bool)
    for size in np.flatnonzero(first[: len(first) // 2 + 1] == 0)[1:50]:
        block, end = first[:size], size
        while block.any() and np.array_equal(first[end : end + size], block):
            end += size
        # Rows may follow the last copy, from an export that has grown since; then it must be no chance.
        if end > size and (end == len(first) or size >= 5):
            copies[size:end] = True
            break
    return copies
