"""What `run` prints first."""

import gridtariff as gt
from grids import PER_MW, ROOT, run
from gridtariff.cli.summary import show_summary
from planning import GROWING, TRIANGLE


def test_the_readme_shows_what_make_run_prints(cli):
    printed = cli("run", ROOT / "configs/ieee118.toml").stdout.replace("\\", "/")
    assert f"```text\n{printed}```" in (ROOT / "README.md").read_text("utf-8")
    assert len(printed.splitlines()) <= 24 and max(map(len, printed.splitlines())) <= 80


def test_it_covers_every_case_and_the_plan(capsys):
    cases = [{"name": f"year {n}", "load_scale": 1 + n / 50} for n in (1, 2)]
    results = run(TRIANGLE, "tracing", GROWING, cases=cases)
    show_summary(results)
    printed = " ".join(capsys.readouterr().out.split())
    plan = results.tables["m1"]["plan"].query("case == 'year 2'")
    assert f"in year 2 builds {plan['circuits'].iloc[0]} x {plan['candidate'].iloc[0]}" in printed
    assert all(f" year {n} {results.summary['revenue'].iloc[0]:,.0f} " in printed for n in (1, 2))


def test_methods_go_by_their_names():
    methods = [
        {"use": "nodal_lrmc", "name": "nodal"},
        {"use": "mw_mile", "name": "by_rating"},
        {"use": "mw_mile"},
        {"use": "tracing", "name": "Proposal A"},
        PER_MW | {"sweep": {"freedom": [0.5]}},
        {"use": "pro_rata", "name": "Pro-rata, as today"},
    ]
    assert list(gt.run({"network": TRIANGLE, "methods": methods}).names.values()) == [
        "Nodal LRMC",
        "MW-Mile (by rating)",
        "MW-Mile",
        "Flow tracing (Proposal A)",
        "Min-Max LRMC (freedom=0.5)",
        "Pro-rata, as today",
    ]


def test_every_built_in_method_has_a_name_and_a_paragraph():
    for cls in gt.methods().values():
        assert {"full_name", "in_words"} <= set(vars(cls)), cls
