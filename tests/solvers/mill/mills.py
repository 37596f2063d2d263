"""Small mills for tests, and the means to plan and audit them."""

from datetime import date, timedelta

import numpy as np
import pandas as pd

from solvers.audit.mill_plan import audit
from solvers.contract import Budget, Plant
from solvers.mill.stage import plan
from solvers.scenarios import planning_tables
from tests.plants import load, write_plant

TOML = 'kind = "mill"\nstart = 2027-01-04\n[horizon]\nperiod = "week"\nperiods = {}\n'
# One group on two stages, whose units make 168 a week each.
TABLES = {
    "products": "product,group,operating_cost,holding_cost,backlog_cost\nCoil,G,2,1,50",
    "units": "unit,stage\nHot,hot\nLine,finishing",
    "routes": "group,unit,rate\nG,Hot,1\nG,Line,1",
    "stages": "stage,storage,committed_periods\nhot,,2\nfinishing,,0",
    "changeovers": "from,to,hours\n*,*,0",
}


def day(week):
    return date(2027, 1, 6) + timedelta(weeks=int(week) - 1)


def orders(*weekly, product="Coil"):
    rows = (f"S{week},{product},{quantity},{day(week)}" for week, quantity in enumerate(weekly, start=1))
    return "\n".join(["order,product,quantity,due", *rows])


def write_mill(folder, periods=2, **tables):
    """A table given as None has no file."""
    given = {name: text for name, text in (TABLES | {"orders": orders(100)} | tables).items() if text}
    return write_plant(folder, TOML.format(periods), **given)


def mill(folder, *settings, periods=2, **tables):
    return load(write_mill(folder, periods, **tables), *settings)


def changed(plant, settings=(), **tables):
    """The plant with other settings or tables, and its scenarios drawn again. Quicker than loading."""
    plant = Plant({**plant.tables, **tables}, {**plant.settings, **dict(settings)})
    return plant.with_tables(planning_tables(plant))


def with_plan(plant, outcome):
    solves = pd.DataFrame([{"stage": "plan", "objective": outcome.objective}])
    return plant.with_tables({**outcome.tables, "solves": solves})


def planned(plant, gap=1e-6):
    """The plan stage's outcome, once it has passed the audit."""
    outcome = plan(plant, Budget.of(3600, gap=gap))
    assert audit(with_plan(plant, outcome)) == []
    return outcome


def column(outcome, table, name, **where):
    rows = outcome.tables[table]
    for key, value in where.items():
        rows = rows[rows[key] == value]
    return rows[name].tolist()


def random_mill(folder, seed, scale=1.0):
    """Three stages with every optional input, and capacity or storage that is often short."""
    rng = np.random.default_rng(seed)
    weeks, groups = int(rng.integers(1, 5)), ["A", "B", "C"][: rng.integers(1, 4)]
    units = {"H": "hot", "K": "cold", "L1": "finishing", "L2": "finishing"}

    def some(low, high, blank=0.0, times=1.0):
        return "" if rng.random() < blank else f"{rng.integers(low, high) * times:.10g}"

    def table(header, rows):
        return "\n".join([header, *(",".join(map(str, row)) for row in rows)])

    routes = [(g, u) for g in groups for u in units if u == "L1" or rng.random() < 0.7]
    points = sorted({(g, units[u]) for g, u in routes if u != "K"})
    cells = [(g, week) for g in groups for week in range(1, weeks + 1)]
    stages = [
        ("hot", some(100, 400, 0.4, scale), some(0, 4)),
        ("cold", some(0, 2, 0, 30 * scale), some(0, 3)),
        ("finishing", some(150, 400, 0.4, scale), some(0, 2)),
    ]
    modes = [
        ("full", 1, some(200, 900), 1),
        ("half", 0.5, some(100, 400), 1.1),
        ("off", 0, some(0, 50, 0.3), 1),
    ]
    products = [
        (f"{g}{n}", g, some(0, 6, 0.1), some(0, 3, 0.1), some(5, 60, 0.1)) for g in groups for n in (1, 2)
    ]
    return write_mill(
        folder,
        weeks,
        products=table("product,group,operating_cost,holding_cost,backlog_cost", products),
        units=table(
            "unit,stage,extra_cost,idle_cost", [(*u, some(0, 5, 0.5), some(0, 3, 0.7)) for u in units.items()]
        ),
        routes=table(
            "group,unit,rate,yield,extra_cost",
            [
                (*route, some(4, 20, 0, scale / 10), some(8, 11, 0.7, 0.1), some(0, 9, 0.8))
                for route in routes
            ],
        ),
        stages=table("stage,storage,committed_periods", stages),
        modes=table(
            "stage,mode,speed,fixed_cost,cost_factor",
            [(stage, *mode) for stage in ("hot", "finishing") if rng.random() < 0.7 for mode in modes],
        ),
        orders=table(
            "order,product,quantity,due",
            [(f"S{g}{w}", f"{g}1", some(1, 120, 0, scale), day(w)) for g, w in cells],
        ),
        quota=table("group,date,quantity", [(g, day(w), some(0, 200, 0, scale)) for g, w in cells]),
        stock=table("group,stage,quantity", [(*point, some(0, 30, 0, scale)) for point in points]),
        targets=table(
            "group,stage,quantity",
            [(*point, some(0, 90, 0, scale)) for point in points if rng.random() < 0.8],
        ),
        purchases=table("group,date,quantity", [("A", day(weeks), some(0, 40, 0, scale))]),
        output_caps=table("stage,date,quantity", [("hot", day(1), some(0, 200, 0, scale))]),
        downtime=f"unit,start,end\nL2,{day(1)},{day(rng.integers(1, 4))}\nL2,{day(1)} 06:00,{day(1)} 09:00",
    )
