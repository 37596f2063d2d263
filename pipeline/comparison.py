"""The table that `lotwright compare` prints: a row for each variant, set against the base."""

import math
import shlex
import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pipeline.options import Format
from pipeline.printing import PRINTERS, print_table
from warehouse.faults import printable
from warehouse.report import REPORT
from warehouse.store.layout import WHAT_IFS
from warehouse.tables.views import KEY_FIGURES

FIGURES = [name for name in KEY_FIGURES.names if name not in ("kind", "measure", "objective")]
COLUMNS = ["variant", "measure", "objective", "change", "effect", *FIGURES, "run_id", "report", "failure"]
# The columns that fit on a terminal, and how each is written there.
SHOWN = {
    "objective": "{:,.2f}",
    "change": "{:+,.2f}",
    "gap": "{:.2%}",
    "effect": "{}",
    "plan_objective": "{:,.2f}",
    "plan_gap": "{:.2%}",
    "late_orders": "{:,}",
    "late_quantity": "{:,.1f}",
    "campaigns": "{:,}",
    "changeover_hours": "{:,.1f}",
    "mean_stock": "{:,.1f}",
}
ROUNDING = 1e-6


@dataclass(frozen=True)
class Outcome:
    """How one variant's run ended. One that failed has a message, and no folder or manifest."""

    name: str
    status: int
    message: str = ""
    folder: Path | None = None
    manifest: Mapping[str, Any] = field(default_factory=dict)


def comparison_rows(outcomes: Sequence[Outcome]) -> list[dict[str, Any]]:
    """The first outcome is the base's."""
    base = outcomes[0].manifest.get("summary")
    rows = []
    for outcome in outcomes:
        row = dict.fromkeys(COLUMNS) | {"variant": outcome.name}
        if outcome.folder is None:
            row |= {"status": "failed", "failure": outcome.message}
        else:
            summary, report = outcome.manifest["summary"], outcome.folder / REPORT
            row |= {name: summary[name] for name in COLUMNS if name in summary}
            row |= {"run_id": outcome.manifest["run_id"], "report": str(report) if report.exists() else None}
            if base and outcome is not outcomes[0] and base["measure"] == summary["measure"]:
                row |= {"change": summary["objective"] - base["objective"], "effect": effect(base, summary)}
        rows.append(row)
    return rows


def effect(base: Mapping[str, Any], variant: Mapping[str, Any]) -> str:
    """What is proved of the variant's best possible objective, set against the base's."""
    (base_low, base_high), (low, high) = _range_of_best(base), _range_of_best(variant)
    rounding = ROUNDING * max(1.0, abs(base["objective"]), abs(variant["objective"]))
    if low > base_high + rounding:
        return "higher"
    if high < base_low - rounding:
        return "lower"
    return "none" if max(high, base_high) - min(low, base_low) <= rounding else "within gap"


def _range_of_best(summary: Mapping[str, Any]) -> list[float]:
    unproved = math.inf if summary["measure"] == "profit" else -math.inf
    return sorted([summary["objective"], unproved if summary["bound"] is None else summary["bound"]])


def print_comparison(
    rows: Sequence[Mapping[str, Any]], outcomes: Sequence[Outcome], form: Format, out: Path
) -> None:
    stored = [outcome for outcome in outcomes if outcome.folder]
    for warning in _unlike_starts(stored):
        print(printable(f"Warning: {warning}"), file=sys.stderr)
    if form != Format.TABLE:
        return PRINTERS[form](COLUMNS, [[row[name] for name in COLUMNS] for row in rows])
    # Elsewhere the plan stage only prepares the schedule's own objective.
    mill = any(outcome.manifest["settings"]["kind"] == "mill" for outcome in stored)
    shown = {name: style for name, style in SHOWN.items() if mill or not name.startswith("plan_")}
    measures = {row["measure"] for row in rows} - {None}
    if len(measures) > 1:
        shown = {"measure": "{}", **shown}
    headings = {"objective": min(measures)} if len(measures) == 1 else {}
    columns = ["variant", *(headings.get(name, name.replace("_", " ")) for name in shown)]
    cells = [[printable(row["variant"]), *(_cell(row, name, shown[name]) for name in shown)] for row in rows]
    print_table(columns, cells, numeric=[False, *(style != "{}" for style in shown.values())])
    for note in _notes(rows, bool(stored), out):
        print(f"\n{note}")
    return None


def _cell(row: Mapping[str, Any], name: str, style: str) -> str:
    if row[name] is None:
        return "failed" if name == "objective" else "no bound" if name == "gap" and row["run_id"] else ""
    return style.format(row[name])


def _notes(rows: Sequence[Mapping[str, Any]], stored: bool, out: Path) -> Iterator[str]:
    for row in rows:
        if row["status"] == "failed":
            yield f"{printable(row['variant'])} failed: {row['failure']}"
    if any(row["effect"] == "within gap" for row in rows):
        yield 'A change "within gap" may come from the search alone. A longer --time-limit narrows the gaps.'
    if stored:
        query = f'lotwright sql --what-ifs --out {shlex.quote(str(out))} "FROM key_figures"'
        yield f"No plan was replaced. The runs and their reports are in {out / WHAT_IFS}. Try: {query}"


def _unlike_starts(stored: Sequence[Outcome]) -> Iterator[str]:
    """A comparison takes minutes, in which the plant's files or its plan may change."""
    for outcome in stored[1:]:
        first, this = stored[0].manifest, outcome.manifest
        between = f'between the runs of "{stored[0].name}" and "{outcome.name}"'
        for file in sorted(first["files"].keys() & this["files"].keys()):
            if first["files"][file] != this["files"][file] and not file.startswith("replaced/"):
                yield f"{file} changed {between}."
        if first.get("previous_plan") != this.get("previous_plan"):
            yield f"The previous plan changed {between}."
