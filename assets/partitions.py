"""Every asset is partitioned by plant and week."""

from datetime import date
from urllib.parse import quote, unquote

import dagster as dg

# Both are dynamic, since a plant may have any name and its week may start on any day.
PLANT_WEEKS = dg.MultiPartitionsDefinition(
    {
        "plant": dg.DynamicPartitionsDefinition(name="plants"),
        "week": dg.DynamicPartitionsDefinition(name="weeks"),
    }
)
PARTITION_TAG = "dagster/partition"


def plant_key(name: str) -> str:
    """The plant's name, with the characters that Dagster reserves percent-encoded."""
    key = "".join(c if c.isprintable() and c not in "%|,[]" else quote(c) for c in name)
    return key.replace("...", "%2E%2E%2E")


def register(instance: dg.DagsterInstance, plant: str, week: date) -> dg.MultiPartitionKey:
    """Make a plant and week known to Dagster, and return their partition."""
    keys = {"plant": plant_key(plant), "week": week.isoformat()}
    for dimension, key in keys.items():
        try:
            instance.add_dynamic_partitions(f"{dimension}s", [key])
        except Exception:
            # Another run may have added the same key at the same moment.
            if not instance.has_dynamic_partition(f"{dimension}s", key):
                raise
    return dg.MultiPartitionKey(keys)


def plant_and_week(run: dg.DagsterRun) -> tuple[str, date]:
    if PARTITION_TAG not in run.tags:
        raise dg.Failure("A run plans one plant for one week. Choose a partition.")
    plant, _, week = run.tags[PARTITION_TAG].rpartition("|")
    try:
        return unquote(plant), date.fromisoformat(week)
    except ValueError:
        raise dg.Failure(f'The week "{week}" is not a day. Write it as 2027-01-04.') from None
