"""Writes the reference part of the input page: `python -m warehouse.tables.reference docs/input.md`."""

import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

from warehouse import settings
from warehouse.declare import KINDS, Setting, Table, accepted
from warehouse.faults import listed
from warehouse.tables import INPUTS

MARK = "<!-- The rest is written by: python -m warehouse.tables.reference docs/input.md -->"


def refreshed(page: str) -> str:
    """The page, with all that follows the mark written anew from the declarations."""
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
    path = Path(sys.argv[1])
    path.write_text(refreshed(path.read_text(encoding="utf-8")), encoding="utf-8")
