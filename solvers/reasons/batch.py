"""A batch plant meets every order in its horizon, as a hard rule, so only later ones are listed."""

import pandas as pd

from solvers.contract import Plant
from solvers.reasons.lines import late_by_period, late_orders_table


def late_orders(plant: Plant) -> pd.DataFrame:
    late = late_by_period(plant)
    if len(late):
        raise ValueError("A batch plan that leaves an order short cannot have passed the audit.")
    return late_orders_table(plant, late)
