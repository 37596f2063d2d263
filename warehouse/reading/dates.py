"""Reads a table's date columns. The order of day and month is settled for a whole column at once."""

import re
from collections.abc import Sequence
from datetime import UTC, date, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from warehouse.declare import YEARS, Column, accepted
from warehouse.faults import listed
from warehouse.reading.calendar import PLAIN, Span, clock, readings
from warehouse.reading.sheet import Field, Kind, Sheet, distinct

DAY = np.timedelta64(1, "D")
NEVER = np.datetime64("NaT", "us")
ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
MIDNIGHTS = '"date" (the end of that day) or "moment" (its start)'
# 13/01/27 is not read as 2013 in a plan for 2027.
LIKELY_YEARS = range(-5, 11)
_TIMED = r"^(?P<day>.*?)(?P<clock>(?:[T, \x{a0}]+(?:- )?\d\d?:.*)?)$"
_SERIAL = r"^(?P<day>\d{5})(?P<clock>[.,]\d+)$"


class _Written:
    """One column's different days and clocks, and each row's place among them."""

    def __init__(self, field: Field, near: int, serial_offset: int) -> None:
        texts, places = distinct(field.cells.text)
        parts = pc.coalesce(pc.extract_regex(texts, _SERIAL), pc.extract_regex(texts, _TIMED))
        (days, day_of), (clocks, clock_of) = (distinct(pc.struct_field(parts, p)) for p in ("day", "clock"))
        self.day_of, self.clock_of = day_of[places], clock_of[places]
        self.days = [readings(text, near, serial_offset) for text in days.to_pylist()]
        self.clocks: list[str] = clocks.to_pylist()
        self.ordered = [found for found in self.days if found and PLAIN not in found]
        self.possible = {order for order in ORDERS if all(order in found for found in self.ordered)}
        self.near = near

    def likely(self) -> set[str]:
        """The possible orders, less those that put the dates far from the plan."""
        near = {
            order
            for order in self.possible
            if all(found[order].first.year - self.near in LIKELY_YEARS for found in self.ordered)
        }
        return near or self.possible

    def rows(self, days: Sequence[bool]) -> np.ndarray:
        return np.array(days, bool)[self.day_of]


class Dates:
    """The date columns of one sheet, which share an order."""

    def __init__(self, sheet: Sheet, fields: Sequence[Field], start: date) -> None:
        self.sheet, self.start = sheet, start
        self.written = {field.name: _Written(field, start.year, sheet.serial_offset) for field in fields}

    def read(self, field: Field, column: Column) -> np.ndarray:
        """NaT for a blank and for a cell that is at fault."""
        written = self.written[field.name]
        order = self._order(field, written) if written.ordered else PLAIN
        spans = [found.get(PLAIN) or found.get(order) for found in written.days]
        first, last = (
            np.array([span and span[end] for span in spans], "datetime64[D]")[written.day_of]
            for end in (0, 1)
        )
        clocks = [clock(text) if text else (0, None) for text in written.clocks]
        time = np.array([found[0] if found else 0 for found in clocks], "timedelta64[us]")[written.clock_of]
        timed = np.array([bool(text) for text in written.clocks], bool)[written.clock_of]
        unread = written.rows([not found for found in written.days]) | (timed & (last > first))
        unread |= np.array([found is None for found in clocks], bool)[written.clock_of]
        field.refuse(unread & field.cells.filled, "is not a date.", f"Write {accepted(column)}.")
        far = written.rows([bool(span and span.first.year not in YEARS) for span in spans]) & ~unread
        field.refuse(far, "is out of range.", f"Write a year from {YEARS[0]} to {YEARS[-1]}.")
        moments = np.where(unread | far, NEVER, first + time)
        offsets = [found[1] if found else None for found in clocks]
        if any(offset is not None for offset in offsets):
            moments = _on_the_plants_clock(field, moments, np.array(offsets, float)[written.clock_of])
        self._refuse_damage(field, written, first)
        if column.time == "end":
            timed &= ~self._bare_midnights(field, moments, timed)
            timed |= self._timed_serials(field, written, timed)
            return np.where(timed | np.isnat(moments), moments, last + DAY)
        if column.time == "day":
            # A week or a month that the horizon starts in must not fall before the horizon.
            start = np.datetime64(self.start)
            days = np.where(
                ~timed & (first < start) & (start <= last), start, moments.astype("datetime64[D]")
            )
            return days.astype("datetime64[us]")
        return moments

    def _order(self, field: Field, written: _Written) -> str:
        """The column's order. After a fault, it is one that reads nothing."""
        report = field.report
        letters = re.sub(
            r"(.)\1+", r"\1", re.sub("[^dmy]", "", field.note.lower().replace("t", "d").replace("j", "y"))
        )
        headed = (
            letters[:3] if re.search(r"(?i)mm\W(dd|tt|yy|jj)", field.note) and letters[:3] in ORDERS else None
        )
        given = report.own("date_order") or headed or report.option("date_order")
        orders = {given} if given in written.possible else written.likely()
        if len(orders) > 1:
            orders = orders.intersection(*(other.likely() for other in self.written.values())) or orders
        differ = [PLAIN not in f and len({f[o] for o in orders if o in f}) > 1 for f in written.days]
        choices = report.setting("date_order", '"dmy" (day first) or "mdy" (month first)')
        if not orders:
            counts = {order: sum(order in found for found in written.ordered) for order in ORDERS}
            order = given or max(counts, key=counts.__getitem__)
            odd = written.rows([bool(found) and not found.keys() & {PLAIN, order} for found in written.days])
            field.refuse(odd, f"is not {ORDERS[order]}, as other dates here are.", "Write them all one way.")
        elif (
            given
            and given not in orders
            and any(given in f and f[given] != f[min(orders)] for f in written.ordered)
        ):
            odd = written.rows([bool(found) and not found.keys() & {PLAIN, given} for found in written.days])
            field.ask(odd, f"is not {ORDERS[given]}, as date_order says.", choices)
            return "none"
        elif any(differ):
            days = written.days[written.day_of[np.argmax(written.rows(differ))]]
            either = dict.fromkeys(_spelt(days[order]) for order in ORDERS if order in orders)
            field.ask(written.rows(differ), f"may be {listed(list(either), last='or')}.", choices)
            return "none"
        else:
            order = min(orders)
        field.guess("date order", ORDERS[order])
        return order

    def _bare_midnights(self, field: Field, moments: np.ndarray, timed: np.ndarray) -> np.ndarray:
        """The cells whose 00:00 was added by a program that has no type for a bare date."""
        report, known = field.report, ~np.isnat(moments)
        midnight = (
            known
            & timed
            & (moments == moments.astype("datetime64[D]"))
            & ~field.cells.matching(".*\\D24:00(:00)?")
        )
        given, none = report.option("midnight"), np.zeros(len(moments), bool)
        if given or not midnight.any() or (known & timed & ~midnight).any():
            return midnight if given == "date" else none
        typed = (field.cells.kinds[midnight] == Kind.DATE).all()
        remedy = report.setting("midnight", MIDNIGHTS)
        if len(self.written) > 1:
            if typed:
                field.ask(
                    midnight, "may be the end of that day or its start, as all times here are 00:00.", remedy
                )
            return none
        meaning = "the end of its day" if typed else "the start of its day"
        field.guess("00:00", meaning)
        report.warn(None, field.name, None, f"Every time is 00:00, and is read as {meaning}.", remedy)
        return midnight if typed else none

    def _timed_serials(self, field: Field, written: _Written, timed: np.ndarray) -> np.ndarray:
        """The whole serial numbers that mean 00:00. Among fractions, nothing tells them from bare dates."""
        given = field.report.option("midnight")
        if given != "moment" and not any(text[:1] in (".", ",") for text in written.clocks):
            return np.zeros(len(timed), bool)
        whole = ~timed & field.cells.matching(r"\d{5}")
        if given is None:
            done = f"Each is the end of its day. {field.report.setting('midnight', MIDNIGHTS)}"
            field.report.count(field.rows[whole], "Whole serial numbers among times", done, field.name)
        return whole & (given == "moment")

    def _refuse_damage(self, field: Field, written: _Written, days: np.ndarray) -> None:
        """Dates that can be read, but are not what was written."""
        cells, known = field.cells, ~np.isnat(days)
        converted = known & (cells.kinds == Kind.DATE)
        left = written.rows([bool(found) and PLAIN not in found for found in written.days])
        if converted.any() and left.any() and not any({"dmy", "mdy"} <= f.keys() for f in written.ordered):
            made = days[converted].astype(object)
            if all(day.day <= 12 for day in made) and any(day.day != day.month for day in made):
                problem = "is text among dates, so Excel has likely swapped day and month in those."
                field.ask(
                    left, problem, "Import the export again with the right date order, or use it as CSV."
                )
        if len(known) > 1 and known[-1] and self.sheet.open_row == field.rows[-1]:
            lengths = pc.utf8_length(cells.text).to_numpy(zero_copy_only=False)
            whole = cells.take(np.array([len(known) - 1])).matching(r".*\d{4}(-\d\d-\d\d)?|.*:\d\d.*")[0]
            if not whole and cells is self.sheet.columns[-1] and (lengths[-1] < lengths[:-1]).all():
                problem = "is shorter than the other dates and ends the file, so it seems cut off."
                field.ask(field.rows == field.rows[-1], problem, "Export the file again.")


def _on_the_plants_clock(field: Field, moments: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    zoned = ~np.isnan(offsets) & ~np.isnat(moments)
    if not (zone := field.report.option("time_zone")):
        if zoned.any():
            remedy = field.report.setting("time_zone", 'the plant\'s, such as "Europe/Berlin"')
            field.ask(zoned, "has a time zone, but plans are on the plant's own clock.", remedy)
        return np.where(zoned, NEVER, moments)
    different, places = np.unique(
        moments[zoned] - offsets[zoned].astype("timedelta64[us]"), return_inverse=True
    )
    instants: list[datetime] = different.tolist()
    local = [at.replace(tzinfo=UTC).astimezone(ZoneInfo(zone)).replace(tzinfo=None) for at in instants]
    moments[zoned] = pa.array(local, pa.timestamp("us")).to_numpy()[places]
    return moments


def _spelt(span: Span) -> str:
    return f"{span.first.day} {span.first:%B %Y}"
