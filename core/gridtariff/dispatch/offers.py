"""What generators, and the shedding of loads, cost: as segments of constant price for an LP.

A quadratic cost is cut into segments that get finer towards a centre. Moving the centre to the last
solution converges to the exact optimum, with any LP solver and from a warm start.
"""

from __future__ import annotations

from collections.abc import Iterator

import attrs
import numpy as np

from gridtariff.dispatch.limits import REACHED_MW
from gridtariff.model.arrays import BoolArray, FloatArray, IntArray, ratio
from gridtariff.model.cost_curve import convex_curve
from gridtariff.model.errors import Problem
from gridtariff.model.network import Network

_STEPS = 3.0 ** -np.arange(1, 15)
AROUND_CENTRE = np.concatenate([-_STEPS, [0], _STEPS[::-1]])  # in shares of an offer's range
TYPICAL_PRICE = 1e4  # in the LP, whatever the money: a solver's tolerance is then 1e-11 of it
TIE_RAMP = 1e-6 * TYPICAL_PRICE
NOISE_MW = 1e-6


def cost_problems(network: Network) -> Iterator[Problem]:
    """What optimal dispatch needs of the generators."""
    units, live = network.generators, network.live["generators"]
    flexible = live & units.redispatch & (units.p_max_mw > np.minimum(units.p_min_mw, 0))
    yield from units.problems(
        flexible & np.isnan(units.marginal_cost) & (units.cost_curve == ""),
        "marginal_cost",
        "has no cost, which optimal dispatch needs",
        "give it a marginal_cost (in MATPOWER, a gencost that is at most quadratic)",
    )
    yield from units.problems(
        live & (units.p_min_mw > np.maximum(units.p_max_mw, 0)),
        "p_min_mw",
        "has a p_min_mw of {value}, above its p_max_mw",
        "correct one of them",
    )
    held = live & ~units.redispatch & np.isnan(units.p_mw)
    yield from units.problems(held, "p_mw", "has no p_mw to be held at", "give it one")
    fix = "optimal dispatch needs a convex cost"
    yield from units.problems(
        live & (units.quadratic_cost < 0), "quadratic_cost", "is concave", fix
    )
    faults: dict[str, BoolArray] = {}
    for row in np.flatnonzero(live & (units.cost_curve != "")):
        try:
            convex_curve(units.cost_curve[row])
        except ValueError as error:
            faults.setdefault(str(error), np.zeros(len(units), dtype=bool))[row] = True
    for fault, rows in faults.items():
        yield from units.problems(
            rows, "cost_curve", f"has a cost curve that {fault}", "correct it"
        )


@attrs.frozen(eq=False)
class Offers:
    """One for each generator, then one for shedding each load. Money is in the LP's own unit.

    The cost is `constant + slope * p + quadratic * p^2 + sum of step * max(p - knot, 0)`.
    """

    bus: IntArray
    money: float
    """The study's money in one unit of the LP's."""
    constant: FloatArray
    slope: FloatArray
    quadratic: FloatArray
    knot: FloatArray
    step: FloatArray

    @classmethod
    def of(cls, network: Network, unserved_cost: float) -> Offers:
        units, loads = network.generators, len(network.loads)
        curves = {
            r: convex_curve(units.cost_curve[r]) for r in np.flatnonzero(units.cost_curve != "")
        }
        slope = np.append(np.nan_to_num(units.marginal_cost), np.full(loads, unserved_cost))
        constant, quadratic = (
            np.append(cost, np.zeros(loads)) for cost in (units.no_load_cost, units.quadratic_cost)
        )
        knot = np.full(
            (len(slope), max((len(mw) - 2 for mw, _ in curves.values()), default=0)), np.inf
        )
        step = np.zeros(knot.shape)
        for row, (mw, cost) in curves.items():
            slopes = np.diff(cost) / np.diff(mw)
            constant[row], slope[row], quadratic[row] = cost[0] - slopes[0] * mw[0], slopes[0], 0
            knot[row, : len(mw) - 2], step[row, : len(mw) - 2] = mw[1:-1], np.diff(slopes)
        at_full = (
            np.abs(slope + step.sum(axis=1))[: len(units)] + units.quadratic_cost * units.p_max_mw
        )
        typical = np.median(at_full[at_full > 0]) if (at_full > 0).any() else unserved_cost
        money = float(max(typical, 1e-4 * unserved_cost)) / TYPICAL_PRICE
        bus = np.concatenate([network.generator_index, network.load_index])
        return cls(
            bus, money, constant / money, slope / money, quadratic / money, knot, step / money
        )

    def cost(self, mw: FloatArray) -> FloatArray:
        beyond = (self.step * np.maximum(mw[:, None] - self.knot, 0)).sum(axis=1)
        cost: FloatArray = self.constant + (self.slope + self.quadratic * mw) * mw + beyond
        return cost

    def last_and_next(
        self, mw: FloatArray, lower: FloatArray, upper: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """What each offer's last MW costs, and its next. It is infinite where there is none."""
        smooth, beyond_mw = self.slope + 2 * self.quadratic * mw, mw[:, None] - self.knot
        last = smooth + (self.step * (beyond_mw > REACHED_MW)).sum(axis=1)
        following = smooth + (self.step * (beyond_mw >= -REACHED_MW)).sum(axis=1)
        return (
            np.where(mw > lower + REACHED_MW, last, -np.inf),
            np.where(mw < upper - REACHED_MW, following, np.inf),
        )

    def slopes(self) -> FloatArray:
        """The price of each straight piece of each offer, and NaN where there is none."""
        slopes = np.cumsum(np.column_stack([self.slope, self.step]), axis=1)
        slopes[:, 1:][np.isinf(self.knot)] = slopes[self.quadratic > 0] = np.nan
        return slopes


def without_noise(mw: FloatArray, lower: FloatArray, upper: FloatArray) -> FloatArray:
    return np.where(np.abs(mw) < NOISE_MW, 0, np.clip(mw, lower, upper))


class Segments:
    """The LP's columns for the offers. Their number is fixed, and their widths and prices vary.

    `tied` offers get a price that rises very slightly over their range, so that they share their
    output in proportion instead of as the solver happens to. `pieces` replaces the moving segments
    by that many of equal width.
    """

    def __init__(self, offers: Offers, tied: BoolArray, pieces: int | None = None) -> None:
        self._offers, self._tied = offers, tied
        self.curved = (offers.quadratic > 0) | tied
        self._cuts = np.linspace(0, 1, (pieces or len(AROUND_CENTRE) + 1) + 1)[1:-1]
        knots = np.isfinite(offers.knot).sum(axis=1)
        self._groups = [
            (np.flatnonzero((self.curved == curved) & (knots == count)), curved, count)
            for curved, count in sorted(set(zip(self.curved.tolist(), knots.tolist(), strict=True)))
        ]
        self.offer = np.concatenate(
            [
                rows.repeat(1 + count + curved * len(self._cuts))
                for rows, curved, count in self._groups
            ]
        )
        """The offer that each segment belongs to."""

    def between(
        self, lower: FloatArray, upper: FloatArray, centre: FloatArray | None
    ) -> tuple[FloatArray, FloatArray]:
        """The width and the price of each segment, for output above `lower`."""
        offers, widths, prices = self._offers, [], []
        for rows, curved, count in self._groups:
            low, high, knot = lower[rows, None], upper[rows, None], offers.knot[rows, :count]
            if not (curved or count):
                widths.append((high - low).ravel())
                prices.append(offers.slope[rows])
                continue
            cuts = [low, knot, high]
            if curved and centre is None:
                cuts.append(low + (high - low) * self._cuts)
            elif curved and centre is not None:
                cuts.append(centre[rows, None] + (high - low) * AROUND_CENTRE)
            edges = np.sort(np.clip(np.hstack(cuts), low, high), axis=1)
            middle = (edges[:, 1:] + edges[:, :-1]) / 2
            price = offers.slope[rows, None] + 2 * offers.quadratic[rows, None] * middle
            price += (offers.step[rows, None, :count] * (middle[:, :, None] > knot[:, None])).sum(
                axis=2
            )
            price += TIE_RAMP * self._tied[rows, None] * ratio(middle - low, high - low)
            widths.append(np.diff(edges, axis=1).ravel())
            prices.append(price.ravel())
        return np.concatenate(widths), np.concatenate(prices)


@attrs.frozen(eq=False)
class CostBlocks:
    """Generators' costs for an LP of your own. Output is `lower_mw` plus a unit's segments."""

    lower_mw: FloatArray
    fixed_cost: float
    """Money per hour with every unit at `lower_mw`."""
    unit: IntArray
    width_mw: FloatArray
    price: FloatArray


def cost_blocks(network: Network, capacity_mw: FloatArray, pieces: int) -> CostBlocks:
    """The costs that `OptimalFlow` minimises when it is given the same `pieces`."""
    offers = Offers.of(network.replace(loads=network.loads.take(np.arange(0))), 1.0)
    segments = Segments(offers, np.zeros(len(capacity_mw), dtype=bool), pieces)
    lower_mw = np.minimum(network.generators.p_min_mw, capacity_mw)
    width_mw, price = segments.between(lower_mw, capacity_mw, None)
    fixed_cost = float(offers.cost(lower_mw) @ ((lower_mw != 0) | (capacity_mw != 0)))
    return CostBlocks(
        lower_mw, fixed_cost * offers.money, segments.offer, width_mw, price * offers.money
    )
