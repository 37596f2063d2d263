"""What one plan hands on to the next, and work that the planner pins by hand."""

from warehouse.declare import POSITIVE, Area, Range, Setting, Table, integer, moment, number, text

SETTINGS = (
    Setting(
        "schedule.frozen_hours",
        "number",
        "The previous plan is kept for this many hours from the start.",
        0,
        range=Range(least=0, most=1_000_000),
    ),
    Setting(
        "schedule.frozen_conflicts",
        "text",
        "When a frozen run has become impossible: stop, or free its unit from that run on.",
        "stop",
        words=("stop", "release"),
    ),
)

FIXED_RUNS = Table(
    "fixed_runs",
    "Work that is pinned by hand. A continuous plant pins a `product`, with `end` or `quantity`. "
    "A mill pins an `order` or a `campaign`, which runs whole. A batch plant pins a batch of a `product`.",
    (
        text("unit", "Where it runs.", required=True, names="units"),
        moment("start", "When the run starts, after any changeover. Only a batch plant may leave it blank."),
        text("product", "What is made.", names="products"),
        moment("end", "When the run ends. A bare date is the end of that day.", time="end"),
        number("quantity", "How much it makes.", POSITIVE),
        text("order", "Mills: the order. Its lines follow each other."),
        text("campaign", "Mills: a campaign that the orders name."),
    ),
)

STRETCH = (
    text("unit", "The unit."),
    text("kind", "`run`, `changeover` or `idle`."),
    text("family", "The family that runs, or that a changeover leads to."),
    text("product", "The product that is made."),
    text("order", "The order's number."),
    integer("line", "The line of the order, from 1."),
    text("campaign", "The campaign's name."),
    text("batch", "The batch's name."),
    integer("cycle", "A mill's cycle or a batch plant's repeat."),
    moment("start", "When the stretch starts."),
    moment("end", "When it ends."),
    number("quantity", "How much is made."),
    integer("step", "The row's place on its unit, from 1."),
)

PREVIOUS_SCHEDULE = Table(
    "previous_schedule", "The schedule of the plan that this run started from, without downtime.", STRETCH
)

KEPT_RUNS = Table(
    "kept_runs",
    "What the schedule must hold: the frozen hours of the previous plan, and `fixed_runs`.",
    (
        *STRETCH,
        text("source", "`frozen` or `fixed`."),
        text("name", "How messages refer to it."),
        number("hours_before", "How long it had been under way when the horizon started."),
    ),
)

CHANGES = Table(
    "changes",
    "One row for each difference from the previous plan.",
    (
        text("change", "`added`, `dropped`, `shifted`, `became_late` or `became_on_time`."),
        text("unit", "Where the run is now, or was if it is dropped."),
        text("family", "The run's family."),
        text("product", "The product."),
        text("order", "The order's number."),
        integer("line", "The line of the order, from 1."),
        text("campaign", "The run's campaign."),
        moment("start", "When the run starts now."),
        moment("end", "When it ends now."),
        number("quantity", "How much it makes now, or how much of the order is late now."),
        text("previous_unit", "Where it was."),
        moment("previous_start", "When it was to start."),
        moment("previous_end", "When it was to end."),
        number("previous_quantity", "How much it was to make, or how much of the order was late."),
        number("shift_hours", "How much later it starts; below 0 if earlier."),
        text("note", "Why, where the run knows."),
    ),
)

CHANGEOVER_LEFT = number(
    "changeover_hours", "What is left, at the start, of a changeover to the `running` family. Blank: 0."
)

AREA = Area(
    inputs=(FIXED_RUNS,),
    columns={"units": (CHANGEOVER_LEFT,)},
    prepared=(PREVIOUS_SCHEDULE, KEPT_RUNS),
    results=(CHANGES,),
    settings=SETTINGS,
)
