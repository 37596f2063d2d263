"""Writes a page's reference part: `python -m warehouse.tables.reference docs/input.md`, or output.md."""

import sys
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from warehouse import settings
from warehouse.declare import KINDS, Setting, Table, accepted
from warehouse.faults import listed
from warehouse.tables import INPUTS, PREPARED, RESULTS, ROW, records
from warehouse.tables.views import VIEWS

MARK = "<!-- The rest is written by: python -m warehouse.tables.reference docs/input.md -->"
OUTPUT_MARK = MARK.replace("input.md", "output.md")


def refreshed(page: str) -> str:
    """The page, with all that follows the mark written anew from the declarations."""
    if OUTPUT_MARK in page:
        return "\n\n".join([page.partition(OUTPUT_MARK)[0] + OUTPUT_MARK, *_output()]) + "\n"
    keys = sorted(settings.SETTINGS.values(), key=lambda setting: setting.key.rpartition(".")[0])
    parts = [
        page.partition(MARK)[0] + MARK,
        "## Settings",
        _grid(("key", "meaning", "takes", "default", "plants"), map(_setting, keys)),
        "## Tables",
        "Columns in bold must be there and filled in.",
        *(part for table in INPUTS.values() for part in _table(table)),
    ]
    return "\n\n".join(parts) + "\n"


def _output() -> Iterator[str]:
    for heading, tables in (
        ("Views", VIEWS.values()),
        ("Results", RESULTS.values()),
        ("Runs and their sources", (records.RUNS, *records.RECORDS.values())),
        ("Prepared tables", PREPARED.values()),
    ):
        yield f"## {heading}"
        for table in tables:
            schema = "prepared." if table.name in PREPARED else ""
            rows = [(f"`{column.name}`", column.type, column.doc) for column in table.columns]
            yield from (f"### {schema}{table.name}", table.doc, _grid(("column", "type", "meaning"), rows))
    yield "## Typed inputs"
    yield "The schema `inputs` has the [input tables](input.md#tables) with the plant's attributes, and:"
    added = [
        (f"`{column.name}`", "all" if column == ROW else f"`{table.name}`", column.type, column.doc)
        for table in INPUTS.values()
        for column in table.columns
        if column.derived
    ]
    yield _grid(("column", "table", "type", "meaning"), dict.fromkeys(added))


def _setting(setting: Setting) -> tuple[str, ...]:
    plain = "none" if setting.default is None else f"`{str(setting.default).lower()}`"
    default = "required" if setting.required else setting.otherwise or plain
    kinds = "all" if setting.kinds == KINDS else ", ".join(setting.kinds)
    return f"`{setting.key}`", setting.doc, settings.accepted(setting), default, kinds


def _table(table: Table) -> list[str]:
    notes = [table.doc, "Required." if table.required else "Optional."]
    if table.kinds != KINDS:
        notes.append(f"For {listed(table.kinds)} plants.")
    if table.one_of:
        notes.append(f"A row fills just one of {listed([f'`{name}`' for name in table.one_of])}.")
    if table.key:
        notes.append(f"Key: {', '.join(f'`{name}`' for name in table.key)}.")
    rows = [
        (f"**`{c.name}`**" if c.required else f"`{c.name}`", c.doc, accepted(c) or "text")
        for c in table.written
    ]
    return [f"### {table.name}", " ".join(notes), _grid(("column", "meaning", "takes"), rows)]


def _grid(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(cell.replace("|", r"\|") for cell in line) + " |" for line in lines)


if __name__ == "__main__":
    for path in map(Path, sys.argv[1:]):
        path.write_text(refreshed(path.read_text(encoding="utf-8")), encoding="utf-8")
