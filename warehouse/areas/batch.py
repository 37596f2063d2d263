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
)

MATERIALS = Table(
    "materials",
    "A batch plant's raw materials.",
    (
        text("material", "The material's name.", required=True),
        number("price", "Paid for each unit bought."),
        number("available", "The most that can be bought."),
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

AREA = Area(
    inputs=(MATERIALS, RECIPES),
    columns={
        "products": (number("max_batches", "Batch plants: the most batches of it in a campaign.", COUNT),),
        "units": (
            number("volume", "Batch plants, needed: what the unit holds.", POSITIVE),
            number("min_fill", "Batch plants: the least share of the volume that a batch fills.", SHARE),
        ),
        "routes": (
            number("hours", "Batch plants, needed: how long a batch takes on the unit.", POSITIVE),
            number("size_factor", "Batch plants, needed: the volume of one unit of product.", POSITIVE),
        ),
    },
    settings=SETTINGS,
)
