"""Chooses one sequence, and the first period's runs, for the best expected profit over demand scenarios."""

from dataclasses import replace

import numpy as np

from solvers.continuous.board import Board
from solvers.continuous.neighbourhoods import Polisher
from solvers.continuous.plant_model import PlantModel, fixed_scopes, time_sequence
from solvers.continuous.problem import Problem
from solvers.continuous.risk import Scenario
from solvers.continuous.scope import Scope
from solvers.continuous.solution import Result, Sequence, Solution
from solvers.contract import Budget
from solvers.milp import Expr, Solver


class HedgedBoard(Board):
    """Its solutions are plans for the orders, but their `cost` is the expected one over the scenarios."""

    def __init__(
        self, problem: Problem, scenarios: list[Scenario], budget: Budget, reserve: float = 0.0
    ) -> None:
        super().__init__(problem, budget, reserve)
        self.scenarios = scenarios

    def model(self, scopes: list[Scope], elastic: bool) -> PlantModel:
        """The plan for the orders keeps the hard rules. A scenario that cannot pays for its breach."""
        booked = PlantModel.build(self.problem, scopes, elastic)
        model, expected = booked.model, Expr.of(0.0)
        for scenario in self.scenarios:
            model.cost = Expr.of(0.0)
            own = PlantModel.build(scenario.problem, scopes, elastic=True, model=model)
            expected = expected + scenario.probability * model.cost
            model.require("committed", own.flows.route_hours[:, 0] == booked.flows.route_hours[:, 0])
            for ours, theirs in zip(own.lines, booked.lines, strict=True):
                for name in ("ends", "visited", "spills"):
                    model.require("one_sequence", getattr(ours, name) == getattr(theirs, name))
                model.require("one_sequence", ours.inner.made == theirs.inner.made)
                model.require("one_sequence", ours.last.made == theirs.last.made)
        model.cost = expected
        return booked

    def time(self, sequence: Sequence, budget: Budget) -> Solution | None:
        built = self.model(fixed_scopes(self.problem, sequence), elastic=False)
        answer = Solver(built.model).solve(budget)
        if answer.values is None:
            return None
        plan = time_sequence(self.problem, sequence, budget, answer[built.flows.route_hours][:, 0].clip(0.0))
        return plan and replace(plan, cost=answer.cost)


def hedge(problem: Problem, start: Result, scenarios: list[Scenario], budget: Budget) -> Result:
    """Starts from the plan for the orders, whose bound still holds: the profit published is on the orders."""
    began = budget.now()
    first = HedgedBoard(problem, scenarios, budget).time(start.solution.sequence, budget)
    if first is None or not first.keeps_rules:
        return _noted(start, start.solution, "Not hedged: the scenarios could not be solved in time.")
    timing = budget.now() - began
    board = HedgedBoard(problem, scenarios, budget, reserve=min(0.1 + 2 * timing, budget.seconds_left))
    board.keep(first)

    def work(thread: int) -> None:
        polisher = Polisher(
            board, np.random.default_rng([budget.seed, thread]), step_seconds=max(3.0, 8 * timing), size=8.0
        )
        while board.budget.seconds_left and board.best:
            polisher.step(board.best, board.budget)

    board.run(work)
    assert board.best
    plan = time_sequence(problem, board.best.sequence, budget.at_least(10.0), board.best.route_hours[:, 0])
    note = f"Hedged over {len(scenarios)} scenarios, on which the expected profit is {-board.best.cost:,.2f}."
    return _noted(start, plan, note) if plan and plan.keeps_rules else start


def _noted(start: Result, solution: Solution, note: str) -> Result:
    bound = None if start.bound is None else min(start.bound, solution.cost)
    return Result(solution, bound, f"{note} {start.note or ''}".strip())
