"""Follows the tutorial: writes its files, runs its commands, and expects the lines that it shows."""

import re
import shlex
from pathlib import Path

from typer.testing import CliRunner

from pipeline.cli import app

PAGE = Path(__file__).parents[2] / "docs" / "tutorial.md"


def plain(text):
    """The lines, without the run ids, which differ each time."""
    return [re.sub(r"(?<=/0001-)\w{8}", "", line).rstrip() for line in text.splitlines()]


def test_the_tutorial_prints_what_it_shows(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("works").mkdir()
    statuses, printed = [], []
    blocks = re.findall(r"(.*?)```(\w+)\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL)
    for prose, language, block in blocks:
        if language == "sh":
            program, *words = shlex.split(block)
            assert program == "lotwright"
            result = CliRunner().invoke(app, words, catch_exceptions=False)
            statuses.append(result.exit_code)
            printed = plain(result.output)
        elif language == "text":
            assert [line for line in printed if line in plain(block)] == plain(block), "\n".join(printed)
        else:
            file = Path(re.findall(r"`(works/.+?)`", prose)[-1])
            if language == "diff":
                old, new = (line[1:] for line in block.splitlines())
                block = file.read_text(encoding="utf-8").replace(old, new)
            file.write_text(block, encoding="utf-8")

    assert statuses == [2, 0, 0, 0, 0, 0]
    for name in ("report.html", "schedule.xlsx"):
        assert len(list(Path("out").glob(f"runs/works/*/*/{name}"))) == 2
