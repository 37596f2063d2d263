"""Why a continuous plant's orders are late. Each test asks what would have covered the shortfall."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import pandas as pd

from solvers.contract import Plant
from solvers.reasons.books import Books
from solvers.reasons.lines import late_orders_table, owed_by_period
from solvers.reasons.load import family_names, loads
from solvers.reasons.room import NOTHING, Places, Room
from solvers.reasons.weighing import Owing, Weighed, not_worth, weigh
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

    @cached_property
    def most_to_gain(self) -> float:
        """How much better the bound allows a plan to be."""
        solves = self.plant.tables.get("solves")
        if solves is None or pd.isna(solves["bound"].iloc[-1]):
            return np.inf
        return float(solves["bound"].iloc[-1] - solves["objective"].iloc[-1])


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
        self.product, self.period = product, period
        self.family = int(scene.family_of[product])
        self.name = scene.families[self.family]
        self.rates = self.books.rate[product]
        self.rooms = {int(at): scene.rooms[at] for at in np.flatnonzero(self.rates)}
        self.places = {at: room.places(self.family, period) for at, room in self.rooms.items()}
        self.by = f"by {self.words.moment(self.books.ends[period])}"
        kin = scene.family_of == self.family
        self.owing = Owing(product, period, self.name, kin, gain, family_hours, self.by)
        self.free = self._could_make(lambda room: 0.0)

    def _could_make(self, freed: Callable[[Room], np.ndarray | float], no_minimums: bool = False) -> float:
        """The quantity that the free hours would make, with some more of them."""
        total = 0.0
        for at, room in self.rooms.items():
            places = self.places[at]
            left = (room.free + freed(room))[places.period] - (places.hours if no_minimums else places.lost)
            total += self.rates[at] * left.max(initial=0.0)
        return total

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
        if floor > 0 and stock > 0 and stock + self.free >= quantity * NEARLY:
            return "stock_limit", f"{held}, and min_stock holds back {self.words.amount(floor)}."
        if self._not_worth_a_campaign and self._could_make(lambda room: room.ahead) >= quantity * NEARLY:
            return self._not_worth_a_campaign
        # A line with many hours unused is not full, though they would not make all that is owed.
        if self.free >= min(quantity / 2, self.books.ends[self.period] * self.rates.max() / 4):
            return self._despite_room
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

        covered = "Those hours would have covered it."
        down, kept = listed(lambda room: room.down), listed(lambda room: room.kept)
        unneeded = f"{self.by} for nothing that is due by then. {covered}"
        return [
            (
                self._could_make(lambda room: room.down),
                ("downtime", f"Downtime takes {down} {self.by}. {covered}"),
            ),
            (
                self._could_make(lambda room: room.kept),
                ("frozen_or_pinned", f"Frozen or pinned time takes {kept} {unneeded}"),
            ),
            self._other_minimums(),
        ]

    def _other_minimums(self) -> tuple[float, Reason]:
        """Campaigns that run only to reach their minimum, or that may not yet be left."""
        could_make = self._could_make(
            lambda room: room.forced[room.family != self.family].sum(axis=0), no_minimums=True
        )
        campaigns = [
            f"{room.names[at]} ({room.load.families[room.family[at]]})"
            for room in self.rooms.values()
            for at in np.flatnonzero((room.forced + room.unfinished)[:, self.period] > NOTHING)
            if room.family[at] != self.family
        ]
        named = series(campaigns if len(campaigns) < 5 else [*campaigns[:3], f"{len(campaigns) - 3} more"])
        more = hours((could_make - self.free) / self.rates.max())
        detail = (
            f"But for the minimum run of {named}, {more} more would be free {self.by}, and would cover it."
        )
        return could_make, ("minimum_run", detail)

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
        """The cheapest changeovers anywhere cost more than the family could gain."""
        cost, added, unit = min(
            (costs.min(), places.hours[costs.argmin()], self.rooms[at].load.unit)
            for at, places in self.places.items()
            for costs in [np.where(places.forbidden, np.inf, places.cost)]
        )
        worthless = 0 < cost < np.inf and self.owing.gain <= cost
        return not_worth(self.owing, unit, cost, added, self.owing.gain) if worthless else None

    @cached_property
    def _despite_room(self) -> Reason:
        """The free hours would cover it. The place that comes nearest to paying tells why they do not."""
        weighed = [
            found
            for at, room in self.rooms.items()
            for place in np.flatnonzero(room.free[self.places[at].period] > self.places[at].lost)
            for found in weigh(self.owing, room, at, Places(*(column[place] for column in self.places[at])))
        ]
        # A few spare minutes at a cheap place say nothing of the order.
        most = max((found.hours for found in weighed), default=0.0)
        enough = (found for found in weighed if found.hours >= most / 2)
        best = max(enough, key=lambda found: found.net, default=Weighed(0.0, 0.0, None, self._taken))
        if best.reason:
            return best.reason, best.detail
        if self._limits:
            return self._mix_limit
        if best.net > self.scene.most_to_gain + NOTHING:
            # The bound rules that gain out, so there is a cost that the weighing does not see.
            more = "The plan is proved too good for that, so it would cost more elsewhere"
            idle = (
                ""
                if self.scene.plant.settings["rules.idle"]
                else ", as a line that may not idle makes surplus"
            )
            return "cheaper_late", f"{best.detail} Using them seems to gain {figure(best.net)}. {more}{idle}."
        return "room_to_spare", f"{best.detail} {self.words.search()}"
