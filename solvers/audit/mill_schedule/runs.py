"""Finds a finishing line's campaigns, and the orders that each run makes."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby

from solvers.audit.cells import cells
from solvers.audit.layout import Layout
from solvers.audit.mill_schedule.orders import Key, Order, Piece
from solvers.audit.timeline import Stretch, Timeline
from solvers.audit.tolerance import ROUNDING, allowance, hours_allowance
from solvers.contract import Plant, Violation


@dataclass(frozen=True)
class Campaign:
    """The work rows in a row that carry one name."""

    name: str
    family: str
    changeover: list[Stretch]
    runs: list[Stretch]
    line: Timeline

    def interrupted(self, rows: list[Stretch]) -> bool:
        """Whether anything but downtime lies between these rows."""
        own = {row.step for row in rows}
        between = self.line.rows[rows[0].step : rows[-1].step - 1]
        return any(r.step not in own and r.kind != "downtime" and r.hours > ROUNDING for r in between)


def follow_setups(
    line: Timeline, layout: Layout, named: set[str], set_up: bool, found: list[Violation]
) -> list[Campaign]:
    """The unit's campaigns in order. Reports every fault in the changeovers between them.

    A unit that is `set_up` needs no changeover even for a named campaign of its opening family.
    """
    campaigns: list[Campaign] = []
    work = [row for row in line.rows if row.kind in ("run", "changeover")]
    if line.running and line.changeover_hours:
        work, set_up = work[_opening_changeover(line, found) :], True
    for name, together in groupby(work, key=lambda row: row.campaign):
        rows = list(together)
        changeover, runs = ([row for row in rows if row.kind == kind] for kind in ("changeover", "run"))
        family = rows[0].family
        if name is None or family is None or any(row.family != family for row in rows):
            found.append(rows[0].breaks("campaign_name", "a campaign needs a name and one family"))
        elif not runs or rows != changeover + runs:
            found.append(rows[0].breaks("campaign_name", f"{name} is not a changeover and then runs"))
        else:
            campaign = Campaign(name, family, changeover, runs, line)
            if campaigns or changeover or not (set_up and family == line.running):
                found += _check_changeover(campaigns[-1] if campaigns else None, campaign, layout, named)
            campaigns.append(campaign)
    return campaigns


def _opening_changeover(line: Timeline, found: list[Violation]) -> int:
    """Counts the rows that finish the changeover under way. No run need follow it."""
    left, count = line.changeover_hours, 0
    for row in (row for row in line.rows if row.kind != "downtime"):
        if (count and left <= hours_allowance(line.changeover_hours, count)) or (row.kind, row.family) != (
            "changeover",
            line.running,
        ):
            break
        left, count = left - row.hours, count + 1
    if abs(left) > hours_allowance(line.changeover_hours, count):
        took = f"{line.changeover_hours - left:.9g} h instead of {line.changeover_hours:.9g} h"
        found.append(Violation("changeover_hours", f"{line.unit}: the opening changeover takes {took}"))
    return count


def _check_changeover(
    before: Campaign | None, campaign: Campaign, layout: Layout, named: set[str]
) -> Iterator[Violation]:
    rows, first = campaign.changeover, (campaign.changeover + campaign.runs)[0]
    setup = before.family if before else campaign.line.running
    if setup is None:
        if rows:
            yield first.breaks("changeover_needless", "the unit is set up for nothing to change over from")
        return
    if not before and not rows and setup == campaign.family and campaign.name not in named:
        return  # the opening campaign goes on
    terms = layout.changeovers.between(first.unit, setup, campaign.family)
    hours = sum(row.hours for row in rows)
    if terms is None or terms.hours is None:
        yield first.breaks("changeover_forbidden", f"{setup} may not be followed by {campaign.family}")
    elif not rows:
        if setup != campaign.family or terms.hours or terms.cost or campaign.name not in named:
            yield first.breaks(
                "changeover_missing", f"{campaign.name} starts with no changeover from {setup}"
            )
    elif abs(hours - terms.hours) > hours_allowance(terms.hours, len(rows)):
        yield first.breaks("changeover_hours", f"it takes {hours:.9g} h instead of {terms.hours:.9g} h")
    elif campaign.interrupted(rows):
        yield first.breaks("changeover_split", "only downtime may interrupt a changeover")


def match_orders(
    plant: Plant, campaigns: list[Campaign], orders: dict[Key, Order], layout: Layout, found: list[Violation]
) -> list[Piece]:
    """Every order that is left to make runs once, whole, and at its route's rate."""
    for name, times in Counter(campaign.name for campaign in campaigns).items():
        if times > 1:
            found.append(Violation("campaign_name", f'"{name}" names {times} campaigns'))
    waiting: dict[str | Key, list[Order]] = defaultdict(list)
    for order in orders.values():
        if order.to_make > 0:
            waiting[order.work].append(order)
    rows = cells(plant.tables["schedule"], "unit", "step", "order", "line")
    order_of: dict[tuple[str, int], str | Key | None] = {
        (unit, step): (order, line) for unit, step, order, line in rows if order is not None
    }

    pieces = []
    for campaign in campaigns:
        for key, together in groupby(campaign.runs, lambda r: order_of.get((r.unit, r.step), r.campaign)):
            runs = list(together)
            if key not in waiting:
                found.append(runs[0].breaks("order_whole", f"nothing of {key} is left to make"))
                continue
            pieces.append(Piece(waiting.pop(key), runs))
            found += _check_piece(pieces[-1], campaign, layout)
            if campaign.name == key and runs != campaign.runs:
                found.append(runs[0].breaks("order_whole", f"{key} takes in orders that do not name it"))
    found += [Violation("order_missing", f"{rest[0]} is never made") for rest in waiting.values()]
    return pieces


def _check_piece(piece: Piece, campaign: Campaign, layout: Layout) -> Iterator[Violation]:
    first, needed = piece.runs[0], 0.0
    for order in piece.orders:
        route = layout.routes.get((first.unit, order.product))
        if route is None or layout.family[order.product] != campaign.family:
            yield first.breaks("route", f"{order} cannot be made here in family {campaign.family}")
            return
        needed += order.to_make / route.good_rate
    hours, quantity = sum(run.hours for run in piece.runs), sum(order.to_make for order in piece.orders)
    if abs(hours - needed) > hours_allowance(needed, len(piece.runs)):
        yield first.breaks("run_hours", f"it runs {hours:.9g} h instead of {needed:.9g} h")
    for run in piece.runs:
        made = quantity * run.hours / needed
        if abs((run.quantity or 0.0) - made) > allowance(quantity) + ROUNDING * quantity / needed:
            yield run.breaks("run_quantity", f"it shows {run.quantity} and makes {made:.9g}")
    if campaign.interrupted(piece.runs):
        yield first.breaks("order_whole", "only downtime may interrupt a run")
