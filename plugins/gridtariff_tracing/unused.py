"""How much of a branch's cost its flow carries, and who bears the rest."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from gridtariff import BoolArray, Case, FloatArray, IntArray, listing
from gridtariff_tracing.owners import Owners


@attrs.frozen(eq=False)
class Costs:
    """By branch."""

    annual: FloatArray
    rating_mw: FloatArray
    by_use: BoolArray
    unused: FloatArray | None = None
    """What the owners' zones bear, if they do."""

    def used(self, flow_mw: FloatArray) -> FloatArray:
        """For absolute flows with a column for each scenario."""
        used, own = (flow_mw > 0).astype(float), self.by_use
        used[own] = np.minimum(flow_mw[own] / self.rating_mw[own, None], 1)
        return used

    def traced(self, flow_mw: FloatArray) -> FloatArray:
        return np.asarray(self.annual[:, None] * self.used(flow_mw))


@attrs.frozen(eq=False)
class AtHome:
    """Each side pays its share of an owner's unused cost, alike on every billed MW at home."""

    case: Case
    owners: Owners
    home: BoolArray
    cost: FloatArray
    """Unused, by branch."""
    per_money: FloatArray
    """By side and owner: the tariff that one unit of unused cost adds at home."""

    @classmethod
    def of(cls, case: Case, owners: Owners, levels: Sequence[str], cost: FloatArray) -> AtHome:
        home, users = owners.homes(case.network, levels), case.users
        sides = np.array([users.is_generator, ~users.is_generator])
        mw = (sides * case.billed_mw) @ home[:, users.bus_index].T
        share = np.array([[case.generator_share], [1 - case.generator_share]])
        return cls(case, owners, home, cost, np.divide(share, mw, np.zeros(mw.shape), where=mw > 0))

    @property
    def at_bus(self) -> FloatArray:
        return np.asarray(self.per_money * (self.owners.share @ self.cost) @ self.home)

    def by_branch(self, user: int) -> FloatArray:
        users = self.case.users
        own = (
            self.per_money[int(not users.is_generator[user])] * self.home[:, users.bus_index[user]]
        )
        return np.asarray(own @ self.owners.share * self.cost)

    def paid(self, group: IntArray) -> FloatArray:
        """Money a year, by groups of users and by owners."""
        users, cost = self.case.users, self.owners.share @ self.cost
        rate = (self.per_money * cost)[np.where(users.is_generator, 0, 1)]
        paid = np.zeros((group.max() + 1, len(cost)))
        np.add.at(
            paid, group, rate * self.home[:, users.bus_index].T * self.case.billed_mw[:, None]
        )
        return paid

    def warnings(self) -> Iterator[str]:
        share = self.case.generator_share, 1 - self.case.generator_share
        for side, part, rate in zip(("generators", "loads"), share, self.per_money, strict=True):
            homeless = (rate == 0) & (self.owners.share @ self.cost > 0) & (part > 0)
            if names := listing(name or "(no owner)" for name in self.owners.names[homeless]):
                yield (
                    f"no {side} are in a zone that is named after these owners, so their part of"
                    f" the unused cost goes to the stamp: {names}"
                )
