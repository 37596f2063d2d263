"""What the runs make and cost, and the limits on their mix."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from solvers.audit.campaigns import Campaign
from solvers.audit.cells import cells, first_given
from solvers.audit.continuous.products import Products
from solvers.audit.horizon import Horizon
from solvers.audit.layout import Layout, as_text
from solvers.audit.tolerance import RELATIVE, ROUNDING, allowance
from solvers.contract import Plant, Violation


class Piece(NamedTuple):
    """The part of a run that lies in one period."""

    product: str
    hours: float
    good_rate: float


@dataclass
class Output:
    made: np.ndarray
    rounding: np.ndarray  # how much of `made` the rounding of timestamps could account for
    pieces: dict[tuple[str, str, int], list[Piece]]  # by unit, family and period
    cost: float = 0.0


def replay_runs(
    campaigns: list[Campaign], layout: Layout, products: Products, found: list[Violation]
) -> Output:
    """Output follows from the clock and the route. A row's own quantity is only compared with it."""
    output = Output(products.zeros(), products.zeros(), defaultdict(list))
    for run in (run for campaign in campaigns for run in campaign.runs):
        route = layout.routes.get((run.unit, run.product or ""))
        if route is None or run.product is None:
            found.append(run.breaks("route", f"{run.product} has no route on the unit"))
            continue
        family, place = layout.family[run.product], products.place[run.product]
        if family != run.family:
            found.append(run.breaks("family", f"{run.product} belongs to {family}, not {run.family}"))
        made, rounding = route.good_rate * run.hours, route.good_rate * ROUNDING
        if run.quantity is None or abs(run.quantity - made) > allowance(made) + rounding:
            found.append(run.breaks("quantity", f"makes {made:.9g} of {run.product}, not {run.quantity}"))
        for period, hours in products.horizon.split(run.start, run.end):
            cost = first_given(route.operating_cost, products.operating_cost[place, period])
            output.made[place, period] += route.good_rate * hours
            output.rounding[place, period] += rounding
            output.cost += route.good_rate * hours * cost
            output.pieces[run.unit, family, period].append(Piece(run.product, hours, route.good_rate))
    return output


def check_mix_limits(plant: Plant, horizon: Horizon, output: Output) -> Iterator[Violation]:
    limits = plant.tables["mix_limits"]
    attributes = [name for name in limits.columns if name not in ("row", "of", "max_share")]
    for row, measure, share, *values in cells(limits, "row", "of", "max_share", *attributes):
        members = mix_members(plant, dict(zip(attributes, values, strict=True)))
        for (unit, family, period), pieces in output.pieces.items():
            whole = part = rounding = 0.0
            for piece in pieces:
                per_hour = piece.good_rate if measure == "quantity" else 1.0
                whole += piece.hours * per_hour
                part += piece.hours * per_hour if piece.product in members else 0.0
                rounding += ROUNDING * per_hour
            if part > share * whole + RELATIVE * max(whole, 1.0) + rounding:
                yield Violation(
                    "mix_limit",
                    f"{unit}, {family} in {horizon.label(period)}: the products of mix_limits row {row} "
                    f"take {part / whole:.7g} of the {measure}, and at most {share:g} is allowed",
                )


def mix_members(plant: Plant, wanted: dict[str, str | None]) -> set[str]:
    """The products whose attributes are all among a limit's values."""
    products = plant.tables["products"]
    members = set(products["product"])
    for attribute, written in wanted.items():
        if written:
            values = {value.strip() for value in written.split("|")}
            own = (value for (value,) in cells(products, attribute))
            members &= {
                name for name, value in zip(products["product"], own, strict=True) if as_text(value) in values
            }
    return members
