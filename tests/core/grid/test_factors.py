"""Labelled factors, against dense Kirchhoff equations."""

import numpy as np
import pytest

import gridtariff as gt
from grids import network, random_network
from gridtariff.grid import bridges, lodf, ptdf
from oracles import dense_flows, dense_ptdf

GRID = random_network(2)


def test_the_ptdf_for_one_slack_and_for_the_loads():
    dense, ids = dense_ptdf(GRID), GRID.buses.id
    np.testing.assert_allclose(ptdf(GRID, slack=ids[-1]), dense, atol=1e-9)
    share = np.bincount(GRID.load_index, GRID.loads.p_mw.clip(0), len(ids))
    chosen = ptdf(GRID, ["L5", "L0"], ids[3])
    assert (chosen.index.tolist(), chosen.columns.tolist()) == (["L5", "L0"], [ids[3]])
    expected = (dense[:, 3] - dense @ share / share.sum())[[5, 0]]
    np.testing.assert_allclose(chosen[ids[3]], expected, atol=1e-9)


def test_the_lodf_gives_the_flows_without_the_branch():
    injection_mw = np.cos(np.arange(len(GRID.buses)))
    injection_mw -= injection_mw.mean()
    factors, flow_mw = lodf(GRID), dense_flows(GRID, injection_mw)
    assert factors.isna().all().tolist() == bridges(GRID).tolist()
    for lost in np.flatnonzero(~bridges(GRID)):
        after_mw = flow_mw + factors.iloc[:, lost] * flow_mw[lost]
        np.testing.assert_allclose(after_mw, dense_flows(GRID, injection_mw, lost), atol=1e-7)


def test_another_island_has_no_factors_and_unknown_ids_are_named():
    grid = network([(1, 2, 1), (3, 4, 1)], [(1, 9), (3, 9)], [(2, 5), (4, 5)])
    assert ptdf(grid, slack=2).isna().all().tolist() == [False, False, True, True]
    assert ptdf(grid, buses=[1, 3]).round(9).to_numpy().tolist() == [[1, 0], [0, 1]]
    with pytest.raises(gt.InputError, match="no branch in service is '2-1'"):
        lodf(grid, outages=["2-1"])
