"""The search for a mill's plan: all scenarios in one model, then better modes scenario by scenario."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import count

import numpy as np

from solvers.contract import Budget, NoPlan
from solvers.mill.adapting import adapt, for_each, lone_model
from solvers.mill.columns import Model
from solvers.mill.conflicts import explain
from solvers.mill.engines import Engine, interior_point
from solvers.mill.first_plan import Infeasible, break_ties, first_plan
from solvers.mill.model import build_model
from solvers.mill.modes import better, choose_again, settle
from solvers.mill.plan import Plan, Solved
from solvers.mill.problem import Mill, Scenarios
from solvers.mill.proof import prove
from solvers.mill.tight_model import build_tight_model

# A cautious guess at how many columns get a first plan in a second, and about as many as fit in 2 GB.
COLUMNS_A_SECOND = {"targets": 20_000, "cost": 10_000, "cost_optimal_targets": 6_000}
MOST_COLUMNS = 1_000_000
# Past this the simplex method slows down steeply, and branching gets nowhere.
MOST_COLUMNS_FOR_HIGHS = 60_000
# A round of new modes that gains less than this share is the last.
LEAST_GAIN = 2e-4
OUT_OF_TIME = "No plan for the mill was found in time. Raise --time-limit, or lower scenarios.count."


def seconds_for_each_scenario(mill: Mill) -> float:
    return _columns(mill) / COLUMNS_A_SECOND[mill.objective]


def unheard(budget: Budget) -> Budget:
    """For a search whose figures are not those of the published plan."""
    return replace(budget, listener=lambda progress: None)


def _random(budget: Budget, turn: int, place: int = 0) -> np.random.Generator:
    return np.random.default_rng([turn, place, abs(budget.seed)])


def _columns(mill: Mill) -> int:
    return mill.periods * (len(mill.ways) + len(mill.gears) + 3 * len(mill.points))


def solve(mill: Mill, scenarios: Scenarios, budget: Budget) -> Solved:
    """If the scenarios are too many for the time, the commitments are chosen on some of them."""
    room = int(min(budget.seconds_left / seconds_for_each_scenario(mill), MOST_COLUMNS / _columns(mill)))
    rounded_by_simplex = mill.objective == "cost" and mill.gears.fixed_cost.any()
    at_once = MOST_COLUMNS_FOR_HIGHS // _columns(mill) if rounded_by_simplex else room
    if len(scenarios) == 1:
        solved = _solve_together(mill, scenarios, budget, budget)
    elif len(scenarios) > room:
        solved = _solve_in_part(mill, scenarios, min(room // 3, at_once), budget)
    elif len(scenarios) > at_once:
        solved = _solve_in_part(mill, scenarios, at_once // 2, budget, then_together=True)
        solved = solved or _solve_together(mill, scenarios, budget, budget)
    else:
        solved = _solve_together(mill, scenarios, budget, budget.within(0.75 * budget.seconds_left))
        solved = solved or _solve_in_part(mill, scenarios, 0, budget)
    if solved is None:
        raise NoPlan(OUT_OF_TIME)
    if solved.bound is not None:
        solved = replace(solved, bound=float(np.clip(solved.bound, 0.0, solved.plan.objective)))
    budget.report(solved.plan.objective, solved.bound)
    return solved


def _solve_together(mill: Mill, scenarios: Scenarios, budget: Budget, first: Budget) -> Solved | None:
    """None if there is no plan by the end of the `first` budget."""
    if not first.seconds_left:
        return None
    model = (build_model if mill.objective == "targets" else build_tight_model)(mill, scenarios)
    engine = Engine()
    solved = _first_plan(model, engine, first, budget)
    if solved is None or not len(model.switches):
        return solved
    budget.report(solved.plan.objective, solved.bound)
    solved = _improve_modes(solved, budget)
    if len(model.program.cost) <= MOST_COLUMNS_FOR_HIGHS:
        solved = prove(model, solved, budget, report=True)
    program = model.in_modes_of(solved.plan)
    if not mill.backlog_cost.all() and (x := engine.solve(program, budget).x) is not None:
        solved = replace(solved, plan=model.plan(break_ties(model, engine, program, x, budget)))
    return solved


def _first_plan(model: Model, engine: Engine, first: Budget, budget: Budget) -> Solved | None:
    try:
        return first_plan(model, engine, first)
    except Infeasible:
        raise NoPlan(explain(model, budget)) from None


def _improve_modes(solved: Solved, budget: Budget, together: bool = True) -> Solved:
    """In turns: each scenario's own modes with the commitments held, then, if `together`, the commitments."""
    if solved.proved(budget.gap) or not budget.seconds_left:
        return solved
    mill, scenarios = solved.plan.mill, solved.plan.scenarios
    lone, whole = lone_model(mill, scenarios), build_model(mill, scenarios) if together else None
    for turn in count():
        before = solved.plan.objective
        plan = _choose_in_each_scenario(lone, solved.plan, turn, budget.within(0.8 * budget.seconds_left))
        if whole is not None:
            plan = settle(whole, Engine(), plan, budget)
            if mill.committed.any() and not replace(solved, plan=plan).proved(budget.gap):
                plan = choose_again(whole, plan, mill.committed, _random(budget, turn), budget)
        solved = replace(solved, plan=better(plan, solved.plan))
        budget.report(solved.plan.objective, solved.bound)
        if solved.proved(budget.gap) or before - solved.plan.objective <= LEAST_GAIN * before:
            break
    return solved


def _choose_in_each_scenario(lone: Model, plan: Plan, turn: int, budget: Budget) -> Plan:
    def improve(place: int, _: Engine) -> Plan:
        own = plan.scenario(place)
        model = lone.facing(own.scenarios).committed_to(plan)
        return choose_again(model, own, ~plan.mill.committed, _random(budget, turn, place), budget)

    places = range(len(plan.scenarios))
    return plan.adapted(places, for_each(len(places), improve, budget, batch=1))


def _solve_in_part(
    mill: Mill, scenarios: Scenarios, some: int, budget: Budget, then_together: bool = False
) -> Solved | None:
    """Commit on `some` first scenarios, or on mean demand, and then adapt each scenario on its own."""
    part = unheard(budget.within((0.15 if then_together else 0.4) * budget.seconds_left))
    lead = _solve_together(mill, scenarios.some(slice(some)), part, part) if some > 1 else None
    known = some if lead else 0
    if lead is None:
        lead = _first_plan(build_model(mill, scenarios.mean()), Engine(), budget, budget)
    if lead is None or budget.stop.is_set():
        return None
    lone = lone_model(mill, scenarios)
    committed = lone.committed_to(lead.plan)

    # Until a scenario has had its turn it follows the lead. Those that this would overfill go first.
    made = np.repeat(lead.plan.made[:1], len(scenarios), axis=0)
    made[:known] = lead.plan.made[:known]
    plan = Plan(mill, scenarios, made)
    waiting = (known + np.argsort(~plan.overflow[known:].any(axis=(1, 2)), kind="stable")).tolist()

    def face(turn: int, engine: Engine) -> Plan | None:
        return adapt(committed.facing(scenarios.some([waiting[turn]])), engine, budget)

    plan = plan.adapted(waiting, adapted := for_each(len(waiting), face, budget))
    if plan.overflow.any():
        return None
    if then_together:
        return _finish_together(Solved(plan, _bound_with_foresight(lone, scenarios, budget)), budget)
    basis = f"the first {known} scenarios" if known else "mean demand"
    note = (
        f"The scenarios were too many for one model in this time, so the commitments were chosen on {basis}."
    )
    if missed := adapted.count(None):
        note += f" Time ran out before {missed} scenarios had their later output adapted."
    if mill.objective == "targets":
        return Solved(plan, None, note)
    solved = Solved(plan, _bound_with_foresight(lone, scenarios, budget), note)
    return _improve_modes(solved, budget, together=False) if len(lone.switches) else solved


def _finish_together(solved: Solved, budget: Budget) -> Solved:
    """Choose the commitments again on all scenarios, while Clarabel bounds the whole model."""
    mill, scenarios = solved.plan.mill, solved.plan.scenarios
    if not budget.seconds_left:
        return solved
    tight = build_tight_model(mill, scenarios).program
    with ThreadPoolExecutor(1) as pool:
        alone = budget.threads == 1
        relaxed = pool.submit(interior_point, tight, budget.within(budget.seconds_left / (3 if alone else 1)))
        if alone:
            relaxed.result()
        if budget.seconds_left:
            plan = settle(build_model(mill, scenarios), Engine(), solved.plan, budget)
            threads = budget.threads - (not relaxed.done())
            solved = _improve_modes(replace(solved, plan=plan), replace(budget, threads=threads))
    if relaxed.result().x is None:
        return solved
    return replace(solved, bound=max(solved.bound or 0.0, relaxed.result().bound))


def _bound_with_foresight(lone: Model, scenarios: Scenarios, budget: Budget) -> float | None:
    """The expected cost if nothing were committed and modes could be blended."""

    def least(place: int, engine: Engine) -> float:
        return engine.solve(lone.facing(scenarios.some([place])).program, budget).bound

    bound = float(scenarios.probability @ np.array(for_each(len(scenarios), least, budget), dtype=float))
    return bound if np.isfinite(bound) else None
