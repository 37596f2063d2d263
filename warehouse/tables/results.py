"""The tables that every kind of plant publishes. Publishing adds `plant` and `week` to each."""

from warehouse.declare import Table, integer, moment, number, text

ORDER = text("order", "The order's number.")
LINE = integer("line", "The line of the order, from 1.")
PERIOD_START = moment("period_start", "When the period starts.")

TABLES = (
    Table(
        "schedule",
        "One row for each stretch of time on a unit.",
        (
            text("unit", "The unit."),
            text("kind", "`run`, `changeover`, `idle` or `downtime`."),
            text("family", "The family that runs, or that a changeover leads to."),
            text("product", "The product that is made."),
            ORDER,
            text("campaign", "The campaign's name, unique in a run."),
            text("batch", "The batch's name, unique in a repeat."),
            integer("cycle", "A mill's cycle or a batch plant's repeat, from 1."),
            moment("start", "When the stretch starts, on the plant's clock."),
            moment("end", "When it ends. A changeover of no length ends when it starts."),
            number("quantity", "How much is made."),
            integer("step", "The row's place on its unit, from 1."),
            LINE,
        ),
    ),
    Table(
        "plan",
        "One row for each product and period.",
        (
            PERIOD_START,
            text("product", "The product; in a mill, the group."),
            number("produced", "Made in the period."),
            number("delivered", "Delivered in the period."),
            number("stock", "In stock at the period's end, after deliveries."),
            number("backlog", "Still owed at the period's end."),
        ),
    ),
    Table(
        "deliveries",
        "One row for each order line and period; in a mill, for each order line and campaign.",
        (
            ORDER,
            text("product", "The product."),
            PERIOD_START,
            number("quantity", "How much is delivered."),
            text("campaign", "The mill's campaign that makes it; NULL where stock or purchases cover it."),
            LINE,
        ),
    ),
    Table(
        "breaches",
        "One row for each breach of a rule that has a penalty.",
        (
            text("rule", "`safety_stock`, `closing_stock` or `storage`."),
            text("product", "The product; NULL for storage."),
            PERIOD_START,
            number("quantity", "The size of the breach."),
            number("cost", "The penalty paid."),
        ),
    ),
    Table(
        "solves",
        "One row for each solve stage.",
        (
            text("stage", "`plan` or `schedule`."),
            text("status", "`optimal` if the gap is within the one asked for, else `feasible`."),
            number("objective", "The value reached."),
            number("bound", "What no plan can beat; NULL if none is proved."),
            number("gap", "The distance to the bound, as a share of the objective."),
            number("seconds", "The time taken."),
            text("note", "What the bound assumes, and other remarks."),
        ),
    ),
    Table(
        "costs",
        "The audited objective, in signed parts that sum to it.",
        (text("item", "What is earned or paid."), number("amount", "Its part of the objective.")),
    ),
)
