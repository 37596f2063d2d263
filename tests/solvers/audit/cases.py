"""Small plants and schedules written by hand, as the frames that the audit is given."""

from datetime import date

import pandas as pd

from solvers.audit.continuous import audit
from solvers.contract import Plant

START = pd.Timestamp("2027-01-04")
SETTINGS = {
    "kind": "continuous",
    "start": date(2027, 1, 4),
    "family_by": None,
    "horizon.period": "week",
    "horizon.periods": 2,
    "horizon.cover_days": 0,
    "rules.across_periods": True,
    "rules.idle": True,
    "rules.stock_basis": "closing",
    "rules.storage": None,
    "rules.max_runs_per_period": None,
    "penalties.safety_stock": None,
    "penalties.storage": None,
    "penalties.closing_stock": None,
}
COLUMNS = {
    "products": "product family group price operating_cost holding_cost backlog_cost safety_stock "
    "max_stock closing_stock min_stock run_order",
    "units": "unit running running_hours",
    "routes": "product family group unit rate yield operating_cost min_run_hours",
    "changeovers": "unit from to hours cost",
    "families": "family min_run_hours",
    "orders": "order line product quantity due price backlog_cost",
    "stock": "product quantity",
    "downtime": "unit start end",
    "mix_limits": "row of max_share",
    "period_costs": "product date operating_cost holding_cost backlog_cost safety_stock_penalty "
    "closing_stock_penalty storage_penalty",
    "schedule": "unit step kind family product campaign start end quantity",
    "deliveries": "order line product period_start quantity",
    "plan": "product period_start produced delivered stock backlog",
    "breaches": "rule product period_start quantity cost",
}
TIMES = ("due", "start", "end", "date", "period_start")


def frame(name, rows):
    """Rows give their times in hours from the start."""
    table = pd.DataFrame(rows)
    table = table.reindex(columns=list(dict.fromkeys([*COLUMNS[name].split(), *table.columns])))
    for column in table.columns.intersection(TIMES):
        table[column] = (START + pd.to_timedelta(table[column].astype(float), unit="h")).dt.round("us")
    return table


def rows(columns, *values):
    return [dict(zip(columns.split(), row, strict=False)) for row in values]


def timeline(text, unit="L"):
    """Schedule rows from text such as "A1 10, >B 4, B1 20, idle 5, down 8, idle".

    A product runs at 1 an hour in the family of its first letter. `>B` changes over and starts a campaign,
    and `+B` goes on with that changeover. A last row with no hours lasts to hour 336.
    """
    schedule, clock, campaign = [], 0.0, 0
    for step, part in enumerate(text.split(","), 1):
        word, *given = part.split()
        hours = float(given[0]) if given else 336 - clock
        row = {"unit": unit, "step": step, "start": clock, "end": clock + hours}
        campaign += word[0] == ">"
        if word in ("idle", "down"):
            row["kind"] = "idle" if word == "idle" else "downtime"
        elif word[0] in ">+":
            row |= {"kind": "changeover", "family": word[1:], "campaign": f"{unit}-{campaign}"}
        else:
            row |= {"kind": "run", "family": word[0], "product": word, "quantity": hours}
            row["campaign"] = f"{unit}-{campaign}"
        schedule.append(row)
        clock += hours
    return schedule


class Case:
    """Tables as lists of rows, to be changed at will. Line L makes A1, A2 and B1 over two weeks."""

    def __init__(self, schedule="idle", settings=None, **tables):
        self.settings = SETTINGS | (settings or {})
        self.tables = {name: [] for name in COLUMNS} | {
            "products": rows("product family", ("A1", "A"), ("A2", "A"), ("B1", "B")),
            "units": rows("unit running", ("L", "A")),
            "routes": rows("family unit rate", ("A", "L", 1), ("B", "L", 1)),
            "changeovers": rows("from to hours cost", ("A", "B", 4, 100), ("B", "A", 0, 30)),
            "schedule": timeline(schedule),
            **tables,
        }

    def change(self, table, place, **values):
        self.tables[table][place].update(values)
        return self

    def verdict(self):
        return audit(Plant({name: frame(name, table) for name, table in self.tables.items()}, self.settings))

    def broken(self):
        """The rules that are broken. A case with no plan table is not blamed for that."""
        found = {violation.rule for violation in self.verdict().violations}
        return found if self.tables["plan"] else found - {"plan"}
