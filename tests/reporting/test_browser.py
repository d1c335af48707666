"""Reports in a real browser: offline, quiet, complete, and legible on a phone and on paper."""

import os
import shutil

import pytest

import bayes_whales as bw
from tests.releases.test_promises import RELEASES, unpack

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
AWKWARD = '<img src="http://127.0.0.1:9/x" onerror="console.error(1)"> $_{'
PHONE, A4 = 360, 688  # CSS pixels; the paper is within its margins
FIGURE_TEXT = 8.5 / 72 * 192  # the height of a tick label in a figure's own pixels


@pytest.fixture(scope="module")
def browser():
    if CHROMIUM is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not on PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM)


@pytest.fixture(scope="module", params=["whales", "fish"])
def folder(request, tmp_path_factory):
    out = tmp_path_factory.mktemp(request.param) / "results"
    if request.param == "whales":
        return bw.redraw(unpack(RELEASES[0], out) / "whale").parent
    stock = bw.load("simulated-fish", {"name": AWKWARD})
    return bw.compare(stock, ["delta", "bootstrap"], draws=100).save(out)


@pytest.fixture
def page(browser, folder, tmp_path):
    """The report, away from its folder. Any other request, or a word on the console, fails the test."""
    address = shutil.copyfile(folder / "report.html", tmp_path / "alone.html").as_uri()
    # The page's own policy would stop a request before it could be seen.
    page = browser.new_page(offline=True, bypass_csp=True)
    events = []
    page.on("request", lambda request: events.append(request.url))
    page.on("console", lambda message: events.append(message.text))
    page.on("pageerror", events.append)
    page.goto(address)
    yield page
    page.close()
    assert [event for event in events if not str(event).startswith("data:")] == [address]


def smallest_text(page):
    """In CSS pixels: of the page's own text, and of the labels in its figures."""
    sizes = page.eval_on_selector_all(
        "main *", "all => all.map(e => parseFloat(getComputedStyle(e).fontSize))"
    )
    scales = page.eval_on_selector_all("img", "all => all.map(e => e.width / e.naturalWidth)")
    return min(sizes), FIGURE_TEXT * min(scales)


def unfold(page):
    page.eval_on_selector_all("details", "all => all.forEach(e => e.open = true)")


def test_every_figure_is_there_with_its_words_and_its_file(page, folder):
    images = page.eval_on_selector_all("img", "all => all.map(e => [e.naturalWidth, e.alt])")
    assert all(width > 300 and len(alt) > 20 for width, alt in images)
    files = {path.stem for path in (folder / "figures").iterdir()}
    assert page.locator("figure:has(img):has(figcaption)").count() == len(files)
    assert files >= {"intervals", "densities", "trajectories"}
    stock = bw.open_results(folder).stock
    of_fish = {"residual-bubbles", "selectivity-and-yield", "cv-surfaces"}
    assert files >= (of_fish if stock.simulated else {"fit", "predictive"})
    assert page.inner_text("h1") == stock.name
    assert page.get_by_text("They describe no real stock").count() == stock.simulated
    for link in page.locator("nav a").all():
        assert page.locator(f"[id='{link.get_attribute('href')[1:]}']").count() == 1


def test_it_is_legible_on_a_phone(page):
    page.set_viewport_size({"width": PHONE, "height": 740})
    unfold(page)
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE
    text, labels = smallest_text(page)
    assert text >= 12
    assert labels >= 7.5


def test_it_prints_whole(page):
    page.set_viewport_size({"width": A4, "height": 1000})
    page.emulate_media(media="print")
    assert page.eval_on_selector_all("img, pre, table", "all => all.every(e => e.checkVisibility())")
    assert page.evaluate("document.documentElement.scrollWidth") <= A4
    text, labels = smallest_text(page)
    assert text >= 10
    assert labels >= 7.5
