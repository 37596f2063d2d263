"""The SQL that creates the warehouse's tables and views, each with its comments, from their declarations."""

import hashlib
import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from importlib.resources import files

from warehouse.areas.reasons import NOT_DUE
from warehouse.declare import Column, Table, identifier
from warehouse.store.layout import SCHEMAS, literal
from warehouse.tables import INPUTS, PREPARED, RESULTS
from warehouse.tables.records import PLANT, RECORDS, RUN_ID, RUNS, VARIANT, WEEK
from warehouse.tables.views import KEY_FIGURES, VIEWS

STAMPS = (PLANT, WEEK, RUN_ID)


def declared() -> dict[str, Mapping[str, Table]]:
    """The tables of each group. Runs that lack a table or a column leave it empty."""
    return {"results": RESULTS | RECORDS, "inputs": INPUTS, "prepared": PREPARED}


def structure(variants: bool) -> str:
    """Every table and view of this release. With `variants`, views of the latest runs name the what-if."""
    statements = [f"CREATE SCHEMA IF NOT EXISTS {name}" for pair in SCHEMAS.values() for name in pair]
    statements += _table("main.runs", RUNS.doc, RUNS.columns)
    for group, tables in declared().items():
        for table in tables.values():
            statements += [*history_table(group, table), *latest_view(group, table, variants)]
    for view in VIEWS.values():
        statements += [*_history_view(view), *latest_view("results", view, variants)]
    return ";\n".join(statements)


def signature() -> str:
    """Changes when a release declares other tables, views or comments."""
    described = repr((RUNS, declared(), VIEWS, [_view_query(view) for view in VIEWS.values()]))
    return hashlib.sha256(described.encode()).hexdigest()


def history_table(group: str, table: Table) -> Iterator[str]:
    return _table(f"{SCHEMAS[group][1]}.{identifier(table.name)}", table.doc, (*STAMPS, *table.columns))


def latest_view(group: str, table: Table, variants: bool) -> Iterator[str]:
    latest, history = (f"{schema}.{identifier(table.name)}" for schema in SCHEMAS[group])
    chosen = {"t.plant": PLANT, "t.week": WEEK} | ({"r.variant": VARIANT} if variants else {})
    for column in table.columns:
        # A plant's own attribute may be called `variant`.
        clashes = variants and column.name.lower().rstrip("_") == VARIANT.name
        chosen[f"t.{identifier(column.name)}"] = replace(column, name=column.name + "_" * clashes)
    listed = ", ".join(f"{value} AS {identifier(column.name)}" for value, column in chosen.items())
    yield (
        f"CREATE OR REPLACE VIEW {latest} AS SELECT {listed} FROM {history} AS t "
        + (
            "JOIN main.runs AS r USING (run_id) WHERE r.latest"
            if variants
            else "WHERE t.run_id IN (SELECT run_id FROM main.runs WHERE latest)"
        )
    )
    yield from _comments("VIEW", latest, table.doc, list(chosen.values()))


def comment_on(address: str, column: Column) -> str:
    return f"COMMENT ON COLUMN {address}.{identifier(column.name)} IS {literal(column.doc)}"


def _table(address: str, doc: str, columns: Sequence[Column]) -> Iterator[str]:
    yield f"CREATE TABLE {address} ({', '.join(f'{identifier(c.name)} {c.type}' for c in columns)})"
    yield from _comments("TABLE", address, doc, columns)


def _comments(kind: str, address: str, doc: str, columns: Sequence[Column]) -> Iterator[str]:
    yield f"COMMENT ON {kind} {address} IS {literal(doc)}"
    yield from (comment_on(address, column) for column in columns)


def _history_view(view: Table) -> Iterator[str]:
    address, columns = f"history.{view.name}", (*STAMPS, *view.columns)
    typed = [f"CAST({identifier(c.name)} AS {c.type}) AS {identifier(c.name)}" for c in view.columns]
    listed = ", ".join([*(column.name for column in STAMPS), *typed])
    yield f"CREATE VIEW {address} AS SELECT {listed} FROM (\n{_view_query(view)}) ORDER BY ALL"
    yield from _comments("VIEW", address, view.doc, columns)


def _view_query(view: Table) -> str:
    figures = {column.name: column.type for column in KEY_FIGURES.columns if column.name != "kind"}
    query = files("warehouse.store").joinpath("views", f"{view.name}.sql").read_text(encoding="utf-8")
    return query.format(figures=literal(json.dumps(figures)), not_due=f"({', '.join(map(literal, NOT_DUE))})")
