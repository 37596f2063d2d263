"""What batch plants add to the shared tables and settings."""

from warehouse.declare import (
    COUNT,
    POSITIVE,
    POSITIVE_COUNT,
    SHARE,
    Area,
    Range,
    Setting,
    Table,
    integer,
    moment,
    number,
    text,
)

BATCH = ("batch",)

SETTINGS = (
    Setting(
        "horizon.hours",
        "number",
        "The length of a batch plant's single period.",
        range=Range(above=0, most=100_000),
        kinds=BATCH,
        required=True,
    ),
    Setting(
        "rules.max_repeats",
        "number",
        "How many times the campaign may repeat.",
        otherwise="as many as fit",
        range=POSITIVE_COUNT,
        kinds=BATCH,
    ),
    Setting(
        "rules.repeats",
        "number",
        "Holds the campaign to exactly this many repeats.",
        otherwise="the most profitable count",
        range=POSITIVE_COUNT,
        kinds=BATCH,
    ),
    Setting(
        "rules.finish_within_horizon",
        "flag",
        "With `true`, the last batch leaves the last stage by the horizon's end.",
        False,
        kinds=BATCH,
    ),
)

MATERIALS = Table(
    "materials",
    "A batch plant's raw materials.",
    (
        text("material", "The material's name.", required=True),
        number("price", "Paid for each unit bought."),
        number("available", "The most that can be bought. Blank: no limit."),
        number("stock", "On hand at the start."),
        number("holding_cost", "For one unit in stock for 7 days."),
    ),
    key=("material",),
    kinds=BATCH,
)

RECIPES = Table(
    "recipes",
    "The materials that each product uses.",
    (
        text("product", "The product.", required=True, names="products"),
        text("material", "The material.", required=True, names="materials"),
        number("quantity", "Used for each unit made.", required=True),
    ),
    key=("product", "material"),
    kinds=BATCH,
)

BATCHES = Table(
    "batches",
    "A batch plant's campaign: one row for each batch and stage.",
    (
        text("batch", "The batch's name, as in `schedule`."),
        text("product", "What it makes."),
        text("stage", "The stage."),
        text("unit", "The unit that it takes there."),
        number("quantity", "The batch's size."),
        number("fill", "The share of the unit's volume that it fills."),
        moment("start", "When it enters the unit in the first repeat."),
        moment("end", "When it leaves."),
    ),
)

BATCH_CYCLE = Table(
    "batch_cycle",
    "One row that sums up a batch plant's campaign.",
    (
        integer("repeats", "How many times it runs; 0 if nothing is made."),
        number("cycle_hours", "The time from one repeat to the next."),
        text("bottleneck_unit", "The unit with the most hours of runs and changeovers in a cycle."),
        number("bottleneck_hours", "Those hours."),
        number("overhang_hours", "How long after the horizon the last batch ends, or 0."),
    ),
)

MATERIAL_BALANCE = Table(
    "material_balance",
    "One row for each of a batch plant's materials.",
    (
        text("material", "The material."),
        number("opening_stock", "On hand at the start."),
        number("bought", "Bought in the horizon."),
        number("used", "Used by all repeats."),
        number("closing_stock", "Left at the end."),
    ),
)

AREA = Area(
    inputs=(MATERIALS, RECIPES),
    results=(BATCHES, BATCH_CYCLE, MATERIAL_BALANCE),
    columns={
        "products": (number("max_batches", "Batch plants: the most batches of it in a campaign.", COUNT),),
        "units": (
            number("volume", "Batch plants, needed: what the unit holds.", POSITIVE),
            number("min_fill", "Batch plants: the least share of the volume that a batch fills.", SHARE),
        ),
        "routes": (
            number("hours", "Batch plants, needed: how long a batch takes on the unit.", POSITIVE),
            number("size_factor", "Batch plants, needed: the volume of one unit of product.", POSITIVE),
            number("min_fill", "Batch plants: the least fill on this route. Blank: the unit's.", SHARE),
        ),
    },
    settings=SETTINGS,
)
