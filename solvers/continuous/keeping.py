"""Takes frozen and pinned work out of a plant, and leaves a line for each stretch of a unit's free time."""

from dataclasses import dataclass, field, replace

import numpy as np

from solvers.continuous.problem import EPS, OPENING, Closing, Kept, KeptWork, Line, Opening, Problem, Routes
from solvers.contract import NoPlan

REMEDY = "Move or remove the pin in fixed_runs, or shorten schedule.frozen_hours."
# A shorter rest of a minimum run is the rounding of published times.
DUST_HOURS = 1e-6
# The kept runs of a line's opening and its closing campaign that are next to it.
Neighbours = tuple[KeptWork | None, KeptWork | None]


def keep_work(plant: Problem, asked: list[KeptWork]) -> Problem:
    """Raises NoPlan for a run that plainly cannot follow what is before it."""
    if not asked:
        return plant
    walks = [_Walk(plant, unit, line, line.owed_hours) for unit, line in enumerate(plant.lines)]
    for stretch in asked:
        walks[stretch.unit].take(stretch)
    for walk in walks:
        walk.finish()
    lines = [line for walk in walks for line in walk.lines]
    unit_of = np.repeat(np.arange(len(walks)), [len(walk.lines) for walk in walks])
    line_of, source = np.nonzero(unit_of[:, None] == plant.routes.line)
    product = plant.routes.product[source]
    setup = [
        np.argmax(lines[at].families == f) for at, f in zip(line_of, plant.family_of[product], strict=True)
    ]
    routes = Routes(
        product, line_of, np.array(setup, dtype=int), plant.routes.rate[source], plant.routes.cost[source]
    )

    work = [stretch for walk in walks for stretch in walk.work]
    hours = np.zeros(routes.cost.shape)
    for run in work:
        if run.kind == "run":
            hours[np.argmax(source == run.route)] += _by_period(plant.lines[run.unit], run.start, run.end)
    barred = _barred(plant, routes, lines, [pair for walk in walks for pair in walk.beside])
    campaigns = np.array([walk.campaigns for walk in walks])
    kept = Kept(plant, asked, work, hours, barred, campaigns, sum(walk.cost for walk in walks))
    return replace(plant, lines=lines, routes=routes, kept=kept)


def _barred(plant: Problem, routes: Routes, lines: list[Line], beside: list[Neighbours]) -> np.ndarray:
    """By route and period: the products that `run_order` puts on the other side of a kept run."""
    barred = np.zeros(routes.cost.shape, dtype=bool)
    for at, (line, (before, after)) in enumerate(zip(lines, beside, strict=True)):
        closes_in = line.closing.period if line.closing else -1
        for run, period, sign in ((before, line.opening.ran_in, -1), (after, closes_in, 1)):
            if run:
                own = plant.routes.product[run.route]
                related = (routes.line == at) & (plant.family_of[routes.product] == plant.family_of[own])
                wrong_side = sign * (plant.run_order[routes.product] - plant.run_order[own]) > 0
                barred[related & wrong_side, period] = True
    return barred


def _by_period(line: Line, start: float, end: float) -> np.ndarray:
    hours = np.diff(line.edges.clip(start, end))
    return np.where(hours > EPS / 10, hours, 0.0)


@dataclass
class _Walk:
    """Goes through one unit's kept work, and follows its set-up and what its campaign still owes."""

    plant: Problem
    unit: int
    whole: Line
    owed: float
    clock: float = 0.0
    setup: int = OPENING
    opening: Opening = field(default_factory=Opening)
    last_run: KeptWork | None = None
    cost: float = 0.0
    lines: list[Line] = field(default_factory=list)
    beside: list[Neighbours] = field(default_factory=list)
    work: list[KeptWork] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.campaigns = np.zeros(self.plant.periods, dtype=int)

    def take(self, stretch: KeptWork) -> None:
        if stretch.kind == "run":
            self._run(stretch)
        elif stretch.kind == "idle":
            if self.plant.may_idle and stretch.end > self.clock + EPS:
                self.clock, self.opening = stretch.end, replace(self.opening, idled=True)
        elif not stretch.name:  # under way as the horizon starts, and paid for
            self.work.append(stretch)
            self.clock = stretch.end
        elif abs(stretch.start - self.clock) < EPS and stretch.family in self.plant.families:
            # A frozen changeover that no longer fits the plant's data is the search's to make.
            for setup in np.flatnonzero(self.whole.families == self.plant.families.index(stretch.family)):
                self._change_over(int(setup), stretch.end)

    def finish(self) -> None:
        self._leave_free(self.whole.edges[-1], None)

    def _change_over(self, setup: int, end: float) -> bool:
        """Fixes a changeover from now to `end`, if that is just its length and keeps the rules."""
        line, pair = self.whole, (self.setup, setup)
        period = int(line.periods_of(np.array(self.clock), np.array(end))[0])
        least, across = line.min_run_hours[setup], self.plant.across_periods
        if (
            not line.allowed[pair]
            or abs(end - self.clock - line.changeover_hours[pair]) > EPS
            or max(self.owed, self.opening.owed_now) > DUST_HOURS
            or not (across or end + least <= line.edges[period + 1] + EPS)
        ):
            return False
        if self.opening.joined:
            self._amend_closing(goes_on=False)
        if not (line.starts_blank and self.setup == OPENING):
            family = self.plant.families[line.families[setup]]
            self.work.append(KeptWork(self.unit, "changeover", family, -1, self.clock, end, ""))
        self.cost += line.changeover_cost[pair]
        self.clock, self.setup, self.last_run = end, setup, None
        self.owed = least if across else 0.0
        self.opening = Opening() if across else Opening(owed_now=least, owed_period=period)
        return True

    def _run(self, run: KeptWork) -> None:
        setup, routes, order = (
            int(self.plant.routes.setup[run.route]),
            self.plant.routes,
            self.plant.run_order,
        )
        hours = _by_period(self.whole, run.start, run.end)
        if not hours.any():
            return
        periods = np.flatnonzero(hours)
        before = self.last_run
        if (
            before
            and setup == self.setup
            and self.opening.ran_in == periods[0]
            and order[routes.product[run.route]] < order[routes.product[before.route]]
        ):
            raise NoPlan(f"{run.name} cannot be kept: its run_order is below that of {before.name}. {REMEDY}")
        follows = setup == self.setup and abs(run.start - self.clock) < EPS
        if not (follows or self._change_over(setup, run.start)):
            self._check_room(run, setup)
            self._leave_free(run.start, run, setup, int(periods[0]))
        self.campaigns[periods[periods > self.opening.ran_in]] += 1
        self.owed -= hours.sum()
        if self.opening.joined and (closing := self.lines[-1].closing):
            in_period = closing.hours_in_period + hours[closing.period]
            self._amend_closing(hours=closing.hours + hours.sum(), hours_in_period=in_period)
        owed_now = self.opening.owed_now - hours[self.opening.owed_period]
        self.opening = replace(self.opening, owed_now=owed_now, ran_in=int(periods[-1]))
        self.clock, self.last_run = run.end, run
        self.work.append(run)

    def _check_room(self, run: KeptWork, setup: int) -> None:
        line, room = self.whole, run.start - self.clock
        if room < -EPS:
            problem = f"{line.name} is still changing over for {-room:,.6g} hours when it should start"
        elif setup == self.setup:
            return
        elif line.next_steps[self.setup, setup] < 0:
            problem = f"no allowed changeovers lead to {run.family} from what {line.name} runs before it"
        else:
            needed = max(self.owed, self.opening.owed_now, 0.0)
            needed += line.changeover_hours[line.allowed[:, setup], setup].min()
            if needed <= room + DUST_HOURS:
                return
            problem = (
                f"{line.name} has {max(room, 0.0):,.6g} free hours before it, and needs at least "
                f"{needed:,.6g} to finish the minimum run before and change over to {run.family}"
            )
        raise NoPlan(f"{run.name} cannot be kept: {problem}. {REMEDY}")

    def _amend_closing(self, **changes: float | bool) -> None:
        line = self.lines[-1]
        assert line.closing
        self.lines[-1] = replace(line, closing=replace(line.closing, **changes))  # type: ignore[arg-type]

    def _leave_free(self, end: float, run: KeptWork | None, setup: int = OPENING, period: int = 0) -> None:
        """Makes a line of the time from now to `end`, when `run` starts in that set-up and period."""
        whole = self.whole
        order = [self.setup, *(int(s) for s in np.flatnonzero(whole.families >= 0) if s != self.setup)]
        pairs = np.ix_(order, order)
        owed_now = self.opening.owed_now * (self.opening.owed_now > DUST_HOURS)
        self.lines.append(
            replace(
                whole,
                families=whole.families[order],
                starts_blank=whole.starts_blank and self.setup == OPENING,
                owed_hours=self.owed * (self.owed > DUST_HOURS),
                min_run_hours=whole.min_run_hours[order],
                changeover_hours=whole.changeover_hours[pairs],
                changeover_cost=whole.changeover_cost[pairs],
                allowed=whole.allowed[pairs],
                capacity=_by_period(whole, self.clock, max(end, self.clock)),
                last_plan=whole.last_plan - [0.0, self.clock, self.clock],
                offset=self.clock,
                opening=replace(self.opening, owed_now=owed_now),
                closing=Closing(order.index(setup), period, 0.0, 0.0, True) if run else None,
            )
        )
        self.beside.append((self.last_run, run))
        if self.last_run:
            self.campaigns[self.opening.ran_in] -= 1
        if run:
            self.campaigns[period] -= 1
        self.setup, self.owed, self.opening = setup, 0.0, Opening(joined=True, owed_period=period)
