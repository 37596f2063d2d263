"""The scarce material of a shop, as its jobs claim it one after another."""

import numpy as np

from solvers.sequencing.shop import NOISE, Shop


class Stockpile:
    """A job uses its material evenly while it runs. Times are on its line's clock."""

    def __init__(self, shop: Shop) -> None:
        self.hours, self.left = shop.jobs.hours, shop.material.tolist()
        self.crumb = (NOISE * shop.material[:, -1] + NOISE).tolist()
        self.edges = [line.calendar.clock(shop.period_ends).tolist() for line in shop.lines]
        self.needs: list[list[tuple[int, float]]] = [[] for _ in range(len(shop.jobs))]
        for job, group in np.argwhere(shop.jobs.needs).tolist():
            self.needs[job].append((group, float(shop.jobs.needs[job, group])))

    def earliest_end(self, job: int, line: int, end: float) -> float:
        """`end`, or the later time to which the material puts it off."""
        for group, need in self.needs[job]:
            for edge, room in zip(self.edges[line], self.left[group], strict=True):
                if need > room + self.crumb[group]:
                    end = max(end, edge + self.hours.item(job, line) * (1 - max(room, 0.0) / need))
        return end

    def take(self, job: int, line: int, end: float) -> None:
        hours = self.hours.item(job, line)
        for group, need in self.needs[job]:
            left = self.left[group]
            for period, edge in enumerate(self.edges[line]):
                if edge >= end:
                    left[period] -= need
                elif edge > end - hours:
                    left[period] -= need * (1 - (end - edge) / hours)
