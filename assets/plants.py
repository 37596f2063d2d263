"""Find plants in a folder, and judge whether one can be planned. Nothing here needs Dagster."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import duckdb

from solvers.contract import Plant, Unsuitable
from solvers.kinds import kind_named
from warehouse.faults import BadInput
from warehouse.ingest import plant_files
from warehouse.prepare import gather_demand, group_families
from warehouse.settings import read_settings
from warehouse.tables import INPUTS


@dataclass(frozen=True)
class PlantFolder:
    """`start` is None where the settings cannot be read."""

    folder: Path
    name: str
    start: date | None


def plants_in(root: Path) -> list[PlantFolder]:
    """The plants in the subfolders of `root`. Faulty ones are listed too, so that their runs fail visibly."""
    found = []
    for folder in sorted(path for path in root.glob("[!.]*/") if plant_files(path)):
        try:
            settings = read_settings(folder)
            found.append(PlantFolder(folder, settings["name"], settings["start"]))
        except BadInput:
            found.append(PlantFolder(folder, folder.name, None))
    return found


def objections(con: duckdb.DuckDBPyConnection, settings: Mapping[str, Any]) -> list[str]:
    """Why the plant's kind cannot plan these faultless tables. The database is left as it was."""
    con.execute("BEGIN").fetchall()
    try:
        kind = kind_named(settings["kind"])
        names = [*INPUTS, *group_families(con, settings), *gather_demand(con, settings)]
        kind.accept(Plant({name: con.table(name).df() for name in names}, settings))
    except Unsuitable as error:
        return [f"plant.toml, {error}"]
    except BadInput as error:
        return [str(fault) for fault in error.faults]
    finally:
        con.execute("ROLLBACK").fetchall()
    return []
