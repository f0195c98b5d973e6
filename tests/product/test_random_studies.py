"""What must hold where methods, dispatch rules, billing, links, islands, storage and cases meet."""

import functools

import numpy as np
import pytest

import gridtariff as gt
from studies import BY_USE, random_study

pytestmark = pytest.mark.sample(seed=[2, 3])


@functools.lru_cache(maxsize=2)
def results_of(seed):
    return gt.run(random_study(seed))


@pytest.fixture(params=range(105), scope="module")
def seed(request):
    return request.param


def by_user(results):
    return results.tariffs.set_index(["method", "case", "kind", "user"]).sort_index()


def assert_same_bills(first, second):
    first, second = by_user(first), by_user(second)
    assert first.index.equals(second.index)
    moved = (first["charge"] - second["charge"]).abs()
    assert moved.max() <= 1e-6 * first["charge"].abs().max(), moved.idxmax()


def test_the_order_of_the_scenarios_changes_no_bill(seed):
    study = random_study(seed)
    assert_same_bills(results_of(seed), gt.run(study | {"scenarios": study["scenarios"][::-1]}))


def test_nor_does_splitting_one_into_halves(seed):
    study = random_study(seed)
    first, *others = np.roll(study["scenarios"], seed)
    half = first | {"hours": first["hours"] / 2}
    scenarios = [half, *others, half | {"name": "the other half"}]
    assert_same_bills(results_of(seed), gt.run(study | {"scenarios": scenarios}))


def without_link(network):
    """A unit that takes what the link took, and a negative load that gives what it gave."""
    link, units, loads = network.links, network.generators, network.loads
    taking = {"id": "taking", "bus": link.from_bus, "p_max_mw": -link.p_mw, "p_mw": -link.p_mw}
    giving = {"id": "giving", "bus": link.to_bus, "p_mw": link.loss_mw - link.p_mw}
    return network.replace(
        links=link.take(np.arange(0)),
        generators=gt.Generators(
            **{
                n: np.append(getattr(units, n), v)
                for n, v in (taking | {"marginal_cost": 0}).items()
            }
        ),
        loads=gt.Loads(**{n: np.append(getattr(loads, n), v) for n, v in giving.items()}),
    )


def test_a_fixed_generator_and_load_for_a_link_change_no_difference_between_tariffs(seed):
    study = random_study(seed)
    if not len(study["network"].links):
        pytest.skip("the study has no link")
    linked = by_user(results_of(seed)).query("mw > 1e-3")
    replaced = by_user(gt.run(study | {"network": without_link(study["network"])}))
    moved = replaced["tariff"].reindex(linked.index) - linked["tariff"]
    spread = moved.groupby(["method", "case", "kind"]).agg(np.ptp)
    assert spread.max() <= 1e-6 * linked["tariff"].abs().max(), spread.idxmax()


def test_charges_by_use_are_never_negative_and_never_exceed_the_cost(seed):
    results, share = results_of(seed), random_study(seed)["tariff"]["generator_share"]
    rows = results.tariffs[results.tariffs["method"].isin([*BY_USE, "mw_mile_reverse"])]
    charged = (rows["locational"] * rows["mw"]).groupby(
        [rows[c] for c in ("method", "case", "kind")]
    )
    cost = results.summary.set_index(["method", "case"])["revenue"].clip(lower=0)
    for (method, case, kind), charges in charged:
        assert (
            charges.sum() <= cost[method, case] * (share if kind == "generator" else 1 - share) + 1
        )
        assert method not in BY_USE or charges.min() >= -1e-3
