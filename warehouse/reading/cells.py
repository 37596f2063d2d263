"""How the text of a cell becomes a value, as SQL. A cell that cannot be read becomes NULL."""

from warehouse.declare import YEARS, Column, identifier

# DuckDB's casts also take "nan", "1_000" and time zones, so the form is matched first.
NUMBER = r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?"
DAY = r"\d{4}-\d\d-\d\d"
MOMENT = DAY + r"([ T]\d\d?:\d\d(:\d\d(\.\d+)?)?)?"
# Solvers take larger numbers for infinity.
LARGEST = 1e15


def cell(column: Column) -> str:
    return f"written.{identifier(column.name)}"


def parsed(column: Column) -> str:
    """The value of the cell, whether or not the column allows it."""
    if column.type == "VARCHAR":
        return f"lower({cell(column)})" if column.words else cell(column)
    form = {"DOUBLE": NUMBER, "TIMESTAMP": MOMENT}[column.type]
    cast = f"TRY_CAST({cell(column)} AS {column.type})"
    return f"(CASE WHEN regexp_full_match({cell(column)}, '{form}') THEN {cast} END)"


def is_word(column: Column) -> str:
    words = ", ".join(f"'{word}'" for word in column.words)
    return f"lower({cell(column)}) IN ({words})" if words else "false"


def allowed(column: Column) -> str:
    """Whether the column takes the parsed value."""
    if column.type == "DOUBLE":
        return f"abs({parsed(column)}) <= {LARGEST} AND {column.range.sql(parsed(column))}"
    if column.type == "TIMESTAMP":
        return f"year({parsed(column)}) BETWEEN {YEARS[0]} AND {YEARS[-1]}"
    return is_word(column) if column.words else "true"


def value(column: Column) -> str:
    """What is loaded into the column."""
    if column.derived:
        return f"CAST({column.derived} AS {column.type})"
    result = parsed(column)
    if column.type == "TIMESTAMP" and column.time == "day":
        result = f"date_trunc('day', {result})"
    elif column.type == "TIMESTAMP" and column.time == "end":
        result += f" + to_days(CAST(regexp_full_match({cell(column)}, '{DAY}') AS INTEGER))"
    return f"CAST(CASE WHEN {allowed(column)} THEN {result} END AS {column.type})"
