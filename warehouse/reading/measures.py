"""Units of measure: what each column is measured in, and how other units convert to that."""

import re
from collections.abc import Container, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from warehouse.declare import Column
from warehouse.reading.names import key, keys

KILOGRAMS = {
    name: Fraction(size)
    for names, size in (
        ("kg, kgs, kilo, kilos, kilogram, kilograms, kgm", "1"),
        ("t, tonne, tonnes, mt, to, metric ton, metric tons, tne", "1000"),
        ("g, gram, grams", "0.001"),
        ("kt", "1000000"),
        ("lb, lbs, pound, pounds", "0.45359237"),
        ("short ton, short tons", "907.18474"),
    )
    for name in keys(names)
}
HOURS = {
    name: Fraction(size)
    for names, size in (
        ("h, hr, hrs, hour, hours", "1"),
        ("min, mins, minute, minutes", "1/60"),
        ("s, sec, secs, second, seconds", "1/3600"),
        ("d, day, days", "24"),
        ("wk, week, weeks", "168"),
    )
    for name in keys(names)
}
TONS = ("ton", "tons")
LITRES = keys("l, litre, litres, liter, liters")
DOLLARS = ("USD", "CAD", "AUD", "NZD", "SGD", "HKD", "MXN", "BRL")
CODES = "EUR GBP CHF JPY CNY INR KRW SEK NOK DKK PLN CZK HUF TRY ZAR RUB"
SIGNS = {"€": "EUR", "euro": "EUR", "euros": "EUR", "£": "GBP", "₹": "INR", "₩": "KRW", "zł": "PLN"}
SIGNS |= {"kč": "CZK", "us$": "USD", "r$": "BRL", "$": "$", "¥": "¥", "kr": "kr", "kr.": "kr", "₽": "RUB"}
CURRENCIES = SIGNS | {code.lower(): code for code in (*CODES.split(), *DOLLARS)}
# The codes that each of these signs may stand for.
SHARED_SIGNS = {"$": DOLLARS, "¥": ("JPY", "CNY"), "kr": ("SEK", "NOK", "DKK")}

# The size of a unit's part in the plant's own terms, or the currency, by what the part measures.
Parts = dict[str, Fraction | str]


@dataclass(frozen=True)
class Measure:
    """A rate is a `quantity` per `time`; holding cost is `money` per `quantity` and `time` of 168 hours."""

    of: str
    per: tuple[str, ...] = ()
    hours: int = 1


def measure_of(column: Column) -> Measure:
    """It follows from the name, so that a newly declared column converts like its kin."""
    name = column.name
    for pattern, measure in (
        (r"(.+_)?hours", Measure("time")),
        (r"(.+_)?rate", Measure("quantity", ("time",))),
        (r"(.+_)?(quantity|stock)|available|storage", Measure("quantity")),
        (r"(holding|backlog)_cost", Measure("money", ("quantity", "time"), hours=168)),
        (r"price|(operating|extra)_cost|.+_penalty", Measure("money", ("quantity",))),
        (r"idle_cost", Measure("money", ("time",))),
        (r"(.+_)?cost", Measure("money")),
        (r"volume", Measure("volume")),
        (r"size_factor", Measure("volume", ("quantity",))),
        (r"speed|cost_factor", Measure("share")),
    ):
        if re.fullmatch(pattern, name):
            return measure
    return Measure("share" if column.range.most == 1 else "number")


class BadUnit(Exception):
    """Its two arguments are the problem, which follows the unit's text, and the remedy."""


class Units:
    """The units that one plant knows."""

    def __init__(self, settings: Mapping[str, Any]) -> None:
        self.own: str | None = settings["quantity_unit"]
        own = key(self.own or "")
        self.quantities: dict[str, Fraction | None] = dict.fromkeys([*KILOGRAMS, *TONS])
        if own in KILOGRAMS:
            self.quantities |= {name: size / KILOGRAMS[own] for name, size in KILOGRAMS.items()}
            if KILOGRAMS[own] in (1, 1000):  # In a metric plant, a ton is a tonne.
                self.quantities |= dict.fromkeys(TONS, self.quantities["t"])
        if own:
            self.quantities |= dict.fromkeys(TONS if own in TONS else [own], Fraction(1))
        for setting, size in settings.items():
            if setting.startswith("conversions."):
                self.quantities[key(setting.partition(".")[2])] = Fraction(str(size))

    def measures(self, word: str) -> str | None:
        """What a single unit measures, if it is known."""
        if word.strip().lower() in CURRENCIES:
            return "money"
        known: dict[str, Container[str]] = {
            "quantity": self.quantities,
            "time": HOURS,
            "share": ("%", "pct", "percent"),
            "volume": LITRES,
        }
        return next((what for what, names in known.items() if key(word) in names), None)

    def fits(self, unit: str, measure: Measure) -> bool:
        """Whether the text is a unit for such a column, even if the plant cannot convert it."""
        words = [word for word in _words(unit) if word]
        return bool(words) and all(self.measures(word) in (measure.of, *measure.per) for word in words)

    def parts(self, unit: str, measure: Measure) -> Parts:
        """Raises BadUnit."""
        parts: Parts = {}
        for place, word in enumerate(_words(unit)):
            if not word or (place and key(word) == "unit" and "quantity" in measure.per):
                continue
            what = self.measures(word)
            if what is None:
                hint = f'give its size under [conversions] in plant.toml, as in "{key(word)}" = 0.5'
                advice = {"quantity": f"Use t or kg, or {hint}.", "time": "Use h, min or days."}
                remedy = advice.get(measure.of, "Correct it, or remove it.")
                raise BadUnit("has a unit that is not known.", remedy)
            # "price (kg)" can only mean per kg.
            places = measure.per if place else (measure.of, *measure.per * (measure.of == "money"))
            if what not in places or what in parts:
                wanted = " per ".join((measure.of, *measure.per))
                problem = f"has a unit that does not fit this column, which is a {wanted}."
                raise BadUnit(problem.replace("a money", "sum of money"), "Correct it, or remove it.")
            parts[what] = self._size(word, what)
        return parts

    def _size(self, word: str, what: str) -> Fraction | str:
        if what == "money":
            return CURRENCIES[word.strip().lower()]
        if what != "quantity":
            return HOURS[key(word)] if what == "time" else Fraction(1, 100 if what == "share" else 1)
        if (size := self.quantities[key(word)]) is not None:
            return size
        if self.own is None:
            remedy = 'Set quantity_unit, such as "t", to the unit of the quantities that name none.'
            raise BadUnit("has a unit, but plant.toml does not say what to convert it to.", remedy)
        remedy = f'Give its size in {self.own} under [conversions] in plant.toml, as in "{key(word)}" = 0.5.'
        raise BadUnit(f"has a unit that cannot be converted to {self.own}.", remedy)


def factor(parts: Parts, measure: Measure) -> Fraction:
    """What a number in these units is multiplied by."""
    result = Fraction(1)
    for what, size in parts.items():
        if isinstance(size, Fraction):
            result *= size if what == measure.of else (measure.hours if what == "time" else 1) / size
    return result


def _words(unit: str) -> list[str]:
    """What is measured, then all that it is per."""
    unit = re.sub(r"^tp([hd])$", r"t/\1", unit.strip().lower())
    return [word.strip() for word in re.split(r"/|\bper\b", unit)]
