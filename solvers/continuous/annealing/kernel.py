"""The compiled loop: propose a move, price it, and keep it or take it back."""

import inspect
import zlib
from collections.abc import Callable

import numpy as np
from numba import njit
from numpy.random import random

from solvers.continuous.annealing import blocks, curves, moves, premiums, pricing, sites
from solvers.continuous.annealing.blocks import (
    CHANGE,
    CLEAN,
    COUNT,
    FIRST,
    KNOT,
    SAVED,
    TAIL,
    Facts,
    State,
    compiled,
    copy_rows,
)
from solvers.continuous.annealing.moves import propose
from solvers.continuous.annealing.pricing import book, lay_out, price


@compiled
def settle(state: State, accept: bool) -> None:
    """Makes the trial the accepted state, or the accepted state the trial."""
    ledger, trial, marks, periods = state.ledger, state.trial, state.marks, state.ledger.shape[1]
    for family in range(len(state.touched)):
        for period in range(min(state.touched[family], periods), periods):
            trial[family, period, CHANGE] = 0.0
            if accept and trial[family, period, KNOT] >= 0:
                for layer in range(CHANGE):
                    ledger[family, period, layer] = trial[family, period, layer]
        state.touched[family] = CLEAN
        state.waiting[int(not accept), family] = state.waiting[int(accept), family]
    for period in range(periods if accept else 0):
        state.stored[0, period] = state.stored[1, period]
    for line in range(len(marks)):
        if marks[line, FIRST] == CLEAN:
            continue
        for period in range(periods):
            state.runs[int(not accept), line, period] = state.runs[int(accept), line, period]
        count = marks[line, COUNT if accept else SAVED]
        stop = count - marks[line, TAIL] * (marks[line, COUNT] == marks[line, SAVED])
        to, source = (state.saved, state.blocks) if accept else (state.blocks, state.saved)
        copy_rows(to[line], source[line], marks[line, FIRST], stop, np.intp(0))
        marks[line, COUNT], marks[line, SAVED], marks[line, FIRST], marks[line, TAIL] = (
            count,
            count,
            CLEAN,
            CLEAN,
        )


def _build(version: int) -> Callable[[Facts, State, int, float, int], bool]:
    @njit(cache=True, nogil=True, **blocks.OPTIONS)
    def anneal(facts: Facts, state: State, tries: int, temperature: float, seed: int) -> bool:
        """Tries moves at one temperature. With none to try, takes the marked edits if they can run."""
        # numba's cache watches only this file and what this function closes over, so `version` must be used.
        np.random.seed(seed + 0 * version)
        marks, accept = state.marks, False
        for _ in range(max(tries, 1)):
            accept, change = tries == 0 or propose(facts, state), 0.0
            for line in range(len(marks)):
                if accept and marks[line, FIRST] != CLEAN:
                    accept = lay_out(facts, state, line)
                    for new in range(2 if accept else 0):
                        rows = state.blocks[line] if new else state.saved[line]
                        stop = marks[line, COUNT if new else SAVED] - marks[line, TAIL]
                        change += book(facts, state, line, rows, stop, 2 * new - 1)
            if accept:
                change += price(facts, state)
                accept = tries == 0 or change < -temperature * np.log(random())
            state.cost[0] += change if accept else 0.0
            settle(state, accept)
        return accept

    return anneal


anneal = _build(
    zlib.crc32("".join(map(inspect.getsource, (blocks, curves, moves, premiums, pricing, sites))).encode())
)
