"""A plant whose best campaign is plain to see, and ways to vary it without loading it again.

The mixer takes 2 h and the dryer 4 h, and a change of product takes the dryer 1 h. A batch holds 50 to 100.
One batch of each product makes a cycle of 10 h, so three repeats fill the 30 h and make 300 of each.
"""

from dataclasses import replace

from tests.plants import write_plant

TOML = 'kind = "batch"\nstart = 2027-01-04\nhorizon.hours = 30'
TABLES = {
    "products": "product,price,operating_cost,holding_cost,closing_stock,max_batches\n"
    "A,5,1,0,0,1\nB,4,1,5.6,20,1",
    "units": "unit,stage,volume,min_fill\nMixer,mix,100,0.5\nDryer,dry,200,0.25",
    "routes": "product,unit,hours,size_factor\nA,Mixer,2,1\nA,Dryer,4,2\nB,Mixer,2,1\nB,Dryer,4,2",
    "changeovers": "unit,from,to,hours\nDryer,*,*,1\nMixer,*,*,0",
    "orders": "order,product,quantity,due,price\n"
    "1,A,100,2027-01-04,6\n2,B,100,2027-01-04,\n3,B,70,2027-01-06,",
    "quota": "product,date,quantity\nA,2027-01-04,300\nB,2027-01-04,400\nA,2027-01-06,900",
    "materials": "material,price,available,stock,holding_cost\nM,1,600,100,5.6",
    "recipes": "product,material,quantity\nA,M,1\nB,M,1",
}


def write(folder, toml="", **tables):
    return write_plant(folder, f"{TOML}\n{toml}", **{**TABLES, **tables})


def with_settings(plant, **settings):
    """Each keyword's first underscore stands for the dot."""
    return replace(
        plant, settings={**plant.settings, **{k.replace("_", ".", 1): v for k, v in settings.items()}}
    )


def edited(plant, table, where, **values):
    """The plant with cells changed in the rows that a query picks. With no values, without those rows."""
    frame = plant.tables[table].copy()
    rows = frame.eval(where, engine="python").fillna(False).astype(bool)
    assert rows.any()
    for column, value in values.items():
        frame[column] = frame[column].mask(rows, value(frame[column]) if callable(value) else value)
    frame = frame if values else frame[~rows]
    if table == "schedule" and "step" not in values:
        frame = frame.assign(step=frame.groupby("unit").cumcount() + 1)
    return plant.with_tables({table: frame})
