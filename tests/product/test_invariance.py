"""What no tariff may depend on, over seeded random grids."""

import numpy as np
import pytest

from grids import PER_MW, column, random_network, run

METHODS = {
    "pro_rata": {"use": "pro_rata"},
    "nodal": {"use": "nodal_lrmc"},
    "nodal_ramp": {"use": "nodal_lrmc", "min_loading": 0.2, "max_loading": 0.8, "ramp": True},
    "minmax": {"use": "minmax_lrmc"},
    "minmax_per_mw": PER_MW | {"freedom": 0.6},
    "minmax_joint": {"use": "minmax_lrmc", "model": "joint"},
    "mw_mile": {"use": "mw_mile"},
    "tracing": {"use": "tracing"},
    "ebe": {"use": "ebe"},
    "mw_mile_rating": {"use": "mw_mile", "capacity": "rating", "counterflow": "zero"},
    "minmax_joint_per_mw": PER_MW | {"model": "joint", "freedom": 0.8},
    "participation": {"use": "marginal_participation"},
    "participation_traced": {"use": "marginal_participation", "slack": "traced", "threshold": 0.05},
    "aumann_shapley": {"use": "aumann_shapley"},
}
pytestmark = pytest.mark.sample(grid=[1])
SECTIONS = {
    "scenarios": [{"name": "a", "hours": 3000}, {"name": "b", "load_scale": 0.6, "hours": 5760}],
    "tariff": {"generator_share": 0.35},
}


def shuffled(grid, rng):
    """This also moves the slack, which is the first bus of each island."""
    return grid.replace(**{n: t.take(rng.permutation(len(t))) for n, t in grid.tables.items()})


def reversed_branches(grid, rng):
    branches, flip = grid.branches, rng.random(len(grid.branches)) < 0.5
    flip[-1] = True  # the phase shifter
    turned = branches.replace(
        from_bus=np.where(flip, branches.to_bus, branches.from_bus),
        to_bus=np.where(flip, branches.from_bus, branches.to_bus),
        shift_deg=np.where(flip, -branches.shift_deg, branches.shift_deg),
    )
    return grid.replace(branches=turned)


def split_users(grid, rng):
    def split(table, name):
        doubled = table.take(np.append(np.arange(len(table)), len(table) - 1))
        part = np.append(np.ones(len(table) - 1), rng.dirichlet([2, 2]))
        return doubled.replace(id=[*table.id, "new"], **{name: getattr(doubled, name) * part})

    return grid.replace(
        generators=split(grid.generators, "p_max_mw"), loads=split(grid.loads, "p_mw")
    )


@pytest.fixture(params=range(12), scope="module")
def grid(request):
    return random_network(request.param, islands=1 + request.param % 2)


def run_all(grid):
    return run(grid, *({"name": name} | m for name, m in METHODS.items()), **SECTIONS)


@pytest.fixture(scope="module")
def original(grid):
    return run_all(grid)


def test_the_books_balance(grid, original):
    revenue = grid.branches.annual_cost.sum()
    tariffs = original.tariffs
    paid = tariffs.groupby(["method", "kind"])["charge"].sum().unstack()
    np.testing.assert_allclose(paid, [[0.35 * revenue, 0.65 * revenue]] * len(METHODS), rtol=1e-12)
    np.testing.assert_allclose(tariffs["tariff"], tariffs["locational"] + tariffs["stamp"])
    np.testing.assert_allclose(tariffs["charge"], tariffs["tariff"] * tariffs["mw"])
    assert (tariffs.groupby(["method", "kind"])["stamp"].nunique() == 1).all()


def assert_same_tariffs(results, original, factor=1.0):
    for method in METHODS:
        for name in ("locational", "stamp"):
            expected = column(original, name, method)
            found = column(results, name, method)[expected.index] / factor
            tolerance = 1e-7 * column(original, "tariff", method).abs().mean()
            np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance, err_msg=method)


@pytest.mark.parametrize("change", [shuffled, reversed_branches, split_users])
def test_the_way_a_grid_is_written_does_not_matter(grid, original, change):
    assert_same_tariffs(run_all(change(grid, np.random.default_rng(0))), original)


@pytest.mark.parametrize("factor", [1e-6, 7e5])
def test_scaling_costs_scales_tariffs(grid, original, factor):
    dearer = grid.branches.replace(annual_cost=grid.branches.annual_cost * factor)
    assert_same_tariffs(run_all(grid.replace(branches=dearer)), original, factor)
