"""Workers, failures and resuming."""

import json
from pathlib import Path

import pandas as pd
import pytest

import gridtariff as gt

PLUGIN = """
import os, signal
from pathlib import Path
import attrs
import gridtariff as gt

@attrs.frozen
class Probe(gt.Allocator):
    log: str
    data: Path
    number: int = 0
    on_trigger: str = ""

    def allocate(self, case):
        trigger = Path(self.log + ".trigger")
        if self.number == 2 and trigger.exists():
            if self.on_trigger != "always die":
                trigger.unlink()
            if "die" in self.on_trigger:
                os.kill(os.getpid(), signal.SIGKILL)
            raise {"interrupt": KeyboardInterrupt, "crash": ZeroDivisionError}[self.on_trigger]
        with open(self.log, "a") as log:
            print(self.number, file=log)
        table = {"text": ["a", None], "flag": [True, None], "number": [1.5, float("nan")]}
        return gt.Allocation(case.billed_mw * self.number, tables={"t": table}, warnings=["note"])

@gt.hookimpl
def gridtariff_allocators():
    return {"probe": Probe}
"""


@pytest.fixture
def study(cli, tables, tmp_path):
    Path("probe.py").write_text(PLUGIN)
    Path("data.txt").write_text("1")

    def write(on_trigger="", more=""):
        Path("study.toml").write_text(
            f"""plugins = ["probe.py"]
            network.source = "grid"
            writers = []
            {more}
            [[methods]]
            use = "probe"
            log = '{tmp_path / "log"}'
            data = "data.txt"
            on_trigger = "{on_trigger}"
            sweep.number = [0, 1, 2, 3]
            [[methods]]
            use = "minmax_lrmc"
            """
        )
        if on_trigger:
            Path("log.trigger").touch()
        return "study.toml"

    return write


def computed():
    """The parts that have run since the last call."""
    log = Path("log")
    numbers = log.read_text().split() if log.exists() else []
    log.unlink(missing_ok=True)
    return sorted(map(int, numbers))


def csv_files(folder):
    return {path.relative_to(folder): path.read_text() for path in Path(folder).rglob("*.csv")}


CASES = 'cases = [{ name = "dear", cost_scale = 2 }]'


@pytest.mark.parametrize("on_trigger", ["", "die"])
@pytest.mark.sample(on_trigger=["die"])
def test_two_jobs_give_the_serial_results(cli, study, on_trigger):
    assert cli("run", study(more=CASES), "--out", "serial").exit_code == 0
    assert cli("run", study(on_trigger, CASES), "--out", "pool", "--jobs", 2).exit_code == 0
    assert not Path("log.trigger").exists()
    assert csv_files("pool") == csv_files("serial")
    assert gt.run("study.toml", out="pool").record["parts_reused"] == 12


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("on_trigger", ["", "die"])
def test_a_dask_cluster_gives_the_serial_results(cli, study, on_trigger):
    from distributed import LocalCluster

    cli("run", study(more=CASES), "--out", "serial")
    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        done = cli(
            "run",
            study(on_trigger, CASES),
            "--out",
            "dask",
            "--scheduler",
            cluster.scheduler_address,
        )
    assert done.exit_code == 0, done.stderr
    assert not Path("log.trigger").exists()
    assert csv_files("dask") == csv_files("serial")
    assert gt.run(Path("study.toml").absolute(), out="dask").record["parts_reused"] == 12


@pytest.mark.parametrize(
    ("on_trigger", "jobs", "cause"),
    [
        ("crash", 1, "ZeroDivisionError"),
        ("crash", 2, "ZeroDivisionError"),
        ("always die", 2, "lost with its worker"),
    ],
)
@pytest.mark.sample(jobs=[1])
def test_one_failing_method_does_not_lose_the_others(cli, study, on_trigger, jobs, cause):
    done = cli("run", study(on_trigger), "--out", "out", "--jobs", jobs)
    assert done.exit_code == 1
    assert "method 'probe number=2'" in done.stderr
    assert cause in done.stderr
    assert pd.read_csv("out/summary.csv")["method"].str[-1].tolist() == ["0", "1", "3", "c"]
    assert [part["method"] for part in json.loads(Path("out/run.json").read_text())["missing"]] == [
        "probe number=2"
    ]


def test_partial_results_never_replace_whole_ones(cli, study):
    cli("run", study(), "--out", "out")
    whole = csv_files("out")
    assert "out/partial" in cli("run", study("crash"), "--out", "out").stderr
    assert {
        path: text for path, text in csv_files("out").items() if path.parts[0] != "partial"
    } == whole
    assert len(pd.read_csv("out/partial/summary.csv")) == 4
    assert cli("run", "study.toml", "--out", "out").exit_code == 0
    assert not Path("out/partial").exists()


def test_an_interrupted_study_resumes(cli, study):
    assert cli("run", study("interrupt"), "--out", "out").exit_code == 130
    assert computed() == [0, 1]
    resumed = gt.run("study.toml", out="out")
    assert computed() == [2, 3]
    again = gt.run("study.toml", out="out")
    assert computed() == []
    fresh = gt.run("study.toml", out="fresh")
    assert csv_files("out") == csv_files("fresh")
    assert resumed.warnings == again.warnings == fresh.warnings


def spoil(path, old, new):
    assert old in Path(path).read_text()
    Path(path).write_text(Path(path).read_text().replace(old, new))


@pytest.mark.parametrize(
    "change",
    [
        lambda: spoil("grid/branches.csv", "0.325", "0.3"),
        lambda: spoil("grid/branches.csv", "507.3", "500"),
        lambda: spoil("data.txt", "1", "2"),
        lambda: spoil("probe.py", "1.5", "2.5"),
        lambda: spoil("study.toml", "writers", "tariff.generator_share = 0.4\nwriters"),
        lambda: spoil("study.toml", "writers", 'tariff.billing = "capacity"\nwriters'),
        lambda: spoil(
            "study.toml", "writers", 'scenarios = [{ name = "base", load_scale = 0.9 }]\nwriters'
        ),
        lambda: [path.write_bytes(b"PK junk") for path in Path("out/.parts").iterdir()],
    ],
)
def test_a_part_is_not_reused_after_a_change(study, change):
    gt.run(study(), out="out")
    computed()
    change()
    gt.run("study.toml", out="out")
    assert computed() == [0, 1, 2, 3]
    assert len(list(Path("out/.parts").iterdir())) == 6


def test_a_part_is_not_reused_by_another_version_or_on_request(cli, study, monkeypatch):
    cli("run", study(), "--out", "out")
    cli("run", "study.toml", "--out", "out", "--no-resume")
    monkeypatch.setattr("gridtariff.registry.metadata.version", lambda name: "99")
    cli("run", "study.toml", "--out", "out")
    assert computed() == sorted([0, 1, 2, 3] * 3)


def test_a_stored_optimal_dispatch_is_whole(tmp_path):
    study = {
        "network": {"source": "example:ieee24"},
        "costs": {"rule": "length", "total": 1e8},
        "dispatch": {"use": "opf", "losses": True},
        "scenarios": [
            {"name": "a", "hours": 8000},
            {"name": "short", "load_scale": 1.3, "hours": 760},
        ],
        "methods": [{"use": "mw_mile"}],
        "writers": [],
    }
    first, again = (gt.run(study, out=tmp_path) for _ in range(2))
    assert (again.record["parts_reused"], again.warnings) == (2, first.warnings)
    assert all(frame.equals(first.frames[name]) for name, frame in again.frames.items())
