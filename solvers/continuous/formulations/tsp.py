"""Liu, Pinto and Papageorgiou's travelling-salesman sequencing: each family at most once on a path."""

import numpy as np

from solvers.continuous.formulations.order import Choices, Order, variables_where
from solvers.milp import Model


def tsp_order(model: Model, choices: Choices) -> Order:
    chosen, first, last = (variables_where(model, choices.setups, whole=True) for _ in range(3))
    alone = variables_where(model, choices.setups)
    changeovers = variables_where(model, choices.changeovers, whole=True)
    order = Order(
        first, last, alone, changeovers, (chosen + first + last + changeovers.sum(axis=1)).sum(axis=1)
    )
    for end in (first, last):
        model.require("one_end", end.sum(axis=1) == 1)  # 2, 3
        model.require("alone", alone <= end)
    model.require("alone", alone >= first + last - chosen)
    model.require("path", order.entering == chosen - first)  # 4, 6
    model.require("path", order.leaving == chosen - last)  # 5, 7

    count = choices.setups.shape[1]
    position = model.variables(choices.setups.shape)
    period, before, after = np.nonzero(choices.changeovers)
    waived = count * (1 - order.changeovers[period, before, after])
    model.require("no_loops", position[period, after] >= position[period, before] + 1 - waived)  # 10
    model.require("no_loops", position <= (count - 1) * chosen)  # 11
    return order
