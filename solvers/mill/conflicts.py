"""Say why a mill has no plan. Demand can wait, so only storage and modes that never rest can conflict."""

from dataclasses import replace

import numpy as np

from solvers.contract import Budget
from solvers.mill.columns import Model
from solvers.mill.engines import Engine
from solvers.mill.first_plan import with_least_overflow
from solvers.mill.model import build_model


def explain(model: Model, budget: Budget) -> str:
    mill = model.mill
    restless = [f'"{stage.name}"' for stage in mill.stages if stage.rest_mode is None]
    rest = (
        f"give stage {' and '.join(restless)} a mode with speed 0, as its units cannot stand idle without one"
    )
    # A stage without storage has no stock that could overflow, until it is given a trace of room.
    stages = tuple(replace(stage, storage=max(stage.storage, 1e-9)) for stage in mill.stages)
    roomy = with_least_overflow(model, Engine(), budget) or with_least_overflow(
        build_model(replace(mill, stages=stages), model.scenarios), Engine(), budget
    )
    excess = np.zeros(1) if roomy is None else roomy.size * roomy.program.upper[roomy.overflow]
    if not excess.any():
        remedy = f"Raise output_caps, or {rest}." if restless else "Look at storage and the opening stock."
        return f"No plan keeps the mill's storage, output caps and modes. {remedy}"
    period = np.flatnonzero(excess.max(axis=(0, 2)) > 1e-6 * excess.max())[0]
    scenario, place = np.unravel_index(excess[:, period].argmax(), excess[:, period].shape)
    stage = mill.stages[place]
    where = f" of scenario {scenario + 1}" if len(excess) > 1 else ""
    remedy = "Raise its storage, or lower the opening stock or purchases" + (
        f", or {rest}." if restless else "."
    )
    return (
        f'No plan keeps the stock of stage "{stage.name}" within its storage of {stage.storage:,.10g}: '
        f"the nearest is {excess[scenario, period, place]:,.6g} over in period {period + 1}{where}. {remedy}"
    )
