"""What every kind of plant is given, and what it gives back."""

import os
import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import pandas as pd


@dataclass(frozen=True)
class Plant:
    """A checked plant: its input tables, and every table that earlier steps of the run made.

    `settings` has every key of plant.toml in dotted form (`rules.idle`), with defaults filled in and
    None where there is no value. `start` is the horizon's first day, as a date.
    """

    tables: Mapping[str, pd.DataFrame]
    settings: Mapping[str, Any]

    def with_tables(self, tables: Mapping[str, pd.DataFrame]) -> "Plant":
        return replace(self, tables={**self.tables, **tables})


@dataclass(frozen=True)
class Progress:
    """Where a search stands."""

    best: float | None
    bound: float | None
    seconds_left: float


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclass
class WorkClock:
    """A clock that moves only when work is counted on it. Its unit is about a second of one core."""

    seconds: float = 0.0


@dataclass(frozen=True)
class Budget:
    """The time and cores that a solve may use. `deadline` is on the clock that `now` reads.

    With a `work` clock the solve must be repeatable: nothing in it may depend on real time, on `threads`
    or on which thread is faster, and each loop must `spend` what it does, or it never ends.
    """

    deadline: float
    gap: float = 1e-4
    threads: int = field(default_factory=usable_cores)
    # Solvers may call this often and from any thread; the listener decides how much to show.
    listener: Callable[[Progress], None] = lambda progress: None
    stop: threading.Event = field(default_factory=threading.Event)
    seed: int = 0
    work: WorkClock | None = None

    @classmethod
    def of(cls, seconds: float, repeatable: bool = False, **options: Any) -> "Budget":
        if repeatable:
            return cls(seconds, work=WorkClock(), **options)
        return cls(time.monotonic() + seconds, **options)

    @property
    def repeatable(self) -> bool:
        return self.work is not None

    @property
    def workers(self) -> int:
        """How many threads may share this budget. Several would make a work clock depend on their speed."""
        return 1 if self.repeatable else self.threads

    def now(self) -> float:
        return time.monotonic() if self.work is None else self.work.seconds

    def spend(self, seconds: float) -> None:
        """Counts work, as estimated from moves or iterations. Real time passes by itself."""
        if self.work is not None:
            self.work.seconds += seconds

    @property
    def seconds_left(self) -> float:
        return 0.0 if self.stop.is_set() else max(0.0, self.deadline - self.now())

    def within(self, seconds: float) -> "Budget":
        """The same budget, ending after `seconds` at the latest."""
        return replace(self, deadline=min(self.deadline, self.now() + seconds))

    def at_least(self, seconds: float) -> "Budget":
        """The same budget, for a step that must be done even if the time is up."""
        return replace(self, deadline=max(self.deadline, self.now() + seconds))

    def report(self, best: float | None, bound: float | None) -> None:
        self.listener(Progress(best, bound, self.seconds_left))


def relative_gap(objective: float, bound: float | None) -> float | None:
    """The distance to the bound as a share of the objective, or of 1 where the objective is smaller."""
    return None if bound is None else abs(bound - objective) / max(abs(objective), 1.0)


@dataclass(frozen=True)
class Outcome:
    """One solve stage: the tables it made, its row of `solves`, and figures for the run's metadata."""

    tables: Mapping[str, pd.DataFrame]
    objective: float
    bound: float | None = None
    note: str | None = None
    figures: Mapping[str, float | int | str] = field(default_factory=dict)

    @property
    def gap(self) -> float | None:
        return relative_gap(self.objective, self.bound)

    def status(self, wanted_gap: float) -> Literal["optimal", "feasible"]:
        # The allowance is rounding alone, so that `--gap 0` can be met.
        return "optimal" if self.gap is not None and self.gap <= wanted_gap + 1e-9 else "feasible"


@dataclass(frozen=True)
class Violation:
    """A rule that a schedule breaks, and where."""

    rule: str
    detail: str


@dataclass(frozen=True)
class Verdict:
    """The audit's findings. `items` splits the recomputed objective into signed parts that sum to it."""

    violations: list[Violation]
    objective: float
    items: Mapping[str, float] = field(default_factory=dict)


class NoPlan(Exception):
    """No plan keeps the hard rules, or none was found in time. The message is for the planner."""


class Unsuitable(Exception):
    """A setting asks for something that cannot be done for this plant."""

    def __init__(self, setting: str, problem: str, remedy: str) -> None:
        super().__init__(f"{setting}: {problem} {remedy}")
        self.setting, self.problem, self.remedy = setting, problem, remedy


@dataclass(frozen=True)
class Kind:
    """How one kind of plant is planned, scheduled and audited."""

    # What the schedule stage's objective is called in a summary, such as "profit".
    measure: Callable[[Plant], str]
    # Raises Unsuitable before anything is solved.
    accept: Callable[[Plant], None]
    # Given the run's whole time limit; leaves the schedule stage what that needs.
    plan: Callable[[Plant, Budget], Outcome]
    # Sees the plan stage's tables and `solves` row, and is given the time that is left.
    schedule: Callable[[Plant, Budget], Outcome]
    # Sees the tables of both stages.
    audit: Callable[[Plant], Verdict]
