"""Three small plants with one best plan each, and the awkward texts that one of them uses as names."""

import csv
import io
from datetime import date

from assets.failures import ExitStatus
from pipeline.launch import Job, launch
from tests.plants import write_plant

MONDAY, TUESDAY = date(2027, 3, 8), date(2027, 3, 9)
BOLD, CLOSER, FORMULA, URL = "<b>", "</script><!--", "=1+1", "https://example.invalid/?a=1&b=2"
CONTROL, LOOKALIKE, RICH = "bell\x07 escape\x1b end", "_x0041_", "<r><t>rich</t></r>"
AWKWARD = [BOLD, CLOSER, FORMULA, URL, CONTROL, LOOKALIKE, RICH]
MILL = "</title><b>mill & 100%"


def as_csv(heading, rows):
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([heading.split(","), *rows])
    return text.getvalue()


def plan(folder, out, name, week=MONDAY, **request):
    [ending] = launch([Job(name, week, {"folder": str(folder), "time_limit": 120.0, **request})], out)
    assert ending.status == ExitStatus.PUBLISHED, ending.message
    return ending.folder


def awkward_mill(folder):
    """Each text names a unit, a product, an order and a customer. All are due at 04:00 and take 10 h."""
    return write_plant(
        folder,
        f'name = "{MILL}"\nkind = "mill"\nquantity_unit = "<i>t"\n[horizon]\nperiod = "week"\nperiods = 1',
        products=as_csv("product,family", [(text, f"F{at}") for at, text in enumerate(AWKWARD)]),
        units=as_csv("unit", [(text,) for text in AWKWARD]),
        routes=as_csv("product,unit,rate", [(text, text, 2) for text in AWKWARD]),
        changeovers="from,to,hours\n*,*,1",
        orders=as_csv(
            "order,customer,product,quantity,due,campaign",
            [(text, text, text, 20, "2027-03-08 04:00", "K1" if text == URL else "") for text in AWKWARD]
            + [("next month", "Ann", BOLD, 5, "2027-04-20", "")],
        ),
        downtime=as_csv("unit,start,end", [(BOLD, "2027-03-08 06:00", "2027-03-08 08:00")]),
        fixed_runs=as_csv("unit,start,order", [(FORMULA, "2027-03-09 00:00", FORMULA)]),
    )


def furnace(folder, **tables):
    """Makes 1 t an hour without a stop. A sells 100 t and cannot be stored, so B takes the rest."""
    files = {
        "products": "product,price,holding_cost,safety_stock,max_stock\nA,10,1,,0\nB,20,1,10,500",
        "units": "unit,running,running_hours\nL1,A,5",
        "routes": "product,unit,rate\nA,L1,1\nB,L1,1",
        "changeovers": "from,to,hours,cost\nA,B,4,30\nB,A,forbidden,",
        "orders": "order,customer,product,quantity,due\nO1,Ann,A,100,2027-03-14\nO2,Bob,B,40,2027-03-14",
    }
    settings = """
        name = "furnace"
        quantity_unit = "t"
        [horizon]
        period = "week"
        periods = 1
        [rules]
        idle = false
        """
    return write_plant(folder, settings, **files | tables)


def kettles(folder):
    """One batch of 50 kg passes both kettles, every 10 hours, three times."""
    return write_plant(
        folder,
        'name = "kettles"\nkind = "batch"\nquantity_unit = "kg"\n[horizon]\nhours = 30',
        products="product,price,max_batches\nA,3,1",
        units="unit,stage,volume\nK1,mix,50\nK2,dry,100",
        routes="product,unit,hours,size_factor\nA,K1,10,1\nA,K2,4,1",
        changeovers="from,to,hours\n*,*,0",
        orders="order,product,quantity,due\nO1,A,20,2027-03-08",
        quota="product,date,quantity\nA,2027-03-08,1000",
    )
