"""The reader of CSV, TSV and other text files."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from warehouse.faults import listed, quoted
from warehouse.reading import limits
from warehouse.reading.encoding import decode, file_size
from warehouse.reading.headings import Vocabulary
from warehouse.reading.layout import HEADER_WITHIN
from warehouse.reading.sheet import Cells, Report, Sheet, flags

SEPARATORS = {",": "comma", ";": "semicolon", "\t": "tab", "|": "bar"}
CHUNK_ROWS = 20_000
SIGNATURES = {b"PK\x03\x04": "a workbook or a zip", b"PAR1\x15": "Parquet", b"\xd0\xcf\x11\xe0": "a workbook"}


def read_delimited(path: Path, report: Report, vocabulary: Vocabulary) -> Sheet:
    text = _text(path, report)
    limits.keep_within(report.file, max(text.count("\n"), text.count("\r")) - 1, limits.ROWS, "rows")
    # Excel's own way to name the separator. The line stays, empty, so that rows keep their numbers.
    if stated := re.match(r'"?sep=([^"\r\n])"?[,;\t ]*(?=[\r\n]|$)', text, re.IGNORECASE):
        separator, text = stated[1], text[stated.end() :]
    else:
        separator = (report.option("separator") or "").replace("tab", "\t") or _separator(text, vocabulary)
    report.guesses["separator"] = SEPARATORS.get(separator, separator)
    records = _records(text, separator, report)
    widths = records.value_lengths().to_numpy()
    width = int(widths.max(initial=0))
    limits.keep_shape(report.file, len(records) - 1, width)
    starts, values = records.offsets.to_numpy()[:-1], records.values
    if '="' in text or '=""' in text:
        # Exports write ="00123" so that Excel keeps the zeros.
        values = pc.replace_substring_regex(values, r'^="([^"]*)"$', r"\1")
    if '"' in text:
        _refuse_swallowed_rows(values, starts, separator, report)
    columns = [Cells.of(values.take(pa.array(starts + at, mask=widths <= at))) for at in range(width)]
    return Sheet(
        columns,
        np.arange(1, len(records) + 1),
        "comma" if separator == "," else "text",
        widths=widths,
        open_row=None if text.endswith(("\n", "\r")) else len(records),
    )


def _text(path: Path, report: Report) -> str:
    file_size(path, report.file, limits.FILE_BYTES)
    data = path.read_bytes()
    for signature, form in SIGNATURES.items():
        if data.startswith(signature):
            raise report.stop(f"The file is {form}, not text.", "Give it the ending of its own format.")
    decoded = decode(data, report.file, report.option("encoding"))
    report.guesses["encoding"] = decoded.encoding
    if decoded.doubtful:
        words = listed([quoted(word) for word in decoded.doubtful], most=3)
        problem = f"The file is not UTF-8, and is read as Western European (cp1252): {words}."
        report.warn(None, None, None, problem, "If that is misspelt, set encoding in plant.toml.")
    return decoded.text


def _reader(text: str, separator: str, strict: bool = True) -> Iterator[list[str]]:
    # DuckDB's and Arrow's readers lose the row numbers past an empty or uneven row; this one does not.
    lines = re.finditer(r"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+", text) if len(text) > 50_000_000 else None
    # StringIO is quicker, but takes four bytes for each letter.
    source = io.StringIO(text, newline="") if lines is None else (line[0] for line in lines)
    return csv.reader(source, delimiter=separator, strict=strict, skipinitialspace=True)


def _separator(text: str, vocabulary: Vocabulary) -> str:
    """The one that shows the most column names, or else cuts the most rows into as many cells."""
    head = text[:200_000]

    def fit(separator: str) -> tuple[int, int, int]:
        rows: list[list[str]] = []
        with suppress(csv.Error):
            rows.extend(islice(filter(any, _reader(head, separator, strict=False)), HEADER_WITHIN))
        widths = Counter(len(row) for row in rows if len(row) > 1)
        width, alike = max(widths.items(), key=lambda item: item[::-1], default=(1, 0))
        known = max((vocabulary.score(row) for row in rows), default=0)
        # A matrix has one column name at most, and only its shape tells.
        return (known if known > 1 else 0), alike if alike > len(rows) / 2 else 0, known * width

    present = [separator for separator in SEPARATORS if separator in head]
    if len(present) == 1 and present[0] in head.partition("\n")[0]:
        return present[0]
    # In a file of one column, a mark in the cells is part of a name.
    headed = [s for s in present if any(s in line for line in _header_lines(head, vocabulary))]
    return max(headed or [","], key=fit)


def _header_lines(head: str, vocabulary: Vocabulary) -> list[str]:
    """The lines that may be the header. One that is a column's name, with no mark in it, is all there is."""
    lines = [line for line in head.splitlines() if line.strip()][:HEADER_WITHIN]
    alone = lines and re.fullmatch(r'[\w "]+', lines[0]) and vocabulary.score([lines[0]])
    split = (re.split(r"[,;\t|]", line) for line in lines[1:])
    return [] if alone and not any(len(row) > 1 and vocabulary.score(row) for row in split) else lines


def _records(text: str, separator: str, report: Report) -> pa.ListArray:
    cells = pa.list_(pa.string())
    for attempt in range(2):
        chunks, done, count = [pa.array([], cells)], 0, 0
        reader = _reader(text, separator)
        try:
            while True:
                chunk: list[list[str]] = []
                chunk.extend(islice(reader, CHUNK_ROWS))
                if not chunk:
                    return pa.concat_arrays(chunks)
                chunks.append(pa.array(chunk, cells))
                done, count = done + len(chunk), count + len(chunks[-1].values)
                limits.keep_within(report.file, count, limits.CELLS, "cells")
        except csv.Error:
            if attempt == 0:
                text = re.sub(rf'" +(?={re.escape(separator)}|[\r\n]|$)', '"', text)
    problem = "A quotation mark that opens a cell here does not close at the cell's end."
    raise report.stop(problem, "Close it, or export the file again if it was cut off.", done + len(chunk) + 1)


def _refuse_swallowed_rows(values: pa.Array, starts: np.ndarray, separator: str, report: Report) -> None:
    """Two stray quotation marks make one cell of all the rows between them."""
    for place in np.flatnonzero(flags(pc.match_substring(values, "\n"))):
        row = int(np.searchsorted(starts, place, side="right"))
        width = (starts[row] if row < len(starts) else len(values)) - starts[row - 1]
        cell = values[place].as_py()
        if width > 2 and cell.count(separator) == (width - 1) * cell.count("\n"):
            problem = "A cell that opens with a quotation mark here seems to take in the next rows."
            raise report.stop(problem, "Remove the stray quotation marks, or the cell's line breaks.", row)
