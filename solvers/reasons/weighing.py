"""What it would gain and cost to make a late family's orders in hours that a continuous line has free."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from solvers.reasons.room import NOTHING, Places, Room
from solvers.reasons.words import figure, hours

# Net gains that rank a place which a rule bars below every place that merely does not pay.
FORBIDDEN, BARRED, UNSTORABLE = -np.inf, -1e300, -1e299


class Owing(NamedTuple):
    """A product that is owed at a period's end. The gain and hours are those of all that its family owes."""

    product: int
    period: int
    family: str
    kin: np.ndarray  # a mask over products
    gain: float
    hours: float
    by: str


class Weighed(NamedTuple):
    hours: float  # that the place would use
    net: float
    reason: str | None  # None if nothing speaks against it
    detail: str


def not_worth(
    owing: Owing, unit: str, cost: float, added: float, gain: float, extra: float = 0.0
) -> tuple[str, str]:
    more = f", and {figure(extra)} in holding and operating cost" if extra > 0 else ""
    return "not_worth_changeover", (
        f"Running {owing.family} on {unit} {owing.by} adds changeovers that cost {figure(cost)} and take "
        f"{hours(added)}{more}. Delivering what the family owes then would gain {figure(gain)}."
    )


def weigh(owing: Owing, room: Room, at: int, place: Places) -> Iterator[Weighed]:
    """With the free hours of ever earlier periods, until they are enough.

    `at` is the unit's number, and `place` holds one value of each column.
    """
    last = int(place.period)
    since = room.free[last] - np.append(0.0, room.free[:last]) - place.lost
    reached = 0.0
    for first in range(last, -1, -1):
        if since[first] > reached:
            yield _weigh(owing, room, at, place, first, float(since[first]))
            reached = since[first] + NOTHING
            if reached >= max(owing.hours, place.minimum):
                return


def _weigh(owing: Owing, room: Room, at: int, place: Places, first: int, free: float) -> Weighed:
    books, product, period, last = room.books, owing.product, owing.period, int(place.period)
    cost, minimum = float(place.cost), float(place.minimum)
    used = min(free, owing.hours) if owing.hours else free
    has = f"{room.load.unit} has {hours(room.free[last])} free {owing.by}"
    # Free hours in an earlier period are used by bringing forward what runs between them and the place.
    forward = {earlier: room.next_products(earlier) for earlier in range(first, last)}
    made_in = min((earlier for earlier, made in forward.items() if owing.kin[made].any()), default=last)
    if barred := _barred(owing, room, place, free, made_in):
        return Weighed(used, FORBIDDEN if place.forbidden else BARRED, barred[0], f"{has}, but {barred[1]}.")

    rate, holding = books.rate[:, at], books.holding_cost + books.storage_cost
    dearer = books.cost[product, at, made_in] - books.least_cost[product, period]
    extra = used * rate[product] * (holding[product, last:period].sum() + dearer)
    for earlier, made in forward.items():
        moved = max(used + place.lost - (room.free[last] - room.free[earlier]), 0.0)
        held = [product] if earlier >= made_in or not len(made) else made
        extra += moved * (rate * holding[:, earlier])[held].min()
    gain = owing.gain * used / owing.hours if owing.hours else 0.0
    waste = _waste(owing, room, at, minimum - used, made_in)
    net = max(gain - cost - extra - waste, UNSTORABLE)
    if cost > 0 and gain <= cost + extra:
        return Weighed(used, net, *not_worth(owing, room.load.unit, cost, float(place.hours), gain, extra))
    if gain <= extra:
        costs = f"would gain {figure(gain)}, and add {figure(extra)} in holding and operating cost"
        return Weighed(used, net, "cheaper_late", f"{has}. Making it in time {costs}.")
    if net <= 0:
        surplus = f"the minimum run of {owing.family} is {hours(minimum)}, and {hours(used)} are needed"
        price = f"cost {figure(waste + cost + extra)} in all, for a gain of {figure(gain)}"
        result = "pass a limit on stock" if np.isinf(waste) else price
        return Weighed(used, net, "minimum_run", f"{has}, but {surplus}. The longer run would {result}.")
    return Weighed(used, net, None, f"{has}.")


def _barred(owing: Owing, room: Room, place: Places, free: float, made_in: int) -> tuple[str, str] | None:
    """The hard rule that rules the place out."""
    books, product, period, last = room.books, owing.product, owing.period, int(place.period)
    if place.forbidden:
        return "forbidden_changeover", f"the changeovers to {owing.family} and on from it are forbidden there"
    if place.new and room.campaigns_running[last] >= room.most_campaigns:
        full = f"already runs the {room.most_campaigns:g} that rules.max_runs_per_period allows"
        return "campaign_limit", f"it needs another campaign, and {full}"
    minimum = float(place.minimum)
    if minimum > NOTHING + min(free, room.longest_start):
        needs = f"its minimum run of {hours(minimum)} and {hours(float(place.hours))} of changeovers"
        return "minimum_run", f"{owing.family} needs {needs}" + " within one period" * room.within_periods
    held = slice(made_in, period + books.on_peak)
    stock_left = (books.max_stock[product] - books.stock[product, made_in:period]).min(initial=np.inf)
    storage_left = books.storage_left[held][books.storage_is_hard[held]].min(initial=np.inf)
    if min(stock_left, storage_left) <= NOTHING * books.rate[product].max():
        rule = "max_stock" if stock_left <= storage_left else "rules.storage"
        return "stock_limit", f"what it made then would pass {rule}"
    return None


def _waste(owing: Owing, room: Room, at: int, surplus_hours: float, made_in: int) -> float:
    """The least that it costs to make and hold the rest of a minimum run; inf if it cannot be stored."""
    if surplus_hours <= NOTHING:
        return 0.0
    books, period = room.books, owing.period
    kin = np.flatnonzero(owing.kin & (books.rate[:, at] > 0))
    rate = books.rate[kin, at]
    space = ((books.max_stock[kin, 0] - books.stock[kin, period]) / rate).sum()
    if books.storage_is_hard[period]:
        space = min(space, books.storage_left[period] / rate.min())
    if space < surplus_hours - NOTHING:
        return np.inf
    # It is held until the plan next makes the product, and then takes the place of that output.
    later = books.made[kin, period + 1 :].cumsum(axis=1) > 0
    waits = np.column_stack([np.ones(len(kin), dtype=bool), ~later])
    holding = (books.holding_cost[kin, period:] * waits).sum(axis=1)
    return float(surplus_hours * ((holding + books.cost[kin, at, made_in] * waits[:, -1]) * rate).min())
