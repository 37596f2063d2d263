"""Time and memory of `lotwright check` on a large synthetic order book, in each format.

python -m benchmarks.reading [--lines 125000 500000] [--forms csv erp] [--folder DIR]
"""

import argparse
import csv
import os
import sqlite3
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from datetime import date, timedelta
from multiprocessing import get_context
from pathlib import Path
from random import Random

from benchmarks.generate import START, Rows, write_folder
from benchmarks.measure import print_markdown

PRODUCTS, FAMILIES = 2000, 40
HEADER = ("order", "customer", "product", "quantity", "due")
Line = tuple[str, str, str, float, date]


def order_lines(count: int) -> Iterator[Line]:
    random = Random(0)
    for line in range(count):
        customer, product = f"Müller {random.randrange(5000)}", f"P{random.randrange(PRODUCTS):05}"
        quantity, due = random.randrange(100, 2_000_000) / 1000, START + timedelta(random.randrange(364))
        yield f"SO{line // 3:07}", customer, product, quantity, due


def write_csv(folder: Path, count: int) -> None:
    with (folder / "orders.csv").open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([HEADER, *order_lines(count)])


def write_erp(folder: Path, count: int) -> None:
    """A Windows code page, semicolons, a title, other headings, kilograms, day-first dates and a total."""
    with (folder / "Sales Orders.csv").open("w", encoding="cp1252", newline="") as file:
        file.write("Open orders\r\n\r\nSales Order;Sold-to;Item;Qty;UoM;Due Date;Plant;Status\r\n")
        for order, customer, product, quantity, due in order_lines(count):
            kilograms = f"{quantity * 1000:,.0f}".replace(",", ".") + ",00"
            file.write(f"{order};{customer};{product.lower()} ;{kilograms};KG;{due:%d.%m.%Y};1000;Open\r\n")
        file.write("Total;;;1;;;;\r\n")


def write_xlsx(folder: Path, count: int) -> None:
    import xlsxwriter

    with xlsxwriter.Workbook(folder / "orders.xlsx", {"default_date_format": "dd/mm/yyyy"}) as book:
        sheet = book.add_worksheet()
        for row, cells in enumerate([HEADER, *order_lines(count)]):
            sheet.write_row(row, 0, cells)


def write_parquet(folder: Path, count: int) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    columns = [list(column) for column in zip(*order_lines(count), strict=True)]
    pq.write_table(pa.table(columns, names=HEADER), folder / "orders.parquet")


def write_sqlite(folder: Path, count: int) -> None:
    with closing(sqlite3.connect(folder / "erp.db")) as con, con:
        con.execute("CREATE TABLE sales (so, customer, item, qty, due)")
        rows = ((*line[:4], str(line[4])) for line in order_lines(count))
        con.executemany("INSERT INTO sales VALUES (?, ?, ?, ?, ?)", rows)
    with (folder / "plant.toml").open("a", encoding="utf-8") as file:
        file.write('\n[tables.orders]\ndatabase = "sqlite:///erp.db"\nquery = "SELECT * FROM sales"\n')


FORMS: dict[str, Callable[[Path, int], None]] = {
    "csv": write_csv,
    "erp": write_erp,
    "xlsx": write_xlsx,
    "parquet": write_parquet,
    "sqlite": write_sqlite,
}


def write_plant(folder: Path, form: str, count: int) -> None:
    settings = {"quantity_unit": "t", "horizon.period": "week", "horizon.periods": 52}
    products = [{"product": f"P{n:05}", "family": f"F{n % FAMILIES}", "price": 500} for n in range(PRODUCTS)]
    routes = [{"family": f"F{n}", "unit": "Line1", "rate": 20} for n in range(FAMILIES)]
    changeovers = [{"from": "*", "to": "*", "hours": 2}]
    tables: dict[str, Rows] = {
        "products": products,
        "units": [{"unit": "Line1"}],
        "routes": routes,
        "changeovers": changeovers,
    }
    write_folder(folder, settings, tables)
    FORMS[form](folder, count)


def check(root: Path, form: str, count: int) -> tuple[str, str, float, int]:
    """The wall seconds and peak megabytes of the whole command."""
    folder = root / f"{form}-{count}"
    if not folder.exists():
        # In a process of its own, as a child's peak memory starts from its parent's.
        writer = get_context("spawn").Process(target=write_plant, args=(folder, form, count))
        writer.start()
        writer.join()
    command = [sys.executable, "-m", "pipeline", "check", str(folder)]
    started = time.monotonic()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    seconds, process.returncode = time.monotonic() - started, os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return (
        form,
        f"{count:,}",
        seconds,
        round(usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lines", type=int, nargs="+", default=[125_000, 500_000])
    parser.add_argument("--forms", nargs="+", choices=FORMS, default=list(FORMS))
    parser.add_argument("--folder", type=Path, help="Keep the plants here, and use those that are there.")
    asked = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        root = asked.folder or Path(scratch)
        rows = (check(root, form, count) for form in asked.forms for count in asked.lines)
        print_markdown(("form", "order lines", "seconds", "peak MB"), rows)


if __name__ == "__main__":
    main()
