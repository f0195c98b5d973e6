"""How soon Brazil's report can be read in Chromium, against that of six buses."""

from __future__ import annotations

import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from playwright.sync_api import Browser, sync_playwright

import gridtariff
from measure import report

ROOT = Path(__file__).parents[1]
DATA = Path(os.environ.get("GRIDTARIFF_TEST_DATA", ROOT.parent / "shared/data"))
REPEATS = 7

sys.path.append(str(ROOT / "tests"))
from browser import launch  # noqa: E402


def seconds(browser: Browser, path: Path) -> tuple[float, float]:
    """Until the findings, the tables and the first figure are there; and until the first map is."""
    page, times = browser.new_page(viewport={"width": 1280, "height": 900}), []
    start = time.perf_counter()
    page.goto(path.as_uri())
    for section in ("who", "where"):
        plot = page.locator(f"#{section} .plot").first
        plot.scroll_into_view_if_needed()
        plot.locator(".point").first.wait_for(state="attached")
        page.evaluate("new Promise((done) => requestAnimationFrame(() => setTimeout(done)))")
        times.append(time.perf_counter() - start)
    page.close()
    return times[0], times[1]


if __name__ == "__main__":
    deck = DATA / "brazil/2023-2024/2023-2024.DC"
    if not deck.exists():
        print(f"skipped: there is no {deck}")
        sys.exit()
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        brazil = gridtariff.init(folder, template="brazil", source=deck)
        outs = [Path(folder, "six"), Path(folder, "brazil")]
        for study, out in zip((ROOT / "configs/six_bus.toml", brazil), outs, strict=True):
            gridtariff.run(study, out=out)
        browser = launch(playwright)
        runs = [[seconds(browser, out / "report.html") for out in outs] for _ in range(REPEATS)]
        for work, (six_s, brazil_s) in zip(
            ("ready to read", "with its map"), np.min(runs, axis=0).T, strict=True
        ):
            measured = f"{brazil_s:.2f} s against {six_s:.2f} s, {brazil_s / six_s:.2f} times"
            report(f"Brazil's report, {work}", measured, "2 times", brazil_s <= 2 * six_s)
