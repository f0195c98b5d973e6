import numpy as np
import pytest

import gridtariff as gt
from grids import network, random_network
from gridtariff.grid import Outages, outages, power_flow
from oracles import dense_flows


def balanced_injection(grid, seed):
    injection = np.random.default_rng(seed).normal(0, 50, len(grid.buses))
    return power_flow(grid).above_mean(injection, np.ones(len(injection)))


TIES = network(
    [(1, 2, 0), (2, 3, 0), (1, 3, 0), (3, 4, 0), (4, 1, 0.2), (4, 5, 0.1), (5, 2, 0.3), (5, 6, 0)],
    [(1, 9)],
    [(6, 5)],
    branch_columns={"shift_deg": [0, 0, 0, 2, 0, 4, 0, 0]},
)


@pytest.mark.parametrize("seed", range(16))
def test_outages_equal_removing_the_branch_and_solving_again(seed):
    grid = random_network(seed, islands=1 + seed % 2) if seed else TIES
    injection, study = balanced_injection(grid, seed), Outages(grid)
    intact, lost = power_flow(grid).flow_mw(injection), np.flatnonzero(~study.skipped)
    expected = np.column_stack([dense_flows(grid, injection, without=m) for m in lost])
    np.testing.assert_allclose(
        intact[:, None] + study.factors(lost) * intact[lost], expected, atol=1e-6
    )

    worst = study.worst(intact[None])
    np.testing.assert_allclose(worst.flow_mw[0], np.abs(expected).max(axis=1), atol=1e-6)
    named = intact + worst.factor[0] * intact[worst.outage[0]]
    np.testing.assert_allclose(np.abs(named), worst.flow_mw[0], atol=1e-9)


def test_chunks_of_a_large_grid_equal_single_solves(monkeypatch):
    grid = random_network(0, buses=900, islands=2)
    monkeypatch.setattr(outages, "KEPT_ENTRIES", 0)
    monkeypatch.setattr(outages, "CHUNK_ENTRIES", 200_000)
    study, intact = Outages(grid), power_flow(grid).flow_mw(balanced_injection(grid, 0))
    one_by_one = np.zeros(len(intact))
    for m in np.flatnonzero(~study.skipped):
        after = intact + study.factors(np.array([m]))[:, 0] * intact[m]
        one_by_one = np.maximum(one_by_one, np.abs(after))
    np.testing.assert_allclose(study.worst(intact[None]).flow_mw[0], one_by_one, atol=1e-7)


def test_an_outage_that_leaves_cancelling_reactances_is_an_error():
    grid = network([(1, 2, 0.1), (1, 2, -0.1), (1, 2, 0.3)], [(1, 9)], [(2, 5)])
    with pytest.raises(gt.InputError, match="after the outage of 1-2#3"):
        Outages(grid)
