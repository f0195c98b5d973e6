"""The report and the statement in Chromium: on a desk, on a phone and on paper."""

import io
import re

import numpy as np
import pytest

import gridtariff as gt
from browser import launch
from grids import BY_REACTANCE, PER_MW, ROOT
from hostile import FORMULA, SCRIPT, hostile

pytestmark = pytest.mark.slow
BOTH = [{"use": "html"}, {"use": "statement"}]
# On a screen a table may scroll within its frame. A wide one of a statement turns the paper.
OVERFLOW = """() => {
    const paper = matchMedia('print').matches;
    const limit = (e) => paper && e.closest('.wide') ? 1016 : innerWidth + 1;
    const parts = 'p, li, h3, nav, figure, .scroll, .svg-container' + (paper ? ', table' : '');
    return [...document.querySelectorAll(parts)]
        .filter((e) => e.checkVisibility() && e.getBoundingClientRect().right > limit(e))
        .map((e) => e.outerHTML.slice(0, 80))
        .concat(!paper && document.documentElement.scrollWidth > innerWidth ? ['the page'] : []);
}"""


@pytest.fixture
def page():
    """Afterwards, it must have had no error and no request."""
    from playwright.sync_api import sync_playwright

    faults = []
    with sync_playwright() as playwright:
        page = launch(playwright).new_page()
        page.set_default_timeout(60_000)
        page.on("console", lambda m: m.type in ("error", "warning") and faults.append(m.text))
        page.on("pageerror", faults.append)
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        page.on(
            "request",
            lambda r: r.url.startswith(("file:", "blob:", "data:")) or faults.append(r.url),
        )
        yield page
    assert faults == []


@pytest.fixture
def opened(page, tmp_path):
    def open_report(study):
        results = gt.run(study, out=tmp_path)
        page.goto((tmp_path / "report.html").as_uri())
        return results

    return open_report


def drawn(plot):
    plot.scroll_into_view_if_needed()
    plot.locator(".main-svg").first.wait_for()
    return plot


def draw_all(page):
    for summary in page.locator("summary").all():
        summary.evaluate("e => e.parentElement.open = true")
    page.wait_for_timeout(200)
    for plot in page.locator(".plot").all():
        drawn(plot)


def printed(page):
    """The text of each sheet."""
    from pypdf import PdfReader

    return [sheet.extract_text() for sheet in PdfReader(io.BytesIO(page.pdf(format="A4"))).pages]


def serious_findings(page):
    from axe_playwright_python.sync_playwright import Axe

    found = Axe().run(page).response["violations"]
    return [
        (v["id"], v["nodes"][0]["html"]) for v in found if v["impact"] in ("serious", "critical")
    ]


def many_methods():
    study = gt.read_study(ROOT / "configs/ieee118_weakened.toml")
    study["methods"].append({"use": "mw_mile", "adjustments": [{"use": "zones", "clusters": 4}]})
    return study | {
        "writers": [BOTH[0], BOTH[1] | {"method": "mw_mile"}],
        "compare": {"measures": ["reflectivity"]},
    }


@pytest.mark.parametrize("study", [many_methods, hostile])
def test_nothing_overflows_and_no_serious_barrier_is_found(study, opened, page, tmp_path):
    opened(study())
    for name in ("report", "statement"):
        for width in (1280, 360):
            page.set_viewport_size({"width": width, "height": 800})
            page.goto((tmp_path / f"{name}.html").as_uri())
            draw_all(page)
            assert page.evaluate(OVERFLOW) == [], (name, width)
            assert page.locator("body b, body i").count() == 0
        assert serious_findings(page) == []
        page.set_viewport_size({"width": 688, "height": 800})  # A4, within its margins
        page.emulate_media(media="print")
        page.wait_for_timeout(500)
        assert page.evaluate(OVERFLOW) == [], (name, "paper")
        page.emulate_media(media="screen")


def test_paper_has_every_row_of_both_sides_under_its_case(opened, page, tmp_path):
    study = {"network": {"source": "example:ieee118"}, "costs": BY_REACTANCE, "writers": BOTH}
    study |= {"methods": [{"use": "nodal_lrmc"}], "cases": [{"name": "2031", "cost_scale": 1.2}]}
    rows = opened(study).tariffs.query("case == '2031'")
    page.locator("nav select").select_option("2031")
    sheets = printed(page)
    assert "Findings for case 2031" in sheets[0] and "Case base" not in "".join(sheets)
    listed = "\n".join(s for s in sheets if re.search(r"The tariff of each \w+, .* Case 2031", s))
    for user, tariff in rows[["user", "tariff"]].to_numpy():
        assert re.search(rf"(?m)^{user} .* {tariff:,.0f}$", listed), user
    assert len(re.findall("(?:Generator|Load) tariffs under Nodal LRMC", "".join(sheets))) == 2
    assert page.locator(".plot .main-svg").count() >= 2 * page.locator(".plot").count()
    assert page.locator("#users tbody tr").count() == 30

    page.goto((tmp_path / "statement.html").as_uri())
    text = "\n".join(printed(page))
    for user, kind in rows[["user", "kind"]].to_numpy():
        assert len(re.findall(rf"(?m)^{user} {kind.capitalize()} .*\+20.0%$", text)) == 2, user


def test_a_reader_finds_a_user_with_its_bills_and_branches(opened, page):
    results = opened(ROOT / "configs/ieee118_weakened.toml")
    assert page.locator("h2").all_inner_texts()[1:4] == [
        "Who pays more, and who less?",
        "Where are tariffs high and low?",
        "Why does a user pay what it pays?",
    ]
    assert "_" not in page.locator("#findings").inner_text()
    page.get_by_label("Find a user").fill("d11")
    page.locator("nav select").select_option("weakened")
    assert page.locator("#bill h3").inner_text().startswith("D11 (load)")
    expected = results.tariffs.query("user == 'D11' and case == 'weakened'")["charge"]
    shown = page.locator("#bill table").first.locator("td:nth-child(2)").all_inner_texts()
    assert [float(cell.replace(",", "")) for cell in shown] == pytest.approx(
        expected.tolist(), abs=0.5
    )
    parts = gt.explain(results, "D11", case="weakened", method="nodal_lrmc").head(5)
    rows = page.locator("#bill .drivers table").first.locator("tbody tr").all_inner_texts()[:5]
    assert [row.split("\t")[0] for row in rows] == [f"branch {name}" for name in parts["name"]]
    charges = [float(row.split("\t")[2].replace(",", "")) for row in rows]
    assert charges == pytest.approx(parts["charge"].tolist(), abs=0.6)


def test_a_saved_figure_is_that_of_plot_with_its_title_case_and_unit(opened, page):
    results = opened(ROOT / "configs/ieee118_weakened.toml")
    page.locator("nav select").select_option("weakened")
    theirs = drawn(page.locator("#where .plot").first).evaluate(
        "plot => plot.data.at(-1).marker.color"
    )
    ours = results.plot.map(method="nodal_lrmc", case="weakened").data[-1].marker.color
    np.testing.assert_allclose(theirs, ours, rtol=1e-6)
    with page.expect_download() as download:
        page.locator("#where figcaption button").first.click()
    saved = download.value.path().read_text("utf-8")
    assert saved.startswith("<svg") and 'class="gtitle" transform' not in saved
    assert all(
        w in saved
        for w in ("Generator tariffs under Nodal LRMC", "Case weakened", "per MW and year")
    )


def test_names_stay_text_in_every_choice(opened, page):
    opened(hostile())
    page.locator("nav select").select_option(SCRIPT)
    for number in range(1, page.locator("select").count()):
        for index in range(page.locator("select").nth(number).locator("option").count()):
            page.locator("select").nth(number).select_option(index=index)
            assert page.locator("body b, body i").count() == 0
    page.get_by_label("Find a user").fill(FORMULA)
    assert page.locator("#bill h3").inner_text().startswith(f"{FORMULA} @SUM(A1) (load)")
    draw_all(page)
    assert page.locator('.plot tspan[style*="bold"], .plot tspan[style*="italic"]').count() == 0
    assert FORMULA in page.locator("#who .xtick text").all_text_contents()


def test_the_report_works_on_9241_buses(opened, page):
    methods = [{"use": "pro_rata"}, {"use": "nodal_lrmc"}, PER_MW]
    grid = {"source": "pglib:case9241_pegase"}
    loads = opened({"network": grid, "costs": BY_REACTANCE, "methods": methods}).tariffs.query(
        "kind == 'load'"
    )
    assert (
        drawn(page.locator("#where .plot").last).locator(".point").count() == loads["bus"].nunique()
    )
    page.locator("#users").get_by_text("Next").last.click()
    assert f"Rows 16\u201330 of {loads['user'].nunique():,}" in page.locator("#users").inner_text()
