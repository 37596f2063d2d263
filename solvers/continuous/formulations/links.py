"""The changeover from one period's last campaign to the next period's first."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from solvers.continuous.formulations.order import Choices, Order, Sequencer, variables_where
from solvers.continuous.problem import Line, Problem
from solvers.milp import Expr, Model


@dataclass(frozen=True)
class Links:
    """By the period that each leads into. Staying in a set-up is a link too."""

    made: Expr  # by period, set-up before and set-up after
    early: Expr  # its hours in the period before
    late: Expr  # its hours in the period itself


Linker = Callable[[Model, Problem, Line, Order], Links]


def possible_links(line: Line) -> np.ndarray:
    return (line.allowed & (line.capacity > 0)[:, None, None]) | np.eye(len(line.families), dtype=bool)


def flow_links(model: Model, problem: Problem, line: Line, order: Order) -> Links:
    """One link leaves the last set-up and one enters the first (Liu 8 and 9, Lima 7 and 8)."""
    made = variables_where(model, possible_links(line))
    model.require("link", made.sum(axis=2) == order.carried)
    model.require("link", made.sum(axis=1) == order.first)
    return split_links(model, problem, line, made)


def paired_links(model: Model, problem: Problem, line: Line, order: Order) -> Links:
    """A link is made if both its ends are chosen (Liu B.9)."""
    made = variables_where(model, possible_links(line))
    model.require("link", made >= order.carried[:, :, None] + order.first[:, None, :] - 1)
    model.require("one_link", made.sum(axis=(1, 2)) == 1)
    return split_links(model, problem, line, made)


def split_links(model: Model, problem: Problem, line: Line, made: Expr) -> Links:
    """With `across_periods` a link's hours may lie on either side of the boundary (Lima 9, Kalay 25)."""
    periods = len(line.capacity)
    early = variables_where(model, (np.arange(periods) > 0) & problem.across_periods, np.inf)
    late = model.variables(periods)
    model.require("link_hours", early + late == (made * line.changeover_hours).sum(axis=(1, 2)))
    return Links(made, early, late)


# One paper's sequencing of one line.
Formulation = Callable[[Model, Problem, Line, Choices], tuple[Order, Links]]


def combine(sequencer: Sequencer, linker: Linker = flow_links) -> Formulation:
    def add(model: Model, problem: Problem, line: Line, choices: Choices) -> tuple[Order, Links]:
        order = sequencer(model, choices)
        return order, linker(model, problem, line, order)

    return add
