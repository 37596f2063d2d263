"""`lotwright evaluate`: a schedule made by hand, audited and priced beside the optimised one."""

import json
import os
import sys
from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

import duckdb
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from assets.plants import objections
from pipeline.options import stop
from solvers.contract import Budget, NoPlan, Plant, usable_cores
from solvers.evaluation.draft import Broken, read_draft
from solvers.evaluation.verdict import broken_rules
from solvers.kinds import evaluator_named, kind_named
from solvers.scenarios import planning_tables
from warehouse.faults import BadInput, printable
from warehouse.ingest import load_plant
from warehouse.prepare import gather_demand, group_families
from warehouse.reading.schedule import read_schedule
from warehouse.store.layout import RUN_COLUMNS, StoreError, stored_runs
from warehouse.tables import INPUTS
from warehouse.weeks import published
from warehouse.weeks.kept import FrozenConflicts, take_over
from warehouse.weeks.opening import carry_opening_state

# A rule that is broken more often than this is broken by habit, and the rest are counted.
MOST_OF_A_RULE = 100


def evaluate_schedule(
    folder: Path,
    schedule: Path,
    out: Path,
    week: date | None,
    overrides: Sequence[str],
    time_limit: float,
    threads: int = 0,
) -> int:
    """Prints the findings, and returns the exit status. Nothing is written."""
    try:
        plant, source = _load(folder, out, week, overrides)
        rows, warnings = read_schedule(schedule, plant.settings, plant.tables)
    except BadInput as error:
        stop(2, str(error))
    except FrozenConflicts as conflicts:
        stop(3, str(conflicts))
    for warning in warnings:
        _say(f"Warning: {warning}")
    if source is None:
        plant, source = _solve(plant, time_limit, threads)

    evaluator, draft = evaluator_named(plant.settings["kind"]), read_draft(plant, rows)
    try:
        own, verdict = evaluator.complete(plant, draft)
    except NoPlan as error:
        stop(3, f"{source}\n{error}")
    broken = broken_rules(own, draft, verdict)
    measure = kind_named(plant.settings["kind"]).measure(plant)
    columns = {"yours": {**_items(verdict.items, measure, verdict.objective), **evaluator.figures(own)}}
    if "costs" in plant.tables:
        costs = dict(plant.tables["costs"][["item", "amount"]].to_numpy().tolist())
        columns["optimised"] = {**_items(costs, measure, sum(costs.values())), **evaluator.figures(plant)}

    _print_broken(schedule.name, broken)
    print()
    _print_side_by_side(columns)
    print()
    if broken:
        draft.notes.append("A schedule that breaks rules is priced as it is written, which may flatter it.")
    print("\n".join([*draft.notes, source]))
    return 3 if broken else 0


def _say(text: str) -> None:
    print(text, file=sys.stderr)


def _load(folder: Path, out: Path, week: date | None, overrides: Sequence[str]) -> tuple[Plant, str | None]:
    """The plant as a run would see it. Where it is published as it stands, with that plan and its name."""
    with duckdb.connect() as con:
        loaded = load_plant(con, os.path.abspath(folder), overrides, week)  # noqa: PTH100 (as `run` names it)
        settings = loaded.settings
        if loaded.faults:
            raise BadInput(loaded.faults)
        opening = carry_opening_state(con, settings, out)
        for sentence in [
            *(f"Warning: {text}" for text in [*loaded.warnings, *opening.warnings]),
            *opening.said,
        ]:
            _say(sentence)
        tables = {name: con.table(name).df() for name in INPUTS}
        plan = _published(out, settings)
        if plan and plan.manifest["settings"] == json.loads(json.dumps(settings, default=str)):
            stored = {
                name: _read(con, plan.folder / table["path"])
                for name, table in plan.manifest["tables"].items()
            }
            if all(name in stored and _same(table, stored[name]) for name, table in tables.items()):
                return Plant(stored | tables, settings), f"The optimised plan is the published one: {plan}."
        if plan:
            _say("The files or settings differ from those of the published plan.")
        if faults := objections(con, settings):
            stop(2, "\n".join(faults))
        names = [*group_families(con, settings), *gather_demand(con, settings)]
        taken = take_over(con, settings, published.previous_plan(out, settings))
        for warning in taken.warnings:
            _say(f"Warning: {warning}")
        tables |= {name: con.table(name).df() for name in (*names, "previous_schedule", "kept_runs")}
    return Plant(tables, settings), None


def _published(out: Path, settings: Mapping[str, Any]) -> published.PublishedPlan | None:
    """The latest run of the plant and week."""
    own = settings["name"], str(settings["start"])
    runs = [run for run in stored_runs(out) if (run.manifest["plant"], run.manifest["week"]) == own]
    latest = max(runs, key=lambda run: run.manifest["number"], default=None)
    return published.PublishedPlan(out / latest.place, latest.manifest) if latest else None


def _read(con: duckdb.DuckDBPyConnection, path: Path) -> pd.DataFrame:
    """Through DuckDB, so that the columns have the types that they had in the run."""
    try:
        with path.open("rb") as file:
            return con.from_arrow(pq.ParquetFile(file).read().drop_columns(list(RUN_COLUMNS))).df()
    except (OSError, pa.ArrowException) as error:
        raise StoreError(f"{path} cannot be read. Restore it, or run the plant again.") from error


def _same(table: pd.DataFrame, stored: pd.DataFrame) -> bool:
    # Publishing renames an attribute that is called `plant` or `week`.
    names = [[name.rstrip("_") for name in frame.columns] for frame in (table, stored)]
    return names[0] == names[1] and table.equals(stored.set_axis(table.columns, axis=1))


def _solve(plant: Plant, time_limit: float, threads: int) -> tuple[Plant, str]:
    """With the tables of as many stages as found a plan, and `costs` if both did."""
    from assets.solving import watch  # It brings Dagster, which is slow to import.

    kind, solves = kind_named(plant.settings["kind"]), []
    plant = plant.with_tables(planning_tables(plant))
    budget = Budget.of(time_limit, threads=min(threads or usable_cores(), usable_cores()))
    _say(f"Planning for up to {time_limit:g} s, to compare with.")
    for stage, solver in (("plan", kind.plan), ("schedule", kind.schedule)):
        try:
            outcome = watch(partial(solver, plant), budget, lambda text: _say(f"  {text}"))
        except NoPlan as error:
            return plant, f"There is no optimised plan to compare with. {error}"
        solves.append(
            {"stage": stage, **{key: getattr(outcome, key) for key in ("objective", "bound", "note")}}
        )
        plant = plant.with_tables({**outcome.tables, "solves": pd.DataFrame(solves)})
    verdict = kind.audit(plant)
    if verdict.violations:
        stop(1, f"The optimised plan failed its audit. {verdict.violations[0].detail}")
    costs = pd.DataFrame(list(verdict.items.items()), columns=["item", "amount"])
    proof = "no bound is proved" if outcome.gap is None else f"gap {outcome.gap:.2%}"
    return plant.with_tables(
        {"costs": costs}
    ), f"The optimised plan was made just now ({proof}), and is not published."


def _items(items: Mapping[str, float], measure: str, objective: float) -> dict[str, float]:
    """A single item is the objective itself."""
    parts = (
        {name.replace("_", " "): float(amount) for name, amount in items.items()} if len(items) > 1 else {}
    )
    return parts | {measure: float(objective)}


def _print_broken(file: str, broken: list[Broken]) -> None:
    count = f"{len(broken):,} {'place' if len(broken) == 1 else 'places'}"
    print(printable(f"{file} breaks the rules in {count}:" if broken else f"{file} keeps every rule."))
    seen: Counter[str] = Counter()
    for row, rule, detail in broken:
        seen[rule] += 1
        if seen[rule] <= MOST_OF_A_RULE:
            print(printable(f"  {f'row {row}, ' if row else ''}{rule}: {detail}"))
    for rule, times in seen.items():
        if times > MOST_OF_A_RULE:
            print(f"  {rule}: {times - MOST_OF_A_RULE:,} more")


def _print_side_by_side(columns: dict[str, dict[str, float]]) -> None:
    yours, best = columns["yours"], columns.get("optimised")
    if best:
        columns = {**columns, "difference": {name: yours[name] - best.get(name, 0) for name in yours}}

    def shown(value: float, signed: bool) -> str:
        decimals = 2 if isinstance(value, float) else 0
        rounded = round(value, decimals) + 0
        return f"{rounded:{'+' if signed and rounded else ''}z,.{decimals}f}"

    lines = [["", *columns]] + [
        [name, *(shown(column.get(name, 0.0), title == "difference") for title, column in columns.items())]
        for name in yours
        if not name.endswith("penalty") or any(column.get(name) for column in columns.values())
    ]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for name, *figures in lines:
        print("  ".join([name.ljust(widths[0]), *map(str.rjust, figures, widths[1:])]))
