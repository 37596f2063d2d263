"""A plant's settings: plant.toml, then `--set`, then `--week`, over the defaults."""

import json
import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from pathlib import Path
from typing import Any

from warehouse.areas import AREAS, files
from warehouse.declare import POSITIVE, Setting
from warehouse.faults import BadInput, Fault, nearest
from warehouse.reading import limits
from warehouse.reading.encoding import decode, file_size
from warehouse.reading.folder import SETTINGS_FILE, Contents, contents, replace_source, settings_file
from warehouse.setting_forms import accepted, convert, holds_password
from warehouse.tables import INPUTS

SETTINGS = {setting.key: setting for area in AREAS for setting in area.settings}
# These are among a plant's settings only where it gives them.
TABLE_SETTINGS = {
    f"tables.{table}.{setting.key}": setting
    for table in INPUTS
    for setting in (*files.SETTINGS, *files.ONE_TABLE)
    if setting.key != "match_case"
}
SECTIONS = {
    "columns": Setting("columns", "headings", "The heading that a column has in the files."),
    "conversions": Setting("conversions", "number", "A unit's size in the plant's own.", range=POSITIVE),
}
# A key or a line like this may hold a password, so its value is never shown.
SECRET = re.compile(r"pass|pwd|secret|token|database|url|://", re.IGNORECASE)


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
    # The tables that the plant has, on which some defaults depend.
    contents: Contents = field(default_factory=Contents)
    guesses: dict[str, str] = field(default_factory=dict)
    # The day on which the plant's weeks usually begin, wherever `--week` puts the start. Monday is 0.
    first_weekday: int = 0

    def fault(self, key: str, problem: str, remedy: str) -> Fault:
        """A fault at the place where `key` was set. `problem` follows its value, if it was given."""
        given = self.given.get(key)
        if given is None:
            return Fault(SETTINGS_FILE, None, key, None, problem, remedy)
        return Fault(given.file, given.row, key, _shown(key, given.written), problem, remedy)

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


def inspect_settings(
    folder: Path,
    overrides: Sequence[str] = (),
    week: date | None = None,
    replaced: Mapping[str, Path] | None = None,
) -> Settings:
    """The settings as far as they can be read, with all their faults. `replaced` maps tables to files."""
    settings = Settings()
    try:
        settings.given.update(_from_file(folder, settings.guesses))
    except BadInput as error:
        settings.faults += error.faults
        settings.unsound.update(SETTINGS)
    for override in overrides:
        try:
            for key, given in _from_override(override).items():
                # A password is refused even where it is overridden, since the run would keep a copy.
                earlier = settings.given.get(key)
                if not (earlier and key.endswith("database") and holds_password(earlier.written)):
                    settings.given[key] = given
        except BadInput as error:
            settings.faults += error.faults
    if (own := settings.given.get("start")) and (day := convert(SETTINGS["start"], own.value, own.written)):
        settings.first_weekday = day.weekday()
    if week is not None:
        settings.given["start"] = Given(week, str(week), "--week")

    values = settings.values
    values.update({key: setting.default for key, setting in SETTINGS.items()})
    for key, given in settings.given.items():
        section, dot, _ = key.partition(".")
        declared = SETTINGS.get(key) or TABLE_SETTINGS.get(key) or (SECTIONS.get(section) if dot else None)
        if declared is None:
            _refuse_unknown(settings, key)
        elif (value := convert(declared, given.value, given.written)) is None:
            settings.refuse(key, "is not a value that this setting takes.", _remedy(declared, given))
        else:
            values[key] = value
    settings.contents = contents(folder, values)
    for table, path in (replaced or {}).items():
        replace_source(settings.contents, table, path, values)
    values.update({key: value(settings.contents.tables) for key, value in values.items() if callable(value)})
    values["name"] = values["name"] or folder.resolve().name
    values["start"] = values["start"] or coming_monday(date.today())
    for key, setting in SETTINGS.items():
        needed = setting.required and values["kind"] in setting.kinds
        if needed and values[key] is None and not {key, "kind"} & settings.unsound:
            section, _, name = key.rpartition(".")
            remedy = f"Under [{section}], set {name} to {accepted(setting)}."
            settings.refuse(key, f"A {values['kind']} plant needs this setting.", remedy)
    return settings


def _shown(key: str, written: str) -> str:
    return "***" if SECRET.search(key) or "://" in written else written


def _from_file(folder: Path, guesses: dict[str, str]) -> dict[str, Given]:
    path = settings_file(folder)
    try:
        path.stat()
    except OSError as error:
        problem = f"There is no {SETTINGS_FILE} to read here ({error.strerror})."
        remedy = f"Name the folder that holds the plant's {SETTINGS_FILE} and its tables."
        raise BadInput([Fault(str(folder), None, None, None, problem, remedy)]) from None
    file_size(path, SETTINGS_FILE, limits.SETTINGS_BYTES)
    data = path.read_bytes()
    # The file may be in the very code page that it names.
    named = re.search(rb"""(?m)^[ \t]*encoding *= *["']([\w-]+)""", data)
    page = named and convert(SETTINGS["encoding"], None, named[1].decode())
    decoded = decode(data, SETTINGS_FILE, page, quote=False)
    if decoded.encoding != "utf-8":
        guesses["encoding"] = decoded.encoding
    text = re.sub(r"\r\n?", "\n", decoded.text).replace("\xa0", " ")
    lines = text.split("\n")
    try:
        document = tomllib.loads(text)
    except ValueError as error:
        place = re.search(r"at line (\d+)", str(error))
        row = int(place[1]) if place else len(text.rstrip().split("\n"))
        problem = f"is not valid TOML: {str(error).partition(' (at ')[0]}."
        remedy = 'Set each key once, as key = value, with text in quotation marks: period = "week".'
        line = _shown(lines[row - 1], lines[row - 1].strip())
        raise BadInput([Fault(SETTINGS_FILE, row, None, line, problem, remedy)]) from None
    for row, line in enumerate(lines, start=1):
        if re.search(r"(^|\s)#.*\w://[^/\s]*:\S*@", line):
            problem = "A comment holds a password, and every run keeps a copy of this file."
            raise BadInput([Fault(SETTINGS_FILE, row, None, None, problem, "Remove it.")])
    rows = _rows_of_keys(lines)
    return {
        key: Given(value, _written(value), SETTINGS_FILE, rows.get(key)) for key, value in dotted(document)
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
        raise BadInput([Fault("--set", None, None, _shown(override, override), "is not KEY=VALUE.", remedy)])
    try:
        value = tomllib.loads(f"value = {text}")["value"]
    except ValueError:
        value = text
    if isinstance(value, dict):
        return {name: Given(part, _written(part), "--set") for name, part in dotted({key: value})}
    return {key: Given(value, value if isinstance(value, str) else text, "--set")}


def dotted(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """The values of nested TOML tables, by dotted key."""
    for key, value in table.items():
        if isinstance(value, dict):
            yield from dotted(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _written(value: Any) -> str:
    return (
        json.dumps(value, default=str, ensure_ascii=False) if isinstance(value, bool | list) else str(value)
    )


def _remedy(setting: Setting, given: Given) -> str:
    remedy = f"Write {accepted(setting)}"
    if setting.form == "url":
        return f"{remedy}. Put the password in an environment variable, and name that in password_env."
    if match := nearest(given.written, setting.words):
        return f'Did you mean "{match}"? {remedy}.'
    if setting.form in ("number", "flag") and isinstance(given.value, str) and given.file == SETTINGS_FILE:
        return f"{remedy}, with no quotation marks."
    return f"{remedy}."


def _refuse_unknown(settings: Settings, key: str) -> None:
    name = key.rpartition(".")[2]
    every = TABLE_SETTINGS if key.startswith("tables.") else SETTINGS
    # A right name under the wrong heading is the commonest slip.
    moved = [known for known in every if known.rpartition(".")[2] == name]
    moved = moved or [known for known in (*SETTINGS, *TABLE_SETTINGS) if known.rpartition(".")[2] == name]
    inside = [known for known in every if known.startswith(f"{key}.")]
    meant = nearest(key, moved or inside or every, cutoff=0)
    remedy = f'Did you mean "{meant}"?'
    if re.search("pass|pwd", name):
        remedy = "Put the password in an environment variable, and name that in password_env."
    elif meant and "." in key and "." not in meant:
        remedy += " It belongs above the first [heading]."
    settings.refuse(key, "is given for a setting that does not exist.", remedy)
    # Its absence is the same fault, and what depends on it cannot be checked.
    if meant and meant not in settings.given and (moved or nearest(key, [meant], cutoff=0.75)):
        settings.unsound.add(meant)
