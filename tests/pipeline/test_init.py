import pytest
from typer.testing import CliRunner

from pipeline.cli import app


def lotwright(*words):
    return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)


@pytest.mark.parametrize(
    ("form", "line"),
    [
        ("csv", "Read orders from orders.csv (encoding: utf-8; separator: comma)"),
        ("xlsx", "Read orders from plant.xlsx [orders]"),
    ],
)
def test_a_new_plant_passes_its_check(tmp_path, form, line):
    assert lotwright("init", tmp_path / "new", "--example", "polymer", "--format", form).exit_code == 0
    checked = lotwright("check", tmp_path / "new")
    assert (checked.exit_code, checked.stderr) == (0, "")
    assert line in checked.stdout.splitlines()


def test_an_unknown_example_writes_nothing(tmp_path):
    result = lotwright("init", tmp_path / "new", "--example", "polymr")
    assert result.exit_code == 2 and 'Did you mean "polymer"?' in result.stderr
    assert not (tmp_path / "new").exists()
