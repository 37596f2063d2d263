"""The search for a mill's plan: all scenarios in one model, then better modes scenario by scenario."""

from dataclasses import replace

import numpy as np

from solvers.contract import Budget, NoPlan
from solvers.mill.adapting import adapt, for_each, lone_model
from solvers.mill.columns import Model
from solvers.mill.conflicts import explain
from solvers.mill.engines import Engine
from solvers.mill.first_plan import Infeasible, break_ties, first_plan
from solvers.mill.model import build_model
from solvers.mill.modes import better, choose_again, settle
from solvers.mill.plan import Plan, Solved
from solvers.mill.problem import Mill, Scenarios
from solvers.mill.proof import prove
from solvers.mill.tight_model import build_tight_model

# A cautious guess at how many columns get a first plan in a second, and the most that fit in 2 GB.
COLUMNS_A_SECOND = {"targets": 12_000, "cost": 6_000, "cost_optimal_targets": 5_000}
MOST_COLUMNS = 1_000_000
# Past this, HiGHS does not get through its first round of cuts in minutes.
MOST_COLUMNS_TO_BRANCH = 60_000
# A round of new modes that gains less than this share is the last.
LEAST_GAIN = 2e-4
OUT_OF_TIME = "No plan for the mill was found in time. Raise --time-limit, or lower scenarios.count."


def seconds_for_each_scenario(mill: Mill) -> float:
    return _columns(mill) / COLUMNS_A_SECOND[mill.objective]


def _columns(mill: Mill) -> int:
    return mill.periods * (len(mill.ways) + len(mill.gears) + 3 * len(mill.points))


def solve(mill: Mill, scenarios: Scenarios, budget: Budget) -> Solved:
    """If the scenarios are too many for the time, the commitments are chosen on some of them."""
    room = int(min(budget.seconds_left / seconds_for_each_scenario(mill), MOST_COLUMNS / _columns(mill)))
    if len(scenarios) == 1:
        solved = _solve_together(mill, scenarios, budget, budget)
    elif len(scenarios) <= room:
        solved = _solve_together(mill, scenarios, budget, budget.within(0.75 * budget.seconds_left))
        solved = solved or _solve_in_part(mill, scenarios, 0, budget)
    else:
        solved = _solve_in_part(mill, scenarios, room // 3, budget)
    if solved is None:
        raise NoPlan(OUT_OF_TIME)
    if solved.bound is not None:
        solved = replace(solved, bound=min(max(solved.bound, 0.0), solved.plan.objective))
    budget.report(solved.plan.objective, solved.bound)
    return solved


def _solve_together(mill: Mill, scenarios: Scenarios, budget: Budget, first: Budget) -> Solved | None:
    """None if there is no plan by the end of the `first` budget."""
    model = (build_model if mill.objective == "targets" else build_tight_model)(mill, scenarios)
    engine = Engine()
    try:
        solved = first_plan(model, engine, first)
    except Infeasible:
        raise NoPlan(explain(model, budget)) from None
    if solved is None or not len(model.switches):
        return solved
    budget.report(solved.plan.objective, solved.bound)
    branching = len(model.program.cost) <= MOST_COLUMNS_TO_BRANCH
    solved = _improve_modes(solved, budget)
    if branching:
        solved = prove(model, solved, budget, report=True)
    program = model.in_modes_of(solved.plan)
    if not mill.backlog_cost.all() and (x := engine.solve(program, budget).x) is not None:
        solved = replace(solved, plan=model.plan(break_ties(model, engine, program, x, budget)))
    return solved


def _improve_modes(solved: Solved, budget: Budget) -> Solved:
    """In turns: each scenario's own modes with the commitments held, then the commitments."""
    if solved.proved(budget.gap) or not budget.seconds_left:
        return solved
    plan = solved.plan
    mill, scenarios = plan.mill, plan.scenarios
    whole, lone = build_model(mill, scenarios), lone_model(mill, scenarios)
    steps = (_choose_in_each_scenario, _choose_commitments)
    for turn in range(1_000):
        before = plan.objective
        for step in steps:
            if solved.proved(budget.gap) or not budget.seconds_left:
                return solved
            plan = better(step(whole, lone, plan, turn, budget), plan)
            solved = replace(solved, plan=plan)
            budget.report(plan.objective, solved.bound)
        if before - plan.objective <= LEAST_GAIN * before:
            break
    return solved


def _choose_in_each_scenario(whole: Model, lone: Model, plan: Plan, turn: int, budget: Budget) -> Plan:
    open_to, alone = ~plan.mill.committed, budget.within(0.9 * budget.seconds_left)

    def improve(place: int, _: Engine) -> Plan:
        own = plan.scenario(place)
        model = lone.facing(own.scenarios).committed_to(plan)
        return choose_again(model, own, open_to, np.random.default_rng([turn, place]), alone)

    made = plan.made.copy()
    for place, improved in enumerate(for_each(len(made), improve, alone, batch=1)):
        if improved is not None:
            made[place] = improved.made[0]
    return settle(whole, Engine(), Plan(plan.mill, plan.scenarios, made), budget)


def _choose_commitments(whole: Model, _: Model, plan: Plan, turn: int, budget: Budget) -> Plan:
    if not plan.mill.committed.any():
        return plan
    return choose_again(whole, plan, plan.mill.committed, np.random.default_rng(turn), budget)


def _solve_in_part(mill: Mill, scenarios: Scenarios, count: int, budget: Budget) -> Solved | None:
    """Commit on the first `count` scenarios, or on mean demand, and then adapt each scenario on its own."""
    part = budget.within(0.4 * budget.seconds_left)
    lead = _solve_together(mill, scenarios.some(slice(count)), part, part) if count > 1 else None
    basis = f"the first {count} scenarios" if lead else "mean demand"
    if lead is None:
        mean = scenarios.mean()
        try:
            lead = first_plan(build_model(mill, mean), Engine(), budget)
        except Infeasible:
            raise NoPlan(explain(build_model(mill, mean), budget)) from None
    if lead is None:
        return None
    committed = lone_model(mill, scenarios).committed_to(lead.plan)

    # Until a scenario has had its turn it follows the lead. Those that this would overfill go first.
    made = np.repeat(lead.plan.made[:1], len(scenarios), axis=0)
    known = len(lead.plan.made) if basis != "mean demand" else 0
    made[:known] = lead.plan.made[:known]
    overfilled = Plan(mill, scenarios, made).overflow.any(axis=(1, 2))
    waiting = known + np.argsort(~overfilled[known:], kind="stable")
    adapted = for_each(
        len(waiting),
        lambda turn, engine: adapt(committed.facing(scenarios.some([waiting[turn]])), engine, budget),
        budget,
    )
    for place, own in zip(waiting, adapted, strict=True):
        if own is not None:
            made[place] = own.made[0]
    plan = Plan(mill, scenarios, made)
    note = f"The scenarios were too many to solve together, so the commitments were chosen on {basis}."
    if missed := adapted.count(None):
        note += f" Time ran out before {missed} scenarios had their later output adapted."
    return None if plan.overflow.any() else Solved(plan, None, note)
