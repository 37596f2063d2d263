"""The default model of the whole plant within a scope, and the way between its values and a sequence."""

from dataclasses import dataclass, replace

import numpy as np

from solvers.continuous.joins import join_lines
from solvers.continuous.line_variables import LineVariables
from solvers.continuous.problem import OPENING, Problem
from solvers.continuous.scope import Scope, fixed_scope
from solvers.continuous.sequencing import add_line, forbid_loops
from solvers.continuous.solution import Changeover, Sequence, Solution
from solvers.continuous.stock import Flows, add_stock_rules
from solvers.contract import Budget
from solvers.milp import Answer, Model, Solver, concatenate

NEGLIGIBLE = 1e-7
# With a good start, HiGHS's own heuristics, restarts and cuts in the tree cost more than they give.
WITH_A_START = {
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_restart": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_find_analytic_centre": False,
    "mip_pscost_minreliable": 1,
}


@dataclass(frozen=True)
class PlantModel:
    problem: Problem
    model: Model
    lines: list[LineVariables]
    flows: Flows

    @classmethod
    def build(
        cls, problem: Problem, scopes: list[Scope], elastic: bool = False, model: Model | None = None
    ) -> "PlantModel":
        model = model or Model()
        lines = [add_line(model, problem, *pair) for pair in zip(problem.lines, scopes, strict=True)]
        join_lines(model, problem, lines)
        hours = concatenate([v.by_setup(v.head + v.middle + v.tail) for v in lines])
        return cls(problem, model, lines, add_stock_rules(model, problem, hours, elastic))

    def forbid_loops(self) -> None:
        """Needed before a solve in whole numbers, unless the scope is fixed."""
        for v in self.lines:
            forbid_loops(self.model, v)

    def sequence(self, answer: Answer) -> Sequence:
        return tuple(_read_changeovers(v, answer) for v in self.lines)

    def choices(self, sequence: Sequence) -> np.ndarray | None:
        """The sequence as values of the changeover variables, NaN for the rest; None if out of scope."""
        values = np.full(self.model.size, np.nan)
        for v, changeovers in zip(self.lines, sequence, strict=True):
            own = fixed_scope(self.problem, v.line, changeovers)
            if (own.inner > v.scope.inner).any() or (own.last > v.scope.last).any():
                return None
            for arcs, counts in ((v.inner, own.inner), (v.last, own.last)):
                values[arcs.made.columns] = counts[
                    arcs.period, v.slots.setup[arcs.source], v.slots.setup[arcs.target]
                ]
            values[v.spills.columns] = own.spills
        return values

    def complete(self, sequence: Sequence, solver: Solver, budget: Budget) -> np.ndarray | None:
        """Values for all variables that go with a sequence, from a spare solver of this model."""
        values = self.choices(sequence)
        if values is None:
            return None
        for v in self.lines:
            for chosen in (v.inner.made, v.last.made, v.spills):
                solver.limit(chosen, values[chosen.columns], values[chosen.columns])
        return solver.solve(budget).values


def fixed_scopes(problem: Problem, sequence: Sequence) -> list[Scope]:
    return [fixed_scope(problem, *pair) for pair in zip(problem.lines, sequence, strict=True)]


def time_sequence(
    problem: Problem, sequence: Sequence, budget: Budget, first_runs: np.ndarray | None = None
) -> Solution | None:
    """The best run lengths, product split and deliveries for a sequence; None if it does not fit the lines.

    Where the hard rules on stock cannot hold, the solution breaks them as little as it can.
    `first_runs` fixes each route's hours in the first period.
    """
    scopes = fixed_scopes(problem, sequence)
    for elastic in (False, True):
        built = PlantModel.build(problem, scopes, elastic)
        if first_runs is not None:
            built.model.require("committed", built.flows.route_hours[:, 0] == first_runs)
        options = {"mip_feasibility_tolerance": 1e-8, "primal_feasibility_tolerance": 1e-8}
        answer = Solver(built.model, **options).solve(replace(budget, gap=1e-9))
        if answer.values is not None:
            solution = _read_solution(built, sequence, answer)
            direct = _start_directly(problem, solution)
            return solution if direct == sequence else time_sequence(problem, direct, budget, first_runs)
    return None


def _start_directly(problem: Problem, solution: Solution) -> Sequence:
    """A line with no set-up starts in the first family that it runs, not in one that it only leaves."""
    sequence = []
    for line, own, hours in zip(problem.lines, solution.sequence, solution.hours, strict=True):
        if line.starts_blank and len(own) > 1 and hours[1].max() <= NEGLIGIBLE:
            period = own[1].ends if problem.may_idle else own[0].starts
            own = (Changeover(own[1].setup, period, period), *own[2:])
        sequence.append(own)
    return tuple(sequence)


def _read_changeovers(v: LineVariables, answer: Answer) -> tuple[Changeover, ...]:
    setup_of = v.slots.setup
    inner, last = (np.rint(answer[arcs.made]).astype(int) for arcs in (v.inner, v.last))
    has_last = np.bincount(v.last.period, last, len(v.line.capacity)) > 0
    spill = answer[v.spill]
    changeovers, current = [], OPENING
    for period in range(len(spill)):
        onward: dict[int, list[int]] = {}
        for arc in np.flatnonzero((inner > 0) & (v.inner.period == period)):
            onward.setdefault(setup_of[v.inner.source[arc]], []).extend(
                [setup_of[v.inner.target[arc]]] * inner[arc]
            )
        path = _walk(current, onward)
        changeovers += [Changeover(int(setup), period, period) for setup in path[1:]]
        current = path[-1]
        if has_last[period]:
            current = int(setup_of[v.last.target[(last > 0) & (v.last.period == period)][0]])
            ends = period
            while spill[ends] > NEGLIGIBLE and not (ends > period and has_last[ends]):
                ends += 1
            changeovers.append(Changeover(current, period, ends))
    return tuple(changeovers)


def _walk(start: int, onward: dict[int, list[int]]) -> list[int]:
    """A path from `start` that takes every changeover once (Hierholzer's method)."""
    path, stack = [], [start]
    while stack:
        if onward.get(stack[-1]):
            stack.append(onward[stack[-1]].pop())
        else:
            path.append(stack.pop())
    return path[::-1]


def _read_solution(built: PlantModel, sequence: Sequence, answer: Answer) -> Solution:
    excess = {rule: answer[amounts] for rule, amounts in built.flows.excess.items()}
    penalty = built.problem.hard_penalty * sum(amounts.sum() for amounts in excess.values())
    return Solution(
        sequence=sequence,
        hours=[
            _campaign_hours(built.problem, v, own, answer)
            for v, own in zip(built.lines, sequence, strict=True)
        ],
        spill=np.array([answer[v.spill] for v in built.lines]).clip(0.0),
        route_hours=answer[built.flows.route_hours].clip(0.0),
        delivered=answer[built.flows.delivered].clip(0.0),
        cost=answer.cost - penalty,
        excess={rule: a * (a > NEGLIGIBLE) for rule, a in excess.items() if (a > NEGLIGIBLE).any()},
    )


def _campaign_hours(
    problem: Problem, v: LineVariables, changeovers: tuple[Changeover, ...], answer: Answer
) -> np.ndarray:
    head, tail = answer[v.by_period(v.head)], answer[v.by_period(v.tail)]
    spare = answer[v.by_setup(v.middle - v.minimum * v.inner.entering)]
    periods = np.arange(problem.periods)
    hours = np.zeros((len(changeovers) + 1, problem.periods))
    hours[np.searchsorted([changeover.starts for changeover in changeovers], periods), periods] = head
    for campaign, (setup, period, _) in enumerate(changeovers, start=1):
        if problem.across_periods and (campaign == len(changeovers) or changeovers[campaign].starts > period):
            hours[campaign, period] = tail[period]
        else:
            # Spare hours go to the family's first campaign. Only the one that closes the line may be short.
            extra = spare[setup, period] if campaign == len(changeovers) else max(spare[setup, period], 0.0)
            hours[campaign, period] = v.line.min_run_hours[setup] + extra
            spare[setup, period] -= extra
    return hours.clip(0.0)
