import shutil
from pathlib import Path

import pytest

from report.analyses import AWKWARD_NAMES, analyse, briefed, economy, graded, regions, simulate

# The address holds every choice, so a page that is open need not be loaded again.
OPEN_AGAIN = """address => {
    for (const part of document.querySelectorAll("details")) part.open = false;
    scrollTo(0, 0);
    history.pushState(null, "", address);
    dispatchEvent(new PopStateEvent("popstate"));
}"""


@pytest.fixture(scope="session")
def planted():
    """One negative link, from cause to effect. The groups reorder the series."""
    groups = {"effect": "B", "other": "B", "cause": "C", "spare": "A"}
    return analyse(simulate(4, {(2, 0, 1): -0.8}), list(groups), groups, procedure="ebh", q=0.01)


@pytest.fixture(scope="session")
def awkward():
    links = {(place, place + 1, 1): 0.8 for place in range(0, len(AWKWARD_NAMES), 2)}
    groups = {name: AWKWARD_NAMES[place % 2] for place, name in enumerate(AWKWARD_NAMES)}
    descriptions = {name: f"<b>{name}</b>" for name in AWKWARD_NAMES}
    return analyse(simulate(len(AWKWARD_NAMES), links), AWKWARD_NAMES, groups, descriptions)


@pytest.fixture(scope="session")
def empty():
    analysis = analyse(simulate(3, {}), ["a", "b", "c"], procedure="ebh", q=0.001)
    assert analysis.network.edges.empty
    return analysis


@pytest.fixture(scope="session")
def varied():
    return graded()


@pytest.fixture(scope="session")
def macro():
    return economy()


@pytest.fixture(scope="session")
def grouped():
    return regions(leads=False)


@pytest.fixture(scope="session")
def led():
    return briefed()


@pytest.fixture(scope="session")
def chain():
    """Forty separate links, of which none stands out."""
    links = {(source, source + 1, 1): 0.8 for source in range(0, 80, 2)}
    names = [f"s{place}" for place in range(80)]
    return analyse(simulate(80, links), names, procedure="ebh", q=0.001, procedures=("ebh",))


@pytest.fixture(scope="package")
def tab():
    """One tab for all tests, and the list of its console messages, errors and outside requests."""
    api = pytest.importorskip("playwright.sync_api")
    with api.sync_playwright() as playwright:
        path = shutil.which("chromium") or playwright.chromium.executable_path
        if not Path(path).exists():
            pytest.skip("no Chromium: put chromium on PATH, or run `playwright install chromium`")
        # Emulating a graphics card, and waiting for frames, take most of a click's time.
        quick = ["--disable-gpu", "--disable-software-rasterizer", "--disable-smooth-scrolling"]
        browser = playwright.chromium.launch(executable_path=path, args=quick)
        page, problems = browser.new_page(), []
        page.set_default_timeout(20_000)
        page.on("console", lambda message: problems.append(message.text))
        page.on("pageerror", lambda error: problems.append(error.stack))
        page.on(
            "request",
            lambda sent: (
                sent.is_navigation_request()
                or sent.url.startswith("data:")
                or problems.append(sent.url)
            ),
        )
        yield page, problems
        browser.close()


@pytest.fixture
def show(tab, tmp_path_factory):
    """Opens a page as a file. The test fails on any console message, error or other request."""
    page, problems = tab

    def show(html, size=(1280, 800), view=""):
        path = tmp_path_factory.getbasetemp() / f"report{hash(html)}.html"
        page.set_viewport_size({"width": size[0], "height": size[1]})
        if page.url.partition("#")[0] == path.as_uri():
            page.evaluate(OPEN_AGAIN, path.as_uri() + view)
        else:
            path.write_text(html, encoding="utf-8")
            page.goto(path.as_uri() + view)
        page.evaluate("document.getElementById('link-details')?.setAttribute('open', '')")
        return page

    problems.clear()
    yield show
    assert problems == []
