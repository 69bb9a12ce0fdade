import shutil

import pytest

from tests.reporting import examples

playwright = pytest.importorskip("playwright.sync_api")

_BROKEN_IMAGES = "[...document.images].filter(i => !i.naturalWidth || !i.alt).map(i => i.alt)"
_DEAD_LINKS = "[...document.links].filter(a => !document.querySelector(a.hash)).map(a => a.href)"
_OVERFLOWING = """boxes => [document.documentElement, ...document.querySelectorAll(boxes)]
    .filter(e => e.scrollWidth > e.clientWidth + 1).map(e => e.innerText.slice(0, 60))"""


@pytest.fixture(scope="module")
def browser():
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
    if program is None:
        pytest.skip("chromium is not on PATH")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program)


@pytest.mark.parametrize("example", ["vector", "with_failures", "table", "odd_names"])
def test_it_loads_with_no_errors_and_no_requests_and_fits(browser, tmp_path, example):
    result = getattr(examples, example)()
    address = result.report(tmp_path / "report.html").as_uri()
    page, events, requests = browser.new_page(offline=True), [], []
    for event in ("console", "pageerror", "dialog", "requestfailed"):
        page.on(event, lambda what: events.append(what))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(address)

    assert events == [] and [url for url in requests if not url.startswith("data:")] == [address]
    assert page.title() == f"{result.name}: sensitivity report"
    assert page.locator("script, .missing").count() == 0
    assert page.locator("img").count() >= 7
    assert page.evaluate(_BROKEN_IMAGES) == [] and page.evaluate(_DEAD_LINKS) == []
    text = page.inner_text("main")
    assert all(name in text for name in [*result.outputs, *result.runs.inputs])

    # On a phone a table may scroll by itself. On paper nothing can.
    for media, width, boxes in (("screen", 320, "main"), ("print", 680, ".scroll, pre")):
        page.emulate_media(media=media)
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate(_OVERFLOWING, boxes) == []
    page.close()
