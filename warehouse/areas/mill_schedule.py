"""What a mill's schedule adds to the shared tables and settings."""

from warehouse.declare import POSITIVE_COUNT, Area, Column, Setting, Table, integer, moment, number, text

MILL = ("mill",)

SETTINGS = (
    Setting(
        "schedule.periods",
        "number",
        "Only orders due in this many first periods are scheduled.",
        otherwise="all periods",
        range=POSITIVE_COUNT,
        kinds=MILL,
    ),
    Setting(
        "schedule.objective",
        "text",
        "What a mill's schedule keeps low.",
        "weighted_lateness",
        words=("weighted_lateness", "late_campaigns", "earliness_lateness"),
        kinds=MILL,
    ),
    Setting(
        "schedule.max_cycles",
        "number",
        "How many cycles a unit may work in.",
        otherwise="no cycles",
        range=POSITIVE_COUNT,
        kinds=MILL,
    ),
)

WARM_UP = text("warm_up", "Mills: a family that must run earlier in the same cycle.", names="family")

ORDER_LATENESS = Table(
    "order_lateness",
    "One row for each order line that a mill schedules.",
    (
        text("order", "The order's number."),
        integer("line", "The line of the order, from 1."),
        text("customer", "Who ordered it."),
        text("product", "The product."),
        number("quantity", "How much is ordered."),
        number("from_stock", "The part that finished stock covers."),
        number("from_purchases", "The part that purchases cover."),
        number("made_before", "The part that a frozen run made before the horizon's start."),
        number("made", "The part that is made."),
        text("unit", "Where it is made."),
        text("campaign", "The campaign that makes it."),
        moment("due", "When it is wanted."),
        moment("ready", "When all of it is there."),
        number("hours_late", "How late the made part is; 0 if on time."),
        number("weighted_lateness", "Hours late, times the weight of the made part."),
    ),
)

CAMPAIGNS = Table(
    "mill_campaigns",
    "One row for each campaign on a mill's finishing lines.",
    (
        text("campaign", "The campaign's name."),
        Column("named", "BOOLEAN", "Whether the orders name it."),
        text("unit", "Where it runs."),
        text("family", "What it makes."),
        integer("cycle", "Its cycle, from 1."),
        moment("start", "When its first run starts."),
        moment("end", "When its last run ends."),
        number("quantity", "How much it makes."),
        integer("orders", "How many order lines it makes."),
        moment("due", "The mean of their due times."),
        number("hours_after_due", "From that time to its end; negative if it is early."),
    ),
)

DEPARTURES = Table(
    "plan_departures",
    "One row for each group and period: the last stage's volume in the plan and in the schedule.",
    (
        text("group", "The product group."),
        moment("period_start", "When the period starts."),
        number("planned", "The plan's output, as a mean over scenarios."),
        number("scheduled", "What the schedule makes."),
        number("difference", "Scheduled less planned."),
        number("running_difference", "The differences up to this period, summed."),
    ),
)

AREA = Area(
    results=(ORDER_LATENESS, CAMPAIGNS, DEPARTURES), columns={"families": (WARM_UP,)}, settings=SETTINGS
)
