"""What scenarios and a mill's plan add to the shared tables and settings."""

from warehouse.declare import COUNT, Area, Column, Range, Setting, Table, integer, moment, number, text

MILL = ("mill",)
SCENARIO_COUNT = Range(least=0, most=10_000, whole=True)

SETTINGS = (
    Setting(
        "scenarios.count",
        "number",
        "How many demand scenarios are drawn. With 0 the plan is for mean demand.",
        0,
        range=SCENARIO_COUNT,
    ),
    Setting("scenarios.seed", "number", "The same seed draws the same scenarios.", 0, range=COUNT),
    Setting(
        "scenarios.spread",
        "number",
        "With no quota: the standard deviation of a product's demand in a period, as a share of its orders.",
        0,
        range=Range(least=0, most=10),
    ),
    Setting(
        "scenarios.fresh",
        "number",
        "How many fresh scenarios test a plan that has scenarios. With 0 it is not tested.",
        100,
        range=SCENARIO_COUNT,
    ),
    Setting(
        "plan.hedge",
        "flag",
        "Whether one sequence and the first period's runs are chosen to suit all scenarios.",
        False,
        kinds=("continuous",),
    ),
    Setting(
        "plan.hedging_report",
        "flag",
        "Whether to report the value of the stochastic solution and of perfect information.",
        False,
        kinds=MILL,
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

DAY_OR_ALWAYS = moment("date", "Any day of the period. Blank: every period that has no row.", time="day")

SCENARIOS = Table(
    "scenarios",
    "A planner's own demand scenarios, used in place of drawn ones. Where one has no row, the orders stand.",
    (
        text("scenario", "The scenario's name.", required=True),
        number("probability", "Its chance, on one of its rows or alike on all.", Range(above=0, most=1)),
        text("product", "The demand is for this product.", names="products"),
        text("group", "Mills: the demand is for this group.", names="group"),
        moment("date", "Any day of the period.", required=True, time="day"),
        number("quantity", "The whole demand, booked orders included.", required=True),
    ),
    key=("scenario", "product", "group", "date"),
    one_of=("product", "group"),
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
        DAY_OR_ALWAYS,
    ),
    key=("group", "stage", "date"),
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

OUTPUT_CAPS = Table(
    "output_caps",
    "The most that a mill's stage may make in a period, all groups and units together.",
    (
        text("stage", "The stage.", required=True, names="stage"),
        number("quantity", "How much.", required=True),
        DAY_OR_ALWAYS,
    ),
    key=("stage", "date"),
    kinds=MILL,
)

PERIOD_START = moment("period_start", "When the period starts.")

RISK = Table(
    "risk",
    "How the published plan fares on fresh scenarios: a row for each product, or mill's group, and period.",
    (
        text("product", "The product; NULL in a mill."),
        text("group", "The product group."),
        PERIOD_START,
        number("shortage_chance", "The chance that some demand is still owed at the period's end."),
        number("expected_backlog", "The mean quantity owed then."),
    ),
)

SCENARIO = integer("scenario", "The scenario, as numbered in `demand_scenarios`.")
STAGE = text("stage", "The stage.")
UNIT = text("unit", "The unit.")
GROUP = text("group", "The product group.")
MODE = text("mode", "The mode; NULL where the stage has none, and under `targets`.")
COMMITTED = Column("committed", "BOOLEAN", "Whether the work is the same in every scenario.")


def _spread(name: str, what: str) -> tuple[Column, ...]:
    return (
        number(name, f"{what}: the mean over scenarios."),
        number(f"{name}_deviation", "Its standard deviation."),
        number(f"{name}_low", "The least in any scenario."),
        number(f"{name}_high", "The most in any scenario."),
    )


MILL_RESULTS = (
    Table(
        "stage_plan",
        "A mill's plan, with a row for each group, stage on its path, and period.",
        (
            STAGE,
            GROUP,
            PERIOD_START,
            COMMITTED,
            *_spread("output", "What is planned to be made"),
            *_spread("stock", "Stock at the period's end"),
            number("backlog", "The mean quantity owed then; before the last stage, a shortfall of stock."),
            number("target", "The given or chosen target; NULL where the objective has none."),
        ),
    ),
    Table(
        "unit_plan",
        "A mill's plan, with a row for each unit, group that it can make, and period.",
        (
            STAGE,
            UNIT,
            GROUP,
            PERIOD_START,
            COMMITTED,
            *_spread("output", "What is planned to be made"),
            *_spread("hours", "The time that it takes"),
        ),
    ),
    Table(
        "scenario_output",
        "What a mill makes in each scenario, by unit, group, mode and period. Output of 0 has no row.",
        (
            SCENARIO,
            STAGE,
            UNIT,
            GROUP,
            MODE,
            PERIOD_START,
            COMMITTED,
            number("output", "What is planned to be made, without noise."),
            number("hours", "The time that it takes."),
        ),
    ),
    Table(
        "scenario_stock",
        "A mill's stock in each scenario, by stage, group and period.",
        (
            SCENARIO,
            STAGE,
            GROUP,
            PERIOD_START,
            number("stock", "In stock at the period's end."),
            number("backlog", "Owed then; before the last stage, a shortfall of stock."),
        ),
    ),
    Table(
        "scenario_modes",
        "The modes that a mill's units use, in each scenario and period.",
        (
            SCENARIO,
            STAGE,
            UNIT,
            text("mode", "The mode."),
            PERIOD_START,
            COMMITTED,
            number("hours", "The time spent in it."),
            number("fixed_cost", "What its use costs."),
        ),
    ),
    Table(
        "hedging",
        "What planning for uncertainty is worth to a mill, on the scenarios that test its plan.",
        (
            text("measure", "`objective`, `backlog` or `overflow`."),
            text("item", "A way to choose the commitments, or the difference between two."),
            number("mean", "The mean over the scenarios."),
            number("low", "The lower end of its 95% confidence interval."),
            number("high", "The upper end."),
            integer("scenarios", "How many scenarios it rests on."),
        ),
    ),
)

AREA = Area(
    inputs=(SCENARIOS, STAGES, MODES, TARGETS, PURCHASES, OUTPUT_CAPS),
    results=(RISK, *MILL_RESULTS),
    columns={
        "units": (
            number("extra_cost", "Mills: a charge on the quantity made here, under `targets`."),
            number("idle_cost", "Mills: what the plan pays for each hour that the unit stands idle."),
        ),
        "routes": (number("extra_cost", "Mills: replaces the unit's `extra_cost` on this route."),),
    },
    settings=SETTINGS,
)
