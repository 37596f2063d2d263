"""The audit of batch plants."""

from solvers.audit import batch_kept, batch_times, timeline
from solvers.audit.batch_runs import Equipment, check_published_batches, check_sizes, gather_batches
from solvers.audit.batch_trade import replay_trade
from solvers.audit.horizon import Horizon
from solvers.contract import Plant, Verdict, Violation


def audit(plant: Plant) -> Verdict:
    """Replay the schedule against the input tables, check the other results against it, and price them."""
    horizon, equipment = Horizon(plant.settings), Equipment(plant)
    found: list[Violation] = []

    lines = timeline.read_timelines(plant, horizon, found)
    batches = gather_batches(plant, lines, equipment, found)
    changed_over = batch_kept.changed_over(plant, horizon)
    under_way = {b.runs[0].unit for b in batches if b.begun and equipment.is_under_way(b.runs[0])}
    for line in lines:
        found += timeline.check_succession(line, horizon)
        found += timeline.check_downtime(line, horizon)
        found += batch_times.check_changeovers(
            line, equipment.layout, line.unit in under_way, changed_over.get(line.unit)
        )
    found += check_sizes(plant, batches, equipment)
    found += check_published_batches(plant, horizon, batches, equipment)
    found += batch_kept.check_kept(plant, horizon, batches)

    summary = batch_times.read_summary(plant, found)
    found += batch_times.check_repeats(plant, horizon, [b for b in batches if b.repeat > 0], summary)
    busy = batch_times.check_cycle(batches, equipment.layout, summary, found)
    found += batch_times.check_summary(plant, horizon, batches, summary, busy)

    made, begun = (dict.fromkeys(equipment.layout.family, 0.0) for _ in range(2))
    for batch in batches:
        made[batch.product] += batch.quantity
        begun[batch.product] += batch.quantity * batch.begun
    items = replay_trade(plant, horizon, equipment.layout, made, begun, found)
    return Verdict(found, sum(items.values()), items)
