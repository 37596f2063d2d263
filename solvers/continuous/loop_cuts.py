"""Cuts against loops of changeovers that a relaxed answer never reaches from the period's start."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, maximum_flow

from solvers.continuous.line_variables import LineVariables
from solvers.continuous.plant_model import PlantModel
from solvers.milp import Answer

_WHOLE = 1_000_000  # scipy's flows are integers
_WORTH_CUTTING = 0.01


def cut_loops(built: PlantModel, answer: Answer) -> int:
    """Adds the cuts that the answer breaks, and says how many."""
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
