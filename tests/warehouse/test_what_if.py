"""Costs scaled and tables replaced as a plant is loaded."""

import re
import sqlite3
from contextlib import closing
from pathlib import Path

import duckdb
import pytest
import xlsxwriter

from tests.plants import write_plant
from warehouse import prepare
from warehouse.ingest import load_plant
from warehouse.settings import SETTINGS
from warehouse.tables import INPUTS
from warehouse.what_if import COSTS, WhatIf

HORIZON = 'start = 2027-01-04\n[horizon]\nperiod = "week"\nperiods = 2\n'
TABLES = {
    "products": "product,price,holding_cost,backlog_cost,operating_cost\nA,10,1,2,3\nB,10,1,2,3",
    "units": "unit\nL1",
    "routes": "product,unit,rate,operating_cost\nA,L1,1,4\nB,L1,1,",
    "changeovers": "from,to,hours,cost\n*,*,8,100",
    "orders": "order,product,quantity,due,price,backlog_cost\nO1,A,9,2027-01-08,20,5\nO2,B,9,2027-01-08,,",
}


def loaded_with(con, folder, what_if):
    loaded = what_if.applied(con, load_plant(con, folder, replaced=what_if.replaced))
    assert loaded.faults == []
    return loaded


def test_every_column_and_setting_that_holds_money_belongs_to_one_cost():
    money = [
        (name, column)
        for name, table in INPUTS.items()
        for column in table.names
        if re.search("(cost|price|penalty)$", column)
    ]
    assert sorted(place for places in COSTS.values() for place in places) == sorted(money)
    penalties = {f"{key.partition('.')[2]}_penalty" for key in SETTINGS if key.startswith("penalties.")}
    assert penalties == {cost for cost in COSTS if cost.endswith("_penalty")}


def test_the_docs_list_each_cost_with_its_tables():
    page = (Path(__file__).parents[2] / "docs" / "what-ifs.md").read_text(encoding="utf-8")
    listed = dict(re.findall(r"^\| `(\w+)` \| (.*) \|$", page, re.MULTILINE))
    for cost, places in COSTS.items():
        assert {word for word in re.findall(r"\w+", listed[cost]) if word in INPUTS} == dict(places).keys()


def test_a_scaled_cost_reaches_the_solver_from_wherever_it_is_written(tmp_path):
    period_costs = "date,holding_cost,operating_cost,storage_penalty\n2027-01-11,6,7,8"
    toml = HORIZON + "[penalties]\nstorage = 9\nsafety_stock = 9"
    folder = write_plant(tmp_path, toml, **TABLES, period_costs=period_costs)
    factors = {"holding_cost": 10, "operating_cost": 100, "backlog_cost": 0.5, "storage_penalty": 2}
    with duckdb.connect() as con:
        settings = loaded_with(con, folder, WhatIf(scaled=factors | {"price": 3})).settings
        prepare.group_families(con, settings)
        prepare.gather_demand(con, settings)
        by_period = """SELECT holding_cost, operating_cost, storage_penalty, safety_stock_penalty,
            closing_stock_penalty FROM product_periods WHERE product = 'B' ORDER BY period"""
        assert con.sql(by_period).fetchall() == [(10, 300, 18, 9, None), (60, 700, 16, 9, None)]
        assert con.sql("SELECT operating_cost FROM unit_routes ORDER BY ALL").fetchall() == [(300,), (400,)]
        assert con.sql("SELECT price, backlog_cost FROM demand ORDER BY ALL").fetchall() == [
            (30, 1),
            (60, 2.5),
        ]
        assert con.sql("SELECT max(cost) FROM unit_changeovers").fetchall() == [(100,)]


def write_workbook(path, **sheets):
    with xlsxwriter.Workbook(path, {"strings_to_numbers": True}) as workbook:
        for name, text in sheets.items():
            sheet = workbook.add_worksheet(name)
            for at, row in enumerate(text.splitlines()):
                sheet.write_row(at, 0, row.split(","))
    return path


@pytest.mark.parametrize("form", ["workbook", "query"])
def test_a_table_is_replaced_and_then_scaled_whatever_form_it_had(tmp_path, form):
    rush = "order,product,quantity,due,price\nR1,A,5,2027-01-05,7"
    others = {name: text for name, text in TABLES.items() if name != "orders"}
    if form == "workbook":
        folder = write_plant(tmp_path / "plant", HORIZON + '[tables.orders]\nsheet = "Open"')
        write_workbook(folder / "plant.xlsx", **others, Open=TABLES["orders"])
        file = write_workbook(tmp_path / "copy.xlsx", **others, Open=rush)
    else:
        toml = 'database = "sqlite:///erp.db"\n' + HORIZON + '[tables.orders]\nquery = "SELECT * FROM gone"'
        folder = write_plant(tmp_path / "plant", toml, **others)
        with closing(sqlite3.connect(folder / "erp.db")) as erp:
            erp.execute("CREATE TABLE other (x)")
        file = tmp_path / "rush.csv"
        file.write_text(rush)
    with duckdb.connect() as con:
        loaded = loaded_with(con, folder, WhatIf(scaled={"price": 2}, replaced={"orders": file}))
        assert con.sql('SELECT "order", price FROM orders').fetchall() == [("R1", 14)]
        assert con.sql("SELECT DISTINCT price FROM products").fetchall() == [(20,)]
    assert loaded.sources["orders"] == f"replaced/orders/{file.name}"
