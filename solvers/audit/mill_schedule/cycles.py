"""The rules on a finishing line's cycles."""

from collections import defaultdict
from collections.abc import Iterator
from fnmatch import fnmatchcase
from itertools import groupby
from typing import Any

from solvers.audit.cells import cells
from solvers.audit.mill_schedule.runs import Campaign
from solvers.audit.tolerance import allowance
from solvers.contract import Plant, Violation

COLUMNS = "cycle_position", "cycle_min_quantity", "cycle_max_quantity", "warm_up"


class Rules:
    def __init__(self, plant: Plant) -> None:
        self.most_cycles = plant.settings["schedule.max_cycles"]
        self._rows = list(cells(plant.tables["families"], "family", *COLUMNS))
        rows = cells(plant.tables["schedule"], "unit", "step", "cycle")
        self._cycle = {(unit, step): cycle for unit, step, cycle in rows}

    def _of(self, family: str) -> list[Any]:
        matches = (terms for name, *terms in self._rows if name == family or fnmatchcase(family, name))
        return next(matches, [None] * len(COLUMNS))

    def check(
        self, unit: str, campaigns: list[Campaign], under_way: list[tuple[str, float, float]], older: bool
    ) -> Iterator[Violation]:
        if self.most_cycles is None:
            return
        reached, before = 0, self._made_before(under_way, older)
        for cycle, together in groupby(campaigns, key=lambda c: self._cycle[unit, c.runs[0].step]):
            inside = list(together)
            if cycle != reached + 1 or cycle > self.most_cycles:
                problem = f"cycle {cycle} follows {reached}, and they must count from 1 to {self.most_cycles}"
                yield inside[0].runs[0].breaks("max_cycles", problem)
            reached = cycle or reached
            for run in (run for campaign in inside for run in campaign.runs):
                if self._cycle[unit, run.step] != cycle:
                    yield run.breaks("campaign_cycle", f"{run.campaign} lies in more than one cycle")
            yield from self._check_cycle(f"{unit}, cycle {cycle}", inside, before)
            before = {}

    def _made_before(self, under_way: list[tuple[str, float, float]], older: bool) -> dict[str, float]:
        """A cycle `older` than the previous plan had by then what it lacks of minimums and warm-ups."""
        before: dict[str, float] = defaultdict(float)
        planned: dict[str, float] = defaultdict(float)
        for family, past, quantity in under_way:
            if older and (warm_up := self._of(family)[3]) not in (None, family, *planned):
                before[warm_up] = before[warm_up] or self._of(warm_up)[1] or 1e-9
            before[family], planned[family] = before[family] + past, planned[family] + quantity
        for family, quantity in planned.items() if older else ():
            if (short := (self._of(family)[1] or 0.0) - quantity) > 1e-6:
                before[family] = short + sum(past for name, past, _ in under_way if name == family)
        return {family: quantity for family, quantity in before.items() if quantity > 0}

    def _check_cycle(
        self, where: str, campaigns: list[Campaign], before: dict[str, float]
    ) -> Iterator[Violation]:
        made: dict[str, float] = defaultdict(float, before)
        positions = (self._of(family)[0] for family in before)
        reached = max((position for position in positions if position is not None), default=-float("inf"))
        for campaign in campaigns:
            position, _, _, warm_up = self._of(campaign.family)
            if position is not None:
                if position < reached:
                    yield Violation("cycle_position", f"{where}: {campaign.family} follows a later family")
                reached = position
            if warm_up not in (None, campaign.family, *made):
                yield Violation("warm_up", f"{where}: {campaign.family} runs before any {warm_up}")
            made[campaign.family] += sum(run.quantity or 0.0 for run in campaign.runs)
        for family in dict.fromkeys(campaign.family for campaign in campaigns):
            quantity, (_, least, most, _) = made[family], self._of(family)
            if least is not None and quantity < least - allowance(least):
                yield Violation(
                    "cycle_min_quantity", f"{where}: {family} makes {quantity:.9g} of {least:.9g}"
                )
            if most is not None and quantity > most + allowance(most):
                yield Violation(
                    "cycle_max_quantity", f"{where}: {family} makes {quantity:.9g}, over {most:.9g}"
                )
