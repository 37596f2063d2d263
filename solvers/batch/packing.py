"""Hands problems and patterns to the compiled loops, and reads patterns back."""

import numpy as np

from solvers.batch.board import Board
from solvers.batch.campaign import Pattern
from solvers.batch.handover import TICK
from solvers.batch.kernel import Facts, Scratch, Terms
from solvers.batch.problem import Problem


def _floats(*arrays: np.ndarray | list) -> list[np.ndarray]:
    """Arrays of one layout, so that the loops are compiled once."""
    return [np.array(array, dtype=float, order="C") for array in arrays]


def gather_facts(problem: Problem, *, lenient: bool) -> Facts:
    """With `lenient`, whatever fits under any reading of the rules fits, and still does with a batch less."""
    units, roles = problem.units, problem.roles
    latest = problem.latest_end
    if lenient and not problem.finish_within_horizon:
        latest = np.full(len(latest), np.inf)
    pairs = np.ix_(np.arange(len(latest)), np.append(roles.product, -1), roles.product)
    spacing = np.minimum(units.quickest_change if lenient else units.spacing, 1e6)[pairs]
    barred = np.isinf(units.changeover)[pairs]
    first_unit = np.searchsorted(units.stage, np.arange(units.stages + 1)).astype(np.int64)
    arrays = roles.hours, roles.least, roles.most, roles.opens - TICK, roles.closes + TICK, spacing, barred
    return Facts._make([first_unit, roles.product, *_floats(*arrays, latest), float(problem.last_entry)])


def gather_terms(board: Board, most_batches: np.ndarray) -> Terms:
    problem, prices = board.problem, board.prices
    products, materials = problem.products, problem.materials
    pins, product = problem.kept.pins, problem.roles.product
    given = np.array([*[np.nan] * len(most_batches), *(pin.quantity for pin in pins)])
    sizes = (problem.smallest_batch[product], problem.largest_batch[product])
    return Terms(
        *_floats(products.need, products.open_quota, products.room),
        *_floats(*(np.where(np.isnan(given), size, given) for size in sizes)),
        *_floats(
            [*(most_batches - problem.pinned), *[1] * len(pins)], problem.stage_hours.max(axis=1)[product]
        ),
        *_floats(materials.recipe.T, materials.opening + materials.available),
        *_floats([p.base for p in prices], [p.margin for p in prices], [p.cost for p in prices]),
    )


def make_scratch(facts: Facts, turns: np.ndarray, batches: int, levels: int) -> Scratch:
    (roles, units), stages = facts.hours.shape, len(facts.first_unit) - 1
    return Scratch(
        reach=np.zeros((levels, batches + 1, batches + 1)),
        openings=np.zeros((levels, stages, batches + units, 8)),
        counts=np.zeros((levels, stages), np.int64),
        cursor=np.full((levels + 1, stages + 1), -1, np.int64),
        choice=np.zeros((levels, stages, 4)),
        begins=np.zeros((batches + 1, stages + 1)),
        edges=np.zeros((4, batches + 1)),
        output=np.zeros((4, roles)),
        turns=turns.astype(float),
        dials=np.zeros(10),
    )


def pack(pattern: Pattern, room: int) -> tuple[np.ndarray, np.ndarray]:
    """The pattern as the loops hold it, with room for so many batches."""
    batches = np.zeros((room + 1, pattern.unit.shape[1] + 1), np.int64)
    queues = np.zeros((len(pattern.queues), room + 2), np.int64)
    batches[0, 0] = len(pattern)
    batches[1 : len(pattern) + 1] = np.column_stack([pattern.unit, pattern.role])
    for row, queue in zip(queues, pattern.queues, strict=True):
        row[: len(queue) + 1] = [len(queue), *(batch + 1 for batch in queue)]
    return batches, queues


def unpack(facts: Facts, batches: np.ndarray, queues: np.ndarray) -> Pattern:
    rows = batches[1 : batches[0, 0] + 1].copy()
    in_order = [(row[1 : row[0] + 1] - 1).tolist() for row in queues]
    return Pattern(facts.product[rows[:, -1]], rows[:, :-1], in_order, rows[:, -1])
