"""How mills are planned, scheduled and audited."""

from dataclasses import replace

from solvers.audit import mill_plan, mill_schedule
from solvers.contract import Kind, Plant, Unsuitable, Verdict
from solvers.mill.stage import plan
from solvers.scenarios import has_own_scenarios, has_scenarios
from solvers.sequencing import stage as sequencing


def accept(plant: Plant) -> None:
    if (name := plant.settings["plan.formulation"]) != "auto":
        remedy = 'Use "auto", and choose the model with plan.objective.'
        raise Unsuitable("plan.formulation", f'"{name}" is not a way to plan a mill.', remedy)
    if plant.settings["plan.hedging_report"] and not has_own_scenarios(plant):
        if not has_scenarios(plant):
            problem = "The report compares a plan for scenarios with one for mean demand, and there are none."
            raise Unsuitable("plan.hedging_report", problem, "Set scenarios.count, or add a scenarios table.")
        if plant.settings["scenarios.fresh"] < 2:
            problem = "The report's confidence intervals need at least 2 fresh scenarios."
            raise Unsuitable("plan.hedging_report", problem, "Raise scenarios.fresh.")
    sequencing.accept(plant)


def audit(plant: Plant) -> Verdict:
    verdict = mill_schedule.audit(plant)
    return replace(verdict, violations=[*mill_plan.audit(plant), *verdict.violations])


KIND = Kind(measure=sequencing.measure, accept=accept, plan=plan, schedule=sequencing.schedule, audit=audit)
