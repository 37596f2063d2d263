"""How time and memory grow with the size of a mill.

python -m benchmarks.big_mill                      # at 1, 3 and 10 times the size of steel-mill
python -m benchmarks.big_mill --sizes 10 --write FOLDER

The mills are synthetic, and drawn from the steel-mill example. Orders, products and volumes grow with the
size. So does capacity: through faster units, which is the harder case, or with --copies through more.
"""

import argparse
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.measure import measure, print_markdown
from benchmarks.mill_schedule import CHANGEOVER_HOURS, EXAMPLES
from warehouse.store.query import query

MODEL = EXAMPLES / "steel-mill"
VOLUMES = {
    "modes": "fixed_cost",
    "purchases": "quantity",
    "quota": "quantity",
    "stages": "storage",
    "stock": "quantity",
    "targets": "quantity",
}


def write_mill(folder: Path, size: int, seed: int = 0, copies: int = 1) -> Path:
    """`copies` is how many units stand for each of the example's."""
    rng = np.random.default_rng(seed)
    tables = {path.stem: pd.read_csv(path) for path in sorted(MODEL.glob("*.csv"))}
    for name, column in VOLUMES.items():
        tables[name][column] *= size / copies if name == "modes" else size
    tables["routes"]["rate"] *= size / copies
    for name in ("units", "routes", "downtime"):
        tables[name] = _repeated(tables[name], "unit", copies)
    # Units of a kind stop on different days.
    shift = pd.to_timedelta(np.arange(len(tables["downtime"])) % copies, unit="D")
    for column in ("start", "end"):
        tables["downtime"][column] = pd.to_datetime(tables["downtime"][column]) + shift
    tables["orders"] = _orders(tables["orders"], tables["products"], size, rng)
    tables["products"] = _repeated(tables["products"], "product", size)

    folder.mkdir(parents=True, exist_ok=True)
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    settings = (MODEL / "plant.toml").read_text().replace('"steel-mill"', f'"big-mill-{size}"')
    (folder / "plant.toml").write_text("# Synthetic.\n" + settings.split("\n", 1)[1])
    return folder


def _repeated(table: pd.DataFrame, column: str, times: int) -> pd.DataFrame:
    rows = table.loc[table.index.repeat(times)].reset_index(drop=True)
    return rows.assign(**{column: rows[column] + "." + (rows.index % times + 1).astype(str)})


def _orders(
    orders: pd.DataFrame, products: pd.DataFrame, size: int, rng: np.random.Generator
) -> pd.DataFrame:
    """Each has the group and week of one of the example's, so that the load is the same week by week."""
    rows = orders.loc[orders.index.repeat(size)].reset_index(drop=True)
    due, group = pd.to_datetime(rows["due"]), rows["product"].map(products.set_index("product")["group"])
    for name, own in rows.groupby(group).indices.items():
        choices = products.loc[products["group"] == name, "product"].to_numpy()
        rows.loc[own, "product"] = rng.choice(choices, own.size)
    rows["product"] += "." + pd.Series(rng.integers(1, size + 1, len(rows))).astype(str)
    rows["quantity"] = (rows["quantity"] * rng.uniform(0.7, 1.3, len(rows))).round().clip(lower=1)
    rows["due"] = due + pd.to_timedelta(rng.integers(0, 7, len(rows)) - due.dt.day_of_week, unit="D")
    rows = rows.sort_values("due", kind="stable")
    return rows.assign(order=[f"SO{number:06d}" for number in range(1, len(rows) + 1)])


def growth(sizes: list[int], seconds: float, seed: int, copies: int) -> Iterator[list[Any]]:
    yield [
        "size",
        "orders",
        "weighted lateness",
        "bound",
        "changeover hours",
        "plan s",
        "schedule s",
        "whole run s",
        "peak MB",
    ]
    for size in sizes:
        with tempfile.TemporaryDirectory() as folder:
            plant = write_mill(Path(folder) / "plant", size, seed, copies)
            result = measure(plant, "--time-limit", seconds, out=Path(folder) / "out")
            if result.exit_status:
                raise SystemExit(result.output)
            plan, schedule = result.solves["plan"], result.solves["schedule"]
            hours = query(result.out, CHANGEOVER_HOURS)[1][0][0]
            found = schedule["objective"], schedule["bound"], hours
            took = plan["seconds"], schedule["seconds"], result.wall_seconds, round(result.peak_megabytes)
            yield [size, f"{len(pd.read_csv(plant / 'orders.csv')):,}", *found, *took]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--sizes", nargs="+", type=int, default=[1, 3, 10])
    parser.add_argument("--seconds", type=float, default=270.0, help="each run's time limit")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--copies", type=int, default=1, help="units for each of the example's")
    parser.add_argument("--write", type=Path, metavar="FOLDER", help="only write the mills")
    given = parser.parse_args()
    if given.write:
        for size in given.sizes:
            print(write_mill(given.write / f"big-mill-{size}", size, given.seed, given.copies))
        return
    rows = growth(given.sizes, given.seconds, given.seed, given.copies)
    print_markdown(next(rows), rows)


if __name__ == "__main__":
    main()
