"""Plans, schedules and audits a continuous plant without Dagster."""

from dataclasses import dataclass

import pandas as pd
import pytest

from solvers.continuous.kind import KIND
from solvers.contract import Budget, Outcome
from tests.plants import load, write_plant


@dataclass
class Planned:
    outcome: Outcome
    tables: dict

    @property
    def profit(self):
        return self.outcome.objective

    def rows(self, *kinds):
        """The schedule as (kind, product or family, start hour, end hour)."""
        schedule = self.tables["schedule"]
        origin = schedule["start"].min()
        return [
            (row.kind, next((n for n in (row.product, row.family) if pd.notna(n)), None), *hours)
            for row in schedule.itertuples()
            for hours in [
                [round((time - origin) / pd.Timedelta(hours=1), 4) for time in (row.start, row.end)]
            ]
            if row.kind in kinds or not kinds
        ]


def planned(plant, seconds=120.0, **options):
    """Fails unless the audit passes the result at the same profit."""
    outcome = KIND.plan(plant, Budget.of(seconds, **{"gap": 0.0, **options}))
    solves = [{"stage": "plan", "objective": outcome.objective, "bound": outcome.bound, "note": outcome.note}]
    plant = plant.with_tables({**outcome.tables, "solves": pd.DataFrame(solves)})
    plant = plant.with_tables(KIND.schedule(plant, Budget.of(seconds)).tables)
    verdict = KIND.audit(plant)
    assert verdict.violations == [], verdict.violations
    assert verdict.objective == pytest.approx(outcome.objective, rel=1e-6, abs=1e-6)
    return Planned(outcome, plant.tables)


def two_products(folder, *overrides, **tables):
    """Two days of a line, set up for A, making A or B at 1 an hour. A changeover takes 2 h and costs 5."""
    usual = {
        "products": "product,price,holding_cost,backlog_cost\nA,10,7,14\nB,10,7,14",
        "units": "unit,running\nL,A",
        "routes": "product,unit,rate\nA,L,1\nB,L,1",
        "changeovers": "from,to,hours,cost\n*,*,2,5",
        "orders": "order,product,quantity,due\n1,A,10,2027-01-04\n2,B,10,2027-01-04",
    }
    toml = 'start = 2027-01-04\nhorizon.period = "day"\nhorizon.periods = 2'
    return load(write_plant(folder, toml, **(usual | tables)), *overrides)
