"""A resumed run gives what a fresh one does, whatever was edited in between."""

import importlib.util
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import attrs
import numpy as np
import pytest

import gridtariff as gt
from gridtariff.engine import packages, provenance

PLUGIN = """
import functools, importlib, os, runpy
from pathlib import Path
import attrs, numpy as np, gridtariff as gt

HERE = Path(__file__).parent
{top}

@attrs.frozen
class Mine(gt.Allocator):
    origin: float = 0.0

    def allocate(self, case):
        {inside}
        return gt.Allocation(np.full(len(case.users), float(rate) + self.origin))

@gt.hookimpl
def gridtariff_allocators():
    return {{"mine": Mine}}
"""
STUDY = {"network": {"source": "example:six_bus"}, "writers": []}
LOCAL = STUDY | {"plugins": ["mine.py"], "methods": [{"use": "mine"}]}


@pytest.fixture
def restart(tmp_path, monkeypatch):
    """Stands for a new Python process, in an empty folder with a `site-packages` of its own."""

    def forget():
        own = {n for n, at in packages.loaded_packages().items() if tmp_path in at[0].parents}
        for name in [name for name in sys.modules if name.partition(".")[0] in own]:
            del sys.modules[name]
        provenance._READ_BY.clear()
        importlib.invalidate_caches()

    def start():
        forget()
        now_ns = time.time_ns()
        monkeypatch.setattr(packages, "_started_ns", lambda: now_ns)
        time.sleep(0.02)  # files are stamped by a coarser clock

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "site-packages").mkdir()
    monkeypatch.syspath_prepend(tmp_path / "site-packages")
    monkeypatch.syspath_prepend(tmp_path)
    yield start
    forget()


def write(name, text):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text)


def plugin(top="", inside="", name="mine.py"):
    write(name, PLUGIN.format(top=top, inside=inside))


def resumed(study=LOCAL):
    """The method's rate, and whether its part was reused as well as the dispatch."""
    results = gt.run(study, out="out")
    return results.tariffs["locational"][0], results.record["parts_reused"] == 2


CACHED = "read = functools.cache(lambda name: (HERE / (name + '.txt')).read_text())"
SOURCES = {
    "import": ("import rates", "rate = rates.rate", "rates.py"),
    "lazy import": ("", "from rates import rate", "rates.py"),
    "import by name": ("", "rate = importlib.import_module('ra' + 'tes').rate", "rates.py"),
    "namespace package": ("", "from tables.rates import rate", "tables/rates.py"),
    "installed library": ("", "from rates import rate", "site-packages/rates/__init__.py"),
    "run by path": ("", "rate = runpy.run_path('ra' + 'tes.py')['rate']", "rates.py"),
    "read on loading": (f"{CACHED}\nkept = [read('r')]", "rate = kept[0][-3:]", "r.txt"),
    "read when run": (CACHED, "rate = read('data/r')[-3:]", "data/r.txt"),
    "read by another process": (
        "",
        "import subprocess as s; rate = s.check_output(['cat', HERE / 'data' / 'r.txt'])[-3:]",
        "data/r.txt",
    ),
}


@pytest.mark.parametrize("source", SOURCES)
@pytest.mark.sample(source=["lazy import", "read on loading", "read when run"])
def test_a_part_is_reused_until_what_its_plugin_uses_changes(restart, source):
    top, inside, file = SOURCES[source]
    plugin(top, inside)
    write(file, "rate = 1.0")
    restart()
    assert resumed() == (1, False)
    restart()
    assert resumed() == (1, True)
    write(file, "rate = 2.0")
    restart()
    assert resumed() == (2, False)


def test_a_new_release_of_a_library_is_seen_by_its_record(restart):
    plugin(inside="from rates import rate")
    for rate in (1, 2):
        write("site-packages/rates.py", f"rate = {rate}")
        os.utime("site-packages/rates.py", (1e9, 1e9))
        shutil.rmtree("site-packages/rates-1.dist-info", ignore_errors=True)
        write("site-packages/rates-1.dist-info/RECORD", f"rates.py,sha256=hash{rate},8")
        restart()
        assert resumed() == (rate, False)
        assert resumed() == (rate, True)
    write("site-packages/rates.py", "rate = 3")
    os.utime("site-packages/rates.py", (time.time() + 9,) * 2)
    restart()
    assert resumed() == (3, False)


def test_an_optional_import_that_appears_is_seen(restart):
    plugin(inside="try: from rates import rate\n        except ImportError: rate = 1")
    restart()
    assert resumed() == (1, False)
    write("rates.py", "rate = 2")
    restart()
    assert resumed() == (2, False)


def test_the_data_of_a_package_is_seen(restart):
    read = "kept = [(HERE / ('r' + '.txt')).read_text()]"
    plugin(read, "rate = kept[0]", name="own/__init__.py")
    for rate, reused in [(1, False), (None, True), (2, False)]:
        if rate:
            write("own/r.txt", str(rate))
        restart()
        study = STUDY | {"methods": [importlib.import_module("own").Mine()]}
        assert resumed(study) == (rate or 1, reused)


def test_a_module_edited_after_loading_is_neither_stored_nor_reused(restart):
    plugin(inside="from rates import rate")
    write("rates.py", "rate = 1")
    restart()
    importlib.import_module("rates")
    write("rates.py", "rate = 2")
    assert resumed() == (1, False)
    restart()
    assert resumed() == (2, False)
    write("rates.py", "rate = 3")
    importlib.reload(sys.modules["rates"])
    write("rates.py", "rate = 2")
    assert resumed() == (3, False)


def test_a_file_that_a_helper_read_in_an_earlier_run_is_not_taken_for_current(restart):
    write("helper.py", f"import functools, pathlib\nHERE = pathlib.Path()\n{CACHED}")
    plugin("import helper", "rate = helper.read('r')")
    write("r.txt", "1")
    restart()
    assert resumed() == (1, False)
    write("r.txt", "2")
    assert resumed() == (1, False)
    restart()
    assert resumed() == (2, False)


def test_a_constant_from_the_environment_and_any_option_are_seen(restart, monkeypatch):
    plugin("rate = os.environ['RATE']")
    restart()
    for rate in (1, 2):
        monkeypatch.setenv("RATE", str(rate))
        assert resumed() == (rate, False)
    assert resumed(LOCAL | {"methods": [{"use": "mine", "origin": 1}]}) == (3, False)


def test_a_class_made_by_a_function_is_never_reused(restart):
    def method(rate):
        @attrs.frozen
        class Made(gt.Allocator):
            def allocate(self, case):
                return gt.Allocation(np.full(len(case.users), rate))

        return Made()

    for rate in (1.0, 2.0):
        assert resumed(STUDY | {"methods": [method(rate)]}) == (rate, False)


def test_odd_entries_among_the_modules_do_no_harm(restart, monkeypatch):
    write("sleeper.py", "raise RuntimeError")
    spec = importlib.util.find_spec("sleeper")
    lazy = importlib.util.module_from_spec(spec)
    importlib.util.LazyLoader(spec.loader).exec_module(lazy)
    plugin(inside="rate = 1\n        if not rate: import sleeper, blocked, bare")
    restart()
    for name, module in {"sleeper": lazy, "blocked": None, "bare": object()}.items():
        monkeypatch.setitem(sys.modules, name, module)
    assert [resumed(), resumed()] == [(1, False), (1, True)]


RULE = """
import attrs, gridtariff as gt
from gridtariff.dispatch import ProRataDispatch

@attrs.frozen
class Scaled(ProRataDispatch):
    def dispatch(self, network, scenarios):
        from rates import rate

        for d in super().dispatch(network, scenarios):
            yield attrs.evolve(d, generator_mw=rate * d.generator_mw, load_mw=rate * d.load_mw)

@gt.hookimpl
def gridtariff_dispatch_rules():
    return {"scaled": Scaled}
"""


def test_a_method_is_run_again_on_a_dispatch_that_came_out_differently(restart):
    write("mine.py", RULE)
    study = LOCAL | {"dispatch": {"use": "scaled"}, "methods": [{"use": "tracing"}]}
    for rate in (1, 0.5):
        write("rates.py", f"rate = {rate}")
        restart()
        assert gt.run(study, out="out").tariffs.equals(gt.run(study).tariffs)


def test_an_input_edited_during_the_run_is_not_stored_under_its_old_contents(restart):
    flows = gt.run(STUDY | {"methods": [{"use": "pro_rata"}]}).flows
    tracing = {"use": "tracing", "flows": "flows.csv"}
    study = LOCAL | {"methods": [{"use": "mine"}, tracing]}
    edit = "import time, shutil; time.sleep(0.02); rate = 1; shutil.move('next', 'flows.csv')"
    plugin(inside=edit)
    flows.to_csv("flows.csv", index=False)
    flows.assign(flow_mw=flows["flow_mw"] + 1).to_csv("next", index=False)
    restart()
    gt.run(study, out="out")
    flows.to_csv("flows.csv", index=False)
    study = STUDY | {"methods": [tracing]}
    assert gt.run(study, out="out").tariffs.equals(gt.run(study).tariffs)


def test_editing_a_plugin_keeps_the_built_in_parts(restart):
    study = LOCAL | {"methods": [{"use": "mine"}, {"use": "tracing"}]}
    write("rates.py", "rate = 1")
    plugin(inside="from rates import rate")
    restart()
    gt.run(study, out="out")
    write("rates.py", "rate = 2")
    assert gt.run(study, out="out").record["parts_reused"] == 2


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_a_part_from_a_worker_with_older_code_is_not_reused(restart):
    from distributed import LocalCluster

    plugin(inside="from rates import rate")
    write("rates.py", "rate = 1")
    with LocalCluster(n_workers=1, host="127.0.0.1", dashboard_address=None) as cluster:
        restart()
        gt.run(LOCAL, out="out", scheduler=cluster.scheduler_address)
        assert resumed() == (1, True)
        write("rates.py", "rate = 2")
        restart()
        results = gt.run(LOCAL, out="out", scheduler=cluster.scheduler_address)
        assert results.tariffs["locational"][0] == 1
    assert resumed() == (2, False)


SCRIPT = """
import pathlib, sys, gridtariff as gt, own
if sys.argv[1] == "edit":
    file = pathlib.Path("own.py")
    file.write_text(file.read_text().replace("rate = 1", "rate = 2"))
study = {"network": {"source": "example:six_bus"}, "methods": [own.Mine()], "writers": []}
for _ in range(2):
    results = gt.run(study, out="out")
    print(results.tariffs["locational"][0], results.record["parts_reused"])
"""


@pytest.mark.slow
def test_real_processes_know_whether_a_file_changed_after_they_started(restart):
    plugin(inside="rate = 1", name="own.py")

    def process(word):
        command = [sys.executable, "-B", "-c", SCRIPT, word]
        return subprocess.check_output(command, text=True).split()

    assert process("edit") == ["1.0", "0", "1.0", "1"]
    assert process("leave") == ["2.0", "1", "2.0", "2"]
