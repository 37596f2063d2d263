"""Reads a schedule that a planner made by hand, or exported, and checks its names against the plant."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from warehouse.declare import ANY_NUMBER, POSITIVE_COUNT, Table, moment, number, text
from warehouse.faults import MOST_ROWS, BadInput, Fault, listed, quoted, suggest
from warehouse.reading.delimited import read_delimited
from warehouse.reading.folder import OTHER_WORKBOOKS, PARQUET, WORKBOOKS
from warehouse.reading.headings import Vocabulary, settle
from warehouse.reading.layout import find_header, lay_out
from warehouse.reading.measures import Units
from warehouse.reading.names import fold, key
from warehouse.reading.package import sheet_names
from warehouse.reading.sheet import Cells, Kind, Report, Sheet
from warehouse.reading.surplus import find_totals, without_totals
from warehouse.reading.typed import read_parquet
from warehouse.reading.values import give_types
from warehouse.reading.workbook import read_sheet

SCHEDULE = Table(
    "schedule",
    "One row for each run.",
    (
        text("unit", "The unit.", required=True),
        text("kind", "Blank is a run.", words=("run", "changeover", "idle", "downtime")),
        text("family", "The family that a changeover leads to."),
        text("product", "What is made."),
        text("order", "The order that is made."),
        number("line", "The line of the order, from 1.", POSITIVE_COUNT),
        text("campaign", "A mill's named campaign."),
        text("batch", "The batch's name."),
        number("cycle", "A mill's cycle or a batch plant's repeat.", replace(ANY_NUMBER, whole=True)),
        moment("start", "When it starts."),
        moment("end", "When it ends.", time="end"),
        number("quantity", "How much it makes."),
        number("step", "The row's place on its unit."),
        text("plant", "In an export: the plant."),
        moment("week", "In an export: the horizon's first day."),
        text("run_id", "In an export: the run."),
    ),
)
EXPORT = ("plant", "week", "run_id")


def read_schedule(
    path: Path, settings: Mapping[str, Any], tables: Mapping[str, pd.DataFrame]
) -> tuple[pd.DataFrame, list[Fault]]:
    """The runs and changeovers, with their `row` and the plant's names, and warnings. Raises BadInput."""
    report, units = Report(SCHEDULE, path.name, settings), Units(settings)
    sheet = lay_out(_sheet(path, report, Vocabulary(report, units)), Vocabulary(report, units), report)
    named = Vocabulary(report, units).match(sheet).places
    # To a planner, a line is a unit, and a week need not be a date.
    unread = [*(() if "unit" in named else ("line",)), *(() if "plant" in named else EXPORT)]
    report.table = replace(SCHEDULE, columns=tuple(c for c in SCHEDULE.columns if c.name not in unread))
    if "kind" in named and not settings.get("midnight"):
        report.settings = {**settings, "midnight": "moment"}  # An export's times are all moments.
    match = Vocabulary(report, units).match(sheet)
    totals = find_totals(sheet, match, report)
    sheet = without_totals(sheet, match, totals, set(), report)
    settle(sheet, match, report)
    typed = give_types(sheet, match, units, report)
    if not report.faults:
        blank = {field.name: pa.nulls(len(typed.rows), field.type) for field in SCHEDULE.arrow_schema()}
        rows = pa.table({**blank, **typed.values, "row": typed.rows}).to_pandas()
        if sheet.origin == "workbook" and "end" in typed.written:
            rows["end"] -= _midnights(typed.written["end"].cells, report) * np.timedelta64(1, "D")
        checker = Checker(report, rows, tables)
        checker.check()
    if report.faults:
        raise BadInput(sorted(report.faults, key=lambda fault: fault.row or 0))
    return checker.rows, report.warnings


def _midnights(ends: Cells, report: Report) -> np.ndarray:
    """A workbook stores 00:00 as a bare date. Among ends with a time, that is not the end of the day."""
    timed, said = ends.matching(r".*\d:\d\d.*"), report.option("midnight")
    return (ends.kinds == Kind.DATE) & ~timed & (said == "moment" if said else timed.any())


def _sheet(path: Path, report: Report, vocabulary: Vocabulary) -> Sheet:
    suffix = path.suffix.lower()
    if suffix in OTHER_WORKBOOKS:
        raise report.stop("Workbooks in this format are not read.", "Save it as an Excel Workbook (.xlsx).")
    if suffix in PARQUET:
        return read_parquet(path, report)
    if suffix not in WORKBOOKS:
        return read_delimited(path, report, vocabulary)
    names = sorted(sheet_names(path, path.name), key=lambda name: key(name) != "schedule")
    for name in names:
        sheet = read_sheet(path, name, report)
        if (at := find_header(sheet, vocabulary)) is not None and vocabulary.score(sheet.line(at)) > 1:
            if len(names) > 1 and key(name) != "schedule":
                report.warn(
                    None, None, None, f"Only sheet {quoted(name)} is read.", "Put all the runs on it."
                )
            return sheet
    raise report.stop(
        "No sheet holds a schedule.", "Give one the headings unit, product or order, and start."
    )


class Checker:
    def __init__(self, report: Report, rows: pd.DataFrame, tables: Mapping[str, pd.DataFrame]) -> None:
        self.report, self.rows, self.tables, self.kind = report, rows, tables, report.settings["kind"]

    def check(self) -> None:
        self._keep_this_plan()
        rows = self.rows.assign(kind=self.rows["kind"].fillna("run"))
        rows = rows[rows["kind"].isin(["run", "changeover"])]
        self.rows = rows.sort_values("step", kind="stable") if rows["step"].notna().all() else rows
        rows, orders, products = self.rows, self.tables["demand"], self.tables["product_families"]
        run, mill = rows["kind"] == "run", self.kind == "mill"
        no_product = run & rows["product"].isna()
        self._resolve("unit", rows["unit"].notna(), self.tables["units"]["unit"], "units")
        self._resolve("product", run, products["product"], "products")
        self._resolve("order", run if mill else no_product, orders["order"], "orders")
        self._resolve("campaign", run & rows["order"].isna() & mill, orders["campaign"].dropna(), "orders")
        families = [*products["family"], *self.tables["units"]["running"].dropna()]
        self._resolve("family", ~run | (no_product & rows["order"].isna() & (not mill)), families, "products")
        self._refuse(rows["end"] < rows["start"], "end", "It is before the start.", "Correct one of them.")
        if self.report.faults:
            return
        if mill:
            self._check_lines()
            nameless = run & rows["order"].isna() & rows["campaign"].isna()
            self._refuse(nameless, "order", "The run names no order or campaign.", "Give one of them.")
            return
        self._name_products()
        rows, run = self.rows, self.rows["kind"] == "run"
        self._refuse(run & rows["product"].isna(), "product", "The run names no product.", "Give one.")
        if self.kind == "continuous":
            endless = run & rows["end"].isna() & rows["quantity"].isna()
            self._refuse(endless, "quantity", "The run has no end and no quantity.", "Give one of them.")
            aimless = ~run & rows["family"].isna()
            self._refuse(
                aimless, "family", "The changeover leads to no run.", "Name its family, or remove it."
            )

    def _keep_this_plan(self) -> None:
        """An export may hold other plants and weeks too."""
        rows, settings = self.rows, self.report.settings
        for column, own in (("plant", settings["name"]), ("week", pd.Timestamp(settings["start"]))):
            if rows[column].nunique() > 1:
                rows = rows[rows[column] == own]
                if rows.empty:
                    problem = f"No row is for {settings['name']} from {settings['start']}."
                    raise self.report.stop(problem, "Export that plan, or choose another with --week.")
        if rows["run_id"].nunique() > 1:
            raise self.report.stop("It holds the schedules of several runs.", "Export one of them.")
        if rows.empty:
            raise self.report.stop("It has column names but no rows.", "Add a row for each run.")
        self.rows = rows

    def _resolve(self, column: str, where: pd.Series, names: Iterable[str], table: str) -> None:
        """Takes a name in another letter case, or without the zeros that a spreadsheet drops."""
        known, loose = set(names), not self.report.settings["match_case"]

        def plain(name: str) -> str:
            return name.lstrip("0") if name.isdecimal() else fold(name) if loose else name

        written = self.rows[column].where(where)
        if not (strange := set(written.dropna()) - known):
            return
        spellings: dict[str, list[str]] = {}
        for name in known:
            spellings.setdefault(plain(name), []).append(name)
        meant = {name: like[0] for name in strange if len(like := spellings.get(plain(name), [])) == 1}
        unknown = written.isin(strange - meant.keys())
        for row, name in list(zip(self.rows["row"][unknown], written[unknown], strict=True))[:MOST_ROWS]:
            remedy = suggest(name, known, "Correct it, or remove the row.")
            self.report.refuse(row, column, name, f"is not in the plant's {table} table.", remedy)
        self.rows[column] = self.rows[column].mask(written.isin(meant), written.map(meant))

    def _matching_lines(self, rows: pd.DataFrame) -> pd.DataFrame:
        orders = self.tables["demand"][["order", "line", "product", "quantity"]]
        both = rows.dropna(subset="order").merge(orders, on="order", suffixes=("", "_ordered"))
        for column in ("line", "product"):
            both = both[both[column].isna() | (both[column] == both[f"{column}_ordered"])]
        return both

    def _check_lines(self) -> None:
        rows = self.rows[(self.rows["kind"] == "run") & self.rows["order"].notna()]
        lost = self.rows["row"].isin(set(rows["row"]) - set(self._matching_lines(rows)["row"]))
        self._refuse(lost, "order", "The order has no such line or product.", "Correct the row.")

    def _name_products(self) -> None:
        """From the row's order, or from a family of one product. A changeover leads to the next run."""
        rows, products = self.rows, self.tables["product_families"]
        run = rows["kind"] == "run"
        lines = self._matching_lines(rows[run]).groupby("row")
        single = lines.agg(product=("product_ordered", "first"), quantity=("quantity_ordered", "sum"))
        single = single[lines["product_ordered"].nunique() == 1].reindex(rows["row"]).set_axis(rows.index)
        alone = products.drop_duplicates("family", keep=False).set_index("family")["product"]
        product = rows["product"].fillna(single["product"]).fillna(rows["family"].map(alone).where(run))
        open_ended = rows["end"].isna() & (self.kind == "continuous")
        family = product.map(products.set_index("product")["family"]).where(run, rows["family"])
        self.rows = rows.assign(
            product=product,
            quantity=rows["quantity"].fillna(single["quantity"].where(open_ended)),
            family=family.groupby(rows["unit"]).bfill(),
        )

    def _refuse(self, where: pd.Series, column: str, problem: str, remedy: str) -> None:
        rows = np.sort(self.rows["row"][where].to_numpy())
        if len(rows):
            others = f" So it is in {len(rows) - 1:,} more: {listed(rows[1:].tolist())}." * (len(rows) > 1)
            self.report.refuse(rows[0], column, None, problem + others, remedy)
