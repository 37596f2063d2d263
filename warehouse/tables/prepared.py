"""The tables that `warehouse.prepare` makes from the inputs, with defaults and patterns resolved."""

from warehouse.declare import Column, Table, integer, moment, number, text

PRODUCT = text("product", "The product.")
FAMILY = text("family", "The family.")
GROUP = text("group", "The product group.")
UNIT = text("unit", "The unit.")
PERIOD = integer("period", "The period, from 1.")

TABLES = (
    Table("product_families", "The family and group of each product.", (PRODUCT, FAMILY, GROUP)),
    Table(
        "unit_routes",
        "The route that applies to each product on each unit that can make it.",
        (
            PRODUCT,
            FAMILY,
            GROUP,
            UNIT,
            text("stage", "The unit's stage."),
            number("rate", "Quantity an hour, before yield."),
            number("yield", "The share of the output that is good."),
            number("operating_cost", "The route's, else the product's, else 0."),
            number("own_operating_cost", "The route's, or NULL."),
            number("min_run_hours", "The route's, or 0."),
            number("hours", "The time that a batch takes."),
            number("size_factor", "The volume of one unit of product."),
        ),
    ),
    Table(
        "unit_families",
        "The families that each unit can run.",
        (
            UNIT,
            FAMILY,
            number("min_run_hours", "The largest of the family's and its routes' on the unit."),
            number("cycle_position", "The family's place in a cycle."),
            number("cycle_min_quantity", "The least it makes in a cycle in which it runs."),
            number("cycle_max_quantity", "The most it makes in a cycle."),
        ),
    ),
    Table(
        "unit_changeovers",
        "Every ordered pair of families on each scheduled unit, and those from its running family.",
        (
            UNIT,
            text("from", "The family before."),
            text("to", "The family after."),
            number("hours", "How long it takes; NULL if it is forbidden."),
            number("cost", "Paid each time."),
            Column("forbidden", "BOOLEAN", "Whether the switch is ruled out."),
        ),
    ),
    Table(
        "mix_members",
        "The products that each mix limit matches.",
        (
            integer("limit", "The limit's `row` in mix_limits."),
            PRODUCT,
            text("of", "`hours` or `quantity`."),
            number("max_share", "The most that the limit's products take together."),
        ),
    ),
    Table(
        "periods",
        "The periods of the horizon.",
        (
            PERIOD,
            moment("period_start", "When it starts."),
            moment("period_end", "When it ends."),
            number("start_hour", "Its start, in hours from the horizon's start."),
            number("end_hour", "Its end, in hours from the horizon's start."),
        ),
    ),
    Table(
        "demand",
        "Each order line, with its period and its defaults.",
        (
            text("order", "The order's number."),
            integer("line", "The line of the order, from 1."),
            text("customer", "Who ordered it."),
            PRODUCT,
            FAMILY,
            GROUP,
            number("quantity", "How much."),
            moment("due", "When it is wanted."),
            number("due_hour", "The same, in hours from the horizon's start."),
            integer("period", "The period that it is due in; NULL past the horizon."),
            number("price", "The order's, else the product's, else 0."),
            number("backlog_cost", "The order's, else the product's, else 0; for 7 days."),
            number("own_backlog_cost", "The order's, or NULL."),
            number("weight", "The order's, else its quantity."),
            text("campaign", "The campaign that the order names."),
        ),
    ),
    Table(
        "product_periods",
        "The costs of each product in each period.",
        (
            PRODUCT,
            PERIOD,
            number("operating_cost", "For each unit made."),
            number("holding_cost", "For one unit in stock for 7 days."),
            number("backlog_cost", "For one unit owed for 7 days."),
            number("safety_stock_penalty", "For each unit of breach; NULL if the rule is hard."),
            number("closing_stock_penalty", "For each unit of breach; NULL if the rule is hard."),
            number("storage_penalty", "For each unit of breach; NULL if the rule is hard."),
        ),
    ),
    Table(
        "stock_limits",
        "Each product's opening stock, floors and ceiling.",
        (
            PRODUCT,
            number("opening_stock", "Stock at the start."),
            number("safety_stock", "Floor on stock less backlog; 0 for none."),
            number("min_stock", "Floor on physical stock."),
            number("max_stock", "Ceiling on stock; NULL for none."),
            number("closing_target", "Floor at the horizon's end, with `cover_days`; 0 for none."),
        ),
    ),
    Table(
        "demand_scenarios",
        "Demand in each scenario.",
        (
            integer("scenario", "The scenario, from 1."),
            number("probability", "The scenario's probability."),
            text("product", "The product; NULL in a mill, which plans by group."),
            GROUP,
            PERIOD,
            number("quantity", "The whole demand, booked orders included."),
        ),
    ),
    Table(
        "noise_scenarios",
        "Production noise in each scenario, for a mill that is planned by cost.",
        (
            integer("scenario", "The scenario, from 1."),
            GROUP,
            text("stage", "The stage."),
            PERIOD,
            number("quantity", "How much more than planned the stage makes; negative for less."),
        ),
    ),
)
