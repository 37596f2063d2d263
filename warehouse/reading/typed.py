"""The reader of Parquet files, and of any other rows whose cells have types."""

from datetime import timedelta
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from warehouse.reading import limits
from warehouse.reading.encoding import file_size
from warehouse.reading.sheet import SPACES, Cells, Kind, Report, Sheet

# Up to here a float holds every whole number.
EXACT = 2**53


def read_parquet(path: Path, report: Report) -> Sheet:
    file_size(path, report.file, limits.FILE_BYTES)
    try:
        with path.open("rb") as data:
            file = pq.ParquetFile(data)
            limits.keep_shape(report.file, file.metadata.num_rows, file.metadata.num_columns)
            size = sum(file.metadata.row_group(n).total_byte_size for n in range(file.num_row_groups))
            limits.keep_within(report.file, size, limits.UNPACKED_BYTES, "bytes once unpacked")
            return from_arrow(file.read())
    except (pa.ArrowException, OSError):
        raise report.stop("The file is empty, half written or not Parquet.", "Export it again.") from None


def from_arrow(rows: pa.Table) -> Sheet:
    # pandas adds its row index under this name.
    places = [at for at, name in enumerate(rows.column_names) if not name.startswith("__index_level_")]
    return Sheet(
        [_cells(rows.column(at).combine_chunks()) for at in places],
        np.arange(2, len(rows) + 2),
        "typed",
        [rows.column_names[at].strip(SPACES) for at in places],
    )


def as_text(value: object) -> str:
    """A value as it would be typed."""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, float) and value.is_integer() and abs(value) < EXACT:
        return str(int(value))
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(abs(value.total_seconds())), 60)
        return f"{'-' if value.days < 0 else ''}{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return str(value)


def number_text(floats: pa.Array) -> pa.Array:
    """With whole numbers in full, as they may be codes, and NaN as a blank, as pandas means it."""
    floats = pc.if_else(pc.is_nan(floats), None, floats)
    wide = floats.cast(pa.float64())
    whole = pc.and_(pc.equal(wide, pc.floor(wide)), pc.less(pc.abs(wide), float(EXACT)))
    digits = pc.if_else(whole, wide, None).cast(pa.int64()).cast(pa.string())
    return pc.coalesce(digits, floats.cast(pa.string()))


def _cells(values: pa.Array) -> Cells:
    types = pa.types
    if types.is_dictionary(values.type):
        values = values.dictionary_decode()
    if types.is_floating(values.type):
        return Cells.of(number_text(values), Kind.NUMBER)
    if types.is_decimal(values.type):
        short = pc.replace_substring_regex(values.cast(pa.string()), r"^(-?\d+)(?:\.0+|(\.\d+?)0+)$", r"\1\2")
        return Cells.of(short, Kind.NUMBER)
    if types.is_integer(values.type):
        return Cells.of(values.cast(pa.string()), Kind.NUMBER)
    if types.is_timestamp(values.type):
        moments = values.cast(pa.timestamp("us", values.type.tz), safe=False).cast(pa.string())
        return Cells.of(pc.replace_substring(moments, ".000000", ""), Kind.DATE)
    if types.is_date(values.type):
        return Cells.of(values.cast(pa.string()), Kind.DATE)
    if not types.is_duration(values.type) and not types.is_boolean(values.type):
        try:
            return Cells.of(values.cast(pa.string()))
        except pa.ArrowException:
            pass
    texts = [None if value is None else as_text(value) for value in values.to_pylist()]
    unfit = types.is_nested(values.type) or types.is_binary(values.type)
    return Cells.of(texts, Kind.BROKEN if unfit else Kind.TEXT)
