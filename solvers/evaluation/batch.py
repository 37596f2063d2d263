"""A batch plant's campaign and its repeats, with the best sales and purchases for what they make."""

from dataclasses import replace

import numpy as np
import pandas as pd

from solvers.audit.batch import audit
from solvers.audit.cells import cells
from solvers.batch.from_tables import build_problem
from solvers.batch.handover import Handover
from solvers.batch.opening import Opening, openings
from solvers.batch.problem import Problem
from solvers.batch.trade import Trader
from solvers.contract import Plant, Verdict
from solvers.evaluation.batches import Batch, Timer, gather, queues, shortest_cycle, tighten, undo_rounding
from solvers.evaluation.draft import Draft
from solvers.evaluation.line import SAME_MOMENT, Line, Piece, schedule_table
from solvers.evaluation.verdict import Evaluator, changeover_hours, lateness
from solvers.reasons.lines import KEY, late_by_period

# The audit also checks the tables that only report on a plan, and here there are none.
REPORTS = ("plan", "deliveries", "batches", "batch_cycle", "material_balance")


def complete(plant: Plant, draft: Draft) -> tuple[Plant, Verdict]:
    problem, starts = build_problem(plant), openings(plant, Handover(plant))
    written = gather(problem, draft)
    ready = _ready(plant, problem, starts)
    timer = Timer(problem, ready, draft.slack)
    if all(entry.start is not None for batch in written for entry in batch.written.values()):
        written.sort(key=lambda batch: (batch.repeat, min(e.start or 0.0 for e in batch.written.values())))
    batches = []
    for batch in written:
        if timer.place(batch):
            batches.append(batch)
        else:
            draft.leave_out(batch.entry(0), "stages", "some stage has no unit for the product")
    first = [batch for batch in batches if batch.repeat == 1]
    if first and all(entry.start is entry.end is None for entry in draft.entries):
        tighten(problem, first, ready)
    undo_rounding(problem, first, draft.slack)

    cycle = shortest_cycle(problem, first)
    if any(entry.cycle is not None for entry in draft.entries):
        repeats = max((batch.repeat for batch in batches), default=0)
        cycle = _keep_in_step(batches, cycle, timer)
    else:
        repeats = _best_repeats(problem, first, cycle) if first else 0
        for repeat, batch in ((repeat, batch) for repeat in range(1, repeats) for batch in first):
            batches.append(replace(batch, repeat=repeat + 1))
            batches[-1].shift(repeat * cycle)
        if repeats > 1:
            draft.notes.append(
                f"The file is taken as one campaign, and repeated {repeats} times, every {cycle:.6g} h. "
                "To run it once, add a cycle column of 1s."
            )
    if repeats == 1:
        cycle = shortest_cycle(problem, first, repeated=False)

    on_unit = {problem.units.names[unit]: runs for unit, runs in queues(batches).items()}
    lines = [_line(plant, problem, unit, opening, on_unit.get(unit, [])) for unit, opening in starts.items()]
    tables = {
        "schedule": schedule_table(plant, lines),
        "batch_cycle": pd.DataFrame({"repeats": [repeats], "cycle_hours": [cycle]}),
        "batches": pd.DataFrame(columns=["start", "end"]),
        "material_balance": pd.DataFrame(),
        **_sales_tables(plant, problem, _made(problem, batches)),
    }
    plant = plant.with_tables(tables)
    verdict = audit(plant)
    return plant, replace(verdict, violations=[v for v in verdict.violations if v.rule not in REPORTS])


def _ready(plant: Plant, problem: Problem, starts: dict[str, Opening]) -> np.ndarray:
    """By unit and product: when its opening state lets it start."""
    families = plant.tables["product_families"]["family"].tolist()
    ready = np.zeros((len(problem.units.names), len(families)))
    for at, unit in enumerate(problem.units.names):
        line = _line(plant, problem, unit, starts[unit], [])
        clean = starts[unit].changeover_left is not None and starts[unit].carried.empty
        ready[at] = [line.clock + line.change_hours(f) * (not clean or f != line.setup) for f in families]
    return ready


def _keep_in_step(batches: list[Batch], shortest: float, timer: Timer) -> float:
    """The cycle time of listed repeats. A batch that keeps it but for rounding is put right."""
    first = {batch.name: batch for batch in batches if batch.repeat == 1}
    later = [(batch, first[batch.name]) for batch in batches if batch.repeat > 1 and batch.name in first]
    timed = [pair for pair in later if any(entry.start is not None for entry in pair[0].written.values())]
    cycle = shortest
    if timed:
        last, model = max(timed, key=lambda pair: pair[0].repeat)
        written = (last.starts[0] - model.starts[0]) / (last.repeat - 1)
        cycle = written if abs(written - shortest) * (last.repeat - 1) > 3 * timer.slack else shortest
    for batch, model in later:
        timer.time(batch, model.starts[0] + (batch.repeat - 1) * cycle)
    return cycle


def _made(problem: Problem, batches: list[Batch]) -> np.ndarray:
    products = np.array([batch.product for batch in batches], dtype=int)
    return np.bincount(products, [batch.quantities[0] for batch in batches], len(problem.products.names))


def _best_repeats(problem: Problem, batches: list[Batch], cycle: float) -> int:
    """The most profitable number that keeps the rules on trade, or else the fewest that meet the orders."""
    if problem.fixed_repeats:
        return problem.fixed_repeats
    made = _made(problem, batches)
    spare = min((problem.latest_end[batch.units] - batch.ends).min() for batch in batches)
    hours = min(problem.horizon, spare + cycle) + SAME_MOMENT
    most = max(int(min(hours / cycle, problem.max_repeats or np.inf)), 1)
    trader, counts = Trader(problem), range(1, most + 1)
    trades = {n: best[0].profit for n in counts if (best := trader.best(made * n, made * n * (1 + 1e-9)))}
    enough = (n for n in counts if (made * n >= problem.products.need)[made > 0].all())
    return max(trades, key=trades.__getitem__) if trades else next(enough, most)


def _line(plant: Plant, problem: Problem, unit: str, opening: Opening, runs: list[tuple[Batch, int]]) -> Line:
    line, families = Line(plant, unit, 0.0, until=0.0), plant.tables["product_families"]["family"].tolist()
    carried = cells(opening.carried, "start", "end", "family", "cycle", "product", "batch", "quantity")
    pieces = [
        Piece("run", start, end, None, family, None, cycle, product, batch=name, quantity=quantity)
        for start, end, family, cycle, product, name, quantity in carried
    ]
    for batch, stage in runs:
        piece = Piece(
            "run", batch.starts[stage], batch.ends[stage], batch.entry(stage).row, cycle=batch.repeat
        )
        family, product = families[batch.product], problem.products.names[batch.product]
        pieces.append(
            piece._replace(family=family, product=product, batch=batch.name, quantity=batch.quantities[stage])
        )
    if opening.carried["under_way"].any():
        line.setup = None
    if clean := opening.changeover_left is not None:
        line.add(Piece("changeover", 0.0, opening.changeover_left or 0.0, None, line.setup))
    for piece in pieces:
        hours = line.change_hours(piece.family)
        if line.setup is not None and (line.setup != piece.family or (hours > 0 and not clean)):
            end = max(min(line.clock + hours, piece.start), line.clock)
            line.add(Piece("changeover", line.clock, end, piece.row, piece.family, cycle=piece.cycle))
        line.add(piece)
        clean = False
    return line


def _sales_tables(plant: Plant, problem: Problem, made: np.ndarray) -> dict[str, pd.DataFrame]:
    """Orders come first, then what stock cannot hold, then the best prices. Purchases follow from output."""
    products = problem.products
    booked = np.minimum(products.ordered, products.opening + made)
    left = products.opening + made - booked
    most = np.minimum(left - products.floor, products.open_quota).clip(0)
    sold, quota = np.zeros(len(made)), products.group_open_quota.copy()
    margin = products.price + products.holding_cost / 2
    for wanted in (np.minimum(left - products.ceiling, most).clip(0), most):
        for at in np.argsort(-margin, kind="stable"):
            groups = products.in_group[:, at] > 0
            more = quota[groups].min(initial=wanted[at] - sold[at])
            sold[at] += more
            quota[groups] -= more

    start = plant.tables["periods"]["period_start"].iloc[0]
    orders = plant.tables["demand"].dropna(subset="period").sort_values("due_hour", kind="stable")
    ahead = orders.groupby("product")["quantity"].cumsum() - orders["quantity"]
    there = orders["product"].map(dict(zip(products.names, booked, strict=True))).astype(float) - ahead
    sent = np.clip(there.to_numpy(dtype=float), 0.0, orders["quantity"].to_numpy(dtype=float))
    return {
        "plan": pd.DataFrame({"period_start": start, "product": products.names, "delivered": booked + sold}),
        "deliveries": orders[[*KEY, "product"]].assign(period_start=start, quantity=sent),
    }


def figures(plant: Plant) -> dict[str, float]:
    runs = plant.tables["schedule"].query("kind == 'run' and cycle == 1")
    summary = plant.tables["batch_cycle"].iloc[0]
    campaign = {
        "batches in the campaign": runs["batch"].nunique(),
        "repeats": int(summary["repeats"]),
        "cycle hours": float(summary["cycle_hours"]),
    }
    return lateness(late_by_period(plant)) | campaign | changeover_hours(plant)


EVALUATOR = Evaluator(complete, figures)
