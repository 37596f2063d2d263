"""A mill's schedule on its finishing lines. Material is what the optimised plan makes upstream."""

from collections import defaultdict, deque
from itertools import count
from math import isclose
from typing import Any

import numpy as np
import pandas as pd

from solvers.audit.cells import cells
from solvers.audit.mill_schedule import audit
from solvers.contract import NoPlan, Plant, Verdict
from solvers.evaluation.draft import Broken, Draft, Entry
from solvers.evaluation.line import Line, Piece, schedule_table
from solvers.evaluation.mill_jobs import Job, Jobs
from solvers.evaluation.verdict import Evaluator, campaigns, changeover_hours, lateness
from solvers.reasons.lines import HOUR, KEY, made_by_clock
from solvers.sequencing.orders import finishing_units, material, order_book

# A quantity in the file may be rounded by this share, or to a whole number.
ROUNDED = 0.005


class Finisher:
    """Places one line's jobs in turn. All lines draw on one stock of material."""

    def __init__(self, plant: Plant, draft: Draft, unit: str, supply: dict[str, np.ndarray]) -> None:
        self.draft, self.supply, self.line = draft, supply, Line(plant, unit, draft.slack)
        self.may_idle, self.has_cycles = plant.settings["rules.idle"], plant.settings["schedule.max_cycles"]
        routes, families = (plant.tables[name] for name in ("unit_routes", "unit_families"))
        own = cells(routes[routes["unit"] == unit], "product", "rate", "yield")
        self.rates = {product: rate * share for product, rate, share in own}
        rules = cells(families[families["unit"] == unit], "family", "cycle_position", "cycle_max_quantity")
        self.cycle_rules = {family: terms for family, *terms in rules}
        taken = set(plant.tables["orders"]["campaign"].dropna())
        self.names = (name for number in count(1) if (name := f"{unit}-{number:03d}") not in taken)
        self.waiting: deque[tuple[Entry, Job | None]] = deque()
        self.last: Job | None = None
        kept = plant.tables["kept_runs"].query("source == 'frozen' and kind != 'idle'")
        # Frozen work that begins with a run had its changeover before the start.
        self.straight_on = kept.loc[kept["unit"] == unit, "kind"].tolist()[:1] == ["run"]
        self.campaign: str | None = None
        self.cycle, self.position = 1, -np.inf
        self.made: dict[str, float] = defaultdict(float)

    def place_next(self) -> None:
        line, (entry, job), written = self.line, self.waiting.popleft(), None
        if job is None:
            if not self.waiting or self.waiting[0][1] is None:
                return self.draft.leave_out(entry, "changeover_needless", "no run follows the changeover")
            written, (entry, job) = entry, self.waiting.popleft()
        assert job is not None
        if unrouted := [product for product, _, _ in job.parts if product not in self.rates]:
            return self.draft.leave_out(entry, "route", f"{unrouted[0]} of {job} has no route on the unit")
        self._check_quantity(entry, job)

        same_cycle = self._enter_cycle(entry, job)
        stays, first = job.family == line.setup, self.last is None
        goes_on = (
            stays and not job.named and same_cycle and not (self.last and self.last.named) and not written
        )
        if job.named or not goes_on or first:
            self.campaign = str(job.key) if job.named else next(self.names)
        names: dict[str, Any] = {"campaign": self.campaign, "cycle": self.cycle if self.has_cycles else None}
        changed_over = first and stays and self.straight_on
        if first and line.opening_hours:
            own = names if stays else {"campaign": next(self.names), "cycle": names["cycle"]}
            line.add(Piece("changeover", 0.0, line.opening_hours, None, line.setup, **own))
            changed_over = stays
        if written:
            line.change_over_as_written(written._replace(family=job.family), **names)
        free = stays and job.named and line.terms[job.family, job.family] == (0.0, 0.0)
        changes = not (written or goes_on or changed_over or free or line.setup is None)

        hours = sum(made / self.rates[product] for product, _, made in job.parts)
        start = line.when(entry.start, line.clock + line.change_hours(job.family) * changes)
        if entry.start is None and self.may_idle:
            start = max(start, self._material_from(job, hours))
        end = max(line.when(entry.end, start + hours), start)
        if changes:
            line.change_over_before(start, entry.row, job.family, **names)
        run = Piece("run", start, end, entry.row, job.family, **names, quantity=job.quantity)
        if isinstance(job.key, tuple):
            run = run._replace(product=job.parts[0][0], order=job.key[0], line=job.key[1])
        line.add(run)
        for _, group, made in job.parts:
            if group in self.supply:
                self.supply[group] -= made * np.clip((np.array(line.edges[1:]) - start) / hours, 0.0, 1.0)
        self.last = job
        return None

    def _check_quantity(self, entry: Entry, job: Job) -> None:
        written = entry.quantity
        if written is not None and not any(
            isclose(written, whole, rel_tol=ROUNDED, abs_tol=0.5) for whole in (job.quantity, job.ordered)
        ):
            problem = f"{job} runs whole, and makes {job.quantity:.9g}, not {written:.9g}"
            self.draft.broken.append(Broken(entry.row, "order_whole", f"{entry.unit}: {problem}"))

    def _enter_cycle(self, entry: Entry, job: Job) -> bool:
        """Whether the job stays in the cycle. Where the file is silent, a new one starts when it must."""
        if not self.has_cycles:
            return True
        position, most = self.cycle_rules[job.family]
        falls = position is not None and position < self.position
        worn = most is not None and 0 < self.made[job.family] > most * (1 + 1e-9) - job.quantity
        cycle = self.cycle + (falls or worn) if entry.cycle is None else int(entry.cycle)
        same = cycle == self.cycle
        if not same:
            self.cycle, self.position = cycle, -np.inf
            self.made.clear()
        self.position = self.position if position is None else position
        self.made[job.family] += job.quantity
        return same

    def _material_from(self, job: Job, hours: float) -> float:
        """The earliest start at which the job takes no more by any period's end than is left."""
        needs: dict[str, float] = defaultdict(float)
        for _, group, made in job.parts:
            needs[group] += made
        return max(
            (
                edge - hours * max(left, 0.0) / need
                for group, need in needs.items()
                for edge, left in zip(self.line.edges[1:], self.supply.get(group, ()), strict=False)
                if left < need * (1 - 1e-7)
            ),
            default=0.0,
        )


def complete(plant: Plant, draft: Draft) -> tuple[Plant, Verdict]:
    plant = _with_planned_output(plant)
    book, supply = order_book(plant), {group: limit.copy() for group, limit in material(plant).items()}
    jobs = Jobs(book, draft)
    finishers = {unit: Finisher(plant, draft, unit, supply) for unit in finishing_units(plant)["unit"]}
    for unit, entries in draft.by_unit().items():
        if unit in finishers:
            finishers[unit].waiting += jobs.in_turn(finishers[unit].line.without_repeats(entries))
        else:
            for entry in entries:
                draft.leave_out(entry, "route", "the unit is not of the last stage")
    while busy := [finisher for finisher in finishers.values() if finisher.waiting]:
        min(busy, key=lambda finisher: finisher.line.clock).place_next()
    lines = [finisher.line for finisher in finishers.values()]
    for finisher in finishers.values():
        if (line := finisher.line).opening_hours and not line.pieces:
            line.add(Piece("changeover", 0.0, line.opening_hours, None, line.setup, next(finisher.names)))

    schedule = schedule_table(plant, lines, fill=plant.settings["rules.idle"])
    plant = plant.with_tables({"schedule": schedule, "deliveries": _deliveries(book, schedule)})
    verdict = audit(plant)
    if any(violation.rule == "order_missing" for violation in verdict.violations):
        draft.notes.append(
            "Orders that are never made count as late orders, and add nothing to the objective."
        )
    return plant, verdict


def _with_planned_output(plant: Plant) -> Plant:
    """A published run keeps the plan stage's output as `stage_plan`."""
    if "planned_output" in plant.tables:
        return plant
    if "stage_plan" not in plant.tables:
        raise NoPlan("A mill's schedule is checked against the material of its plan, and there is none.")
    output = plant.tables["stage_plan"].merge(plant.tables["periods"], on="period_start")
    return plant.with_tables({"planned_output": output.rename(columns={"output": "quantity"})})


def _deliveries(book: pd.DataFrame, schedule: pd.DataFrame) -> pd.DataFrame:
    """A pinned order that is due past the horizon is made, and has no row."""
    book, runs = book.dropna(subset="period"), schedule[schedule["kind"] == "run"]
    ran = {(order, line) if order else name: name for order, line, name in cells(runs, *KEY, "campaign")}
    source = [ran.get(name or (order, line)) for order, line, name in cells(book, *KEY, "campaign")]
    lines = book[[*KEY, "product"]]
    made = lines.assign(quantity=book["made"], campaign=pd.Series(source, book.index, dtype="str"))
    both = pd.concat([lines.assign(quantity=book["quantity"] - book["made"]), made.dropna(subset="campaign")])
    return both[both["quantity"] > 0].reset_index(drop=True)


def figures(plant: Plant) -> dict[str, float]:
    made = made_by_clock(plant)
    lines = order_book(plant).dropna(subset="period")[[*KEY, "made"]].merge(made[[*KEY, "late"]], "left", KEY)
    lines["late"] = lines["late"].fillna(lines["made"])
    delays = ((made["ready"] - made["due"]) / HOUR).to_numpy(dtype=float)
    longest = {"longest delay, hours": float(delays.max(initial=0.0))}
    return lateness(lines[lines["late"] > 0]) | longest | campaigns(plant) | _changeovers(plant)


def _changeovers(plant: Plant) -> dict[str, float]:
    """Their cost is no part of a mill's objective, but breaks its ties."""
    terms = cells(plant.tables["unit_changeovers"], "unit", "from", "to", "cost")
    costs = {(unit, source, target): cost or 0.0 for unit, source, target, cost in terms}
    units = plant.tables["units"]
    setups, total = dict(cells(units, "unit", "running")), 0.0
    # The changeover that is under way at the start has been paid for.
    paid = set(units.loc[units["changeover_hours"] > 0, "unit"])
    work = plant.tables["schedule"].query("kind in ['run', 'changeover']").sort_values("step", kind="stable")
    for unit, kind, family in cells(work.drop_duplicates(["unit", "campaign"]), "unit", "kind", "family"):
        if kind == "changeover" and unit not in paid:
            total += costs.get((unit, setups[unit], family), 0.0)
        setups[unit] = family
        paid.discard(unit)
    return changeover_hours(plant) | {"changeover cost": total}


EVALUATOR = Evaluator(complete, figures)
