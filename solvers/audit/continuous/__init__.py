"""The audit of continuous plants."""

from solvers.audit import timeline
from solvers.audit.campaigns import Campaign, check_names, find_campaigns
from solvers.audit.continuous import campaign_rules, stock_rules
from solvers.audit.continuous.deliveries import replay_deliveries
from solvers.audit.continuous.output import check_mix_limits, replay_runs
from solvers.audit.continuous.products import Products
from solvers.audit.horizon import Horizon
from solvers.audit.kept_runs import check_kept_runs
from solvers.audit.layout import Layout
from solvers.contract import Plant, Verdict, Violation


def audit(plant: Plant) -> Verdict:
    """Replay `schedule`, `deliveries`, `plan` and `breaches` against the input tables, and price them."""
    horizon, layout = Horizon(plant.settings), Layout(plant)
    products = Products(plant, horizon)
    found: list[Violation] = []

    campaigns = _replay_units(plant, horizon, layout, products, found)
    found += check_kept_runs(plant)
    output = replay_runs(campaigns, layout, products, found)
    found += check_mix_limits(plant, horizon, output)
    sales = replay_deliveries(plant, products, found)

    stock = stock_rules.Stock(plant, products, output, sales)
    breaches = stock.breaches()
    found += stock.check_limits()
    found += stock.check_plan()
    found += stock_rules.check_breaches(plant, products, breaches)

    costs = {
        "operating": output.cost,
        "changeover": sum(campaign.changeover_cost for campaign in campaigns),
        "holding": stock.holding_cost(),
        "backlog": sales.backlog_cost,
        **{f"{breach.rule}_penalty": breach.cost for breach in breaches},
    }
    items = {"sales": float(sales.income)} | {item: 0.0 - float(cost) for item, cost in costs.items()}
    return Verdict(found, sum(items.values()), items)


def _replay_units(
    plant: Plant, horizon: Horizon, layout: Layout, products: Products, found: list[Violation]
) -> list[Campaign]:
    settings = plant.settings
    everywhere: list[Campaign] = []
    for line in timeline.read_timelines(plant, horizon, found):
        found += timeline.check_succession(line, horizon)
        found += timeline.check_horizon_end(line, horizon)
        found += timeline.check_downtime(line, horizon)
        if not settings["rules.idle"]:
            found += timeline.check_never_idle(line)

        campaigns = find_campaigns(line, layout, found)
        found += campaign_rules.check_minimum_runs(line, campaigns, layout, settings["rules.across_periods"])
        found += campaign_rules.check_run_order(campaigns, horizon, products.run_order)
        if not settings["rules.across_periods"]:
            found += campaign_rules.check_within_periods(campaigns, layout, horizon)
        if (most := settings["rules.max_runs_per_period"]) is not None:
            found += campaign_rules.check_runs_per_period(line.unit, campaigns, horizon, most)
        everywhere += campaigns
    found += check_names(everywhere)
    return everywhere
