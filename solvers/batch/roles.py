"""Batches that the campaign must hold, and the terms on which any batch can join it."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Pin:
    """A batch that is frozen or fixed. A quantity or start that is free is NaN."""

    name: str
    product: int
    units: tuple[int, ...]  # in order of stage; on the other stages it may take any
    quantity: float
    start: float  # on the first of its units
    frozen: bool


@dataclass(frozen=True)
class Kept:
    pins: tuple[Pin, ...] = ()
    # Only a pin with a start of its own begins before this.
    window: float = 0.0
    # Whether the pins are the whole campaign.
    whole: bool = False
    # Set if so, or if a later repeat of a frozen batch has a fixed start.
    cycle: float | None = None
    fewest_repeats: int = 1
    # The batches of the previous plan that are finished first.
    carried: tuple[str, ...] = ()

    @property
    def frozen_batches(self) -> int:
        return sum(pin.frozen for pin in self.pins)


@dataclass(frozen=True)
class Roles:
    """Each product has a role for its free batches, under its own number. Then each pin has one."""

    product: np.ndarray
    hours: np.ndarray  # by role and unit, as are the next four; infinite where it may not go
    least: np.ndarray
    most: np.ndarray
    opens: np.ndarray  # the earliest and latest start on the unit
    closes: np.ndarray
    # The latest that a fixed batch could enter the plant and keep its start. 0 for all other roles.
    entry: np.ndarray


def cast_roles(
    kept: Kept, stage: np.ndarray, hours: np.ndarray, least: np.ndarray, most: np.ndarray
) -> Roles:
    """The last three are by product and unit."""
    count = len(hours)
    product = np.array([*range(count), *(pin.product for pin in kept.pins)], np.int64)
    hours, least, most = hours[product], least[product], most[product]
    for role, pin in enumerate(kept.pins, count):
        others = np.isin(stage, stage[list(pin.units)]) & ~np.isin(np.arange(len(stage)), pin.units)
        hours[role, others] = np.inf
        if not np.isnan(pin.quantity):
            hours[role, ~holds(least[role], most[role], pin.quantity)] = np.inf
            least[role] = most[role] = pin.quantity

    # By role and unit: the hours that a batch spends on the stages before, at the least and at the most.
    first_unit = np.searchsorted(stage, np.arange(stage.max() + 1))
    quickest = np.nan_to_num(np.minimum.reduceat(hours, first_unit, axis=1), posinf=0.0)
    slowest = np.maximum.reduceat(np.nan_to_num(hours, posinf=0.0), first_unit, axis=1)
    soonest, latest = ((steps.cumsum(axis=1) - steps)[:, stage] for steps in (quickest, slowest))
    opens = kept.window + soonest if kept.window else np.zeros(hours.shape)
    closes, entry = np.full(hours.shape, np.inf), np.zeros(len(product))
    for role, pin in enumerate(kept.pins, count):
        if not np.isnan(pin.start):
            times = [pin.start + lead[role] - lead[role, pin.units[0]] for lead in (soonest, latest)]
            opens[role], closes[role] = np.sort(times, axis=0)
            entry[role] = 0.0 if pin.frozen else closes[role, 0]
    return Roles(product, hours, least, most, opens, closes, entry)


def holds(least: np.ndarray, most: np.ndarray, quantity: float | np.ndarray) -> np.ndarray:
    return (least <= quantity * (1 + 1e-7)) & (quantity <= most * (1 + 1e-7))
