"""Why a continuous plant's orders are late. Each test asks what would have covered the shortfall."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import pandas as pd

from solvers.contract import Plant
from solvers.reasons.books import Books
from solvers.reasons.lines import late_orders_table, owed_by_period
from solvers.reasons.load import family_names, loads
from solvers.reasons.room import NOTHING, Room
from solvers.reasons.words import Words, figure, hours, series

Reason = tuple[str, str]
# Lines that are late for these reasons would take any hours that were freed.
WANT_HOURS = ("line_full", "downtime", "frozen_or_pinned", "minimum_run")
NEARLY = 1 - 1e-6


class Scene:
    """What all of a plan's late lines are judged against."""

    def __init__(self, plant: Plant) -> None:
        self.plant, self.words, self.books = plant, Words(plant), Books(plant)
        self.rooms = [Room(plant, self.books, load) for load in loads(plant, self.books.units)]
        self.families = family_names(plant)
        self.family_of = self.families.get_indexer(plant.tables["product_families"]["family"])
        self.taken = [room.load.taken(self.books.ends) for room in self.rooms]
        self.mix_limits = [
            (limit, self.books.products.isin(rows["product"]), rows["of"].iloc[0], rows["max_share"].iloc[0])
            for limit, rows in plant.tables["mix_members"].groupby("limit")
        ]


def late_orders(plant: Plant) -> pd.DataFrame:
    late, owed = owed_by_period(plant)
    reasons = _explain(Scene(plant), late, owed) if len(late) else []
    return late_orders_table(
        plant, late.assign(reason=[r for r, _ in reasons], detail=[d for _, d in reasons])
    )


def _explain(scene: Scene, late: pd.DataFrame, owed: np.ndarray) -> list[Reason]:
    """The lines come by due time, and each stands in a queue behind the earlier ones that are still owed."""
    books = scene.books
    product, own = books.products.get_indexer(late["product"]), late["period"].to_numpy(dtype=int) - 1
    gains, family = books.gains(late, owed), scene.family_of[product]
    needed = owed / books.rate.max(axis=1)[product, None]
    routed = books.rate > 0
    share_a_unit = routed @ routed.T
    pays, queues = np.ones(len(late), dtype=bool), np.zeros(len(late), dtype=bool)
    shortfalls: dict[tuple[int, int], Shortfall] = {}
    reasons = []
    for line, (made, period) in enumerate(zip(product.tolist(), own.tolist(), strict=True)):
        quantity, cost = owed[line, period], books.least_cost[made, period]
        if owed[line, -1] >= quantity * NEARLY and cost > 0 and gains[line, period] <= 0:
            pays[line] = False
            earns = f"A unit earns {figure(gains[line, period] / quantity + cost)}, with the backlog cost"
            reasons.append(("below_cost", f"{earns} that it saves, and costs {figure(cost)} to make."))
            continue
        if (made, period) not in shortfalls:
            kin = (family == family[line]) & (gains[:, period] > 0)
            worth = gains[kin, period].sum(), needed[kin, period].sum()
            shortfalls[made, period] = Shortfall(scene, made, period, *worth)
        same, ahead = product[: line + 1] == made, slice(line + 1)
        rivals = needed[ahead, period] @ (queues[ahead] & ~same & share_a_unit[made, product[ahead]])
        reasons.append(shortfalls[made, period].reason(owed[ahead, period] @ (same & pays[ahead]), rivals))
        queues[line] = reasons[-1][0] in WANT_HOURS
    return reasons


class Shortfall:
    """A product that is owed at a period's end. The gain and hours are those of all that its family owes."""

    def __init__(self, scene: Scene, product: int, period: int, gain: float, family_hours: float) -> None:
        self.scene, self.books, self.words = scene, scene.books, scene.words
        self.product, self.period, self.gain, self.family_hours = product, period, gain, family_hours
        self.family = int(scene.family_of[product])
        self.name = scene.families[self.family]
        self.rates = self.books.rate[product]
        self.rooms = {int(at): scene.rooms[at] for at in np.flatnonzero(self.rates)}
        self.places = {at: room.places(self.family, period) for at, room in self.rooms.items()}
        self.by = f"by {self.words.moment(self.books.ends[period])}"
        self.free = self._could_make(lambda room: 0.0)

    def _could_make(self, freed: Callable[[Room], np.ndarray | float]) -> float:
        """The quantity that the free hours would make, with some more of them."""
        return sum(
            self.rates[at] * max(((room.free + freed(room))[places.period] - places.hours).max(), 0.0)
            for at, room in self.rooms.items()
            for places in [self.places[at]]
        )

    def reason(self, quantity: float, rival_hours: float) -> Reason:
        """`quantity` is the line's and that of its product's earlier lines."""
        if self._mix_is_tight and self._could_make(self._beside) >= quantity * NEARLY:
            return self._mix_limit
        if self.free >= quantity * NEARLY:
            return self._despite_room
        for could_make, reason in self._obstacles:
            if could_make >= (quantity + rival_hours * self.rates.max()) * NEARLY:
                # The hours would have gone unused if the campaign does not pay.
                return self._not_worth_a_campaign or reason
        stock, floor = self.books.stock[self.product, self.period], self.books.min_stock[self.product, 0]
        held = f"{self.words.amount(stock)} is in stock {self.by}"
        if stock - floor >= quantity * NEARLY:
            return "stock_reserved", f"{held}, and is kept for later orders that gain more by it."
        if floor > 0 and stock + self.free >= quantity * NEARLY:
            return "stock_limit", f"{held}, and min_stock holds back {self.words.amount(floor)}."
        if self._not_worth_a_campaign and self._could_make(lambda room: room.ahead) >= quantity * NEARLY:
            return self._not_worth_a_campaign
        needs = f"With its product's earlier orders it needs {hours(quantity / self.rates.max())} more"
        return "line_full", f"{needs} {self.by}. {self._taken}"

    @cached_property
    def _taken(self) -> str:
        return " ".join(
            f"{room.load.unit} is taken by {self.scene.taken[at][self.period]}"
            + (f", with {hours(free)} free." if (free := room.free[self.period]) >= 0.001 else ".")
            + (
                f" {hours(ahead)} make stock for later."
                if (ahead := room.ahead[self.period]) >= 0.001
                else ""
            )
            for at, room in self.rooms.items()
        )

    @cached_property
    def _obstacles(self) -> list[tuple[float, Reason]]:
        """What takes hours and gives nothing that is needed by then, and what those hours would make."""
        period, rooms = self.period, self.rooms.values()

        def listed(spent: Callable[[Room], np.ndarray]) -> str:
            parts = [(spent(room)[period], room.load.unit) for room in rooms]
            return series([f"{hours(lost)} on {unit}" for lost, unit in parts if lost > NOTHING])

        def forced(room: Room) -> np.ndarray:
            return room.forced[room.family != self.family].sum(axis=0)

        campaigns = [
            f"{room.names[at]} ({room.load.families[room.family[at]]})"
            for room in rooms
            for at in np.flatnonzero((room.forced[:, period] > NOTHING) & (room.family != self.family))
        ]
        named = series(campaigns if len(campaigns) < 5 else [*campaigns[:3], f"{len(campaigns) - 3} more"])
        unneeded = " for nothing that is due by then"
        causes: list[tuple[str, Callable[[Room], np.ndarray], str, str]] = [
            ("downtime", lambda room: room.down, "Downtime takes", ""),
            ("frozen_or_pinned", lambda room: room.kept, "Frozen or pinned time takes", unneeded),
            ("minimum_run", forced, f"The minimum run of {named} takes", unneeded),
        ]
        return [
            (
                self._could_make(spent),
                (reason, f"{what} {listed(spent)} {self.by}{why}. Those hours would have covered it."),
            )
            for reason, spent, what, why in causes
            if listed(spent)
        ]

    @cached_property
    def _limits(self) -> list[tuple]:
        return [limit for limit in self.scene.mix_limits if limit[1][self.product] and limit[3] < 1]

    @cached_property
    def _mix_is_tight(self) -> tuple | None:
        """A limit that the product is at in each period so far in which its family runs."""
        for limit in self._limits:
            _, members, measure, most = limit
            shares = []
            for at, room in self.rooms.items():
                own = self.scene.family_of[room.product] == self.family
                ran = np.diff(room.ran[own], prepend=0.0)[:, : self.period + 1]
                weighed = ran * (self.books.rate[room.product[own], at, None] if measure == "quantity" else 1)
                runs = ran.sum(axis=0) > NOTHING
                shares += list(
                    weighed[members[room.product[own]]].sum(axis=0)[runs] / weighed.sum(axis=0)[runs]
                )
            if min(shares, default=0.0) >= most - 1e-6:
                return limit
        return None

    def _beside(self, room: Room) -> np.ndarray:
        """The hours in which the product's own family makes what is not needed by then."""
        return (room.ran * room.unneeded)[self.scene.family_of[room.product] == self.family].sum(axis=0)

    @property
    def _mix_limit(self) -> Reason:
        row, _, measure, most = self._mix_is_tight or self._limits[0]
        limit = f"Row {row} of mix_limits holds it to {most * 100:.4g}% of the {measure} of {self.name}"
        return "mix_limit", f"{limit}, so more of it means more of the family's other products."

    @cached_property
    def _not_worth_a_campaign(self) -> Reason | None:
        cost, added, unit = min(
            (np.where(places.forbidden, np.inf, places.cost)[best], places.hours[best], room.load.unit)
            for at, room in self.rooms.items()
            for places in [self.places[at]]
            for best in [np.where(places.forbidden, np.inf, places.cost).argmin()]
        )
        return (
            self._not_worth(unit, cost, added, self.gain) if 0 < cost < np.inf and self.gain <= cost else None
        )

    def _not_worth(self, unit: str, cost: float, added: float, gain: float, more: str = "") -> Reason:
        return "not_worth_changeover", (
            f"Running {self.name} on {unit} {self.by} adds changeovers that cost {figure(cost)} and take "
            f"{hours(added)}{more}. Delivering what the family owes then would gain {figure(gain)}."
        )

    @cached_property
    def _despite_room(self) -> Reason:
        """The free hours would cover it. The place that comes nearest to paying tells why they do not."""
        judged = [
            self._judge(at, place)
            for at, room in self.rooms.items()
            for place in np.flatnonzero(room.free[self.places[at].period] > self.places[at].hours + NOTHING)
        ]
        # A few spare minutes at a cheap place say nothing of the order.
        enough = [found for found in judged if found[0] >= max(size for size, *_ in judged) / 2]
        return max(enough, key=lambda found: found[1])[2] if enough else self._room_to_spare("The plant", 0.0)

    def _judge(self, at: int, place: int) -> tuple[float, float, Reason]:
        """The hours that a place would use, what it would gain net, and why the plan does not use it."""
        books, room, product, period = self.books, self.rooms[at], self.product, self.period
        last, added, cost, forbidden, new, minimum = (column[place] for column in self.places[at])
        unit, free, first = room.load.unit, room.free[last] - added, int(room.last_free(last))
        used = min(free, self.family_hours) if self.family_hours else free
        has = f"{unit} has {hours(room.free[last])} free {self.by}"
        most = self.scene.plant.settings["rules.max_runs_per_period"]
        if forbidden:
            barred = f"the changeovers to {self.name} and on to its next family are forbidden"
            return used, -np.inf, ("forbidden_changeover", f"{has}, but {barred}.")
        if new and most is not None and room.campaigns_running[first] >= most:
            full = f"already runs the {most:g} that rules.max_runs_per_period allows"
            return used, -1e300, ("campaign_limit", f"{has}, but needs another campaign, and {full}.")
        if minimum > free + NOTHING:
            needs = f"its minimum run of {hours(minimum)} and {hours(added)} of changeovers"
            return used, -1e300, ("minimum_run", f"{has}, and {self.name} needs {needs}.")

        held = slice(first, period + books.on_peak)
        stock_left = (books.max_stock[product] - books.stock[product, first:period]).min(initial=np.inf)
        storage_left = books.storage_left[held][books.storage_is_hard[held]].min(initial=np.inf)
        if min(stock_left, storage_left) <= 1e-6 * self.rates[at]:
            rule = "max_stock" if stock_left <= storage_left else "rules.storage"
            return used, -1e300, ("stock_limit", f"{has}, but what it made then would pass {rule}.")

        gain = self.gain * used / self.family_hours if self.family_hours else 0.0
        holding = (books.holding_cost[product] + books.storage_cost)[first:period].sum()
        dearer = books.cost[product, at, first] - books.least_cost[product, period]
        extra = used * self.rates[at] * (holding + dearer)
        waste = self._waste(at, minimum - used, first)
        net = max(gain - cost - extra - waste, -1e299)
        if cost > 0 and gain <= cost + extra:
            more = f", and {figure(extra)} in holding and operating cost" if extra > 0 else ""
            return used, net, self._not_worth(unit, cost, added, gain, more)
        if gain <= extra:
            costs = f"would gain {figure(gain)}, and add {figure(extra)} in holding and operating cost"
            return used, net, ("cheaper_late", f"{has}. Making it then {costs}.")
        if net <= 0:
            surplus = f"the minimum run of {self.name} is {hours(minimum)}, and {hours(used)} are needed"
            price = f"cost {figure(waste + cost + extra)} in all, for a gain of {figure(gain)}"
            result = "pass a limit on stock" if np.isinf(waste) else price
            return used, net, ("minimum_run", f"{has}, but {surplus}. The longer run would {result}.")
        return used, net, self._mix_limit if self._limits else self._room_to_spare(unit, room.free[last])

    def _waste(self, at: int, surplus_hours: float, first: int) -> float:
        """The least that it costs to make and hold the rest of a minimum run; inf if it cannot be stored."""
        if surplus_hours <= NOTHING:
            return 0.0
        books, period = self.books, self.period
        kin = np.flatnonzero((self.scene.family_of == self.family) & (books.rate[:, at] > 0))
        rate = books.rate[kin, at]
        space = ((books.max_stock[kin, 0] - books.stock[kin, period]) / rate).sum()
        if books.storage_is_hard[period]:
            space = min(space, books.storage_left[period] / rate.min())
        if space < surplus_hours - NOTHING:
            return np.inf
        # It is held until the plan next makes the product, and then takes the place of that output.
        later = books.made[kin, period + 1 :].cumsum(axis=1) > 0
        waits = np.column_stack([np.ones(len(kin), dtype=bool), ~later])
        each = (books.holding_cost[kin, period:] * waits).sum(axis=1) + books.cost[kin, at, first] * waits[
            :, -1
        ]
        return float(surplus_hours * (each * rate).min())

    def _room_to_spare(self, unit: str, free: float) -> Reason:
        return "room_to_spare", f"{unit} has {hours(free)} free {self.by}. {self.words.search()}"
