import pytest

from tests.warehouse.reading.forms import ORDERS, fault, plant, same, typed


@pytest.mark.parametrize(
    "matrix",
    [
        ",Clear,Bronze\nClear,0,1.5\nBronze,24,0",
        "Changeover times\n\nFrom \\ To;clear;bronze\nClear;-;1,5\nBronze;24;",
        ",To\n,Clear,Bronze\nClear,x,1.5\nBronze,24,x",
        "from/to (min),Clear,Bronze\nClear,,90\nBronze,1440,",
        "to/from,Bronze,Clear\nBronze,,1.5\nClear,24,",
    ],
)
def test_a_matrix_of_changeovers(tmp_path, matrix):
    loaded = same(plant(tmp_path, changeovers_csv=f"{matrix}\n".encode()))
    assert loaded.guesses["changeovers"]["layout"].startswith("a matrix")


def test_matrices_by_unit_with_costs_and_patterns(tmp_path):
    plant(
        tmp_path,
        changeovers="line,from,Clear,B*\nLine1,Clear,2,forbidden\n,B*,3,0",
        changeover_costs=",Clear,B*\nClear,10,\nB*,€30,",
    )
    rows = "Line1,Clear,Clear,2,10\nLine1,Clear,B*,forbidden,\n,B*,Clear,3,30\n,B*,B*,0,"
    same(tmp_path, changeovers="unit,from,to,hours,cost\n" + rows)


@pytest.mark.parametrize(
    ("matrix", "words"),
    [
        (",Clear,Bronze\nClear,,soon\nBronze,24,", 'row 2, Bronze: "soon" is not a number'),
        (",Clear,Bronze\nClear,,1\nBronze,,", 'from "Bronze" to "Clear"'),
        ("to,Clear,Bronze\nClear,,1\nBronze,2,", "may mean the rows or the columns"),
    ],
)
def test_faults_in_a_matrix(tmp_path, matrix, words):
    assert words in fault(plant(tmp_path, changeovers=matrix))


@pytest.mark.parametrize(
    "periods",
    ["2027-01-10,2027-01-17", "2027-W01,2027-W02", "10/01/2027,17/01/2027", "Week 1,Week 2", "P1 (t),P2 (t)"],
)
def test_demand_with_a_column_for_each_period(tmp_path, periods):
    demand = f"Plan\nItem,Text,{periods},Total\nNA,Plain,5,0,5\nCafé,Brown,,7.5,7.5\nTotal,,5,7.5,12.5"
    loaded, tables = typed(plant(tmp_path, orders=None, demand=demand))
    assert loaded.faults == []
    lines = [(row["product"], row["quantity"], f"{row['due']:%d}") for row in tables["orders"]]
    assert lines == [("NA", 5, "11"), ("Café", 7.5, "18")]
    assert len({row["order"] for row in tables["orders"]}) == 2


def test_months_units_and_other_tables_by_period(tmp_path):
    plant(
        tmp_path,
        orders="order,product,uom,Jan-27,Feb-27\nS1,NA,kg,500,1500",
        quota="product,Jan 2027,Feb 2027\nNA,9,0",
    )
    same(
        tmp_path,
        "horizon.period=month",
        orders=ORDERS + "S1,NA,0.5,2027-01-31\nS1,NA,1.5,2027-02-28",
        quota="product,date,quantity\nNA,2027-01-04,9\nNA,2027-02-01,0",
    )


@pytest.mark.parametrize(
    ("demand", "words"),
    [
        ("product,2027-W01,2027-W54\nNA,1,2", '"2027-W54" is not a day, week or month'),
        ("product,Overdue,2027-W01\nNA,1,2", '"Overdue" is not a day'),
        ("product,01/02/2027,01/03/2027\nNA,1,2", "date_order"),
        ("product,2027-W01,2027-W02\nNA,1,2\nCafé,1,lots", 'row 3, 2027-W02: "lots" is not a number'),
        ("product,2027-W01,2027-W02\nNA,1,2\nCafe,1,2", 'row 3, product: "Cafe" is not in'),
    ],
)
def test_faults_in_demand_by_period(tmp_path, demand, words):
    assert words in fault(plant(tmp_path, orders=demand))
