"""General precedence: one binary for each pair of campaigns says which is first (Carter, 2015)."""

import numpy as np

from solvers.sequencing.bounds import least_gaps, needs_neighbours
from solvers.sequencing.models.immediate_precedence import immediate_precedence
from solvers.sequencing.models.linear import Core


def general_precedence(core: Core, ties: bool) -> None:
    """The model keeps any two campaigns apart, neighbours or not, so it may ask only for their least gap.

    Where the direct changeover takes longer than that, or its price matters, neighbours are named as well.
    """
    shop, model = core.shop, core.model
    gaps = [least_gaps(shop, line) for line in range(len(shop.lines))]
    one, two = np.triu_indices(len(shop.jobs), 1)
    first = model.binaries(one.size)
    core.starts.append((first, lambda schedule: schedule.ends[one] < schedule.ends[two]))
    for line, gap in enumerate(gaps):
        here, hours = core.on[:, line], core.hours[:, line]
        ruled_out, gap = np.isinf(gap), np.where(np.isinf(gap), 0.0, gap)
        model.require("opening", core.ends >= here * (gap[-1] + hours))
        model.require("out_of_reach", here <= 0, ruled_out[-1])
        shared = (hours[one] > 0) & (hours[two] > 0)
        for before, after, chosen in ((one, two, first), (two, one, 1 - first)):
            excused = 3 - chosen - here[before] - here[after]
            least = gap[before, after] + hours[after]
            model.require(
                "timing", core.ends[after] + core.big * excused >= core.ends[before] + least, shared
            )
            model.require("forbidden", excused >= 1, shared & ruled_out[before, after])
            if shop.cycles:
                rising = core.level[after] + core.levels * excused >= core.level[before]
                model.require("cycle_order", rising, shared)
    if ties or needs_neighbours(shop, gaps):
        immediate_precedence(core, ties)
