"""Constraints that cut off no plan, but bring the relaxation's bound close to the best one."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, maximum_flow

from solvers.continuous.plant_model import PlantModel
from solvers.continuous.sequencing import LineVariables
from solvers.milp import Answer, Expr, concatenate

# Past this many pairs of a demand and a period, only the nearest periods are told apart.
MOST_ASSIGNMENTS = 40_000
_WHOLE = 1_000_000  # scipy's flows are integers
_WORTH_CUTTING = 0.01


def assign_demand(built: PlantModel, reach: int | None = None) -> None:
    """Each demand comes from opening stock, or from periods in which its family is set up.

    This is the facility-location form of lot sizing. Output more than `reach` periods from the due date
    goes through a pool that needs no set-up, which is weaker and smaller.
    """
    problem, model, flows = built.problem, built.model, built.flows
    markets, periods, count = problem.markets, problem.periods, len(problem.products)
    market, due = np.nonzero(markets.demand)
    if not market.size:
        return
    reach = min(reach or periods, max(1, MOST_ASSIGNMENTS // (2 * len(due))))
    demand, made_in = np.nonzero(np.abs(due[:, None] - np.arange(periods)) <= reach)
    quantity, product = markets.demand[market, due], markets.product[market]

    ready = concatenate([v.by_setup(v.visited + v.last.entering) for v in built.lines])
    routes = problem.routes
    can_make = ready[problem.setup_offsets[routes.line] + routes.setup].sum_by(routes.product, count)
    share = model.variables(len(demand), upper=1.0)
    model.require("assignment", share <= can_make[product[demand], made_in])
    amount = share * quantity[demand]
    shape = (count, periods)
    model.require("assignment", amount.sum_into(product[demand] * periods + made_in, shape) <= flows.made)

    # What is not assigned was in stock all the while before `reach`, or is owed all the while after.
    opening = problem.stock.opening
    early = model.variables(len(due), upper=(due > reach) | (opening[product] > 0))
    late = 1 - early - share.sum_by(demand, len(due))
    model.require("assignment", late >= 0)
    from_opening = (early * (quantity * (due <= reach))).sum_by(product, count)
    model.require("assignment", from_opening <= opening, where=opening > 0)

    def during(amounts: Expr, rows: np.ndarray, first: np.ndarray, stop: np.ndarray, size: int) -> Expr:
        """By row and period, the amounts whose span holds the period, through a running balance."""
        level = model.variables((size, periods))
        wide = (size, periods + 1)
        steps = amounts.sum_into(rows * wide[1] + first.clip(0, periods), wide)
        steps = steps - amounts.sum_into(rows * wide[1] + np.maximum(first, stop).clip(0, periods), wide)
        model.require("assignment", level == level.previous() + steps[:, :periods])
        return level

    owed = during(
        concatenate([amount, late * quantity]),
        np.concatenate([market[demand], market]),
        np.concatenate([due[demand], due]),
        np.concatenate([made_in, due + reach + 1]),
        len(markets.product),
    )
    model.require("assignment", flows.backlog >= owed)
    if reach < periods - 1:
        held = during(
            concatenate([amount, early * quantity]),
            np.concatenate([product[demand], product]),
            np.concatenate([made_in, due - reach - 1]),
            np.concatenate([due[demand], due]),
            count,
        )
        model.require("assignment", flows.stock >= held)


def cut_loops(built: PlantModel, answer: Answer) -> int:
    """Cuts off the loops of a relaxed answer that no path from the period's start feeds. Says how many."""
    return sum(_cut_line(built, v, answer) for v in built.lines)


def _cut_line(built: PlantModel, v: LineVariables, answer: Answer) -> int:
    made, starts, visited = answer[v.inner.made], answer[v.starts], answer[v.visited]
    cuts = []
    for period in np.flatnonzero(~v.scope.fixed):
        slots, arcs = np.flatnonzero(v.slots.period == period), np.flatnonzero(v.inner.period == period)
        source, target = v.inner.source[arcs] - slots[0], v.inner.target[arcs] - slots[0]
        support = np.zeros((len(slots) + 1, len(slots) + 1), dtype=np.int32)
        support[source, target], support[-1, :-1] = made[arcs] * _WHOLE, starts[slots] * _WHOLE
        for slot, inside in _underfed(support.clip(0), visited[slots]):
            cuts.append((slots[slot], slots[inside], arcs[~inside[source] & inside[target]]))
    if cuts:
        slot_of, members, entries = zip(*cuts, strict=True)
        fed = sum(
            terms[np.concatenate(lists)].sum_by(
                np.repeat(np.arange(len(cuts)), list(map(len, lists))), len(cuts)
            )
            for terms, lists in ((v.starts, members), (v.inner.made, entries))
        )
        built.model.require("no_loops", v.visited[np.array(slot_of)] <= fed)
    return len(cuts)


def _underfed(support: np.ndarray, visited: np.ndarray) -> list[tuple[int, np.ndarray]]:
    """Slots that get less flow from the start (the last node) than they are visited, each with its loop."""
    graph, start = sparse.csr_array(support), len(visited)
    found, covered = [], np.zeros(start, dtype=bool)
    for slot in np.argsort(-visited):
        if covered[slot] or visited[slot] < support[start, slot] / _WHOLE + _WORTH_CUTTING:
            continue
        flow = maximum_flow(graph, start, slot)
        if flow.flow_value / _WHOLE < visited[slot] - _WORTH_CUTTING:
            residual = sparse.csr_array((support - flow.flow.toarray() > 0).T)
            inside = np.isin(np.arange(start), breadth_first_order(residual, slot, return_predecessors=False))
            found.append((int(slot), inside))
            covered |= inside
    return found
