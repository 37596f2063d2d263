"""Small plants with a published plan that is written by hand. Times are hours from Monday 2027-01-04."""

import json
from datetime import UTC, datetime, timedelta
from itertools import count

import duckdb
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from tests.plants import write_plant
from warehouse import prepare
from warehouse.faults import BadInput
from warehouse.ingest import load_plant
from warehouse.store.layout import MANIFEST, RUNS, week_folder
from warehouse.tables import RESULTS
from warehouse.weeks.changes import list_changes
from warehouse.weeks.kept import take_over
from warehouse.weeks.opening import carry_opening_state
from warehouse.weeks.published import previous_plan
from warehouse.weeks.rows import store_rows

MONDAY = datetime(2027, 1, 4)
TABLES = {
    "products": "product,family,colour\nA1,A,red\nA2,A,blue\nB,B,blue\nC,C,green",
    "units": "unit\nL1\nL2",
    "routes": "family,unit,rate\nA,L1,2\nB,L1,2\nC,L1,2\nA,L2,2\nB,L2,2",
    "changeovers": "from,to,hours\n*,*,4",
    "orders": "order,product,quantity,due\nO1,A1,80,2027-01-09\nO2,B,40,2027-01-09\nO3,B,20,2027-01-10",
}
STORED = ("units", "orders", "periods", "product_families", "unit_routes", "kept_runs")
_minutes = count()


def at(hour):
    return MONDAY + timedelta(hours=hour)


def schedule_rows(text):
    """Each line is a unit and its rows, as in `L1: A1 0-10, >B 10-14, idle 14-20, down 20-24, O2=B 24-44`."""
    rows = []
    for line in text.strip().splitlines():
        unit, _, stretches = line.strip().partition(": ")
        campaign = 0
        for step, stretch in enumerate(stretches.split(", "), 1):
            what, span = stretch.split()
            start, end = map(float, span.split("-"))
            row = {"unit": unit, "step": step, "start": at(start), "end": at(end)}
            campaign += what[0] == ">" and (
                step < 3 or rows[-2].get("family") != what[1:] or "down" not in text
            )
            if what in ("idle", "down"):
                row["kind"] = what.replace("down", "downtime")
            elif what[0] == ">":
                row |= {"kind": "changeover", "family": what[1:], "campaign": f"{unit}-{campaign}"}
            else:
                order, _, product = what.rpartition("=")
                row |= {
                    "kind": "run",
                    "family": product[0],
                    "product": product,
                    "quantity": 2 * (end - start),
                }
                row["campaign"] = f"{unit}-{campaign}"
                if order:
                    row |= {"order": order.partition("/")[0], "line": int(order.partition("/")[2] or 1)}
            rows.append(row)
    return rows


class Week:
    """A run up to its solver: `day` counts from the first Monday."""

    def __init__(self, root, day=0, *overrides, kind="continuous", **tables):
        self.out, self.con = root / "out", duckdb.connect(config={"threads": 1})
        toml = f'name = "works"\nkind = "{kind}"\n[horizon]\nperiod = "week"\nperiods = 2'
        folder = write_plant(root / f"plant-{next(_minutes)}", toml, **TABLES | tables)
        loaded = load_plant(self.con, folder, overrides, at(24 * day).date())
        if loaded.faults:
            raise BadInput(loaded.faults)
        self.settings, self.warnings = loaded.settings, loaded.warnings
        self.opening = carry_opening_state(self.con, self.settings, self.out)
        prepare.group_families(self.con, self.settings)
        prepare.gather_demand(self.con, self.settings)
        self.previous = previous_plan(self.out, self.settings)
        self.taken = take_over(self.con, self.settings, self.previous)

    @property
    def setups(self):
        rows = self.con.sql("SELECT unit, running, running_hours, changeover_hours FROM units").fetchall()
        return {unit: tuple(state) for unit, *state in rows}

    def kept(self, unit="L1"):
        """In the form that `schedule_rows` reads, with a star on what is pinned."""
        words = []
        for row in self.con.table("kept_runs").df().query("unit == @unit").to_dict("records"):
            what = {"run": row["product"], "changeover": f">{row['family']}", "idle": "idle"}[row["kind"]]
            if pd.notna(row["order"]):
                what = f"{row['order']}{'' if row['line'] == 1 else '/' + str(int(row['line']))}={what}"
            times = [
                (row[side] - MONDAY) / timedelta(hours=1) if pd.notna(row[side]) else None
                for side in ("start", "end")
            ]
            span = "-".join("" if time is None else f"{time:g}" for time in times)
            words.append(f"{'*' * (row['source'] == 'fixed')}{what} {span}")
        return ", ".join(words)

    def _results(self, schedule, late):
        store_rows(self.con, "schedule", schedule_rows(schedule))
        rows = [{"order": order, "line": 1, "quantity": 5.0} for order in late]
        store_rows(self.con, "late_orders", rows)

    def changes(self, schedule, late=()):
        self._results(schedule, late)
        addresses = {name: name for name in RESULTS}
        return list_changes(self.con, self.settings, self.previous, addresses, self.taken.released)

    def publish(self, schedule, late=()):
        self._results(schedule, late)
        minute = next(_minutes)
        run_id = f"{minute:08}-run"
        week = week_folder(self.out / RUNS, "works", self.settings["start"])
        folder = week / f"{len(list(week.glob('*'))) + 1:04}-{run_id[:8]}"
        folder.mkdir(parents=True)
        names = (*STORED, "schedule", "late_orders")
        for name in names:
            pq.write_table(pa.table(self.con.table(name)), folder / f"{name}.parquet")
        manifest = {
            "format_version": 1,
            "plant": "works",
            "week": self.settings["start"],
            "run_id": run_id,
            "published_at": (MONDAY.replace(tzinfo=UTC) + timedelta(minutes=minute)).isoformat(),
            "settings": self.settings,
            "opening_plan": self.opening.plan and self.opening.plan.reference,
            "tables": {name: {"path": f"{name}.parquet"} for name in names},
        }
        (folder / MANIFEST).write_text(json.dumps(manifest, default=str))
        return run_id
