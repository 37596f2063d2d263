from datetime import date

import dagster as dg
import pytest

from assets.partitions import PLANT_WEEKS, plant_and_week, register


def test_any_name_and_day_come_back_from_their_partition():
    day = date(2031, 2, 5)
    with dg.DagsterInstance.ephemeral() as instance:
        for name in ["../x", "O'Brien", "a|b", "a%7Cb", "[a, b]", "and....so", "tab\there", "Łódź 1"]:
            key = register(instance, name, day)
            assert PLANT_WEEKS.get_partition_key_from_str(str(key)).keys_by_dimension["week"] == "2031-02-05"
            run = dg.DagsterRun("job", tags=PLANT_WEEKS.get_tags_for_partition_key(key))
            assert plant_and_week(run) == (name, day)
        assert "Łódź 1" in instance.get_dynamic_partitions("plants")


def test_a_week_typed_wrongly_in_the_ui_is_explained():
    with pytest.raises(dg.Failure, match="Write it as 2027-01-04"):
        plant_and_week(dg.DagsterRun("job", tags={"dagster/partition": "north|week 2"}))
