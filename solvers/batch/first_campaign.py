"""Quick campaigns that need no compiled code, so that even a short first run has one."""

import numpy as np

from solvers.batch.board import Board
from solvers.batch.campaign import Pattern
from solvers.batch.problem import Problem
from solvers.contract import Budget

MOST_BATCHES = 2000
# Even the shortest time limit allows this long for the very first campaign.
GRACE_SECONDS = 10.0
# On the work clock.
SECONDS_A_BATCH = 2e-4


def offer_first_campaigns(board: Board, budget: Budget) -> None:
    """Tries a few counts of repeats: for the orders alone, and then for more and more of the open quota."""
    problem = board.problem
    if board.ideal is None or not problem.repeats:
        return
    grace = budget.at_least(GRACE_SECONDS)
    need = problem.products.need.clip(0)
    counts = np.unique(np.geomspace(problem.repeats[0], problem.repeats[-1], 8).round().astype(int))[::-1]
    for share in (0.0, 0.25, 0.5, 0.75, 1.0):
        for repeats in counts.tolist():
            if not (budget if board.best else grace).seconds_left:
                return
            wanted = (need + share * (board.ideal.made - need)) / repeats
            manners = ((False, False), (True, False), (True, True))
            patterns = (_line_up(problem, wanted, repeats, budget, *manner) for manner in manners)
            if any(pattern and board.offer(pattern, repeats) for pattern in patterns):
                break
        else:
            return


def _line_up(
    problem: Problem, wanted: np.ndarray, repeats: int, budget: Budget, largest_only: bool, grouped: bool
) -> Pattern | None:
    """Adds batches one behind the other, each on the units that let it make the most the soonest.

    After the pins the products take turns, unless `grouped`: then the slowest come first, each in a block.
    """
    units, sizes, roles = problem.units, problem.sizes, problem.roles
    pins = sorted(range(len(wanted), len(roles.product)), key=lambda role: roles.closes[role, 0])
    left, allowed = wanted.copy(), problem.most_batches(repeats)
    free, setup = np.zeros(len(units.names)), np.full(len(units.names), -1)
    late_start = max(units.clear.min(axis=1).max(), roles.opens[:, 0].max())
    entered = 0.0  # when the latest batch starts
    cast: list[int] = []
    paths: list[np.ndarray] = []
    while (due := (left > 1e-9 * wanted) & (allowed > 0)).any() or pins:
        budget.spend(SECONDS_A_BATCH)
        urgency = problem.stage_hours.sum(axis=1) if grouped else left / np.where(due, wanted, 1.0)
        role = pins.pop(0) if pins else int(np.where(due, urgency, -1.0).argmax())
        product = roles.product[role]
        ready = np.maximum(free + units.changeover[np.arange(len(free)), setup, product], roles.opens[role])
        own = np.flatnonzero(sizes.product == product)
        share = left[product] / (1 if largest_only else max(allowed[product], 1))
        enough = min(share, problem.largest_batch[product]) if role == product else 0.0
        options = []
        for size in own[sizes.most[own] >= enough]:
            fits = sizes.fits[size] & np.isfinite(roles.hours[role])
            if len(set(units.stage[fits])) < units.stages:
                continue
            done = np.where(fits, np.minimum(ready + units.hours[product], 1e12), np.inf)
            path = np.array([np.where(units.stage == s, done, np.inf).argmin() for s in range(units.stages)])
            ends = units.hours[product, path].cumsum()
            ends += max((ready[path] + units.hours[product, path] - ends).max(), 0.0)
            useful = min(sizes.most[size], left[product]) if role == product else sizes.most[size]
            options.append(((ends[-1] - entered) / useful, size, path, ends))
        if not options or budget.stop.is_set():
            return None
        _, size, path, ends = min(options, key=lambda option: option[:2])
        entered = ends[0] - units.hours[product, path[0]]
        too_long = entered > late_start + problem.horizon / repeats + 2 * units.hours[product, path].sum()
        if too_long or len(cast) == MOST_BATCHES:
            return None
        free[path], setup[path] = ends, product
        left[product] -= min(sizes.most[size], roles.most[role, path].min())
        allowed[product] -= 1
        cast.append(role)
        paths.append(path)
    taken = np.array(paths, int).reshape(-1, units.stages)
    queues = [np.flatnonzero(taken[:, stage] == unit).tolist() for unit, stage in enumerate(units.stage)]
    return Pattern(roles.product[cast], taken, queues, np.array(cast, int))
