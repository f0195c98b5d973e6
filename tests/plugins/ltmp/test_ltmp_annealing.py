"""The cooling and the stopping rule."""

import numpy as np
import pytest

from grids import problems, run
from gridtariff_ltmp import annealing
from gridtariff_ltmp.options import Annealing
from planning import GROWING, TRIANGLE


@pytest.mark.parametrize(
    ("keys", "steps", "expected"),
    [
        ({}, 60, [100, 10, 1]),
        ({"steps_per_level": 30}, 60, [100, 1]),
        ({"cooling": 0.5, "min_temperature": 12.5}, 1000, [100, 50, 25, 12.5]),
        ({"cooling": 0.5, "initial_temperature": 8}, 40, [8, 4]),
        ({"initial_temperature": 0.5}, 40, [0.5, 0.5]),
    ],
)
def test_the_temperatures(keys, steps, expected):
    np.testing.assert_allclose(annealing.schedule(Annealing(**keys), 100, 1, steps), expected)


def test_what_stops_a_restart(monkeypatch):
    tried, neighbour = [], annealing._neighbour
    monkeypatch.setattr(annealing, "_neighbour", lambda *a: tried.append(1) or neighbour(*a))

    def count(**keys):
        tried.clear()
        effort = {"steps": 300, "restarts": 1, **keys}
        run(TRIANGLE, GROWING | {"annealing": effort, "residual_value": True})
        return len(tried)

    cooling = {"cooling": 0.1, "initial_temperature": 1e6, "min_temperature": 1e4}
    assert (count(), count(steps_per_level=7, **cooling)) == (300, 21)
    assert 5 < count(patience=5) < 100


def test_the_temperatures_must_fall():
    keys = {"annealing": {"initial_temperature": 1, "min_temperature": 2}}
    assert "min_temperature is above" in problems(TRIANGLE, GROWING | keys)
