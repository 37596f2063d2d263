"""The variants of a comparison, as flags and a TOML file give them."""

import json
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import Any

from warehouse.faults import BadInput, printable, quoted, suggest
from warehouse.reading import limits
from warehouse.reading.encoding import decode, file_size
from warehouse.settings import dotted

BASE = "base"
SWEEP = (0.1, 0.2, 0.5, 2.0, 5.0, 10.0)
# Each key of a variant in the file, with its flag and an example of both.
FORMS = {
    "set": ("--try", "rules.idle=false", "set = { rules.idle = false }"),
    "replace": ("--replace", "orders=rush.csv", 'replace = { orders = "rush.csv" }'),
    "scale": ("--scale", "holding_cost=2", "scale = { holding_cost = 2 }"),
    "sweep": ("--sweep", "holding_cost", 'sweep = "holding_cost"'),
}


@dataclass
class Variant:
    """`settings` holds each value as `--set` takes it."""

    name: str
    settings: dict[str, str] = field(default_factory=dict)
    replaced: dict[str, Path] = field(default_factory=dict)
    scaled: dict[str, float] = field(default_factory=dict)
    swept: list[str] = field(default_factory=list)
    # Whether the planner chose the name, or it is made from the change.
    named: bool = True

    @property
    def overrides(self) -> list[str]:
        return [f"{key}={value}" for key, value in self.settings.items()]

    def spread(self) -> list["Variant"]:
        """Itself, or a variant for each swept cost and factor."""
        prefix = f"{self.name}, " if self.named else ""
        return [
            replace(self, name=prefix + _times(cost, factor), scaled=self.scaled | {cost: factor}, swept=[])
            for cost in self.swept
            for factor in SWEEP
        ] or [self]


@dataclass
class Variants:
    """Gathers changes by the name of their variant, and all that is wrong with how they are written."""

    by_name: dict[str, Variant] = field(default_factory=dict)
    faults: list[str] = field(default_factory=list)

    def add_flags(self, key: str, texts: Sequence[str]) -> None:
        flag, example, _ = FORMS[key]
        for text in texts:
            left, equals, value = (part.strip() for part in text.partition("="))
            name, _, subject = (part.strip() for part in left.rpartition(":"))
            if not subject or bool(equals) == (key == "sweep") or (equals and not value):
                self._refuse(f"{flag}: {quoted(text)} cannot be read. Write it like {example}.")
            else:
                self._add(name, key, subject, value, Path())

    def add_file(self, path: Path) -> None:
        try:
            file_size(path, str(path), limits.SETTINGS_BYTES)
            document = tomllib.loads(decode(path.read_bytes(), str(path), None, quote=False).text)
        except BadInput as error:
            return self.faults.extend(map(str, error.faults))
        except ValueError as error:
            return self._refuse(f"{path}: It is not valid TOML: {error}.")
        for name, changes in document.items():
            place = f"{path}, {quoted(name)}"
            if not name.strip() or not isinstance(changes, dict) or not changes:
                self._refuse(f"{place}: A variant is a [name] and changes, such as {FORMS['scale'][2]}.")
                continue
            for key, given in changes.items():
                if key not in FORMS:
                    remedy = suggest(key, FORMS, "Use set, replace, scale or sweep.")
                    self._refuse(f"{place}: {quoted(key)} is not a kind of change. {remedy}")
                elif key == "sweep" and isinstance(given, str):
                    self._add(name.strip(), key, given, "", path.parent)
                elif key != "sweep" and isinstance(given, dict) and given:
                    for subject, value in dotted(given):
                        plain = isinstance(value, date) or (key != "set" and isinstance(value, str))
                        written = str(value) if plain else json.dumps(value, ensure_ascii=False, default=str)
                        self._add(name.strip(), key, subject, written, path.parent)
                else:
                    self._refuse(f"{place}: {key} cannot be read. Write it like {FORMS[key][2]}.")
        return None

    def _add(self, name: str, key: str, subject: str, written: str, folder: Path) -> None:
        value: Any = written
        own_name = f"{subject}={written}"
        if key == "replace":
            value = folder / Path(written).expanduser()
        elif key == "scale":
            try:
                value = float(written)
            except ValueError:
                problem = f"{quoted(written)} is not a factor. Write it like {FORMS[key][1]}."
                return self._refuse(f"{describe(name or own_name)}: {problem}")
            own_name = _times(subject, value)
        elif key == "sweep":
            own_name = f"{subject} swept"
        if name.lower() == BASE:
            return self._refuse(f"{describe(name)}: That name is kept for the plant as it is. Use another.")
        variant = self.by_name.setdefault(name or own_name, Variant(name or own_name, named=bool(name)))
        if key == "sweep":
            variant.swept.append(subject)
            clash = False
        else:
            by_key: dict[str, Any] = {"set": variant.settings, "replace": variant.replaced}
            clash = by_key.get(key, variant.scaled).setdefault(subject, value) is not value and bool(name)
        if clash or (subject in variant.swept and subject in variant.scaled):
            self._refuse(f"{describe(variant.name)}: {subject} is changed twice. Make two variants of it.")
        return None

    def _refuse(self, fault: str) -> None:
        self.faults.append(printable(fault))

    def spread(self) -> list[Variant]:
        """Every variant to run. One that a sweep and a flag both give runs once."""
        variants: dict[str, Variant] = {}
        for variant in (one for given in self.by_name.values() for one in given.spread()):
            if variants.setdefault(variant.name, variant) != variant:
                self._refuse(f"{describe(variant.name)}: Two variants have this name. Rename one.")
        return list(variants.values())


def describe(name: str) -> str:
    return f"Variant {quoted(name)}"


def _times(cost: str, factor: float) -> str:
    return f"{cost} x{factor:.12g}"
