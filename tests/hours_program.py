"""The brute force's linear program: hours, deliveries and stock, once each line's campaigns are chosen.

Downtime only shortens a period, because runs and changeovers stop for it and go on after.
"""

from dataclasses import dataclass

import highspy
import numpy as np

from solvers.audit.cells import cells, first_given
from solvers.audit.continuous.output import mix_members
from solvers.audit.continuous.products import Products
from solvers.audit.horizon import Horizon
from solvers.audit.layout import Layout
from solvers.audit.timeline import downtime_of


@dataclass(frozen=True)
class Step:
    """The start of a campaign: the "opening" one, the "first" of a line with no set-up, or a "changeover"."""

    family: str
    kind: str
    starts: int = 0
    ends: int = 0
    hours: float = 0.0
    cost: float = 0.0


@dataclass(frozen=True)
class Draft:
    """A line's campaigns so far."""

    steps: tuple
    ahead: frozenset  # each of these families has a campaign still to come, and no other has
    cut_short: bool = False  # the horizon's end excuses the last minimum
    resting: tuple = ()  # pairs of a step's place and a period in which it does not run


class Line:
    """One line's columns and rows. Each step has a slot, and the last slot is the time not yet given out."""

    def __init__(self, program, unit, running, running_hours, slots):
        layout, horizon = program.layout, program.horizon
        self.unit, self.layout, self.running_hours = unit, layout, running_hours
        self.opening = (Step(running, "opening"),) if running else ()
        self.products = [product for place, product in layout.routes if place == unit]
        self.family = np.array([layout.family[product] for product in self.products])
        self.families = sorted(set(self.family.tolist()))
        self.rates = np.array([layout.routes[unit, product].good_rate for product in self.products])
        # Hours and cost of each changeover that is allowed. Staying in a family can only serve to pass time.
        self.terms = {}
        for source in {*self.families, running} - {None}:
            for target in self.families:
                terms = layout.changeovers.between(unit, source, target)
                if terms.hours is not None and (source != target or terms.hours):
                    self.terms[source, target] = (terms.hours, terms.cost)
        self.downtime = downtime_of(program.plant, horizon, unit)
        self.capacity = np.diff(horizon.edges)
        for stop in self.downtime:
            for period, hours in horizon.split(*stop):
                self.capacity[period] -= hours

        costs = np.zeros((len(self.products), horizon.periods))
        for row, product in enumerate(self.products):
            usual = program.products.operating_cost[program.products.place[product]]
            costs[row] = first_given(layout.routes[unit, product].operating_cost, usual) * self.rates[row]
        self.run = program.columns((slots, *costs.shape), profit=-costs)
        self.change = program.columns((slots, horizon.periods))
        self.idle = program.columns(horizon.periods)
        periods = range(horizon.periods)
        for p in periods:
            hours = self.capacity[p]
            program.row([(self.run[:, :, p], 1), (self.change[:, p], 1), (self.idle[p], 1)], hours, hours)
        self.run_rows = np.array([program.row([(run, 1)]) for run in self.run])
        self.period_rows = np.array([[program.row([(run[:, p], 1)]) for p in periods] for run in self.run])
        self.change_rows = np.array([program.row([(change, 1)]) for change in self.change])
        # Changeovers still ahead cost at least the cheapest hourly rate, or they would pass time for free.
        self.cost_ahead = program.columns(1, profit=-1)
        hourly = min((cost / hours for hours, cost in self.terms.values() if hours), default=0)
        program.row([(self.cost_ahead, 1), (self.change[-1], -hourly)])

    def least_entries(self, draft):
        """The least hours and the least cost of the changeovers that are still ahead."""
        sources = draft.ahead | {step.family for step in draft.steps[-1:]}
        least = np.zeros((len(draft.ahead), 2))
        for place, family in enumerate(draft.ahead):
            ways = [self.terms[source, family] for source in sources if (source, family) in self.terms]
            least[place] = np.min(ways, axis=0) if ways else 0
        # A line with no set-up enters one of them for nothing.
        return least.sum(axis=0) - (0 if draft.steps else least.max(axis=0, initial=0))

    def minimum(self, step):
        hours = self.layout.min_run_hours.get((self.unit, step.family), 0.0)
        if step.kind == "opening":
            return 0.0 if self.running_hours is None else max(hours - self.running_hours, 0.0)
        return hours


class HoursProgram:
    def __init__(self, plant, most_changeovers):
        self.plant, self.horizon, self.layout = plant, Horizon(plant.settings), Layout(plant)
        self.products = Products(plant, self.horizon)
        self.across_periods = plant.settings["rules.across_periods"]
        self.highs = highspy.Highs()
        self.highs.setOptionValue("output_flag", False)
        self.highs.setOptionValue("presolve", "off")
        self.highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
        self.lines = {
            unit: Line(self, unit, running, hours, most_changeovers + 2)
            for unit, running, hours in cells(plant.tables["units"], "unit", "running", "running_hours")
        }
        # The lines' columns and rows come first, and are the only ones whose bounds change.
        self.line_columns, self.line_rows = self.highs.getNumCol(), self.highs.getNumRow()
        self.usual_rows = np.array([self.highs.getLp().row_lower_, self.highs.getLp().row_upper_])
        self._limit_mix()
        self._balance_stock()
        self._limit_stock()

    def columns(self, shape, profit=0.0, lower=0.0, upper=np.inf):
        first, size = self.highs.getNumCol(), int(np.prod(shape))
        profit, lower, upper = (np.broadcast_to(values, shape).ravel() for values in (profit, lower, upper))
        self.highs.addVars(size, lower.astype(float), upper.astype(float))
        self.highs.changeColsCost(size, np.arange(first, first + size), profit.astype(float))
        return np.arange(first, first + size).reshape(shape)

    def row(self, terms, lower=0.0, upper=np.inf):
        columns = np.concatenate([np.ravel(columns) for columns, _ in terms])
        factors = np.concatenate([np.broadcast_to(f, np.shape(c)).ravel() for c, f in terms]).astype(float)
        self.highs.addRow(lower, upper, len(columns), columns, factors)
        return self.highs.getNumRow() - 1

    def _limit_mix(self):
        for limit in self.plant.tables["mix_limits"].drop(columns="row").to_dict("records"):
            measure, share = limit.pop("of"), limit.pop("max_share")
            members = mix_members(self.plant, {k: v for k, v in limit.items() if isinstance(v, str)})
            for line in self.lines.values():
                room = (share - np.isin(line.products, list(members))) * line.rates ** (measure == "quantity")
                for family in line.families:
                    own = line.family == family
                    for period in range(self.horizon.periods):
                        self.row([(line.run[:, own, period], room[own])])

    def _balance_stock(self):
        plant, products, horizon = self.plant, self.products, self.horizon
        shape = products.zeros().shape
        holding = products.holding_cost * horizon.weeks
        peak = plant.settings["rules.stock_basis"] == "peak"
        self.stock = self.columns(
            shape, -holding, products.column("min_stock"), products.column("max_stock", np.inf)
        )
        # Peak stock is closing stock plus what has just left.
        self.delivered = self.columns(shape, -holding * peak)
        self.made, self.backlog = self.columns(shape), self.columns(shape)

        self.shipped, self.cover = {}, np.zeros(shape[0])
        shipped, owed = ([[] for _ in products.names] for _ in range(2))
        orders = horizon.in_hours(plant.tables["orders"], "due")
        columns = ("order", "line", "product", "quantity", "due", "price", "backlog_cost")
        for order, line, product, quantity, due, price, late_cost in cells(orders, *columns):
            place = products.place[product]
            if due > horizon.end:
                self.cover[place] += quantity * (
                    due <= horizon.end + 24 * (plant.settings["horizon.cover_days"] or 0)
                )
                continue
            is_due = np.array(horizon.edges[1:]) >= due
            sent = self.columns(shape[1], first_given(price, products.column("price")[place, 0]))
            left = self.columns(
                shape[1], -first_given(late_cost, products.backlog_cost[place]) * horizon.weeks
            )
            for period, total in enumerate(quantity * is_due):
                self.row([(sent[: period + 1], 1), (left[period], 1)], total, total)
            self.shipped[order, line, product] = sent
            shipped[place].append(sent)
            owed[place].append(left)

        for (place, period), stock in np.ndenumerate(self.stock):
            name = products.names[place]
            output = [
                (line.run[:, row, period], line.rates[row])
                for line in self.lines.values()
                for row, product in enumerate(line.products)
                if product == name
            ]
            self.row([(self.made[place, period], -1), *output], 0, 0)
            self.row([(self.delivered[place, period], -1), *((c[period], 1) for c in shipped[place])], 0, 0)
            self.row([(self.backlog[place, period], -1), *((c[period], 1) for c in owed[place])], 0, 0)
            opening = plant.tables["stock"].loc[lambda t, name=name: t["product"] == name, "quantity"].sum()
            so_far = [(self.made[place, : period + 1], -1), (self.delivered[place, : period + 1], 1)]
            self.row([(stock, 1), *so_far], opening, opening)

    def _limit_stock(self):
        settings, products = self.plant.settings, self.products
        self.breach = {
            rule: self.columns(cost.shape, -np.nan_to_num(cost), upper=np.where(np.isnan(cost), 0, np.inf))
            for rule, cost in products.penalty.items()
        }
        safety, closing = products.column("safety_stock")[:, 0], products.column("closing_stock")[:, 0]
        if settings["horizon.cover_days"]:
            closing = np.maximum(closing, safety + self.cover)
        for (place, period), stock in np.ndenumerate(self.stock):
            last = period == self.horizon.periods - 1
            for rule, floor in (("safety_stock", safety[place]), ("closing_stock", closing[place] * last)):
                if floor > 0:
                    net = [(stock, 1), (self.backlog[place, period], -1)]
                    self.row([*net, (self.breach[rule][place, period], 1)], floor)
        for period in range(self.horizon.periods if settings["rules.storage"] is not None else 0):
            held = [
                (self.stock[:, period], 1),
                (self.delivered[:, period], settings["rules.stock_basis"] == "peak"),
            ]
            self.row([*held, (self.breach["storage"][0, period], -1)], -np.inf, settings["rules.storage"])

    def solve(self, drafts):
        """The most profit that these drafts allow, or None."""
        columns, rows = np.zeros((2, self.line_columns)), self.usual_rows.copy()
        for unit, draft in drafts.items():
            self._bound(self.lines[unit], draft, columns, rows)
        self.highs.changeColsBounds(self.line_columns, np.arange(self.line_columns), *columns)
        self.highs.changeRowsBounds(self.line_rows, np.arange(self.line_rows), *rows)
        self.highs.run()
        status = self.highs.getModelStatus()
        if status == highspy.HighsModelStatus.kInfeasible:
            return None
        assert status == highspy.HighsModelStatus.kOptimal, status
        self.values = np.array(self.highs.getSolution().col_value)
        return self.highs.getObjectiveValue() - sum(s.cost for draft in drafts.values() for s in draft.steps)

    def _bound(self, line, draft, columns, rows):
        lower, upper = columns
        steps = draft.steps
        upper[line.idle] = np.inf if self.plant.settings["rules.idle"] else 0
        for slot, step in enumerate(steps):
            last = slot == len(steps) - 1
            until = None if last else steps[slot + 1].starts + 1
            upper[line.run[slot, line.family == step.family, step.ends : until]] = np.inf
            upper[line.change[slot, step.starts : step.ends + 1]] = np.inf
            lower[line.change[slot, step.starts + 1 : step.ends]] = line.capacity[step.starts + 1 : step.ends]
            rows[:, line.change_rows[slot]] = step.hours
            if not self.across_periods and step.kind != "opening":
                rows[0, line.period_rows[slot, step.ends]] = line.minimum(step)
            elif not (last and draft.cut_short):
                rows[0, line.run_rows[slot]] = line.minimum(step)
        for slot, period in draft.resting:
            upper[line.run[slot, :, period]] = 0
        if draft.cut_short:
            # Idle time in the period where the last changeover starts can come before it.
            upper[line.idle[0 if steps[-1].kind == "opening" else steps[-1].starts + 1 :]] = 0
        if draft.ahead:
            hours, cost = line.least_entries(draft)
            columns[:, line.cost_ahead] = [[cost], [np.inf]]
            since = steps[-1].ends if steps else 0
            upper[line.run[-1, np.isin(line.family, list(draft.ahead)), since:]] = np.inf
            upper[line.change[-1, since:]] = np.inf
            longest = max((terms[0] for (_, to), terms in line.terms.items() if to in draft.ahead), default=0)
            left = len(line.run) - 1 - max(len(steps), 1)
            rows[:, line.change_rows[-1]] = hours, max(hours, left * longest)
            minimums = [line.minimum(Step(family, "changeover")) for family in draft.ahead]
            rows[0, line.run_rows[-1]] = sum(minimums) - max(minimums) * self.across_periods

    def crowded_period(self):
        """A line and period of the last solution where too many campaigns run, with one too many of them."""
        if (most := self.plant.settings["rules.max_runs_per_period"]) is not None:
            for unit, line in self.lines.items():
                for period, hours in enumerate(self.values[line.run[:-1]].sum(axis=1).T):
                    if len(running := np.flatnonzero(hours > 1e-9)) > most:
                        return unit, period, running[: most + 1].tolist()
        return None
