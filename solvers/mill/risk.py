"""Test a plan on scenarios that it has not seen, and measure what planning for uncertainty is worth."""

from dataclasses import dataclass
from functools import reduce

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from solvers.contract import Budget, NoPlan
from solvers.mill.adapting import adapt, for_each, lone_model
from solvers.mill.engines import Engine
from solvers.mill.modes import better
from solvers.mill.plan import Plan
from solvers.mill.problem import Floats, Scenarios
from solvers.mill.search import solve, unheard

CONFIDENCE = 0.95
POLICIES = ("perfect_information", "stochastic", "mean_demand")
VALUES = {
    "value_of_stochastic_solution": ("mean_demand", "stochastic"),
    "value_of_perfect_information": ("stochastic", "perfect_information"),
}


@dataclass(frozen=True)
class Trial:
    """The scenarios that test a plan. A planner's own are all that can happen, and the plan has met them."""

    plan: Plan
    scenarios: Scenarios

    @property
    def exact(self) -> bool:
        return self.scenarios is self.plan.scenarios


def put_to_test(trial: Trial, budget: Budget) -> Plan | None:
    """The plan in as many of the scenarios as the time allows: its commitments stay, and the rest adapts."""
    if trial.exact:
        return trial.plan
    model = lone_model(trial.plan.mill, trial.scenarios).committed_to(trial.plan)

    def face(place: int, engine: Engine) -> Plan | None:
        return adapt(model.facing(trial.scenarios.some([place])), engine, budget, backlog_only=True)

    plans = for_each(len(trial.scenarios), face, budget)
    done = {place: plan.made[0] for place, plan in enumerate(plans) if plan is not None}
    if not done:
        return None
    return Plan(trial.plan.mill, trial.scenarios.some(list(done)), np.array(list(done.values())))


def hedging_table(trial: Trial, mean: Scenarios, budget: Budget) -> pd.DataFrame | None:
    """Three ways to commit, on the same scenarios: with foresight, as published, and for mean demand."""
    mill = trial.plan.mill
    try:
        for_mean = solve(mill, mean, unheard(budget.within(budget.seconds_left / 5)))
    except NoPlan:
        return None
    free = lone_model(mill, trial.scenarios)
    models = (free, free.committed_to(trial.plan), free.committed_to(for_mean.plan))

    def compare(place: int, engine: Engine) -> list[Plan] | None:
        scenario = trial.scenarios.some([place])
        plans = [plan for model in models if (plan := adapt(model.facing(scenario), engine, budget))]
        if len(plans) < len(models):
            return None
        if trial.exact:
            plans[1] = better(plans[1], trial.plan.scenario(place))
        # Foresight could have chosen either of the others, should rounding the modes have missed that.
        return [reduce(better, plans), *plans[1:]]

    outcomes = for_each(len(trial.scenarios), compare, budget)
    done = {place: plans for place, plans in enumerate(outcomes) if plans is not None}
    if len(done) < (len(outcomes) if trial.exact else 2):
        return None
    weights = trial.scenarios.some(list(done)).probability
    measures = {
        "objective": [[plan.objective for plan in plans] for plans in done.values()],
        "backlog": [[plan.backlog.sum() for plan in plans] for plans in done.values()],
        "overflow": [[plan.overflow.sum() for plan in plans] for plans in done.values()],
    }
    rows = []
    for measure, values in measures.items():
        samples = dict(zip(POLICIES, np.transpose(values), strict=True))
        samples |= {name: samples[worse] - samples[best] for name, (worse, best) in VALUES.items()}
        for item, sample in samples.items():
            value, margin = float(weights @ sample), 0.0 if trial.exact else _margin(sample)
            rows.append((measure, item, value, value - margin, value + margin, len(sample)))
    return pd.DataFrame(rows, columns=["measure", "item", "mean", "low", "high", "scenarios"])


def _margin(sample: Floats) -> float:
    """Half the width of Student's interval for the mean."""
    spread = sample.std(ddof=1) / np.sqrt(len(sample))
    return float(stdtrit(len(sample) - 1, (1 + CONFIDENCE) / 2) * spread)
