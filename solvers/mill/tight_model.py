"""The cost models with rows that no plan breaks, but that bring the relaxation close to whole modes.

In the plain relaxation a unit at three quarters of its capacity pays three quarters of a fixed cost. These
rows say what it would take to save the rest. They hold the demand, so they serve one set of scenarios.
"""

import cvxpy as cp
import numpy as np
from scipy import sparse

from solvers.mill.columns import Model
from solvers.mill.model import Draft, Work, selection, write_rules
from solvers.mill.problem import Floats, Mill, Scenarios


def build_tight_model(mill: Mill, scenarios: Scenarios) -> Model:
    draft = write_rules(mill, scenarios)
    finished = np.flatnonzero(mill.points.finished)
    finishing = [work for work in draft.works if work.stage is mill.stages[-1] and len(work.switched)]
    if len(draft.chosen):
        ship_what_is_in_stock(draft)
    if finishing and len(draft.chosen) and mill.stages[-1].storage > 0:
        rise, fall = pay_for_steps_in_stock(draft)
        store_what_full_speed_makes(draft, finishing[0], rise)
    else:
        fall = draft.earlier @ draft.stock[:, finished]
        if len(draft.chosen):
            draft.pay_square(draft.weight, draft.distance_from_chosen_targets())
    if finishing:
        cover_demand_without_a_mode(draft, finishing[0], fall)
    return draft.compile()


def ship_what_is_in_stock(draft: Draft) -> None:
    """Stock and backlog exclude each other. Otherwise owing more would be a way to lift stock to a target."""
    mill = draft.mill
    draft.owing = owing = np.intersect1d(draft.chosen, np.flatnonzero(draft.may_owe))
    if not len(owing):
        return
    most_made = _most_made(draft)[: mill.periods]
    inflow = mill.inflow(draft.scenarios)
    most_stock = np.cumsum(inflow + most_made @ mill.flow.clip(0), axis=1).clip(0)
    most_backlog = np.cumsum(-inflow + most_made @ (-mill.flow).clip(0), axis=1).clip(0)
    draft.owes = cp.Variable((len(draft.period), len(owing)))
    draft.rules += [
        draft.stock[:, owing]
        <= cp.multiply(most_stock[..., owing].reshape(draft.owes.shape), 1 - draft.owes),
        draft.backlog[:, owing]
        <= cp.multiply(most_backlog[..., owing].reshape(draft.owes.shape), draft.owes),
        draft.owes >= 0,
        draft.owes <= 1,
    ]


def pay_for_steps_in_stock(draft: Draft) -> tuple[cp.Variable, cp.Variable]:
    """Pays the squared distance from the chosen targets, and returns the rise and fall of finished stock.

    Two neighbours' squares are half the square of their sum plus half the square of the step between them.
    Counted as rise plus fall, a step is dear even where a blend of modes would cancel the two.
    """
    distance, points = draft.distance_from_chosen_targets(), draft.mill.points
    finished = points.finished[draft.chosen]
    stock = draft.stock[:, np.flatnonzero(points.finished)]
    rise, fall = cp.Variable(stock.shape), cp.Variable(stock.shape)
    draft.rules += [rise - fall == stock - draft.earlier @ stock, rise >= 0, fall >= 0]
    first, last = (draft.period[:, None] == period for period in (0, draft.mill.periods - 1))
    draft.pay_square(draft.weight * np.where(finished, first / 2 + last / 2, 1.0), distance)
    distance = distance[:, np.flatnonzero(finished)]
    draft.pay_square(draft.weight * ~first / 4, distance + draft.earlier @ distance)
    draft.pay_square(draft.weight * ~first / 4, rise + fall)
    return rise, fall


def cover_demand_without_a_mode(draft: Draft, work: Work, fall: cp.Expression) -> None:
    """Demand that the modes in use cannot make comes out of stock, or is owed."""
    mill, finished = draft.mill, np.flatnonzero(draft.mill.points.finished)
    wanted = (-draft.known_inflow[:, finished]).clip(0)
    ways = work.ways[np.isin(mill.ways.gear[work.ways], work.switched)]
    free = np.setdiff1d(work.ways, ways)
    covered = fall + draft.backlog[:, finished]
    if len(ways):
        used = work.in_each_scenario(work.used)[:, np.searchsorted(work.switched, mill.ways.gear[ways])]
        group = mill.points.group[mill.routes.point[mill.ways.route[ways]]]
        most = np.minimum(_most_made(draft)[:, ways], wanted[:, group])
        covered += cp.multiply(most, used) @ selection(group, len(finished))
    if len(free):
        made = work.in_each_scenario(work.made)[:, np.searchsorted(work.ways, free)]
        covered += made @ sparse.csr_array(mill.flow[np.ix_(free, finished)])
    draft.rules.append(covered >= wanted)


def store_what_full_speed_makes(draft: Draft, work: Work, rise: cp.Variable) -> None:
    """A unit for one group, in its fastest mode alone, makes all it can: stock rises or backlog falls."""
    mill, gears, ways = draft.mill, draft.mill.gears, draft.mill.ways
    finished, used = np.flatnonzero(mill.points.finished), work.in_each_scenario(work.used)
    for unit in np.unique(gears.unit[work.gears]):
        own = np.flatnonzero(gears.unit[ways.gear] == unit)
        fastest = own[ways.rate[own].argmax()]
        others = np.setdiff1d(np.flatnonzero(gears.unit == unit), ways.gear[fastest])
        if len(set(ways.route[own])) > 1 or not len(others) or not np.isin(others, work.switched).all():
            continue
        point = mill.routes.point[ways.route[fastest]]
        surplus = (_most_made(draft)[:, fastest] + draft.known_inflow[:, point]).clip(0)
        alone = 1 - cp.sum(used[:, np.searchsorted(work.switched, others)], axis=1)
        absorbed = rise[:, np.searchsorted(finished, point)] + draft.earlier @ draft.backlog[:, point]
        draft.rules.append(absorbed >= cp.multiply(surplus, alone))


def _most_made(draft: Draft) -> Floats:
    """By way."""
    mill = draft.mill
    return mill.hours[np.ix_(draft.period, mill.gears.unit[mill.ways.gear])] * mill.ways.rate
