from tests.solvers.mill.mills import TABLES, day, write_mill
from tests.warehouse.small_plant import inspect, places, small_plant

HEADER = "scenario,probability,product,group,date,quantity\n"


def warned(loaded):
    return {warning.partition(":")[0] for warning in loaded.warnings}


def test_faults_in_scenarios_and_dated_rows(tmp_path):
    rows = [f"a,0.5,,G,{day(1)},5", f"a,0.4,Coil,,{day(1)},5", f"b,,Coil,,{day(2)},5", f"a,,,G,{day(9)},5"]
    write_mill(
        tmp_path,
        scenarios=HEADER + "\n".join(rows),
        output_caps="stage,date,quantity\nhot,2027-01-04,5\nhot,2027-01-10,6\nhot,2027-01-11,7",
        targets="group,stage,date,quantity\nG,hot,2027-01-04,5\nG,hot,2027-01-05,6\nG,hot,,7",
    )
    loaded = inspect(tmp_path, "scenarios.count=3")
    assert set(places(loaded.faults)) == {
        ("output_caps.csv", 3, "quantity", "6"),
        ("targets.csv", 3, "quantity", "6"),
        ("scenarios.csv", 3, "probability", "0.4"),
        ("scenarios.csv", 3, "product", "Coil"),
        ("scenarios.csv", 4, "scenario", "b"),
    }
    assert warned(loaded) == {"scenarios.csv, row 5, date", "--set, scenarios.count"}


def test_probabilities_sum_to_one_and_only_mills_take_groups(tmp_path):
    small_plant(tmp_path, scenarios=HEADER + f"a,0.5,Apple,,{day(1)},5\nb,0.3,,A,{day(1)},5")
    faults = inspect(tmp_path).faults
    assert places(faults) == [
        ("scenarios.csv", None, "probability", None),
        ("scenarios.csv", 3, "group", "A"),
    ]
    assert "sum to 0.8" in faults[0].problem


def test_input_that_would_have_no_effect_is_noted(tmp_path):
    write_mill(
        tmp_path,
        products="product,group,operating_cost\nCoil,G,2\nBar,H,2",
        routes=TABLES["routes"] + "\nH,Line,1",
        stock="group,stage,quantity\nG,hot,1\nH,hot,1",
        quota=f"group,date,quantity\nG,{day(1)},500",
    )
    loaded = inspect(tmp_path, "scenarios.spread=0.1")
    assert loaded.faults == []
    assert warned(loaded) == {"--set, scenarios.spread", "products.csv, row 2", "stock.csv, row 3, stage"}


def test_scenarios_that_cannot_differ_and_targets_that_are_missing_are_noted(tmp_path):
    loaded = inspect(write_mill(tmp_path), "scenarios.count=5", "plan.objective=targets")
    assert loaded.faults == []
    assert warned(loaded) == {"--set, scenarios.count", "--set, plan.objective"}
