"""Which orders are late, and why."""

from warehouse.declare import Area, Table, integer, moment, number, text

LATE_ORDERS = Table(
    "late_orders",
    "One row for each order line that is late, short or unplanned.",
    (
        text("order", "The order's number."),
        integer("line", "The line of the order, from 1."),
        text("customer", "Who ordered it."),
        text("product", "What is ordered."),
        moment("due", "When it is wanted."),
        number("ordered", "The line's whole quantity."),
        text("status", "`late` if all of it comes, `short` if a part does, `unplanned` if none does."),
        number("quantity", "How much of it is not there on time."),
        number("undelivered", "How much of it the plan never delivers."),
        moment("ready", "When the last part that the plan delivers is there."),
        number("delay_hours", "How long after its due time that is."),
        text("reason", "What kept it, as one of a fixed list of words."),
        text("detail", "The same in a sentence, with the units and campaigns concerned."),
    ),
)

AREA = Area(results=(LATE_ORDERS,))
