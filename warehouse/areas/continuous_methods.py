"""What the named formulations for continuous plants add to the shared tables and settings."""

from warehouse.declare import COUNT, POSITIVE_COUNT, Area, Setting

KINDS = ("continuous",)

SETTINGS = (
    Setting(
        "plan.window_periods",
        "number",
        "Rolling horizons: the periods whose changeovers each step fixes.",
        otherwise="a quarter of the horizon, at most 26; for `hierarchical`, 4",
        range=POSITIVE_COUNT,
        kinds=KINDS,
    ),
    Setting(
        "plan.lookahead_periods",
        "number",
        "Rolling horizons: the further periods that each step plans.",
        otherwise="the window again, and at least 6 with it; for `hierarchical`, half of it with "
        "`across_periods` and else 0",
        range=COUNT,
        kinds=KINDS,
    ),
    Setting(
        "plan.terminal_stock",
        "flag",
        "Rolling horizons: whether each step ends with the stock that the plant must close with.",
        True,
        kinds=KINDS,
    ),
    Setting(
        "plan.planning_model",
        "text",
        "`hybrid` and `asynchronous`: the model that chooses each period's families.",
        "cycles",
        words=("cycles", "tsp"),
        kinds=KINDS,
    ),
    Setting(
        "plan.merged_periods",
        "number",
        "`asynchronous`: the plant's periods in one period of the planning model.",
        otherwise="7 days, 4 weeks or 2 months",
        range=POSITIVE_COUNT,
        kinds=KINDS,
    ),
    Setting(
        "plan.slots",
        "number",
        "Slot and pattern models: the most campaigns of a unit in one period.",
        otherwise="as many as can be needed",
        range=POSITIVE_COUNT,
        kinds=KINDS,
    ),
)

AREA = Area(settings=SETTINGS)
