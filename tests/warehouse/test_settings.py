import subprocess
import sys
from datetime import date

import pytest

from tests.plants import EXAMPLES
from tests.warehouse.small_plant import TOML, places, small_plant
from warehouse.faults import BadInput
from warehouse.settings import coming_monday, read_settings


def faults(folder, *overrides):
    with pytest.raises(BadInput) as caught:
        read_settings(folder, overrides)
    return caught.value.faults


def test_defaults(tmp_path):
    settings = read_settings(small_plant(tmp_path / "north", TOML.replace("start", "#")))
    assert (settings["name"], settings["kind"], settings["rules.idle"]) == ("north", "continuous", True)
    assert (settings["rules.storage"], settings["plan.objective"]) == (None, "cost")
    assert settings["start"].weekday() == 0
    small_plant(tmp_path / "north", targets="group,stage,quantity")
    assert read_settings(tmp_path / "north")["plan.objective"] == "targets"


@pytest.mark.parametrize("day", [4, 6, 10])
def test_the_coming_monday_is_after_today(day):
    assert coming_monday(date(2027, 1, day)) == date(2027, 1, 11)


def test_overrides_beat_the_file_and_week_beats_both(tmp_path):
    overrides = ["horizon.periods=4", "horizon.period=day", "name=007", "family_by=[a,B]", "start=2028-01-03"]
    settings = read_settings(small_plant(tmp_path), overrides, date(2027, 3, 1))
    keys = [override.partition("=")[0] for override in overrides]
    assert [settings[key] for key in keys] == [4, "day", "007", ["a", "b"], date(2027, 3, 1)]


@pytest.mark.parametrize(
    "override",
    [
        *(f"horizon.periods={value}" for value in ("0", "2.5", "true", "nan", "1001", "four")),
        *("rules.storage=inf", "rules.storage=-1", "rules.idle=no", "kind=mil", "name=", "family_by=[1]"),
        *("start=2027-02-30", "start=2027-01-04T06:00:00", "start=9999-01-01"),
    ],
)
def test_bad_values(tmp_path, override):
    assert places(faults(small_plant(tmp_path), override)) == [("--set", None, *override.split("="))]


def test_unknown_settings_name_the_nearest(tmp_path):
    small_plant(tmp_path, TOML.replace("periods", "peroids") + "idle = false")
    found = faults(tmp_path, "rules.storge=5", "nonsense")
    assert {(f.file, f.row, f.column): f.remedy for f in found} == {
        ("plant.toml", 4, "horizon.peroids"): 'Did you mean "horizon.periods"?',
        ("plant.toml", 5, "horizon.idle"): 'Did you mean "rules.idle"?',
        ("--set", None, "rules.storge"): 'Did you mean "rules.storage"?',
        ("--set", None, None): "Write it like horizon.periods=4.",
    }


@pytest.mark.parametrize(
    ("kind", "keys"), [("mill", ["horizon.period", "horizon.periods"]), ("batch", ["horizon.hours"])]
)
def test_each_kind_needs_its_horizon(tmp_path, kind, keys):
    assert [fault.column for fault in faults(small_plant(tmp_path, f'kind = "{kind}"'))] == keys


def test_broken_toml_names_its_line(tmp_path):
    small_plant(tmp_path, TOML.replace('"week"', "week"))
    assert places(faults(tmp_path)) == [("plant.toml", 3, None, "period = week")]


def test_settings_import_nothing_heavy():
    code = (
        "import sys, warehouse.settings; print({'pandas', 'pyarrow', 'duckdb', 'numpy'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], cwd=EXAMPLES.parents[1]).strip() == b"set()"
