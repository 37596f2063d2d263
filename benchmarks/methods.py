"""Compare the papers' methods with the default: on short horizons, in Lima's six cases, and as Kalay does.

Usage: python -m benchmarks.methods {short,lima,kalay} [--seconds 60] [--jobs 1] [--months 4 6 8]
"""

import argparse
import re
import tempfile
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

from benchmarks.measure import measure, print_markdown
from pipeline.site import EXAMPLES
from solvers.continuous.formulations import KALAY, METHODS
from warehouse.store.query import query

SHORT_HORIZONS = {"polymer": 2, "float-glass": 2, "tinted-glass": 6}
WEEKS = ("horizon.period=week", "horizon.periods=104")
LIMA_CASES = {
    "1: hybrid": ("plan.formulation=hybrid",),
    "2: asynchronous, by week": ("plan.formulation=asynchronous", *WEEKS),
    "3: detailed": ("plan.formulation=detailed",),
    "4: hybrid, no terminal stock": ("plan.formulation=hybrid", "plan.terminal_stock=false"),
    "5: hybrid, nothing across periods": ("plan.formulation=hybrid", "rules.across_periods=false"),
    "6: hybrid, Liu's sequencing": ("plan.formulation=hybrid", "plan.planning_model=tsp"),
}
FAMILY_STRUCTURES = ('["colour"]', '["colour", "coated"]', '["colour", "coating"]')
# The most that `ptbm` takes on float-glass, so that all four models choose from the same patterns.
PATTERN_LENGTH = 4


@dataclass(frozen=True)
class Run:
    """`solve` is the schedule's row of `solves`, or None where the method does not suit the plant."""

    solve: dict[str, Any] | None
    seconds: float = 0.0
    megabytes: float = 0.0
    changeovers: int = 0

    @property
    def profit(self) -> float:
        assert self.solve
        return float(self.solve["objective"])

    @property
    def own_gap(self) -> str:
        """The gap within the method's own model, which is in the note where it is not the plant's."""
        if self.solve and self.solve["gap"] is not None:
            return f"{self.solve['gap']:.1%}"
        stated = re.search(r"own model is ([\d.]+)%", self.solve["note"] or "") if self.solve else None
        return f"{float(stated[1]):.1f}%" if stated else "none"

    def against(self, default: "Run") -> str:
        return f"{(self.profit - default.profit) / abs(default.profit):+.1%}" if self.solve else "refused"


@dataclass(frozen=True)
class Bench:
    seconds: float
    jobs: int

    def run(self, plant: str, settings: Sequence[str]) -> Run:
        flags = [flag for setting in settings for flag in ("--set", setting)]
        with tempfile.TemporaryDirectory(prefix="lotwright-") as out:
            run = measure(EXAMPLES / plant, "--time-limit", self.seconds, *flags, out=Path(out))
            if run.exit_status == 2 and "plan.formulation" in run.output:
                return Run(None)
            if run.exit_status:
                raise SystemExit(run.output)
            _, rows = query(run.out, "SELECT count(*) FROM schedule WHERE kind = 'changeover'")
        return Run(run.solves["schedule"], run.solve_seconds, run.peak_megabytes, rows[0][0])

    def run_all(self, plant: str, cases: Sequence[Sequence[str]]) -> list[Run]:
        """For named methods, which use one core each."""
        with ThreadPoolExecutor(self.jobs) as pool:
            return list(pool.map(lambda settings: self.run(plant, settings), cases))


def short_horizons(bench: Bench) -> Iterator[Sequence[object]]:
    columns = []
    for plant, periods in SHORT_HORIZONS.items():
        horizon = f"horizon.periods={periods}"
        default = bench.run(plant, [horizon])
        runs = bench.run_all(plant, [(horizon, f"plan.formulation={method}") for method in METHODS])
        columns.append([f"{default.profit:,.0f}", *(run.against(default) for run in runs)])
    yield from zip((f"`{name}`" for name in ("auto", *METHODS)), *columns, strict=True)


def lima_cases(bench: Bench) -> Iterator[Sequence[object]]:
    monthly, weekly = bench.run("tinted-glass", ()), bench.run("tinted-glass", WEEKS)
    runs = dict(zip(LIMA_CASES, bench.run_all("tinted-glass", list(LIMA_CASES.values())), strict=True))
    for case, run in {"default": monthly, "default, by week": weekly, **runs}.items():
        versus = run.against(weekly if "by week" in case else monthly) if case in runs else None
        yield (
            case,
            f"{run.profit:,.0f}",
            versus,
            run.changeovers,
            f"{run.seconds:.0f}",
            f"{run.megabytes:.0f}",
        )


def kalay_comparison(bench: Bench, horizons: list[int]) -> Iterator[Sequence[object]]:
    for months, structure in product(horizons, FAMILY_STRUCTURES):
        plant = (f"horizon.periods={months}", f"family_by={structure}")
        cases = [(*plant, f"plan.formulation={model}", f"plan.slots={PATTERN_LENGTH}") for model in KALAY]
        runs = [bench.run("float-glass", plant), *bench.run_all("float-glass", cases)]
        yield (
            months,
            re.sub(r'[]["]', "", structure),
            *(f"{-run.profit:,.0f} ({run.own_gap})" for run in runs),
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=("short", "lima", "kalay"))
    parser.add_argument("--seconds", type=float, default=60, help="each run's time limit")
    parser.add_argument("--jobs", type=int, default=1, help="named methods to run at once")
    parser.add_argument("--months", type=int, nargs="+", default=[4, 6, 8], help="Kalay's horizons")
    options = parser.parse_args()
    bench = Bench(options.seconds, options.jobs)
    if options.table == "short":
        plants = [f"{plant}, {periods} periods" for plant, periods in SHORT_HORIZONS.items()]
        print_markdown(["method", *plants], short_horizons(bench))
    elif options.table == "lima":
        header = ["case", "profit", "against the default", "changeovers", "seconds", "peak MB"]
        print_markdown(header, lima_cases(bench))
    else:
        print_markdown(["months", "families", "default", *KALAY], kalay_comparison(bench, options.months))


if __name__ == "__main__":
    main()
