"""The two files that a run publishes for people: the report and the shop floor's workbook."""

from pathlib import Path
from urllib.parse import quote

REPORT = "report.html"
WORKBOOK = "schedule.xlsx"
LINK_PREFIX = "/reports"


def link(file: Path, out: Path) -> str:
    """Where the UI serves one of them. It names no host or port, which a run cannot know."""
    return f"{LINK_PREFIX}/{quote(file.relative_to(out).as_posix())}"
