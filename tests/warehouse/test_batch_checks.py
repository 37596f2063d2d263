"""A batch plant refuses the input that it cannot honour."""

import duckdb

from tests.solvers.batch.small import TABLES, write
from warehouse.ingest import load_plant


def loaded(folder):
    with duckdb.connect() as con:
        return load_plant(con, folder)


def test_rules_that_cannot_be_kept_are_refused(tmp_path):
    folder = write(
        tmp_path,
        "[rules]\nidle = false\nstorage = 9\nmax_runs_per_period = 2\nrepeats = 3\nmax_repeats = 2",
        routes="product,unit,hours,size_factor,yield,min_run_hours,operating_cost\n"
        "A,Mixer,2,1,0.9,,\nA,Dryer,4,2,1,5,1\nB,Mixer,2,1,,0,2\nB,Dryer,4,2,,,",
        families="family,min_run_hours\nA,0\nB,3",
        mix_limits="product,of,max_share\nA,hours,0.5",
        downtime="unit,start,end\nMixer,2027-01-01,2027-01-03\nMixer,2027-01-05 05:59,2027-01-06\n"
        "Dryer,2027-01-05 06:00,2027-01-06",
    )
    result = loaded(folder)
    faults = result.faults
    # What is refused is not also said to be ignored.
    assert not [warning for warning in map(str, result.warnings) if "rules." in warning]
    assert {fault.column for fault in faults if fault.file == "plant.toml"} == {
        f"rules.{name}" for name in ("idle", "storage", "max_runs_per_period", "repeats")
    }
    assert {(fault.file, fault.row, fault.column) for fault in faults if fault.file != "plant.toml"} == {
        ("downtime.csv", 3, "unit"),
        ("routes.csv", 2, "yield"),
        ("routes.csv", 3, "min_run_hours"),
        ("routes.csv", 4, "operating_cost"),
        ("families.csv", 3, "min_run_hours"),
        ("mix_limits.csv", 2, "max_share"),
    }


def test_a_setting_that_does_no_harm_is_ignored(tmp_path):
    result = loaded(write(tmp_path, "rules.across_periods = false"))
    assert (result.faults, len(result.warnings)) == ([], 1)
    assert "rules.across_periods" in str(result.warnings[0])
    assert "It is ignored" in str(result.warnings[0])


def test_fixed_runs_that_no_campaign_could_hold_are_refused(tmp_path):
    result = loaded(
        write(
            tmp_path,
            products="product,max_batches\nA,1\nB,\nC,",
            routes=TABLES["routes"] + "\nC,Mixer,1,1",
            fixed_runs="unit,product,start,quantity,order\nMixer,A,,100,\nDryer,A,,,\nDryer,B,,101,\n"
            "Dryer,C,,,\nMixer,,,,\nMixer,A,2027-01-05 06:00,500,7",
        )
    )
    assert sorted((fault.row, fault.column) for fault in result.faults) == [
        (3, "product"),
        (4, "quantity"),
        (5, "product"),
        (5, "unit"),
        (6, "product"),
    ]
    assert [("row 7" in str(warning)) for warning in result.warnings] == [True, True]


def test_changeover_costs_and_short_quotas_draw_warnings(tmp_path):
    result = loaded(
        write(
            tmp_path,
            changeovers="from,to,hours,cost\n*,*,1,50",
            quota="product,date,quantity\nA,2027-01-04,99\nB,2027-01-04,60\nB,2027-01-05,40",
        )
    )
    assert result.faults == []
    assert len(result.warnings) == 2
    assert "no part of a batch plant's profit" in str(result.warnings[0])
    assert "quota.csv, row 2" in str(result.warnings[1])
