"""Matches a file's headings with its table's columns."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cache

from warehouse.declare import Table, column_name
from warehouse.faults import listed, nearest, quoted
from warehouse.reading import names
from warehouse.reading.measures import Units, measure_of
from warehouse.reading.names import key, keys
from warehouse.reading.sheet import Cells, Report, Sheet
from warehouse.tables import INPUTS

UNIT_HEADINGS = keys("unit, units, uom, um, unit of measure, unit of measurement, base unit, sales unit")
CLOCK = r"\d\d?:\d\d.*"


class Rank(IntEnum):
    """Of two headings for one column, the lower rank is taken."""

    MAPPED = 0
    EXACT = 1
    WITH_NOTE = 2
    SYNONYM = 3
    LOOSE = 4


@dataclass(frozen=True)
class Meaning:
    name: str
    rank: Rank
    # The unit, or whatever else stands in brackets.
    note: str = ""


@dataclass
class Match:
    """By name, the place in the header and the note of each column that is read."""

    places: dict[str, int] = field(default_factory=dict)
    notes: dict[str, str] = field(default_factory=dict)
    # The places of headings that mean the same column as the first.
    rivals: dict[str, list[int]] = field(default_factory=dict)
    unknown: list[int] = field(default_factory=list)
    # The names among `places` that are not loaded.
    aids: Collection[str] = ()


def aids(table: Table) -> dict[str, list[str]]:
    """Columns that are not loaded but tell how to read others, with the headings that they go by."""
    numbers = [column.name for column in table.written if column.type == "DOUBLE"]
    found = {f"{name}_unit": keys(f"{name} unit, {name} uom") for name in numbers}
    main = next((name for name in ("quantity", "rate", "hours") if name in numbers), None)
    if main:
        found[f"{main}_unit"] += [*UNIT_HEADINGS, "timeunit" if main == "hours" else "qtyunit"]
    for column in table.written:
        if column.type == "TIMESTAMP":
            found[f"{column.name}_time"] = keys(f"{column.name} time, {column.name} hour, time")
    if not table.attributes:
        found["currency"] = keys("currency, curr, ccy")
        if "price" in numbers:
            found["price_unit"] = keys("price unit, price uom, price per")
    if table.name == "orders":
        lines = ["line", *keys(names.COLUMNS["orders.line"])]
        found["line"] = [line + ending for line in lines for ending in ("", *names.CODE_ENDINGS)]
    return found


def mappings(report: Report) -> Iterator[tuple[str, str, str]]:
    """What [columns] says for this table: the setting, the column's name and a heading for it."""
    for setting, headings in report.settings.items():
        if not setting.startswith("columns."):
            continue
        name = setting.removeprefix("columns.")
        scope, dot, rest = name.partition(".")
        if dot and scope in INPUTS:
            if scope != report.table.name:
                continue
            name = rest
        for heading in headings:
            # Either way round is taken, where the names leave no doubt.
            turned = name not in _all_names() and heading in _all_names()
            yield (setting, heading, name) if turned else (setting, name, heading)


@cache
def _all_names() -> set[str]:
    return {"ignore"}.union(*(table.names for table in INPUTS.values()), *map(aids, INPUTS.values()))


class Vocabulary:
    """The headings that one table takes. `reserved` ones are in use as attributes, so are no synonyms."""

    def __init__(self, report: Report, units: Units, reserved: Sequence[str] = ()) -> None:
        self.table, self.units = report.table, units
        self.columns = {column.name: column for column in self.table.written}
        self.aids = aids(self.table)
        self.known: dict[str, Meaning] = {}
        self._meanings: dict[str, Meaning | None] = {}
        for _, name, heading in mappings(report):
            attribute = self.table.attributes and (
                name not in _all_names() or name in INPUTS["products"].names
            )
            if name in (*self.columns, *self.aids, "ignore") or attribute:
                self.known[key(heading)] = Meaning(column_name(name), Rank.MAPPED)
        for name in self.columns:
            self.known.setdefault(key(name), Meaning(name, Rank.EXACT))
        for name, column in self.columns.items():
            listing = names.COLUMNS.get(f"{self.table.name}.{name}", names.COLUMNS.get(name, ""))
            sure, _, loose = listing.partition(";")
            endings = ("", *names.CODE_ENDINGS) if column.type == "VARCHAR" else ("",)
            forms = [(stem + end, Rank.SYNONYM) for stem in (key(name), *keys(sure)) for end in endings]
            if column.type == "VARCHAR":
                forms.append((key(name) + "name", Rank.LOOSE))
            for form, rank in (*forms, *((stem, Rank.LOOSE) for stem in keys(loose))):
                if column.required or form not in map(key, reserved):
                    self.known.setdefault(form, Meaning(name, rank))
        for name, headings in self.aids.items():
            for form in headings:
                self.known.setdefault(form, Meaning(name, Rank.SYNONYM))
        self.reserved = {key(name) for name in reserved} - self.known.keys()

    def score(self, row: Sequence[str]) -> int:
        """How many of the table's own columns the row names."""
        return len({meaning.name for meaning in map(self.meaning, row) if meaning} & self.columns.keys())

    def meaning(self, heading: str) -> Meaning | None:
        if heading not in self._meanings:
            skip = not heading or len(heading) > 200 or key(heading) in self.reserved
            self._meanings[heading] = None if skip else self._meaning(heading)
        return self._meanings[heading]

    def _meaning(self, heading: str) -> Meaning | None:
        brackets = re.fullmatch(r"(.+?)\s*[(\[](?:in )?(.*)[)\]]\W*", heading, re.DOTALL)
        note = brackets[2].strip() if brackets else ""
        if whole := self.known.get(key(heading)):
            return Meaning(whole.name, whole.rank, note if whole.rank == Rank.MAPPED else "")
        if brackets and (found := self._with_unit(brackets[1], note)):
            return found
        if brackets and (stem := self.known.get(key(brackets[1]))):
            return Meaning(stem.name, max(stem.rank, Rank.WITH_NOTE) if stem.rank else stem.rank, note)
        spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", heading)
        for gap in re.finditer(r"[\s,:-]+(?:in )?|(?=[/%€$£¥])", spaced):
            if found := self._with_unit(spaced[: gap.start()], spaced[gap.end() :]):
                return found
        # "Tonnes" or "Minutes" alone.
        if len(key(heading)) > 1 and key(heading) not in ("to", "day", "week"):
            for name in self.columns.keys() & {"quantity", "hours"}:
                if self.units.fits(heading, measure_of(self.columns[name])):
                    return Meaning(name, Rank.LOOSE, heading)
        return None

    def _with_unit(self, stem: str, unit: str) -> Meaning | None:
        for form in (key(stem), key(stem) + "hours") if key(stem) else ():
            meaning = self.known.get(form)
            column = self.columns.get(meaning.name) if meaning else None
            if meaning and column and column.type == "DOUBLE" and self.units.fits(unit, measure_of(column)):
                return Meaning(
                    column.name, Rank.WITH_NOTE if meaning.rank == Rank.EXACT else meaning.rank, unit
                )
        return None

    def _unit_of_measure(self, cells: Cells) -> Meaning | None:
        """A column "unit" that says t/h or min all the way down names no line."""
        names = cells.text.drop_null().unique().to_pylist()
        column = self.columns.get("rate") or self.columns.get("hours")
        if column is None or not all(self.units.fits(name, measure_of(column)) for name in names):
            return None
        # Lines may well be called D and H.
        return Meaning(f"{column.name}_unit", Rank.EXACT) if any(len(name) > 2 for name in names) else None

    def match(self, sheet: Sheet) -> Match:
        match = Match(aids=self.aids)
        claims: dict[str, list[tuple[Rank, int, str]]] = {}
        for place, heading in enumerate(sheet.header):
            meaning = self.meaning(heading)
            if meaning and f"{meaning.name}_time" in self.aids and key(heading).endswith("time"):
                # "Start time" is the whole moment, or only the clock beside "Start date".
                cells = sheet.columns[place]
                if (cells.matching(CLOCK) == cells.filled).all() and cells.filled.any():
                    meaning = Meaning(f"{meaning.name}_time", meaning.rank)
            if meaning == Meaning("unit", Rank.EXACT):
                meaning = self._unit_of_measure(sheet.columns[place]) or meaning
            if meaning is None:
                match.unknown.append(place)
            elif meaning.name != "ignore":
                claims.setdefault(meaning.name, []).append((meaning.rank, place, meaning.note))
        for name, claimed in claims.items():
            best = [claim for claim in sorted(claimed) if claim[0] == min(claimed)[0]]
            whole = name.removesuffix("_time")
            if whole in self.columns and whole not in claims:
                name = whole
            match.places[name], match.notes[name] = best[0][1], best[0][2]
            # Neither of these changes the plan, so the first will do.
            if len(best) > 1 and name not in ("customer", "line"):
                match.rivals[name] = [place for _, place, _ in best[1:]]
            match.unknown += [
                p for _, p, _ in claimed if p != best[0][1] and p not in match.rivals.get(name, ())
            ]
        match.unknown.sort()
        return match


def settle(sheet: Sheet, match: Match, report: Report) -> None:
    """Report what is wrong with the header, and add the attributes to the match."""
    table, header = report.table, sheet.header

    def refuse(column: str, value: str | None, problem: str, remedy: str) -> None:
        report.refuse(sheet.header_row, column, value, problem, remedy)

    for name, rivals in match.rivals.items():
        first = header[match.places[name]]
        for rival in (header[place] for place in rivals):
            if key(rival) == key(first):
                refuse(name, rival, "names a second column.", "Rename or remove one of them.")
            else:
                remedy = f"Choose under [columns] in plant.toml, as in {name} = {quoted(rival)}."
                refuse(name, rival, f"and {quoted(first)} could both be this column.", remedy)
                report.sound = False
    for name, place in match.places.items():
        if key(header[place]) != key(name):
            report.headings[name] = header[place]
            report.guesses[f"column {name}"] = header[place]

    others = {place: header[place] for place in match.unknown if header[place]}
    for place in (place for place in match.unknown if not header[place]):
        _unnamed(sheet, place, report)
    for choices in [*((c.name,) for c in table.written if c.required), table.one_of]:
        if choices and not match.places.keys() & choices:
            like = next(filter(None, (nearest(name, others.values()) for name in choices)), None)
            mapping = f"under [columns] in plant.toml, as in {choices[0]} = {quoted(like or 'Heading')}"
            remedy = f"Add it, or rename {quoted(like)} or name it" if like else "Add it, or name its heading"
            refuse(listed(choices, last="or"), None, "The column is missing.", f"{remedy} {mapping}.")
            report.sound = False
            others = {place: heading for place, heading in others.items() if heading != like}

    absent = [column.name for column in table.written if column.name not in match.places]
    ignored = []
    for place, heading in others.items():
        name = column_name(heading)
        meant = nearest(name, absent, cutoff=0.85 if table.attributes else 0.7)
        hint = f"Did you mean {quoted(meant)}?" if meant else ""
        if not table.attributes or (name in match.places and key(header[match.places[name]]) != key(name)):
            if meant:
                problem = "is not a column of this table."
                report.warn(sheet.header_row, name, heading, problem, f"It is ignored. {hint}")
            else:
                ignored.append(quoted(heading))
        elif name in match.places:
            refuse(name, heading, "names a second column.", "Rename or remove one of them.")
        elif name in table.names:
            refuse(name, heading, "is a name that lotwright uses itself.", "Rename it.")
        else:
            match.places[name] = place
            if meant:
                report.warn(sheet.header_row, name, heading, "is read as an attribute.", hint)
    if ignored:
        problem = f"These columns are ignored: {listed(ignored, most=40)}."
        report.warn(sheet.header_row, None, None, problem, "If one is needed, name it under [columns].")


def _unnamed(sheet: Sheet, place: int, report: Report) -> None:
    cells = sheet.columns[place]
    if not cells.filled.any() or (place == 0 and cells.matching(r"\d+").all() and len(sheet.header) > 1):
        return  # Nothing, or the row numbers that pandas and R write.
    problem = "The column has values but no name."
    # In a text file it may mean that the cells have shifted.
    if sheet.origin == "workbook":
        report.warn(sheet.header_row, f"column {place + 1}", None, problem, "It is ignored.")
    else:
        report.refuse(sheet.header_row, f"column {place + 1}", None, problem, "Name it, or remove it.")
