"""The reader of Excel sheets.

Calamine reads the values. It gives a blank for an error and for a formula with no result, and nothing of a
cell's format, so those few cells are looked up in the sheet's XML.
"""

import re
import zipfile
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from datetime import date, datetime, time, timedelta
from functools import lru_cache
from itertools import repeat
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from python_calamine import CalamineWorkbook

from warehouse.reading import limits, package
from warehouse.reading.sheet import Cells, Kind, Report, Sheet
from warehouse.reading.typed import as_text, number_text

KINDS = {str: Kind.TEXT, float: Kind.NUMBER, int: Kind.NUMBER, date: Kind.DATE, datetime: Kind.DATE}
BUILT_IN_FORMATS = {"9": "0%", "10": "0.00%", "17": "mmm-yy", "22": "m/d/yy h:mm"}
DAYS_TO_1904 = 1462
NO_RESULT = "=..."

Place = tuple[int, int]


def read_sheet(path: Path, name: str, report: Report) -> Sheet:
    with package.opened(path, report.file) as parts:
        xml = _Xml(parts.read(package.sheet_parts(parts)[name]))
        limits.keep_shape(report.file, *xml.extent())
        # A program that writes formulas and cannot work them out stores 0, and asks Excel to do it.
        stale = _is_set(parts, "calcPr", "fullCalcOnLoad")
        offset = DAYS_TO_1904 if _is_set(parts, "workbookPr", "date1904") else 0
        # Calamine lets go of the interpreter while it parses, so the searches run beside it.
        with ThreadPoolExecutor(1) as pool:
            parsing = pool.submit(_values, path, name, report)
            broken, formats = list(xml.broken(stale)), list(xml.formatted(_telling_formats(parts)))
            report.count(
                np.array(xml.hidden_rows()), "Rows that are hidden or filtered out", "They are read too."
            )
            del xml
    grid, merged = parsing.result()
    changed: dict[int, dict[int, tuple[str, Kind]]] = {}
    for place, form in formats:
        inside = place and place[0] < len(grid) and place[1] < len(grid[0])
        if place and inside and (shown := _shown(grid[place[0]][place[1]], form)):
            changed.setdefault(place[1], {})[place[0]] = shown
    for place, text in broken:
        if place is None:
            raise report.stop(f"A cell holds {text} and no value.", "Mend it in Excel, and save the file.")
        changed.setdefault(place[1], {})[place[0]] = text, Kind.BROKEN
    height = max([len(grid), *(max(rows) + 1 for rows in changed.values())])
    width = max([len(grid[0]) if grid else 0, *(column + 1 for column in changed)])
    limits.keep_shape(report.file, height - 1, width)
    columns = []
    for at in range(width):
        values = [row[at] for row in grid] if grid and at < len(grid[0]) else []
        spans = [(top, bottom) for (top, left), (bottom, _) in merged if left == at and top < bottom]
        columns.append(_cells(values + [""] * (height - len(values)), changed.get(at, {}), spans))
    return Sheet(columns, np.arange(1, height + 1), "workbook", serial_offset=offset)


def _values(path: Path, name: str, report: Report) -> tuple[list[list[Any]], list[tuple[Place, Place]]]:
    try:
        with CalamineWorkbook.from_path(path) as book:
            sheet = book.get_sheet_by_name(name)
            return sheet.to_python(skip_empty_area=False), sheet.merged_cell_ranges or []
    except (KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException:  # A panic in the library is not an Exception.
        raise package.damaged(report.file) from None


def _cells(values: list[Any], changed: dict[int, tuple[str, Kind]], merged: Sequence[Place]) -> Cells:
    if not changed and not merged and set(map(type, values)) == {str}:
        return Cells.of(values)
    objects = np.fromiter(values, object, len(values))
    kinds = np.fromiter(map(KINDS.get, map(type, values), repeat(-1)), np.int8, len(values))
    numbers, others = kinds == Kind.NUMBER, (kinds < 0) | (kinds == Kind.DATE)
    written = lru_cache(maxsize=None, typed=True)(as_text)
    objects[others] = list(map(written, objects[others]))
    digits = number_text(pa.array(objects[numbers].astype(float)))
    objects[numbers] = digits.to_numpy(zero_copy_only=False)
    kinds[kinds < 0] = Kind.TEXT
    for row, (text, kind) in changed.items():
        objects[row], kinds[row] = text, kind
    for top, bottom in merged:
        if top < len(values):
            objects[top + 1 : bottom + 1] = objects[top]
            kinds[top + 1 : bottom + 1] = Kind.MERGED if kinds[top] == Kind.NUMBER else kinds[top]
    return Cells.of(pa.array(objects, pa.string()), kinds)


def _is_set(parts: zipfile.ZipFile, element: str, flag: str) -> bool:
    return any(item.get(flag) in ("1", "true") for item in package.elements(parts, package.BOOK, element))


_WORDS = r'(?:"[^"]*"|\\.| )*'
_LABELLED = re.compile(rf"({_WORDS})(0+|[#0,.]*[#0])({_WORDS})")


def _telling_formats(parts: zipfile.ZipFile) -> dict[int, str]:
    """By style, the formats with which a cell shows more than its value says."""
    if "xl/styles.xml" not in parts.namelist():
        return {}
    own = {f["numFmtId"]: f["formatCode"] for f in package.elements(parts, "xl/styles.xml", "numFmts/numFmt")}
    styles = package.elements(parts, "xl/styles.xml", "cellXfs/xf")
    codes = [(BUILT_IN_FORMATS | own).get(style.get("numFmtId", ""), "").split(";")[0] for style in styles]
    samples = (1.0, date(2027, 1, 1))
    return {
        style: code
        for style, code in enumerate(codes)
        if any((shown := _shown(value, code)) and shown[0] != as_text(value) for value in samples)
    }


@lru_cache(maxsize=256)
def _symbols(code: str) -> str:
    return re.sub(r'"[^"]*"|\\.|\[[^]]*]|general', "", code.lower())


def _shown(value: object, code: str) -> tuple[str, Kind] | None:
    """A value with what its format adds: 85%, 00123, 500 kg, the time 00:00, or a month with no day."""
    symbols = _symbols(code)
    if type(value) is date and "y" in symbols:
        if "h" in symbols:
            return as_text(datetime.combine(value, time())), Kind.DATE
        return (f"{value:%Y-%m}", Kind.DATE) if "d" not in symbols and value.day == 1 else None
    if isinstance(value, bool | timedelta) or not isinstance(value, int | float):
        return None
    if "%" in symbols:
        return f"{value * 100:.15g}%", Kind.NUMBER
    if labelled := _LABELLED.fullmatch(code):
        before, after = (re.sub(r'["\\]', "", words) for words in (labelled[1], labelled[3]))
        digits = len(labelled[2]) if set(labelled[2]) == {"0"} else 0
        return f"{before}{as_text(value).zfill(digits)}{after}", Kind.NUMBER
    return None


class _Xml:
    """Searches a sheet's XML as bytes. Parsing millions of cells in Python would take ten times as long."""

    def __init__(self, data: bytes) -> None:
        self.data = data
        root = re.search(rb"<(\w+:)?worksheet\b", data[:2000])
        self.prefix = (root and root[1]) or b""

    def _find(self, pattern: bytes) -> Iterator[re.Match[bytes]]:
        return re.finditer(re.sub(rb"(</?)(?=[a-z])", rb"\1" + self.prefix, pattern), self.data)

    def _tag(self, inside: int) -> bytes:
        """The tag that holds this position, if it is a cell's."""
        start = self.data.rfind(b"<", 0, inside)
        end = self.data.find(b">", start)
        name = self.data[start + 1 : start + 3 + len(self.prefix)].rstrip(b"> \t\r\n")
        return self.data[start:end] if end >= inside and name == self.prefix + b"c" else b""

    def extent(self) -> Place:
        """Rows under the first, and columns. Formats on empty cells can swell the stated size."""
        stated = next(self._find(rb'<dimension ref="[A-Z]+\d+:([A-Z]+)(\d+)"|<sheetData'), None)
        if stated and stated[1]:
            rows, columns = int(stated[2]) - 1, _column(stated[1]) + 1
            if rows * columns <= limits.CELLS and columns <= limits.COLUMNS:
                return rows, columns
        letters, row = {b"A"}, b"1"
        for cell in self._find(rb'<c [^>]*?\br="([A-Z]+)(\d+)"[^>/]*>\s*<[^/]'):
            letters.add(cell[1])
            row = cell[2]
        return int(row) - 1, max(map(_column, letters)) + 1

    def broken(self, stale: bool) -> Iterator[tuple[Place | None, str]]:
        for error in self._find(rb't="e"[^<>]*>(?:\s*<f[^>]*>(?:[^<]*</f>)?)?\s*(?:<v>([^<]*))?'):
            if tag := self._tag(error.start()):
                yield _place(tag), (error[1] or b"#VALUE!").decode(errors="replace")
        nothing = rb"(<v\s*/>|<v></v>)|</c>" + (rb"|<v>0</v>" if stale else b"")
        for formula in self._find(rb"<f(?:\s[^>]*)?(?:/>|>[^<]*</f>)\s*(?:" + nothing + rb")"):
            tag = self._tag(self.data.rfind(b">", 0, formula.start()))
            # A formula may also give "", which is a blank.
            if not (formula[1] and b't="str"' in tag):
                yield _place(tag), NO_RESULT

    def formatted(self, formats: dict[int, str]) -> Iterator[tuple[Place | None, str]]:
        if formats:
            styles = "|".join(map(str, formats)).encode()
            for cell in self._find(rb' s="(' + styles + rb')"[^>/]*>'):
                yield _place(self._tag(cell.start())), formats[int(cell[1])]

    def hidden_rows(self) -> list[int]:
        if b' hidden="' not in self.data:
            return []
        tags = (row[0] for row in self._find(rb'<row [^>]*hidden="(?:1|true)"[^>/]*>\s*<c[ >]'))
        return [int(number[1]) for tag in tags if (number := re.search(rb' r="(\d+)"', tag))]


_REFERENCE = re.compile(rb'\br="([A-Z]+)(\d+)"')


def _place(tag: bytes) -> Place | None:
    reference = _REFERENCE.search(tag)
    return (int(reference[2]) - 1, _column(reference[1])) if reference else None


@lru_cache(maxsize=4096)
def _column(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters))) - 1
