"""The parts of an xlsx file, which is a zip of XML files."""

import posixpath
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from xml.etree import ElementTree

from warehouse.faults import BadInput, Fault
from warehouse.reading import limits
from warehouse.reading.encoding import file_size

BOOK = "xl/workbook.xml"


def damaged(file: str) -> BadInput:
    problem = "The workbook is empty, half written, locked with a password or not in the xlsx format."
    return BadInput([Fault(file, None, None, None, problem, "Save it again as an Excel Workbook (.xlsx).")])


@contextmanager
def opened(path: Path, file: str) -> Iterator[zipfile.ZipFile]:
    file_size(path, file, limits.FILE_BYTES)
    try:
        with zipfile.ZipFile(path) as package:
            size = sum(part.file_size for part in package.infolist())
            limits.keep_within(file, size, limits.UNPACKED_BYTES, "bytes once unpacked")
            yield package
    except (zipfile.BadZipFile, zlib.error, ElementTree.ParseError, KeyError, EOFError, OSError):
        raise damaged(file) from None


def elements(package: zipfile.ZipFile, part: str, path: str) -> list[dict[str, str]]:
    """The attributes of the elements at a path such as `sheets/sheet`, with no namespaces."""
    found = ElementTree.fromstring(package.read(part)).findall("/".join("{*}" + s for s in path.split("/")))
    return [{name.rpartition("}")[2]: value for name, value in item.attrib.items()} for item in found]


def sheet_parts(package: zipfile.ZipFile) -> dict[str, str]:
    """Each worksheet's name, and the part that holds it."""
    links = {link["Id"]: link for link in elements(package, "xl/_rels/workbook.xml.rels", "Relationship")}
    return {
        sheet["name"]: posixpath.normpath(posixpath.join("/xl", links[sheet["id"]]["Target"])).lstrip("/")
        for sheet in elements(package, BOOK, "sheets/sheet")
        if sheet.get("id") in links and links[sheet["id"]]["Type"].endswith("worksheet")
    }


def sheet_names(path: Path, file: str) -> list[str]:
    with opened(path, file) as package:
        return list(sheet_parts(package))
