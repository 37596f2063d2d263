"""Which orders are late, and why."""

from warehouse.declare import Area, Table, integer, moment, number, text

REASONS = {
    "line_full": "The line is full",
    "downtime": "Downtime",
    "material": "Material",
    "minimum_run": "A minimum run",
    "not_worth_changeover": "Not worth its changeover",
    "frozen_or_pinned": "Frozen or pinned work",
    "below_cost": "Sells below its cost",
    "cheaper_late": "Cheaper late than on time",
    "stock_limit": "A limit on stock",
    "stock_reserved": "Stock is kept for other orders",
    "mix_limit": "A mix limit",
    "campaign_limit": "Too many campaigns in the period",
    "forbidden_changeover": "A forbidden changeover",
    "overdue": "Overdue at the start",
    "too_little_time": "Due too soon to be made",
    "waits_for_campaign": "Waits for its campaign",
    "cycle_order": "Waits for its place in the cycle",
    "room_to_spare": "Late with room to spare",
    "past_horizon": "Due past the horizon",
    "not_scheduled": "Due past the scheduled periods",
}
# Lines with these reasons are unplanned because their time has not come. They do not count as late.
NOT_DUE = ("past_horizon", "not_scheduled")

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
        number("delay_hours", "How long after its due time that is; NULL if no part comes late."),
        text("reason", "What kept it, as one of a fixed list of words."),
        text("detail", "The same in a sentence, with the units and campaigns concerned."),
    ),
)

AREA = Area(results=(LATE_ORDERS,))
