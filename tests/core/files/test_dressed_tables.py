"""A table in any mix of the usual forms gives the clean table's bills."""

import datetime

import numpy as np
import pytest

import dressing
from grids import column, network, run

BRANCHES = [(1, 2, 0.1), (2, 3, 0.2), (3, 4, 0.1), (4, 1, 0.3), (1, 3, 0.2), (2, 4, 0.4)]
IDS = [f"L{n}" for n in range(len(BRANCHES))]


def grid(annual_cost):
    columns = {"id": IDS, "annual_cost": annual_cost}
    return network(BRANCHES, [(1, 300), (2, 200)], [(3, 40), (4, 50)], branch_columns=columns)


@pytest.mark.sample(seed=range(15))
@pytest.mark.parametrize("seed", range(300))
def test_a_register_and_a_profile(tmp_path, seed):
    rng = np.random.default_rng(seed)
    costs = dict(zip(IDS, 100.0 * rng.integers(1_000, 900_000, len(IDS)), strict=True))
    load_mw = {name: rng.integers(10, 900, 30) / 10 for name in ("D3", "D4")}
    step_h, start = dressing.pick(rng, [0.25, 0.5, 1, 3]), datetime.datetime(2030, 1, 13, 18)
    kind = dressing.KINDS[seed % len(dressing.KINDS)]
    register = dressing.save(rng, dressing.register(rng, costs), tmp_path / "costs", kind)
    year = dressing.save(
        rng, dressing.profile(rng, start, step_h, load_mw), tmp_path / "load", kind
    )
    common = {"tariff": {"billing": dressing.pick(rng, ["peak", "energy"])}}
    dressed = run(
        grid(None),
        "nodal_lrmc",
        costs=register | {"unmatched": "stamp"},
        profiles=[year | {"by": "user", "unit": "mw"}],
        **common,
    )
    scenarios = [
        {"name": f"{n}", "hours": step_h, "load_mw": {k: mw[n] for k, mw in load_mw.items()}}
        for n in range(30)
    ]
    clean = run(grid(list(costs.values())), "nodal_lrmc", scenarios=scenarios, **common)
    assert dressed.scenarios["hours"].tolist() == [step_h] * 30
    for name in ("mw", "charge"):
        np.testing.assert_allclose(column(dressed, name), column(clean, name), rtol=1e-7)
