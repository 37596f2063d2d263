"""Finds the work that each row of a mill's schedule names."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from solvers.audit.cells import cells
from solvers.evaluation.draft import Draft, Entry

Key = str | tuple[str, int]


@dataclass
class Job:
    """What runs in one piece: a named campaign, or an order line that names none."""

    key: Key
    family: str
    # The product, group and quantity of each line that has something left to make.
    parts: list[tuple[str, str, float]] = field(default_factory=list)
    ordered: float = 0.0

    @property
    def named(self) -> bool:
        return isinstance(self.key, str)

    @property
    def quantity(self) -> float:
        return sum(made for _, _, made in self.parts)

    def __str__(self) -> str:
        return f"campaign {self.key}" if self.named else f"order {self.key[0]}, line {self.key[1]}"


class Jobs:
    def __init__(self, book: pd.DataFrame, draft: Draft) -> None:
        self.draft = draft
        self.by_key: dict[Key, Job] = {}
        self._lines: dict[str, list[tuple[int, str, Job]]] = defaultdict(list)
        columns = "order", "line", "campaign", "family", "product", "group", "made", "quantity"
        work = book[book["made"] > 0].sort_values("line", kind="stable")
        for order, line, campaign, family, product, group, made, ordered in cells(work, *columns):
            key = campaign or (order, line)
            job = self.by_key.setdefault(key, Job(key, family))
            job.parts.append((product, group, made))
            job.ordered += ordered
            self._lines[order].append((line, product, job))
        self._rows = Counter((e.order, e.line, e.product) for e in draft.entries if e.kind == "run")
        self._seen: Counter[tuple[Any, ...]] = Counter()
        self._placed: dict[Key, int] = {}

    def in_turn(self, entries: list[Entry]) -> list[tuple[Entry, Job | None]]:
        """One entry for each job, however many rows it has. A changeover has no job."""
        turn: list[tuple[Entry, Job | None]] = []
        for entry in entries:
            if entry.kind == "changeover":
                turn.append((entry, None))
                continue
            jobs = self._named_by(entry)
            if not jobs:
                what = f"order {entry.order}" if entry.order else f"campaign {entry.campaign}"
                why = "stock or purchases cover it, or it is due after the scheduled periods"
                self.draft.leave_out(entry, "order_whole", f"nothing of {what} is left to make ({why})")
            for job in jobs:
                part = entry._replace(
                    start=entry.start if job is jobs[0] else None,
                    end=entry.end if job is jobs[-1] else None,
                    # An order's quantity is not that of its campaign.
                    quantity=entry.quantity if len(jobs) == 1 and job.named != bool(entry.order) else None,
                )
                if turn and turn[-1][1] is job:
                    first = turn[-1][0]
                    total = first.quantity and part.quantity and first.quantity + part.quantity
                    turn[-1] = first._replace(end=part.end, quantity=total), job
                elif job.key in self._placed:
                    self.draft.leave_out(
                        entry, "order_whole", f"{job} runs whole in row {self._placed[job.key]}"
                    )
                else:
                    self._placed[job.key] = entry.row
                    turn.append((part, job))
        return turn

    def _named_by(self, entry: Entry) -> list[Job]:
        if entry.order is None:
            return [self.by_key[entry.campaign]] if entry.campaign in self.by_key else []
        jobs = [
            job
            for line, product, job in self._lines.get(entry.order, ())
            if entry.line in (None, line) and entry.product in (None, product)
        ]
        # Where several rows name an order and no line, each takes the next, and the last takes the rest.
        key = entry.order, entry.line, entry.product
        at = min(self._seen[key], len(jobs) - 1)
        self._seen[key] += 1
        return jobs[at:] if self._seen[key] == self._rows[key] else jobs[at : at + 1]
