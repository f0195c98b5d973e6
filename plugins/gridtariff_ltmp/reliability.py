"""Reliability by pseudo-chronological Monte Carlo (section 4.3).

States are sampled independently. From a failed one, a walk forward and backward in time gives
the length of its event. Each component has its own random numbers, the same for every plan and
year, so that plans differ by their merit and not by noise.
"""

from __future__ import annotations

import math
import zlib
from collections.abc import Callable

import attrs
import numpy as np

from gridtariff import BoolArray, FloatArray, IntArray
from gridtariff_ltmp.adequacy import Adequacy
from gridtariff_ltmp.chronology import Chronology
from gridtariff_ltmp.horizon import Horizon, Increment

BATCH = 20_000
LEAST_FAILURES = 30  # before a standard error is believed
MOST_WALKS = 4000
MOST_WALK_STATES, MOST_WALK_LPS = 400_000, 10_000
YEAR_H = 8760

Shed = Callable[[BoolArray, IntArray], FloatArray]
"""From what is down and the step of the load curve, by state, to the MW shed."""


@attrs.frozen
class Indices:
    """A year's reliability, with standard errors."""

    samples: int
    eens_mwh: float
    eens_error_mwh: float
    lole_h: float
    lole_error_h: float
    events: float = math.nan
    events_error: float = math.nan
    duration_h: float = math.nan
    duration_error_h: float = math.nan


class MonteCarlo:
    """Components are the generators and then the branches of the horizon's network."""

    def __init__(self, horizon: Horizon, adequacy: Adequacy) -> None:
        self._horizon, self._adequacy = horizon, adequacy
        units, branches = horizon.network.generators, horizon.network.branches
        self._names = [*(f"unit {n}" for n in units.id), *(f"branch {n}" for n in branches.id)]
        repair_h = np.nan_to_num(np.append(units.mttr_h * (units.p_max_mw > 0), branches.repair_h))
        with np.errstate(divide="ignore"):
            rate = np.append(1 / units.mttf_h, branches.outages_per_year / YEAR_H)
        self._failure_rate = np.where(repair_h > 0, rate, 0.0)
        self._repair_rate = 1 / np.where(repair_h > 0, repair_h, 1.0)

        self._year = Chronology(horizon)
        self._hours = self._year.hours
        self._first_batch = self.sample(0)

    def _random(self, name: str, batch: int) -> np.random.Generator:
        return np.random.default_rng([self._horizon.options.seed, zlib.crc32(name.encode()), batch])

    def sample(self, batch: int) -> tuple[BoolArray, IntArray]:
        """What is down, and the step of the load curve, in each of a batch of states."""
        down = np.zeros((len(self._names), BATCH), dtype=bool)
        unavailability = self._failure_rate / (self._failure_rate + self._repair_rate)
        for component in np.flatnonzero(unavailability):
            random = self._random(self._names[component], batch)
            count = random.binomial(BATCH, unavailability[component])
            down[component, random.choice(BATCH, count, replace=False)] = True
        step = self._year.step_at(self._random("hour", batch).random(BATCH))
        return np.ascontiguousarray(down.T), step

    def shedder(self, period: int, built: IntArray, increment: Increment | None = None) -> Shed:
        horizon, closed = self._horizon, self._horizon.closed(built)
        units = len(horizon.network.generators)
        exists = np.append(np.ones(units, dtype=bool), closed)

        def shed_mw(down: BoolArray, step: IntArray) -> FloatArray:
            row = self._year.state(step)
            key = np.hstack([np.packbits(down & exists, axis=1), row[:, None].view(np.uint8)])
            _, first, same = np.unique(key.view(f"V{key.shape[1]}").ravel(), True, True)
            down, (capacity_mw, demand_mw) = down[first], self._year.first_year_mw(step[first])
            by_bus = self._adequacy.by_bus(
                horizon.capacity_mw(period, capacity_mw) * ~down[:, :units],
                horizon.grown(period, demand_mw, increment),
            )
            return self._adequacy.shed_mw(closed, *by_bus, down[:, units:])[same]

        return shed_mw

    def quick_eens_mwh(self, shed: Shed, samples: int) -> float:
        down, step = self._first_batch
        return float(shed(down[:samples], step[:samples]).mean()) * self._hours

    def indices(
        self, shed: Shed, relative_error: float, max_samples: int, *, events: bool = True
    ) -> Indices:
        """Sample until the EENS is as precise as asked."""
        samples, losses_mw, failed_down, failed_step = 0, np.empty(0), [], []
        while samples < max_samples:
            states = self.sample(samples // BATCH) if samples else self._first_batch
            down, step = states[0][: max_samples - samples], states[1][: max_samples - samples]
            # In pieces, since a weak grid needs an LP for most states and few states in all.
            for piece in np.array_split(np.arange(len(step)), 1 if samples else 10):
                shed_mw = shed(down[piece], step[piece])
                failed = piece[shed_mw > 0][: max(MOST_WALKS - len(losses_mw), 0)]
                failed_down.append(down[failed])
                failed_step.append(step[failed])
                samples, losses_mw = (
                    samples + len(piece),
                    np.append(losses_mw, shed_mw[shed_mw > 0]),
                )
                mean_mw = losses_mw.sum() / samples
                error_mw = math.sqrt(max(losses_mw @ losses_mw / samples - mean_mw**2, 0) / samples)
                if len(losses_mw) >= LEAST_FAILURES and error_mw <= relative_error * mean_mw:
                    max_samples = samples
                    break
        lolp = len(losses_mw) / samples
        lole_h, lole_error_h = (
            lolp * self._hours,
            math.sqrt(lolp * (1 - lolp) / samples) * self._hours,
        )
        indices = Indices(
            samples, mean_mw * self._hours, error_mw * self._hours, lole_h, lole_error_h
        )
        if not (events and 0 < lolp <= 0.5 and len(losses_mw) > 1):  # or events hardly ever end
            return indices
        # A state is sampled in proportion to its event's length, so 1 / length counts events.
        per_hour = 1 / self._event_hours(shed, np.vstack(failed_down), np.concatenate(failed_step))
        rate, relative = (
            per_hour.mean(),
            per_hour.std(ddof=1) / per_hour.mean() / math.sqrt(len(per_hour)),
        )
        return attrs.evolve(
            indices,
            events=lole_h * rate,
            events_error=lole_h * rate * math.hypot(relative, lole_error_h / lole_h),
            duration_h=1 / rate,
            duration_error_h=relative / rate,
        )

    def _event_hours(self, shed: Shed, down: BoolArray, step: IntArray) -> FloatArray:
        """The length of each state's event. The first walkers go forward, the others backward.

        Failure and repair are Markov and reversible, so both use the same rates. The work is
        limited, and an event that outlasts it is counted with the length reached.
        """
        random, count = self._random("walk", 0), len(step)
        gone = random.random(count)
        left_h = np.append(1 - gone, gone) * np.tile(self._year.duration_h(step), 2)
        down, step, way = np.vstack([down, down]), np.tile(step, 2), np.repeat([1, -1], count)
        walker, elapsed_h = np.arange(2 * count), np.zeros(2 * count)
        states, last_lp = 0, self._adequacy.lps_solved + MOST_WALK_LPS
        while walker.size and states < MOST_WALK_STATES and self._adequacy.lps_solved < last_lp:
            rates = np.where(down, self._repair_rate, self._failure_rate).cumsum(axis=1)
            wait_h = random.exponential(size=len(walker)) / np.maximum(rates[:, -1], 1e-300)
            component = (rates < random.random((len(walker), 1)) * rates[:, -1:]).sum(axis=1)
            switches = wait_h < left_h
            elapsed_h[walker] += np.minimum(wait_h, left_h)
            down[switches, component[switches]] ^= True
            step = np.where(switches, step, self._year.moved(step, way))
            left_h = np.where(switches, left_h - wait_h, self._year.duration_h(step))
            states += max(len(walker), 200)
            on = shed(down, step) > 0
            walker, down, step, way, left_h = walker[on], down[on], step[on], way[on], left_h[on]
        return elapsed_h[:count] + elapsed_h[count:]
