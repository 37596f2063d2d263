"""The hours that a continuous line could give to a late order, and where in its sequence."""

from typing import NamedTuple

import numpy as np

from solvers.contract import Plant
from solvers.reasons.books import Books
from solvers.reasons.load import Load

# In hours: less is rounding.
NOTHING = 1e-5


class Places(NamedTuple):
    """The places in a line's sequence at which a family could run by the end of some period."""

    period: np.ndarray  # the last one whose free hours it can use
    hours: np.ndarray  # of further changeovers
    lost: np.ndarray  # those, and what the campaign before it lacks of its minimum run
    cost: np.ndarray
    forbidden: np.ndarray
    new: np.ndarray  # it would be one more campaign
    minimum: np.ndarray


class Room:
    """Arrays by period count the hours from the horizon's start to that period's end."""

    def __init__(self, plant: Plant, books: Books, load: Load) -> None:
        self.load, self.books = load, books
        self.within_periods = not plant.settings["rules.across_periods"]
        self.most_campaigns = plant.settings["rules.max_runs_per_period"] or np.inf
        # Without across_periods, a minimum run must lie in one period.
        self.longest_start = float((books.ends - books.starts).max()) if self.within_periods else np.inf
        rules = plant.tables["unit_families"]
        rules = rules[rules["unit"] == load.unit]
        self.min_run = np.zeros(len(load.families) + 1)
        self.min_run[load.families.get_indexer(rules["family"])] = rules["min_run_hours"].fillna(0.0)

        # Campaign 0 is the opening set-up, which may be none.
        work = np.flatnonzero(load.run | load.changeover)
        begins = np.diff(load.family[work], prepend=load.opening) != 0
        self.family = np.append(load.opening, load.family[work][begins])
        self.begins = np.append(0.0, load.start[work][begins])
        self.names = load.rows["campaign"].iloc[[*work[:1], *work[begins]]].tolist()
        self.campaign = np.cumsum(begins)[load.run[work]]
        self.product = books.products.get_indexer(load.rows["product"][load.run])

        start, end = load.start[load.run][:, None], load.end[load.run][:, None]
        so_far = np.clip(books.ends, start, end)
        self.ran = so_far - start  # by run and period
        kept = load.kept_between(np.broadcast_to(start, so_far.shape), so_far)
        by_campaign = self._by_campaign(self.ran)
        self.campaigns_running = (np.diff(by_campaign, prepend=0.0) > NOTHING).sum(axis=0)
        self.done = by_campaign >= by_campaign[:, -1:] - NOTHING

        owed = self.min_run[self.family]
        owed[0] = 0.0 if np.isnan(load.running_hours) else max(owed[0] - load.running_hours, 0.0)
        over = (by_campaign[:, -1] - owed).clip(0)[:, None]
        self.unneeded = books.share_unneeded(ever=False)[self.product]
        early = self._by_campaign((self.ran - kept) * self.unneeded)
        # Output that a mix limit forces beside other products cannot be left out.
        tied = np.isin(books.products, plant.tables["mix_members"]["product"])[self.product]
        loose = ~np.isin(load.family[load.run], load.family[load.run][tied])[:, None]
        surplus = self._by_campaign((self.ran - kept) * books.share_unneeded(ever=True)[self.product] * loose)

        idle_start, idle_end = load.start[load.idle][:, None], load.end[load.idle][:, None]
        idle_so_far = np.clip(books.ends, idle_start, idle_end)
        kept_idle = load.kept_between(np.broadcast_to(idle_start, idle_so_far.shape), idle_so_far).sum(axis=0)
        idle = load.before(load.idle, books.ends) - kept_idle
        # Idle, or making what nothing in the horizon needs.
        self.free = idle + np.minimum(surplus, over).sum(axis=0)
        # Making what is needed only later.
        self.ahead = idle + np.minimum(early, over).sum(axis=0) - self.free
        self.down = load.before(load.down, books.ends)
        self.kept = kept_idle + (kept * self.unneeded).sum(axis=0)
        # These two are by campaign and period.
        begun = self.begins[:, None] < books.ends - NOTHING
        self.unfinished = (np.minimum(owed[:, None], by_campaign[:, -1:]) - by_campaign).clip(0) * begun
        self.forced = early * ((over <= NOTHING) & (owed > 0)[:, None])

    def _by_campaign(self, by_run: np.ndarray) -> np.ndarray:
        totals = np.zeros((len(self.family), by_run.shape[1]))
        np.add.at(totals, self.campaign, by_run)
        return totals

    def places(self, family: int, period: int) -> Places:
        """After each campaign that is done by then, and inside the one that is not."""
        ends = self.books.ends
        at = np.flatnonzero(self.begins < ends[period] - NOTHING)
        own = self.family[at]
        after = np.where(self.done[at, period], np.append(self.family[1:], -1)[at], own)
        hours, cost = self.load.detour(own, family, after)
        # Free hours after the place would only push other work later.
        leaves = np.searchsorted(ends, np.append(self.begins[1:], np.inf)[at] - NOTHING)
        new = (own != family) & (after != family)
        cut_short = (not self.within_periods) & (after < 0) & (period == len(ends) - 1)
        forbidden = np.isinf(hours)
        # The changeover to a later campaign of the family comes forward, and needs its hours now.
        forward = (after == family) & (own != family) & (np.append(self.begins[1:], 0.0)[at] >= ends[period])
        hours = np.where(forward, self.load.change_hours[own, family], hours)
        hours = np.where(forbidden, 0.0, hours)
        return Places(
            period=np.minimum(leaves, period),
            hours=hours,
            lost=hours + self.unfinished[at, period] * (own != family),
            cost=cost,
            forbidden=forbidden,
            new=new | forward,
            minimum=self.min_run[family] * ((new & ~cut_short) | (forward & self.within_periods)),
        )

    def next_products(self, period: int) -> np.ndarray:
        """What the first campaign to run after the period makes from then on."""
        later = self.ran[:, -1] - self.ran[:, period] > NOTHING
        return self.product[later & (self.campaign == self.campaign[later].min(initial=len(self.family)))]
