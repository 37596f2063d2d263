"""What planners and ERP systems call the tables and columns."""

import re
import unicodedata
from functools import lru_cache

from warehouse.tables import INPUTS

# Not a table of its own: a matrix of costs beside the changeovers' matrix of hours.
COST_MATRIX = "changeover_costs"

TABLES = {
    "products": "items, skus, articles, item master, product master",
    "units": "lines, machines, work centers, work centres, resources",
    "routes": "routings, rates",
    "changeovers": "changeover matrix, changeover times, changeover hours, setups, setup matrix, setup times",
    "orders": "sales orders, open orders, customer orders, order lines, order book, demand",
    "stock": "inventory, opening stock, on hand",
    "downtime": "maintenance, shutdowns",
    "fixed_runs": "pinned runs, firm runs",
    "recipes": "bom, bill of materials",
    COST_MATRIX: "setup costs",
}

# By column, or by table and column. Those after a semicolon count only where no better heading is found.
COLUMNS = {
    "order": "sales order, so, customer order, sales document, sales doc, order ref; document",
    "customer": "client, sold to, sold to party, customer name, account",
    "product": "item, sku, material, article, part, stock code",
    "products.product": "item, sku, material, article, part, stock code; code, id",
    "family": "product family, item family",
    "group": "product group, item group",
    "unit": "line, machine, work center, work centre, resource, production line, equipment",
    "quantity": "qty; volume",
    "orders.quantity": "qty, order qty, order quantity, ordered qty, ordered quantity, qty ordered, "
    "quantity ordered, open qty, open quantity, demand; volume, ordered",
    "stock.quantity": "qty, on hand, on hand qty, qty on hand, quantity on hand, stock, opening stock, "
    "stock qty, inventory",
    "due": "due date, date due, due by, due on, delivery date, requested date, requested delivery date, "
    "request date, req date, required date, need date, need by, promised date, promise date, ship date, "
    "deadline; date, week, month, period",
    "date": "day; week, month, period",
    "start": "start date, begin, from; start time",
    "end": "end date, finish, until, to; end time",
    "price": "unit price, sales price, selling price",
    "rate": "run rate, production rate, output rate, throughput",
    "from": "from family, from product",
    "to": "to family, to product",
    "hours": "duration, changeover hours, changeover time, setup hours, setup time; time, changeover, setup",
    "changeovers.cost": "changeover cost, setup cost",
    "min_run_hours": "min run, min run time, minimum run, minimum run hours, minimum run time",
    "running_hours": "running time",
    "max_stock": "maximum stock",
    "min_stock": "minimum stock",
    "orders.line": "order line, line item, position, pos",
}
# "Order No." and "Item code" are the order and the item.
CODE_ENDINGS = ("no", "nr", "num", "number", "id", "code")
_TYPED = str.maketrans("\u2018\u2019\u201c\u201d\u2010\u2011\u2013\u2014", "''\"\"----")


@lru_cache(maxsize=4096)
def key(name: str) -> str:
    """A name without its letter case, spaces and punctuation. Signs that stand for a unit stay."""
    return re.sub(r"[^\w%€$£¥]|_", "", unicodedata.normalize("NFKC", name).casefold())


def fold(code: str) -> str:
    """A product's or other code without its letter case, its spaces and what autocorrect has changed."""
    return "".join(unicodedata.normalize("NFD", code).casefold().translate(_TYPED).split())


def keys(names: str) -> list[str]:
    return [key(name) for name in names.split(",") if name.strip()]


_TABLES = {
    form: table
    for table in (*INPUTS, COST_MATRIX)
    for name in (key(table), *keys(TABLES.get(table, "")))
    for form in (name, name.removesuffix("s"), f"{name}s", re.sub("ies$", "y", name))
}


def table_named(name: str) -> str | None:
    """The table that a file or sheet of this name holds."""
    return _TABLES.get(key(name))
