"""Turns a method's name and the plant's settings into a solver, or says why the method does not suit."""

from collections.abc import Callable, Mapping
from functools import partial
from math import ceil
from typing import Any

from solvers.continuous.formulations import rolling, slots, whole_horizon
from solvers.continuous.formulations.attempt import Attempt
from solvers.continuous.formulations.cycles import cycle_order
from solvers.continuous.formulations.links import Formulation, combine, paired_links
from solvers.continuous.formulations.order import all_choices
from solvers.continuous.formulations.pattern_models import family_transitions, pattern_transitions
from solvers.continuous.formulations.patterns import longest_within
from solvers.continuous.formulations.tsp import tsp_order
from solvers.continuous.problem import Problem
from solvers.continuous.solution import Result
from solvers.contract import Unsuitable

SLOT_MODELS: dict[str, Formulation] = {
    "slots": combine(slots.paired_slots, paired_links),
    "compact_slots": combine(slots.compact_slots),
}
PATTERN_MODELS: dict[str, Formulation] = {
    "ptbm": partial(pattern_transitions, variant=False),
    "ptbmv": partial(pattern_transitions, variant=True),
    "ftbm": partial(family_transitions, variant=False),
    "ftbmv": partial(family_transitions, variant=True),
}
# Past these sizes HiGHS needs minutes and gigabytes before it starts to search.
MOST_VARIABLES = 300_000
MOST_PATTERNS = 3_000
MOST_PATTERN_CHOICES = 25_000
MOST_PATTERN_PAIRS = 300_000
# Unless plan.slots asks for it, patterns are cut no shorter than this.
SHORTEST_CUT_PATTERN = 4
LIU_WINDOW = 4
LONGEST_WINDOW = 26
SHORTEST_VIEW = 6
MERGED_PERIODS = {"day": 7, "week": 4, "month": 2}


def prepare(problem: Problem, settings: Mapping[str, Any]) -> Callable[[Attempt], Result]:
    """Raises Unsuitable, and solves nothing."""
    name = settings["plan.formulation"]
    _check_changeovers(problem, name)
    most = _whole(settings, "plan.slots")
    if name in PATTERN_MODELS:
        most = _pattern_length(problem, name, most)
        return partial(whole_horizon.solve_widening, formulation=PATTERN_MODELS[name], slots=most)
    _check_size(problem, name, 1 if name in ("tsp", "hierarchical") else most)
    if name in SLOT_MODELS:
        return partial(whole_horizon.solve_widening, formulation=SLOT_MODELS[name], slots=most)
    if name in ("tsp", "bilevel"):
        return whole_horizon.solve_tsp if name == "tsp" else whole_horizon.solve_bilevel
    horizon = _rolling(problem, settings)
    if name in ("hierarchical", "detailed"):
        solve = rolling.solve_hierarchical if name == "hierarchical" else rolling.solve_detailed
        return partial(solve, rolling=horizon)
    merged = _whole(settings, "plan.merged_periods") or MERGED_PERIODS[settings["horizon.period"]]
    return partial(
        rolling.solve_hybrid,
        rolling=horizon,
        planner=tsp_order if settings["plan.planning_model"] == "tsp" else cycle_order,
        merged=merged if name == "asynchronous" else 1,
    )


def _whole(settings: Mapping[str, Any], key: str) -> int | None:
    return None if settings[key] is None else int(settings[key])


def _rolling(problem: Problem, settings: Mapping[str, Any]) -> rolling.Rolling:
    """Lima fixes 6 of 24 months at a step and looks 6 further; Liu fixes 4 weeks and looks no further."""
    by_liu = settings["plan.formulation"] == "hierarchical"
    usual = LIU_WINDOW if by_liu else min(ceil(problem.periods / 4), LONGEST_WINDOW)
    window = _whole(settings, "plan.window_periods") or usual
    lookahead = _whole(settings, "plan.lookahead_periods")
    if lookahead is None and by_liu:
        # Liu's campaigns never reach past a window's end; those that do need something to aim at.
        lookahead = ceil(window / 2) * problem.across_periods
    elif lookahead is None:
        lookahead = max(window, SHORTEST_VIEW - window)
    return rolling.Rolling(
        window=window,
        lookahead=lookahead,
        cover_hours=24.0 * settings["horizon.cover_days"] if settings["plan.terminal_stock"] else None,
        slots=_whole(settings, "plan.slots"),
    )


def _check_changeovers(problem: Problem, name: str) -> None:
    edges = problem.period_edges
    if not problem.across_periods or problem.periods < 3:
        return
    for line in problem.lines:
        hours = line.changeover_hours[line.changeover_hours <= line.edges[-1]].max()
        if hours > (edges[2:] - edges[:-2]).max():
            raise Unsuitable(
                "plan.formulation",
                f'"{name}" needs every changeover to fit in two periods, and {line.name} has one of '
                f"{hours:g} hours.",
                'Use "auto", or a longer horizon.period.',
            )


def _check_size(problem: Problem, name: str, most: int | None) -> None:
    size = 0
    for line in problem.lines:
        choices = all_choices(problem, line).at_most(most)
        size += choices.changeovers.size * (1 + int(choices.slots.max()))
    if size > MOST_VARIABLES:
        raise Unsuitable(
            "plan.formulation",
            f'"{name}" would need about {size:,} changeover variables, and takes up to {MOST_VARIABLES:,}.',
            'Use "auto", fewer periods or fewer families.',
        )


def _pattern_length(problem: Problem, name: str, most: int | None) -> int | None:
    """The most campaigns in a pattern, lowered to keep the model within its size if that loses little."""
    line_periods = len(problem.lines) * problem.periods
    room = min(MOST_PATTERNS, MOST_PATTERN_CHOICES / line_periods)
    if name.startswith("ptbm"):
        room = min(room, (MOST_PATTERN_PAIRS / max(line_periods, 8)) ** 0.5)
    length = most
    for line in problem.lines:
        choices = all_choices(problem, line).at_most(length)
        longest = longest_within(problem, line, choices, room)
        if longest is None:
            continue
        if most is not None or longest < SHORTEST_CUT_PATTERN:
            fewer = f"set plan.slots to {longest} or less" if longest else "fewer periods"
            raise Unsuitable(
                "plan.formulation",
                f'"{name}" has room for {int(room):,} patterns a period, and {line.name} has more with up to '
                f"{longest + 1} campaigns each.",
                f'Use "auto", or {fewer}.',
            )
        length = longest
    return length
