"""The orders that a mill must schedule, what covers them, and what their lateness costs."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from statistics import fmean

from solvers.audit.cells import cells, first_given
from solvers.audit.horizon import Horizon
from solvers.audit.layout import Layout
from solvers.audit.mill_schedule.kept import KeptRun, Work
from solvers.audit.timeline import Stretch
from solvers.audit.tolerance import allowance
from solvers.contract import Plant, Violation

# In hours. A campaign that ends within this of its due time is on time.
ON_TIME = 1e-6

Key = tuple[str, int]


@dataclass
class Order:
    key: Key
    product: str
    group: str
    quantity: float
    due: float
    weight: float
    campaign: str | None
    to_make: float
    # One that is due past the horizon is made only if it is kept, and has no deliveries.
    delivered: bool

    @property
    def work(self) -> Work:
        return self.campaign or self.key

    def __str__(self) -> str:
        return f"order {self.key[0]}, line {self.key[1]}"


@dataclass(frozen=True)
class Piece:
    """The runs that make a named campaign, or one order that names none."""

    orders: list[Order]
    runs: list[Stretch]


def stock_by_group(plant: Plant, layout: Layout, finished: bool) -> dict[str, float]:
    earlier = plant.tables["stages"]["stage"].tolist()[:-1]
    totals: dict[str, float] = defaultdict(float)
    for product, group, stage, amount in cells(
        plant.tables["stock"], "product", "group", "stage", "quantity"
    ):
        if (stage not in earlier) == finished:
            totals[layout.group[product] if product else group] += amount
    return totals


def read_orders(
    plant: Plant, horizon: Horizon, layout: Layout, kept: dict[Work, KeptRun]
) -> dict[Key, Order]:
    last = horizon.edges[min(plant.settings["schedule.periods"] or horizon.periods, horizon.periods)]
    columns = "order", "line", "product", "quantity", "due", "weight", "campaign"
    orders = [
        Order(
            (name, line),
            product,
            layout.group[product],
            size,
            due,
            first_given(weight, size),
            named,
            size,
            due <= horizon.end,
        )
        for name, line, product, size, due, weight, named in cells(
            horizon.in_hours(plant.tables["orders"], "due"), *columns
        )
        if size > 0
    ]
    kept_anyway = kept.keys() - {order.work for order in orders if order.due <= last}
    orders = sorted(
        (o for o in orders if o.due <= last or o.work in kept_anyway), key=lambda order: order.due
    )
    _cover(plant, horizon, layout, orders)
    if kept:
        _keep(plant, horizon, layout, orders, kept)
    return {order.key: order for order in orders}


def _keep(
    plant: Plant, horizon: Horizon, layout: Layout, orders: list[Order], kept: dict[Work, KeptRun]
) -> None:
    """Cover does not take away what a kept run makes, and a run under way does not make its past again."""
    lines: dict[Work, list[Order]] = defaultdict(list)
    for order in orders:
        lines[order.work].append(order)
    held: dict[Key, float] = {}
    for work, run in kept.items():
        left = sum(order.to_make for order in lines[work])
        more = run.quantity - left if run.frozen else 0.0 if left else float("inf")
        for order in reversed(lines[work]):
            back = min(more, order.quantity - order.to_make) if more >= 1e-9 * order.quantity else 0.0
            held[order.key], more = order.to_make + back, more - back
    for order in orders:
        order.to_make = order.quantity - held.get(order.key, 0.0)
    _cover(plant, horizon, layout, orders)
    for order in orders:
        order.to_make += held.get(order.key, 0.0)
    for work, run in kept.items():
        routes = [layout.routes.get((run.unit, order.product)) for order in lines[work]]
        needed = sum(
            o.to_make / route.good_rate for o, route in zip(lines[work], routes, strict=True) if route
        )
        if run.hours_before and needed > run.hours + 1e-8:
            past = run.quantity * run.hours_before / run.hours / sum(order.to_make for order in lines[work])
            share = run.hours / needed if run.hours / needed > 1 - past - 1e-6 else 1 - past
            for order in lines[work]:
                order.to_make *= share


def _cover(plant: Plant, horizon: Horizon, layout: Layout, orders: list[Order]) -> None:
    queues: dict[str, list[Order]] = defaultdict(list)
    for order in orders:
        queues[order.group].append(order)
    stock = [(-float("inf"), *held) for held in stock_by_group(plant, layout, finished=True).items()]
    bought = sorted(cells(horizon.in_hours(plant.tables["purchases"], "date"), "date", "group", "quantity"))
    for arrival, group, supply in stock + bought:
        for order in queues[group]:
            if order.due > arrival and supply >= 1e-9 * order.quantity:
                rest = order.to_make - supply
                supply = max(-rest, 0.0)
                order.to_make = rest if rest >= 1e-9 * order.quantity else 0.0


def check_deliveries(plant: Plant, orders: dict[Key, Order], pieces: list[Piece]) -> Iterator[Violation]:
    """Each order has a row for what covers it, and one for the campaign that makes the rest."""
    orders = {key: order for key, order in orders.items() if order.delivered}
    expected = {(key, None): order.quantity - order.to_make for key, order in orders.items()}
    wanted = expected | {(o.key, piece.runs[0].campaign): o.to_make for piece in pieces for o in piece.orders}
    rows = list(cells(plant.tables["deliveries"], "order", "line", "campaign", "quantity", "product"))
    given = {((name, line), campaign): quantity or 0.0 for name, line, campaign, quantity, _ in rows}
    for (name, line, _), times in Counter(row[:3] for row in rows).items():
        if times > 1:
            yield Violation("deliveries", f"order {name}, line {line} has {times} rows for one source")
    for name, line, _, _, product in rows:
        if (name, line) not in orders or orders[name, line].product != product:
            yield Violation("deliveries", f"order {name}, line {line} of {product} is not to be scheduled")
    for key, campaign in wanted | given:
        right, shown = wanted.get((key, campaign), 0.0), given.get((key, campaign), 0.0)
        if key in orders and shown != right and abs(shown - right) > allowance(right):
            source = f"campaign {campaign}" if campaign else "stock and purchases"
            detail = f"{orders[key]} gets {shown:.9g} from {source} instead of {right:.9g}"
            yield Violation("deliveries" if campaign else "cover", detail)


def price(objective: str, pieces: list[Piece]) -> float:
    if objective == "weighted_lateness":
        return sum(
            order.weight * order.to_make / order.quantity * max(piece.runs[-1].end - order.due, 0.0)
            for piece in pieces
            for order in piece.orders
        )
    misses = [
        piece.runs[-1].end - fmean(order.due for order in piece.orders)
        for piece in pieces
        if piece.orders[0].campaign
    ]
    return float(sum(miss > ON_TIME if objective == "late_campaigns" else abs(miss) for miss in misses))
