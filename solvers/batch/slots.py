"""The model of Fumero, Corsano and Montagna (2016): slots on each unit, and the repeats in binary digits.

It departs from the paper in four ways. A unit with one batch pays its hours and closing changeover. Pairs
of slots are linked by product and not by batch. A batch's slots meet through its start time. The cycle is
shortened in a second solve, in place of a weight in the objective.
"""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from solvers.batch.annealing import Annealer
from solvers.batch.board import Board
from solvers.batch.campaign import Campaign, Pattern, Result
from solvers.batch.compiling import compile_loops, wait_for
from solvers.batch.first_campaign import offer_first_campaigns
from solvers.batch.obstacles import no_plan
from solvers.batch.previous import Previous, offer_previous
from solvers.batch.problem import Problem
from solvers.batch.search import PREVIOUS_STAYS, UNPROVED_CYCLE
from solvers.batch.trade import add_trade
from solvers.contract import Budget, Unsuitable
from solvers.milp import Answer, Expr, Model, Solver

MOST_VARIABLES = 100_000
START_SECONDS = 2.0


def _candidates(problem: Problem) -> np.ndarray:
    """The product of each batch that a campaign may have."""
    most = problem.most_batches(problem.repeats[0]) if problem.repeats else np.zeros(0)
    return np.repeat(np.arange(len(most)), most.astype(int))


def check_size(problem: Problem) -> None:
    batches, products = len(_candidates(problem)), len(problem.products.names)
    if len(problem.units.names) * batches * (batches + 2 * products**2) > MOST_VARIABLES:
        problem_text = f'"slots" would need {batches:,} slots on each unit, which is too many.'
        raise Unsuitable(
            "plan.formulation", problem_text, "Use auto, or give the products a lower max_batches."
        )


@dataclass(frozen=True)
class Variables:
    product: np.ndarray  # by batch
    digits: Expr  # of the repeats
    chosen: Expr  # by batch
    size: Expr
    takes: Expr  # by batch, unit and slot
    cycle: Expr

    @property
    def place_values(self) -> np.ndarray:
        return 2.0 ** np.arange(self.digits.shape[0])


def build(problem: Problem) -> tuple[Model, Variables]:
    model, product = Model(), _candidates(problem)
    count, routed = len(product), np.isfinite(problem.units.hours[product])
    v = Variables(
        product,
        digits=model.binaries(problem.repeats[-1].bit_length()),
        chosen=model.binaries(count),
        size=model.variables(count),
        takes=model.binaries((*routed.shape, count), upper=routed[:, :, None]),
        cycle=model.variables(1, upper=problem.horizon / problem.repeats[0]),
    )
    size_batches(model, problem, v)
    all_cycles = repeat_the_campaign(model, problem, v)
    time_slots(model, problem, v, all_cycles)
    return model, v


def size_batches(model: Model, problem: Problem, v: Variables) -> None:
    units, on_unit = problem.units, v.takes.sum(2)
    in_stage = units.stage[:, None] == np.arange(units.stages)
    model.require("one_slot_a_stage", (on_unit[:, :, None] * in_stage).sum(1) == v.chosen[:, None])
    model.require("least_fill", v.size[:, None] >= on_unit * units.least[v.product])
    model.require(
        "volume", v.size[:, None] <= ((on_unit * units.most[v.product])[:, :, None] * in_stage).sum(1)
    )
    twins = v.product[1:] == v.product[:-1]
    model.require("chosen_in_order", v.chosen[1:] <= v.chosen[:-1], twins)
    model.require("largest_first", v.size[1:] <= v.size[:-1], twins)


def _times_repeats(model: Model, v: Variables, name: str, amount: Expr, most: np.ndarray) -> Expr:
    """Each amount times the repeats, by way of its product with each binary digit."""
    part, most = model.variables((*amount.shape, *v.digits.shape)), most[:, None]
    model.require(name, part <= amount[:, None])
    model.require(name, part <= v.digits * most)
    model.require(name, part >= amount[:, None] + (v.digits - 1) * most)
    return (part * v.place_values).sum(1)


def repeat_the_campaign(model: Model, problem: Problem, v: Variables) -> Expr:
    """Returns the hours of all cycles together."""
    made, _ = add_trade(model, problem)
    repeats = (v.digits * v.place_values).sum()
    model.require("repeats", repeats >= problem.repeats[0])
    model.require("repeats", repeats <= problem.repeats[-1])
    output = _times_repeats(model, v, "output", v.size, problem.largest_batch[v.product])
    model.require("output", made == output.sum_by(v.product, len(problem.products.names)))
    all_cycles = _times_repeats(
        model, v, "horizon", v.cycle, np.array([problem.horizon / problem.repeats[0]])
    )
    model.require("horizon", all_cycles <= problem.horizon)
    return all_cycles


def change_over(model: Model, problem: Problem, v: Variables, holds: Expr) -> Expr:
    """By unit and slot: the changeover's hours to the next slot or, from the last one used, the first."""
    products, units, slots = holds.shape
    hours = problem.units.changeover[:, :-1].transpose(1, 2, 0)[..., None]
    allowed = np.isfinite(hours)
    onward, closing = (model.variables((products, products, units, slots), upper=allowed) for _ in range(2))
    model.require("slot_pairs", (onward + closing).sum(1) == holds)
    model.require("slot_pairs", onward.sum(0)[:, :, :-1] == holds[:, :, 1:])
    model.require("slot_pairs", onward[..., -1].sum() == 0)
    model.require("slot_pairs", closing.sum((0, 3)) == holds[:, :, 0])
    return ((onward + closing) * np.where(allowed, hours, 0.0)).sum((0, 1))


def time_slots(model: Model, problem: Problem, v: Variables, all_cycles: Expr) -> None:
    units = problem.units
    holds = v.takes.sum_by(v.product, len(problem.products.names))
    used = holds.sum(0)
    model.require("one_batch_a_slot", used <= 1)
    model.require("slots_in_order", used[:, 1:] <= used[:, :-1])

    hours = np.nan_to_num(units.hours[v.product], posinf=0.0)
    changeovers = np.nan_to_num(units.changeover, posinf=0.0)
    # With every batch as early as it can be, nothing ends later than if they all went through one by one.
    latest = hours.sum() + (len(hours) + 1) * changeovers.max()
    begin = model.variables(used.shape, upper=latest)
    end = begin + (v.takes * hours[:, :, None]).sum(0) + change_over(model, problem, v, holds)
    model.require("succession", begin[:, 1:] >= end[:, :-1])
    model.require("cycle", end[:, -1] - begin[:, 0] <= v.cycle)
    model.require("opening", begin[:, 0] >= (holds[:, :, 0] * changeovers[:, -1].T).sum(0))
    model.require("opening", holds[:, :, 0] == 0, np.isinf(units.changeover[:, -1].T))

    start, spent = model.variables(len(hours), upper=latest), v.takes.sum(2) * hours
    arrival = start[:, None] + (spent[:, :, None] * (units.stage[:, None] < units.stage)).sum(1)
    model.require("span", start + spent.sum(1) <= latest)
    model.require("zero_wait", begin - arrival[:, :, None] <= (1 - v.takes) * latest)
    model.require("zero_wait", arrival[:, :, None] - begin <= (1 - v.takes) * latest)
    if problem.finish_within_horizon:
        model.require("finish", start + spent.sum(1) + all_cycles - v.cycle <= problem.horizon)


def _read(v: Variables, answer: Answer, problem: Problem) -> tuple[Pattern, int]:
    chosen = answer[v.chosen] > 0.5
    takes = answer[v.takes][chosen] > 0.5
    unit = np.nonzero(takes.any(axis=2))[1].reshape(-1, problem.units.stages)
    queues = [np.nonzero(on_unit.T)[1].tolist() for on_unit in takes.transpose(1, 0, 2)]
    return Pattern(v.product[chosen], unit, queues, v.product[chosen]), round(
        answer[v.digits] @ v.place_values
    )


def _start(model: Model, v: Variables, campaign: Campaign | None, problem: Problem) -> np.ndarray | None:
    """A campaign as values of the whole-numbered variables, for HiGHS to complete."""
    if campaign is None or not campaign.repeats:
        return None
    pattern = campaign.pattern
    # The previous plan may have more batches than are of any use now.
    if Counter(pattern.product) - Counter(v.product):
        return None
    by_size = np.lexsort((-campaign.batch_sizes(problem), pattern.product))
    made = pattern.product[by_size]
    number = np.empty(len(pattern), int)
    number[by_size] = np.searchsorted(v.product, made) + np.arange(len(made)) - np.searchsorted(made, made)
    takes = np.zeros(v.takes.shape)
    for unit, queue in enumerate(pattern.queues):
        takes[number[queue], unit, np.arange(len(queue))] = 1
    values = np.full(model.size, np.nan)
    values[v.takes.columns], values[v.chosen.columns] = takes.ravel(), takes.any(axis=(1, 2))
    values[v.digits.columns] = campaign.repeats // v.place_values % 2
    return values


def _find_a_start(board: Board, budget: Budget) -> None:
    """On a tight plant HiGHS can spend minutes without a campaign, so it is given the first that turns up."""
    offer_first_campaigns(board, budget.within(budget.seconds_left / 2))
    if board.best is None and budget.threads == 1:
        wait_for(compile_loops(budget.stop).anneal_ready, budget)
    annealer = Annealer(board)
    for _ in annealer.in_turns(budget) if board.best is None else ():
        if board.best:
            return


def solve(problem: Problem, previous: list[Previous], budget: Budget) -> Result:
    board = Board(problem, budget)
    if not len(_candidates(problem)) or board.ideal is None:
        if board.best is None:
            raise no_plan(problem, proved=True)
        return Result(board.best, board.best.profit)
    offer_previous(board, previous, budget.within(budget.seconds_left / 10).at_least(1.0))
    _find_a_start(board, budget.within(min(budget.seconds_left / 4, START_SECONDS)))
    model, v = build(problem)

    def run(budget: Budget) -> Answer:
        found: list[Answer] = []
        start = _start(model, v, board.best, problem)
        answer = Solver(model).solve(budget, start=start, on_solution=found.append)
        # The model keeps changeovers between neighbours only, so its last find may not be one to publish.
        for each in reversed([*found, answer]):
            if each.values is not None and board.offer(*_read(v, each, problem)):
                break
        return answer

    board.lower_bound_to(-run(budget.within(0.9 * budget.seconds_left)).bound)
    if board.best is None:
        raise no_plan(problem, proved=board.proved)

    if board.best.previous:
        return Result(board.best, max(board.bound, board.best.profit), PREVIOUS_STAYS)
    model.require("as_profitable", model.cost <= board.best.tie - board.best.profit)
    model.cost = v.cycle.sum()
    shortest = run(budget.within(0.9 * budget.seconds_left)).bound
    board.drop_needless_batches(budget)
    settled = shortest >= board.best.timing.cycle * (1 - max(budget.gap, 1e-6))
    return Result(board.best, max(board.bound, board.best.profit), None if settled else UNPROVED_CYCLE)
