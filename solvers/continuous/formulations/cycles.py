"""Erdirik-Dogan and Grossmann's planning model (Liu, appendix D; Lima, section 5.2).

A period's families form a cycle, and breaking one link of it leaves the path. Nothing rules out further
cycles beside it, so the model may choose families that no path could run as cheaply.
"""

import numpy as np

from solvers.continuous.formulations.order import Choices, Order, variables_where
from solvers.milp import Model


def cycle_order(model: Model, choices: Choices) -> Order:
    setups = np.arange(choices.setups.shape[1])
    chosen = variables_where(model, choices.setups, whole=True)
    kept = variables_where(model, choices.changeovers, whole=True)
    # The broken link is never run, so it may be a forbidden changeover.
    broken = variables_where(model, choices.setups[:, :, None] & choices.setups[:, None, :], whole=True)
    for axis in (1, 2):
        model.require("cycle", (kept + broken).sum(axis=axis) == chosen)  # D.9, D.10
    model.require("one_break", broken.sum(axis=(1, 2)) == 1)  # D.11
    alone = broken[:, setups, setups]
    model.require("alone", alone.sum(axis=1)[:, None] - alone + chosen <= 1)  # D.14
    return Order(
        broken.sum(axis=1),
        broken.sum(axis=2),
        alone,
        kept,
        (chosen + (kept + broken).sum(axis=1)).sum(axis=1),
    )
