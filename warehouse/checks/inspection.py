"""A plant while it is being checked, and the means to report on it."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from duckdb import DuckDBPyConnection

from warehouse.declare import KINDS, identifier
from warehouse.faults import MOST_ROWS, Fault, listed, quoted, suggest
from warehouse.reading.sheet import Report
from warehouse.settings import Settings


@dataclass
class Inspection:
    """`con` holds each input table twice: typed, and as text under the name `written_<table>`.

    A cell that is at fault is NULL in the typed table, so tests for blanks belong on the written one.
    """

    con: DuckDBPyConnection
    settings: Settings
    sources: dict[str, str] = field(default_factory=dict)
    reports: dict[str, Report] = field(default_factory=dict)
    # The columns that each table's file has.
    headers: dict[str, list[str]] = field(default_factory=dict)
    faults: list[Fault] = field(default_factory=list)
    warnings: list[Fault] = field(default_factory=list)
    # The tables and settings that could not be read or made. Checks that need them are skipped.
    unsound: set[str] = field(default_factory=set)
    # What makes each prepared table that is only made when a check needs it.
    deferred: dict[str, Callable[[], object]] = field(default_factory=dict)

    def file(self, table: str) -> str:
        return self.sources.get(table, f"{table}.csv")

    def sound(self, *needs: str) -> bool:
        return not (self.unsound | self.settings.unsound).intersection(needs)

    def column(self, query: str) -> list[Any]:
        """The first column of a query, less its NULLs."""
        return [row[0] for row in self.con.execute(query).fetchall() if row[0] is not None]

    def refuse(
        self, table: str, column: str | None, query: str, problem: str, remedy: str, **values: Any
    ) -> None:
        """A fault for each row of `table` whose `row` the query returns.

        `problem` follows the value in `column` as it was written, or stands alone if that is blank.
        It and `remedy` may name the query's other columns, as `{name}`. `values` fill its `$names`.
        """
        self.faults += self._find(table, column, query, problem, remedy, values)

    def warn(
        self, table: str, column: str | None, query: str, problem: str, remedy: str, **values: Any
    ) -> None:
        """As `refuse`, for what does not stop a run. Only the first few rows are spelt out."""
        self.warnings += self._find(table, column, query, problem, remedy, values, most=5)

    def refuse_unknown(
        self, table: str, column: str, known: Iterable[str], problem: str, remedy: str
    ) -> None:
        """A fault for each name in a column that is not known, with the nearest that is if there is one."""
        names = sorted(set(known))
        query = f"""SELECT "row" FROM {table} WHERE {identifier(column)} IS NOT NULL
                    AND {identifier(column)} NOT IN (SELECT unnest(CAST($names AS VARCHAR[])))"""
        hint = cache(lambda name: suggest(name, names, remedy))
        for fault in self._find(table, column, query, problem, remedy, {"names": names}):
            mend = remedy if fault.value is None else hint(fault.value)
            self.faults.append(Fault(fault.file, fault.row, column, fault.value, fault.problem, mend))

    def require(self, table: str, column: str, remedy: str) -> None:
        """A fault for each blank in a column, or a single one if the file lacks the column."""
        if column in self.headers.get(table, ()):
            query = f'SELECT "row" FROM written_{table} WHERE {identifier(column)} IS NULL'
            self.refuse(table, column, query, "The cell is blank.", remedy)
        elif table in self.headers:
            self.faults.append(Fault(self.file(table), None, column, None, "The column is missing.", remedy))

    def _find(
        self,
        table: str,
        column: str | None,
        query: str,
        problem: str,
        remedy: str,
        values: Mapping[str, Any],
        most: int = MOST_ROWS,
    ) -> list[Fault]:
        # Most queries find nothing, and a table with no file has no row to blame.
        if table not in self.headers or not self.con.execute(query, values).fetchall():
            return []
        cell = f"written.{identifier(column)}" if column else "NULL"
        found = self.con.sql(
            f"""SELECT found.*, {cell} AS as_written FROM ({query}) found
                JOIN written_{table} written ON written."row" = found."row" ORDER BY ALL""",
            params=values,
        ).to_arrow_table()
        found, file, faults = found.sort_by("row"), self.file(table), []
        for row in found.slice(0, most).to_pylist():
            words = {name: _in_words(value) for name, value in row.items()}
            if "earlier" in row:
                words["earlier"] = self.reports[table].listed([row["earlier"]])
            texts = problem.format_map(words), remedy.format_map(words)
            faults.append(Fault(file, row["row"], column, row["as_written"], *texts))
        if rest := found["row"][most:].to_pylist():
            more = f"The same goes for {len(rest):,} more from here on: {self.reports[table].listed(rest)}."
            faults.append(Fault(file, rest[0], column, None, more, "Treat them alike."))
        return faults


def _in_words(value: Any) -> str:
    if isinstance(value, list):
        return listed([_in_words(item) for item in value])
    if isinstance(value, float):
        return f"{value:.12g}"
    return quoted(value) if isinstance(value, str) else str(value)


@dataclass(frozen=True)
class Check:
    """A rule for the input, the kinds of plant that it is for, and what must be sound to test it."""

    test: Callable[[Inspection], None]
    needs: tuple[str, ...]
    kinds: tuple[str, ...]

    def run(self, plant: Inspection) -> None:
        applies = self.kinds == KINDS or (plant.sound("kind") and plant.settings.values["kind"] in self.kinds)
        if applies and plant.sound(*self.needs):
            for table in plant.deferred.keys() & self.needs:
                plant.deferred[table]()
            self.test(plant)


def check(*needs: str, kinds: tuple[str, ...] = KINDS) -> Callable[[Callable[[Inspection], None]], Check]:
    """Makes a function of a module in `warehouse.checks` a check. `needs` are tables and settings."""
    return lambda test: Check(test, needs, kinds)
