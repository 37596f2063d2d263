"""Turns a from-to matrix, or a table with a column for each period, into a row for each cell."""

import re
from collections.abc import Mapping
from dataclasses import replace
from datetime import date, timedelta
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from warehouse.faults import quoted
from warehouse.reading import limits
from warehouse.reading.calendar import readings
from warehouse.reading.headings import Match, Vocabulary
from warehouse.reading.names import key
from warehouse.reading.sheet import Cells, Kind, Report, Sheet, flags
from warehouse.reading.surplus import SUBTOTAL

DASH = "[-\u2013\u2014]+"
ZERO = r"0+([.,]0*)?"


def as_list(sheet: Sheet, match: Match, vocabulary: Vocabulary, report: Report) -> Sheet:
    """The sheet itself if it is a list already."""
    columns = vocabulary.columns
    dates = [name for name, column in columns.items() if column.type == "TIMESTAMP"]
    if {"from", "to"} <= columns.keys():
        value = "hours" if "hours" in columns else "cost"
        if len(match.places.keys() & columns.keys() - {"unit"}) < 2:
            return _from_matrix(sheet, match, value, report)
    elif "quantity" in columns and len(dates) == 1 and match.places and dates[0] not in match.places:
        return _from_periods(sheet, match, dates[0], report)
    return sheet


def _from_matrix(sheet: Sheet, match: Match, value: str, report: Report) -> Sheet:
    unit = match.places.get("unit")
    used = [
        at
        for at, cells in enumerate(sheet.columns)
        if at != unit and (sheet.header[at] or cells.filled.any())
    ]
    if len(used) < 2:
        return sheet
    names, *places = used
    corner, _, note = re.sub(r"[)\]]", "", sheet.header[names]).replace("[", "(").partition("(")
    words = re.findall(r"[^\W\d_]+", corner.lower())
    listed_down = {key(name) for name in sheet.columns[names].text.drop_null().unique().to_pylist()}
    if not {"from", "to"} & set(words) and not listed_down & {key(sheet.header[at]) for at in places}:
        return sheet
    if "to" in words and "from" not in words:
        problem = f"The corner says {quoted(sheet.header[names])}, which may mean the rows or the columns."
        remedy = (
            'Write "from/to" there if each row is the family before, or "to/from" if it is the one after.'
        )
        raise report.stop(problem, remedy, sheet.header_row)
    if unnamed := [at for at in places if not sheet.header[at]]:
        problem = f"Column {unnamed[0] + 1} of the matrix has values but no family."
        raise report.stop(problem, "Name it, or remove it.", sheet.header_row)
    turned = "to" in words and words.index("to") < words.index("from")
    down, across = ("to", "from") if turned else ("from", "to")
    report.guesses["layout"] = f"a matrix, with {down} down the side and {across} along the top"
    # "Minutes" may stand in the corner without brackets.
    note = note or next((word for word in words if word in ("min", "mins", "minutes", "days")), "")
    origin = sheet.columns[names].text
    kept = []
    for at in places:
        cells, family = sheet.columns[at], sheet.header[at]
        same = flags(pc.equal(pc.utf8_lower(origin), family.lower())) & (not re.search(r"[*?[]", family))
        free = same & cells.matching(f"{ZERO}|0:00(:00)?|x|n/?a")
        kept.append(cells.filled & ~cells.matching(DASH) & ~free)
    side = {down: names} | ({} if unit is None else {"unit": unit})
    kinds = np.array(sheet.header_kinds)[places] if sheet.header_kinds else Kind.TEXT
    labels = {across: Cells.of([sheet.header[at] for at in places], kinds)}
    return _unfold(sheet, side, places, kept, labels, f"{value} ({note})" if note else value, report)


def _from_periods(sheet: Sheet, match: Match, name: str, report: Report) -> Sheet:
    periods: dict[int, tuple[str, str]] = {}
    for at in match.unknown:
        label, _, unit = re.sub(r"[)\]]", "", sheet.header[at]).replace("[", "(").partition("(")
        if period := _period(label.strip(), report.settings):
            periods[at] = period, unit
    if not periods and not any(re.search(r"\d", sheet.header[at]) for at in match.unknown):
        return sheet
    if "quantity" in match.places and len(periods) < 2:
        return sheet
    for at in (at for at in match.unknown if at not in periods and sheet.columns[at].filled.any()):
        heading, cells = sheet.header[at], sheet.columns[at]
        numbers = (cells.matching(rf"[\d.,' ]+|{DASH}") == cells.filled).all()
        due = at > min(periods, default=len(sheet.header)) or re.search(r"(?i)\d|due|backlog|late", heading)
        if numbers and due and not Cells.of([heading]).matching(SUBTOTAL)[0]:
            remedy = "Write it like 2027-01-04, 2027-W01 or Jan 2027, or list it in ignore under [columns]."
            report.refuse(
                sheet.header_row, f"column {at + 1}", heading, "is not a day, week or month.", remedy
            )
    if not periods:
        return sheet
    report.guesses["layout"] = f"a column for each of {len(periods)} periods"
    places = list(periods)
    kept = [sheet.columns[at].filled & ~sheet.columns[at].matching(DASH) for at in places]
    if report.table.name == "orders":
        kept = [rows & ~sheet.columns[at].matching(ZERO) for rows, at in zip(kept, places, strict=True)]
    labels = {name: Cells.of([period for period, _ in periods.values()])}
    if any(unit for _, unit in periods.values()):
        labels["quantity unit"] = Cells.of([unit for _, unit in periods.values()])
    # A quantity column beside the periods is their sum.
    side = {sheet.header[at]: at for column, at in match.places.items() if column != "quantity"}
    unfolded = _unfold(sheet, side, places, kept, labels, "quantity", report)
    if report.table.name != "orders" or "order" in match.places or "product" not in match.places:
        return unfolded
    product = unfolded.columns[unfolded.header.index(sheet.header[match.places["product"]])].text
    orders = pc.binary_join_element_wise(product.fill_null(""), unfolded.columns[len(side)].text, " ")
    return replace(
        unfolded, header=[*unfolded.header, "order"], columns=[*unfolded.columns, Cells.of(orders)]
    )


def _period(label: str, settings: Mapping[str, Any]) -> str | None:
    """The heading as a date column would take it, if it is a period."""
    start: date = settings["start"]
    length = settings["horizon.period"]
    label = re.sub(
        r"(?i)^(qty|quantity|demand|w/[ce]|week (of|ending|starting))[ _:]+|[ T]00:00(:00)?$", "", label
    )
    if numbered := re.fullmatch(r"(?i)(p|period|day|month|w|wk|week)[ _]?(\d{1,4})", label):
        word, number = numbered[1].lower(), int(numbered[2])
        # "Week 1" may be the plan's or the year's, which is no matter where they are the same.
        fits = start.isocalendar()[1:] == (1, 1) if word[0] == "w" else word != "month" or start.month == 1
        if not (number and fits and length and word[0] in ("p", length[0])):
            return None
        if length == "month":
            year, month = divmod(start.year * 12 + start.month + number - 2, 12)
            return f"{year}-{month + 1:02}"
        return str(start + timedelta(days=number * (7 if length == "week" else 1) - 1))
    # Excel's Jan-27 is a month only in a plan by months.
    if length == "month" and (short := re.fullmatch(r"([^\W\d]+)[- ']+(\d\d)", label)):
        year = start.year // 100 * 100 + int(short[2])
        label = f"{short[1]} {year}" if -1 <= year - start.year <= 5 else label
    return label if readings(label, start.year) else None


def _unfold(
    sheet: Sheet,
    side: dict[str, int],
    places: list[int],
    kept: list[np.ndarray],
    labels: dict[str, Cells],
    value: str,
    report: Report,
) -> Sheet:
    """A row for each kept cell of `places`: the `side` of its row, the `labels` of its column, and it."""
    down, across = np.nonzero(np.column_stack(kept))
    limits.keep_within(report.file, len(down), limits.ROWS, "filled cells")
    block = [sheet.columns[at] for at in places]
    values = Cells(pa.concat_arrays([c.text for c in block]), np.concatenate([c.kinds for c in block]))
    columns = [
        *(sheet.columns[at].take(down) for at in side.values()),
        *(cells.take(across) for cells in labels.values()),
        values.take(across * len(sheet.rows) + down),
    ]
    first = sheet.header_row + 1

    def cell_of(row: int) -> tuple[int, str]:
        if row < first:
            return row, ""
        return int(sheet.rows[down[row - first]]), sheet.header[places[across[row - first]]]

    report.cell_of = cell_of
    report.across = {*labels, value.partition(" ")[0]}
    rows = np.arange(first, first + len(down))
    return replace(sheet, columns=columns, rows=rows, header=[*side, *labels, value], open_row=None)
