"""Tables as the sheets of a workbook, quickly and with every text kept as text.

XlsxWriter lays out the workbook, its styles and its headings. It takes many seconds over the million cells
of a large mill, so it writes one blank row of each sheet, and that row is then replaced by the real ones.
"""

import io
import re
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal
from xml.sax.saxutils import escape

import pyarrow as pa
import pyarrow.compute as pc
import xlsxwriter

MOST_ROWS = 1_048_575
LONGEST_TEXT = 32_767
LONGEST_NAME = 31
ROWS_AT_ONCE = 20_000
# The serial number of 1970-01-01.
EPOCH_DAY = 25_569
# Characters that XML cannot hold or would change, and text that looks like their escape.
UNWRITABLE = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4})")
NOT_IN_NAMES = re.compile(r"[\[\]:*?/\\\x00-\x1f\ufffe\uffff]|^'|'$|_(?=x[0-9A-Fa-f]{4})")
HEADING = {"bold": True, "font_color": "#FFFFFF", "bg_color": "#1F3A56", "valign": "vcenter"}
SHADES = {"changeover": "#FFF2CC", "downtime": "#F8D7D4", "idle": "#EDEDED"}


@dataclass(frozen=True)
class Field:
    """A column of a sheet. `form` is the number format of its numbers or times."""

    column: str
    heading: str
    form: str = "General"
    align: Literal["left", "right"] = "left"


@dataclass(frozen=True)
class Sheet:
    name: str
    title: str
    table: pa.Table
    fields: Sequence[Field]


def write_sheets(path: Path, sheets: Sequence[Sheet], footer: str) -> None:
    frame = io.BytesIO()
    with xlsxwriter.Workbook(frame, {"in_memory": True}) as book:
        for sheet, name in zip(sheets, sheet_names([sheet.name for sheet in sheets]), strict=True):
            _lay_out(book, sheet, name, footer)
    parts = {f"xl/worksheets/sheet{number}.xml": sheet for number, sheet in enumerate(sheets, 1)}
    with (
        zipfile.ZipFile(frame) as empty,
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=2) as full,
    ):
        for part in empty.namelist():
            content, filling = empty.read(part), parts.get(part)
            with full.open(part, "w") as file:
                file.writelines(_filled(content, filling) if filling and len(filling.table) else [content])


def sheet_names(wanted: Sequence[str]) -> list[str]:
    """Names that Excel accepts: short, free of some marks, and distinct whatever their case."""
    names, taken = [], {"history"}  # Excel keeps that one for itself.
    for text in wanted:
        number, suffix = 1, ""
        while True:
            # Excel counts in UTF-16.
            stem = text.encode("utf-16-le")[: 2 * (LONGEST_NAME - len(suffix))].decode("utf-16-le", "ignore")
            name = (NOT_IN_NAMES.sub("-", stem.strip()) or "-") + suffix
            if name.casefold() not in taken:
                break
            number += 1
            suffix = f" ({number})"
        taken.add(name.casefold())
        names.append(name)
    return names


def _lay_out(book: Any, sheet: Sheet, name: str, footer: str) -> None:
    rows, last = len(sheet.table), len(sheet.fields) - 1
    if rows > MOST_ROWS:
        raise ValueError(f"A sheet holds {MOST_ROWS:,} rows, and {name} has {rows:,}. Use `lotwright sql`.")
    page = book.add_worksheet(name)
    for at, field in enumerate(sheet.fields):
        # The indent keeps a heading clear of its filter button.
        place = {"align": field.align, "indent": 2 if field.align == "right" else 0}
        page.set_column(at, at, _width(field, sheet.table[field.column]))
        page.write_string(0, at, field.heading, book.add_format(HEADING | place))
        if rows:
            style = {"num_format": field.form, "bottom": 1, "bottom_color": "#D0D5DB", **place}
            page.write_blank(rows, at, None, book.add_format(style))
        if rows and field.column == "kind":
            for kind, shade in SHADES.items():
                rule = {"type": "formula", "criteria": f'=${chr(ord("A") + at)}2="{kind}"'}
                page.conditional_format(
                    1, 0, rows, last, rule | {"format": book.add_format({"bg_color": shade})}
                )
    page.set_row(0, 20)
    page.freeze_panes(1, 0)
    page.autofilter(0, 0, rows, last)
    page.set_landscape()
    page.set_paper(9)  # A4
    page.set_margins(left=0.4, right=0.4)
    page.fit_to_pages(1, 0)
    page.repeat_rows(0)
    page.set_header(f"&L&B{_margin_text(sheet.title)}")
    page.set_footer(f"&L{_margin_text(footer)}&RPage &P of &N")


def _margin_text(text: str) -> str:
    """In a header, & starts a code, [ may continue one, and 255 characters are the most."""
    return UNWRITABLE.sub(" ", text)[:110].replace("&", "&&").replace("&[", "& [")


def _width(field: Field, values: pa.ChunkedArray) -> int:
    if pa.types.is_string(values.type):
        longest = min(pc.max(pc.utf8_length(values)).as_py() or 0, 40)
    elif pa.types.is_timestamp(values.type):
        longest = len(field.form)
    else:
        longest = len(f"{pc.max(pc.abs(values)).as_py() or 0:,.3f}")
    return max(longest + 3, len(field.heading) + 5)


def _filled(content: bytes, sheet: Sheet) -> Iterator[bytes]:
    begin, end = content.rindex(b"<row "), content.index(b"</sheetData>")
    styles = re.findall(r' s="(\d+)"', content[begin:end].decode())
    yield content[:begin]
    for first in range(0, len(sheet.table), ROWS_AT_ONCE):
        rows = sheet.table.slice(first, ROWS_AT_ONCE)
        columns = [_cells(rows[f.column], style) for f, style in zip(sheet.fields, styles, strict=True)]
        lines = enumerate(zip(*columns, strict=True), first + 2)
        yield "".join([f'<row r="{number}">{"".join(cells)}</row>' for number, cells in lines]).encode()
    yield content[end:]


def _cells(values: pa.ChunkedArray, style: str) -> list[str]:
    """Each distinct value is written out once."""
    if pa.types.is_timestamp(values.type):
        values = pc.add(
            pc.divide(values.cast(pa.int64()).cast(pa.float64(), safe=False), 86_400e6), EPOCH_DAY
        )
    coded = values.combine_chunks().dictionary_encode()
    distinct = coded.dictionary.to_pylist()
    if pa.types.is_string(values.type):
        cells = [
            f'<c s="{style}" t="inlineStr"><is><t xml:space="preserve">{_text(text)}</t></is></c>'
            for text in distinct
        ]
    else:
        cells = [f'<c s="{style}"><v>{number!r}</v></c>' for number in distinct]
    cells.append(f'<c s="{style}"/>')
    return [cells[at] for at in coded.indices.fill_null(-1).to_pylist()]


def _text(text: str) -> str:
    return escape(UNWRITABLE.sub(lambda found: f"_x{ord(found[0]):04X}_", text[:LONGEST_TEXT]))
