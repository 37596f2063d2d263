"""The few figures that sum up a run."""

from importlib.resources import files
from typing import Any

from warehouse.store.private import PrivateRun


def headline(run: PrivateRun, kind: str) -> dict[str, Any]:
    """The schedule stage's solve, and the figures in the tables to be published."""
    addresses = {name: table["address"] for name, table in run.catalog().items()}
    counts = files("warehouse.store").joinpath("headline.sql").read_text(encoding="utf-8")
    result = run.con.execute(
        f"""SELECT status, objective, bound, gap, note, counts.*
        FROM {addresses["solves"]}, ({counts.format_map(addresses)}) AS counts WHERE stage = 'schedule'""",
        {"kind": kind},
    )
    names = [column[0] for column in result.description]
    [row] = result.fetchall()
    return dict(zip(names, row, strict=True))
