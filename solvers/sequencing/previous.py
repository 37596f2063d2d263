"""The previous plan as a first solution, and as the way to settle what makes no difference."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import pandas as pd

from solvers.contract import Budget, Plant
from solvers.sequencing.board import Board
from solvers.sequencing.kept_orders import hours_from_start, piece_names
from solvers.sequencing.mending import mend, renumber_cycles
from solvers.sequencing.rule_of_thumb import rule_of_thumb
from solvers.sequencing.shop import Shop
from solvers.sequencing.timing import Draft, seconds_to_settle


@dataclass(frozen=True)
class Previous:
    """By job: where it was, or -1 if it is new or cannot run there now, and when it was to end."""

    line: np.ndarray
    end: np.ndarray  # on the wall clock
    cycle: np.ndarray


def previous_runs(plant: Plant) -> pd.DataFrame | None:
    """The unit, end and cycle of each piece of the previous plan."""
    rows = plant.tables.get("previous_schedule")
    if rows is None or not len(rows := rows[rows["kind"] == "run"]):
        return None
    rows = rows.assign(
        piece=piece_names(rows, rows["order"].isna()), end=hours_from_start(plant, rows["end"])
    )
    rows = rows.dropna(subset=["piece", "end"]).sort_values("end", kind="stable")
    return rows.drop_duplicates("piece", keep="last").set_index("piece")[["unit", "end", "cycle"]]


def recall(shop: Shop, runs: pd.DataFrame | None) -> Previous | None:
    if runs is None:
        return None
    rows = runs.reindex(shop.jobs.piece)
    line = pd.Index([line.name for line in shop.lines]).get_indexer(rows["unit"])
    line[np.isinf(shop.jobs.hours[np.arange(line.size), line])] = -1
    cycle = rows["cycle"].astype(float).fillna(0).to_numpy(dtype=int)
    return Previous(line, rows["end"].to_numpy(dtype=float), cycle) if (line >= 0).any() else None


def drafts_from(shop: Shop, previous: Previous) -> Iterator[Draft]:
    """The previous order of work, with the new jobs at its end, and then in campaigns of their families."""
    order = np.argsort(previous.end, kind="stable")
    known = [order[previous.line[order] == at] for at in range(len(shop.lines))]
    ends = np.zeros(len(shop.jobs))
    for line, jobs in zip(shop.lines, known, strict=True):
        ends[jobs] = line.calendar.clock(previous.end[jobs])
    starts = [Draft(known, previous.cycle, ends)]
    if (shop.jobs.due[previous.line < 0] < previous.end[previous.line >= 0].max()).any():
        starts.append(_join_campaigns(shop, previous, starts[0]))
    for start in starts:
        draft = replace(rule_of_thumb(shop, start), ends=ends, keeps_places=True)
        yield draft
        if shop.has_kept:
            yield mend(shop, draft)
            if len(shop.kept.names) > shop.kept.frozen.sum():
                yield mend(shop, replace(draft, keeps_places=False))
        elif shop.cycles:
            yield replace(draft, cycle=renumber_cycles(shop, draft.sequences, draft.cycle))


def _join_campaigns(shop: Shop, previous: Previous, start: Draft) -> Draft:
    """A new job that is due before the old work ends goes behind the last of its family that ends by then."""
    jobs, line, end, cycle = shop.jobs, previous.line.copy(), previous.end.copy(), previous.cycle.copy()
    new = np.flatnonzero((line < 0) & (jobs.due < end[line >= 0].max()))
    miss = np.full(len(jobs), np.inf)
    for at, sequence in enumerate(start.sequences):
        open_end = ~np.isin(sequence, shop.head(at)[:-1])
        for family in np.unique(jobs.family[new]):
            hosts = sequence[(jobs.family[sequence] == family) & open_end]
            guests = new[(jobs.family[new] == family) & np.isfinite(jobs.hours[new, at])]
            if hosts.size:
                latest = jobs.due[guests] - jobs.hours[guests, at]
                host = hosts[np.maximum(np.searchsorted(previous.end[hosts], latest, "right") - 1, 0)]
                # Too late is worse than too early by any distance.
                far = np.where(previous.end[host] > latest, 1e6, 0.0) + np.abs(latest - previous.end[host])
                nearer = far < miss[guests]
                guests, host = guests[nearer], host[nearer]
                miss[guests], line[guests] = far[nearer], at
                end[guests], cycle[guests] = previous.end[host], previous.cycle[host]
    order = np.lexsort((jobs.due, previous.line < 0, end))
    return Draft([order[line[order] == at] for at in range(len(shop.lines))], cycle)


def seconds_to_restore(shop: Shop) -> float:
    return 2 * len(shop.lines) * seconds_to_settle(shop)


def restore(board: Board, previous: Previous, budget: Budget) -> None:
    """Puts jobs back in their previous order, within campaigns and within lines, where that loses nothing."""
    shop = board.shop
    for whole_line, at in product((False, True), range(len(shop.lines))):
        if board.best is None or not budget.seconds_left:
            return
        jobs, draft = board.best.sequences[at], board.best.draft
        stretch = np.cumsum(np.diff(shop.jobs.family[jobs], prepend=-1) != 0) * (not whole_line)
        stretch = stretch + np.cumsum(~np.isnan(shop.kept.start[jobs])) + draft.cycle[jobs]
        places = np.flatnonzero((previous.line[jobs] >= 0) & np.isnan(shop.kept.start[jobs]))
        again = jobs.copy()
        again[places] = jobs[places][np.lexsort((previous.end[jobs[places]], stretch[places]))]
        if (again != jobs).any():
            sequences = [*draft.sequences[:at], again, *draft.sequences[at + 1 :]]
            ends = board.best.ends.copy()
            ends[again] = board.best.ends[jobs] - shop.jobs.hours[jobs, at]
            board.offer(Draft(sequences, draft.cycle, ends), wins_ties=True)
            budget.spend(seconds_to_settle(shop))
