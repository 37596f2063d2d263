"""Campaigns that need no search: the previous plan's, and one that is frozen whole."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from solvers.batch.board import Board
from solvers.batch.campaign import Pattern
from solvers.batch.handover import Handover
from solvers.batch.problem import Problem
from solvers.batch.roles import holds
from solvers.contract import Budget


@dataclass(frozen=True)
class Previous:
    pattern: Pattern
    repeats: int
    made: np.ndarray  # by product
    intact: bool  # whether all its batches still fit the plant


def previous_campaigns(problem: Problem, handover: Handover) -> list[Previous]:
    """Without the batches that no longer fit the plant."""
    return [_read(problem, runs, handover) for runs in handover.campaigns]


def _read(problem: Problem, runs: pd.DataFrame, handover: Handover) -> Previous:
    units, count = problem.units, len(problem.products.names)
    runs = runs.assign(
        product=pd.Index(problem.products.names).get_indexer(runs["product"]),
        unit=pd.Index(units.names).get_indexer(runs["unit"]),
    )
    number: dict[str, int] = {}
    products, paths, sizes = [], [], []
    for name, own in runs.groupby("batch", sort=False):
        product, path = own["product"].iloc[0], own["unit"].to_numpy()
        known = min(product, *path) >= 0 and np.array_equal(units.stage[path], np.arange(units.stages))
        if known and np.isfinite(units.hours[product, path]).all():
            number[str(name)] = len(number)
            products.append(product)
            paths.append(path)
            sizes.append(own["quantity"].iloc[0])
    intact = len(number) == runs["batch"].nunique()
    runs = runs[runs["batch"].isin(number)]
    queues = [
        [number[name] for name in runs.loc[runs["unit"] == u, "batch"]] for u in range(len(units.names))
    ]
    made = np.array(products, int)
    pattern = Pattern(made, np.array(paths, int).reshape(-1, units.stages), queues, made)
    starts = [handover.batch_at(units.names[pin.units[0]], pin.start) for pin in problem.kept.pins]
    on_time = np.array([number.get(name or "", -1) for name in starts], int)
    pattern = _with_pins(problem, pattern, np.array(sizes), on_time)
    return Previous(pattern, handover.repeats, handover.repeats * np.bincount(made, sizes, count), intact)


def _with_pins(problem: Problem, pattern: Pattern, sizes: np.ndarray, on_time: np.ndarray) -> Pattern:
    """Gives each pin the batch that is most like it. `on_time` has the batch with its start, or -1."""
    roles, count = problem.roles, len(problem.products.names)
    pins = np.arange(count, len(roles.product))
    at = pins[:, None, None], pattern.unit
    can = (roles.product[pins, None] == pattern.product) & np.isfinite(roles.hours[at]).all(axis=2)
    same_size = holds(roles.least[at], roles.most[at], sizes[:, None]).all(axis=2)
    likeness = 4 + 2 * (on_time[:, None] == np.arange(len(pattern))) + same_size
    pin, batch = linear_sum_assignment(can * likeness, maximize=True)
    role = pattern.role.copy()
    role[batch[can[pin, batch]]] = pins[pin[can[pin, batch]]]
    return replace(pattern, role=role)


def offer_previous(board: Board, previous: list[Previous], budget: Budget) -> None:
    """Each as it was, and then with more and fewer repeats for as long as that pays."""
    counts = board.problem.repeats
    for each in previous if counts else ():
        start = int(np.clip(each.repeats, counts[0], counts[-1]))
        first = board.offer(each.pattern, start, previous=each.intact, made=each.made)
        for others in (range(start + 1, counts[-1] + 1), range(start - 1, counts[0] - 1, -1)):
            last = first
            for repeats in others if each.pattern.is_allowed(board.problem) else ():
                if not budget.seconds_left:
                    return
                found = board.offer(each.pattern, repeats, previous=each.intact)
                if last and not (found and found.profit > last.profit + last.tie):
                    break
                last = found


def offer_frozen(board: Board, budget: Budget) -> bool:
    """The frozen campaign at each count of repeats that may pay. True if the best count was reached."""
    problem = board.problem
    pins, units = problem.kept.pins, problem.units
    role = len(problem.products.names) + np.arange(len(pins))
    taken, starts = np.array([pin.units for pin in pins]), problem.roles.opens[role]
    queues = [[int(b) for b in starts[:, u].argsort() if u in taken[b]] for u in range(len(units.names))]
    pattern, last = Pattern(problem.roles.product[role], taken, queues, role), None
    for repeats in problem.repeats:
        if budget.stop.is_set():
            return False
        # Profit is concave in the repeats, and the counts that keep the rules are neighbours.
        found = board.offer(pattern, repeats)
        if last and not (found and found.profit > last.profit + last.tie):
            break
        last = found
    return True
