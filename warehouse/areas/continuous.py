"""What continuous plants add to the shared tables and settings."""

from warehouse.declare import ANY_NUMBER, POSITIVE_COUNT, SHARE, Area, Setting, Table, moment, number, text

CONTINUOUS = ("continuous",)

SETTINGS = (
    Setting(
        "rules.across_periods",
        "flag",
        "With `false`, a changeover and the minimum run after it must fit in one period.",
        True,
        kinds=CONTINUOUS,
    ),
    Setting(
        "rules.stock_basis",
        "text",
        "The stock that holding cost and storage count: after a period's deliveries, or before them.",
        "closing",
        words=("closing", "peak"),
        kinds=CONTINUOUS,
    ),
    Setting("rules.storage", "number", "Room for all stock together.", None, "no limit", kinds=CONTINUOUS),
    Setting(
        "rules.max_runs_per_period",
        "number",
        "How many campaigns may run on a unit in one period.",
        otherwise="no limit",
        range=POSITIVE_COUNT,
        kinds=CONTINUOUS,
    ),
    *(
        Setting(
            f"penalties.{rule}",
            "number",
            f"The cost of each unit {breach}.",
            otherwise="the rule is hard",
            kinds=CONTINUOUS,
        )
        for rule, breach in (
            ("safety_stock", "below safety stock, each period"),
            ("storage", "above `rules.storage`, each period"),
            ("closing_stock", "below the closing target"),
        )
    ),
)

MIX_LIMITS = Table(
    "mix_limits",
    "Caps on some products' share of their family, on each unit and in each period. Further columns are "
    "columns of `products`, and list the values that match (`C1|C2`); a blank matches all.",
    (
        text("of", "What the share is measured in.", required=True, words=("hours", "quantity")),
        number("max_share", "The most that the matching products take together.", SHARE, required=True),
    ),
    attributes=True,
    kinds=CONTINUOUS,
)

PERIOD_COSTS = Table(
    "period_costs",
    "Costs that differ in one period. In each column, a row with a product beats a row without, and both "
    "beat `products` and `[penalties]`. A route's or an order's own cost still wins. A penalty here puts "
    "a price on an otherwise hard rule in that period.",
    (
        text("product", "Blank: every product.", names="products"),
        moment("date", "Any day of the period.", required=True, time="day"),
        number("operating_cost", "Paid for each unit made."),
        number("holding_cost", "For one unit in stock for 7 days."),
        number("backlog_cost", "For one unit owed for 7 days."),
        number("safety_stock_penalty", "For each unit below safety stock."),
        number("closing_stock_penalty", "For each unit below the closing target."),
        number("storage_penalty", "For each unit above `rules.storage`. Only in rows with no product."),
    ),
    kinds=CONTINUOUS,
)

AREA = Area(
    inputs=(MIX_LIMITS, PERIOD_COSTS),
    columns={
        "products": (
            number("min_stock", "Continuous plants: hard floor on physical stock at each period's end."),
            number(
                "run_order",
                "Continuous plants: in each period of a campaign, products run in rising order. Blank: 0.",
                ANY_NUMBER,
            ),
        )
    },
    settings=SETTINGS,
)
