"""The scheduling problem, in arrays. Times are hours from the horizon's start."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

OBJECTIVES = WEIGHTED_LATENESS, LATE_CAMPAIGNS, EARLINESS_LATENESS = (
    "weighted_lateness",
    "late_campaigns",
    "earliness_lateness",
)
# Times this close differ only by floating-point noise.
SAME_MOMENT = 1e-9
# A campaign that ends within this of its due time is not late.
GRACE = 1e-6
# The share by which a sum of quantities may pass a limit through floating-point noise.
NOISE = 1e-9
# Kept times were rounded to the microsecond, so work may pass one by this many hours.
KEPT_SLACK = 2e-9


@dataclass(frozen=True)
class Calendar:
    """A line's own clock stands still during downtime, so that work on it is never interrupted."""

    stops: np.ndarray  # on the line's clock
    lost: np.ndarray  # hours lost before each stop, and after the last

    @staticmethod
    def around(downtime: list[tuple[float, float]]) -> "Calendar":
        merged: list[list[float]] = []
        for start, end in sorted(downtime):
            if merged and start <= merged[-1][1]:
                merged[-1][1] = max(merged[-1][1], end)
            elif end > 0:
                merged.append([max(start, 0.0), end])
        spans = np.reshape(merged, (-1, 2))
        lost = np.concatenate([[0.0], np.cumsum(spans[:, 1] - spans[:, 0])])
        return Calendar(spans[:, 0] - lost[:-1], lost)

    def wall(self, clock: np.ndarray) -> np.ndarray:
        """When work that ends at these times of the line's clock ends on the wall clock."""
        return clock + self.lost[np.searchsorted(self.stops, clock - SAME_MOMENT)]

    def clock(self, wall: np.ndarray) -> np.ndarray:
        since = np.asarray(wall)[..., None] - (self.stops + self.lost[:-1])
        return wall - np.clip(since, 0, np.diff(self.lost)).sum(axis=-1)


@dataclass(frozen=True)
class Line:
    """The changeover matrices are from family to family, with a last row for the opening set-up."""

    name: str
    running: int  # the opening family, or -1 if no job is of it
    change_hours: np.ndarray  # infinite where forbidden
    change_cost: np.ndarray
    calendar: Calendar
    starts_blank: bool
    # The family and the wall-clock spans of a changeover under way at the start. The calendar counts them
    # as downtime, so that no method need know of them.
    opening: tuple[str, list[tuple[float, float]]] | None = None
    # On the line's clock. No job that is free to move starts earlier, nor does its changeover.
    frozen_until: float = 0.0
    # By family: what the first cycle made before the horizon's start.
    made_before: dict[int, float] = field(default_factory=dict)

    def set_up_already(self) -> "Line":
        """The line, if even a named campaign of its opening family needs no changeover."""
        hours, cost = self.change_hours.copy(), self.change_cost.copy()
        if self.running >= 0:
            hours[-1, self.running] = cost[-1, self.running] = 0.0
        return replace(self, change_hours=hours, change_cost=cost)


@dataclass(frozen=True)
class Kept:
    """The frozen and pinned jobs, each of which has a route on one line alone. The arrays are by job."""

    start: np.ndarray  # on the line's clock; NaN for a job that is free to move
    change_start: np.ndarray  # of a frozen changeover to it, or NaN
    cycle: np.ndarray  # 0 for any
    frozen: np.ndarray
    names: dict[int, str]

    @staticmethod
    def none(jobs: int) -> "Kept":
        return Kept(
            np.full(jobs, np.nan), np.full(jobs, np.nan), np.zeros(jobs, int), np.zeros(jobs, bool), {}
        )


@dataclass(frozen=True)
class Cycles:
    """The cycle rules, by family."""

    count: int
    position: np.ndarray  # ranks from 0; -1 may run anywhere in a cycle
    least: np.ndarray
    most: np.ndarray
    warm_up: np.ndarray  # the family that must run earlier in the cycle, or -1


@dataclass(frozen=True)
class Jobs:
    """What runs in one piece: a named campaign, or an order line that names none."""

    label: list[str]
    piece: list[str]  # unique, and the same from one plan to the next
    named: np.ndarray
    family: np.ndarray
    quantity: np.ndarray
    hours: np.ndarray  # job by line; infinite without a route
    due: np.ndarray  # the mean of its orders'
    needs: np.ndarray  # job by scarce group
    # Job j's orders are first_order[j] to first_order[j + 1] of the arrays below, by due time.
    first_order: np.ndarray
    order_due: np.ndarray
    order_weight: np.ndarray
    order_row: np.ndarray  # the order line's place in the order book

    def __len__(self) -> int:
        return len(self.label)

    @cached_property
    def order_job(self) -> np.ndarray:
        return np.repeat(np.arange(len(self)), np.diff(self.first_order))


@dataclass(frozen=True)
class Shop:
    """Lines that share jobs or scarce material. Each shop of a mill is scheduled apart from the others."""

    objective: str
    may_idle: bool
    families: list[str]
    lines: list[Line]
    jobs: Jobs
    cycles: Cycles | None
    period_ends: np.ndarray
    groups: list[str]  # those that can run short
    material: np.ndarray  # group by period: the most that may be used by its end, besides what kept jobs use
    kept: Kept

    @property
    def has_kept(self) -> bool:
        return bool(self.kept.names) or any(line.frozen_until for line in self.lines)

    def kept_on(self, line: int) -> np.ndarray:
        """The line's kept jobs, in order."""
        jobs = np.flatnonzero(~np.isnan(self.kept.start) & np.isfinite(self.jobs.hours[:, line]))
        return jobs[np.argsort(self.kept.start[jobs], kind="stable")]

    def head(self, line: int) -> np.ndarray:
        """The kept jobs that no other can precede."""
        jobs = self.kept_on(line)
        return jobs[self.kept.start[jobs] < self.lines[line].frozen_until - KEPT_SLACK]

    def carried(self, line: int) -> np.ndarray:
        made, before = np.zeros(len(self.families)), self.lines[line].made_before
        made[list(before)] = list(before.values())
        return made

    def position_reached(self, line: int) -> int:
        """How far the line's first cycle had come before the horizon's start."""
        assert self.cycles
        return int(self.cycles.position[self.carried(line) > 0].max(initial=-1))

    @property
    def gains_by_waiting(self) -> bool:
        return self.may_idle and self.objective == EARLINESS_LATENESS

    @property
    def parts_loose_campaigns(self) -> bool:
        """Whether a new cycle can put a price on staying in a family, where it would else be free."""
        loose = np.unique(self.jobs.family[~self.jobs.named])
        for at, line in enumerate(self.lines if self.cycles else ()):
            own = np.intersect1d(loose, self.jobs.family[np.isfinite(self.jobs.hours[:, at])])
            if line.change_hours[own, own].any() or line.change_cost[own, own].any():
                return True
        return False

    def costs(self, ready: np.ndarray) -> np.ndarray:
        """Each job's part of the objective, if it is ready at this time on the wall clock."""
        jobs = self.jobs
        if self.objective == WEIGHTED_LATENESS:
            late = np.maximum(ready[jobs.order_job] - jobs.order_due, 0.0)
            return np.bincount(jobs.order_job, late * jobs.order_weight, len(jobs))
        if self.objective == LATE_CAMPAIGNS:
            return jobs.named * (ready > jobs.due + GRACE).astype(float)
        return jobs.named * np.abs(ready - jobs.due)

    def goes_on(self, line: int, before: np.ndarray, after: np.ndarray) -> np.ndarray:
        """Whether `after` joins the campaign of `before` if both are in one cycle. Job -1 is the opening."""
        jobs = self.jobs
        open_family = np.where(jobs.named[before], -1, jobs.family[before])
        open_family = np.where(before < 0, self.lines[line].running, open_family)
        return ~jobs.named[after] & (open_family == jobs.family[after])

    def changeovers(
        self, line: int, before: np.ndarray, after: np.ndarray, same_cycle: np.ndarray | bool = True
    ) -> tuple[np.ndarray, np.ndarray]:
        """The hours and the cost between pairs of jobs."""
        pair = np.where(before < 0, -1, self.jobs.family[before]), self.jobs.family[after]
        free = self.goes_on(line, before, after) & same_cycle
        terms = self.lines[line].change_hours, self.lines[line].change_cost
        return np.where(free, 0.0, terms[0][pair]), np.where(free, 0.0, terms[1][pair])

    def changeover_matrices(self, line: int) -> tuple[np.ndarray, np.ndarray]:
        """From each job, and in a last row from the opening set-up, to each job of the same cycle."""
        jobs = np.arange(len(self.jobs))
        return self.changeovers(line, np.append(jobs, -1)[:, None], jobs[None, :])
