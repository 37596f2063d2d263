"""The days that one piece of text can mean, and the time that a clock shows."""

import re
import unicodedata
from contextlib import suppress
from datetime import date, timedelta
from typing import NamedTuple

# The key of a reading that does not depend on the order of day and month.
PLAIN = ""
SERIAL_ZERO = date(1899, 12, 30)
# 1954 to 2119. Other numbers in a date column are more likely weeks or slips.
SERIALS = range(20_000, 80_000)
# English, German, French, Spanish, Italian, Dutch and Portuguese, with no accents.
_MONTHS = (
    "january januar janvier enero gennaio januari janeiro janner",
    "february februar fevrier febrero febbraio februari fevereiro",
    "march marz maerz mrz mars marzo maart mrt marco",
    "april avril abril aprile",
    "may mai mayo maggio mei maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_WEEKDAY = r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +|^[a-z]{2,10}\.?, +(?=\d\d?\D)"
_WEEK = r"(?:w|wk|week|cw|kw)"


class Span(NamedTuple):
    """A day, a week or a month."""

    first: date
    last: date


def readings(text: str, near: int, serial_offset: int = 0) -> dict[str, Span]:
    """What the text means under each order of day, month and year. `near` is the year of the plan."""
    plain = unicodedata.normalize("NFKD", text.lower().replace("\u2013", "-"))
    plain = "".join(letter for letter in plain if not unicodedata.combining(letter)).strip()
    with suppress(ValueError, OverflowError):
        if span := _plain(plain, serial_offset):
            return {PLAIN: span}
        return _ordered(re.sub(_WEEKDAY, "", plain), near)
    return {}


def _plain(text: str, serial_offset: int) -> Span | None:
    if found := re.fullmatch(r"(\d{4})(\d\d)(\d\d)", text):
        return _day(*map(int, found.groups()))
    if re.fullmatch(r"\d{5}", text) and int(text) in SERIALS:
        day = SERIAL_ZERO + timedelta(days=int(text) + serial_offset)
        return Span(day, day)
    if found := (
        re.fullmatch(rf"(?P<year>\d{{4}})[-/ ]?{_WEEK} ?(?P<week>\d\d?)(?:-?(?P<day>[1-7]))?", text)
        or re.fullmatch(rf"{_WEEK} ?(?P<week>\d\d?)[-/., ]+(?P<year>\d{{4}})(?P<day>)", text)
    ):
        year, week = int(found["year"]), int(found["week"])
        return Span(*(date.fromisocalendar(year, week, int(found["day"] or end)) for end in (1, 7)))
    if found := re.fullmatch(r"(\d{4})-(\d\d)", text):
        return _month(int(found[1]), int(found[2]))
    return None


def _ordered(text: str, near: int) -> dict[str, Span]:
    if not re.fullmatch(r"[a-z\d]+([-/., ]+[a-z\d]+)*\.?", text):
        return {}
    parts = re.findall(r"\d+|[a-z]+", re.sub(r"(?<=\d)(st|nd|rd|th|er)\b| (of|de)(?= )", "", text))
    named = [at for at, part in enumerate(parts) if not part.isdigit()]
    if len(named) > 1 or len(parts) not in (2, 3):
        return {}
    if named:
        month = _month_named(parts.pop(named[0]))
        if len(parts) == 1:
            return {PLAIN: _month(int(parts[0]), month)} if len(parts[0]) == 4 else {}
        day, year = parts[::-1] if len(parts[0]) == 4 else parts
        return {PLAIN: _day(_year(year, near), month, int(day))} if len(day) <= 2 else {}
    if len(parts) == 2:
        return {}
    # 2027-01-1 is more likely the start of 2027-01-15 than anyone's way to write a date.
    if len(parts[0]) == 4 and not (parts[1][0] == "0" and len(parts[2]) == 1):
        return {PLAIN: _day(*map(int, parts))}
    found = {}
    for order in ("dmy", "mdy", "ymd"):
        part = dict(zip(order, parts, strict=True))
        with suppress(ValueError):
            if len(part["d"]) <= 2 and len(part["m"]) <= 2 and (order != "ymd" or len(part["y"]) == 2):
                found[order] = _day(_year(part["y"], near), int(part["m"]), int(part["d"]))
    return found


def _year(digits: str, near: int) -> int:
    if len(digits) == 2:
        return near + (int(digits) - near + 50) % 100 - 50
    if len(digits) != 4:
        raise ValueError(digits)
    return int(digits)


def _month_named(word: str) -> int:
    months = [n for n, names in enumerate(_MONTHS, 1) if any(name.startswith(word) for name in names.split())]
    if len(word) < 3 or len(months) != 1:
        raise ValueError(word)
    return months[0]


def _day(year: int, month: int, day: int) -> Span:
    return Span(date(year, month, day), date(year, month, day))


def _month(year: int, month: int) -> Span:
    first = date(year, month, 1)
    return Span(first, (first + timedelta(days=31)).replace(day=1) - timedelta(days=1))


_CLOCK = re.compile(
    r"(\d\d?):([0-5]\d)(?::([0-5]\d)(?:[.,](\d+))?)?\s*(?:([ap])\.?m\.?)?\s*(z|utc|gmt|[+-]\d\d(?::?\d\d)?)?"
)


def clock(text: str) -> tuple[int, int | None] | None:
    """Microseconds into the day, and those by which the clock is ahead of UTC if it says so."""
    if re.fullmatch(r"[.,]\d+", text):  # The fraction of an Excel serial.
        return round(float("0." + text[1:]) * 86_400) * 10**6, None
    found = _CLOCK.fullmatch(text.lower().lstrip("t, -\xa0"))
    if not found:
        return None
    hours, half, zone = int(found[1]), found[5], found[6]
    if half and not 1 <= hours <= 12:
        return None
    hours = hours % 12 + 12 * (half == "p") if half else hours
    seconds = hours * 3600 + int(found[2]) * 60 + int(found[3] or 0)
    time = seconds * 10**6 + int((found[4] or "").ljust(6, "0")[:6])
    if time > 86_400 * 10**6:
        return None
    if zone is None or zone[0] not in "+-":
        return time, None if zone is None else 0
    minutes = int(zone[1:3]) * 60 + (int(zone[-2:]) if len(zone) > 3 else 0)
    return time, (minutes if zone[0] == "+" else -minutes) * 60 * 10**6
