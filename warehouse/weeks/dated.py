"""Rows that are dated in a week or month which the horizon joins part of the way through."""

from datetime import date, timedelta

from duckdb import DuckDBPyConnection

from warehouse.settings import Settings

# What a row is about. These tables hold levels and limits, which are as true of the rest of a period as of
# the whole. A quota is not among them, since nothing says how much of it has been sold.
SUBJECTS = {"period_costs": ("product",), "targets": ("group", "stage"), "output_caps": ("stage",)}


def _period_opened(settings: Settings) -> date:
    """The first day of the plant's usual week or month that holds the start."""
    start: date = settings.values["start"]
    if settings.values["horizon.period"] == "week":
        return start - timedelta(days=(start.weekday() - settings.first_weekday) % 7)
    return start.replace(day=1) if settings.values["horizon.period"] == "month" else start


def still_in_force(table: str, settings: Settings) -> str:
    """A query for the rows from before the start that hold in the first period, which has none of its own."""
    same = " AND ".join(f'later."{name}" IS NOT DISTINCT FROM own."{name}"' for name in SUBJECTS[table])
    return f"""SELECT own."row" FROM {table} own, periods
               WHERE period = 1 AND own.date >= DATE '{_period_opened(settings)}' AND own.date < period_start
               AND NOT EXISTS (
                   FROM {table} later WHERE {same} AND later.date > own.date AND later.date < period_end
               )"""


def bring_forward(con: DuckDBPyConnection, table: str, settings: Settings) -> None:
    """Date those rows at the start, so that solvers and audits find them in the first period."""
    update = f'UPDATE {table} SET date = ? WHERE "row" IN ({still_in_force(table, settings)})'
    con.execute(update, [settings.values["start"]]).fetchall()
