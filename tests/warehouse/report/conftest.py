import pytest

from tests.warehouse.report import published


@pytest.fixture(scope="session")
def out(tmp_path_factory):
    return tmp_path_factory.mktemp("reports") / "out"


@pytest.fixture(scope="session")
def mill(out):
    return published.plan(published.awkward_mill(out.parent / "mill"), out, published.MILL)


@pytest.fixture(scope="session")
def furnace(out):
    """Replanned on Tuesday, with 12 hours frozen and a breakdown on Thursday."""
    published.plan(published.furnace(out.parent / "furnace"), out, "furnace")
    folder = published.furnace(
        out.parent / "furnace",
        units="unit\nL1",
        orders="order,customer,product,quantity,due\nO1,Ann,A,76,2027-03-14\nO2,Bob,B,40,2027-03-14",
        downtime="unit,start,end\nL1,2027-03-11 00:00,2027-03-11 12:00",
        scenarios="scenario,probability,product,date,quantity\nflat,0.75,B,2027-03-10,40\nboom,0.25,B,2027-03-10,900",
    )
    return published.plan(
        folder, out, "furnace", published.TUESDAY, overrides=["schedule.frozen_hours=12"], seed=7
    )


@pytest.fixture(scope="session")
def kettles(out):
    return published.plan(published.kettles(out.parent / "kettles"), out, "kettles")
