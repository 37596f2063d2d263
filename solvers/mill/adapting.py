"""One scenario at a time: the best that the mill can do in it, given what a plan has committed."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from itertools import chain
from typing import TypeVar

from solvers.contract import Budget
from solvers.mill.columns import Model
from solvers.mill.engines import Engine
from solvers.mill.first_plan import Infeasible, first_plan, with_least_overflow
from solvers.mill.model import build_model
from solvers.mill.plan import Plan
from solvers.mill.problem import Mill, Scenarios
from solvers.mill.proof import prove

T = TypeVar("T")
# Scenarios share an engine in batches of this size, so that answers do not depend on the number of cores.
BATCH = 5
# Up to this many switches, modes are proved best and not just rounded, where their cost is wanted.
FEW_SWITCHES = 48


def for_each(
    count: int, work: Callable[[int, Engine], T | None], budget: Budget, batch: int = BATCH
) -> list[T | None]:
    """The work on each of `count` scenarios, on all cores. None for those that the time did not reach."""

    def in_turn(first: int) -> list[T | None]:
        engine, places = Engine(), range(first, min(first + batch, count))
        return [work(place, engine) if budget.seconds_left else None for place in places]

    with ThreadPoolExecutor(budget.threads) as pool:
        return list(chain.from_iterable(pool.map(in_turn, range(0, count, batch))))


def lone_model(mill: Mill, scenarios: Scenarios) -> Model:
    """A model that can face any one of the scenarios."""
    return build_model(mill, scenarios.some([0]))


def adapt(model: Model, engine: Engine, budget: Budget, backlog_only: bool = False) -> Plan | None:
    """The plan for a lone model. Commitments may overfill storage, which is then done as little as can be."""
    try:
        solved = first_plan(model, engine, budget, backlog_only)
    except Infeasible:
        if (roomy := with_least_overflow(model, engine, budget)) is None:
            return None
        model = roomy
        try:
            solved = first_plan(model, engine, budget, backlog_only)
        except Infeasible:
            return None
    provable = 0 < len(model.switches) <= FEW_SWITCHES and not model.program.squares.any()
    if solved is not None and provable and not backlog_only:
        solved = prove(model, solved, budget)
    # A plan that the clock cut short would make the commitments look worse than they are.
    return solved.plan if solved is not None and budget.seconds_left else None
