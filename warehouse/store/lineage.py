"""Which tables each prepared table is made from."""

import re
from collections.abc import Iterable
from importlib.resources import files

from warehouse.tables import INPUTS, PREPARED

# Sources that no SQL file shows, because the query is put together in Python.
UNWRITTEN = {
    "product_families": ["products"],
    "mix_members": ["mix_limits", "product_families", "products"],
}


def prepared_from(names: Iterable[str]) -> dict[str, list[str]]:
    """Each table, with those that its SQL file reads."""
    made_from = {}
    for name in names:
        script = files("warehouse").joinpath("sql", f"{name}.sql")
        sql = re.sub(r"--.*", "", script.read_text(encoding="utf-8")) if script.is_file() else ""
        read = set(re.findall(r"\b(?:FROM|JOIN)\s+(\w+)", sql)) & {*INPUTS, *PREPARED}
        read -= set(re.findall(r"(\w+) AS \(", sql))  # A subquery may share a table's name.
        made_from[name] = sorted(read.union(UNWRITTEN.get(name, ())) - {name}) or ["plant.toml"]
    return made_from
