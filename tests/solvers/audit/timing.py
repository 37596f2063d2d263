"""Puts the brute force's best plan on the clock, as the tables that the audit reads."""

import numpy as np
import pandas as pd

from tests.solvers.audit.cases import START, frame, rows


def result_tables(optimum):
    program = optimum.program
    values, products = program.values, program.products
    starts = np.array(program.horizon.edges) + (program.horizon.start - START) / pd.Timedelta(hours=1)
    figures = values[np.stack([program.made, program.delivered, program.stock, program.backlog], axis=2)]
    plan = [(products.names[i], starts[p], *figures[i, p]) for i, p in np.ndindex(figures.shape[:2])]
    deliveries = [
        (*order, starts[period], quantity)
        for order, columns in program.shipped.items()
        for period, quantity in enumerate(values[columns])
        if quantity > 1e-9
    ]
    breaches = [
        (
            rule,
            None if rule == "storage" else products.names[i],
            starts[p],
            by,
            by * products.penalty[rule][i, p],
        )
        for rule, columns in program.breach.items()
        for (i, p), by in np.ndenumerate(values[columns])
        if by > 1e-9
    ]
    schedule = [
        row | {"unit": unit, "step": step, "start": starts[0] + row["start"], "end": starts[0] + row["end"]}
        for unit, draft in optimum.drafts.items()
        for step, row in enumerate(_on_the_clock(program, unit, draft.steps), 1)
    ]
    return {
        "schedule": frame("schedule", schedule),
        "plan": frame("plan", rows("product period_start produced delivered stock backlog", *plan)),
        "deliveries": frame("deliveries", rows("order line product period_start quantity", *deliveries)),
        "breaches": frame("breaches", rows("rule product period_start quantity cost", *breaches)),
    }


def _work(program, line, steps):
    """Each row's fields and hours, in order. A period's idle time comes before its last new campaign."""
    values, work = program.values, []
    order = np.argsort([program.products.run_order[product] for product in line.products], kind="stable")
    for period, idle in enumerate(values[line.idle]):
        pause = [({"kind": "idle"}, idle)] * int(idle > 1e-9)
        new = [slot for slot, step in enumerate(steps) if step.starts == period and step.kind != "opening"]
        for slot, step in enumerate(steps):
            named = {"family": step.family, "campaign": f"{line.unit}-{slot}"}
            work += pause if new and slot == new[-1] else []
            if step.kind == "changeover" and step.starts == period:
                work.append((named | {"kind": "changeover"}, step.hours))
            runs = [(row, values[line.run[slot, row, period]]) for row in order]
            runs = [(row, hours) for row, hours in runs if hours > 1e-9]
            if not runs and step.kind == "first" and step.starts == period:
                runs = [(np.argmax(line.family == step.family), 0.0)]
            for row, hours in runs:
                work.append(
                    (named | {"kind": "run", "product": line.products[row], "rate": line.rates[row]}, hours)
                )
        work += [] if new else pause
    return work


def _on_the_clock(program, unit, steps):
    line, end, clock = program.lines[unit], program.horizon.end, 0.0
    stops = [(start, min(stop, end)) for start, stop in line.downtime if start < end]
    for fields, hours in _work(program, line, steps):
        while True:
            if stops and stops[0][0] <= clock + 1e-9 and hours > 1e-9:
                start, clock = stops.pop(0)
                yield {"kind": "downtime", "start": start, "end": clock}
            part = max(min(hours, stops[0][0] - clock), 0.0) if stops else hours
            yield fields | {
                "start": clock,
                "end": clock + part,
                "quantity": part * fields.get("rate", np.nan),
            }
            clock, hours = clock + part, hours - part
            if hours <= 1e-9:
                break
    for start, stop in stops:
        yield {"kind": "downtime", "start": start, "end": stop}
