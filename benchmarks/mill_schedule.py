"""Measure a mill's schedule through the command line.

python -m benchmarks.mill_schedule mills
python -m benchmarks.mill_schedule tardiness PUBLIC_FOLDER
python -m benchmarks.mill_schedule models
"""

import argparse
import csv
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

import warehouse
from benchmarks.measure import Measurement, measure, print_markdown
from solvers.sequencing.methods import AUTO, MODELS, RULE_OF_THUMB
from warehouse.store.query import query

EXAMPLES = Path(warehouse.__file__).parent / "examples"
CHANGEOVER_HOURS = """SELECT sum(epoch("end" - start)) / 3600 FROM schedule WHERE kind = 'changeover'"""


def run(plant: Path, seconds: float, *settings: str) -> tuple[Measurement, dict[str, Any]]:
    """The run, and its schedule stage's row of `solves`."""
    flags = [part for setting in settings for part in ("--set", setting)]
    result = measure(plant, "--time-limit", seconds, *flags)
    if result.exit_status:
        raise SystemExit(result.output)
    return result, result.solves["schedule"]


def mills() -> Iterator[list[object]]:
    yield ["plant", "method", "objective", "bound", "changeover hours", "solve s", "peak MB"]
    for name, seconds in (("galvanizing", 30), ("steel-mill", 60)):
        for method in (RULE_OF_THUMB, AUTO):
            result, solve = run(EXAMPLES / name, seconds, f"schedule.formulation={method}")
            hours = query(result.out, CHANGEOVER_HOURS)[1][0][0]
            figures = solve["objective"], solve["bound"], hours, result.solve_seconds
            yield [name, method, *figures, round(result.peak_megabytes)]


def tardiness(public: Path, only: list[str]) -> Iterator[list[object]]:
    yield ["plant", "optimum", "found", "gap %", "solve s", "peak MB"]
    with (public / "values.csv").open() as file:
        optima = {row["plant"]: float(row["value"]) for row in csv.DictReader(file)}
    gaps = []
    for name, optimum in optima.items():
        if name.startswith("tardiness-") and (not only or name.removeprefix("tardiness-") in only):
            result, solve = run(public / name, 30)
            # The optima are published to four decimals.
            gaps.append(100 * max(round(solve["objective"] - optimum, 3), 0.0) / max(optimum, 1.0))
            yield [
                name,
                optimum,
                solve["objective"],
                gaps[-1],
                result.solve_seconds,
                round(result.peak_megabytes),
            ]
    yield ["all", None, f"{gaps.count(0.0)} of {len(gaps)} optimal", sum(gaps) / len(gaps), None, None]


def first_campaigns(count: int, folder: Path) -> Path:
    """The galvanizing line with its first campaigns and no cycles, as in the paper's comparison."""
    plant = Path(shutil.copytree(EXAMPLES / "galvanizing", folder / str(count)))
    orders = pd.read_csv(plant / "orders.csv", dtype=str)
    kept = orders["campaign"].isin(orders["campaign"].unique()[:count])
    orders[kept].to_csv(plant / "orders.csv", index=False)
    (plant / "families.csv").unlink()
    settings = (plant / "plant.toml").read_text().splitlines()
    (plant / "plant.toml").write_text("\n".join(line for line in settings if "max_cycles" not in line))
    return plant


def models(sizes: list[int], seconds: float) -> Iterator[list[object]]:
    """Each cell has the objective, then the stage's seconds if it is proved and else the bound."""
    methods = [*MODELS, AUTO]
    yield ["campaigns", *methods]
    with tempfile.TemporaryDirectory() as folder:
        for count in sizes:
            plant, cells = first_campaigns(count, Path(folder)), []
            for method in methods:
                settings = "schedule.objective=earliness_lateness", f"schedule.formulation={method}"
                _, solve = run(plant, seconds, *settings)
                proved = solve["status"] == "optimal"
                proof = f"proved, {solve['seconds']:.1f} s" if proved else f"bound {solve['bound']:,.0f}"
                cells.append(f"{solve['objective']:,.1f} ({proof})")
            yield [count, *cells]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parts = parser.add_subparsers(required=True)
    parts.add_parser("mills").set_defaults(rows=lambda given: mills())
    part = parts.add_parser("tardiness")
    part.add_argument("public", type=Path)
    part.add_argument("--only", nargs="+", default=[], help="instance numbers")
    part.set_defaults(rows=lambda given: tardiness(given.public, given.only))
    part = parts.add_parser("models")
    part.add_argument("--sizes", nargs="+", type=int, default=[6, 10, 33])
    part.add_argument("--seconds", type=float, default=6.0)
    part.set_defaults(rows=lambda given: models(given.sizes, given.seconds))
    given = parser.parse_args()
    rows = given.rows(given)
    print_markdown(next(rows), rows)


if __name__ == "__main__":
    main()
