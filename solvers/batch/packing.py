"""Hands problems and patterns to the compiled loops, and reads patterns back."""

import threading
from collections.abc import Callable
from functools import cache
from types import FunctionType

import numpy as np

from solvers.batch import kernel
from solvers.batch.board import Board
from solvers.batch.campaign import Pattern
from solvers.batch.kernel import Facts, Scratch, Terms
from solvers.batch.problem import Problem


def _floats(*arrays: np.ndarray | list) -> list[np.ndarray]:
    """Arrays of one layout, so that the loops are compiled once."""
    return [np.array(array, dtype=float, order="C") for array in arrays]


def gather_facts(problem: Problem, *, lenient: bool) -> Facts:
    """With `lenient`, whatever fits under any reading of the rules fits, and still does with a batch less."""
    units = problem.units
    latest = problem.latest_end
    if lenient and not problem.finish_within_horizon:
        latest = np.full(len(latest), np.inf)
    spacing = np.minimum(units.quickest_change if lenient else units.spacing, 1e6)
    barred = np.isinf(units.changeover)
    first_unit = np.searchsorted(units.stage, np.arange(units.stages + 1)).astype(np.int64)
    return Facts(first_unit, *_floats(units.hours, units.least, units.most, spacing, barred, latest))


def gather_terms(board: Board, most_batches: np.ndarray) -> Terms:
    problem, prices = board.problem, board.prices
    products, materials = problem.products, problem.materials
    return Terms(
        *_floats(products.need, products.open_quota, products.room),
        *_floats(
            problem.smallest_batch, problem.largest_batch, most_batches, problem.stage_hours.max(axis=1)
        ),
        *_floats(materials.recipe.T, materials.opening + materials.available),
        *_floats([p.base for p in prices], [p.margin for p in prices], [p.cost for p in prices]),
    )


def make_scratch(facts: Facts, batches: int, levels: int) -> Scratch:
    (products, units), stages = facts.hours.shape, len(facts.first_unit) - 1
    return Scratch(
        reach=np.zeros((levels, batches + 1, batches + 1)),
        openings=np.zeros((levels, stages, batches + units, 8)),
        counts=np.zeros((levels, stages), np.int64),
        cursor=np.full((levels + 1, stages + 1), -1, np.int64),
        choice=np.zeros((levels, stages, 4)),
        begins=np.zeros((batches + 1, stages + 1)),
        edges=np.zeros((4, batches + 1)),
        output=np.zeros((4, products)),
        dials=np.zeros(9),
    )


def pack(pattern: Pattern, room: int) -> tuple[np.ndarray, np.ndarray]:
    """The pattern as the loops hold it, with room for so many batches."""
    batches = np.zeros((room + 1, pattern.unit.shape[1] + 1), np.int64)
    queues = np.zeros((len(pattern.queues), room + 2), np.int64)
    batches[0, 0] = len(pattern)
    batches[1 : len(pattern) + 1] = np.column_stack([pattern.unit, pattern.product])
    for row, queue in zip(queues, pattern.queues, strict=True):
        row[: len(queue) + 1] = [len(queue), *(batch + 1 for batch in queue)]
    return batches, queues


def unpack(batches: np.ndarray, queues: np.ndarray) -> Pattern:
    rows = batches[1 : batches[0, 0] + 1].copy()
    return Pattern(rows[:, -1], rows[:, :-1], [(row[1 : row[0] + 1] - 1).tolist() for row in queues])


@cache
def compile_loops() -> tuple[threading.Event, threading.Event]:
    """Starts compiling in the background. The events say when `explore` and `anneal` can be called.

    A run that ends sooner does not wait for it; its process does, so that the next run finds the cache.
    """
    explore_ready, anneal_ready = threading.Event(), threading.Event()

    def work() -> None:
        row, grid, cube = (np.zeros((1,) * axes) for axes in (1, 2, 3))
        facts = Facts(np.arange(2, dtype=np.int64), grid, grid, grid, cube, cube, row)
        terms = Terms(row, row, row, row, row, row, row, grid, row, row, grid, grid)
        scratch, whole = make_scratch(facts, 1, 1), np.zeros((1, 1, 1), np.int64)
        try:
            kernel.explore(facts, terms, scratch, whole[0], whole[0], whole[0, 0], cube, 0.0, 0)
            explore_ready.set()
            kernel.seed_moves(0)
            kernel.anneal(facts, terms, scratch, whole, whole, 0, 0.0)
        finally:
            # After a failure the searches meet the same error, and report it.
            explore_ready.set()
            anneal_ready.set()

    threading.Thread(target=work, name="compile", daemon=False).start()
    return explore_ready, anneal_ready


@cache
def interpreted_anneal() -> Callable[..., None]:
    """The same loop as plain Python: far slower, but there at once."""
    names = dict(vars(kernel))
    for name, loop in vars(kernel).items():
        if hasattr(loop, "py_func"):
            names[name] = FunctionType(loop.py_func.__code__, names)
    return names["anneal"]
