"""The hooks and the Python interface, used as a stranger would."""

import ast
import importlib
import sys
from pathlib import Path

import attrs
import numpy as np
import pytest

import gridtariff as gt
from grids import ROOT, column, problems, run
from gridtariff.dispatch import Dispatch, DispatchRule

EVERY_HOOK = '''
from pathlib import Path
import attrs
import numpy as np
import gridtariff as gt
from gridtariff.dispatch import Dispatch, DispatchRule

@attrs.frozen
class ByBusNumber(gt.Allocator):
    """Far buses pay more."""
    step: float = gt.option(1.0, help="Money per bus.", minimum=0)
    def allocate(self, case):
        return gt.Allocation(self.step * case.users.bus.astype(float), tables={"t": {"a": [1]}})

@attrs.frozen
class FirstUnit(DispatchRule):
    def dispatch(self, network, scenarios):
        for scenario in scenarios:
            load = scenario.demand_mw(network)
            yield Dispatch(generator_mw=[load.sum(), 0], load_mw=load)

@attrs.frozen
class Chain(gt.Reader):
    def read(self, source):
        buses = np.arange(1, int(source.name) + 1)
        return gt.Network(
            branches=gt.Branches(from_bus=buses[:-1], to_bus=buses[1:], x_pu=1, annual_cost=100),
            generators=gt.Generators(bus=[1, 2], p_max_mw=99),
            loads=gt.Loads(bus=buses[1:], p_mw=10),
        )

@attrs.frozen
class Flatten(gt.Adjustment):
    leak: float = 0.0
    def adjust(self, case, bills):
        return np.full(len(bills.mw), np.average(bills.tariff, weights=bills.mw) + self.leak)

@attrs.frozen
class Count(gt.Writer):
    def write(self, results, folder):
        (folder / "count.txt").write_text(str(len(results.tariffs)))

@gt.hookimpl
def gridtariff_allocators(): return {"by_bus": ByBusNumber}
@gt.hookimpl
def gridtariff_dispatch_rules(): return {"first": FirstUnit}
@gt.hookimpl
def gridtariff_readers(): return {"chain": Chain}
@gt.hookimpl
def gridtariff_adjustments(): return {"flatten": Flatten}
@gt.hookimpl
def gridtariff_writers(): return {"count": Count}
'''


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Put a distribution on the path, as pip would."""

    def install(code):
        (tmp_path / "stranger.py").write_text(code)
        info = tmp_path / "stranger-1.2.dist-info"
        info.mkdir()
        (info / "METADATA").write_text("Name: stranger\nVersion: 1.2\n")
        (info / "entry_points.txt").write_text("[gridtariff]\nstranger = stranger\n")
        monkeypatch.syspath_prepend(tmp_path)

    yield install
    sys.modules.pop("stranger", None)


def test_every_hook_works_for_a_stranger(install, tmp_path):
    install(EVERY_HOOK)
    method = {"use": "by_bus", "step": 2, "adjustments": [{"use": "flatten"}]}
    results = run("chain:3", method, dispatch={"use": "first"}, writers=[{"use": "count"}])
    assert results.tariffs["mw"].tolist() == [20, 0, 10, 10]
    assert results.tariffs["locational"].tolist() == [2, 4, 4, 6]
    assert results.tariffs["flatten"].tolist() == [0, -2, 1, -1]
    assert results.tariffs["tariff"].tolist() == [5, 5, 5, 5]
    assert results.record["plugins"]["stranger"] == "stranger 1.2"
    results.write(tmp_path / "out")
    assert (tmp_path / "out/count.txt").read_text() == "4"
    assert (tmp_path / "out/m0/t.csv").read_text() == "a,case\n1,base\n"


def test_an_adjustment_must_keep_the_revenue(install):
    install(EVERY_HOOK)
    with pytest.raises(gt.PluginError, match="the adjustment 'flatten' collect"):
        run("chain:3", {"use": "pro_rata", "adjustments": [{"use": "flatten", "leak": 1e-6}]})


def test_a_broken_plugin_stops_only_the_studies_that_use_it(install):
    install("import no_such_module")
    assert "stranger (stranger 1.2) failed to load" in run("example:six_bus").warnings[0]
    assert "no_such_module" in problems("example:six_bus", "by_bus")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"by_bus"', '"pro_rata"', r"gridtariff_pro_rata .* and stranger \(stranger 1.2\)"),
        ("gridtariff_allocators", "gridtariff_alocators", "did you mean 'gridtariff_allocators'"),
    ],
)
def test_a_duplicate_name_or_a_misspelt_hook_is_an_error(install, old, new, message):
    install(EVERY_HOOK.replace(old, new))
    with pytest.raises(gt.PluginError, match=message):
        run("example:six_bus")


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (gt.Allocation(np.full(6, np.nan)), "NaN or infinite tariffs for G1"),
        (gt.Allocation(np.zeros(5)), r"shape \(5,\) for 6 users"),
        (np.zeros(6), "not an Allocation"),
    ],
)
def test_a_faulty_answer_is_blamed_on_the_method(answer, message):
    @attrs.frozen
    class Faulty(gt.Allocator):
        def allocate(self, case):
            return answer

    with pytest.raises(gt.PluginError, match=f"the method 'Faulty'.*{message}"):
        run("example:six_bus", {"use": Faulty()})


def test_a_dispatch_must_balance():
    @attrs.frozen
    class Short(DispatchRule):
        def dispatch(self, network, scenarios):
            yield Dispatch(generator_mw=[50, 30, 64], load_mw=network.loads.p_mw)

    with pytest.raises(gt.PluginError, match="out of balance by -1 MW"):
        run("example:six_bus", dispatch=Short())


def test_a_study_may_list_plugin_files(cli):
    Path("mine.py").write_text(EVERY_HOOK)
    study = (
        'plugins = ["mine.py"]\nnetwork.source = "chain:4"\nmethods = [{ use = "by_bus",'
        " sweep.step = [1, 2] }]"
    )
    Path("study.toml").write_text(study)
    assert "By bus (step=2)" in cli("run", "study.toml", "--jobs", 2).stdout
    Path("mine.py").write_text("x = 1\nx / 0")
    assert (
        "mine.py, line 2: the plugin failed to load: ZeroDivisionError"
        in cli("run", "study.toml").stderr
    )


def test_plugins_are_listed_with_their_origin(install, cli, tmp_path):
    install(EVERY_HOOK)
    printed = cli("plugins").stdout
    assert f"stranger (stranger 1.2)\n  {tmp_path / 'stranger.py'}\n  allocators: by_bus" in printed
    assert f"gridtariff_tracing (gridtariff {gt.__version__})" in printed


def test_a_new_plugin_needs_a_free_name_and_folder(cli):
    assert cli("new-plugin", "my-method").exit_code == 0
    assert "the folder is not empty" in cli("new-plugin", "my-method").stderr
    assert "an installed plugin is called" in cli("new-plugin", "tracing").stderr
    assert "cannot name a method" in cli("new-plugin", "../x").stderr


def test_objects_stand_for_tables_and_are_checked_alike():
    minmax, grid = gt.methods()["minmax_lrmc"], gt.read_network("example:six_bus")
    study = {"network": grid, "scenarios": [gt.Scenario(name="a")]}
    results = gt.run(study | {"methods": [minmax(model="joint")]})
    expected = run(grid, {"use": "minmax_lrmc", "model": "joint"})
    assert column(results, method="minmax_lrmc").equals(column(expected))
    with pytest.raises(gt.InputError, match="did you mean 'joint'"):
        gt.run(study | {"methods": [minmax(model="jiont")]})


def test_progress_is_reported():
    seen = []
    gt.run(ROOT / "configs/six_bus.toml", progress=lambda *report: seen.append(report))
    assert ("minmax_lrmc: tariffs fixed", 1, 6) in seen


@pytest.mark.parametrize("package", sorted(p.name for p in (ROOT / "plugins").iterdir()))
def test_a_built_in_plugin_imports_only_public_names(package):
    nodes = [
        node
        for path in Path(ROOT, "plugins", package).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.ImportFrom) and node.module.split(".")[0] == "gridtariff"
    ]
    assert nodes
    for node in nodes:
        assert {alias.name for alias in node.names} <= set(
            importlib.import_module(node.module).__all__
        )


def test_every_public_name_loads():
    assert all(getattr(gt, name) is not None for name in gt.__all__)
