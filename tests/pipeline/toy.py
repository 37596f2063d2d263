"""A one-line plant and a stand-in solver for it, so that tests of the pipeline need no search.

`python -m tests.pipeline.toy` is the `lotwright` command with that solver; TOY names a misbehaviour.
"""

import os
import sys
import threading
import time
from datetime import timedelta
from pathlib import Path

import pandas as pd

from solvers import kinds
from solvers.contract import Kind, NoPlan, Outcome, Unsuitable, Verdict, Violation
from tests.plants import write_plant


def toy_plant(folder, quantity=100, **tables):
    """Sells `quantity` of A at 10, made at 2 an hour, so the profit is ten times the quantity."""
    files = {
        "products": "product,price\nA,10",
        "units": "unit,running\nL1,A",
        "routes": "product,unit,rate\nA,L1,2",
        "changeovers": "from,to,hours\n*,*,1",
        "orders": f"order,product,quantity,due\nO1,A,{quantity},2027-01-08",
    }
    return write_plant(
        folder, 'start = 2027-01-04\n[horizon]\nperiod = "week"\nperiods = 1', **files | tables
    )


def misbehaves(how):
    return os.environ.get("TOY") == how


def accept(plant):
    if misbehaves("unsuitable"):
        raise Unsuitable("plan.formulation", "It does not fit.", "Use auto.")


def compile_for_ever():
    from numba import njit

    print("compiling", file=sys.stderr, flush=True)
    while True:
        njit(lambda number: number + 1)(1)


def plan(plant, budget):
    if misbehaves("no_plan"):
        raise NoPlan("The line is too slow.")
    if misbehaves("crash"):
        raise ZeroDivisionError("a bug")
    if misbehaves("hang"):
        budget.report(12.5, 99.0)
        budget.stop.wait(300)
        Path(os.environ["TOY_STOPPED"]).touch()
    if misbehaves("compile"):
        threading.Thread(target=compile_for_ever, daemon=False).start()
        budget.stop.wait(300)
    if misbehaves("slow"):
        time.sleep(0.3)
    start, demand = plant.tables["periods"]["period_start"][0], plant.tables["demand"]
    made = demand["quantity"].sum()
    tables = {
        "plan": pd.DataFrame({"period_start": [start], "product": "A", "produced": made, "secret": 1}),
        "deliveries": demand[["order", "line", "product", "quantity"]].assign(period_start=start),
        "hours": pd.DataFrame({"hours": [made / 2]}),
    }
    return Outcome(tables, made * 10, figures={"plan_budget": budget.seconds_left})


def schedule(plant, budget):
    start, hours = plant.tables["plan"]["period_start"][0], plant.tables["hours"]["hours"][0]
    row = {"unit": "L1", "kind": "run", "family": "A", "product": "A", "campaign": "A-1", "step": 1}
    times = {"start": start, "end": start + timedelta(hours=hours), "quantity": hours * 2}
    value = hours * 20 * (1.00001 if misbehaves("boast") else 1)
    tables = {"schedule": pd.DataFrame([row | times])}
    return Outcome(tables, value, value, figures={"schedule_budget": budget.seconds_left})


def audit(plant):
    sales = plant.tables["schedule"]["quantity"].sum() * 10
    violations = [Violation("overlap", "L1 does two things at once")] if misbehaves("overlap") else []
    return Verdict(violations, sales, {"sales": sales})


KIND = Kind(lambda plant: "profit", accept, plan, schedule, audit)

if __name__ == "__main__":
    from pipeline.cli import main

    kinds.KINDS["continuous"] = "tests.pipeline.toy"
    main()
