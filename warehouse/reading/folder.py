"""Which file of a plant's folder holds what."""

from pathlib import Path

from warehouse.faults import BadInput, Fault
from warehouse.tables import INPUTS

SETTINGS_FILE = "plant.toml"
SUFFIXES = (".csv",)


def data_files(folder: Path) -> list[Path]:
    """The files in a format that can be read, less the hidden and lock files of editors."""
    try:
        paths = sorted(folder.iterdir())
    except OSError:
        return []  # Reading the settings reports a folder that cannot be opened.
    return [p for p in paths if p.suffix.lower() in SUFFIXES and not p.name.startswith((".", "~"))]


def table_files(folder: Path) -> dict[str, list[Path]]:
    """The files that are named after each input table. More than one for a table is a fault."""
    found: dict[str, list[Path]] = {}
    for path in data_files(folder):
        if path.stem.lower() in INPUTS:
            found.setdefault(path.stem.lower(), []).append(path)
    return found


def read_text(path: Path) -> tuple[str, str]:
    """A file's text and the name of its encoding."""
    try:
        data = path.read_bytes()
    except OSError as error:
        problem = f"The file cannot be read ({error.strerror})."
        remedy = "Make it an ordinary file that you are allowed to read."
        raise BadInput([Fault(path.name, None, None, None, problem, remedy)]) from None
    try:
        text = data.decode("utf-8")
    except UnicodeDecodeError as error:
        row = data.count(b"\n", 0, error.start) + 1
        problem, remedy = "The file is not UTF-8 text.", "Save it again with the encoding UTF-8."
        raise BadInput([Fault(path.name, row, None, None, problem, remedy)]) from None
    if "\0" in text:
        row = text.count("\n", 0, text.index("\0")) + 1
        problem = "The file holds zero bytes, so it is half written or not UTF-8 text."
        raise BadInput([Fault(path.name, row, None, None, problem, "Export it again, as UTF-8.")])
    return text.removeprefix("\ufeff"), "utf-8-sig" if text.startswith("\ufeff") else "utf-8"
