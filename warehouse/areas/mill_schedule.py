"""What a mill's schedule adds to the shared tables and settings."""

from warehouse.declare import POSITIVE_COUNT, Area, Setting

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

AREA = Area(settings=SETTINGS)
