"""The methods that solve a model of the whole horizon."""

import numpy as np

from solvers.continuous.formulations.attempt import Attempt
from solvers.continuous.formulations.cycles import cycle_order
from solvers.continuous.formulations.drafts import Paths
from solvers.continuous.formulations.links import Formulation, combine
from solvers.continuous.formulations.order import all_choices, most_campaigns, needs_return
from solvers.continuous.formulations.paper_model import PaperModel
from solvers.continuous.formulations.slots import scheduling_slots
from solvers.continuous.formulations.tsp import tsp_order
from solvers.continuous.problem import Problem
from solvers.continuous.solution import Result

# The rest of a model's time goes to its bound.
START_SHARE = 0.75


def solve_tsp(attempt: Attempt) -> Result:
    problem = attempt.problem
    choices = [all_choices(problem, line) for line in problem.lines]
    model = PaperModel(problem, [combine(tsp_order)] * len(choices), choices, attempt.report)
    draft = model.solve(attempt.budget, start_share=START_SHARE)
    if draft.lines:
        attempt.offer(draft.sequence(problem.periods))
    return attempt.conclude(draft.bound, _omitted_returns(problem))


def solve_widening(attempt: Attempt, formulation: Formulation, slots: int | None) -> Result:
    """Solves a slot or pattern model with two campaigns a period, and then with more and more.

    At full size HiGHS can search long for any good answer; here each size starts from the last one's.
    """
    problem = attempt.problem
    choices = [all_choices(problem, line).at_most(slots) for line in problem.lines]
    widest = max(int(own.slots.max()) for own in choices)
    sizes = [size for size in (2, 3, 4, 6, 9, 14, 21) if size < widest] + [widest]
    starts: list[Paths] = []
    bound = -np.inf
    for step, size in enumerate(sizes):
        if not attempt.budget.seconds_left:
            break
        narrowed = [own.at_most(size) for own in choices]
        model = PaperModel(problem, [formulation] * len(choices), narrowed, attempt.report)
        draft = model.solve(attempt.share(1 / (len(sizes) - step)), starts, start_share=START_SHARE)
        if draft.lines:
            starts = [draft.paths]
            attempt.offer(draft.sequence(problem.periods))
        if size == widest:
            bound = draft.bound
    return attempt.conclude(bound, _omitted_campaigns(problem, widest))


def solve_bilevel(attempt: Attempt) -> Result:
    """Erdirik-Dogan and Grossmann's scheme: cycles choose each period's families, and slots order them."""
    problem = attempt.problem
    choices = [all_choices(problem, line) for line in problem.lines]
    upper = PaperModel(problem, [combine(cycle_order)] * len(choices), choices)
    # Floors on the cost of the choices of families that have been tried, and of the rest.
    tried, untried = np.inf, -np.inf
    while attempt.budget.seconds_left and not attempt.cannot_gain(untried):
        plan = upper.solve(attempt.share(0.6), start_share=START_SHARE)
        untried = max(untried, plan.bound)
        if not plan.lines or attempt.cannot_gain(untried):
            break
        narrowed = [
            own.only(line.chosen, line.chosen.sum(axis=1))
            for own, line in zip(choices, plan.lines, strict=True)
        ]
        lower = PaperModel(problem, [combine(scheduling_slots)] * len(choices), narrowed, attempt.report)
        schedule = lower.solve(attempt.share(0.7), [plan.paths])
        attempt.offer((schedule if schedule.lines else plan).sequence(problem.periods))
        tried = min(tried, max(schedule.bound, plan.bound))
        upper.exclude(plan)
    return attempt.conclude(min(tried, untried), _omitted_returns(problem))


def _omitted_returns(problem: Problem) -> str | None:
    if any(needs_return(problem, line) for line in problem.lines):
        return "it runs no family twice in a period"
    return None


def _omitted_campaigns(problem: Problem, slots: int) -> str | None:
    for line in problem.lines:
        if most_campaigns(problem, line).max() > slots:
            return f"it has room for only {slots} campaigns in a period"
        if problem.across_periods and line.changeover_hours.max() > line.capacity[1:-1].min(initial=np.inf):
            return "it lets no changeover outlast a whole period"
    return None
