"""Splits the text of numbers into sign, digits and unit, and reads the digits with either decimal mark."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from warehouse.reading.measures import CURRENCIES
from warehouse.reading.sheet import Cells, Kind, distinct, flags

_GAP = "[ '\u2019\xa0\u202f\u2009]"
_PARTS = (
    r"^(?P<before>\D*\pL\.|\D*?)"
    rf"(?P<digits>[.,]?\d(?:(?:[\d.,:]|{_GAP})*\d)?[.,]?(?:[eE][+-]?\d+)?)(?P<after>.*)$"
)
# The unit of a duration that is written like 1:30.
CLOCK = "h:mm"


@dataclass(frozen=True)
class Figures:
    """For each row, the number with a decimal point and with a decimal comma; NaN where it is none."""

    point: np.ndarray
    comma: np.ndarray
    # The units written in the cells, and each row's place among them.
    units: list[str]
    unit_of: np.ndarray

    @property
    def doubtful(self) -> np.ndarray:
        return ~np.isnan(self.point) & ~np.isnan(self.comma) & (self.point != self.comma)

    @property
    def marks(self) -> set[str]:
        """The decimal marks that some cell cannot be read without."""
        point, comma = ~np.isnan(self.point), ~np.isnan(self.comma)
        return {mark for mark, only in ((".", point & ~comma), (",", comma & ~point)) if only.any()}


def figures(cells: Cells) -> Figures:
    texts, places = distinct(cells.text)
    digits, signs, units, unit_of = texts, np.ones(len(texts)), [""], np.zeros(len(texts), np.int64)
    if not flags(pc.match_substring_regex(texts, r"^[\d.,]*$")).all():
        if pc.any(pc.match_substring_regex(texts, "[\uff10-\uff19]")).as_py():  # Full-width digits.
            texts = pc.utf8_normalize(texts, "NFKC")
        parts = pc.extract_regex(texts, _PARTS)
        before, digits, after = (pc.struct_field(parts, name) for name in ("before", "digits", "after"))
        trimmings, unit_of = distinct(pc.binary_join_element_wise(before, after, "\0"))
        read = [_sign_and_unit(*text.partition("\0")[::2]) for text in trimmings.to_pylist()]
        signs, units = np.array([sign for sign, _ in read])[unit_of], [unit for _, unit in read]
    point = _read(digits, ".", ",") * signs
    comma = _read(digits, ",", ".") * signs if (cells.kinds == Kind.TEXT).any() else point
    clocks = flags(pc.match_substring_regex(texts, r"^\d+:[0-5]\d(:[0-5]\d)?$"))
    if clocks.any():
        point[clocks] = comma[clocks] = [_hours(text) for text in texts.filter(clocks).to_pylist()]
        units, unit_of = [*units, CLOCK], np.where(clocks, len(units), unit_of)
    point, comma = point[places], comma[places]
    return Figures(point, np.where(cells.kinds == Kind.TEXT, comma, point), units, unit_of[places])


def _read(digits: pa.Array, mark: str, thousands: str) -> np.ndarray:
    decimal, group = f"[{mark}]", f"[{thousands}]"
    # The last form is India's, 12,34,567.
    grouped = rf"[1-9]\d{{0,2}}(({group}\d{{3}})+|({_GAP}\d{{3}})+)" + r"|[1-9]\d?(,\d\d)+,\d{3}" * (
        mark == "."
    )
    form = rf"^((\d+({decimal}\d*)?|{decimal}\d+)([eE][+-]?\d+)?|({grouped})({decimal}\d*)?)$"
    plain = pc.if_else(pc.match_substring_regex(digits, form), digits, None)
    plain = pc.replace_substring(pc.replace_substring_regex(plain, f"{group}|{_GAP}", ""), mark, ".")
    return plain.cast(pa.float64()).to_numpy(zero_copy_only=False)


def _sign_and_unit(before: str, after: str) -> tuple[float, str]:
    """NaN for the sign if the text is no number. Accountants write -5 as (5) or 5-."""
    before, after = (re.sub("[\u2212\u2013]", "-", text).strip() for text in (before, after))
    minuses = before.count("-")
    if "(" in before and ")" in after:
        before, after, minuses = before.replace("(", "", 1), after.replace(")", "", 1), minuses + 1
    if after.startswith("-") or after.endswith("-"):
        after, minuses = after.strip("-"), minuses + 1
    currency, unit = before.strip("+- \xa0"), after.strip()
    sound = (not currency or currency.lower() in CURRENCIES) and not re.search(r"[\d_<>~?*+=()-]", unit)
    if not sound or minuses > 1 or (currency and unit and not re.match(r"/|per ", unit)):
        return np.nan, ""
    return -1.0 if minuses else 1.0, f"{currency} {unit}".strip()


def _hours(clock: str) -> float:
    return (
        sum(int(part) * seconds for part, seconds in zip(clock.split(":"), (3600, 60, 1), strict=False))
        / 3600
    )
