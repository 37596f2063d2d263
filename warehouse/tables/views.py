"""The warehouse's views for the usual questions. Their SQL is in `warehouse/store/views`."""

from warehouse.declare import Column, Table, integer, number, text
from warehouse.tables import records

KEY_FIGURES = Table(
    "key_figures",
    "One row for each plan, with the figures that sum it up.",
    (
        records.KIND,
        records.MEASURE,
        records.OBJECTIVE,
        number("bound", "What no schedule can beat; NULL if none is proved."),
        records.GAP,
        text("status", "`optimal` if the gap is within the one asked for, else `feasible`."),
        number("plan_objective", "The plan stage's objective. In a mill this is where costs count."),
        number("plan_gap", "The plan stage's gap."),
        integer("orders", "Orders due in the horizon; in a mill, in the scheduled periods."),
        integer("late_orders", "Those of which some part is late or never delivered."),
        number("late_quantity", "How much of them is not there on time."),
        integer("campaigns", "How many campaigns run; in a batch plant, how often its campaign repeats."),
        number("campaign_hours", "A campaign's mean hours of running; NULL in a batch plant."),
        integer("changeovers", "How many there are. One that stops for downtime counts once."),
        number("changeover_hours", "The time that they take."),
        number("produced", "Finished goods made in the horizon, as in `plan`."),
        number("mean_stock", "Finished stock at a period's end, as a mean over the periods."),
        number("closing_stock", "Finished stock at the horizon's end."),
        number("backlog", "What is owed at each period's end, summed over the periods."),
    ),
)

UNIT_USE = Table(
    "unit_use",
    "One row for each unit, with how it spends the horizon.",
    (
        text("unit", "The unit."),
        text("stage", "Its stage."),
        text("basis", "`schedule`, or `plan` for a mill's earlier stages, which have no schedule."),
        number("hours", "The horizon's length; on a mill's finishing lines, that of the scheduled periods."),
        number("run_hours", "The part of it in which the unit runs."),
        number("changeover_hours", "The part in which it changes over."),
        number("downtime_hours", "The part in which it is down."),
        number("idle_hours", "The rest."),
        number("utilisation", "Runs and changeovers, as a share of the hours that are not downtime."),
        number("overhang_hours", "Runs and changeovers that come after those hours."),
        number("quantity", "All that it makes, in the overhang too."),
    ),
)

CUSTOMER_SERVICE = Table(
    "customer_service",
    "One row for each customer with orders due in the horizon; in a mill, in the scheduled periods.",
    (
        text("customer", "The customer; NULL for orders that name none."),
        integer("orders", "How many orders are due."),
        integer("late_orders", "Those of which some part is late or never delivered."),
        number("ordered", "Their whole quantity."),
        number("late_quantity", "How much of it is not there on time."),
        number("undelivered", "How much of it the plan never delivers."),
        number("on_time_share", "The share of the quantity that is there on time."),
        number("worst_delay_hours", "The longest delay of what is delivered late; NULL if there is none."),
        text("main_reason", "The reason in `late_orders` behind the most late quantity."),
    ),
)

PLAN_INPUTS = Table(
    "plan_inputs",
    "One row for each file that went into a plan.",
    (
        records.FILE,
        Column("tables", "VARCHAR[]", "The input tables that were read from it."),
        records.SHA256,
        records.BYTES,
        Column("changed", "BOOLEAN", "Whether the previous plan read another; NULL if that is not stored."),
        records.SOURCE,
        records.OVERRIDES,
        records.PREVIOUS,
    ),
)

VIEWS = {view.name: view for view in (KEY_FIGURES, UNIT_USE, CUSTOMER_SERVICE, PLAN_INPUTS)}
