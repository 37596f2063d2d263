"""A plant's settings: plant.toml, then `--set`, then `--week`, over the defaults."""

import json
import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import Any

from warehouse.areas import AREAS
from warehouse.declare import YEARS, Setting, column_name
from warehouse.faults import BadInput, Fault, listed, nearest
from warehouse.reading.folder import SETTINGS_FILE, read_text, table_files

SETTINGS = {setting.key: setting for area in AREAS for setting in area.settings}


@dataclass(frozen=True)
class Given:
    """A value as the planner gave it, and where."""

    value: Any
    written: str
    file: str
    row: int | None = None


@dataclass
class Settings:
    """Settings that may be at fault. A key in `unsound` has its default in `values`."""

    values: dict[str, Any] = field(default_factory=dict)
    given: dict[str, Given] = field(default_factory=dict)
    unsound: set[str] = field(default_factory=set)
    faults: list[Fault] = field(default_factory=list)

    def fault(self, key: str, problem: str, remedy: str) -> Fault:
        """A fault at the place where `key` was set. `problem` follows its value, if it was given."""
        given = self.given.get(key)
        if given is None:
            return Fault(SETTINGS_FILE, None, key, None, problem, remedy)
        return Fault(given.file, given.row, key, given.written, problem, remedy)

    def refuse(self, key: str, problem: str, remedy: str) -> None:
        self.unsound.add(key)
        self.faults.append(self.fault(key, problem, remedy))


def read_settings(
    folder: Path | str, overrides: Sequence[str] = (), week: date | None = None
) -> dict[str, Any]:
    """Every setting by its dotted key, with None where it has no value. Raises BadInput."""
    settings = inspect_settings(Path(folder), overrides, week)
    if settings.faults:
        raise BadInput(settings.faults)
    return settings.values


def coming_monday(today: date) -> date:
    """The first Monday after today. On a Monday, that day's 00:00 is already past."""
    return today + timedelta(days=7 - today.weekday())


def inspect_settings(folder: Path, overrides: Sequence[str] = (), week: date | None = None) -> Settings:
    """The settings as far as they can be read, with all their faults."""
    settings = Settings()
    try:
        settings.given.update(_from_file(folder))
    except BadInput as error:
        settings.faults += error.faults
        settings.unsound.update(SETTINGS)
    for override in overrides:
        try:
            settings.given.update(_from_override(override))
        except BadInput as error:
            settings.faults += error.faults
    if week is not None:
        settings.given["start"] = Given(week, str(week), "--week")

    values, tables = settings.values, table_files(folder)
    for key, setting in SETTINGS.items():
        values[key] = setting.default(tables) if callable(setting.default) else setting.default
    for key, given in settings.given.items():
        if key not in SETTINGS:
            _refuse_unknown(settings, key)
        elif (value := _convert(SETTINGS[key], given)) is None:
            settings.refuse(key, "is not a value that this setting takes.", _remedy(SETTINGS[key], given))
        else:
            values[key] = value
    values["name"] = values["name"] or folder.resolve().name
    values["start"] = values["start"] or coming_monday(date.today())
    for key, setting in SETTINGS.items():
        needed = setting.required and values["kind"] in setting.kinds
        if needed and values[key] is None and not {key, "kind"} & settings.unsound:
            section, _, name = key.rpartition(".")
            remedy = f"Under [{section}], set {name} to {accepted(setting)}."
            settings.refuse(key, f"A {values['kind']} plant needs this setting.", remedy)
    return settings


def accepted(setting: Setting) -> str:
    """What a setting takes, in words."""
    if setting.words:
        return listed([f'"{word}"' for word in setting.words], last="or")
    return {
        "text": "text in quotation marks",
        "number": str(setting.range),
        "flag": "true or false",
        "date": "a date such as 2027-01-04",
        "columns": 'a list of column names such as ["colour", "coating"]',
    }[setting.form]


def _from_file(folder: Path) -> dict[str, Given]:
    path = folder / SETTINGS_FILE
    try:
        path.stat()
    except OSError as error:
        problem = f"There is no {SETTINGS_FILE} to read here ({error.strerror})."
        remedy = f"Name the folder that holds the plant's {SETTINGS_FILE} and its tables."
        raise BadInput([Fault(str(folder), None, None, None, problem, remedy)]) from None
    text, _ = read_text(path)
    lines = text.split("\n")
    try:
        document = tomllib.loads(text)
    except ValueError as error:
        place = re.search(r"at line (\d+)", str(error))
        row = int(place[1]) if place else len(text.rstrip().split("\n"))
        problem = f"is not valid TOML: {str(error).partition(' (at ')[0]}."
        remedy = 'Set each key once, as key = value, with text in quotation marks: period = "week".'
        raise BadInput([Fault(SETTINGS_FILE, row, None, lines[row - 1].strip(), problem, remedy)]) from None
    rows = _rows_of_keys(lines)
    return {
        key: Given(value, _written(value), SETTINGS_FILE, rows.get(key)) for key, value in _flat(document)
    }


def _rows_of_keys(lines: list[str]) -> dict[str, int]:
    """Where each plainly written key stands; tomllib keeps no positions."""
    rows, section = {}, ""
    for row, line in enumerate(lines, start=1):
        if heading := re.match(r"\s*\[\s*([\w.-]+)\s*\]", line):
            section = heading[1] + "."
        elif key := re.match(r"\s*([\w.-]+)\s*=", line):
            rows[section + key[1]] = row
    return rows


def _from_override(override: str) -> dict[str, Given]:
    key, equals, text = (part.strip() for part in override.partition("="))
    if not (key and equals):
        remedy = "Write it like horizon.periods=4."
        raise BadInput([Fault("--set", None, None, override, "is not KEY=VALUE.", remedy)])
    try:
        value = tomllib.loads(f"value = {text}")["value"]
    except ValueError:
        value = text
    if isinstance(value, dict):
        return {name: Given(part, _written(part), "--set") for name, part in _flat({key: value})}
    return {key: Given(value, value if isinstance(value, str) else text, "--set")}


def _flat(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _written(value: Any) -> str:
    return (
        json.dumps(value, default=str, ensure_ascii=False) if isinstance(value, bool | list) else str(value)
    )


def _convert(setting: Setting, given: Given) -> Any:
    """The value in the setting's own type, or None if the setting does not take it."""
    value = given.value
    if setting.form == "flag":
        return value if isinstance(value, bool) else None
    if setting.form == "number":
        # The size test also refuses nan and inf.
        if type(value) not in (int, float) or not abs(value) < 2**63 or value not in setting.range:
            return None
        return int(value) if setting.range.whole else float(value)
    if setting.form == "date":
        return _date(value)
    if setting.form == "columns":
        # A shell strips the quotation marks from --set family_by=["a","b"].
        names = value.strip("[]").split(",") if isinstance(value, str) else value
        sound = isinstance(names, list) and all(isinstance(name, str) and name.strip() for name in names)
        return [column_name(name) for name in names] or None if sound else None
    text = given.written.strip()
    if isinstance(value, list) or not text or not text.isprintable():
        return None
    return text if not setting.words or text in setting.words else None


def _date(value: Any) -> date | None:
    if isinstance(value, str):
        with suppress(ValueError):
            value = datetime.fromisoformat(value)
    if isinstance(value, datetime):
        value = value.date() if value.timetz() == time() else None
    return value if isinstance(value, date) and value.year in YEARS else None


def _remedy(setting: Setting, given: Given) -> str:
    remedy = f"Write {accepted(setting)}"
    if match := nearest(given.written, setting.words):
        return f'Did you mean "{match}"? {remedy}.'
    if setting.form in ("number", "flag") and isinstance(given.value, str) and given.file == SETTINGS_FILE:
        return f"{remedy}, with no quotation marks."
    return f"{remedy}."


def _refuse_unknown(settings: Settings, key: str) -> None:
    name = key.rpartition(".")[2]
    # A right name under the wrong heading is the commonest slip.
    moved = [known for known in SETTINGS if known.rpartition(".")[2] == name]
    inside = [known for known in SETTINGS if known.startswith(f"{key}.")]
    meant = nearest(key, moved or inside or SETTINGS, cutoff=0)
    remedy = f'Did you mean "{meant}"?'
    if meant and "." in key and "." not in meant:
        remedy += " It belongs above the first [heading]."
    settings.refuse(key, "is given for a setting that does not exist.", remedy)
    # Its absence is the same fault, and what depends on it cannot be checked.
    if meant and meant not in settings.given and (moved or nearest(key, [meant], cutoff=0.75)):
        settings.unsound.add(meant)
