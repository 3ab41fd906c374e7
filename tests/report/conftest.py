import shutil
from pathlib import Path

import pytest
from report.analyses import AWKWARD_NAMES, analyse, economy, graded, regions, simulate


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
    return regions()


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api")
    with api.sync_playwright() as playwright:
        path = shutil.which("chromium") or playwright.chromium.executable_path
        if not Path(path).exists():
            pytest.skip("no Chromium: put chromium on PATH, or run `playwright install chromium`")
        browser = playwright.chromium.launch(executable_path=path)
        yield browser
        browser.close()


@pytest.fixture
def show(browser, tmp_path):
    """Opens a page as a file. The test fails on any console message, error or other request."""
    page, path, problems = browser.new_page(), tmp_path / "report.html", []
    page.set_default_timeout(20_000)
    page.on("console", lambda message: problems.append(message.text))
    page.on("pageerror", lambda error: problems.append(error.stack))
    page.on(
        "request",
        lambda sent: sent.url.startswith((path.as_uri(), "data:")) or problems.append(sent.url),
    )

    def show(html, size=(1440, 900), view=""):
        path.write_text(html, encoding="utf-8")
        page.set_viewport_size({"width": size[0], "height": size[1]})
        page.goto(path.as_uri() + view)
        page.reload()
        return page

    yield show
    page.close()
    assert problems == []
