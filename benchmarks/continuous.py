"""The default solver on continuous plants: `python -m benchmarks.continuous --help`."""

import csv
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import geometric_mean

import typer

from benchmarks.generate import float_glass, many_lines, tinted_glass
from benchmarks.measure import Measurement, measure, print_markdown
from warehouse.store.query import query

EXAMPLES = Path(__file__).parents[1] / "warehouse" / "examples"
PUBLISHED_POLYMER = {4: 5438.84, 6: 8134.86, 8: 10654.91}
# Products, lines, weeks and the time limit.
SIZES = ((20, 2, 16, 30), (70, 4, 26, 60), (200, 10, 52, 60), (200, 10, 52, 280))
RUN = ("bound", "gap", "solve s", "peak MB")
app = typer.Typer(no_args_is_help=True, add_completion=False)


def _run(plant: Path, seconds: float, *settings: str, flag: str = "--seed=0") -> Measurement:
    run = measure(plant, "--time-limit", seconds, flag, *(f"--set={setting}" for setting in settings))
    if run.exit_status:
        raise SystemExit(run.output)
    return run


def _figures(run: Measurement, sign: int = 1) -> list[object]:
    """The objective, and then the columns of RUN. A `sign` of -1 turns profit into cost."""
    row = run.solves["schedule"]
    bound, gap = (None, None) if row["bound"] is None else (sign * row["bound"], f"{row['gap']:.2%}")
    return [sign * row["objective"], bound, gap, round(run.solve_seconds), round(run.peak_megabytes)]


@app.command()
def polymer(seconds: float = 400, seeds: int = 3) -> None:
    """The time to prove the polymer plant's optima, beside `tsp`, the paper's model, on the same HiGHS."""

    def rows() -> Iterator[Sequence[object]]:
        for weeks, optimum in PUBLISHED_POLYMER.items():
            horizon = f"horizon.periods={weeks}"
            paper = _run(EXAMPLES / "polymer", seconds, horizon, "plan.formulation=tsp")
            cases = [(f"default, seed {seed}", f"--seed={seed}") for seed in range(seeds)]
            runs = [(name, _run(EXAMPLES / "polymer", seconds, horizon, flag=flag)) for name, flag in cases]
            runs.append(
                ("default, one core", _run(EXAMPLES / "polymer", seconds, horizon, flag="--threads=1"))
            )
            for name, run in [("`tsp`", paper), *runs]:
                row, faster = run.solves["schedule"], paper.solve_seconds / run.solve_seconds
                yield [
                    weeks,
                    optimum,
                    name,
                    row["objective"],
                    row["status"],
                    f"{run.solve_seconds:.1f}",
                    f"{faster:.1f}",
                ]

    print_markdown(["weeks", "published", "method", "profit", "status", "solve s", "times faster"], rows())


@app.command()
def public(folder: Path, pattern: str = "consumer-goods-*", seconds: float = 60) -> None:
    """Costs on public plants, beside the company's own plan and the best published, from values.csv."""
    with (folder / "values.csv").open(newline="") as file:
        known = [row for row in csv.DictReader(file) if Path(row["plant"]).match(pattern)]

    def rows() -> Iterator[Sequence[object]]:
        ratios = []
        for row in known:
            run, published = _run(folder / row["plant"], seconds), float(row["value"])
            cost, *more = _figures(run, sign=-1)
            ratios.append(-run.solves["schedule"]["objective"] / published)
            company = float(row["company_plan"]) if row["company_plan"] else None
            yield [row["plant"], company, published, cost, f"{ratios[-1] - 1:+.2%}", *more]
        yield ["geometric mean", None, None, None, f"{geometric_mean(ratios) - 1:+.2%}", *[None] * len(RUN)]

    print_markdown(["plant", "company's plan", "best published", "cost", "difference", *RUN], rows())


@app.command()
def glass(seconds: float = 60) -> None:
    """The two glass plants."""
    rows = (
        [name, round(seconds), *_figures(_run(EXAMPLES / name, seconds))]
        for name in ("tinted-glass", "float-glass")
    )
    print_markdown(["plant", "limit s", "profit", *RUN], rows)


@app.command()
def growth() -> None:
    """Generated plants of up to 200 products, 10 lines and 52 weeks."""

    def rows(scratch: Path) -> Iterator[Sequence[object]]:
        for products, lines, weeks, seconds in SIZES:
            plant = many_lines(
                scratch / f"{products}-{seconds}", 1, products=products, lines=lines, weeks=weeks
            )
            run = _run(plant, seconds)
            yield [
                products,
                lines,
                weeks,
                seconds,
                *_figures(run),
                f"{run.wall_seconds - run.solve_seconds:.1f}",
            ]

    with tempfile.TemporaryDirectory() as scratch:
        print_markdown(
            ["products", "lines", "weeks", "limit s", "profit", *RUN, "other s"], rows(Path(scratch))
        )


@app.command()
def shapes(seconds: float = 20, seeds: int = 1) -> None:
    """Other shapes of the glass plants: families, weekly periods, and generated plants."""

    def rows(scratch: Path) -> Iterator[Sequence[object]]:
        for columns in ('["colour"]', '["colour", "coated"]'):
            run = _run(EXAMPLES / "float-glass", seconds, f"family_by={columns}")
            yield [f"float-glass by {columns}", *_figures(run)]
        weekly = _run(EXAMPLES / "tinted-glass", seconds, "horizon.period=week", "horizon.periods=104")
        yield ["tinted-glass, 104 weeks", *_figures(weekly)]
        for seed in range(1, seeds + 1):
            for generate in (tinted_glass, float_glass):
                name = f"{generate.__name__.replace('_', ' ')}, seed {seed}"
                yield [f"generated {name}", *_figures(_run(generate(scratch / name, seed), seconds))]

    with tempfile.TemporaryDirectory() as scratch:
        print_markdown(["plant", "profit", *RUN], rows(Path(scratch)))


@app.command()
def hedging(
    weeks: int = 4, spread: float = 0.3, count: int = 20, fresh: int = 200, seconds: float = 60
) -> None:
    """The polymer plant with and without `plan.hedge`, on the same fresh scenarios."""
    settings = [f"horizon.periods={weeks}", f"scenarios.spread={spread}", f"scenarios.count={count}"]

    def row(hedge: str) -> Sequence[object]:
        run = _run(
            EXAMPLES / "polymer", seconds, *settings, f"scenarios.fresh={fresh}", f"plan.hedge={hedge}"
        )
        _, [(backlog,)] = query(run.out, "SELECT sum(expected_backlog) FROM risk")
        summary = [line.rsplit(maxsplit=1) for line in run.output.splitlines() if " " in line.strip()]
        said = {label.strip(): value for label, value in summary}
        profit = run.solves["schedule"]["objective"]
        return [hedge, profit, said["fresh scenarios tested"], said["expected profit on them"], backlog]

    header = ["plan.hedge", "profit on the orders", "fresh scenarios", "expected profit", "expected backlog"]
    print_markdown(header, map(row, ("false", "true")))


if __name__ == "__main__":
    app()
