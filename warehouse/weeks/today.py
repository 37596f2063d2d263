"""The plant as this run's tables describe it, in the form that kept runs are judged against."""

import heapq
import math
from collections.abc import Mapping
from datetime import datetime, time
from functools import cached_property
from typing import Any, NamedTuple

from duckdb import DuckDBPyConnection

from warehouse.weeks.rows import Job
from warehouse.weeks.working_time import WorkingTime


class Setup(NamedTuple):
    """A unit's state, as in the `units` table."""

    running: str | None = None
    running_hours: float | None = None
    changeover_hours: float | None = None


class OrderLine(NamedTuple):
    order: str
    line: int
    product: str
    quantity: float
    due: datetime
    campaign: str | None


ORDER_LINES = 'SELECT "order", line, product, quantity, due, campaign FROM orders ORDER BY "row"'


class Today:
    """Each part is read when it is first needed, from the input tables and those of `warehouse.prepare`."""

    def __init__(self, con: DuckDBPyConnection, settings: Mapping[str, Any]) -> None:
        self.con, self.settings = con, settings
        self.kind: str = settings["kind"]
        self.start = datetime.combine(settings["start"], time())
        self._changeovers: dict[str, dict[str, dict[str, float]]] = {}

    def rows(self, query: str, *values: Any) -> list[Any]:
        return self.con.execute(query, values).fetchall()

    @cached_property
    def end(self) -> datetime:
        return self.rows("SELECT max(period_end) FROM periods")[0][0]

    @cached_property
    def scheduled_until(self) -> datetime:
        """Orders that are due later are left to a later plan."""
        last = self.settings["schedule.periods"] if self.kind == "mill" else None
        return self.rows("SELECT max(period_end) FROM periods WHERE period <= ?", last or 10**6)[0][0]

    @cached_property
    def setups(self) -> dict[str, Setup]:
        """The units that are scheduled: in a mill, those of the last stage."""
        query = """SELECT unit, running, running_hours, changeover_hours FROM units
                   WHERE ? <> 'mill' OR NOT EXISTS (FROM stages)
                       OR stage = (SELECT arg_max(stage, "row") FROM stages)
                   ORDER BY "row" """
        return {unit: Setup(*state) for unit, *state in self.rows(query, self.kind)}

    @cached_property
    def family(self) -> dict[str, str]:
        return dict(self.rows("SELECT product, family FROM product_families"))

    @cached_property
    def rates(self) -> dict[tuple[str, str], float]:
        """Good output in an hour, by unit and product."""
        rows = self.rows("SELECT unit, product, rate * yield FROM unit_routes")
        return {(unit, product): rate for unit, product, rate in rows}

    @cached_property
    def min_run_hours(self) -> dict[tuple[str, str], float]:
        """Has a key for each unit and family routed there."""
        rows = self.rows("SELECT unit, family, min_run_hours FROM unit_families")
        return {(unit, family): hours * (self.kind == "continuous") for unit, family, hours in rows}

    @cached_property
    def working(self) -> dict[str, WorkingTime]:
        query = """SELECT unit, list((start, "end")) FILTER (start IS NOT NULL)
                   FROM units LEFT JOIN downtime USING (unit) GROUP BY unit"""
        return {unit: WorkingTime(stops or ()) for unit, stops in self.rows(query)}

    @cached_property
    def orders(self) -> list[OrderLine]:
        return [OrderLine(*row) for row in self.rows(ORDER_LINES)]

    def changeover_hours(self, unit: str, before: str, after: str) -> float:
        """Infinite where it is forbidden."""
        return self._changeovers_on(unit).get(before, {}).get(after, math.inf)

    def hours_to_reach(self, unit: str, before: str, after: str) -> float:
        """The quickest way between two families, by way of others and their minimum runs if need be."""
        ways, queue, seen = self._changeovers_on(unit), [(0.0, before)], set()
        while queue:
            hours, family = heapq.heappop(queue)
            if family == after:
                return hours
            if family not in seen:
                seen.add(family)
                hours += 0.0 if family == before else self.min_run_hours[unit, family]
                for following, more in ways.get(family, {}).items():
                    heapq.heappush(queue, (hours + more, following))
        return math.inf

    def _changeovers_on(self, unit: str) -> dict[str, dict[str, float]]:
        if unit not in self._changeovers:
            ways = self._changeovers[unit] = {}
            query = 'SELECT "from", "to", hours FROM unit_changeovers WHERE unit = ? AND hours IS NOT NULL'
            for before, after, hours in self.rows(query, unit):
                ways.setdefault(before, {})[after] = hours
        return self._changeovers[unit]

    @cached_property
    def jobs(self) -> dict[Job, list[OrderLine]]:
        """A mill's jobs, each with what is left to make of its lines. A job with nothing left has none."""
        left = {(line.order, line.line): line.quantity for line in self.orders}
        query = """SELECT "group", list(("order", line, due) ORDER BY due, "row")
                   FROM orders JOIN product_families USING (product) WHERE due <= ? GROUP BY "group" """
        waiting = dict(self.rows(query, self.scheduled_until))
        for group, supply, arrives in self.rows(SUPPLIES):
            for order, number, due in waiting.get(group, ()):
                if arrives is None or due > arrives:
                    taken = min(supply, left[order, number])
                    left[order, number] -= taken
                    supply -= taken
        jobs: dict[Job, list[OrderLine]] = {}
        for line in self.orders:
            lines, rest = jobs.setdefault(line.campaign or line[:2], []), left[line[:2]]
            if line.due <= self.scheduled_until and rest > 1e-9 * line.quantity:
                lines.append(line._replace(quantity=rest))
        return jobs

    def hold(self, job: Job, quantity: float) -> None:
        """Have a job make at least so much, as far as its orders are open, even if stock could cover them."""
        if job not in self.jobs or sum(line.quantity for line in self.jobs[job]) >= quantity * (1 - 1e-9):
            return
        self.jobs[job] = []
        lines = [line for line in self.orders if (line.campaign or line[:2]) == job]
        for line in sorted(lines, key=lambda line: line.due)[::-1]:
            if quantity > 1e-9 * line.quantity:
                self.jobs[job].append(line._replace(quantity=min(line.quantity, quantity)))
                quantity -= line.quantity

    def job_hours(self, unit: str, job: Job) -> float:
        """Infinite where a product has no route on the unit."""
        if any((unit, line.product) not in self.rates for line in self.jobs[job]):
            return math.inf
        return sum(line.quantity / self.rates[unit, line.product] for line in self.jobs[job])


# Finished stock covers a group's earliest orders, and then each purchase those due after it arrives.
SUPPLIES = """
    SELECT coalesce(f."group", s."group"), s.quantity, NULL AS arrives
    FROM stock s LEFT JOIN product_families f USING (product)
    WHERE s.stage IS NULL OR s.stage NOT IN (SELECT stage FROM stages QUALIFY "row" < max("row") OVER ())
    UNION ALL SELECT "group", quantity, date FROM purchases
    ORDER BY arrives NULLS FIRST"""
