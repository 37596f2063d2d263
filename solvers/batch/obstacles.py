"""Says which product cannot be supplied, and which material or unit stops it."""

from collections.abc import Iterable, Iterator

import numpy as np

from solvers.batch.problem import ROUNDING, Problem
from solvers.contract import NoPlan

MOST_LISTED = 12


def no_plan(problem: Problem, *, proved: bool) -> NoPlan:
    kept = [*problem.kept.carried, *(pin.name for pin in problem.kept.pins)]
    if reasons := [*_stock(problem), *_sizes(problem), *_materials(problem)]:
        also = [f"This counts {listed(list(problem.kept.carried))}."] if problem.kept.carried else []
        return NoPlan("\n".join(["The orders and closing stock cannot be met.", *reasons, *also]))
    if kept:
        opening = "No campaign meets" if proved else "No campaign was found in time that meets"
        frozen = any(pin.frozen for pin in problem.kept.pins) or problem.kept.carried
        remedies = ["lower schedule.frozen_hours"] * bool(frozen) + ["raise the time limit"] * (not proved)
        remedies += ["change fixed_runs"] * (problem.kept.frozen_batches < len(problem.kept.pins))
        reasons = [*_kept(problem)]
        closing = " or ".join(remedies) + "."
        lines = [
            f"{opening} the orders and keeps {listed(kept)}.",
            *reasons,
            closing[0].upper() + closing[1:],
        ]
        return NoPlan("\n".join(lines))
    if proved:
        return NoPlan("\n".join(["The orders and closing stock cannot be met.", *_time(problem)]))
    opening = "No campaign that meets the orders was found in time. Raise the time limit."
    return NoPlan("\n".join([opening, *_time(problem)]))


def listed(names: list[str]) -> str:
    more = f" and {len(names) - MOST_LISTED:,} more" if len(names) > MOST_LISTED else ""
    return "; ".join(names[:MOST_LISTED]) + more


def _kept(problem: Problem) -> Iterator[str]:
    """What the pins alone rule out."""
    kept, products, materials, roles = problem.kept, problem.products, problem.materials, problem.roles
    count, fewest = len(products.names), max(problem.fixed_repeats or 1, kept.fewest_repeats)
    if not problem.repeats and kept.pins:
        yield f"They need {fewest} repeats or more, which the horizon or the rules on repeats do not allow."
    for p in np.flatnonzero(problem.pinned > products.max_batches):
        batches = f"{problem.pinned[p]} batches, and its max_batches is {products.max_batches[p]:g}"
        yield f'They give product "{products.names[p]}" {batches}.'
    for role, pin in enumerate(kept.pins, count):
        if len(set(problem.units.stage[np.isfinite(roles.hours[role])])) < problem.units.stages:
            yield f"Some stage has no unit that can take {pin.name}."
        elif (soonest := _soonest(problem, role, pin.units[0])) > pin.start + 1e-6:
            yield f"The batch of {pin.name} cannot reach its unit until {amount(soonest)} h after the start."
    sizes = [np.nan_to_num(pin.quantity, nan=problem.smallest_batch[pin.product]) for pin in kept.pins]
    each = np.bincount(roles.product[count:], sizes, count)
    for p in np.flatnonzero(fewest * each > products.room * (1 + ROUNDING)):
        yield f'They make {amount(fewest * each[p])} of "{products.names[p]}", too much to sell or store.'
    used = np.maximum(fewest * each, products.need) @ materials.recipe
    for m in np.flatnonzero(used > (materials.opening + materials.available) * (1 + ROUNDING)):
        yield f'With them, material "{materials.names[m]}" is short: the products need {amount(used[m])}.'
    if kept.whole and problem.repeats:
        yield "The frozen hours reach into a second repeat, so they keep the whole campaign."
        for p in np.flatnonzero((most := problem.repeats[-1] * each) < products.need * (1 - ROUNDING)):
            made = f"{amount(most[p])} at most, and {amount(products.need[p])} are needed"
            yield f'Of product "{products.names[p]}" it makes {made}.'


def _soonest(problem: Problem, role: int, unit: int) -> float:
    """When a batch could be on a unit, if it were the campaign's first."""
    units, roles, clock = problem.units, problem.roles, 0.0
    ready = units.quickest_change[:, -1, roles.product[role]]
    for stage in range(units.stage[unit]):
        clock = (np.maximum(ready, clock) + roles.hours[role])[units.stage == stage].min()
    return max(clock, ready[unit])


def _named(names: list[str], places: Iterable[int]) -> str:
    return ", ".join(f'"{names[place]}"' for place in places)


def amount(value: float) -> str:
    return f"{value:,.2f}".rstrip("0").rstrip(".") if value >= 1 else f"{value:.3g}"


def _least_output(problem: Problem) -> np.ndarray:
    """By product: what must be made, or one smallest batch in each repeat if that is more."""
    need, smallest = problem.products.need, (problem.fixed_repeats or 1) * problem.smallest_batch
    return np.where(need > 0, np.maximum(need, smallest), 0.0)


def _stock(problem: Problem) -> Iterator[str]:
    products, least = problem.products, _least_output(problem)
    for p in np.flatnonzero((least > products.room + ROUNDING) | (products.floor > products.ceiling)):
        cause = ""
        if least[p] > max(products.need[p], 0):
            cause = f", given the minimum fill of unit {_fullest(problem, int(p))}"
        yield (
            f'Product "{products.names[p]}" would end above its max_stock of {amount(products.ceiling[p])}'
            f"{cause}. Raise max_stock or its quota."
        )


def _fullest(problem: Problem, product: int) -> str:
    units = problem.units
    distance = np.abs(units.least[product] - problem.smallest_batch[product])
    return _named(units.names, np.where(np.isfinite(units.hours[product]), distance, np.inf).argsort()[:1])


def _sizes(problem: Problem) -> Iterator[str]:
    products, units = problem.products, problem.units
    for p in np.flatnonzero(products.need > 0):
        opening = f'Product "{products.names[p]}" needs {amount(products.need[p])} to be made, but'
        routed, largest = np.isfinite(units.hours[p]), problem.largest_batch[p]
        slowest = problem.stage_hours[p].argmax()
        there = _named(units.names, np.flatnonzero(units.stage == slowest))
        repeats = problem.fixed_repeats or problem.max_repeats or np.inf
        if np.isinf(problem.stage_hours[p, slowest]):
            yield f"{opening} it has no route on unit {there}. Add one."
        elif problem.stage_hours[p, slowest] > problem.horizon / (problem.fixed_repeats or 1):
            yield f"{opening} a batch takes longer on unit {there} than a cycle can last."
        elif not largest:
            ranges = (
                f'"{units.names[u]}" takes {amount(units.least[p, u])} to {amount(units.most[p, u])}'
                for u in np.flatnonzero(routed)
            )
            yield f"{opening} no batch size suits a unit of every stage: {', '.join(ranges)}. Lower min_fill."
        elif not products.max_batches[p]:
            yield f"{opening} its max_batches is 0."
        elif (most := products.max_batches[p] * repeats * largest) < products.need[p] * (1 - ROUNDING):
            unit = _named(units.names, np.flatnonzero(units.most[p] == largest)[:1])
            yield (
                f"{opening} unit {unit} holds a batch to {amount(largest)}, so max_batches and the repeats "
                f"allow {amount(most)}. Raise either."
            )


def _materials(problem: Problem) -> Iterator[str]:
    materials, products = problem.materials, problem.products
    least = _least_output(problem)
    used, supply = least[:, None] * materials.recipe, materials.opening + materials.available
    for m in np.flatnonzero(used.sum(axis=0) > supply * (1 + ROUNDING)):
        users = [p for p in np.argsort(-used[:, m], kind="stable") if used[p, m] > 0]
        shares = ", ".join(f'"{products.names[p]}" {amount(used[p, m])}' for p in users)
        yield (
            f'Material "{materials.names[m]}" is short: {amount(supply[m])} is in stock or available, and '
            f"the products need {amount(used[:, m].sum())} ({shares}). Buy more, or cut their orders."
        )


def _time(problem: Problem) -> Iterator[str]:
    """What is tightest, where no single limit explains it."""
    products, units, materials = problem.products, problem.units, problem.materials
    needed = np.flatnonzero(products.need > 0)
    if not needed.size:
        capped = np.flatnonzero(np.isfinite(products.ceiling) & products.in_group.any(axis=0))
        yield f"A group's quota leaves one of {_named(products.names, capped)} above its max_stock."
        return
    barred = np.flatnonzero(np.isinf(units.changeover[:, [*needed, -1]][:, :, needed]).any(axis=(1, 2)))
    if barred.size:
        yield (
            f"Forbidden changeovers on unit {_named(units.names, barred)} limit the order of "
            f"{_named(products.names, needed)}. Allow more of them."
        )
    at_least_fill = np.maximum(products.need, problem.fewest_batches(1) * problem.smallest_batch)
    short = np.flatnonzero(at_least_fill @ materials.recipe > materials.opening + materials.available)
    if short.size:
        yield f"At their minimum fills the batches run short of material {_named(materials.names, short)}."
    # By product and stage: the hours in full batches on the unit that makes it fastest.
    held = np.minimum(units.most[needed], problem.largest_batch[needed, None])
    batches = np.maximum(products.need[needed, None] / np.where(held > 0, held, 1.0), 1.0)
    first_unit = np.searchsorted(units.stage, np.arange(units.stages))
    hours = np.minimum.reduceat(batches * units.hours[needed], first_unit, axis=1)
    capacity = problem.horizon * np.bincount(units.stage)
    stage = (hours.sum(axis=0) / capacity).argmax()
    shares = (
        f'"{products.names[needed[k]]}" {amount(hours[k, stage])} h' for k in np.argsort(-hours[:, stage])
    )
    yield (
        f"The tightest is unit {_named(units.names, np.flatnonzero(units.stage == stage))} (stage "
        f'"{units.stage_names[stage]}"): of {amount(capacity[stage])} h, the products need at least '
        f"{amount(hours[:, stage].sum())} h ({', '.join(shares)}), before part-filled batches, "
        "changeovers and waiting for other stages. Cut their orders, lengthen the horizon, or allow more "
        "batches or repeats."
    )
