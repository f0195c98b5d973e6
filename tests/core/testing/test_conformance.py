"""Every built-in method passes the kit, and each of the kit's checks can fail."""

import itertools

import attrs
import numpy as np
import pytest

import gridtariff as gt
from grids import PER_MW
from gridtariff.testing import CHECKS, GRIDS, check_conformance, conformance
from planning import CANDIDATES


def fast_on(grid, method):
    """Every check on every grid. The other grids are in the slow set."""
    return pytest.mark.sample(grid=[grid])(conformance(method))


test_pro_rata = fast_on("", {"use": "pro_rata"})
test_nodal_lrmc = fast_on("phase_shifter", {"use": "nodal_lrmc"})
test_minmax_lrmc = fast_on("islands", {"use": "minmax_lrmc"})
test_minmax_joint = fast_on("", PER_MW | {"model": "joint"})
test_mw_mile = fast_on("bridges", {"use": "mw_mile"})
test_mw_mile_zero = fast_on("", {"use": "mw_mile", "counterflow": "zero"})
test_tracing = fast_on("idle_branches", gt.methods()["tracing"](netting=True))
test_ebe = fast_on("islands", {"use": "ebe"})
test_marginal_participation = fast_on("islands", {"use": "marginal_participation"})
test_traced_and_netted = fast_on(
    "", {"use": "marginal_participation", "slack": "traced", "net_by": "zone", "cost": "used"}
)
test_aumann_shapley = fast_on("odd_reactances", {"use": "aumann_shapley"})
test_beneficiary = fast_on(
    "bridges", {"use": "beneficiary", "projects": [{"name": "p", "branches": ["1-2", "2-4"]}]}
)
test_tust = fast_on("islands", {"use": "tust"})
test_tust_by_tracing = fast_on("", {"use": "tust", "locational": "tracing"})
test_icrp = fast_on("negative_loads", {"use": "icrp", "tree": ["north > south"]})
test_icrp_by_minmax = fast_on("", {"use": "icrp", "locational": PER_MW})
test_ltmp = fast_on(
    "parallel_lines",
    {"use": "ltmp", "candidates": CANDIDATES, "pricing": "used_capacity", "minimise": "total"}
    | {"load_growth": 0.3, "periods": 2, "annealing": {"steps": 20, "restarts": 1}},
)

CALLS = itertools.count()


def at_users(case, by_bus):
    return by_bus[case.users.bus_index]


def scribble(case):
    cost = case.network.branches.annual_cost
    cost.setflags(write=True)
    cost[0] += 1
    return 0 * case.billed_mw


FAULTS = {
    "finite": lambda case: case.billed_mw * np.nan,
    "deterministic": lambda case: case.billed_mw * next(CALLS),
    "inputs_untouched": scribble,
    "slack": lambda case: 1e3 * (case.users.bus_index == 0),
    "row_order": lambda case: 1e3 * (np.arange(len(case.users)) == 0),
    "branch_direction": lambda case: at_users(
        case, case.power_flow.potential(case.network.branches.rating_mw)
    ),
    "unit_splitting": lambda case: case.billed_mw,
    "money_unit": lambda case: at_users(case, case.network.buses.x),
}


class Sound(gt.Allocator):
    in_blocks = True

    def allocate(self, case):
        at_bus = case.over_blocks(lambda _, block: block.weight @ block.demand_mw) * np.ones((2, 1))
        return gt.Allocation(case.users.pick(at_bus), at_bus=at_bus)

    def explain(self, case, allocation, user):
        return {"all": allocation.locational[user]}


def first_scenario(case):
    return case.point(0).user_mw


def unweighted(case):
    return np.mean([point.user_mw for point in case.points()], axis=0)


def mean_of_each_block(case):
    return case.over_blocks(lambda _, block: block.user_mw.mean(axis=0))


def kept_outside_the_result(case):
    found = []
    case.over_blocks(lambda _, block: found.append(block.weight @ block.user_mw) or 0)
    return sum(found, 0 * case.billed_mw)


FAULTS |= {
    "scenario_order": first_scenario,
    "scenario_splitting": unweighted,
    "blocks": mean_of_each_block,
    "blocks, by a side effect": kept_outside_the_result,
}


def broken(check, excuses=()):
    @attrs.frozen
    class Broken(gt.Allocator):
        def allocate(self, case):
            return gt.Allocation(FAULTS[check](case))

        def not_claimed(self):
            return dict(excuses)

    return Broken()


@pytest.mark.parametrize("fault", FAULTS)
def test_each_check_catches_its_fault(fault):
    with pytest.raises(AssertionError):
        check_conformance(broken(fault), fault.partition(",")[0], "parallel_lines")


def changed(**members):
    return attrs.frozen(type("Changed", (Sound,), members))()


@pytest.mark.parametrize(
    ("explain", "message"),
    [
        (lambda *_: 1 / 0, "explain fails: ZeroDivisionError"),
        (lambda _, case, allocation, user: {"half": allocation.locational[user] / 2}, "add up to"),
        (lambda _, case, *__: np.zeros(len(case.users) + 20), "an array by branch"),
        (lambda *_: {"all": np.nan}, "finite numbers"),
    ],
)
def test_a_faulty_explanation_is_caught(explain, message):
    check_conformance(changed(), "explain", "bridges")
    with pytest.raises(AssertionError, match=message):
        check_conformance(changed(explain=explain), "explain", "bridges")


@pytest.mark.parametrize("rows", [[999, 1], [1, 0.9]])
def test_a_faulty_indicative_tariff_is_caught(rows):
    def allocate(self, case):
        found = Sound.allocate(self, case)
        return attrs.evolve(found, at_bus=(found.at_bus + 1e3) * np.c_[rows] - 1e3)

    check_conformance(changed(), "at_bus", "bridges")
    with pytest.raises(AssertionError, match="a small new"):
        check_conformance(changed(allocate=allocate), "at_bus", "bridges")


def test_billed_mw_that_is_merged_wrongly_is_caught():
    def allocate(self, case):
        peak_mw = case.over_blocks(lambda _, block: block.user_mw.max(axis=0))  # added up
        return gt.Allocation(0 * peak_mw, billed_mw=peak_mw)

    with pytest.raises(AssertionError, match="moved the method's billed_mw"):
        check_conformance(changed(allocate=allocate), "blocks", "bridges")


def test_every_check_has_a_fault_above():
    assert set(CHECKS) <= {*FAULTS, "explain", "at_bus"}


@pytest.mark.sample(check=["unit_splitting", "money_unit"])
@pytest.mark.parametrize("check", CHECKS)
def test_an_authors_own_grid_may_have_no_costs_and_curved_ones(check):
    grid = gt.read_network("example:ieee24")
    curves = np.where(grid.generators.id == grid.generators.id[-1], "0:0 200:2000 350:5000", "")
    grid = grid.replace(generators=grid.generators.replace(cost_curve=curves))
    conformance(
        {"use": "nodal_lrmc", "dispatch": {"use": "opf", "unserved_cost": 1e6}}, {"mine": grid}
    )(check, "mine")


def test_a_fault_that_only_the_authors_grid_shows():
    def allocate(self, case):
        return gt.Allocation(1e3 * (np.arange(len(case.users)) == 20))

    conformance(changed(allocate=allocate))("row_order", "bridges")
    with pytest.raises(AssertionError, match="another order of the rows"):
        conformance(changed(allocate=allocate), {"rts": "example:ieee24"})("row_order", "rts")


def test_what_is_not_claimed_is_skipped_with_its_reason():
    test = conformance(broken("money_unit", {"money_unit": "a fixed fee"}))
    test("slack", "bridges")
    with pytest.raises(pytest.skip.Exception, match="not claimed: a fixed fee"):
        test("money_unit", "bridges")


@pytest.mark.parametrize("excuses", [{"money_unit": " "}, {"monye": "why"}, {"finite": "why"}])
def test_an_excuse_needs_a_check_and_a_reason(excuses):
    with pytest.raises(ValueError, match="needs a reason and a check"):
        conformance(broken("money_unit", excuses))


def test_the_shifter_drives_a_circular_flow():
    study = {"network": GRIDS["phase_shifter"](), "methods": [{"use": "pro_rata"}]}
    flow = gt.run(study).flows.set_index("branch")["flow_mw"]
    assert min(flow["2-3"], flow["3-4"], -flow["2-4"]) > 0
