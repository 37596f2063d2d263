"""The constraint model: one interval for each job, on CP-SAT."""

import math
from collections.abc import Callable
from itertools import combinations
from typing import Any

import numpy as np
from ortools.sat.python import cp_model
from ortools.sat.python.cp_model import IntVar, LinearExprT

from solvers.contract import Budget
from solvers.sequencing.bounds import latest_end, least_gaps, needs_neighbours, possible_neighbours
from solvers.sequencing.models import cp_rules
from solvers.sequencing.models.goals import OutOfTime
from solvers.sequencing.models.ticks import FINEST, Ticks
from solvers.sequencing.shop import EARLINESS_LATENESS, GRACE, LATE_CAMPAIGNS, WEIGHTED_LATENESS, Shop
from solvers.sequencing.timing import Draft, Schedule, draft_by_ends

# What it takes to write the constraints on two jobs, on the work clock.
SECONDS_FOR_A_PAIR = 3e-5


class IntervalModel:
    """`goals` are the objective and, with neighbours, the changeover cost and hours, each with its scale."""

    def __init__(self, shop: Shop, precedence: bool, ties: bool, budget: Budget) -> None:
        self.shop, self.model, self.budget = shop, cp_model.CpModel(), budget
        self.horizon = latest_end(shop)
        self.time = _time_grid(shop, self.horizon)
        self.on = cp_rules.place_jobs(self.model, shop)
        self.ends = [self.model.new_int_var(0, self.time.up(self.horizon), "") for _ in self.on]
        self.cycle: list[IntVar] = []
        gaps = [least_gaps(shop, line) for line in range(len(shop.lines))]
        self._keep_apart(gaps)
        self._hold_kept()
        if shop.cycles:
            self._number_cycles()
        cp_rules.wait_for_material(self.model, shop, self.time, self.on, self.ends)
        self.goals = [self._objective()]
        if precedence:
            self._order_pairs(gaps)
        if ties or not precedence or needs_neighbours(shop, gaps):
            self.goals += self._link_neighbours()

    def _hours(self, job: int, line: int) -> int:
        return self.time.down(self.shop.jobs.hours[job, line])

    def _keep_apart(self, gaps: list[np.ndarray]) -> None:
        intervals: list[list[Any]] = [[] for _ in gaps]
        for job, lines in enumerate(self.on):
            for line, here in lines.items():
                if np.isinf(opening := gaps[line][-1, job]):
                    self.model.add_bool_or([~here])
                    continue
                size = self._hours(job, line)
                self.model.add(self.ends[job] >= size + self.time.down(opening)).only_enforce_if(here)
                start = self.ends[job] - size
                intervals[line].append(self.model.new_optional_fixed_size_interval_var(start, size, here, ""))
        for together in intervals:
            self.model.add_no_overlap(together)

    def _hold_kept(self) -> None:
        shop, time = self.shop, self.time
        for job, (lines, end) in enumerate(zip(self.on, self.ends, strict=True)):
            for line, here in lines.items():
                hours, until = shop.jobs.hours[job, line], shop.lines[line].frozen_until
                if job in shop.kept.names:
                    kept = shop.kept.start[job] + hours
                    self.model.add_linear_constraint(
                        end, time.down(kept) - time.slop, time.up(kept) + time.slop
                    )
                elif until:
                    self.model.add(end >= time.down(until + hours) - time.slop).only_enforce_if(here)

    def _number_cycles(self) -> None:
        """A job's level counts cycles and, within them, positions. It never falls along a line."""
        rules = self.shop.cycles
        assert rules
        self.cycle, inside = cp_rules.fill_cycles(self.model, self.shop, rules, self.on)
        cp_rules.warm_up_first(self.model, self.shop, rules, inside, self.ends)
        self.position = rules.position[self.shop.jobs.family].tolist()
        top = max(*self.position, 0)
        self.level = [
            cycle * (top + 1) + (position if position >= 0 else self.model.new_int_var(0, top, ""))
            for cycle, position in zip(self.cycle, self.position, strict=True)
        ]

    def _follows(self, before: int, job: int, line: int, gap: float, when: list[Any]) -> None:
        self.budget.spend(SECONDS_FOR_A_PAIR)
        if not self.budget.seconds_left:
            raise OutOfTime
        if np.isinf(gap):
            self.model.add_bool_or([~condition for condition in when])
            return
        least = self.time.down(gap) + self._hours(job, line)
        self.model.add(self.ends[job] >= (self.ends[before] if before >= 0 else 0) + least).only_enforce_if(
            when
        )
        if self.cycle and before >= 0:
            if min(self.position[before], self.position[job]) < 0:
                rising = self.level[job] >= self.level[before]
            else:
                rising = self.cycle[job] >= self.cycle[before] + (self.position[job] < self.position[before])
            self.model.add(rising).only_enforce_if(when)

    def _order_pairs(self, gaps: list[np.ndarray]) -> None:
        """General precedence: of each two jobs on a line, one comes first."""
        for one, two in combinations(range(len(self.on)), 2):
            if shared := self.on[one].keys() & self.on[two].keys():
                first = self.model.new_bool_var("")
                for line in shared:
                    both = [self.on[one][line], self.on[two][line]]
                    self._follows(one, two, line, gaps[line][one, two], [first, *both])
                    self._follows(two, one, line, gaps[line][two, one], [~first, *both])

    def _link_neighbours(self) -> list[tuple[LinearExprT, Ticks]]:
        """Immediate precedence: a round trip from each line's opening set-up through its jobs."""
        shop, model = self.shop, self.model
        links: list[tuple[IntVar, float, float]] = []
        for line in range(len(shop.lines)):
            arcs: list[tuple[int, int, Any]] = [(0, 0, model.new_bool_var(""))]
            until, last_frozen = shop.lines[line].frozen_until, [-1, *shop.head(line).tolist()][-1]
            for job, lines in enumerate(self.on):
                if line in lines:
                    arcs += [(job + 1, job + 1, ~lines[line]), (job + 1, 0, model.new_bool_var(""))]
                    model.add_implication(lines[line], ~arcs[0][2])
            before, after = np.nonzero(possible_neighbours(shop, line))
            before[before == len(self.on)] = -1
            within = np.column_stack(shop.changeovers(line, before, after)).tolist()
            across = np.column_stack(shop.changeovers(line, before, after, before < 0)).tolist()
            for one, two, same, new in zip(before.tolist(), after.tolist(), within, across, strict=True):
                ways = [same, new] if self.cycle and same != new else [same]
                for hours, cost in (way for way in ways if math.isfinite(way[0])):
                    arcs.append((one + 1, two + 1, taken := model.new_bool_var("")))
                    links.append((taken, cost, hours))
                    self._follows(one, two, line, hours, [taken])
                    if one == last_frozen and until and two not in shop.kept.names:
                        least = self.time.down(until + hours + shop.jobs.hours[two, line])
                        model.add(self.ends[two] >= least - self.time.slop).only_enforce_if(taken)
                    if len(ways) > 1:
                        step = self.cycle[two] - self.cycle[one]
                        model.add(step == 0 if [hours, cost] == same else step >= 1).only_enforce_if(taken)
                    if not shop.may_idle:
                        most = self.time.up(hours + shop.jobs.hours[two, line])
                        model.add(
                            self.ends[two] <= (self.ends[one] if one >= 0 else 0) + most
                        ).only_enforce_if(taken)
            model.add_circuit(arcs)
        goals: list[tuple[LinearExprT, Ticks]] = []
        for terms in np.reshape([link[1:] for link in links], (-1, 2)).T:
            scale = Ticks.fitting(terms, 1e10 / max(terms.max(initial=0.0), 1.0))
            weights = [scale.down(term) for term in terms.tolist()]
            goals.append((cp_model.LinearExpr.weighted_sum([link[0] for link in links], weights), scale))
        return goals

    def _objective(self) -> tuple[LinearExprT, Ticks]:
        shop, model, time, jobs = self.shop, self.model, self.time, self.shop.jobs
        span = time.up(_span(shop, self.horizon))
        weights = Ticks.fitting(jobs.order_weight, 2.0**58 / span / (jobs.order_weight.sum() or 1.0))
        parts: list[LinearExprT] = []
        for job, (lines, end) in enumerate(zip(self.on, self.ends, strict=True)):
            if shop.objective == WEIGHTED_LATENESS:
                ready = cp_rules.wall_clock(model, shop, time, lines, end)
                own = slice(*jobs.first_order[job : job + 2])
                dues, which = np.unique(jobs.order_due[own], return_inverse=True)
                for due, weight in zip(dues, np.bincount(which, jobs.order_weight[own]), strict=True):
                    model.add((late := model.new_int_var(0, span, "")) >= ready - time.up(due))
                    parts.append(weights.down(weight) * late)
            elif jobs.named[job] and shop.objective == LATE_CAMPAIGNS:
                parts.append(late := model.new_bool_var(""))
                for line, here in lines.items():
                    due = shop.lines[line].calendar.clock(jobs.due[job] + GRACE)
                    model.add(end <= time.down(float(due))).only_enforce_if(here, ~late)
            elif jobs.named[job]:
                ready = cp_rules.wall_clock(model, shop, time, lines, end)
                rounding = time.slop * (1 + max(line.calendar.stops.size for line in shop.lines))
                parts.append(miss := model.new_int_var(0, span, ""))
                model.add(miss >= ready - time.up(jobs.due[job]))
                model.add(miss >= time.down(jobs.due[job]) - ready - rounding)
        scales = {WEIGHTED_LATENESS: time.per_unit * weights.per_unit, EARLINESS_LATENESS: time.per_unit}
        return cp_model.LinearExpr.sum(parts), Ticks(scales.get(shop.objective, 1), time.slop)

    def draft(self, value: Callable[[Any], int]) -> Draft:
        line = [next(at for at, here in lines.items() if value(here)) for lines in self.on]
        ends = np.array([value(end) for end in self.ends]) / self.time.per_unit
        cycle = np.array([value(cycle) for cycle in self.cycle] or [0] * len(line))
        return draft_by_ends(self.shop, np.array(line), ends, cycle)

    def start_from(self, schedule: Schedule) -> None:
        for line, sequence in enumerate(schedule.sequences):
            for job in sequence:
                self.model.add_hint(self.on[job][line], True)
                self.model.add_hint(self.ends[job], self.time.down(schedule.ends[job]))
                if self.cycle:
                    self.model.add_hint(self.cycle[job], int(schedule.cycle[job]) - 1)


def _span(shop: Shop, horizon: float) -> float:
    """No job misses its due time by more."""
    return horizon + max(line.calendar.lost[-1] for line in shop.lines) + np.abs(shop.jobs.order_due).max()


def _time_grid(shop: Shop, horizon: float) -> Ticks:
    finest = min(FINEST, 5e10 / _span(shop, horizon))
    if shop.groups:
        return Ticks(finest, 1)
    dues = {WEIGHTED_LATENESS: shop.jobs.order_due, EARLINESS_LATENESS: shop.jobs.due[shop.jobs.named]}
    times = [shop.jobs.hours, dues.get(shop.objective, []), shop.kept.start]
    for line in shop.lines:
        times += [line.change_hours, line.calendar.stops, line.calendar.lost, [line.frozen_until]]
    return Ticks.fitting(np.concatenate([np.ravel(values) for values in times]), finest)
