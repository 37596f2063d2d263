"""A row of a schedule, and the runs that rows add up to."""

from collections.abc import Iterable, Mapping
from datetime import datetime, timedelta
from typing import Any, NamedTuple

import pyarrow as pa
from duckdb import DuckDBPyConnection

from warehouse.faults import printable
from warehouse.tables import PREPARED, RESULTS

HOUR = timedelta(hours=1)
# Timestamps are rounded to the microsecond, and sums of them drift by a few.
INSTANT = timedelta(microseconds=10)

# What a mill makes in one go: an order's line, or a campaign that orders name.
Job = tuple[str, int | None] | str


class Row(NamedTuple):
    unit: str
    kind: str
    start: datetime
    end: datetime
    family: str | None = None
    product: str | None = None
    order: str | None = None
    line: int | None = None
    campaign: str | None = None
    batch: str | None = None
    cycle: int | None = None
    quantity: float | None = None
    source: str | None = None
    name: str | None = None
    hours_before: float = 0.0
    # The family as its own plan called it.
    former_family: str | None = None

    @property
    def hours(self) -> float:
        return (self.end - self.start) / HOUR

    @property
    def job(self) -> Job:
        return (self.order, self.line) if self.order else self.campaign or ""

    @property
    def work(self) -> tuple[Any, ...]:
        """What the pieces of one run or changeover have in common."""
        what = self.product, self.order, self.line, self.campaign, self.batch, self.cycle
        return self.unit, self.kind, self.family, *what

    def between(self, start: datetime, end: datetime) -> "Row":
        """The part of the row in that time, with its share of the quantity."""
        part = self._replace(start=max(self.start, start), end=min(self.end, end))
        if self.quantity is None or part.hours == self.hours:
            return part
        return part._replace(quantity=self.quantity * part.hours / self.hours)


def by_unit(rows: Iterable[Row]) -> dict[str, list[Row]]:
    units: dict[str, list[Row]] = {}
    for row in rows:
        units.setdefault(row.unit, []).append(row)
    return units


def wholes(rows: Iterable[Row]) -> list[list[Row]]:
    """Rows in order and without downtime, gathered into runs, changeovers and idle stretches.

    Pieces that only downtime parts stay apart in their list. Those that a period's end parts are joined.
    """
    found: list[list[Row]] = []
    for row in rows:
        if not found or found[-1][-1].work != row.work:
            found.append([row])
        elif (last := found[-1][-1]).end < row.start:
            found[-1].append(row)
        else:
            found[-1][-1] = joined([last, row])
    return found


def joined(pieces: list[Row]) -> Row:
    """One row from the first piece's start to the last one's end."""
    made = [piece.quantity for piece in pieces if piece.quantity is not None]
    return pieces[0]._replace(end=pieces[-1].end, quantity=sum(made) if made else None)


def clock(moment: datetime) -> str:
    return f"{moment + timedelta(seconds=30):%Y-%m-%d %H:%M}"


def described(row: Row) -> str:
    """Such as `run of A on L1 from 2027-01-04 06:00 to 2027-01-04 18:00`."""
    if row.kind != "run":
        what = f"changeover to {row.family}" if row.kind == "changeover" else "idle time"
    elif row.order:
        what = f"run of order {row.order}" + (f", line {row.line}," if (row.line or 1) > 1 else "")
    else:
        what = f"run of {row.product}" if row.product else f"run of campaign {row.campaign}"
    return printable(f"{what} on {row.unit} from {clock(row.start)} to {clock(row.end)}")


def store_rows(con: DuckDBPyConnection, name: str, rows: Iterable[Mapping[str, Any]]) -> None:
    """Make a declared table. Columns that a row lacks are NULL."""
    table = PREPARED.get(name) or RESULTS[name]
    con.register("new_rows", pa.Table.from_pylist(list(rows), table.arrow_schema()))
    try:
        con.execute(f"{table.ddl()}; INSERT INTO {name} FROM new_rows").fetchall()
    finally:
        con.unregister("new_rows")
