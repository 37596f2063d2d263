import numpy as np
import pandas as pd
import pytest
from pytest import approx

from solvers.scenarios import fresh_demand, fresh_noise, has_scenarios, mean_demand
from tests.plants import load
from tests.solvers.mill.mills import changed, day, mill
from tests.warehouse.small_plant import small_plant


@pytest.fixture(scope="module")
def quoted(tmp_path_factory):
    """G has 60 open in week 1 and is overbooked in week 2. H has a quota for one of its products."""
    return mill(
        tmp_path_factory.mktemp("mill"),
        products="product,group\nCoil,G\nBar,H\nRod,H",
        units="unit,stage\nHot,hot\nCold,cold\nLine,finishing",
        routes="group,unit,rate\nG,Hot,9\nG,Cold,9\nG,Line,1\nH,Line,2",
        stages="stage,storage\nhot,\ncold,0\nfinishing,",
        orders=f"order,product,quantity,due\n1,Coil,40,{day(1)}\n2,Coil,70,{day(2)}\n3,Rod,5,{day(1)}",
        quota=f"product,group,date,quantity\n,G,{day(1)},100\n,G,{day(2)},50\nBar,,{day(1)},12",
    )


@pytest.fixture(scope="module")
def continuous(tmp_path_factory):
    return load(small_plant(tmp_path_factory.mktemp("plant")))


def by_cell(table, item="group"):
    return table.pivot(index="scenario", columns=[item, "period"], values="quantity")


def test_the_mean_takes_half_of_the_open_quota(quoted):
    table = quoted.tables["demand_scenarios"]
    assert by_cell(table).loc[1].to_dict() == {("G", 1): 70, ("G", 2): 70, ("H", 1): 11, ("H", 2): 0}
    assert table["product"].isna().all()
    assert not has_scenarios(quoted)


def test_a_scenario_draws_its_share_of_the_open_quota(quoted):
    table = changed(quoted, {"scenarios.count": 4000}).tables["demand_scenarios"]
    drawn = by_cell(table)
    share = (drawn["G", 1] - 40) / 60
    assert (share.mean(), share.std()) == approx((1 / 2, 1 / 6), abs=0.01)
    assert (share.min(), share.max()) == (0, 1)
    assert (drawn["G", 2] == 70).all()
    assert abs(drawn["G", 1].corr(drawn["H", 1])) < 0.05
    assert table.groupby("scenario")["probability"].first().sum() == approx(1)


def test_a_seed_repeats_and_fresh_scenarios_do_not(quoted):
    def drawn(seed):
        plant = changed(quoted, {"scenarios.count": 500, "scenarios.seed": seed})
        return by_cell(plant.tables["demand_scenarios"])["G", 1], by_cell(fresh_demand(plant, 500))["G", 1]

    (planning, fresh), again, other = drawn(1), drawn(1), drawn(2)
    assert planning.equals(again[0]) and fresh.equals(again[1])
    assert max(abs(planning.corr(rest)) for rest in (fresh, *other)) < 0.15


def test_noise_is_a_thirtieth_of_finishing_capacity_where_stock_can_be_held(quoted):
    plant = changed(quoted, {"scenarios.count": 2000})
    for table in (plant.tables["noise_scenarios"], fresh_noise(plant, 2000)):
        deviation = table.groupby(["group", "stage"])["quantity"].std().to_dict()
        assert deviation == approx(
            {("G", "hot"): 5.6, ("G", "finishing"): 5.6, ("H", "finishing"): 11.2}, rel=0.04
        )
    means = plant.tables["noise_scenarios"].groupby(["group", "stage", "period"])["quantity"].mean()
    assert abs(means).max() < 1e-9
    assert changed(plant, {"plan.objective": "targets"}).tables["noise_scenarios"].empty
    assert quoted.tables["noise_scenarios"].empty


def test_spread_varies_each_products_orders(continuous):
    plant = changed(continuous, {"scenarios.spread": 0.2})
    assert has_scenarios(plant)
    assert by_cell(plant.tables["demand_scenarios"], "product")["Apple", 1].tolist() == [5]
    drawn = by_cell(fresh_demand(plant, 3000), "product")
    assert (drawn["Apple", 1].mean(), drawn["Apple", 1].std()) == approx((5, 1), abs=0.06)
    assert (drawn.drop(columns=[("Apple", 1)]) == 0).all().all()
    assert fresh_demand(changed(plant, {"scenarios.spread": 3}), 50)["quantity"].min() == 0


def test_a_planners_table_replaces_the_orders_that_it_names(quoted):
    rows = [("up", 0.25, None, "G", day(1), 90.0), ("up", np.nan, "Bar", None, day(1), 3.0)]
    rows += [("down", 0.75, "Coil", None, day(2), 0.0)]
    own = pd.DataFrame(rows, columns=["scenario", "probability", "product", "group", "date", "quantity"])
    plant = changed(quoted, {"scenarios.count": 7}, scenarios=own.astype({"date": "datetime64[us]"}))
    table = plant.tables["demand_scenarios"]
    assert by_cell(table).to_numpy().tolist() == [[90, 70, 8, 0], [40, 0, 5, 0]]
    assert table.groupby("scenario")["probability"].first().tolist() == [0.25, 0.75]
    assert fresh_demand(plant, 100).equals(table)
    assert mean_demand(plant)["quantity"].tolist() == [52.5, 17.5, 5.75, 0]
    assert plant.tables["noise_scenarios"].empty


def test_a_groups_open_quota_is_shared_where_products_are_planned(quoted):
    quota = quoted.tables["quota"]
    quota = pd.concat([quota, quota.iloc[:1].assign(group="H", quantity=45.0)])
    table = changed(quoted, {"kind": "batch"}, quota=quota).tables["demand_scenarios"]
    # Each product of H has 20 of its 40 open, and Bar's own quota holds it to 12.
    assert table.query("period == 1").set_index("product")["quantity"].to_dict() == {
        "Coil": 70,
        "Bar": 6,
        "Rod": 15,
    }
