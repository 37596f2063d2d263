"""The real continuous solver, held in mid-solve for as long as the folder GATES has the plant's name."""

import os
from dataclasses import replace
from pathlib import Path

from solvers.continuous.kind import KIND as REAL


def plan(plant, budget):
    gate = Path(os.environ["GATES"], plant.settings["name"])
    if gate.exists():
        gate.write_text(str(os.getpid()))
    while gate.exists() and not budget.stop.wait(0.1):
        pass
    return REAL.plan(plant, budget)


KIND = replace(REAL, plan=plan)
