"""What is wrong with a plant's input, where it is, and what to do about it."""

import difflib
import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import islice

# A fault that repeats in more rows than this is a fault of the column, and the rest are counted.
MOST_ROWS = 100


@dataclass(frozen=True)
class Fault:
    """One fault. Where there is a `value`, `problem` is the rest of a sentence that starts with it."""

    file: str
    row: int | None
    column: str | None
    value: str | None
    problem: str
    remedy: str

    def __str__(self) -> str:
        place = ", ".join(part for part in (self.file, self.row and f"row {self.row}", self.column) if part)
        value = "" if self.value is None else f"{quoted(self.value)} "
        return printable(f"{place}: {value}{self.problem} {self.remedy}")


class BadInput(Exception):
    """The plant's files or settings are at fault."""

    def __init__(self, faults: Iterable[Fault]) -> None:
        self.faults = list(faults)
        super().__init__(self.faults)

    def __str__(self) -> str:
        return "\n".join(map(str, self.faults))


def printable(text: str) -> str:
    """Names come from outside, and must not break or restyle a line of a log."""
    return text if text.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def quoted(text: str) -> str:
    """Text from a file, kept short and on one line."""
    return json.dumps(text if len(text) <= 120 else text[:117] + "...", ensure_ascii=False)


def listed(items: Sequence[object], most: int = 10, last: str = "and") -> str:
    """`a, b and c`, with a count in place of the items past `most`."""
    words = [str(item) for item in items[:most]]
    if len(items) > most:
        words.append(f"{len(items) - most:,} more")
    return f"{', '.join(words[:-1])} {last} {words[-1]}" if len(words) > 1 else "".join(words)


def nearest(name: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    """The known name that is most like `name`, whatever the letter case, if any is like it."""
    folded = {candidate.casefold(): candidate for candidate in known}
    candidates = list(folded)
    if len(candidates) > 1000:
        # A slip leaves a name's start or its end intact, and comparing with all would take minutes.
        start, end = name.casefold()[: len(name) // 2], name.casefold()[len(name) // 2 :]
        candidates = [*islice((c for c in folded if c.startswith(start)), 500)]
        candidates += islice((c for c in folded if c.endswith(end)), 500)
    close = difflib.get_close_matches(name.casefold()[:200], candidates, n=1, cutoff=cutoff)
    return folded[close[0]] if close else None


def suggest(name: str, known: Iterable[str], otherwise: str) -> str:
    """The remedy for an unknown name."""
    match = nearest(name, known)
    return otherwise if match is None else f"Did you mean {quoted(match)}?"
