"""Upper limits on whether a line is set up for a family at any time in a stretch of periods.

To get there, the line must be in a group of set-ups that holds the family when the stretch begins, or change
over into the group during it. Without this a relaxation keeps a part of the line in each colour for ever,
and never pays for a change of colour.
"""

import numpy as np

from solvers.continuous.line_variables import LineVariables
from solvers.milp import Answer, Expr, Model

# Up to this many set-ups, every group of them is tried.
FEW_SETUPS = 10
# Each group in use makes the model larger, so a new one must be this much tighter than the others.
NEW_GROUP = 0.1


class Presence:
    """One line's limits. That of a group, from period `a` to `b`, is `opens[a] + closes[b]`."""

    def __init__(self, model: Model, v: LineVariables) -> None:
        self.model, self.v = model, v
        self.starts = v.by_setup(v.starts)
        # Coming back to the set-up in which the period began adds nothing.
        self.entered = v.by_setup(v.visited - v.starts + v.last.entering)
        # For each group in use, how often the line has entered it by each period's end.
        self.group_entries: list[Expr] = []
        self._terms: dict[bytes, tuple[Expr, Expr]] = {}

    def tightest(
        self, answer: Answer, reach: int, grouped: bool
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """By set-up, first period and further periods: the least limit, and its row of the groups."""
        count, periods = self.starts.shape
        flows = np.zeros((count, count, periods))
        for arcs in (self.v.inner, self.v.last):
            setup = self.v.slots.setup
            np.add.at(flows, (setup[arcs.source], setup[arcs.target], arcs.period), answer[arcs.made])
        groups = np.eye(count, dtype=bool)
        if grouped:
            groups = np.vstack([groups, _groups(flows.sum(axis=2))])
        entered = (np.tensordot(~groups, flows, 1) * groups[:, :, None]).sum(axis=1)
        entered[:count] = answer[self.entered]
        so_far = entered.cumsum(axis=1)
        last = np.minimum(np.arange(periods)[:, None] + np.arange(reach), periods - 1)
        limits = (groups @ answer[self.starts] - so_far + entered)[:, :, None] + so_far[:, last]
        new = np.array([group.sum() > 1 and group.tobytes() not in self._terms for group in groups])
        ranked = limits + (1e-4 * groups.sum(axis=1) + NEW_GROUP * new)[:, None, None]
        best = np.stack([np.flatnonzero(holds)[ranked[holds].argmin(axis=0)] for holds in groups.T])
        return np.take_along_axis(limits, best, axis=0), best, groups

    def terms(self, group: np.ndarray) -> tuple[Expr, Expr]:
        """`opens` and `closes` by period."""
        if (key := group.tobytes()) not in self._terms:
            so_far = self._entries_so_far(group)
            self._terms[key] = (self.starts[group].sum(axis=0) - so_far.previous(), so_far)
        return self._terms[key]

    def _entries_so_far(self, group: np.ndarray) -> Expr:
        periods = self.starts.shape[1]
        if group.sum() == 1:
            until, period = np.tril_indices(periods)
            return self.entered[int(group.argmax())][period].sum_by(until, periods)
        # Many changeovers lead into a group, so its cuts are kept short by variables for the running total.
        so_far, inside = self.model.variables(periods), group[self.v.slots.setup]
        total = so_far.previous()
        for arcs in (self.v.inner, self.v.last):
            into = np.flatnonzero(inside[arcs.target] & ~inside[arcs.source])
            total = total + arcs.made[into].sum_by(arcs.period[into], periods)
        self.model.require("lot_size", so_far == total)
        self.group_entries.append(so_far)
        return so_far


def _groups(flows: np.ndarray) -> np.ndarray:
    """Masks of two or more set-ups: all, or those that grow from each by taking in its closest neighbour."""
    count = len(flows)
    if count <= FEW_SETUPS:
        groups = (np.arange(2**count)[:, None] >> np.arange(count) & 1).astype(bool)
    else:
        group, grown = np.eye(count, dtype=bool), []
        for _ in range(count - 2):
            closest = np.where(group, -1.0, group @ (flows + flows.T)).argmax(axis=1)
            group = group | (np.arange(count) == closest[:, None])
            grown.append(group)
        groups = np.unique(np.vstack(grown), axis=0)
    return groups[(groups.sum(axis=1) > 1) & ~groups.all(axis=1)]
