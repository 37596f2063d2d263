"""Makes the spellings of one name agree. The exact one always wins, so `a` and `A` can be two products."""

import fnmatch
import re
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from decimal import Decimal, InvalidOperation
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from warehouse.declare import is_pattern
from warehouse.faults import listed, quoted
from warehouse.reading.names import fold, key
from warehouse.reading.sheet import Kind, distinct
from warehouse.reading.values import Typed, without_errors
from warehouse.tables import INPUTS

# Columns whose names may be patterns, and need not match anything.
PATTERNS = {
    ("changeovers", "unit"): "units",
    ("changeovers", "from"): "family",
    ("changeovers", "to"): "family",
    ("families", "family"): "family",
}
# Columns that make up their own names, which several rows share.
LABELS = (("products", "family"), ("products", "group"), ("orders", "campaign"), ("scenarios", "scenario"))


def name_attributes(tables: Mapping[str, Typed], settings: dict[str, Any]) -> list[str]:
    """Let family_by and mix_limits name the columns of products loosely. Returns the attributes in use."""
    if (products := tables.get("products")) is None:
        return []
    spellings: dict[str, set[str]] = {}
    for name in products.values:
        for spelling in (name, re.split(r"[(\[]", name)[0], products.report.headings.get(name, name)):
            spellings.setdefault(key(spelling), set()).add(name)

    def column(name: str) -> str:
        meant = spellings.get(key(name), set())
        return next(iter(meant)) if len(meant) == 1 and name not in products.values else name

    if settings["family_by"]:
        settings["family_by"] = [column(name) for name in settings["family_by"]]
    used = list(settings["family_by"] or ())
    if limits := tables.get("mix_limits"):
        for name in [name for name in limits.values if name not in limits.report.table.names]:
            if column(name) not in limits.values:
                limits.values[column(name)] = limits.values.pop(name)
                limits.written[column(name)] = limits.written.pop(name)
            used.append(column(name))
    used = [
        name
        for name in dict.fromkeys(used)
        if name in products.values and name not in INPUTS["products"].names
    ]
    for name in used:
        without_errors(products.written[name])
    return used


def agree(tables: Mapping[str, Typed], attributes: list[str], settings: Mapping[str, Any]) -> None:
    def values(table: str, column: str) -> list[Any]:
        found = tables[table].values.get(column) if table in tables else None
        return [] if found is None else found.to_pylist()

    references = {(t, c.name): c.names for t in tables if t in INPUTS for c in INPUTS[t].written if c.names}
    owners = {target: INPUTS[target].key[0] for target in references.values() if target in INPUTS}
    known = {table: set(values(table, column)) - {None} for table, column in owners.items()}
    loose = not settings["match_case"]
    # A plant that tells two names apart by their case is taken at its word.
    twins = [
        _warn_of_twins(tables[table], owners[table], names)
        for table, names in known.items()
        if names and loose
    ]
    switches = zip(*(values("changeovers", name) for name in ("from", "to", "hours")), strict=False)
    exact = any(twins) or any(
        a and b and a != b and hours != 0 and fold(a) == fold(b) for a, b, hours in switches
    )
    if loose and not exact:
        stageless = () if values("stages", "stage") else (("units", "stage"),)
        for table, column in (*LABELS, *stageless, *(("products", name) for name in attributes)):
            if table in tables and column in tables[table].values:
                _merge(tables[table], column)

    known["stage"] = set(values("stages", "stage") or values("units", "stage")) - {None}
    products = values("products", "product")
    parts = [values("products", name) for name in settings["family_by"] or ()]
    own = ["/".join(map(str, row)) for row in zip(*parts, strict=False)] or values("products", "family")
    families = [family or product for family, product in zip(own or products, products, strict=False)]
    groups = values("products", "group") or families
    known["family"] = set(families) - {None}
    known["group"] = {group or family for group, family in zip(groups, families, strict=False)} - {None}
    for (table, column), target in (references | PATTERNS).items():
        if table in tables and column in tables[table].values and known.get(target):
            _respell(tables[table], column, Names(known[target], loose), patterns=(table, column) in PATTERNS)
    if limits := tables.get("mix_limits"):
        for column in [name for name in limits.values if name not in limits.report.table.names]:
            names = {name for name in values("products", column) if isinstance(name, str)}
            _respell(limits, column, Names(names | known.get(column, set()), loose), lists=True)


class Names:
    """The names that a column may refer to."""

    def __init__(self, names: set[str], loose: bool = True) -> None:
        self.names, self.loose = names, loose
        self.folded: dict[str, list[str]] = {}
        for name in sorted(names) if loose else ():
            self.folded.setdefault(fold(name), []).append(name)
        self._numbers: dict[Decimal, list[str]] | None = None

    def like(self, text: str) -> list[str]:
        return [text] if text in self.names else self.folded.get(fold(text), [])

    def like_number(self, text: str) -> list[str]:
        """The codes that Excel turns into this number, such as 00123 and 1.10."""
        if self._numbers is None:
            self._numbers = {}
            for name in sorted(self.names):
                if re.fullmatch(r"\d+(\.\d+)?([eE]\d{1,2})?", name):
                    self._numbers.setdefault(Decimal(name), []).append(name)
        with suppress(InvalidOperation):
            if not re.match(r"0\d", text):  # Its format shows the zeros.
                return self._numbers.get(Decimal(text), [])
        return self.like(text)

    def pattern(self, text: str) -> str:
        """The pattern as the names spell it, if it matches none as it stands."""
        if not self.loose or "[" in text or any(fnmatch.fnmatchcase(name, text) for name in self.names):
            return text
        pieces = re.split(r"([*?])", "".join(text.split()))
        loose = "".join({"*": ".*", "?": "."}.get(piece) or f"({re.escape(piece)})" for piece in pieces)
        found = [match for name in self.names if (match := re.fullmatch(loose, name, re.IGNORECASE))]
        if len({match.groups() for match in found}) != 1:
            return re.sub(r"[^\W\d_]", lambda m: f"[{m[0].upper()}{m[0].lower()}]", text) if found else text
        pieces[::2] = found[0].groups()
        return "".join(pieces)


def _respell(table: Typed, column: str, names: Names, patterns: bool = False, lists: bool = False) -> None:
    field = table.written[column]
    texts, places = distinct(table.values[column])
    spelt = texts.to_pylist()
    numeric = np.zeros(len(spelt), bool)
    numeric[places[np.isin(field.cells.kinds, (Kind.NUMBER, Kind.MERGED))]] = True
    changes, doubts = {}, {}
    for at, text in enumerate(spelt):
        like = (names.like_number(text) if numeric[at] else []) or names.like(text)
        if lists and "|" in text:
            choices = [choice.strip() for choice in text.split("|")]
            mended = [(names.like(c) if len(names.like(c)) == 1 else [c])[0] for c in choices]
            like = [text if mended == choices else "|".join(mended)]
        elif patterns and not like and is_pattern(text):
            like = [names.pattern(text)]
        if len(like) > 1:
            doubts[at] = like
        elif like and like[0] != text:
            changes[text] = spelt[at] = like[0]
    for at, like in list(doubts.items())[:20]:
        remedy = (
            "Format the column as text, and write the code in full." if numeric[at] else "Write one exactly."
        )
        field.refuse(places == at, f"may be {listed([quoted(name) for name in like], last='or')}.", remedy)
    if changes or doubts:
        mended = [None if at in doubts else text or None for at, text in enumerate(spelt)]
        table.values[column] = pa.array(mended, pa.string()).take(places)
    if changes:
        field.guess("spelling", listed([f"{quoted(a)} is {quoted(b)}" for a, b in changes.items()], most=3))


def _warn_of_twins(table: Typed, column: str, names: set[str]) -> bool:
    twins = [alike for alike in Names(names).folded.values() if len(alike) > 1]
    for alike in twins[:5]:
        problem = f"{listed([quoted(name) for name in alike])} differ only in case or spacing."
        table.report.warn(None, column, None, problem, "They are kept apart, and must be written exactly.")
    return bool(twins)


def _merge(table: Typed, column: str) -> None:
    """Give each label its commonest spelling."""
    counts = pc.value_counts(table.values[column].drop_null())
    times = Counter(dict(zip(counts.field(0).to_pylist(), counts.field(1).to_pylist(), strict=True)))
    usual: dict[str, str] = {}
    changes = {
        name: first
        for name, _ in times.most_common()
        if (first := usual.setdefault(fold(name), name)) != name
    }
    if changes:
        texts, places = distinct(table.values[column])
        mended = [changes.get(text, text) or None for text in texts.to_pylist()]
        table.values[column] = pa.array(mended, pa.string()).take(places)
        problem = listed([f"{quoted(a)} is read as {quoted(b)}" for a, b in changes.items()], most=5) + "."
        table.report.warn(None, column, None, problem, "Set match_case = true if they are different.")
