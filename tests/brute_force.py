"""The exact optimum of a tiny continuous plant, found with no integer model and none of the solver's code.

The search lists each line's campaigns, with the periods in which each changeover starts and ends. A linear
program then sets the hours. It also bounds a list that is not complete yet, by letting the line spend
its remaining time on the families still to come, so only lists that could beat the best are carried on.
"""

import heapq
from dataclasses import dataclass, replace
from itertools import combinations, combinations_with_replacement, count, product

from tests.hours_program import Draft, HoursProgram, Step


@dataclass(frozen=True)
class Optimum:
    profit: float
    drafts: dict  # each line's campaigns
    program: HoursProgram  # solved for them


def best_profit(plant, most_changeovers=4, once_per_period=False) -> float | None:
    """The most profit with up to `most_changeovers` on each line, or None if no plan keeps the hard rules.

    With `once_per_period`, no two changeovers of a line to one family start in the same period. One that
    starts just on a boundary may count for either period, and a first run with no changeover does not count.
    """
    optimum = search(plant, most_changeovers, once_per_period)
    return optimum and optimum.profit


def search(plant, most_changeovers=4, once_per_period=False):
    program = HoursProgram(plant, most_changeovers)
    queue, arrival = [], count()

    def consider(drafts):
        if (bound := program.solve(drafts)) is not None:
            crowded = program.crowded_period()
            heapq.heappush(queue, (-round(bound, 7), -next(arrival), drafts, crowded))

    beginnings = [
        [
            draft
            for size in range(len(line.families) + 1)
            for ahead in combinations(line.families, size)
            for draft in _drafts(program, line, Draft(line.opening, frozenset(ahead)), most_changeovers)
        ]
        for line in program.lines.values()
    ]
    for drafts in product(*beginnings):
        consider(dict(zip(program.lines, drafts, strict=True)))
    while queue:
        _, _, drafts, crowded = heapq.heappop(queue)
        unfinished = [unit for unit, draft in drafts.items() if draft.ahead]
        if crowded:
            unit, period, places = crowded
            options = [replace(drafts[unit], resting=(*drafts[unit].resting, (p, period))) for p in places]
        elif unfinished:
            unit = min(unfinished, key=lambda unit: len(drafts[unit].steps))
            line, draft = program.lines[unit], drafts[unit]
            options = [
                option
                for step in _next_steps(program, line, draft, once_per_period)
                for ahead in (draft.ahead, draft.ahead - {step.family})
                for option in _drafts(
                    program, line, replace(draft, steps=(*draft.steps, step), ahead=ahead), most_changeovers
                )
            ]
        else:
            return Optimum(program.solve(drafts), drafts, program)
        for draft in options:
            consider(drafts | {unit: draft})
    return None


def _drafts(program, line, draft, most_changeovers):
    """The draft if it is not too long and, if it is complete, the same with its last campaign cut short."""
    if len(draft.steps) + len(draft.ahead) <= most_changeovers + 1:
        yield draft
        if program.across_periods and draft.steps and not draft.ahead and line.minimum(draft.steps[-1]):
            yield replace(draft, cut_short=True)


def _next_steps(program, line, draft, once_per_period):
    last = draft.steps[-1] if draft.steps else None
    periods = [p for p, room in enumerate(line.capacity) if room > 0 and (not last or p >= last.ends)]
    for family in sorted(draft.ahead):
        if not last:
            yield from (Step(family, "first", period, period) for period in periods)
            continue
        if (last.family, family) not in line.terms:
            continue
        hours, cost = line.terms[last.family, family]
        used = {step.starts for step in draft.steps if step.family == family and step.kind == "changeover"}
        for starts, ends in combinations_with_replacement(periods, 2):
            if once_per_period and starts in used:
                continue
            if starts < ends and not (program.across_periods and hours):
                continue
            if sum(line.capacity[starts + 1 : ends]) <= hours <= sum(line.capacity[starts : ends + 1]):
                yield Step(family, "changeover", starts, ends, hours, cost)
