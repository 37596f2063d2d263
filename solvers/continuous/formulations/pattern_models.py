"""Kalay and Taskin's four models. Each gives a period one pattern; they differ in how periods are linked."""

from itertools import pairwise

import numpy as np

from solvers.continuous.formulations.links import Links, possible_links, split_links
from solvers.continuous.formulations.order import Choices, Order, variables_where
from solvers.continuous.formulations.patterns import Pattern, generate_patterns
from solvers.continuous.problem import OPENING, Line, Problem
from solvers.continuous.scope import SLACK_HOURS
from solvers.milp import Expr, Model, concatenate


def family_transitions(
    model: Model, problem: Problem, line: Line, choices: Choices, *, variant: bool
) -> tuple[Order, Links]:
    """FTBM and FTBMV: a variable for each pair of families."""
    _, _, order = _choose_patterns(model, problem, line, choices)
    made = _transitions(model, order.carried, order.first, possible_links(line), variant)
    return order, split_links(model, problem, line, made)


def pattern_transitions(
    model: Model, problem: Problem, line: Line, choices: Choices, *, variant: bool
) -> tuple[Order, Links]:
    """PTBM and PTBMV: a variable for each pair of patterns."""
    patterns, chosen, order = _choose_patterns(model, problem, line, choices)
    first, last = (np.array([pattern.path[end] for pattern in patterns]) for end in (0, -1))
    count, later = len(line.families), problem.periods - 1
    possible = possible_links(line)
    pairs = possible[1:, last[:, None], first]
    follows = _transitions(model, chosen[:-1], chosen[1:], pairs, variant)
    places = np.arange(later * count * count).reshape(later, count, count)
    made = follows.sum_into(places[:, last[:, None], first], places.shape)

    hours = line.changeover_hours
    longest_out, longest_in = hours.max(axis=1)[last] * problem.across_periods, hours.max(axis=0)[first]
    early, late = model.variables((later, len(patterns))), model.variables((later, len(patterns)))
    model.require("link_hours", early <= longest_out * chosen[:-1])  # 17
    model.require("link_hours", late <= longest_in * chosen[1:])  # 16
    period, before, after = np.nonzero(pairs)
    spent, needed = early[period, before] + late[period, after], hours[last[before], first[after]]
    most = np.maximum(longest_out[before], longest_in[after])
    taken = follows[period, before, after]
    model.require("link_hours", spent <= needed + (most - needed).clip(0.0) * (1 - taken))  # 14
    model.require("link_hours", spent >= needed * taken, needed > 0)  # 15

    # No pattern comes before the first period, only the opening set-up.
    model.require("link", order.first[0] <= possible[0, OPENING])
    opening = order.first[:1, None, :] * (np.arange(count) == OPENING)[:, None]
    return order, Links(
        concatenate([opening, made]),
        concatenate([Expr.of([0.0]), early.sum(axis=1)]),
        concatenate([(opening * hours).sum(axis=(1, 2)), late.sum(axis=1)]),
    )


def _choose_patterns(
    model: Model, problem: Problem, line: Line, choices: Choices
) -> tuple[list[Pattern], Expr, Order]:
    patterns = generate_patterns(problem, line, choices)
    least_hours = np.array([pattern.least_hours(problem, line) for pattern in patterns])
    lengths = np.array([len(pattern.path) for pattern in patterns])
    capacity = line.capacity[:, None]
    fits = (least_hours <= capacity + SLACK_HOURS) & ((capacity > 0) | (lengths == 1))
    chosen = variables_where(model, fits, whole=True)
    model.require("one_pattern", chosen.sum(axis=1) == 1)  # 6

    def tally(marks: list[tuple[int, ...]], shape: tuple[int, ...]) -> Expr:
        """By period and place: the chosen pattern's marks, each a pattern's number and a place."""
        pattern, *place = np.array(marks, dtype=int).reshape(-1, 1 + len(shape)).T
        flat = np.ravel_multi_index((np.arange(problem.periods)[:, None], *place), (problem.periods, *shape))
        total = chosen[:, pattern].sum_into(flat, (problem.periods, *shape))
        # Variables of their own keep the long sums out of every rule that uses them.
        short = variables_where(model, np.isin(np.arange(total.constant.size), flat), np.inf)
        model.require("pattern", short == total.reshape(-1))
        return short.reshape(*total.shape)

    paths, count = list(enumerate(pattern.path for pattern in patterns)), len(line.families)
    order = Order(
        first=tally([(at, path[0]) for at, path in paths], (count,)),  # 20
        last=tally([(at, path[-1]) for at, path in paths], (count,)),  # 21
        alone=tally([(at, path[0]) for at, path in paths if len(path) == 1], (count,)),
        changeovers=tally([(at, *pair) for at, path in paths for pair in pairwise(path)], (count, count)),
        decisions=chosen.sum(axis=1),
    )
    return patterns, chosen, order


def _transitions(model: Model, before: Expr, after: Expr, possible: np.ndarray, variant: bool) -> Expr:
    """The product of two choices, by boundary, choice before and choice after."""
    made = variables_where(model, possible)
    before, after = before[:, :, None], after[:, None, :]
    model.require("link", made <= before, possible)  # 11, 22
    model.require("link", made <= after, possible)  # 12, 23
    model.require("link", made >= before + after - 1, possible)  # 13, 24
    if variant:
        model.require("one_link", made.sum(axis=(1, 2)) == 1)  # 39, 40
    else:
        model.require("forbidden", before + after <= 1, ~possible)  # 18, 28
    return made
