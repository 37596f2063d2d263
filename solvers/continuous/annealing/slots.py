"""Reorders a line on which every run fills a period, by dynamic programming over the periods.

Moves of single campaigns stick on such a line, since putting one run earlier shifts all that lie between.
The search goes from the horizon's end backward, where making too little by a due date shows at once. A state
is how many runs of each family are still to place, and the set-up that follows; only the best are kept.
"""

import numpy as np

from solvers.continuous.annealing.curves import COST, WORK, Curves
from solvers.continuous.problem import EPS, OPENING, Line, Problem
from solvers.continuous.solution import Changeover, Sequence, Solution
from solvers.contract import Budget

# A line counts as slotted if each changeover and minimum run take at least this much of a period.
FILLS = 0.75
PRICE_ROUNDS = 60
# The cost of what cannot be. It is added and taken away again, so it must leave room for the cents.
NEVER = 1e12


def slotted_lines(problem: Problem) -> list[int]:
    def is_slotted(line: Line) -> bool:
        runs = line.allowed & (line.families >= 0)
        hours = (line.changeover_hours + line.min_run_hours)[runs]
        longest = line.capacity.max()
        return bool(hours.size and hours.min() >= FILLS * longest and hours.max() <= longest + EPS)

    return [at for at, line in enumerate(problem.lines) if problem.may_idle and is_slotted(line)]


def reorder(
    problem: Problem, curves: Curves, solution: Solution, at: int, width: int, budget: Budget
) -> Sequence | None:
    """The best order of the line's runs that a search of so many states in each period finds."""
    line = problem.lines[at]
    costs, totals = _cost_tables(problem, curves, solution, at)
    change = np.where(line.allowed, line.changeover_cost, np.inf)
    np.fill_diagonal(change, 0.0)
    # The last column stands for no later run.
    change = np.pad(change, ((0, 0), (0, 1)))
    usable = line.capacity >= line.capacity.max() - EPS
    ahead, prices = _estimates(costs, totals, change, usable)
    setups, room = np.arange(len(totals)), np.cumsum(usable) - usable
    codes = np.random.default_rng(0).integers(2**62, size=(2, len(totals) + 1))

    left, following = totals[None, :], np.array([line.closing.setup if line.closing else len(totals)])
    spent, code, trail = np.zeros(1), np.zeros(1, dtype=np.int64), []
    for period in reversed(range(problem.periods)):
        if not budget.seconds_left:
            return None
        budget.spend(2e-4 + 1.5e-7 * left.size)
        spent = spent + costs[period][setups, left].sum(axis=1)
        resting = ahead[period, 0][setups, left]
        estimate = spent + resting.sum(axis=1) - prices[:period].sum()
        # By state and choice: a run of each set-up, or else none.
        fewer = (left - 1).clip(0)
        added = np.pad(change[:, following].T, ((0, 0), (0, 1)))
        worth = (
            np.pad(ahead[period, 1][setups, fewer] - resting, ((0, 0), (0, 1))) + added + estimate[:, None]
        )
        linked = np.pad(ahead[period, 1][setups, left] - resting, ((0, 0), (0, 1)))
        worth[:, -1] += linked[np.arange(len(left)), following]
        worth[:, :-1][(left == 0) | ~usable[period]] = np.inf
        worth[left.sum(axis=1) > room[period], -1] = np.inf
        order = np.argpartition(worth.ravel(), min(3 * width, worth.size - 1))[: 3 * width]
        order = order[np.isfinite(worth.ravel()[order])]
        state, choice = np.divmod(order[np.argsort(worth.ravel()[order], kind="stable")], len(totals) + 1)
        runs = choice < len(totals)
        after, codes_after = np.where(runs, choice, following[state]), code[state] + codes[0, choice] * runs
        best = np.sort(np.unique(codes_after + codes[1, after], return_index=True)[1])[:width]
        if not best.size:
            return None
        state, choice, following, code = state[best], choice[best], after[best], codes_after[best]
        spent, left = spent[state] + added[state, choice], left[state] - (choice[:, None] == setups)
        trail.append((state, choice))

    state, changeovers, setup = int((spent + change[OPENING, following]).argmin()), [], OPENING
    for period, (states, choices) in enumerate(reversed(trail)):
        if choices[state] not in (setup, len(totals)):
            setup = int(choices[state])
            changeovers.append(Changeover(setup, period, period))
        state = states[state]
    if line.closing and setup != line.closing.setup:
        changeovers.append(Changeover(line.closing.setup, line.closing.period, line.closing.period))
    return (*solution.sequence[:at], tuple(changeovers), *solution.sequence[at + 1 :])


def _cost_tables(
    problem: Problem, curves: Curves, solution: Solution, at: int
) -> tuple[np.ndarray, np.ndarray]:
    """Each set-up's cost at each period's end by its runs so far, and how many runs it has in all."""
    line, routes = problem.lines[at], problem.routes
    family = problem.family_of[routes.product]
    speed = curves.speed[routes.line, family, None]
    own = solution.route_hours * (routes.line == at)[:, None]
    others = (solution.route_hours - own + problem.kept_hours) * speed
    hours = np.array([own[family == each].sum() for each in line.families])
    totals = np.ceil(hours / line.capacity.max() - 1e-6).astype(np.int32)
    costs = np.zeros((problem.periods, len(totals), totals.max() + 1))
    stops = np.append(curves.first.ravel()[1:], len(curves.knots)).reshape(curves.first.shape)
    for setup in np.flatnonzero(totals):
        each = line.families[setup]
        counted = np.arange(costs.shape[2]) * hours[setup] / totals[setup] * curves.speed[at, each]
        for period, done in enumerate(others[family == each].sum(axis=0).cumsum()):
            knots = curves.knots[curves.first[each, period] : stops[each, period]]
            knots = knots[np.searchsorted(knots[:, WORK], done + counted + EPS).clip(1) - 1]
            costs[period, setup] = knots[:, COST] + (done + counted - knots[:, WORK]) * knots[:, COST + 1]
    return costs, totals


def _estimates(
    costs: np.ndarray, totals: np.ndarray, change: np.ndarray, usable: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """What the periods before cost, with each family planned alone at a price for each period it takes.

    By period, whether the family runs next, set-up and count of its runs; and the prices.
    """
    periods, count, most = costs.shape
    switch = np.where(np.eye(count, dtype=bool) | np.isinf(change[:, :-1]), np.nan, change[:, :-1])
    known = np.isfinite(switch).any(axis=1)
    leaving = np.zeros((count, 1))
    leaving[known, 0] = (np.nanmin(switch[known], axis=1) + np.nanmean(switch[known], axis=1)) / 2
    prices, setups = np.zeros(periods), np.arange(count)
    for turn in range(PRICE_ROUNDS):
        ahead = np.full((periods + 1, 2, count, most), NEVER)
        ahead[0, :, :, 0] = 0.0
        takes = np.zeros(ahead.shape, dtype=bool)
        for period in range(periods):
            running = np.pad(ahead[period, 1, :, :-1], ((0, 0), (1, 0)), constant_values=NEVER)
            running += prices[period] if usable[period] else NEVER
            choices = np.stack([running + leaving, running])
            takes[period + 1] = choices < ahead[period, 0]
            ahead[period + 1] = np.minimum(choices, ahead[period, 0]) + costs[period]
        left, linked, taken = totals.copy(), np.zeros(count, dtype=int), np.zeros(periods)
        for period in reversed(range(periods)):
            linked = takes[period + 1, linked, setups, left].astype(int)
            left, taken[period] = left - linked, linked.sum()
        if turn + 1 < PRICE_ROUNDS:
            prices = (prices + (taken - 1) * leaving.mean() * 0.3 * 0.95**turn).clip(0.0)
    return ahead, prices
