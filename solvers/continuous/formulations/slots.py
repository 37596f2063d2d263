"""Slot models: a period is a row of slots, and each slot takes one set-up.

Orders fall due at period ends only, so slots need no clock times: their hours are the shared campaigns'.
"""

import numpy as np

from solvers.continuous.formulations.order import Choices, Order, variables_where
from solvers.milp import Expr, Model


def paired_slots(model: Model, choices: Choices) -> Order:
    """Erdirik-Dogan and Grossmann (Liu, appendix B): a changeover is made if both its slots say so."""
    taken, steps = _declare(model, choices, spare_first=True)
    model.require("step", steps >= taken[:, :-1, :, None] + taken[:, 1:, None, :] - 1)  # B.7
    model.require("one_step", steps.sum(axis=(2, 3)) == 1)
    return _order(model, taken, steps, spare_first=True)


def compact_slots(model: Model, choices: Choices) -> Order:
    """Chen, Papageorgiou and Pinto (Liu, appendix C): changeovers flow from slot to slot."""
    return _flow_slots(model, choices, spare_first=False)


def scheduling_slots(model: Model, choices: Choices) -> Order:
    """Lima, Grossmann and Jiao's scheduling model: the same flow, with the spare slots first."""
    return _flow_slots(model, choices, spare_first=True)


def _flow_slots(model: Model, choices: Choices, spare_first: bool) -> Order:
    taken, steps = _declare(model, choices, spare_first)
    model.require("step", steps.sum(axis=3) == taken[:, :-1])  # C.7
    model.require("step", steps.sum(axis=2) == taken[:, 1:])  # C.8
    return _order(model, taken, steps, spare_first)


def _declare(model: Model, choices: Choices, spare_first: bool) -> tuple[Expr, Expr]:
    """Each slot's set-up, and the step from each slot to the next. A spare slot's step stays put."""
    periods, count = choices.setups.shape
    slots = max(2, int(choices.slots.max()))
    taken = variables_where(model, np.repeat(choices.setups[:, None], slots, axis=1), whole=True)
    model.require("one_set_up", taken.sum(axis=2) == 1)
    usable = np.arange(1, slots)[:: -1 if spare_first else 1] < choices.slots[:, None]
    staying = np.eye(count, dtype=bool) & choices.setups[:, :, None]
    steps = (choices.changeovers[:, None] & usable.reshape(periods, -1, 1, 1)) | staying[:, None]
    return taken, variables_where(model, steps)


def _order(model: Model, taken: Expr, steps: Expr, spare_first: bool) -> Order:
    count = taken.shape[2]
    stays = steps[:, :, np.arange(count), np.arange(count)][:, :: 1 if spare_first else -1]
    # One end's campaign takes all spare slots, so that a path can be written in one way only.
    model.require("spare_slots", stays[:, 1:] <= stays[:, :-1])
    changeovers = steps.sum(axis=1) * (1 - np.eye(count))
    return Order(taken[:, 0], taken[:, -1], stays[:, -1], changeovers, taken.sum(axis=(1, 2)))
