"""Using and reading the report in a browser."""

import pytest

sizes = pytest.mark.parametrize("size", [(1280, 800), (390, 844)], ids=["desk", "phone"])


def arrows(page, kind=":is(.positive, .negative)"):
    script = "lines => lines.map(line => [line.dataset.source, line.dataset.target])"
    return sorted(map(tuple, page.eval_on_selector_all(f"#picture .link{kind}", script)))


def rows(page, kind=""):
    """The two ends of every row of the table of links, with its lag if that is shown."""
    while page.is_visible("#more"):
        page.press("#more", "Enter")
    script = """rows => rows.map(row => [
        ...[...row.querySelectorAll("[data-name]")].slice(0, 2).map(end => end.dataset.name),
        ...(/^\\d+$/.test(row.cells[2].textContent) ? [Number(row.cells[2].textContent)] : [])])"""
    return list(map(tuple, page.eval_on_selector_all(f"#link-table tbody tr{kind}", script)))


def texts(page, selector):
    return page.locator(selector).all_text_contents()


def names(page, selector):
    script = "found => found.map(one => one.dataset.name)"
    return page.eval_on_selector_all(f"{selector} [data-name]", script)


def pairs(links):
    return sorted({(source, target) for source, target, *_ in links if source != target})


def listed(table, columns=("source", "target", "lag")):
    return list(table[list(columns)].itertuples(index=False, name=None))


def choose(page, analysis, procedure, q):
    page.click(f"#procedures [value={procedure}]")
    slide(page, analysis, q)


def slide(page, analysis, q):
    levels = analysis.manifest.findings.levels
    page.press("#q", "End" if q == levels[-1] else "Home")
    steps = 0 if q == levels[-1] else levels.index(q)
    for _ in range(steps):
        page.keyboard.press("ArrowRight")


def search(page, words):
    """Type over whatever the box holds."""
    page.press("#search", "ControlOrMeta+a")
    page.keyboard.type(words)


def focused(page):
    return page.evaluate("document.activeElement.id || document.activeElement.textContent")


def number(text):
    return float(text.replace("\N{MINUS SIGN}", "-"))
