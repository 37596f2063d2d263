"""What the UI shows of a step's tables: row counts, schemas and previews."""

import re
from typing import Any

import dagster as dg

from warehouse.store.private import PrivateRun
from warehouse.tables import INPUTS, PREPARED, RESULTS

PREVIEW_ROWS = 8
DECLARED = {**INPUTS, **PREPARED, **RESULTS}


def describe(run: PrivateRun, step: str, main: str) -> dict[str, Any]:
    """Metadata for the tables that a step made. The `main` one fills Dagster's own schema and row count."""
    catalog = run.catalog()
    metadata: dict[str, Any] = {}
    for name, table in catalog.items():
        if table["step"] != step and name != main:
            continue
        [(rows,)] = run.con.execute(f"SELECT count(*) FROM {table['address']}").fetchall()
        columns = run.columns(table["address"])
        docs = {column.name: column.doc for column in DECLARED[name].columns} if name in DECLARED else {}
        schema = dg.TableSchema([dg.TableColumn(c, sql_type, docs.get(c)) for c, sql_type in columns.items()])
        if name == main:
            metadata |= {"dagster/row_count": rows, "dagster/column_schema": schema}
        if rows:
            first = run.con.execute(f"FROM {table['address']} LIMIT {PREVIEW_ROWS}").fetchall()
            lines = [[*map(_cell, columns)], ["---"] * len(columns), *([*map(_cell, row)] for row in first)]
            metadata |= {
                f"{name} rows": rows,
                f"{name} schema": schema,
                f"{name} preview": dg.MetadataValue.md(
                    "\n".join(f"| {' | '.join(line)} |" for line in lines)
                ),
            }
    return metadata


def _cell(value: object) -> str:
    """Text from a plant's files stays text in Markdown."""
    text = "" if value is None else str(round(value, 4) if isinstance(value, float) else value)
    return re.sub(r"([\\`*_\[\]<>|!&~])", r"\\\1", " ".join(text.split()))
