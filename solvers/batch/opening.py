"""How each unit starts: the changeover that it is in, and the batches that it has yet to finish."""

from dataclasses import dataclass

import pandas as pd

from solvers.batch.handover import BATCH, TICK, Handover
from solvers.contract import Plant


@dataclass(frozen=True)
class Opening:
    running: str | None
    # What is left of a changeover to `running`, after which that family starts at once. None without one.
    changeover_left: float | None
    # Runs of the previous plan, with `under_way` for one that goes on from before the start.
    carried: pd.DataFrame


def carried_runs(plant: Plant, handover: Handover) -> pd.DataFrame:
    """With each run's present family, and `whole` for a batch that has not taken its materials yet."""
    tables, runs = plant.tables, handover.carried
    runs = runs.merge(tables["unit_routes"][["product", "unit", "hours"]], "left", ["product", "unit"])
    under_way = (runs["start"] == 0) & (runs["end"] < runs["hours"] - TICK)
    by_batch = under_way.groupby([runs[key] for key in BATCH])
    return runs.assign(
        family=runs["product"].map(tables["product_families"].set_index("product")["family"]),
        under_way=under_way,
        whole=(by_batch.transform("size") == tables["units"]["stage"].nunique()) & ~by_batch.transform("any"),
    )


def openings(plant: Plant, handover: Handover) -> dict[str, Opening]:
    carried, changes, found = carried_runs(plant, handover), plant.tables["unit_changeovers"], {}
    cleaned = changes[(changes["from"] == changes["to"]) & (changes["hours"] != 0)]
    needs_cleaning = set(zip(cleaned["unit"], cleaned["to"], strict=True))
    units = plant.tables["units"]
    for unit, running, left in zip(units["unit"], units["running"], units["changeover_hours"], strict=True):
        own = carried[carried["unit"] == unit]
        if pd.isna(running):
            found[unit] = Opening(None, None, own)
        elif left > 0:
            found[unit] = Opening(running, float(left), own)
        else:
            clean = (unit, running) in needs_cleaning and handover.has_changed_over(unit, running)
            found[unit] = Opening(running, 0.0 if clean else None, own)
    return found
