"""Small plants for tests: written as files, and loaded as the pipeline loads them."""

from functools import cache
from pathlib import Path
from textwrap import dedent

import duckdb

from solvers.contract import Plant
from solvers.scenarios import planning_tables
from warehouse import prepare
from warehouse.faults import BadInput
from warehouse.ingest import load_plant
from warehouse.tables import INPUTS, PREPARED
from warehouse.weeks.kept import take_over
from warehouse.weeks.opening import carry_opening_state
from warehouse.weeks.published import previous_plan

EXAMPLES = Path(prepare.__file__).parent / "examples"
FROM_LAST_PLAN = ("previous_schedule", "kept_runs")


def write_plant(folder: Path | str, toml: str, **tables: str) -> Path:
    """Write plant.toml and a CSV file for each table. The texts may be indented."""
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in {"plant.toml": toml, **{f"{name}.csv": text for name, text in tables.items()}}.items():
        (folder / name).write_text(dedent(text).strip() + "\n", encoding="utf-8")
    return folder


def load(folder: Path | str, *overrides: str, out: Path | None = None) -> Plant:
    """Ingest a plant and run every prepare step, after the plans published in `out`. Raises BadInput."""
    with duckdb.connect() as con:
        loaded = load_plant(con, folder, overrides)
        if loaded.faults:
            raise BadInput(loaded.faults)
        names = list(INPUTS)
        if out:
            carry_opening_state(con, loaded.settings, out)
        for step in (prepare.group_families, prepare.gather_demand):
            names += step(con, loaded.settings)
        absent = INPUTS.keys() - loaded.sources.keys()
        if out or "fixed_runs" not in absent:
            take_over(con, loaded.settings, out and previous_plan(out, loaded.settings))
            names += FROM_LAST_PLAN
        tables = {name: _empty(name).copy() if name in absent else con.table(name).df() for name in names}
    plant = Plant({name: _empty(name).copy() for name in FROM_LAST_PLAN} | tables, loaded.settings)
    return plant.with_tables(planning_tables(plant))


@cache
def _empty(name):
    with _database().cursor() as con:
        con.execute((INPUTS | PREPARED)[name].ddl())
        return con.table(name).df()


_database = cache(duckdb.connect)
