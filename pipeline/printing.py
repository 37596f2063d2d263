"""What the command line prints: query results and a run's summary."""

import csv
import json
import math
import sys
from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any

from warehouse.faults import printable
from warehouse.report import REPORT
from warehouse.store.layout import WAREHOUSE

Rows = Sequence[Sequence[Any]]


def print_table(columns: Sequence[str], rows: Rows, numeric: Sequence[bool] = ()) -> None:
    """Aligned columns, with every row and no value cut short. `numeric` ones are set to the right."""
    cells = [[_readable(value) for value in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(columns, *cells, strict=True)]
    numeric = numeric or [
        any(isinstance(row[i], int | float | Decimal) for row in rows) for i in range(len(columns))
    ]
    for line in [columns, ["-" * width for width in widths], *cells]:
        padded = zip(line, widths, numeric, strict=True)
        print(
            "  ".join(
                text.rjust(width) if right else text.ljust(width) for text, width, right in padded
            ).rstrip()
        )


def _readable(value: object) -> str:
    if isinstance(value, float):
        return repr(round(value, 6) + 0.0) if not 0 < abs(value) < 1e-3 else f"{value:.4g}"
    return "NULL" if value is None else str(value).replace("\n", "\\n")


def print_csv(columns: Sequence[str], rows: Rows) -> None:
    csv.writer(sys.stdout, lineterminator="\n").writerows([columns, *rows])


def print_json(columns: Sequence[str], rows: Rows) -> None:
    names: list[str] = []
    for column in columns:
        # A join may give two columns one name, and an object would lose the first.
        while column in names:
            column += "_"
        names.append(column)
    print(json.dumps([_for_json(dict(zip(names, row, strict=True))) for row in rows], indent=1))


PRINTERS: dict[str, Callable[[Sequence[str], Rows], None]] = {
    "table": print_table,
    "csv": print_csv,
    "json": print_json,
}


def _for_json(value: object) -> object:
    if isinstance(value, dict):
        return {str(key): _for_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_for_json(item) for item in value]
    if isinstance(value, float | Decimal):
        return float(value) if math.isfinite(value) else None
    return value if value is None or isinstance(value, int | str) else str(value)


def describe_reading(sources: Mapping[str, str], guesses: Mapping[str, Mapping[str, str]]) -> str:
    """A line for each table: where it was found, and what was worked out about its form."""
    lines = []
    for table, guessed in guesses.items():
        source = f"{table} from {sources[table]}" if table in sources else table
        details = "; ".join(f"{what}: {value}" for what, value in guessed.items())
        lines.append(printable(f"Read {source} ({details})" if details else f"Read {source}") + "\n")
    return "".join(lines)


def print_summary(manifest: Mapping[str, Any], folder: Path, out: Path) -> None:
    summary = manifest["summary"]
    proof = (
        "no bound is proved"
        if summary["gap"] is None
        else f"{summary['gap']:.2%}, bound {summary['bound']:,.2f}"
    )
    lines = {
        summary["measure"]: f"{summary['objective']:,.2f}",
        "gap": f"{proof} ({summary['status']})",
        "late orders": f"{summary['late_orders']:,} of {summary['orders']:,}",
        "changeovers": f"{summary['changeovers']:,}, taking {summary['changeover_hours']:,.1f} hours",
    }
    for name, value in manifest["figures"].items():
        lines.setdefault(name.replace("_", " "), f"{value:,.2f}" if isinstance(value, float) else str(value))
    if summary["note"]:
        lines["note"] = summary["note"]
    shown = out / folder.relative_to(out.absolute())
    if (folder / REPORT).exists():
        lines["report"] = str(shown / REPORT)
    lines |= {"warehouse": str(out / WAREHOUSE), "files": str(shown)}
    print(f"Published {manifest['plant']} for the week of {manifest['week']}")
    width = max(map(len, lines))
    for name, text in lines.items():
        print(f"  {name:<{width}}  {text}")
