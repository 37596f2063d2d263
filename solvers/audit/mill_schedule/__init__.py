"""The audit of a mill's schedule."""

from solvers.audit import timeline
from solvers.audit.horizon import Horizon
from solvers.audit.layout import Layout
from solvers.audit.mill_schedule import cycles, material
from solvers.audit.mill_schedule.orders import check_deliveries, price, read_orders
from solvers.audit.mill_schedule.runs import Campaign, follow_setups, match_orders
from solvers.contract import Plant, Verdict, Violation


def audit(plant: Plant) -> Verdict:
    """Replay `schedule` and `deliveries` against the input tables and `planned_output`, and price them."""
    horizon, layout = Horizon(plant.settings), Layout(plant)
    stages, units = plant.tables["stages"]["stage"].tolist(), plant.tables["units"]
    finishing = set(units.loc[units["stage"] == stages[-1], "unit"] if stages else units["unit"])
    orders = read_orders(plant, horizon, layout)
    named = {order.campaign for order in orders.values() if order.campaign}
    cycle_rules = cycles.Rules(plant)
    found: list[Violation] = []

    campaigns: list[Campaign] = []
    for line in timeline.read_timelines(plant, horizon, found):
        if line.unit not in finishing:
            found += [row.breaks("route", "the unit is not of the last stage") for row in line.rows[:1]]
            continue
        found += timeline.check_succession(line, horizon)
        found += timeline.check_downtime(line, horizon)
        if not plant.settings["rules.idle"]:
            found += timeline.check_never_idle(line)
        own = follow_setups(line, layout, named, found)
        found += cycle_rules.check(line.unit, own)
        campaigns += own

    pieces = match_orders(plant, campaigns, orders, layout, found)
    found += material.check(plant, horizon, layout, pieces)
    found += check_deliveries(plant, orders, pieces)
    objective = price(plant.settings["schedule.objective"], pieces)
    return Verdict(found, objective, {plant.settings["schedule.objective"]: objective})
