"""The report and MLflow's UI in Chromium, in a namespace from which nothing can be reached."""

import re
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager

import pytest
from isolation import isolated, wait_until
from report_studies import FORMULA, IMAGE, SCRIPT, run_kind

from alphacut.flows.services.mlflow_client import artifact_root

CHROMIUM = shutil.which("chromium")
pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="needs chromium on PATH")
TIMEOUT = 180_000  # milliseconds, for a busy machine


@contextmanager
def browser_page():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        flags = ["--enable-unsafe-swiftshader"]  # WebGL with no graphics card
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=flags)
        page = browser.new_page(viewport={"width": 1800, "height": 1000})
        page.set_default_timeout(TIMEOUT)
        yield page
        browser.close()


@isolated
def test_the_report_draws_offline_and_labels_stay_text(tmp_path):
    link = '<a href="x">%{y}</a>'
    for name in ("shop", "front"):
        (tmp_path / name).mkdir()
    shop = run_kind("maximised", tmp_path / "shop", options={"tag": [SCRIPT, link]})
    front = run_kind("front", tmp_path / "front", realize=None)
    with browser_page() as page:
        requests, faults = [], []
        page.on("request", lambda request: requests.append(request.url))
        page.on("pageerror", faults.append)

        def opened(results):
            page.goto(f"file://{results.location}/report.html")
            page.wait_for_selector("body[data-drawn]")
            assert page.locator(".plot").count() == page.locator(".js-plotly-plot").count() > 3

        opened(shop)
        assert page.inner_text("h1") == SCRIPT
        assert {SCRIPT, FORMULA, IMAGE} <= set(page.locator("td").all_inner_texts())
        drawn = page.locator(".plot svg text").all_text_contents()
        assert {f"tag {SCRIPT}", f"tag {link}", "confidence level (alpha)", "infeasible"} <= set(
            drawn
        )
        assert page.locator("a, img").count() == 0
        assert page.evaluate("window.hacked") is None

        opened(front)
        assert page.locator(".gl-container canvas").count() > 0
        assert not faults
        assert all(url.endswith("/report.html") for url in requests)


@isolated
def test_the_link_of_alphacut_ui_opens_on_the_runs_table(tmp_path):
    from alphacut.flows import services
    from alphacut.flows.track import runs_link

    results, output = run_kind("maximised", tmp_path), tmp_path / "ui.txt"
    with output.open("w") as file:
        ui = subprocess.Popen([sys.executable, "-m", "alphacut", "ui"], stdout=file, stderr=file)
    wait_until(lambda: "Ctrl-C" in output.read_text() or ui.poll() is not None, "the UI", 400)
    assert "Prefect  http://127.0.0.1:" in output.read_text()
    url = re.search(r"MLflow +(http://[^/]+)", output.read_text())[1]
    with services.start() as started:
        from alphacut.tasks.tracking.log import MlflowClient, log_results

        experiment = log_results(results, url, artifact_root())
        assert log_results(results, url, artifact_root()) == experiment
        assert len(MlflowClient(url).search_runs([experiment])) == 5
        link = runs_link(started)

    with browser_page() as page:
        page.goto(link)
        page.get_by_role("columnheader", name="expected_profit").first.wait_for()
        page.get_by_role("gridcell", name="510").first.wait_for()
        study = page.get_by_role("link", name=" UTC").first
        assert study.text_content().startswith(SCRIPT)
        study.click()
        page.get_by_text("room and contract cannot hold together").first.wait_for(state="attached")
        page.get_by_role("link", name="chance (alpha 0.625)").first.wait_for()
        page.get_by_role("tab", name="Artifacts").click()
        page.get_by_text("report.html", exact=True).first.click()
        report = page.frame_locator("iframe")
        report.locator("body[data-drawn]").wait_for()
        assert report.locator("h1").inner_text() == SCRIPT
        assert all(frame.evaluate("window.hacked") is None for frame in page.frames)

    ui.send_signal(signal.SIGTERM)
    assert ui.wait(60) == 0
    assert output.read_text().endswith("Stopped.\n")
