"""Random tables, written in random forms, load as the values that they were written from."""

import io
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from random import Random

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tests.warehouse.reading.forms import TOML, delimited, read, typed, workbook

CODES = [
    "00123",
    "NA",
    "Total",
    "1.10",
    "O'Brien",
    "a,b;c",
    'Pipe 12"',
    "Müller",
    "1E5",
    "03-04",
    "null",
    "Sum",
]
HEADINGS = {
    "order": ["Sales Order", "Order No."],
    "product": ["Item", "SKU", "Product code"],
    "quantity": ["Qty"],
    "due": ["Due Date", "Delivery date"],
    "unit": ["Line", "Work Center"],
}
DATE_FORMS = {
    "dmy": ["%d/%m/%Y", "%d.%m.%y", "%d-%m-%Y"],
    "mdy": ["%m/%d/%Y", "%m/%d/%y"],
    None: ["%Y-%m-%d", "%d %b %Y", "%B %d, %Y", "%G-W%V-%u", "%Y%m%d"],
}
# The unit in a heading, and what it multiplies a number by.
UNITS = {"quantity": ("kg", 1000), "rate": ("kg/h", 1000), "hours": ("min", 60), "yield": ("%", 100)}


def random_tables(random):
    def number(most, places=(0, 1, 3)):
        scale = 10 ** random.choice(places)
        return Decimal(random.randint(scale // 10 + 1, most * scale)) / scale

    def due():
        day = date(2027, 1, 1) + timedelta(days=random.randrange(90))
        return datetime.combine(day, time(random.randrange(24), 15)) if timed else day

    timed = random.random() < 0.3
    codes, families = random.sample(CODES, random.randint(3, 6)), ["Clear", "Bronze", "07"]
    return {
        "products": [
            {"product": c, "family": families[n % 3], "price": number(5000)} for n, c in enumerate(codes)
        ],
        "units": [{"unit": "Line1"}],
        "routes": [
            {"product": c, "unit": "Line1", "rate": number(50), "yield": number(1, [2])} for c in codes
        ],
        "changeovers": [
            {"from": a, "to": b, "hours": number(99)} for a in families for b in families if a != b
        ],
        "orders": [
            {"order": f"0{n // 2}", "product": random.choice(codes), "quantity": number(9999), "due": due()}
            for n in range(random.randint(1, 12))
        ],
    }


def write_table(random, folder, name, rows, book):
    """Returns the settings that say how it was written. They are for the reader to ask for."""
    form = random.choice(["csv", "csv", "tsv", "xlsx", "sheet", "parquet"])
    mark, order = random.choice(".,"), random.choice(list(DATE_FORMS))
    gap, day_form = random.choice(["", " ", ".,".replace(mark, "")]), random.choice(DATE_FORMS[order])
    columns = random.sample(list(rows[0]), len(rows[0]))
    scaled = {column for column in columns if column in UNITS and random.random() < 0.4}

    def cell(column, value):
        if isinstance(value, Decimal):
            value = value * UNITS[column][1] if column in scaled else value
            text = f"{value.normalize():,f}".translate({ord(","): gap, ord("."): mark})
            return f"{text}{' €' * (column == 'price')}" if form.endswith("sv") else float(value)
        if isinstance(value, date):
            clock = isinstance(value, datetime)
            if form.endswith("sv"):
                return value.strftime(day_form + " %H:%M" * clock)
            return value if form == "parquet" else (value, "d/m/yy" + " h:mm" * clock)
        if column in ("product", "unit", "from") and name not in ("products", "units"):
            value = random.choice([value, value.upper(), value.lower()])
        return random.choice(["{}", " {} "]).format(value)

    def heading(column):
        text = random.choice([column, column.upper(), *HEADINGS.get(column, ())])
        return f"{text} ({UNITS[column][0]})" if column in scaled else text

    header = [heading(column) for column in columns]
    body = [[cell(column, row[column]) for column in columns] for row in rows]
    if name == "changeovers" and form != "parquet" and random.random() < 0.5:
        families = list(dict.fromkeys(row["from"] for row in rows))
        hours = {(row["from"], row["to"]): cell("hours", row["hours"]) for row in rows}
        header = ["from/to (min)" if scaled else random.choice(["", "From"]), *families]
        body = [[a, *(hours.get((a, b), "") for b in families)] for a in families]
    stem = random.choice([name, name.upper(), name.title()])
    if form == "parquet":
        data = io.BytesIO()
        pq.write_table(pa.table(dict(zip(header, map(list, zip(*body, strict=True)), strict=True))), data)
        (folder / f"{stem}.parquet").write_bytes(data.getvalue())
        return {}
    if name == "orders" and random.random() < 0.5:
        body.append([{"order": "Total", "quantity": 1}.get(column, "") for column in columns])
    body.insert(random.randint(0, len(body)), [])
    lines = [["Exported for the plan"], []] * random.randint(0, 1) + [header, *body]
    lines = [[""] * margin + line for margin in [random.randint(0, 1)] for line in lines]
    if form == "sheet":
        book[stem] = lines
    elif form == "xlsx":
        (folder / f"{stem}.xlsx").write_bytes(workbook({"Sheet1": lines}))
    else:
        text = delimited(lines, "\t" if form == "tsv" else random.choice(",;"), random.choice(["\n", "\r\n"]))
        encoding = random.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])
        (folder / f"{stem}.{form}").write_bytes(text.encode(encoding))
    return {"decimal": mark, "date_order": order}


def loaded_value(value):
    if type(value) is date:
        return datetime.combine(value + timedelta(days=1), time())
    return float(value) if isinstance(value, Decimal) else value


@pytest.mark.parametrize("seed", range(20))
def test_random_tables_in_random_forms(tmp_path, seed):
    random, book = Random(seed), {}
    tables = random_tables(random)
    known = {name: write_table(random, tmp_path, name, rows, book) for name, rows in tables.items()}
    (tmp_path / "plant.toml").write_text(TOML.format("").replace("[horizon]", 'price_unit = "t"\n[horizon]'))
    if book:
        (tmp_path / "North.xlsx").write_bytes(workbook(book))
    loaded, _ = typed(tmp_path)
    answers = [
        f'tables.{name}.{setting}="{value}"'
        for name, settings in known.items()
        for setting, value in settings.items()
        if any(f.file == loaded.sources[name] and setting in f.remedy for f in loaded.faults)
    ]
    # The one form that cannot be told from the plain one draws a warning at most.
    plain = [name for name in known if loaded.guesses[name].get("separator") == "comma"]
    answers += [f'tables.{name}.decimal=","' for name in plain if known[name]["decimal"] == ","]
    loaded, found = read(tmp_path, *answers)
    assert [str(fault) for fault in loaded.faults] == []
    for name, rows in tables.items():
        expected = [{column: loaded_value(value) for column, value in row.items()} for row in rows]
        assert [{column: row[column] for column in rows[0]} for row in found[name]] == expected
