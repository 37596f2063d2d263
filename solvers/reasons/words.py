"""Figures and times as they stand in a reason's sentence."""

from datetime import datetime, time, timedelta
from functools import cache

from solvers.contract import Plant


def figure(value: float) -> str:
    if abs(value) >= 100:
        return f"{value:,.0f}"
    return f"{value:.3g}" if abs(value) >= 0.001 else "0"


def hours(value: float) -> str:
    return f"{figure(value)} h"


def series(items: list[str]) -> str:
    return f"{', '.join(items[:-1])} and {items[-1]}" if len(items) > 1 else "".join(items)


@cache
def _moment(origin: datetime, minutes: int) -> str:
    return (origin + timedelta(minutes=minutes)).isoformat(" ", "minutes")


class Words:
    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        self._origin = datetime.combine(plant.settings["start"], time())
        self._unit = plant.settings["quantity_unit"]

    def moment(self, hour: float) -> str:
        return _moment(self._origin, round(hour * 60))

    def amount(self, quantity: float) -> str:
        return f"{figure(quantity)} {self._unit}" if self._unit else figure(quantity)

    def search(self) -> str:
        """What the search proved, for a line that no test explains."""
        solves = self._plant.tables.get("solves")
        if solves is not None and "status" in solves and solves["status"].iloc[-1] == "optimal":
            return "The plan is proved best within --gap, so using the time gains no more than that."
        return "The search ended before it proved the plan best, and a longer --time-limit may place it."
