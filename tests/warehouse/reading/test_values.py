from datetime import datetime

import pytest

from tests.warehouse.reading.forms import CLEAN, ORDERS, delimited, fault, plant, same, typed, warned

MOMENT = datetime.fromisoformat


def orders(quantities=(), dues=(), separator=",", heading="quantity"):
    count = len(quantities or dues)
    rows = zip(range(count), ["NA"] * count, quantities or [1] * count, dues or [46400] * count, strict=True)
    return delimited([["order", "product", heading, "due"], *rows], separator)


def column(folder, name, *overrides, table="orders"):
    loaded, tables = typed(folder, *overrides)
    assert [str(fault) for fault in loaded.faults] == []
    return [row.get(name) for row in tables[table]]


@pytest.mark.parametrize(
    ("separator", "written", "meant"),
    [
        (";", ["1.200", "2,5", "1.234.567,25", "1,25E+03"], [1200, 2.5, 1234567.25, 1250]),
        (",", ["1,200", "2.5", "1,234,567", "12,34,567.5"], [1200, 2.5, 1234567, 1234567.5]),
        (";", ["1 200", "1\u202f200,5", "1'200", "0,125", "1,125"], [1200, 1200.5, 1200, 0.125, 1.125]),
        (",", ["1.234", "2.125"], [1.234, 2.125]),
        (",", ["+5", "5.", ".5", "1e3", "\uff11\uff12"], [5, 5, 0.5, 1000, 12]),
        (",", ["500 kg", "2t", "3 Tonnes", "1000 lb"], [0.5, 2, 3, 0.45359237]),
    ],
)
def test_numbers(tmp_path, separator, written, meant):
    assert column(plant(tmp_path, orders=orders(written, separator=separator)), "quantity") == meant


@pytest.mark.parametrize(("separator", "written"), [(";", "1.234"), ("\t", "1,234"), (",", "1,234")])
def test_a_column_that_reads_both_ways_is_asked_about(tmp_path, separator, written):
    plant(tmp_path, orders=orders(["7", written], separator=separator))
    assert "row 3, quantity" in fault(tmp_path) and "Set decimal =" in fault(tmp_path)
    other = "." if "," in written else ","
    assert column(tmp_path, "quantity", f"decimal={written[1]}") == [7, 1.234]
    assert column(tmp_path, "quantity", f"tables.orders.decimal={other}") == [7, 1234]


def test_other_columns_show_the_decimal_mark_and_a_setting_spares_plain_files(tmp_path):
    routes = "product,unit,rate,yield\n00123,Line1,2.125,0.85\nNA,Line1,2,\nCafé,Line1,12,"
    plant(tmp_path, routes=routes, orders="order;product;quantity;due;price\nS;NA;1.200;2027-01-08;9,5")
    assert column(tmp_path, "quantity") == [1200]
    assert column(tmp_path, "rate", "decimal=comma", table="routes") == [2.125, 2, 12]
    plant(tmp_path, orders=orders(["1.200", "2.5"], separator=";"))
    assert "[tables.orders]" in fault(tmp_path, "decimal=comma")
    loaded, _ = typed(plant(tmp_path, orders=orders(["950", "1.200"])))
    assert warned(loaded, '"1.200" is read with a decimal point')


@pytest.mark.parametrize(
    ("table", "text"),
    [
        ("products", 'product,family,price\n00123,Clear,"$1,250.50"\nNA,Clear,USD 80\nCafé,Bronze,$ 99.9'),
        ("products", "product;family;Price\n00123;Clear;1.250,50 €\nNA;Clear;€80\nCafé;Bronze;99,90 EUR"),
        ("products", "product,family,Price (€/kg)\n00123,Clear,1.2505\nNA,Clear,€0.08\nCafé,Bronze,0.0999"),
        ("routes", "product,unit,rate,yield\n00123,Line1,1.5,85%\nNA,Line1,2,n/a\nCafé,Line1,12,12.3 %"),
        ("routes", "SKU,Line,Rate kg/h,Yield %\n00123,Line1,1500,85\nNA,Line1,2000,\nCafé,Line1,12000,12.3%"),
        (
            "routes",
            "SKU,Line,Rate,UoM,Yield\n00123,Line1,36,t/day,.85\nNA,Line1,2,tph,\nCafé,Line1,200,kg/min,.123",
        ),
        ("changeovers", "From,To,Minutes\nClear,Bronze,90\nBronze,Clear,1440"),
        ("changeovers", "From,To,Setup time [min]\nClear,Bronze,90\nBronze,Clear,1 day"),
        ("changeovers", "from,to,duration,time_unit\nClear,Bronze,90,min\nBronze,Clear,24,h"),
        ("changeovers", "from,to,time,unit\nClear,Bronze,90,min\nBronze,Clear,24,h"),
        ("changeovers", "from,to,hours\nClear,Bronze,1:30\nBronze,Clear,24:00:00"),
        ("changeovers", "Changeovers in minutes\nfrom,to,time\nClear,Bronze,90\nBronze,Clear,1440"),
        (
            "orders",
            "order,product,qty,unit,Due date,Due time\n"
            "S1,00123,1200,t,2027-01-08,\nS1,NA,2500,KG,2027-01-17,\nS2,Café,40,TO,2027-02-01,14:30",
        ),
    ],
)
def test_signs_and_units(tmp_path, table, text):
    same(plant(tmp_path, **{table: text}))


@pytest.mark.parametrize(
    ("table", "text", "words"),
    [
        ("orders", orders(["5"], heading="Qty (boxes)"), '"Qty (boxes)" has a unit that is not known'),
        ("orders", orders(["5 h"]), "does not fit this column"),
        ("orders", orders(["5%"]), "does not fit this column"),
        ("orders", orders(["5k"]), "not known"),
        ("orders", "order,product,qty,uom,due\nS,NA,5,EA,46400", '"5" in "EA" has a unit that is not known'),
        ("orders", "order,product,qty,uom,due\nS,NA,5,kg,46400\nS,NA,5,,46400", '"5" has no unit'),
        ("orders", "order,product,qty (t),uom,due\nS,NA,5,kg,46400", "has two units"),
        ("orders", "order,product,qty,Weight (kg),due\nS,NA,5,5000,46400", "list it in ignore"),
        ("orders", "order,product,qty,due,price\nS,NA,5,46400,$5\nS,NA,5,46400,€5", "one currency"),
        (
            "orders",
            "order,product,qty,due,price,currency\nS,NA,5,46400,5,EUR\nS,NA,6,46400,5,GBP",
            "one currency",
        ),
        ("routes", "family,unit,rate,yield (%)\nClear,Line1,1,0.9\nBronze,Line1,1,", "may be a percentage"),
        ("routes", "family,unit,rate (h/t)\nClear,Line1,1\nBronze,Line1,1", "does not fit"),
    ],
)
def test_units_in_doubt(tmp_path, table, text, words):
    assert words in fault(plant(tmp_path, **{table: text}))


def test_units_that_need_a_setting(tmp_path):
    plant(tmp_path, orders="order,product,qty,uom,due,price\nS,NA,500,kg,46400,2\nS,NA,5,Pallet,46400,8")
    size = "conversions.pallet=0.8"
    assert "Set price_unit" in str(typed(tmp_path, size)[0].faults[0])
    assert column(tmp_path, "quantity", size, "price_unit=t") == [0.5, 4]
    assert column(tmp_path, "price", size, "price_unit=row") == [2000, 10]
    toml = plant(tmp_path, orders=orders(["5"], heading="quantity_kg")) / "plant.toml"
    toml.write_text(toml.read_text().replace("quantity_unit", "#"))
    assert "Set quantity_unit" in fault(tmp_path)


@pytest.mark.parametrize(
    "dues",
    [
        ["08/01/2027", "17/01/2027", "01/02/2027 14:30"],
        ["1/8/2027", "1/17/2027", "2/1/2027 2:30 PM"],
        ["8.1.27", "17.1.27", "1.2.27 14:30:00"],
        ["8-Jan-27", "January 17th, 2027", "Mon, 1 Feb 2027 14:30"],
        ["8. Januar 2027", "17 janv. 2027", "1 de febrero de 2027 14:30"],
        ["46395", "46404", "46419.6041666667"],
        ["20270108", "2027/01/17", "2027-02-01T14:30:00.000"],
        ["2027-W01-5", "2027-W02", "2027-02-01 14:30"],
    ],
)
def test_dates(tmp_path, dues):
    lines = zip(["S1", "S1", "S2"], ["00123", "NA", "Café"], [1200, 2.5, 40], dues, strict=True)
    same(plant(tmp_path, orders=ORDERS + delimited(lines)))


def test_weeks_and_months_are_spans(tmp_path):
    plant(
        tmp_path,
        orders=orders(dues=["2026-W53", "KW 2/2027", "Feb 2027", "2027-03"]),
        downtime="unit,start,end\nLine1,2027-W02,2027-W02",
        period_costs="date,holding_cost\n2027-01,1\n2027-W03,1",
    )
    _, tables = typed(tmp_path)
    days = [f"{row['due']:%m-%d}" for row in tables["orders"]]
    assert days == ["01-04", "01-18", "03-01", "04-01"]
    assert tables["downtime"] == [
        {"unit": "Line1", "start": MOMENT("2027-01-11"), "end": MOMENT("2027-01-18")}
    ]
    assert [row["date"] for row in tables["period_costs"]] == [MOMENT("2027-01-04"), MOMENT("2027-01-18")]
    assert "is not a date" in fault(plant(tmp_path, orders=orders(dues=["2027-W53"])))


def test_a_column_of_dates_that_reads_both_ways_is_asked_about(tmp_path):
    plant(tmp_path, orders=orders(dues=["01/01/2027", "01/02/2027"]))
    assert fault(tmp_path).startswith(
        'orders.csv, row 3, due: "01/02/2027" may be 1 February 2027 or 2 January 2027. Set date_order'
    )
    assert column(tmp_path, "due", "date_order=day-first")[1] == MOMENT("2027-02-02")
    assert column(tmp_path, "due", "date_order=dmy", "tables.orders.date_order=MDY")[1] == MOMENT(
        "2027-01-03"
    )
    plant(tmp_path, orders="order,product,quantity,Due (MM/DD/YYYY)\nS,NA,1,01/02/2027")
    assert column(tmp_path, "due") == [MOMENT("2027-01-03")]


def test_dates_that_contradict_each_other_or_the_setting(tmp_path):
    plant(tmp_path, orders=orders(dues=["13/01/2027", "14/01/2027", "01/15/2027"]))
    assert 'row 4, due: "01/15/2027" is not day first' in fault(tmp_path)
    plant(tmp_path, orders=orders(dues=["01/02/2027", "01/15/2027"]))
    assert typed(tmp_path)[0].guesses["orders"]["date order of due"] == "month first"
    assert "as date_order says" in fault(tmp_path, "date_order=dmy")


def test_the_start_of_downtime_shows_the_order_of_its_end(tmp_path):
    plant(tmp_path, downtime="Line,Start date,Start time,End\nLine1,30/01/2027,06:00,01/02/2027")
    same(tmp_path, downtime="unit,start,end\nLine1,2027-01-30 06:00,2027-02-01")


def test_time_zones_need_the_plants_own(tmp_path):
    plant(tmp_path, orders=CLEAN["orders"].replace("14:30", "08:30:00-05:00"))
    assert "time_zone" in fault(tmp_path)
    same(tmp_path, "time_zone=Europe/Berlin")


def test_midnight_in_text_is_that_moment_unless_set(tmp_path):
    plant(tmp_path, orders=orders(dues=["2027-01-08 00:00:00"]))
    assert warned(typed(tmp_path)[0], "Set midnight")
    assert column(tmp_path, "due") == [MOMENT("2027-01-08")]
    assert column(tmp_path, "due", "midnight=date") == [MOMENT("2027-01-09")]


def test_a_whole_serial_among_fractions_is_a_bare_date_unless_set(tmp_path):
    plant(tmp_path, orders=orders(dues=["46395", "46395.5"]))
    assert warned(typed(tmp_path)[0], "Whole serial numbers among times: 1 (2)")
    assert column(tmp_path, "due", "midnight=moment") == [MOMENT("2027-01-08"), MOMENT("2027-01-08 12:00")]
