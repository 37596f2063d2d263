"""The terms in which tables and settings are declared. Their SQL, schemas, checks and docs follow."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from operator import ge, gt, le
from typing import TYPE_CHECKING, Any, Literal

from warehouse.faults import listed

if TYPE_CHECKING:
    import pyarrow as pa

KINDS = ("continuous", "mill", "batch")
# A date outside these years is a slip or a placeholder, and overflows some clients' timestamps.
YEARS = range(1900, 2200)


def identifier(name: str) -> str:
    """A name quoted for SQL, so that it stays a name whatever it holds."""
    return '"' + name.replace('"', '""') + '"'


def column_name(written: str) -> str:
    """The name that a column has once it is loaded."""
    return written.strip().lower()


def is_pattern(name: str) -> bool:
    return any(mark in name for mark in "*?[")


@dataclass(frozen=True)
class Range:
    """The numbers that a column or a setting takes."""

    least: float | None = None
    most: float | None = None
    above: float | None = None
    whole: bool = False

    def __contains__(self, number: float) -> bool:
        return bool(self.holds(number))

    def holds(self, numbers: Any) -> Any:
        """The same test, on a number or on each of an array's."""
        inside = numbers % 1 == 0 if self.whole else numbers == numbers
        for test, limit in ((ge, self.least), (le, self.most), (gt, self.above)):
            if limit is not None:
                inside = inside & test(numbers, limit)
        return inside

    def __str__(self) -> str:
        noun = "a whole number" if self.whole else "a number"
        if self.least is not None and self.most is not None:
            return f"{noun} from {self.least:g} to {self.most:g}"
        limits = (("of at least", self.least), ("above", self.above), ("up to", self.most))
        words = " and ".join(f"{sign} {limit:g}" for sign, limit in limits if limit is not None)
        return f"{noun} {words}".strip()


ANY_NUMBER = Range()
NOT_NEGATIVE = Range(least=0)
POSITIVE = Range(above=0)
SHARE = Range(least=0, most=1)
COUNT = Range(least=0, whole=True)
POSITIVE_COUNT = Range(least=1, whole=True)

SqlType = Literal[
    "VARCHAR", "DOUBLE", "INTEGER", "BIGINT", "BOOLEAN", "TIMESTAMP", "DATE", "JSON", "VARCHAR[]"
]


@dataclass(frozen=True)
class Column:
    """One column. The fields after `doc` say how it is read, and matter only in input tables.

    The units that a number takes follow from its name: see `warehouse.reading.measures.measure_of`.
    """

    name: str
    type: SqlType
    doc: str
    required: bool = False
    range: Range = ANY_NUMBER
    # Text: the only values allowed. Numbers: words allowed in place of one, which load as NULL.
    words: tuple[str, ...] = ()
    # What the value must name: "family", "group", "stage", or a table whose key is one column.
    names: str | None = None
    # Timestamps: a bare date is the "start" or the "end" of its day; "day" drops any time.
    time: Literal["start", "end", "day"] = "start"
    # SQL that computes the column from the file's cells, which it sees as text in `written`.
    derived: str | None = None


def accepted(column: Column) -> str:
    """What a column takes, in words."""
    forms = {"DOUBLE": [str(column.range)], "TIMESTAMP": ["a date such as 2027-01-04 or 2027-01-04 14:30"]}
    return listed([*forms.get(column.type, []), *(f'"{word}"' for word in column.words)], last="or")


def text(name: str, doc: str, **reading: Any) -> Column:
    return Column(name, "VARCHAR", doc, **reading)


def number(name: str, doc: str, range: Range = NOT_NEGATIVE, **reading: Any) -> Column:
    return Column(name, "DOUBLE", doc, range=range, **reading)


def integer(name: str, doc: str, **reading: Any) -> Column:
    """For counts that the product makes. Whole numbers in files are `number`s, so that blank is NaN."""
    return Column(name, "INTEGER", doc, **reading)


def moment(name: str, doc: str, **reading: Any) -> Column:
    return Column(name, "TIMESTAMP", doc, **reading)


@dataclass(frozen=True)
class Table:
    """One table. The fields after `columns` matter only in input tables."""

    name: str
    doc: str
    columns: tuple[Column, ...]
    required: bool = False
    # Rows that agree on these columns must agree on all.
    key: tuple[str, ...] = ()
    # Each row fills exactly one of these columns.
    one_of: tuple[str, ...] = ()
    # Whether undeclared columns are kept, as text.
    attributes: bool = False
    kinds: tuple[str, ...] = KINDS

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    @property
    def written(self) -> list[Column]:
        """The columns that a file may hold."""
        return [column for column in self.columns if column.derived is None]

    def ddl(self) -> str:
        columns = ", ".join(f"{identifier(column.name)} {column.type}" for column in self.columns)
        return f"CREATE OR REPLACE TABLE {identifier(self.name)} ({columns})"

    def arrow_schema(self) -> "pa.Schema":
        import pyarrow as pa  # Here, so that reading settings stays quick.

        types = {
            "VARCHAR": pa.string(),
            "DOUBLE": pa.float64(),
            "INTEGER": pa.int32(),
            "BIGINT": pa.int64(),
            "BOOLEAN": pa.bool_(),
            "TIMESTAMP": pa.timestamp("us"),
            "DATE": pa.date32(),
        }
        return pa.schema([(column.name, types[column.type]) for column in self.columns])


@dataclass(frozen=True)
class Setting:
    """One key of plant.toml, in dotted form."""

    key: str
    form: Literal[
        "text",
        "number",
        "flag",
        "date",
        "columns",
        "headings",
        "encoding",
        "zone",
        "url",
        "variable",
        "query",
    ]
    doc: str
    # A value, or a function of the names of the tables that the plant has.
    default: str | float | bool | Callable[[Collection[str]], Any] | None = None
    # The default in words, where it is not a plain value.
    otherwise: str = ""
    range: Range = NOT_NEGATIVE
    words: tuple[str, ...] = ()
    kinds: tuple[str, ...] = KINDS
    # Whether the kinds that use it must give it.
    required: bool = False
    # Other ways to write some of the `words`, in lower case with no spaces, hyphens or underscores.
    aliases: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Area:
    """What one part of the product adds to the shared tables and settings."""

    inputs: tuple[Table, ...] = ()
    prepared: tuple[Table, ...] = ()
    results: tuple[Table, ...] = ()
    # Further columns for input or result tables that are declared elsewhere, by table name.
    columns: Mapping[str, tuple[Column, ...]] = field(default_factory=dict)
    settings: tuple[Setting, ...] = ()
