"""The settings and input tables that several kinds of plant use."""

from warehouse.declare import (
    ANY_NUMBER,
    KINDS,
    POSITIVE,
    Area,
    Column,
    Range,
    Setting,
    Table,
    integer,
    moment,
    number,
    text,
)

WITH_PERIODS = ("continuous", "mill")

SETTINGS = (
    Setting("name", "text", "The plant's name in all results.", otherwise="the folder's name"),
    Setting("kind", "text", "How the plant is planned.", "continuous", words=KINDS),
    Setting("start", "date", "The horizon opens at 00:00 on this day.", otherwise="the next Monday"),
    Setting("quantity_unit", "text", "What all quantities are measured in, such as `t`."),
    Setting(
        "family_by",
        "columns",
        "Columns of `products`. Their values, with `/` between them, are a product's family.",
        otherwise="the `family` column, else the product",
    ),
    Setting(
        "horizon.period",
        "text",
        "The length of a period. A month runs to the next 1st, so the first may be short.",
        words=("day", "week", "month"),
        kinds=WITH_PERIODS,
        required=True,
    ),
    Setting(
        "horizon.periods",
        "number",
        "How many periods are planned.",
        range=Range(least=1, most=1000, whole=True),
        kinds=WITH_PERIODS,
        required=True,
    ),
    Setting(
        "horizon.cover_days",
        "number",
        "Closing stock has to cover orders due up to this many days after the horizon.",
        0,
        range=Range(least=0, most=3660),
    ),
    Setting("rules.idle", "flag", "Whether a unit may stand still. Use `false` for a furnace.", True),
    Setting("plan.formulation", "text", "The model or algorithm that plans.", "auto"),
    Setting("schedule.formulation", "text", "The model or algorithm that schedules.", "auto"),
)

PRODUCTS = Table(
    "products",
    "What the plant sells. Any further column is an attribute, for `family_by` and `mix_limits`.",
    (
        text("product", "The product's code.", required=True),
        text("family", "Products of one family need no changeover between them. Blank: the product."),
        text("group", "What a mill plans by. Blank: the family."),
        number("price", "Earned for each unit delivered."),
        number("operating_cost", "Paid for each unit made."),
        number("holding_cost", "For one unit in stock for 7 days."),
        number("backlog_cost", "For one unit owed for 7 days."),
        number("safety_stock", "Floor on stock less backlog at each period's end."),
        number("max_stock", "Ceiling on stock. Blank: none."),
        number("closing_stock", "Floor on stock less backlog at the horizon's end."),
    ),
    required=True,
    key=("product",),
    attributes=True,
)

UNITS = Table(
    "units",
    "The lines, furnaces or vessels.",
    (
        text("unit", "The unit's name.", required=True),
        text("stage", "The stage that it belongs to, in a mill or a batch plant.", names="stage"),
        text(
            "running",
            "Its family at the start. Blank: as the earlier plan left it, else any, free.",
            names="family",
        ),
        number("running_hours", "How long that campaign has run. Blank: its minimum is done."),
    ),
    required=True,
    key=("unit",),
)

ROUTES = Table(
    "routes",
    "What each unit can make. A product's row beats its family's, which beats its group's.",
    (
        text("product", "The route is for this product.", names="products"),
        text("family", "The route is for every product of this family.", names="family"),
        text("group", "The route is for every product of this group.", names="group"),
        text("unit", "Where it is made.", required=True, names="units"),
        number("rate", "Quantity an hour, before yield. Needed except in batch plants.", POSITIVE),
        number("yield", "The share of the output that is good. Blank: 1.", Range(above=0, most=1)),
        number("operating_cost", "Paid for each unit made here. Blank: the product's."),
        number("min_run_hours", "The shortest campaign of the product's family on this unit."),
    ),
    required=True,
    key=("product", "family", "group", "unit"),
    one_of=("product", "family", "group"),
)

CHANGEOVERS = Table(
    "changeovers",
    "What it takes to switch families. Names may be patterns, and the first row that matches is used.",
    (
        text("unit", "Where the row applies. Blank: on every unit."),
        text("from", "The family before.", required=True),
        text("to", "The family after.", required=True),
        number("hours", "How long it takes.", required=True, words=("forbidden",)),
        number("cost", "Paid each time. Blank: 0."),
        Column(
            "forbidden",
            "BOOLEAN",
            "Whether the switch is ruled out; `hours` is then NULL.",
            derived="coalesce(lower(written.hours) = 'forbidden', false)",
        ),
    ),
    required=True,
)

ORDERS = Table(
    "orders",
    "Demand. Rows that share an order number are the lines of that order.",
    (
        text("order", "The order's number.", required=True),
        text("customer", "Who ordered it."),
        text("product", "What is ordered.", required=True, names="products"),
        number("quantity", "How much. A row of 0 or less is left out.", required=True),
        moment("due", "When it is wanted. A bare date is the end of that day.", required=True, time="end"),
        number("price", "Earned for each unit delivered. Blank: the product's."),
        number("backlog_cost", "For one unit owed for 7 days. Blank: the product's."),
        number("weight", "Mills: what an hour of lateness counts. Blank: the quantity."),
        text("campaign", "Mills: orders with the same name here run together."),
        integer(
            "line",
            "The row's place in its order, from 1.",
            derived='row_number() OVER (PARTITION BY written."order" ORDER BY written."row")',
        ),
    ),
    required=True,
)

FAMILIES = Table(
    "families",
    "Rules for whole families. Names may be patterns, and the first row that matches is used.",
    (
        text("family", "The family.", required=True),
        number("min_run_hours", "Its shortest campaign, on any unit."),
        number("cycle_position", "Mills: families come in rising position within a cycle.", ANY_NUMBER),
        number("cycle_min_quantity", "Mills: the least it makes in a cycle in which it runs."),
        number("cycle_max_quantity", "Mills: the most it makes in a cycle."),
    ),
)

STOCK = Table(
    "stock",
    "Stock at the horizon's start.",
    (
        text("product", "Finished stock of this product.", names="products"),
        text("group", "Mills: stock of this group, at `stage`.", names="group"),
        text("stage", "Mills: the stage that made the group's stock.", names="stage"),
        number("quantity", "How much.", required=True),
    ),
    key=("product", "group", "stage"),
    one_of=("product", "group"),
)

DOWNTIME = Table(
    "downtime",
    "When a unit can neither run nor change over.",
    (
        text("unit", "The unit that stops.", required=True, names="units"),
        moment("start", "When it stops. A bare date is 00:00.", required=True),
        moment("end", "When it is back. A bare date is the end of that day.", required=True, time="end"),
    ),
)

QUOTA = Table(
    "quota",
    "The most that could be sold in a period, counting booked orders.",
    (
        text("product", "The quota is for this product.", names="products"),
        text("group", "The quota is for this group.", names="group"),
        moment("date", "Any day of the period.", required=True, time="day"),
        number("quantity", "How much.", required=True),
    ),
    key=("product", "group", "date"),
    one_of=("product", "group"),
    kinds=("mill", "batch"),
)

AREA = Area(
    inputs=(PRODUCTS, UNITS, ROUTES, CHANGEOVERS, ORDERS, FAMILIES, STOCK, DOWNTIME, QUOTA),
    settings=SETTINGS,
)
