"""The audit of a mill's schedule."""

from solvers.audit import timeline
from solvers.audit.horizon import Horizon
from solvers.audit.layout import Layout
from solvers.audit.mill_schedule import cycles, kept, material
from solvers.audit.mill_schedule.orders import check_deliveries, price, read_orders
from solvers.audit.mill_schedule.runs import Campaign, follow_setups, match_orders
from solvers.contract import Plant, Verdict, Violation


def audit(plant: Plant) -> Verdict:
    """Replay `schedule` and `deliveries` against the input tables and `planned_output`, and price them."""
    horizon, layout = Horizon(plant.settings), Layout(plant)
    stages, units = plant.tables["stages"]["stage"].tolist(), plant.tables["units"]
    finishing = set(units.loc[units["stage"] == stages[-1], "unit"] if stages else units["unit"])
    keeping = kept.read_kept(plant, horizon)
    orders = read_orders(plant, horizon, layout, keeping.runs)
    named = {order.campaign for order in orders.values() if order.campaign}
    cycle_rules = cycles.Rules(plant)
    found: list[Violation] = []

    campaigns: list[Campaign] = []
    lines = timeline.read_timelines(plant, horizon, found)
    for line in lines:
        if line.unit not in finishing:
            found += [row.breaks("route", "the unit is not of the last stage") for row in line.rows[:1]]
            continue
        found += timeline.check_succession(line, horizon)
        found += timeline.check_downtime(line, horizon)
        if not plant.settings["rules.idle"]:
            found += timeline.check_never_idle(line)
        own = follow_setups(line, layout, named, keeping.goes_straight_on(line.unit), found)
        found += cycle_rules.check(line.unit, own, *kept.cycle_under_way(plant, horizon, keeping, line))
        campaigns += own

    pieces = match_orders(plant, campaigns, orders, layout, found)
    found += kept.check(plant, keeping, {piece.orders[0].work: piece.runs for piece in pieces}, lines)
    found += material.check(plant, horizon, layout, pieces)
    found += check_deliveries(plant, orders, pieces)
    objective = price(plant.settings["schedule.objective"], pieces)
    return Verdict(found, objective, {plant.settings["schedule.objective"]: objective})
