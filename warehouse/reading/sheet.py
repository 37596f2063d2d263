"""What every reader returns, and the record of what is found in it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import Any, Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from warehouse.declare import Table
from warehouse.faults import MOST_ROWS, BadInput, Fault, listed

# With the spaces that cannot be seen: no-break, zero-width and a stray byte order mark.
SPACES = " \t\r\n\v\f\x85\xa0\u1680\u2028\u2029\u202f\u205f\u2060\u3000\ufeff" + "".join(
    map(chr, range(0x2000, 0x2010))
)


class Kind(IntEnum):
    """What a cell held before it was written as text. Only TEXT leaves its marks and order in doubt."""

    TEXT = 0
    NUMBER = 1
    DATE = 2
    # An error, or a formula that was never worked out.
    BROKEN = 3
    # A number in the lower rows of a merged cell.
    MERGED = 4


@dataclass(frozen=True)
class Cells:
    """One column as text, with no spaces round a cell and null for a blank one."""

    text: pa.Array
    kinds: np.ndarray

    @staticmethod
    def of(text: pa.Array | Sequence[str | None], kinds: np.ndarray | Kind = Kind.TEXT) -> "Cells":
        trimmed = pc.utf8_trim(text if isinstance(text, pa.Array) else pa.array(text, pa.string()), SPACES)
        blanked = pc.if_else(pc.equal(trimmed, ""), None, trimmed)
        return Cells(blanked, np.broadcast_to(np.asarray(kinds, np.int8), len(blanked)))

    @property
    def filled(self) -> np.ndarray:
        return flags(self.text.is_valid())

    def take(self, places: np.ndarray) -> "Cells":
        return Cells(self.text.take(places), self.kinds[places])

    def blanked(self, where: np.ndarray) -> "Cells":
        return replace(self, text=pc.if_else(pa.array(where), None, self.text)) if where.any() else self

    def matching(self, pattern: str) -> np.ndarray:
        """Which cells match as a whole, in any letter case."""
        return flags(pc.match_substring_regex(self.text, f"(?i)^(?:{pattern})$"))


def flags(array: pa.Array) -> np.ndarray:
    return array.fill_null(False).to_numpy(zero_copy_only=False)


def distinct(text: pa.Array) -> tuple[pa.Array, np.ndarray]:
    """The different values, with "" for a blank, and each row's place among them."""
    encoded = text.fill_null("").dictionary_encode()
    return encoded.dictionary, encoded.indices.to_numpy()


@dataclass(frozen=True)
class Sheet:
    """A table as its source has it. Until the header is found, that is a row like any other."""

    columns: list[Cells]
    # The number of each row, as a spreadsheet would show it.
    rows: np.ndarray
    # "comma" and "text" are text files; "typed" is Parquet or a query.
    origin: Literal["comma", "text", "workbook", "typed"]
    header: list[str] = field(default_factory=list)
    header_row: int = 1
    header_kinds: list[Kind] = field(default_factory=list)
    # All that stands above the header.
    title: str = ""
    # Text files: how many cells each row has.
    widths: np.ndarray | None = None
    # Text files: the last row, if no line end follows it.
    open_row: int | None = None
    # Workbooks: the days to add to a date's serial number.
    serial_offset: int = 0

    def keep(self, kept: np.ndarray) -> "Sheet":
        if kept.all():
            return self
        places = np.flatnonzero(kept)
        widths = None if self.widths is None else self.widths[places]
        columns = [cells.take(places) for cells in self.columns]
        return replace(self, columns=columns, rows=self.rows[places], widths=widths)

    def line(self, place: int) -> list[str]:
        return [cells.text[place].as_py() or "" for cells in self.columns]


@dataclass
class Report:
    """One table while it is read: the settings that apply, and what is found."""

    table: Table
    file: str
    settings: Mapping[str, Any]
    faults: list[Fault] = field(default_factory=list)
    warnings: list[Fault] = field(default_factory=list)
    guesses: dict[str, str] = field(default_factory=dict)
    # The heading of each column that the file calls something else.
    headings: dict[str, str] = field(default_factory=dict)
    # Where one row of the file becomes many: the row and heading that each came from.
    cell_of: Callable[[int], tuple[int, str]] | None = None
    # The columns that were then made from that heading and its cells.
    across: set[str] = field(default_factory=set)
    # Whether the checks across tables can rely on it.
    sound: bool = True

    def own(self, option: str) -> Any:
        return self.settings.get(f"tables.{self.table.name}.{option}")

    def option(self, option: str) -> Any:
        own = self.own(option)
        return self.settings[option] if own is None else own

    def setting(self, option: str, choices: str) -> str:
        """The remedy that asks for a setting."""
        section = f"[tables.{self.table.name}]"
        if self.option(option) is not None:
            return f"Correct the file, or set {option} for this table under {section} to {choices}."
        return f"Set {option} = {choices}, at the top of plant.toml or under {section}."

    def refuse(
        self, row: int | None, column: str | None, value: str | None, problem: str, remedy: str
    ) -> None:
        self.faults.append(self.placed(Fault(self.file, row and int(row), column, value, problem, remedy)))

    def warn(self, row: int | None, column: str | None, value: str | None, problem: str, remedy: str) -> None:
        self.warnings.append(self.placed(Fault(self.file, row and int(row), column, value, problem, remedy)))

    def placed(self, fault: Fault) -> Fault:
        """The fault with the row and heading that the planner sees."""
        row, column = fault.row, self.headings.get(fault.column or "", fault.column)
        if self.cell_of and row:
            row, heading = self.cell_of(row)
            column = heading if heading and fault.column in self.across else column
        return replace(fault, row=row, column=column)

    def stop(self, problem: str, remedy: str, row: int | None = None) -> BadInput:
        """To raise when nothing more can be read."""
        return BadInput([Fault(self.file, row, None, None, problem, remedy)])

    def count(self, rows: np.ndarray, what: str, done: str, column: str | None = None) -> None:
        """One warning for all the rows that were treated alike."""
        if len(rows):
            self.warn(None, column, None, f"{what}: {len(rows):,} ({self.listed(rows)}).", done)

    def listed(self, rows: Sequence[int] | np.ndarray) -> str:
        """Rows by the numbers that the planner sees."""
        return listed(
            list(dict.fromkeys(self.cell_of(row)[0] for row in rows)) if self.cell_of else list(rows)
        )


@dataclass(frozen=True)
class Field:
    """One of the table's columns, as found in a sheet."""

    report: Report
    name: str
    cells: Cells
    rows: np.ndarray
    # The unit or other note in the heading, and the column that gives each row's unit.
    note: str = ""
    units: Cells | None = None

    def refuse(self, where: np.ndarray, problem: str, remedy: str) -> None:
        """A fault for each cell. `problem` follows the cell's text, or stands alone after a blank."""
        places = np.flatnonzero(where)
        for place in places[:MOST_ROWS]:
            self.report.refuse(self.rows[place], self.name, self.cells.text[place].as_py(), problem, remedy)
        if len(rest := self.rows[places[MOST_ROWS:]]):
            more = f"The same goes for {len(rest):,} more from here on: {self.report.listed(rest)}."
            self.report.refuse(rest[0], self.name, None, more, "Treat them alike.")

    def ask(self, where: np.ndarray, problem: str, remedy: str) -> None:
        """One fault for a doubt about the whole column, at its first example."""
        place = int(np.argmax(where))
        self.report.refuse(self.rows[place], self.name, self.cells.text[place].as_py(), problem, remedy)

    def guess(self, what: str, value: str) -> None:
        self.report.guesses[f"{what} of {self.name}"] = value
