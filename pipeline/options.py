"""The arguments and flags that several commands take."""

import math
import sys
from datetime import date
from enum import StrEnum
from pathlib import Path
from typing import Annotated, NoReturn

import typer


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"


def _day(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise typer.BadParameter(f'"{text}" is not a day. Write it as 2027-01-04.') from None


def _seconds(value: float) -> float:
    if not 0 < value < math.inf:
        raise typer.BadParameter("Give a number of seconds above 0.")
    return value


def _fraction(value: float) -> float:
    if not 0 <= value <= 1:
        raise typer.BadParameter("Give a fraction from 0 to 1, such as 0.01 for 1%.")
    return value


def _days(value: float | None) -> float | None:
    if value is not None and not 0 <= value <= 36_500:
        raise typer.BadParameter("Give a number of days from 0 to 36500.")
    return value


PlantFolder = Annotated[
    Path, typer.Argument(metavar="PLANT", help="The plant's folder.", exists=True, file_okay=False)
]
Out = Annotated[
    Path, typer.Option(metavar="DIR", help="The output folder.", envvar="LOTWRIGHT_OUT", file_okay=False)
]
Week = Annotated[date | None, typer.Option(metavar="DATE", help="The horizon's first day.", parser=_day)]
Overrides = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Override a key of plant.toml.")
]
TimeLimit = Annotated[
    float,
    typer.Option(
        metavar="SECONDS",
        help="For all of a run's solving.",
        envvar="LOTWRIGHT_TIME_LIMIT",
        callback=_seconds,
    ),
]
Gap = Annotated[
    float,
    typer.Option(metavar="FRACTION", help="Stop once proved this close to the best.", callback=_fraction),
]
Threads = Annotated[
    int,
    typer.Option(metavar="N", min=0, help="The most cores to use. 0: all.", envvar="LOTWRIGHT_THREADS"),
]
Repeatable = Annotated[
    bool, typer.Option("--repeatable", help="Bound the search by work done, so that runs can be repeated.")
]
Seed = Annotated[
    int, typer.Option(metavar="N", min=0, max=2**31 - 1, help="Starts the search's random choices.")
]
Form = Annotated[Format, typer.Option("--format", help="How to print the rows.")]
OlderThan = Annotated[
    float | None,
    typer.Option(
        metavar="DAYS", help="Drop only what is older.  [default: 90, without --keep]", callback=_days
    ),
]
Tried = Annotated[
    list[str] | None, typer.Option("--try", metavar="[NAME:]KEY=VALUE", help="A variant with this setting.")
]
Replaced = Annotated[
    list[str] | None,
    typer.Option("--replace", metavar="[NAME:]TABLE=FILE", help="A variant with this file for a table."),
]
Scaled = Annotated[
    list[str] | None,
    typer.Option("--scale", metavar="[NAME:]COST=FACTOR", help="A variant with a cost multiplied."),
]
Swept = Annotated[
    list[str] | None,
    typer.Option("--sweep", metavar="[NAME:]COST", help="Six variants, from 0.1 to 10 times a cost."),
]
VariantsFile = Annotated[
    Path | None,
    typer.Option("--variants", metavar="FILE", help="A TOML file of variants.", exists=True, dir_okay=False),
]


def stop(status: int, message: str) -> NoReturn:
    print(message, file=sys.stderr)
    raise SystemExit(status)
