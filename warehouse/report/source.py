"""A run's Parquet files and manifest, opened for the queries in `sql/`."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property
from importlib.resources import files
from pathlib import Path
from typing import Any

import duckdb
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from warehouse.areas.reasons import NOT_DUE, REASONS
from warehouse.tables import INPUTS, PREPARED, RESULTS

DECLARED = {**INPUTS, **PREPARED, **RESULTS}


@dataclass(frozen=True)
class Source:
    folder: Path
    manifest: Mapping[str, Any]
    con: duckdb.DuckDBPyConnection
    _loaded: dict[str, pa.Table]

    @property
    def settings(self) -> Mapping[str, Any]:
        return self.manifest["settings"]

    @property
    def start(self) -> datetime:
        return datetime.fromisoformat(str(self.manifest["week"]))

    def table(self, name: str) -> pa.Table:
        """A table's declared columns, blank where the run has none."""
        if name not in self._loaded:
            schema = DECLARED[name].arrow_schema()
            found = schema.empty_table()
            if name in self.manifest["tables"]:
                # Not by DuckDB, to which a * or [ in the output folder's name is a pattern.
                with pq.ParquetFile(self.folder / self.manifest["tables"][name]["path"]) as file:
                    found = file.read(use_threads=False)
            columns = [
                found[field.name].cast(field.type)
                if field.name in found.column_names
                else pa.nulls(len(found), field.type)
                for field in schema
            ]
            self._loaded[name] = pa.table(columns, schema=schema)
        return self._loaded[name]

    def __getitem__(self, name: str) -> str:
        """Fills a query's `{name}` with a table or a property below, so that only those in use are read."""
        self.con.register(name, self.table(name) if name in DECLARED else getattr(self, name))
        return name

    def query(self, name: str, **parameters: object) -> pa.Table:
        sql = files(__package__).joinpath("sql", f"{name}.sql").read_text(encoding="utf-8")
        return self.con.sql(sql.format_map(self), params=parameters).to_arrow_table()

    @cached_property
    def stretches(self) -> pa.Table:
        """The schedule in the plant's order of units, with what is known of each run's orders."""
        batch_plant = self.settings["kind"] == "batch"
        frozen = timedelta(hours=self.settings.get("schedule.frozen_hours") or 0)
        return self.query(
            "stretches", frozen_batches_until=self.start + frozen if batch_plant and frozen else None
        )

    @property
    def held(self) -> pa.Table:
        """`kept_runs`. A batch plant's solver decides what is frozen, so there only the pins count."""
        kept = self.table("kept_runs")
        return kept.filter(pc.field("source") == "fixed") if self.settings["kind"] == "batch" else kept

    @property
    def reasons(self) -> pa.Table:
        """What each reason is called, and whether an order with it counts as late."""
        late = [reason not in NOT_DUE for reason in REASONS]
        return pa.table({"reason": list(REASONS), "label": list(REASONS.values()), "late": late})


@contextmanager
def open_source(folder: Path, manifest: Mapping[str, Any]) -> Iterator[Source]:
    with duckdb.connect(config={"threads": 1}) as con:
        yield Source(folder, manifest, con, {})
