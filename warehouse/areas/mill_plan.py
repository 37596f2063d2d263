"""What a mill's plan adds to the shared tables and settings."""

from warehouse.declare import COUNT, Area, Range, Setting, Table, moment, number, text

MILL = ("mill",)

SETTINGS = (
    Setting(
        "scenarios.count",
        "number",
        "How many demand scenarios are drawn. With 0 the plan is for mean demand.",
        0,
        range=Range(least=0, most=10_000, whole=True),
        kinds=MILL,
    ),
    Setting(
        "scenarios.seed", "number", "The same seed draws the same scenarios.", 0, range=COUNT, kinds=MILL
    ),
    Setting(
        "plan.objective",
        "text",
        "What a mill's plan aims for.",
        lambda tables: "targets" if "targets" in tables else "cost",
        otherwise="`targets` if that table is there, else `cost`",
        words=("targets", "cost", "cost_optimal_targets"),
        kinds=MILL,
    ),
)

STAGES = Table(
    "stages",
    "A mill's stages, in the order that material flows. Without this table a mill has one stage.",
    (
        text("stage", "The stage's name.", required=True),
        number("storage", "Room for all of the stage's stock. Blank: no limit."),
        number("committed_periods", "Output in this many first periods is alike in all scenarios.", COUNT),
    ),
    key=("stage",),
    kinds=MILL,
)

MODES = Table(
    "modes",
    "The speeds at which a stage's units can work.",
    (
        text("stage", "The stage.", required=True, names="stage"),
        text("mode", "The mode's name.", required=True),
        number("speed", "Multiplies the rate.", required=True),
        number("fixed_cost", "Paid by a unit for each period in which it uses the mode."),
        number("cost_factor", "Multiplies the operating cost."),
    ),
    key=("stage", "mode"),
    kinds=MILL,
)

TARGETS = Table(
    "targets",
    "The stock that a mill aims to hold.",
    (
        text("group", "The product group.", required=True, names="group"),
        text("stage", "The stage that made the stock.", required=True, names="stage"),
        number("quantity", "How much.", required=True),
    ),
    key=("group", "stage"),
    kinds=MILL,
)

PURCHASES = Table(
    "purchases",
    "Finished goods that a mill buys in.",
    (
        text("group", "The product group.", required=True, names="group"),
        moment("date", "The day they arrive.", required=True, time="day"),
        number("quantity", "How much.", required=True),
    ),
    kinds=MILL,
)

AREA = Area(
    inputs=(STAGES, MODES, TARGETS, PURCHASES),
    columns={"units": (number("extra_cost", "Mills: a charge on the quantity made here, under `targets`."),)},
    settings=SETTINGS,
)
