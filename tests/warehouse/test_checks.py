from tests.warehouse.small_plant import TABLES, TOML, inspect, places, small_plant

ORDERS = "order,product,quantity,due\n"


def test_every_fault_comes_at_once(tmp_path):
    small_plant(
        tmp_path,
        TOML + "[rules]\nidel = false",
        products=TABLES["products"] + "\nCherry,C\nApple,B",
        units="unit,running,running_hours\nLine1,Z,\nLine2,,5",
        routes="product,unit,rate,yield\nApple,Line1,,\nApricot,Line1,0,85\nBanana,Lin1,-2,\n,Line1,1,",
        changeovers="unit,from,to,hours\nLine9,A,B,1\n,*,*,never",
        orders=ORDERS + "S1,Aple,5,2027-01-08\nS2,Cherry,5,2027-01-08\n,Apple,5,2027-01-08",
        downtime="unit,start,end\nLine1,2027-01-06,2027-01-05",
        families="family,cycle_min_quantity,cycle_max_quantity\nA,5,4",
        stock="product,group,quantity\n,A,1\nApple,A,1",
        mix_limits="famly,of,max_share\nA,tons,1.5",
    )
    faults = inspect(tmp_path).faults
    assert places(faults) == [
        ("plant.toml", 6, "rules.idel", "false"),
        ("changeovers.csv", 2, "unit", "Line9"),
        ("changeovers.csv", 3, "hours", "never"),
        ("downtime.csv", 2, "end", "2027-01-05"),
        ("families.csv", 2, "cycle_min_quantity", "5"),
        ("mix_limits.csv", None, "famly", "famly"),
        ("mix_limits.csv", 2, "of", "tons"),
        ("mix_limits.csv", 2, "max_share", "1.5"),
        ("orders.csv", 2, "product", "Aple"),
        ("orders.csv", 3, "product", "Cherry"),
        ("orders.csv", 4, "order", None),
        ("products.csv", 6, "family", "B"),
        ("routes.csv", 2, "rate", None),
        ("routes.csv", 3, "rate", "0"),
        ("routes.csv", 3, "yield", "85"),
        ("routes.csv", 4, "rate", "-2"),
        ("routes.csv", 4, "unit", "Lin1"),
        ("routes.csv", 5, "product", None),
        ("stock.csv", 2, "group", "A"),
        ("stock.csv", 3, "group", "A"),
        ("units.csv", 2, "running", "Z"),
        ("units.csv", 3, "running_hours", "5"),
    ]
    assert (
        str(faults[8]) == 'orders.csv, row 2, product: "Aple" is not in products.csv. Did you mean "Apple"?'
    )
    assert all(fault.remedy for fault in faults)


def test_bad_numbers_and_dates(tmp_path):
    numbers = ["nan", "inf", "--1", "1e999", "1e20", "1_000", "0x10", "5 t"]
    dates = ["2027-02-30", "8/1/2027", "infinity", "2027-01-08 10:00+02", "9999-12-31", "2027-01-08 25:00"]
    lines = [f"S,Apple,{n},2027-01-08" for n in numbers] + [f"S,Apple,1,{d}" for d in dates]
    faults = inspect(small_plant(tmp_path, orders=ORDERS + "\n".join(lines))).faults
    assert [(fault.row, fault.value) for fault in faults] == list(enumerate(numbers + dates, start=2))


def test_a_fault_in_every_row_is_counted(tmp_path):
    faults = inspect(small_plant(tmp_path, orders=ORDERS + "S,Apple,1,soon\n" * 3000)).faults
    assert len(faults) == 101
    assert "2,900 more" in faults[-1].problem


def test_missing_changeovers_are_grouped(tmp_path):
    small_plant(
        tmp_path,
        products="product,group\n" + "".join(f"P{n},G\n" for n in range(40)),
        units="unit\nL1\nL2",
        routes="group,unit,rate\nG,L1,1\nG,L2,1",
        changeovers="from,to,hours\nP0,*,1",
        orders=ORDERS,
    )
    [fault] = inspect(tmp_path).faults
    assert f'{39 * 39:,} changeovers on "L1" and "L2": from "P1" to "P0"' in fault.problem


def test_leaving_the_running_family_needs_a_row(tmp_path):
    small_plant(
        tmp_path,
        units="unit,running\nLine1,B",
        routes="family,unit,rate\nA,Line1,1",
        changeovers="from,to,hours\nA,B,1",
    )
    [fault] = inspect(tmp_path).faults
    assert '1 changeover on "Line1": from "B" to "A".' in fault.problem


def test_family_by_needs_filled_columns(tmp_path):
    small_plant(tmp_path, products="product,colour\nApple,red\nApricot,\nBanana,red")
    assert places(inspect(tmp_path, "family_by=colour").faults) == [("products.csv", 3, "colour", None)]
    [fault] = inspect(tmp_path, "family_by=color").faults
    assert (fault.file, fault.value, fault.remedy) == ("--set", "color", 'Did you mean "colour"?')


def test_broken_settings_hide_no_table_fault(tmp_path):
    small_plant(tmp_path, "kind = mill", orders=ORDERS + "S1,Aple,x,2027-01-08")
    assert [fault.value for fault in inspect(tmp_path).faults] == ["kind = mill", "x", "Aple"]


def test_limits_contradict_only_where_they_are_hard(tmp_path):
    small_plant(tmp_path, products="product,safety_stock,max_stock\nApple,9,8\nApricot,3,3\nBanana,,")
    hard = inspect(tmp_path, "rules.storage=11")
    assert hard.faults == []
    assert [warning.partition(":")[0] for warning in hard.warnings if "No plan can" in warning] == [
        "products.csv, row 2, safety_stock",
        "--set, rules.storage",
    ]
    [priced] = inspect(tmp_path, "rules.storage=11", "penalties.safety_stock=1").warnings
    assert "cannot be avoided" in priced


def test_period_costs_must_agree(tmp_path):
    costs = "product,date,holding_cost,storage_penalty\n,2027-01-04,1,\n,2027-01-10,2,\n,2027-01-11,3,\n"
    small_plant(tmp_path, period_costs=costs + "Apple,2027-01-04,4,1")
    assert places(inspect(tmp_path).faults) == [
        ("period_costs.csv", 3, "holding_cost", "2"),
        ("period_costs.csv", 5, "storage_penalty", "1"),
    ]


def test_mill_faults(tmp_path):
    small_plant(
        tmp_path,
        stages="stage\nhot\ncold\nfinish",
        units="unit,stage\nLine1,hot\nLine2,finish\nLine3,",
        stock="product,group,stage,quantity\n,A,,1\nApple,,hot,1\n,A,hott,1",
    )
    assert places(inspect(tmp_path, "kind=mill", "schedule.objective=late_campaigns").faults) == [
        ("--set", None, "schedule.objective", "late_campaigns"),
        ("orders.csv", 2, "product", "Apple"),
        ("stages.csv", 3, "stage", "cold"),
        ("stock.csv", 2, "stage", None),
        ("stock.csv", 3, "stage", "hot"),
        ("stock.csv", 4, "stage", "hott"),
        ("units.csv", 4, "stage", None),
    ]


def test_batch_faults(tmp_path):
    small_plant(
        tmp_path,
        'kind = "batch"\nhorizon.hours = 10',
        units="unit,stage,volume\nLine1,1,5\nLine2,2,",
        routes="product,unit,hours\nApple,Line1,1",
        recipes="product,material,quantity\nApple,Sugar,1",
    )
    assert places(inspect(tmp_path).faults) == [
        ("orders.csv", 2, "product", "Apple"),
        ("recipes.csv", 2, "material", "Sugar"),
        ("routes.csv", None, "size_factor", None),
        ("units.csv", 3, "volume", None),
    ]


def test_what_has_no_effect_is_a_warning(tmp_path):
    small_plant(
        tmp_path,
        products="product\nApple\nApricot\nBanana",
        changeovers="from,to,hours\n*,*,1\n*,*,2",
        families="family,min_run_hours\nBananna,4",
        mix_limits="product,of,max_share\nKiwi,hours,0.5",
        stages="stage\nhot",
    )
    loaded = inspect(tmp_path, "horizon.hours=5")
    assert loaded.faults == []
    assert sorted(warning.partition(":")[0] for warning in loaded.warnings) == [
        "--set, horizon.hours",
        "changeovers.csv, row 3",
        "families.csv, row 2, family",
        "mix_limits.csv, row 2",
        "stages.csv",
    ]
