"""The branches that drive each bill."""

import attrs
import numpy as np
import pytest

import gridtariff as gt
from grids import PER_MW, random_network, run, varied_scenarios
from gridtariff.pipeline.trials import tried
from gridtariff.pricing.wrappers import under_terms

ASKED = {"output": {"drivers": True}}
METHODS = {
    "nodal": {"use": "nodal_lrmc", "reference_bus": "a1"},
    "minmax": {"use": "minmax_lrmc", "freedom": 0.7},
    "per_mw": PER_MW,
    "mw_mile": {"use": "mw_mile", "counterflow": "zero"},
    "tracing": {"use": "tracing", "netting": True},
    "ebe": {"use": "ebe"},
    "participation": {"use": "marginal_participation"},
    "aumann_shapley": {"use": "aumann_shapley"},
}
TERMS = {"signal": "full", "periods": [{"name": "a", "scenarios": ["s0"]}, {"name": "rest"}]}


def assert_all_at_once_is_one_by_one(study):
    method, billed = tried(study)
    method, case = under_terms(method, billed.case, "it"), billed.case
    users = np.random.default_rng(0).permutation(len(case.users))
    together, traced = method.explain_all(case, billed.allocation, users), 0
    for user, parts in list(zip(users.tolist(), together, strict=True))[::3]:
        alone = method.explain(case, billed.allocation, user)
        assert parts == pytest.approx(alone, rel=1e-9, abs=1e-9)
        traced += isinstance(parts, np.ndarray) and parts.any()
    assert traced


@pytest.mark.parametrize("terms", [{}, TERMS], ids=["plain", "periods"])
@pytest.mark.parametrize("name", METHODS)
@pytest.mark.sample(terms=[{}])
def test_many_users_at_once_are_explained_as_each_is_alone(name, terms):
    grid = random_network(4, buses=6, islands=1 if name == "nodal" else 2)
    keys = {"scenarios": varied_scenarios(grid, 3), "tariff": terms, "methods": [METHODS[name]]}
    assert_all_at_once_is_one_by_one({"network": grid, **keys})


@pytest.mark.parametrize("template", ["brazil", "great_britain"])
def test_so_are_those_of_a_national_tariff(template, tmp_path):
    assert_all_at_once_is_one_by_one(gt.read_study(gt.init(tmp_path, template=template)))


def test_the_table_has_the_five_largest_parts():
    study = {"network": random_network(5), "methods": [{"use": "nodal_lrmc"}], **ASKED}
    rows = gt.run(study).drivers.query("user == 'G1'")
    every = gt.explain(study, "G1").query("part == 'branch'").head(5)
    assert rows["name"].tolist() == every["name"].tolist()
    assert rows["tariff"].tolist() == pytest.approx(every["tariff"].tolist())


def test_by_default_they_come_only_with_a_report(tmp_path, monkeypatch):
    study = {"network": random_network(5), "methods": [{"use": "tracing"}]}
    assert gt.run(study).drivers is None
    assert gt.run(study | {"writers": []}, out=tmp_path).drivers is None
    monkeypatch.setattr(
        "gridtariff.pipeline.drivers.MOST_ENTRIES", 3 * len(study["network"].branches)
    )
    monkeypatch.setattr("gridtariff.pipeline.drivers.FEWEST_USERS", 1)
    results = gt.run(study | {"writers": [{"use": "excel"}]}, out=tmp_path)
    assert set(results.drivers["user"]) == set(results.tariffs.nlargest(3, "mw")["user"])


@attrs.frozen
class Doubled(gt.methods()["nodal_lrmc"]):
    def allocate(self, case):
        return gt.Allocation(2 * super().allocate(case).locational)


@attrs.frozen
class Broken(gt.methods()["nodal_lrmc"]):
    def explain_all(self, case, allocation, users):
        raise ZeroDivisionError


def test_parts_that_are_not_the_tariff_or_fail_cost_no_bill():
    results = run(random_network(5), {"use": Doubled()}, {"use": Broken()}, **ASKED)
    assert results.drivers is None
    assert results.summary["method"].tolist() == ["m0", "m1"]
    assert any(text.startswith("m1 is not in drivers.csv") for text in results.warnings)
    assert results.names == {"m0": "Doubled", "m1": "Broken"}
