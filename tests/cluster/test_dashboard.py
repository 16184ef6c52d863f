"""The dashboard of a real run, in headless Chromium."""

import re
import shutil

import pytest

from cluster.driving import SURVSIG, until, write_study

pytestmark = [pytest.mark.slow, pytest.mark.browser]

FLAGS = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
GREY_PIXELS = """() => {
    const {data} = document.getElementById("signature").getContext("2d")
        .getImageData(0, 0, 1040, 760);
    let count = 0;
    for (let i = 0; i < data.length; i += 4) count += data[i] === 0xe4 && data[i + 2] === 0xeb;
    return count;
}"""


@pytest.fixture
def page():
    api = pytest.importorskip("playwright.sync_api")
    if (chromium := shutil.which("chromium")) is None:
        pytest.skip("no chromium on the PATH")
    with api.sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=FLAGS)
        yield browser.new_page(viewport={"width": 1140, "height": 640})
        browser.close()


def test_the_page_shows_the_signature_filling_in(page, spawn, tmp_path):
    study = write_study(tmp_path, "sample", samples=300)
    driver = spawn(*SURVSIG, "run", study, "--out", tmp_path / "out", "--workers", 1)
    address = until(lambda: re.search(r"Dashboard: (\S+)\n", driver.log.read_text()))[1]
    errors = []
    page.on("pageerror", errors.append)
    page.goto(address)

    until(lambda: "filled" in page.inner_text("#filled"))
    missing = page.evaluate(GREY_PIXELS)
    until(lambda: page.evaluate(GREY_PIXELS) < missing and page.inner_text("#throughput") != "0")
    assert page.inner_text("#stage") == "sample"
    assert page.inner_text("#cores") == "1"
    assert re.fullmatch(r"\d+:\d\d:\d\d", page.inner_text("#left"))
    assert re.fullmatch(r"[\d.]+[KM]?", page.inner_text("#throughput"))
    assert not errors

    page.click("text=Task stream")  # Dask's own pages, which link back
    page.wait_for_selector("canvas", timeout=120_000)
    until(lambda: "sample" in page.evaluate("Bokeh.documents[0].to_json_string()"))
    page.click("a[href$='survsig']")
    until(lambda: page.inner_text("#stage") == "sample")
    driver.terminate()
    until(lambda: "has gone" in page.inner_text("#notice"))
