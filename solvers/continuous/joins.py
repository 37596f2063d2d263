"""The rules that tie a unit's lines together across the frozen and pinned runs between them."""

from itertools import pairwise

import numpy as np

from solvers.continuous.line_variables import LineVariables
from solvers.continuous.problem import Problem
from solvers.continuous.sequencing import count_runs
from solvers.milp import Expr, Model


def join_lines(model: Model, problem: Problem, lines: list[LineVariables]) -> None:
    for unit in np.unique(problem.unit_of):
        own = [v for v, at in zip(lines, problem.unit_of, strict=True) if at == unit]
        for v, following in pairwise(own):
            lead_into_kept_run(model, v, following)
        if problem.across_periods and problem.may_idle:
            excuse_only_at_the_end(model, own)
        if problem.max_runs is not None:
            limit_runs(model, problem, own, problem.kept.campaigns[unit] if problem.kept else 0)


def lead_into_kept_run(model: Model, v: LineVariables, following: LineVariables) -> None:
    """The line ends set up for the run, whose campaign has its minimum before, in and after it."""
    closing = v.line.closing
    assert closing
    model.require("kept_run", v.by_setup(v.ends)[closing.setup, -1] == 1)
    for left, kept, owed in (
        (v.debts.left, closing.hours, following.debts.owed),
        (v.debts.left_now, closing.hours_in_period, following.debts.owed_now),
    ):
        model.require("minimum_run", left <= owed * closing.goes_on + kept)


def excuse_only_at_the_end(model: Model, lines: list[LineVariables]) -> None:
    """Only the horizon's end may cut the last campaign short, so it cannot also stand idle."""
    cut_short, changes_later = lines[-1].debts.cut_short, Expr.of(0.0)
    if not cut_short.columns.size:
        return
    for v in reversed(lines):
        periods = len(v.line.capacity)
        later, period = np.tril_indices(periods)
        changes_since = v.changes[later].sum_by(period, periods) + changes_later
        model.require("cut_short", v.idle <= v.line.capacity * (1 - cut_short + changes_since))
        changes_later = changes_since[0]
        if v.line.opening.idled:
            model.require("cut_short", cut_short <= changes_later)
        if not v.line.opening.joined:
            return


def limit_runs(model: Model, problem: Problem, lines: list[LineVariables], kept: np.ndarray | int) -> None:
    """Counts the campaigns that have running time in a period."""
    assert problem.max_runs is not None
    crowded = kept + np.sum([_most_runs(v) for v in lines], axis=0) > problem.max_runs
    if crowded.any():
        runs = sum((count_runs(model, v, crowded, problem.across_periods) for v in lines), Expr.of(kept))
        model.require("max_runs", runs <= problem.max_runs, where=crowded)


def _most_runs(v: LineVariables) -> np.ndarray:
    scope, line = v.scope, v.line
    shortest = (line.changeover_hours + line.min_run_hours)[line.allowed].min(initial=np.inf)
    fitting = (line.capacity + 1e-6) // max(shortest, 1e-6) + (line.closing is not None)
    return 1 + np.minimum(scope.inner.sum(axis=(1, 2)), fitting) + scope.last.any(axis=(1, 2))
