import shutil

import numpy as np
import openpyxl
import pytest

import gridtariff as gt
from grids import BY_REACTANCE, PER_MW, ROOT
from planning import GROWING, TRIANGLE

SCRIPT, FORMULA = "</script><script>alert(1)</script><b>x", "=1+1"


def hostile():
    grid = TRIANGLE.replace(
        loads=TRIANGLE.loads.replace(id=[SCRIPT, FORMULA]),
        branches=TRIANGLE.branches.replace(id=[SCRIPT, FORMULA, "c"], owner=SCRIPT),
    )
    return {
        "network": grid,
        "tariff": {"currency": "<i>€"},
        "cases": [{"name": SCRIPT, "cost_scale": 2}],
        "methods": [
            {"use": "nodal_lrmc", "name": SCRIPT},
            {"use": "mw_mile", "name": FORMULA},
            PER_MW | {"sweep": {"freedom": [0, 0.5, 1]}},
            {"use": "tracing"},
            GROWING,
        ],
    }


def test_the_workbook_has_the_numbers_and_no_formula(tmp_path):
    results = gt.run(hostile(), out=tmp_path)
    book = openpyxl.load_workbook(tmp_path / "results.xlsx")
    assert book.sheetnames[:3] == ["findings", "summary", "tariffs"]
    header, *rows = book["tariffs"].values
    assert list(header) == list(results.tariffs)
    assert [row[2] for row in rows] == results.tariffs["user"].tolist()
    assert [row[9] for row in rows] == pytest.approx(results.tariffs["charge"].tolist(), rel=1e-14)
    assert not [cell for sheet in book for row in sheet for cell in row if cell.data_type == "f"]
    assert SCRIPT not in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_study_chooses_its_writers(tmp_path):
    study = {"network": TRIANGLE, "methods": [{"use": "pro_rata"}]}
    gt.run(study | {"writers": [{"use": "html", "title": "Tariffs & more"}]}, out=tmp_path)
    assert "<h1>Tariffs &amp; more</h1>" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert not (tmp_path / "results.xlsx").exists()


@pytest.fixture
def opened(tmp_path):
    """Open a study's report in Chromium. Afterwards, it must have had no error and no request."""
    from playwright.sync_api import sync_playwright

    quiet = [
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        "--disable-quic",
    ]
    faults = []
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=quiet
        ).new_page()
        page.on(
            "console",
            lambda message: message.type in ("error", "warning") and faults.append(message.text),
        )
        page.on("pageerror", faults.append)
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        page.on(
            "request",
            lambda r: r.url.startswith(("file:", "blob:", "data:")) or faults.append(r.url),
        )

        def open_report(study):
            results = gt.run(study, out=tmp_path)
            page.goto((tmp_path / "report.html").as_uri())
            return page, results

        yield open_report
    assert faults == []


def try_every_choice(page):
    for number in range(page.locator("select").count()):
        for index in range(page.locator("select").nth(number).locator("option").count()):
            page.locator("select").nth(number).select_option(index=index)
            assert page.locator("body b, body i").count() == 0


@pytest.mark.slow
def test_the_report_shows_the_results_and_saves_figures(opened):
    page, results = opened(ROOT / "configs/ieee118_weakened.toml")
    assert page.locator("h2").first.inner_text() == "Findings"
    assert page.get_by_text("Dispersion against locational signal, for generators").is_visible()
    page.get_by_label("Side").select_option("loads")
    page.get_by_label("Case").select_option("weakened")
    page.locator("#tariffs input").fill("D116")
    expected = results.tariffs.query("user == 'D116' and case == 'weakened'")["tariff"]
    shown = page.locator("#tariffs tbody td").all_inner_texts()[3:]
    assert [float(cell.replace(",", "")) for cell in shown] == pytest.approx(
        expected.tolist(), abs=0.5
    )
    with page.expect_download() as download:
        page.locator("#map figcaption button").click()
    assert download.value.path().read_text().startswith("<svg")
    try_every_choice(page)


@pytest.mark.slow
def test_plot_gives_the_reports_figures(opened):
    study = gt.read_study(ROOT / "configs/ieee118_weakened.toml")
    study["methods"].append({"use": "mw_mile"})
    study["compare"] = {"measures": ["reflectivity"]}
    page, results = opened(study)
    assert page.get_by_text("cost reflectivity").is_visible()
    plot = results.plot
    figures = {"tariffs": plot.tariffs(), "map": plot.map(), "dispersion": plot.dispersion()}
    figures |= {"volatility": plot.volatility(), "revenue": plot.revenue()}
    for section, figure in (figures | {"methods": plot.chart("mw_mile")}).items():
        drawn = page.locator(f"#{section} .js-plotly-plot").first.evaluate("plot => plot.data")
        for theirs, ours in zip(drawn, figure.data, strict=True):
            values = (np.sort(np.array(y, dtype=float)) for y in (theirs["y"], ours.y))
            np.testing.assert_allclose(*values, rtol=1e-6, atol=0.01, err_msg=section)


@pytest.mark.slow
def test_names_stay_text_in_the_page(opened):
    page, _ = opened(hostile())
    page.get_by_label("Side").select_option("loads")
    assert page.locator("#tariffs tbody td").first.inner_text() == SCRIPT
    assert SCRIPT in page.locator("#tariffs .xtick text").all_text_contents()
    assert page.locator("#tariffs .ytitle").text_content() == "<i>€ per MW and year"
    try_every_choice(page)
    assert page.get_by_text("The expansion plan").is_visible()


@pytest.mark.slow
def test_the_report_works_on_9241_buses(opened):
    methods = [{"use": "pro_rata"}, {"use": "nodal_lrmc"}, PER_MW]
    page, results = opened(
        {"network": {"source": "pglib:case9241_pegase"}, "costs": BY_REACTANCE, "methods": methods}
    )
    page.get_by_label("Side").select_option("loads")
    assert (
        page.locator("#map .point").count()
        == results.tariffs.query("kind == 'load'")["bus"].nunique()
    )
    page.locator("#tariffs").get_by_text("Next").click()
    assert page.locator("#tariffs .tools").inner_text().startswith("16\u201330 of ")
