"""A batch plant as arrays, and the limits that follow from them."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from solvers.batch.roles import Kept, Roles, cast_roles

# The relative error that arithmetic alone can explain.
ROUNDING = 1e-9


@dataclass(frozen=True)
class Products:
    names: list[str]
    price: np.ndarray
    operating_cost: np.ndarray
    holding_cost: np.ndarray  # for one unit over the whole horizon
    opening: np.ndarray  # with what is carried
    carried: np.ndarray  # the output of the previous plan's batches that are finished first
    floor: np.ndarray  # on closing stock
    ceiling: np.ndarray
    ordered: np.ndarray
    open_quota: np.ndarray  # what may be sold beyond the orders
    max_batches: np.ndarray  # infinite where none is given
    in_group: np.ndarray  # by group with a quota, and product
    group_open_quota: np.ndarray

    @cached_property
    def need(self) -> np.ndarray:
        """What has to be made; negative where there is stock to spare."""
        need = self.ordered + self.floor - self.opening
        return np.where(np.abs(need) <= ROUNDING * self.opening, 0.0, need)

    @cached_property
    def room(self) -> np.ndarray:
        """The most that can be made and then sold or stored."""
        return self.ordered + self.open_quota + self.ceiling - self.opening


@dataclass(frozen=True)
class Materials:
    names: list[str]
    price: np.ndarray
    holding_cost: np.ndarray  # for one unit over the whole horizon
    opening: np.ndarray  # less what is carried, so it may be below 0
    carried: np.ndarray  # what the previous plan's batches have yet to take
    available: np.ndarray
    recipe: np.ndarray  # by product and material


@dataclass(frozen=True)
class Units:
    """In the order of their stages. Where a product has no route, `hours` is infinite."""

    names: list[str]
    stage: np.ndarray
    stage_names: list[str]
    volume: np.ndarray
    hours: np.ndarray  # by product and unit, as are the next three
    size_factor: np.ndarray
    least: np.ndarray
    most: np.ndarray
    # By unit, product before and product after; infinite where forbidden. The last product before is
    # the unit's set-up at the start, and its hours count from there.
    changeover: np.ndarray
    # By unit and product: when the unit is clear of all that comes before the campaign.
    clear: np.ndarray
    next_downtime: np.ndarray  # past the horizon

    @property
    def stages(self) -> int:
        return len(self.stage_names)

    @cached_property
    def quickest_change(self) -> np.ndarray:
        """The least time from one batch to a later one, by a changeover or by way of other batches."""
        quickest = self.changeover.copy()
        for unit, table in enumerate(quickest):
            for between in np.flatnonzero(np.isfinite(self.hours[:, unit])):
                np.minimum(table, table[:, [between]] + self.hours[between, unit] + table[between], out=table)
        return quickest

    @cached_property
    def spacing(self) -> np.ndarray:
        """The time kept between any two batches on a unit, neighbours or not."""
        spacing = np.where(np.isfinite(self.changeover), self.changeover, self.quickest_change)
        spacing[:, -1] = np.maximum(spacing[:, -1], self.clear)
        return spacing

    @cached_property
    def has_detours(self) -> bool:
        """Whether a batch in between can be quicker than a changeover, or the only way round one."""
        return bool((self.quickest_change + ROUNDING < self.changeover).any())


@dataclass(frozen=True)
class Sizes:
    """Ranges of batch size, each with the units that take every size in it."""

    product: np.ndarray
    least: np.ndarray
    most: np.ndarray
    fits: np.ndarray  # by range and unit


@dataclass(frozen=True)
class Problem:
    products: Products
    materials: Materials
    units: Units
    horizon: float
    max_repeats: int | None
    fixed_repeats: int | None
    finish_within_horizon: bool
    # The part of the profit that no decision changes, but for holding the opening stock.
    settled_income: float
    kept: Kept = field(default_factory=Kept)

    @cached_property
    def roles(self) -> Roles:
        units = self.units
        return cast_roles(self.kept, units.stage, units.hours, units.least, units.most)

    @cached_property
    def pinned(self) -> np.ndarray:
        """By product: how many pins it has."""
        return np.bincount(self.roles.product) - 1

    @cached_property
    def last_entry(self) -> float:
        """A fixed start could otherwise be met by putting the whole campaign off."""
        timed = any(not pin.frozen and np.isfinite(pin.start) for pin in self.kept.pins)
        return self.horizon if timed else np.inf

    def turns(self, repeats: int) -> np.ndarray:
        """By role: how many repeats come before the one that keeps its start."""
        return np.floor(self.roles.entry * repeats / self.horizon + ROUNDING).clip(0, repeats - 1)

    def shortest_cycle(self, repeats: int) -> float:
        """No second repeat begins in the frozen hours, unless it did before."""
        entries = [pin.start for pin in self.kept.pins if pin.frozen]
        return self.kept.cycle or (self.kept.window - min(entries) if entries and repeats > 1 else 0.0)

    @cached_property
    def sizes(self) -> Sizes:
        units = self.units
        found = []
        for product, (least, most) in enumerate(zip(units.least, units.most, strict=True)):
            routed = units.hours[product] <= self.horizon
            edges = np.unique([*least[routed], *most[routed]])
            points = np.concatenate([edges, (edges[1:] + edges[:-1]) / 2])[:, None]
            for fits in np.unique(routed & (least <= points * (1 + 1e-12)) & (points <= most), axis=0):
                if len(set(units.stage[fits])) == units.stages:
                    found.append((product, min(least[fits].max(), most[fits].min()), most[fits].min(), fits))
        owner, lows, highs, fitting = zip(*found, strict=True) if found else ((), (), (), ())
        shape = (len(found), len(units.names))
        return Sizes(
            np.array(owner, int), np.array(lows), np.array(highs), np.array(fitting, bool).reshape(shape)
        )

    @cached_property
    def smallest_batch(self) -> np.ndarray:
        return np.where(self.largest_batch > 0, self._by_product(np.minimum, self.sizes.least, np.inf), 0.0)

    @cached_property
    def largest_batch(self) -> np.ndarray:
        """0 for a product that cannot be made."""
        return self._by_product(np.maximum, self.sizes.most, 0.0)

    @cached_property
    def stage_hours(self) -> np.ndarray:
        """By product and stage: the time on the quickest unit."""
        units = self.units
        return np.column_stack([units.hours[:, units.stage == s].min(axis=1) for s in range(units.stages)])

    @cached_property
    def latest_end(self) -> np.ndarray:
        """By unit: when its last batch must be over."""
        return np.minimum(self.units.next_downtime, self.horizon if self.finish_within_horizon else np.inf)

    @cached_property
    def repeats(self) -> range:
        """Every count of repeats that a campaign with a batch in it could have."""
        makeable = (self.largest_batch > 0) & (self.products.max_batches > 0)
        if not makeable.any():
            return range(0)
        slowest = self.stage_hours.max(axis=1)
        needed = makeable & ((self.products.need > 0) | (self.pinned > 0))
        shortest = slowest[needed].max(initial=slowest[makeable].min())
        most = min(self.horizon / shortest * (1 + ROUNDING), self.max_repeats or np.inf)
        if self.shortest_cycle(2):
            most = min(most, max(self.horizon / self.shortest_cycle(2) * (1 + ROUNDING), not self.kept.cycle))
        fewest = max(self.fixed_repeats or 1, self.kept.fewest_repeats)
        return range(fewest, int(min(self.fixed_repeats or most, most)) + 1)

    def fewest_batches(self, repeats: int) -> np.ndarray:
        full = repeats * np.where(self.largest_batch > 0, self.largest_batch, 1.0)
        return np.maximum(np.ceil(self.products.need / full - ROUNDING), self.pinned)

    def most_batches(self, repeats: int) -> np.ndarray:
        """By product. A campaign with more breaks a rule, or does as well with one of them left out."""
        units, products, materials = self.units, self.products, self.materials
        each = np.floor(self.horizon / repeats / units.hours + ROUNDING)
        fit = np.min([each[:, units.stage == s].sum(axis=1) for s in range(units.stages)], axis=0)
        most = np.where(self.largest_batch > 0, np.minimum(fit, products.max_batches), 0.0)
        if units.has_detours:
            return most
        # Making more than can be sold pays only where it saves on holding the materials.
        surplus_cost = 2 * products.operating_cost + products.holding_cost
        surplus_pays = surplus_cost < materials.recipe @ materials.holding_cost
        surely_holds = self._by_product(np.minimum, self.sizes.most, np.inf)
        enough = np.ceil((products.need + products.open_quota).clip(0) / (repeats * surely_holds))
        return np.where(surplus_pays, most, np.minimum(most, enough + self.pinned))

    def _by_product(self, pick: np.ufunc, values: np.ndarray, otherwise: float) -> np.ndarray:
        result = np.full(len(self.products.names), otherwise)
        pick.at(result, self.sizes.product, values)
        return result
