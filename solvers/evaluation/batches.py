"""Gathers a batch plant's rows into batches, and gives them their units, sizes and times."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from itertools import accumulate, pairwise, product

import numpy as np

from solvers.batch.problem import Problem
from solvers.evaluation.draft import Draft, Entry


@dataclass
class Batch:
    """`units`, `starts` and `ends` are by stage, once the batch is placed."""

    name: str
    repeat: int
    product: int
    written: dict[int, Entry] = field(default_factory=dict)
    units: list[int] = field(default_factory=list)
    starts: np.ndarray = field(default_factory=lambda: np.zeros(0))
    ends: np.ndarray = field(default_factory=lambda: np.zeros(0))
    quantities: list[float] = field(default_factory=list)

    def entry(self, stage: int) -> Entry:
        """The stage's row, or the batch's first where the stage has none."""
        return self.written.get(stage) or next(iter(self.written.values()))

    def shift(self, hours: float) -> None:
        self.starts, self.ends = self.starts + hours, self.ends + hours


def gather(problem: Problem, draft: Draft) -> list[Batch]:
    """Rows that name no batch join the first of their product that lacks their stage and fits them."""
    units, batches, numbers = problem.units, [], Counter[tuple[int, str]]()
    alike: dict[tuple[int, int, str | None], list[Batch]] = defaultdict(list)
    # Batches that were under way at the start are taken from the previous plan, not from the file.
    runs = [e for e in draft.entries if e.kind == "run" and (e.cycle is None or e.cycle > 0)]
    taken = {entry.batch for entry in runs}
    for entry in runs:
        made, unit = problem.products.names.index(entry.product or ""), units.names.index(entry.unit)
        if np.isinf(units.hours[made, unit]):
            draft.leave_out(entry, "route", f"{entry.product} has no route on the unit")
            continue
        repeat, stage = int(entry.cycle or 1), int(units.stage[unit])
        open_ones = [batch for batch in alike[repeat, made, entry.batch] if stage not in batch.written]
        if entry.batch is None:
            open_ones = [batch for batch in open_ones if _same_size(batch, entry)]
            open_ones.sort(key=lambda batch: _distance(problem, batch, entry, stage))
        elif alike[repeat, made, entry.batch] and not open_ones:
            draft.leave_out(entry, "stages", f"batch {entry.batch} already has a unit of this stage")
            continue
        if not open_ones:
            name = entry.batch
            while name is None or (entry.batch is None and name in taken):
                numbers[repeat, entry.product or ""] += 1
                name = f"{entry.product}-{numbers[repeat, entry.product or '']}"
            open_ones = [Batch(name, repeat, made)]
            batches.append(open_ones[0])
            alike[repeat, made, entry.batch].append(open_ones[0])
        open_ones[0].written[stage] = entry
    return batches


def _same_size(batch: Batch, entry: Entry) -> bool:
    sizes = [own.quantity for own in (*batch.written.values(), entry) if own.quantity is not None]
    return not sizes or max(sizes) - min(sizes) <= 1e-6 * max(sizes)


def _distance(problem: Problem, batch: Batch, entry: Entry, stage: int) -> float:
    """How far the row starts from where the batch leaves the stage before; 0 where times are blank."""
    before = batch.written.get(stage - 1)
    if before is None or before.start is None or entry.start is None:
        return 0.0
    hours = problem.units.hours[batch.product, problem.units.names.index(before.unit)]
    return abs(before.start + hours - entry.start)


class Timer:
    """Places the first repeat's batches in turn. `ready` is by unit and product: when it could start."""

    def __init__(self, problem: Problem, ready: np.ndarray, slack: float) -> None:
        self.units, self.ready, self.slack = problem.units, ready.copy(), slack

    def place(self, batch: Batch) -> bool:
        """False if a stage has no unit for the product."""
        units, made = self.units, batch.product
        sizes = [entry.quantity for entry in batch.written.values() if entry.quantity is not None]
        choices = [
            [units.names.index(batch.written[stage].unit)]
            if stage in batch.written
            else np.flatnonzero((units.stage == stage) & np.isfinite(units.hours[made])).tolist()
            for stage in range(units.stages)
        ]

        def merit(path: tuple[int, ...]) -> tuple[float, ...]:
            least, most = units.least[made, list(path)].max(), units.most[made, list(path)].min()
            size = sizes[0] if sizes else most
            misfit = max(least - size, size - most, 1e-6 * size)
            written, earliest = self._written_starts(batch, path), self._earliest(made, path)
            clash = max(earliest - written[0] - self.slack, 0.0) if written else earliest
            return (
                misfit / max(size, 1e-9),
                round(max(written, default=0) - min(written, default=0), 3),
                clash,
                -most,
            )

        if not all(choices):
            return False
        batch.units = list(min(product(*choices), key=merit))
        size = sizes[0] if sizes else float(units.most[made, batch.units].min())
        own = [
            batch.written[stage].quantity if stage in batch.written else None for stage in range(units.stages)
        ]
        batch.quantities = [size if quantity is None else quantity for quantity in own]

        earliest, written = self._earliest(made, batch.units), self._written_starts(batch, batch.units)
        start = earliest if not written or abs(written[0] - earliest) <= self.slack else written[0]
        self.time(batch, start)
        for unit, end in zip(batch.units, batch.ends, strict=True):
            self.ready[unit] = np.maximum(
                self.ready[unit], end + np.nan_to_num(units.spacing[unit, made], posinf=0)
            )
        return True

    def time(self, batch: Batch, start: float) -> None:
        """Times in the file stand where they differ by more than rounding."""
        hours = self.units.hours[batch.product, batch.units]
        batch.starts = start + np.cumsum(hours) - hours
        batch.ends = batch.starts + hours
        for stage, entry in batch.written.items():
            if entry.start is not None and abs(entry.start - batch.starts[stage]) > 2 * self.slack:
                batch.starts[stage], batch.ends[stage] = entry.start, entry.start + hours[stage]
            if entry.end is not None and abs(entry.end - batch.ends[stage]) > 2 * self.slack:
                batch.ends[stage] = max(entry.end, batch.starts[stage])

    def _offsets(self, made: int, path: tuple[int, ...] | list[int]) -> list[float]:
        return [0.0, *accumulate(self.units.hours[made, unit] for unit in path)]

    def _earliest(self, made: int, path: tuple[int, ...] | list[int]) -> float:
        offsets = self._offsets(made, path)
        return max(
            0.0, *(self.ready[unit, made] - offset for unit, offset in zip(path, offsets, strict=False))
        )

    def _written_starts(self, batch: Batch, path: tuple[int, ...] | list[int]) -> list[float]:
        """When the batch starts, going by each of its rows that has a time."""
        offsets = self._offsets(batch.product, path)
        return [
            entry.start - offsets[stage]
            if entry.start is not None
            else (entry.end or 0.0) - offsets[stage + 1]
            for stage, entry in sorted(batch.written.items())
            if entry.start is not None or entry.end is not None
        ]


def queues(batches: list[Batch]) -> dict[int, list[tuple[Batch, int]]]:
    """By unit: each batch on it and its stage, in order of time."""
    found: dict[int, list[tuple[Batch, int]]] = defaultdict(list)
    for batch in batches:
        for stage, unit in enumerate(batch.units):
            found[unit].append((batch, stage))
    return {unit: sorted(runs, key=lambda run: run[0].starts[run[1]]) for unit, runs in found.items()}


def undo_rounding(problem: Problem, batches: list[Batch], slack: float) -> None:
    """Moves a batch that is too early only because the file rounds its times."""
    in_turn = queues(batches)
    for _ in batches:
        moved = False
        for unit, runs in in_turn.items():
            for (before, stage), (after, _) in pairwise(runs):
                ready = before.ends[stage] + _spacing(problem, unit, before, after)
                if 1e-11 < (early := ready - after.starts[stage]) <= 2 * slack:
                    after.shift(early)
                    moved = True
        if not moved:
            return


def shortest_cycle(problem: Problem, batches: list[Batch], repeated: bool = True) -> float:
    """Each unit closes its round. Where another follows, any two batches keep their changeover apart."""
    return max(
        (
            last.ends[stage] - first.starts[stage] + _spacing(problem, unit, last, first)
            for unit, runs in queues(batches).items()
            for (first, stage), (last, _) in (product(runs, runs) if repeated else [(runs[0], runs[-1])])
        ),
        default=0.0,
    )


def _spacing(problem: Problem, unit: int, before: Batch, after: Batch) -> float:
    """A forbidden changeover is given no time. The audit reports it."""
    hours = problem.units.spacing[unit, before.product, after.product]
    return float(hours) if np.isfinite(hours) else 0.0


def tighten(problem: Problem, batches: list[Batch], ready: np.ndarray) -> None:
    """Times a campaign that has none: each unit in the file's order, at the shortest cycle, and early.

    Batches stay as they were placed where the units' orders contradict each other.
    """
    place = {id(batch): at for at, batch in enumerate(batches)}
    # The least time from one batch's start to another's, in one repeat and from one repeat to the next.
    within, across = np.full((2, len(batches), len(batches)), -np.inf)
    earliest = np.zeros(len(batches))
    for unit, runs in queues(batches).items():
        if all(stage in batch.written for batch, stage in runs):
            runs.sort(key=lambda run: run[0].written[run[1]].row)
        for (turn, (before, stage)), (later, (after, _)) in product(enumerate(runs), repeat=2):
            pair, arrives = (place[id(before)], place[id(after)]), after.starts[stage] - after.starts[0]
            gap = before.ends[stage] - before.starts[0] + _spacing(problem, unit, before, after) - arrives
            across[pair] = max(across[pair], gap)
            within[pair] = max(within[pair], gap if turn < later else -np.inf)
            earliest[pair[1]] = max(earliest[pair[1]], ready[unit, after.product] - arrives)

    def starts_at(cycle: float) -> np.ndarray | None:
        gaps, starts = np.maximum(within, across - cycle), earliest
        for _ in range(len(batches) + 1):
            starts, last = np.maximum(starts, (starts[:, None] + gaps).max(axis=0)), starts
            if (starts - last).max() < 1e-11:
                return starts
        return None

    short, long = 0.0, float(np.abs(across[np.isfinite(across)]).sum()) + 1
    for _ in range(60):
        middle = (short + long) / 2
        short, long = (middle, long) if starts_at(middle) is None else (short, middle)
    if (starts := starts_at(long)) is not None:
        for batch, start in zip(batches, starts, strict=True):
            batch.shift(start - batch.starts[0])
