"""The report in a real browser."""

import numpy as np
import pytest
from report.analyses import AWKWARD_NAMES, graded

from ngc_engine.report import explorer
from ngc_engine.settings import PROCEDURES


def arrows(page, kind=".link"):
    script = "paths => paths.map(path => [path.dataset.source, path.dataset.target])"
    return sorted(map(tuple, page.eval_on_selector_all(f"#ring {kind}", script)))


def rows(page):
    """(source, target, lag) for every row of the table of links."""
    while page.is_visible("#more"):
        page.dispatch_event("#more", "click")
    script = """rows => rows.map(row => [
        ...[...row.querySelectorAll("bdi")].map(name => name.textContent),
        Number(row.cells[3].textContent)])"""
    return list(map(tuple, page.eval_on_selector_all("#link-table tbody tr", script)))


def texts(page, selector):
    return page.locator(selector).all_text_contents()


def pairs(links):
    return sorted({(source, target) for source, target, *_ in links if source != target})


def listed(table):
    return list(table[["source", "target", "lag"]].itertuples(index=False, name=None))


def choose(page, analysis, procedure, q):
    page.click(f"#procedures [value={procedure}]")
    page.fill("#q", str(analysis.manifest.findings.levels.index(q)))


def click_series(page, name):
    page.locator("#ring .node", has_text=name).locator("circle").click()


def test_the_page_opens_on_the_runs_own_edges(show, varied):
    page = show(varied.page())
    edges = varied.network.edges
    assert rows(page) == listed(edges)
    assert arrows(page) == pairs(listed(edges))
    robust = pairs(varied.library_links("robust", 0.05))
    assert arrows(page, ".confirmed") == [pair for pair in arrows(page) if pair in robust] != []
    first = texts(page, "#link-table tbody tr:first-child td")
    shown = [float(cell.replace("−", "-")) for cell in (first[2], *first[4:6])]  # noqa: RUF001
    assert shown == pytest.approx(list(edges.loc[0, ["t", "estimate", "std_error"]]), rel=0.005)


def test_procedure_and_q_give_the_librarys_edges(show, varied):
    page, seen = show(varied.page()), set()
    for procedure in PROCEDURES:
        for q in (0.001, 0.05, 0.5):
            choose(page, varied, procedure, q)
            expected = varied.library_links(procedure, q)
            assert sorted(rows(page)) == sorted(expected)
            assert arrows(page) == pairs(expected)
            assert page.inner_text("#status strong") == f"{len(expected)} links"
            threshold = varied.evidence.threshold(procedure, q, "power").value
            assert f"{threshold:.2f}" in page.inner_text("#status")
            assert any(f"{threshold:.2f}" in label for label in texts(page, "#tail text"))
            seen.add(frozenset(expected))
    assert len(seen) > 4
    page.click("#reset")
    assert rows(page) == listed(varied.network.edges)


def test_selecting_searching_and_filtering(show, varied):
    page, links = show(varied.page()), listed(varied.network.edges)
    click_series(page, "s01")
    own = [link for link in links if "s01" in link[:2]]
    assert rows(page) == own
    assert arrows(page) == pairs(own)
    assert texts(page, "#predicts bdi") == [to for by, to, _ in links if by == "s01"] != []
    assert texts(page, "#predicted-by bdi") == [by for by, to, _ in links if to == "s01"] != []
    assert "Series number 3" in page.inner_text("#predicted-by")

    page.fill("#search", "NUMBER 2")
    assert texts(page, "#matches bdi") == ["s22", "s02", "s20", "s23", "s21"]
    page.fill("#search", "s03")
    page.press("#search", "Enter")
    assert page.inner_text("#panel h2") == "s03"

    page.select_option("#group", label="Jobs")
    jobs = set(varied.network.nodes.query("group == 'Jobs'")["name"])
    expected = pairs(link for link in links if jobs & set(link[:2]))
    assert arrows(page) == expected != pairs(links)
    page.check("#compact")
    assert set(texts(page, "#ring .node text")) == {name for pair in expected for name in pair}


def test_the_table_sorts_and_searches_and_the_leaders_match_the_nodes(show, varied):
    page, links = show(varied.page()), listed(varied.network.edges)
    degrees = sorted(varied.network.nodes["out_degree"], reverse=True)
    leaders = texts(page, "#influential .number")
    assert list(map(int, leaders)) == degrees[: len(leaders)] != []
    for descending in (False, True):
        page.click("#link-table th:nth-child(2) button")
        assert [to for _, to, _ in rows(page)] == sorted(
            (to for _, to, _ in links), reverse=descending
        )
    page.fill("#link-search", "s03")
    assert sorted(rows(page)) == sorted(link for link in links if "s03" in link[:2])


def test_zooming_widens_the_ring(show, varied):
    page = show(varied.page())
    page.click("#zoom-in")
    page.wait_for_selector("#ring.zoomed")
    zoomed = float(page.get_attribute("#ring circle", "cx"))
    page.click("#zoom-fit")
    page.wait_for_selector("#ring:not(.zoomed)")
    assert zoomed > 1.5 * float(page.get_attribute("#ring circle", "cx"))


def test_the_zoom_buttons_keep_series_in_view(show, varied):
    page = show(varied.page())
    for _ in range(5):
        page.click("#zoom-in")
    page.evaluate("new Promise(requestAnimationFrame)")
    frame = page.locator("#ring").bounding_box()
    first = page.locator("#ring .node[data-index='0'] circle").bounding_box()
    assert frame["y"] < first["y"] < frame["y"] + frame["height"]


def test_own_lags_are_listed_on_request_and_never_drawn(show):
    analysis = graded(preset="paper")
    page, links = show(analysis.page()), listed(analysis.network.edges)
    assert rows(page) == [link for link in links if link[0] != link[1]] != links
    page.check("#own")
    assert rows(page) == links
    assert arrows(page) == pairs(links)


def test_a_planted_link_keeps_its_direction_and_sign(show, planted):
    page = show(planted.page())
    assert rows(page) == [("cause", "effect", 1)]
    assert texts(page, ".strongest bdi") == ["cause", "effect"]
    ends = page.eval_on_selector(
        "#ring .link",
        """path => [0, path.getTotalLength()].map(length => {
            const {x, y} = path.getPointAtLength(length).matrixTransform(path.getScreenCTM());
            return [x, y]})""",
    )
    for end, name in zip(ends, ("cause", "effect"), strict=True):
        disc = page.locator("#ring .node", has_text=name).locator("circle").bounding_box()
        centre = np.array([disc["x"], disc["y"]]) + disc["width"] / 2
        assert np.linalg.norm(centre - end) < 25
    assert "negative" in page.get_attribute("#ring .link", "marker-end")

    # Ordered by group, the series are spare, effect, other, cause.
    side = page.locator("#heat-axes").bounding_box()["width"]
    cell = page.locator("#heat-cells").bounding_box()["width"] / 4
    page.hover("#heat-axes", position={"x": side - 2.5 * cell, "y": side - 0.5 * cell})
    assert texts(page, "#tip div") == ["from cause", "to effect"]
    assert f"{-planted.network.edges['t'][0]:.2f}" in page.inner_text("#tip")
    pixel = "canvas => [...canvas.getContext('2d').getImageData(1, 3, 1, 1).data]"
    assert page.eval_on_selector("#heat-cells", pixel) == [0xD1, 0x50, 0x0F, 0xFF]
    assert texts(page, "#group-table td") == [*[""] * 7, "1", ""]


@pytest.mark.parametrize("width", [1280, 360])
def test_names_stay_text_and_the_page_fits(show, awkward, width):
    page = show(awkward.page(), width)
    assert rows(page) == listed(awkward.network.edges) != []
    assert page.locator("img").count() == 0
    for name in AWKWARD_NAMES:
        page.fill("#search", name)
        page.press("#search", "Enter")
        assert page.text_content("#panel h2") == name
        assert f"<b>{name}</b>" in page.text_content("#panel p")
    assert page.evaluate("document.documentElement.scrollWidth") == width


def test_an_empty_network_says_what_to_try(show, empty):
    page = show(empty.page())
    assert page.inner_text("h1") == "No links among 3 series"
    assert "--lags auto" in page.inner_text("header")
    assert "No link at q = 0.001" in page.text_content("#ring")
    for procedure in PROCEDURES:
        choose(page, empty, procedure, 0.5)
        assert set(rows(page)) == empty.library_links(procedure, 0.5)


def test_a_page_past_its_limits_says_what_it_leaves_out(show, varied, monkeypatch):
    monkeypatch.setattr(explorer, "MOST_LINKS", 5)
    monkeypatch.setattr(explorer, "MOST_HEAT_CELLS", 5)
    page, links = show(varied.page()), listed(varied.network.edges)
    assert rows(page) == links[:5]
    assert page.inner_text("#status strong") == f"{len(links)} links"
    assert "only the strongest 5" in page.inner_text("#status")
    assert "block of 5 by 5" in page.inner_text("#heat-note")
