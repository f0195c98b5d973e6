"""A year in blocks: on workers, on disk, and resumed in its middle."""

import gc
import os
from collections import Counter
from functools import partial
from pathlib import Path
from typing import ClassVar

import attrs
import numpy as np
import pytest

import gridtariff as gt
from grids import PER_MW, random_network, run, varied_scenarios
from gridtariff.dispatch import ProRataDispatch
from gridtariff.dispatch.blocks import DispatchBlock
from gridtariff.model.folding import add, fold

GRID = random_network(1, islands=2)
YEAR = varied_scenarios(GRID, 20)
BUILT_IN = [{"use": use} for use in ("nodal_lrmc", "mw_mile", "tracing", "ebe")] + [PER_MW]
PLUGIN = """
import os, signal
from pathlib import Path
from typing import ClassVar
import attrs
import gridtariff as gt

@attrs.frozen
class Energy(gt.Allocator):
    in_blocks: ClassVar = True
    log: str
    factor: float = 1.0

    def allocate(self, case):
        return gt.Allocation(case.over_blocks(self.of_block))

    def of_block(self, case, block):
        if block.numbers[0] == 8:
            if os.access(self.log + ".die", os.F_OK):
                os.unlink(self.log + ".die")
                os.kill(os.getpid(), signal.SIGKILL)
            if os.access(self.log + ".stop", os.F_OK):
                os.unlink(self.log + ".stop")
                raise KeyboardInterrupt
        with open(self.log, "a") as log:
            print(block.numbers[0], os.getpid(), file=log)
        return self.factor * block.weight @ block.user_mw

@gt.hookimpl
def gridtariff_allocators():
    return {"energy": Energy}
"""


@pytest.fixture
def study(tmp_path, monkeypatch, block_length):
    """Five blocks, none of which stays in memory."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("gridtariff.engine.store.HELD_BYTES", 0)
    block_length(4)
    Path("energy.py").write_text(PLUGIN)

    def make(*methods, **keys):
        own = {"use": "energy", "log": str(tmp_path / "log"), **keys}
        return {
            "plugins": ["energy.py"],
            "network": GRID,
            "scenarios": YEAR,
            "dispatch": {"use": "opf"},
            "methods": [own, *methods],
            "writers": [],
        }

    return make


def computed():
    """Since the last call: the first scenario of each block that was done, and the processes."""
    lines = np.loadtxt("log", dtype=int, ndmin=2) if Path("log").exists() else np.zeros((0, 2))
    Path("log").unlink(missing_ok=True)
    return sorted(lines[:, 0].tolist()), set(lines[:, 1].tolist())


def assert_identical(ours, theirs):
    assert ours.warnings == theirs.warnings
    for name, frame in ours.frames.items():
        assert frame.equals(theirs.frames[name]), name
    for method, tables in ours.tables.items():
        assert all(table.equals(theirs.tables[method][n]) for n, table in tables.items()), method


def test_blocks_add_up_to_the_mean_of_the_points(study):
    results = gt.run(study() | {"tariff": {"billing": "energy"}})
    hours = results.dispatch["scenario"].map({s["name"]: s["hours"] for s in YEAR})
    energy = (results.dispatch["p_mw"] * hours).to_numpy().reshape(len(YEAR), -1).sum(axis=0)
    np.testing.assert_allclose(results.tariffs["locational"], energy / 8760, rtol=1e-12)
    np.testing.assert_allclose(results.tariffs["mw"], energy / 8760, rtol=1e-12)


@pytest.mark.slow
def test_two_workers_give_the_same_bits_though_one_dies_in_the_year(study):
    serial = gt.run(study(*BUILT_IN))
    computed()
    Path("log.die").touch()
    assert_identical(gt.run(study(*BUILT_IN), jobs=2, out="out"), serial)
    blocks, processes = computed()
    assert set(blocks) == {0, 4, 8, 12, 16}
    assert os.getpid() not in processes
    assert not Path("log.die").exists()


def test_a_year_resumes_at_the_block_where_it_stopped(study):
    Path("log.stop").touch()
    with pytest.raises(KeyboardInterrupt):
        gt.run(study(), out="out")
    assert computed()[0] == [0, 4]
    resumed = gt.run(study(), out="out")
    assert computed()[0] == [8, 12, 16]
    assert resumed.record["parts_reused"] == 1
    assert_identical(resumed, gt.run(study()))
    assert len(list(Path("out/.parts").iterdir())) == 5 + 1


@pytest.mark.parametrize("change", ["option", "code", "load", "hours", "share"])
@pytest.mark.sample(change=["code", "load"])
def test_a_block_is_not_reused_after_a_change(study, change):
    Path("log.stop").touch()
    with pytest.raises(KeyboardInterrupt):
        gt.run(study(), out="out")
    computed()
    changed = study(factor=2) if change == "option" else study()
    if change == "code":
        Path("energy.py").write_text(PLUGIN.replace("self.factor *", "2 *"))
    last = {"load": {"load_mw": {}}, "hours": {"hours": 1}}.get(change, {})
    changed["scenarios"] = [*YEAR[:-1], YEAR[-1] | last]
    changed["tariff"] = {"generator_share": 0.3} if change == "share" else {}
    resumed = gt.run(changed, out="out")
    assert computed()[0] == [0, 4, 8, 12, 16]
    assert_identical(resumed, gt.run(changed))


def scaled(factor, case, block):
    return factor[0] * block.weight.sum()


@attrs.frozen
class Iterating(gt.Allocator):
    """It changes a function's argument in place between two passes."""

    in_blocks: ClassVar = True
    closure: bool = False

    def allocate(self, case):
        factor, total = np.ones(1), 0
        function = (lambda *a: scaled(factor, *a)) if self.closure else partial(scaled, factor)
        for factor[0] in (1, 10):
            total += case.over_blocks(function)
        return gt.Allocation(np.full(len(case.users), total))


@pytest.mark.parametrize("jobs", [1, 2])
@pytest.mark.sample(jobs=[1])
def test_each_pass_sees_its_own_arguments(study, jobs):
    methods = [{"use": Iterating(closure), "name": str(closure)} for closure in (False, True)]
    results = gt.run(study() | {"methods": methods}, out="out", jobs=jobs)
    np.testing.assert_allclose(results.tariffs["locational"], 11)


@attrs.frozen
class Remembering(gt.Allocator):
    state: dict[str, float] = attrs.field(factory=dict)

    def allocate(self, case):
        self.state["factor"] = 1.0
        self.state["factor"] += case.over_blocks(self.of_block)
        return gt.Allocation(np.full(len(case.users), case.over_blocks(self.of_block)))

    def of_block(self, case, block):
        return self.state["factor"] * block.weight.sum()


def test_a_pass_is_not_taken_for_an_earlier_one_of_the_same_function(study):
    results = gt.run(study() | {"methods": [Remembering()]}, out="out")
    np.testing.assert_allclose(results.tariffs["locational"], 2)


def at_every_bus(case, block):
    return np.ones((2, len(case.network.buses)))


def refuse(first, second):
    raise gt.InputError(gt.Problem("the weeks disagree", "correct them"))


@attrs.frozen
class Refusing(gt.Allocator):
    in_blocks: ClassVar = True

    def allocate(self, case):
        case.over_blocks(at_every_bus, refuse)


def test_the_blocks_of_a_method_that_failed_do_not_reach_the_next(study):
    with pytest.raises(gt.InputError, match="the weeks disagree") as caught:
        gt.run(study() | {"methods": [Refusing(), BUILT_IN[0]]}, jobs=2)
    assert caught.value.results.tariffs.equals(gt.run(study() | {"methods": BUILT_IN[:1]}).tariffs)


@attrs.frozen
class Stopping(gt.Allocator):
    def allocate(self, case):
        alone = attrs.evolve(case, fold=fold)  # as in a worker
        return gt.Allocation(alone.over_blocks(lambda _, b: next(iter(b.user_mw[b.numbers < 4]))))


def test_a_stray_stop_does_not_cut_the_year_short(study):
    with pytest.raises(gt.PluginError, match="StopIteration"):
        gt.run(study() | {"methods": [Stopping()]})


def test_the_usual_merge():
    first = {"n": Counter(a=-1), "rows": [1], "pair": (1, np.array([True, False]))}
    merged = add(first, {"n": Counter(a=-2, b=-1), "rows": [2], "pair": (2, np.zeros(2, bool))})
    assert (dict(merged["n"]), merged["rows"], merged["pair"][0]) == ({"a": -3, "b": -1}, [1, 2], 3)
    assert merged["pair"][1].tolist() == [True, False]


def test_a_case_that_a_plugin_remakes_works_out_its_own_mw_and_points(block_length):
    block_length(4)
    seen = []

    @attrs.frozen
    class Witness(gt.Allocator):
        def allocate(self, case):
            seen.append(case)
            return gt.Allocation(0 * case.billed_mw)

    run(GRID, {"use": Witness()}, scenarios=YEAR, tariff={"signal": "full", "generator_share": 0.3})
    (case,), last = seen, seen[0].point(-1)
    by_energy = attrs.evolve(case, billing="energy")
    np.testing.assert_allclose(by_energy.billed_mw, case.mean(lambda point: point.user_mw))
    alone = case.replace(dispatches=(last.dispatch,))
    np.testing.assert_allclose(alone.point(0).user_mw, last.user_mw)
    np.testing.assert_allclose(alone.replace(scenarios=case.scenarios[:1]).billed_mw, last.user_mw)
    first = case.replace(scenarios=case.scenarios[:1])
    np.testing.assert_allclose(first.billed_mw, case.point(0).user_mw)


@attrs.frozen
class Peeking(gt.Allocator):
    def allocate(self, case):
        return gt.Allocation(case.over_blocks(lambda case, _: case.point(0).user_mw))


def test_a_blocks_case_has_no_other_points_even_in_a_small_study():
    with pytest.raises(gt.PluginError, match="only those of its block"):
        run("example:six_bus", {"use": Peeking()})


@attrs.frozen
class Delayed(ProRataDispatch):
    """Each scenario gets the dispatch of the one before it, as with storage."""

    def dispatch(self, network, scenarios):
        return super().dispatch(network, [scenarios[-1], *scenarios[:-1]])


def test_a_rule_that_links_its_scenarios_is_not_split(block_length):
    block_length(4)
    own, usual = (run(GRID, scenarios=YEAR, dispatch={"use": r}) for r in (Delayed(), "pro_rata"))
    np.testing.assert_allclose(own.scenarios["load_mw"], np.roll(usual.scenarios["load_mw"], 1))


def test_few_blocks_are_in_memory_at_a_time_and_none_stays_on_disk(study, monkeypatch, tmp_path):
    (tmp_path / "scratch").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "scratch"))
    alive, files = [], []

    def look(task, done, total):
        if task == "energy: blocks":
            alive.append(sum(type(o) is DispatchBlock for o in gc.get_objects()))
            files.append(len(list(tmp_path.glob("scratch/*/*.npz"))))

    gc.collect()
    before = sum(type(o) is DispatchBlock for o in gc.get_objects())
    gt.run(study(), progress=look)
    assert max(alive) - before <= 1
    assert files == [5] * 5
    assert not list(tmp_path.glob("scratch/*"))


def test_parts_that_vanish_during_a_run_are_an_error(study):
    def delete(task, done, total):
        if task == "energy: blocks":
            list(map(Path.unlink, Path("out/.parts").iterdir()))

    with pytest.raises(gt.GridTariffError, match="removed or changed while the run needed it"):
        gt.run(study(), out="out", progress=delete)


def without_our_disk(folder):
    """In a worker: another working folder, no stored block to be read, and a count of networks."""
    from gridtariff.engine.codec import Codec
    from gridtariff.grid.flows import PowerFlow

    os.chdir(folder)
    del Codec.read
    factorise = PowerFlow.__init__

    def counting(self, network):
        with Path(folder, f"factorised by {os.getpid()}").open("a") as file:
            file.write("x")
        factorise(self, network)

    PowerFlow.__init__ = counting


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("trouble", ["threads", "death"])
def test_a_dask_cluster_needs_no_shared_disk(study, tmp_path, trouble):
    import cloudpickle
    from distributed import Client, LocalCluster

    gt.run(study()).flows.to_csv("flows.csv", index=False)
    keys = study(*BUILT_IN, {"use": "tracing", "name": "measured", "flows": "flows.csv"})
    serial = gt.run(keys)
    computed()
    (tmp_path / "elsewhere").mkdir()
    if trouble == "death":
        Path("log.die").touch()
    options = {"host": "127.0.0.1", "dashboard_address": None, "n_workers": 2}
    with LocalCluster(threads_per_worker=2, **options) as cluster, Client(cluster) as client:
        module = __import__(__name__)
        cloudpickle.register_pickle_by_value(module)
        prepare = cloudpickle.dumps(partial(without_our_disk, tmp_path / "elsewhere"))
        cloudpickle.unregister_pickle_by_value(module)
        client.run(lambda: __import__("pickle").loads(prepare)())
        assert_identical(gt.run(keys, scheduler=cluster.scheduler_address), serial)
        assert not Path("log.die").exists()
        assert os.getpid() not in computed()[1]
        assert not client.list_datasets()
        # The network as it is given and in the order of its ids, however many blocks there are.
        counts = [len(path.read_text()) for path in tmp_path.glob("elsewhere/*")]
        assert 0 < max(counts) <= 2

        hour = keys | {"scenarios": YEAR[:1]}
        gt.run(study() | {"scenarios": YEAR[:1]}).flows.to_csv("flows.csv", index=False)
        assert_identical(gt.run(hour, scheduler=cluster.scheduler_address), gt.run(hour))
