"""A continuous plant's schedule, with the best deliveries for what it makes."""

from bisect import bisect_right
from decimal import Decimal
from itertools import count

import numpy as np
import pandas as pd

from solvers.audit.cells import cells
from solvers.audit.continuous import audit
from solvers.continuous.from_tables import build_problem
from solvers.continuous.problem import Problem, add_up
from solvers.continuous.results import plan_tables
from solvers.continuous.solution import Solution
from solvers.continuous.stock import Flows, balance_stock, counted_stock, limit_stock
from solvers.contract import Budget, Plant, Verdict
from solvers.evaluation.draft import Draft, Entry
from solvers.evaluation.line import SAME_MOMENT, Line, Piece, schedule_table
from solvers.evaluation.verdict import Evaluator, campaigns, changeover_hours, lateness
from solvers.milp import Expr, Model, Solver
from solvers.reasons.lines import late_by_period
from solvers.reasons.load import in_hours

# Of deliveries that pay the same, the earlier are taken.
TIE_BREAK = 1e-6


def complete(plant: Plant, draft: Draft) -> tuple[Plant, Verdict]:
    # The file holds all the work, kept runs too. The audit checks that they are in it.
    nothing_kept = {name: plant.tables[name].iloc[:0] for name in ("kept_runs", "previous_schedule")}
    problem, entries = build_problem(plant.with_tables(nothing_kept)), draft.by_unit()
    lines = [
        _lay_out(
            plant, draft, Line(plant, unit, draft.slack, problem.period_edges[-1]), entries.get(unit, [])
        )
        for unit in plant.tables["units"]["unit"]
    ]
    schedule = schedule_table(plant, lines)
    solution = _best_deliveries(problem, _route_hours(plant, problem, schedule))
    plant = plant.with_tables({"schedule": schedule, **plan_tables(plant, problem, solution)})
    return plant, audit(plant)


def _lay_out(plant: Plant, draft: Draft, line: Line, entries: list[Entry]) -> Line:
    routes, families = (plant.tables[name] for name in ("unit_routes", "unit_families"))
    own = cells(routes[routes["unit"] == line.unit], "product", "rate", "yield")
    rates = {product: rate * share for product, rate, share in own}
    minimum = dict(cells(families[families["unit"] == line.unit], "family", "min_run_hours"))
    waits = plant.settings["rules.idle"] and not plant.settings["rules.across_periods"]
    names = (f"{line.unit}-{number:03d}" for number in count(1))
    campaign = next(names)

    entries = line.without_repeats(entries)
    if line.opening_hours:
        line.add(
            Piece("changeover", 0.0, min(line.opening_hours, line.edges[-1]), None, line.setup, campaign)
        )
    for entry in entries:
        if entry.kind == "changeover":
            line.change_over_as_written(entry, campaign=(campaign := next(names)))
            continue
        if entry.product not in rates:
            draft.leave_out(entry, "route", f"{entry.product} has no route on the unit")
            continue
        changes = entry.family != line.setup
        change = line.change_hours(entry.family) * changes
        begin = line.clock
        if waits and changes and entry.start is None:
            begin = _within_one_period(line, change + (minimum[entry.family] or 0.0))
        start = line.when(entry.start, begin + change)
        end, quantity = _end_and_quantity(line, entry, start, rates[entry.product])
        if end <= start and entry.quantity != 0:
            draft.leave_out(entry, "no_time", "it has no working time before its end")
            continue
        if changes and line.setup is not None:
            line.change_over_before(start, entry.row, entry.family, campaign=(campaign := next(names)))
        line.add(
            Piece(
                "run", start, end, entry.row, entry.family, campaign, None, entry.product, quantity=quantity
            )
        )
    return line


def _within_one_period(line: Line, hours: float) -> float:
    """The earliest time from which so many hours lie in one period, if any period holds them."""
    later = line.edges[bisect_right(line.edges, line.clock + SAME_MOMENT) :]
    fits = (
        at for at, end in zip([line.clock, *later], later, strict=False) if at + hours <= end + SAME_MOMENT
    )
    return next(fits, line.clock)


def _end_and_quantity(line: Line, entry: Entry, start: float, rate: float) -> tuple[float, float]:
    """Where the file gives both and they differ only by rounding, the more exact one counts."""
    if entry.end is None:
        quantity = entry.quantity or 0.0
        return start + quantity / rate, quantity
    end = line.own(entry.end)
    if entry.quantity is None:
        return end, (end - start) * rate
    by_quantity = start + entry.quantity / rate
    if abs(by_quantity - end) <= line.slack + SAME_MOMENT:
        on_the_dot = any(abs(end - edge) <= SAME_MOMENT for edge in line.edges)
        end = end if on_the_dot else by_quantity
        return end, (end - start) * rate
    made = (end - start) * rate
    decimals = max(-int(Decimal(repr(entry.quantity)).normalize().as_tuple().exponent), 0)
    return end, made if round(made, decimals) == entry.quantity else entry.quantity


def _route_hours(plant: Plant, problem: Problem, schedule: pd.DataFrame) -> np.ndarray:
    runs, routes = schedule[schedule["kind"] == "run"], problem.routes
    places = {
        (problem.lines[line].name, problem.products[product]): place
        for place, (line, product) in enumerate(zip(routes.line, routes.product, strict=True))
    }
    route = np.array([places[key] for key in cells(runs, "unit", "product")], dtype=int)
    start, end = (in_hours(plant, runs[side])[:, None] for side in ("start", "end"))
    return add_up(np.diff(np.clip(problem.period_edges, start, end)), route, len(places))


def _best_deliveries(problem: Problem, route_hours: np.ndarray) -> Solution:
    """Hard rules on stock are kept where deliveries can keep them, and else broken as little as can be."""
    model, markets, routes = Model(), problem.markets, problem.routes
    ordered = np.cumsum(markets.demand, axis=1)
    made = add_up(route_hours * routes.rate[:, None], routes.product, len(problem.products))
    flows = Flows(
        route_hours=Expr.of(route_hours),
        made=Expr.of(made),
        delivered=model.variables(ordered.shape, upper=ordered),
        backlog=model.variables(ordered.shape, upper=ordered),
        stock=model.variables(made.shape),
    )
    balance_stock(model, problem, flows)
    limit_stock(model, problem, flows, elastic=True)
    model.pay(flows.backlog * (markets.backlog_cost + TIE_BREAK) - flows.delivered * markets.price[:, None])
    model.pay(counted_stock(problem, flows) * problem.stock.holding_cost)
    answer = Solver(model).solve(Budget.of(3600))
    return Solution((), [], np.zeros(0), route_hours, answer[flows.delivered], answer.cost, {})


def figures(plant: Plant) -> dict[str, float]:
    return lateness(late_by_period(plant)) | campaigns(plant) | changeover_hours(plant)


EVALUATOR = Evaluator(complete, figures)
