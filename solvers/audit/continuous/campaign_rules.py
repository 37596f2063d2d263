"""The rules on the campaigns of one continuous line."""

from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import pairwise

from solvers.audit.campaigns import Campaign
from solvers.audit.horizon import Horizon
from solvers.audit.layout import Layout
from solvers.audit.timeline import Timeline
from solvers.audit.tolerance import ROUNDING, hours_allowance
from solvers.contract import Violation


def check_minimum_runs(
    line: Timeline, campaigns: list[Campaign], layout: Layout, across_periods: bool
) -> Iterator[Violation]:
    """Only running hours count. The horizon's end excuses a last campaign only if the unit never paused."""
    for campaign in campaigns:
        needed = layout.min_run_hours.get((line.unit, campaign.family), 0.0)
        if campaign.opening and line.changeover_hours:
            needed -= line.running_hours or 0.0
        elif campaign.opening:
            needed = 0.0 if line.running_hours is None else needed - line.running_hours
        hours = sum(run.hours for run in campaign.runs)
        if hours >= needed - hours_allowance(needed, len(campaign.runs)):
            continue
        if across_periods and campaign is campaigns[-1] and not _idles_after(line, campaign.start):
            continue
        yield campaign.breaks("minimum_run", f"runs {hours:.9g} h of the {needed:.9g} h that it must")


def _idles_after(line: Timeline, hour: float) -> bool:
    return any(row.kind == "idle" and row.end - max(row.start, hour) > ROUNDING for row in line.rows)


def check_within_periods(campaigns: list[Campaign], layout: Layout, horizon: Horizon) -> Iterator[Violation]:
    """A changeover and the minimum of the run after it lie in one period."""
    for campaign in campaigns:
        period = horizon.period_holding(campaign.start + ROUNDING)
        if campaign.opening or period is None:
            continue
        end = horizon.edges[period + 1]
        # A campaign that is short altogether breaks the minimum run, which is reported once.
        needed = min(
            layout.min_run_hours.get((campaign.unit, campaign.family), 0.0),
            sum(run.hours for run in campaign.runs),
        )
        inside = sum(max(min(run.end, end) - run.start, 0.0) for run in campaign.runs)
        if campaign.changeover and campaign.changeover[-1].end > end + ROUNDING:
            yield campaign.breaks("across_periods", f"the changeover outlasts {horizon.label(period)}")
        elif inside < needed - hours_allowance(needed, len(campaign.runs)):
            problem = f"only {inside:.9g} h of its {needed:.9g} h minimum lie in {horizon.label(period)}"
            yield campaign.breaks("across_periods", problem)


def _products_by_period(campaign: Campaign, horizon: Horizon) -> dict[int, list[str | None]]:
    """What the campaign runs in each period, in order."""
    products: dict[int, list[str | None]] = {}
    for run in campaign.runs:
        for period, hours in horizon.split(run.start, run.end):
            if hours > ROUNDING:
                products.setdefault(period, []).append(run.product)
    return products


def check_runs_per_period(
    unit: str, campaigns: list[Campaign], horizon: Horizon, most: int
) -> Iterator[Violation]:
    counts = Counter(period for campaign in campaigns for period in _products_by_period(campaign, horizon))
    for period, count in sorted(counts.items()):
        if count > most:
            detail = f"{unit}: {count} campaigns run in {horizon.label(period)}, and at most {most} may"
            yield Violation("max_runs_per_period", detail)


def check_run_order(
    campaigns: list[Campaign], horizon: Horizon, run_order: Mapping[str | None, float]
) -> Iterator[Violation]:
    for campaign in campaigns:
        for period, products in _products_by_period(campaign, horizon).items():
            for before, after in pairwise(products):
                if run_order.get(after, 0.0) < run_order.get(before, 0.0):
                    yield campaign.breaks("run_order", f"{after} follows {before} in {horizon.label(period)}")
