"""Checks for the named formulations of continuous plants."""

from warehouse.checks.inspection import Inspection, check

_PLANNED = ("hybrid", "asynchronous")
_ROLLING = (*_PLANNED, "detailed", "hierarchical")
USED_BY = {
    "plan.window_periods": _ROLLING,
    "plan.lookahead_periods": _ROLLING,
    "plan.terminal_stock": _ROLLING,
    "plan.planning_model": _PLANNED,
    "plan.merged_periods": ("asynchronous",),
    "plan.slots": ("slots", "compact_slots", *_PLANNED, "detailed", "ptbm", "ftbm", "ptbmv", "ftbmv"),
}


@check("plan.formulation", kinds=("continuous",))
def the_method_uses_its_settings(plant: Inspection) -> None:
    method = plant.settings.values["plan.formulation"]
    for key, methods in USED_BY.items():
        if key in plant.settings.given and plant.sound(key) and method not in methods:
            problem = f'is set, but plan.formulation is "{method}", which ignores it.'
            plant.warnings.append(plant.settings.fault(key, problem, f"It is for {', '.join(methods)}."))
