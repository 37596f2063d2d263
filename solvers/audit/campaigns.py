"""Follows a unit's set-up through its rows, and so finds its campaigns and changeovers."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from solvers.audit.layout import Layout
from solvers.audit.timeline import Stretch, Timeline
from solvers.audit.tolerance import ROUNDING, hours_allowance
from solvers.contract import Violation


@dataclass
class Campaign:
    """A changeover, if there is one, and the runs up to the next."""

    unit: str
    family: str
    opening: bool = False  # under way when the horizon starts
    changeover: list[Stretch] = field(default_factory=list)
    changeover_hours: float | None = None  # what it should take; None where nothing is allowed
    changeover_cost: float = 0.0
    runs: list[Stretch] = field(default_factory=list)

    @property
    def rows(self) -> list[Stretch]:
        return self.changeover + self.runs

    @property
    def start(self) -> float:
        return 0.0 if self.opening else self.rows[0].start

    @property
    def changeover_shortfall(self) -> float:
        """Hours still to go; negative if it took too long, and 0 within the allowance."""
        if self.changeover_hours is None:
            return 0.0
        left = self.changeover_hours - sum(row.hours for row in self.changeover)
        return left if abs(left) > hours_allowance(self.changeover_hours, len(self.changeover)) else 0.0

    def breaks(self, rule: str, problem: str) -> Violation:
        where = "opening campaign" if self.opening else f"campaign from step {self.rows[0].step}"
        return Violation(rule, f"{self.unit}, {self.family} {where}: {problem}")


def find_campaigns(line: Timeline, layout: Layout, found: list[Violation]) -> list[Campaign]:
    """The unit's campaigns in order. Reports every fault in its set-ups and changeovers."""
    campaigns = [Campaign(line.unit, line.running, opening=True)] if line.running else []
    if campaigns and line.changeover_hours:
        campaigns[0].changeover_hours = line.changeover_hours
    for place, row in enumerate(line.rows):
        if row.kind not in ("run", "changeover"):
            continue
        current = campaigns[-1] if campaigns else None
        if row.family is None:
            found.append(row.breaks("schedule_row", f"the {row.kind} names no family"))
        elif row.kind == "run":
            if current and current.family != row.family:
                problem = f"runs {row.family} while set up for {current.family}"
                found.append(row.breaks("changeover_missing", problem))
            if not current or current.family != row.family:
                campaigns.append(Campaign(line.unit, row.family))
            campaigns[-1].runs.append(row)
        elif current and current.opening and line.changeover_hours and not current.rows:
            if row.family != current.family or any(
                r.kind != "downtime" and r.hours > ROUNDING for r in line.rows[:place]
            ):
                problem = f"the unit's first working hours must finish its changeover to {current.family}"
                found.append(row.breaks("changeover_split", problem))
            current.changeover.append(row)
        elif current and _goes_on(current, row):
            pause = line.rows[line.rows.index(current.changeover[-1]) + 1 : place]
            if not pause or any(r.kind != "downtime" and r.hours > ROUNDING for r in pause):
                found.append(row.breaks("changeover_split", "only downtime may interrupt a changeover"))
            current.changeover.append(row)
        else:
            campaigns.append(_change_over(current, row, row.family, layout, found))
    for campaign in campaigns:
        # An opening changeover is given, and may outlast the horizon.
        cut_short = campaign.opening and all(
            row.kind == "downtime" or row in campaign.changeover for row in line.rows
        )
        if (shortfall := campaign.changeover_shortfall) and not (cut_short and shortfall > 0):
            needed = campaign.changeover_hours or 0.0
            problem = f"the changeover takes {needed - shortfall:.9g} h instead of {needed:.9g} h"
            found.append(campaign.breaks("changeover_hours", problem))
    return campaigns


def _goes_on(campaign: Campaign, row: Stretch) -> bool:
    """Whether a changeover row is the rest of the campaign's changeover."""
    if not campaign.changeover or campaign.runs or campaign.family != row.family:
        return False
    return campaign.changeover_shortfall > 0 or campaign.changeover[-1].campaign == row.campaign is not None


def _change_over(
    before: Campaign | None, row: Stretch, family: str, layout: Layout, found: list[Violation]
) -> Campaign:
    campaign = Campaign(row.unit, family, changeover=[row])
    if (row.unit, family) not in layout.min_run_hours:
        found.append(row.breaks("route", f"changes over to {family}, which has no route on the unit"))
    elif before is None:
        found.append(row.breaks("changeover_needless", "the unit is set up for nothing to change over from"))
    elif (terms := layout.changeovers.between(row.unit, before.family, family)) and terms.hours is not None:
        campaign.changeover_hours, campaign.changeover_cost = terms.hours, terms.cost
    else:
        found.append(row.breaks("changeover_forbidden", f"{before.family} may not be followed by {family}"))
    return campaign


def check_names(campaigns: Iterable[Campaign]) -> Iterator[Violation]:
    """All rows of a campaign carry one name, which no other campaign has."""
    taken: set[str | None] = set()
    for campaign in campaigns:
        names = {row.campaign for row in campaign.rows}
        if None in names or len(names) > 1:
            yield campaign.breaks("campaign_name", "its runs and changeover must all carry one name")
        elif names & taken:
            yield campaign.breaks(
                "campaign_name", f'"{campaign.rows[0].campaign}" names another campaign too'
            )
        taken |= names
