"""The mill's plan over any number of scenarios, in cvxpy (Carter 2015, chapter 3).

Every array has a row for each scenario and period. In its committed periods a stage has one row of
decisions, which all scenarios share.
"""

from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from solvers.mill.columns import Model
from solvers.mill.problem import Floats, Mill, Places, Scenarios
from solvers.mill.program import Compiled


class Work:
    """One stage's decisions."""

    def __init__(self, draft: "Draft", place: int) -> None:
        mill, period = draft.mill, draft.period
        self.stage = mill.stages[place]
        self.ways = np.flatnonzero(mill.ways.stage == place)
        self.gears = np.flatnonzero(mill.gears.stage == place)
        self.switched = self.gears[mill.gears.fixed_cost[self.gears] > 0]
        first_alike = np.where(mill.committed[period, place], period, np.arange(len(period)))
        own, self.row = np.unique(first_alike, return_inverse=True)
        self.period, self.weight = period[own], np.bincount(self.row, draft.weight[:, 0])[:, None]
        self.made = cp.Variable((len(own), len(self.ways)))
        self.used = cp.Variable((len(own), len(self.switched)))

    def in_each_scenario(self, decisions: cp.Expression) -> cp.Expression:
        return selection(self.row, len(self.period)) @ decisions


class Draft:
    """A model while it is being written."""

    def __init__(self, mill: Mill, scenarios: Scenarios) -> None:
        self.mill, self.scenarios = mill, scenarios
        self.period = np.tile(np.arange(mill.periods), len(scenarios))
        self.weight = np.repeat(scenarios.probability, mill.periods)[:, None]
        rows, points = len(self.period), mill.points
        # Multiplies an array into the same array a period earlier, with zeros in each first period.
        self.earlier = sparse.diags_array(1.0 * (self.period[1:] > 0), offsets=-1, shape=(rows, rows)).tocsr()
        self.known_inflow = mill.inflow(scenarios).reshape(rows, -1)
        self.may_owe = points.finished | (points.holds_stock & (scenarios.noise is not None))
        self.chosen = np.flatnonzero(points.holds_stock & (mill.objective == "cost_optimal_targets"))

        self.works = [Work(self, place) for place in np.unique(mill.gears.stage)]
        self.away, self.backlog, self.inflow = (cp.Variable((rows, len(points))) for _ in range(3))
        # Stock is counted from its given target, so that the square needs no variable and row of its own.
        given = np.nan_to_num(points.target[self.period]) * (mill.objective == "targets")
        self.stock = self.away + given
        self.overflow = cp.Variable((rows, len(mill.stages)))
        self.target = cp.Variable((1, len(self.chosen)))
        self.owes = cp.Variable((rows, 0))
        self.owing = np.zeros(0, np.intp)
        self.rules: list[cp.Constraint] = []
        self.costs: list[cp.Expression] = []

    def pay(self, price: Any, amount: cp.Expression) -> None:
        if np.any(price) and amount.size:
            self.costs.append(cp.sum(cp.multiply(np.broadcast_to(price, amount.shape), amount)))

    def pay_square(self, price: Floats, amount: cp.Expression) -> None:
        if np.any(price) and amount.size:
            distance = cp.Variable(amount.shape)
            self.rules.append(distance == amount)
            self.pay(price, cp.square(distance))

    def distance_from_chosen_targets(self) -> cp.Expression:
        return self.stock[:, self.chosen] - np.ones((len(self.period), 1)) @ self.target

    def compile(self) -> Model:
        mill, rows = self.mill, len(self.period)
        size = mill.typical_quantity(self.scenarios)
        problem = cp.Problem(cp.Minimize(sum(self.costs, 0 * self.away[0, 0])), self.rules)
        compiled = Compiled(problem, size, [self.owes, *(work.used for work in self.works)])
        made, used = np.full((rows, len(mill.ways)), -1), np.full((rows, len(mill.gears)), -1)
        for work in self.works:
            made[:, work.ways] = compiled.columns(work.made)[work.row]
            used[:, work.switched] = compiled.columns(work.used)[work.row]
        owes, target = np.full(self.stock.shape, -1), np.full(len(mill.points), -1)
        owes[:, self.owing], target[self.chosen] = (
            compiled.columns(self.owes),
            compiled.columns(self.target)[0],
        )
        columns = {"made": made, "used": used, "owes": owes}
        columns["stock"] = compiled.columns(self.away)
        for name in ("backlog", "inflow", "overflow"):
            columns[name] = compiled.columns(getattr(self, name))
        shape = (len(self.scenarios), mill.periods)
        columns = {name: array.reshape(*shape, array.shape[1]) for name, array in columns.items()}
        return Model(mill, self.scenarios, compiled.program, size, target=target, **columns)


def selection(chosen: Places, among: int) -> sparse.csr_array:
    return sparse.eye_array(among, format="csr")[chosen]


def build_model(mill: Mill, scenarios: Scenarios) -> Model:
    """A model that can be given other scenarios, as long as they are as many."""
    draft = write_rules(mill, scenarios)
    if len(draft.chosen):
        draft.pay_square(draft.weight, draft.distance_from_chosen_targets())
    return draft.compile()


def write_rules(mill: Mill, scenarios: Scenarios) -> Draft:
    """All of the model but the squared distance from chosen targets, which has two forms."""
    draft = Draft(mill, scenarios)
    for work in draft.works:
        share_hours(draft, work)
        cap_output(draft, work)
    balance_stock(draft)
    keep_to_storage(draft)
    if mill.objective == "targets":
        aim_at_given_targets(draft)
    else:
        pay_for_stock_and_backlog(draft)
    if len(draft.chosen):
        draft.rules.append(draft.target >= 0)
    return draft


def share_hours(draft: Draft, work: Work) -> None:
    """A unit splits its hours among its modes, and pays for each one that it uses."""
    mill, gears = draft.mill, draft.mill.gears
    units, unit = np.unique(gears.unit[work.gears], return_inverse=True)
    of_unit = np.eye(len(units))[unit]
    available = mill.hours[work.period][:, units]
    pace = mill.pace[np.ix_(work.ways, work.gears)]
    idle = available - work.made @ sparse.csr_array(pace @ of_unit)
    draft.rules += [work.made >= 0, idle == 0 if work.stage.rest_mode is None else idle >= 0]
    draft.pay(work.weight * mill.ways.cost[work.ways], work.made)
    draft.pay(work.weight * mill.idle_cost[units], idle)
    if len(work.switched):
        paid = np.isin(work.gears, work.switched)
        rests = (of_unit.T * gears.resting[work.gears])[:, paid]
        hours = work.made @ sparse.csr_array(pace[:, paid]) + idle @ sparse.csr_array(rests)
        allowed = cp.multiply(available[:, unit[paid]], work.used)
        draft.rules += [hours <= allowed, work.used >= 0, work.used <= 1]
        draft.pay(work.weight * gears.fixed_cost[work.switched], work.used)


def cap_output(draft: Draft, work: Work) -> None:
    cap = work.stage.output_cap[work.period]
    if len(capped := np.flatnonzero(np.isfinite(cap))):
        draft.rules.append(cp.sum(work.made[capped], axis=1) <= cap[capped])


def balance_stock(draft: Draft) -> None:
    """Stock gains its stage's output, and loses what the group's next stage makes.

    The last stage may owe. Under noise, so may the earlier stocks that the noise draws on.
    """
    net, flow = draft.stock - draft.backlog, draft.mill.flow
    flows = [work.in_each_scenario(work.made) @ sparse.csr_array(flow[work.ways]) for work in draft.works]
    draft.rules += [
        net == draft.earlier @ net + sum(flows, draft.inflow),
        # A variable, so that a compiled model can be given other scenarios.
        draft.inflow == draft.known_inflow,
        draft.stock >= 0,
        draft.backlog >= 0,
    ]
    if len(never := np.flatnonzero(~draft.may_owe)):
        draft.rules.append(draft.backlog[:, never] <= 0)


def keep_to_storage(draft: Draft) -> None:
    stages = draft.mill.stages
    draft.rules.append(draft.overflow == 0)
    for place, stage in enumerate(stages):
        here = np.flatnonzero(draft.mill.points.stage == place)
        if len(here) and stage.storage == 0 and stage is not stages[-1]:
            draft.rules.append(draft.stock[:, here] <= 0)
        elif len(here) and np.isfinite(stage.storage):
            draft.rules.append(
                cp.sum(draft.stock[:, here], axis=1) <= stage.storage + draft.overflow[:, place]
            )


def aim_at_given_targets(draft: Draft) -> None:
    aimed = ~np.isnan(draft.mill.points.target[draft.period])
    draft.pay(draft.weight * aimed, cp.square(draft.away))


def pay_for_stock_and_backlog(draft: Draft) -> None:
    cell = np.ix_(draft.period, draft.mill.points.group)
    draft.pay(draft.weight * draft.mill.holding_cost[cell], draft.stock)
    draft.pay(draft.weight * draft.mill.backlog_cost[cell], draft.backlog)
