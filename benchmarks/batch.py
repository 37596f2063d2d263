"""Batch plants: a seeded synthetic plant of any size, and the benchmark.

python -m benchmarks.batch generate FOLDER --seed 1 --products 10 --stages 4 --units 10
python -m benchmarks.batch run [CASE ...]
"""

import os
import tempfile
from collections.abc import Iterator
from datetime import timedelta
from importlib.resources import files
from pathlib import Path
from random import Random
from typing import Annotated

import typer

from benchmarks.generate import START, Rows, write_folder
from benchmarks.measure import measure, print_markdown
from warehouse.store.query import query

app = typer.Typer(help=__doc__, add_completion=False)

# Each has a plant, a time limit and settings.
CASES = {
    "small": ("batch-small", 20, []),
    "small-first-run": ("batch-small", 20, []),
    "small-paper": ("batch-small", 20, ["rules.repeats=6"]),
    "small-finish": ("batch-small", 20, ["rules.finish_within_horizon=true"]),
    "large": ("batch-large", 60, []),
    "large-paper": ("batch-large", 60, ["rules.repeats=4"]),
    "large-finish": ("batch-large", 60, ["rules.finish_within_horizon=true"]),
    "generated": (None, 60, []),
    "small-slots": ("batch-small", 20, ["plan.formulation=slots"]),
}


@app.command()
def generate(
    folder: Path, seed: int = 1, products: int = 10, stages: int = 4, units: int = 10, hours: float = 336
) -> Path:
    """Orders take about half of the slowest stage and quotas more than all of it. One material is scarce."""
    random, due = Random(seed), START + timedelta(days=hours // 24 - 1)
    stage_of = {f"U{k + 1:02}": stage for k, stage in enumerate(sorted(k % stages for k in range(units)))}
    volume = {unit: random.choice([2500, 3000, 3500, 4000, 4500]) for unit in stage_of}
    names, materials = [f"P{k + 1:02}" for k in range(products)], ["R1", "R2", "R3"]
    tables: dict[str, Rows] = {name: [] for name in ("products", "routes", "orders", "quota", "recipes")}
    parallel = [[unit for unit in stage_of if stage_of[unit] == stage] for stage in range(stages)]
    # With a low minimum on each stage's smallest unit, every product has a size that suits all stages.
    min_fill = dict.fromkeys(stage_of, 0.5) | {min(own, key=volume.__getitem__): 0.3 for own in parallel}
    scarce = 0.0
    for name in names:
        rates = []
        for own in parallel:
            base, factor = random.uniform(1.5, 5) * len(own), round(random.uniform(0.5, 0.8), 2)
            taken = {unit: round(2 * base * random.uniform(0.8, 1.2)) / 2 for unit in own}
            tables["routes"] += [
                {"product": name, "unit": u, "hours": taken[u], "size_factor": factor} for u in own
            ]
            rates.append(sum(volume[unit] / factor / taken[unit] for unit in own))
        most = round(min(rates) * hours / products * random.uniform(1.1, 1.7), -2)
        price = round(random.uniform(2.4, 3.6), 2)
        tables["products"].append(
            {"product": name, "price": price, "operating_cost": 0.1, "holding_cost": 0.0336}
        )
        tables["orders"].append({"order": f"S{name}", "product": name, "quantity": 0.35 * most, "due": due})
        tables["quota"].append({"product": name, "date": due, "quantity": most})
        uses = {material: round(random.uniform(0.2, 0.7), 2) for material in materials}
        tables["recipes"] += [{"product": name, "material": m, "quantity": uses[m]} for m in materials]
        scarce += 0.75 * most * uses["R1"]
    tables["materials"] = [
        {
            "material": m,
            "price": price,
            "available": round(scarce) if m == "R1" else None,
            "holding_cost": 0.0168,
        }
        for m, price in zip(materials, (0.5, 0.9, 1.2), strict=True)
    ]
    tables["units"] = [
        {"unit": unit, "stage": stage + 1, "volume": volume[unit], "min_fill": min_fill[unit]}
        for unit, stage in stage_of.items()
    ]
    tables["changeovers"] = [
        {
            "unit": unit,
            "from": a,
            "to": b,
            "hours": random.choice([0, 0.25] if a == b else [0.3, 0.5, 0.8, 1, 1.5]),
        }
        for unit in stage_of
        for a in names
        for b in names
    ]
    return write_folder(folder, {"kind": "batch", "quantity_unit": "kg", "horizon.hours": hours}, tables)


def _rows(names: list[str], scratch: Path) -> Iterator[list[object]]:
    for name in names:
        example, seconds, settings = CASES[name]
        plant = Path(str(files("warehouse") / "examples" / example)) if example else generate(scratch / name)
        flags = [word for setting in settings for word in ("--set", setting)]
        # An empty cache makes the run compile its loops, as after installing.
        before = dict(os.environ)
        os.environ.update({"NUMBA_CACHE_DIR": str(scratch / "cache")} if name.endswith("first-run") else {})
        run = measure(plant, "--time-limit", seconds, *flags, out=scratch / f"{name}-out")
        os.environ.clear()
        os.environ.update(before)
        if run.exit_status:
            yield [name, seconds, f"exit {run.exit_status}"]
            continue
        solved = run.solves["schedule"]
        ((repeats, cycle),) = query(run.out, "SELECT repeats, cycle_hours FROM batch_cycle")[1]
        figures = [solved["objective"], solved["bound"], f"{solved['gap']:.2%}", repeats, cycle]
        yield [name, seconds, *figures, f"{run.solve_seconds:.1f}", round(run.peak_megabytes), solved["note"]]


@app.command()
def run(cases: Annotated[list[str] | None, typer.Argument(help=", ".join(CASES))] = None) -> None:
    """Plan each case with `lotwright run`, and print a table."""
    header = [
        "case",
        "limit, s",
        "profit",
        "bound",
        "gap",
        "repeats",
        "cycle, h",
        "solve, s",
        "peak MB",
        "note",
    ]
    with tempfile.TemporaryDirectory() as scratch:
        print_markdown(header, _rows(cases or list(CASES), Path(scratch)))


if __name__ == "__main__":
    app()
