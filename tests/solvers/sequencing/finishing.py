"""Small mills for the tests of the schedule. Times are hours from the horizon's start."""

from dataclasses import replace
from datetime import datetime, timedelta

import pandas as pd
import pytest

from solvers.audit.mill_schedule import audit
from solvers.contract import Budget
from solvers.sequencing import stage
from tests.plants import load, write_plant

START = datetime(2027, 1, 4)
TOML = 'kind = "mill"\nstart = 2027-01-04\n[horizon]\nperiod = "day"\nperiods = 4'


def at(hour):
    return f"{START + timedelta(hours=hour):%Y-%m-%d %H:%M}"


def hours(moments):
    return ((moments - START) / timedelta(hours=1)).round(6).tolist()


def orders(*rows):
    """Each row is product, quantity, due hour and, if wanted, campaign and weight."""
    lines = [
        ",".join(map(str, (f"O{n}", p, q, at(due), *rest, "", "")[:6]))
        for n, (p, q, due, *rest) in enumerate(rows, 1)
    ]
    return "\n".join(["order,product,quantity,due,campaign,weight", *lines])


def mill(folder, first_stage=None, day=0, **tables):
    """One line for A, B and C at 10 an hour. `first_stage` gives groups a hot mill's output by day."""
    given = {
        "products": "product\nA\nB\nC",
        "units": "unit,stage\nL1,finishing",
        "routes": "product,unit,rate\nA,L1,10\nB,L1,10\nC,L1,10",
        "changeovers": "from,to,hours\n*,*,1",
        **tables,
    }
    if first_stage:
        given["stages"] = "stage\nhot\nfinishing"
    rows = [
        (group, "hot", day, q) for group, days in (first_stage or {}).items() for day, q in enumerate(days, 1)
    ]
    planned = pd.DataFrame(rows, columns=["group", "stage", "period", "quantity"])
    toml = TOML.replace("2027-01-04", at(24 * day)[:10])
    return load(write_plant(folder, toml, **given)).with_tables({"planned_output": planned})


def kept(plant, *rows):
    """The plant with these rows of `kept_runs`: frozen if they have an end, and else pinned."""
    table = pd.DataFrame([{"unit": "L1", "kind": "run", **row} for row in rows])
    table = table.reindex(columns=plant.tables["kept_runs"].columns).astype(
        {"order": object, "campaign": object}
    )
    times = {name: START + pd.to_timedelta(table[name], unit="h") for name in ("start", "end")}
    table = table.assign(
        **times,
        line=table["line"].fillna(1).where(table["order"].notna()),
        source=table["end"].isna().map({True: "fixed", False: "frozen"}),
        name=[f"run {number}" for number in range(1, len(rows) + 1)],
    )
    return plant.with_tables({"kept_runs": table})


def setting(plant, idle=None, **schedule):
    changes = {f"schedule.{key}": value for key, value in schedule.items()}
    return replace(
        plant, settings={**plant.settings, **changes, **({} if idle is None else {"rules.idle": idle})}
    )


def solve(plant, budget=None, **settings):
    """The outcome, once the audit has passed it."""
    plant = setting(plant, **settings)
    stage.accept(plant)
    outcome = stage.schedule(plant, budget or Budget.of(300, gap=1e-6, threads=1))
    verdict = audit(plant.with_tables(outcome.tables))
    assert verdict.violations == []
    assert verdict.objective == pytest.approx(outcome.objective, abs=1e-6)
    return outcome


def score(outcome):
    return outcome.objective, outcome.figures["changeover_cost"], outcome.figures["changeover_hours"]


def timeline(outcome, *kinds):
    """Kind, family, start and end of the rows of these kinds."""
    rows = outcome.tables["schedule"].query(f"kind in {list(kinds or ['run'])}")
    return list(
        zip(rows["kind"], rows["family"].fillna(""), hours(rows["start"]), hours(rows["end"]), strict=True)
    )
