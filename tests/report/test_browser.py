"""The report in a real browser."""

import re
from urllib.parse import urlencode

import numpy as np
import pytest
from scipy.signal import lfilter

from ngc_engine.network import ARROWS
from ngc_engine.network.result import Found
from ngc_engine.network.run_diff import Change
from ngc_engine.report.figures import scene
from ngc_engine.report.page import explorer
from ngc_engine.report.page.explorer import Earlier
from ngc_engine.report.text.wording import EFFECT
from ngc_engine.settings import PROCEDURES
from ngc_engine.simulation.experiment import Calibration, Placebo
from report.analyses import AWKWARD_NAMES, analyse, graded, regions, simulate
from report.driving import (
    arrows,
    choose,
    focused,
    listed,
    names,
    number,
    pairs,
    rows,
    search,
    sizes,
    slide,
    texts,
)


@sizes
def test_the_first_screen_has_the_finding_the_trust_and_the_change(show, macro, size):
    empty = ("series_added", "series_removed", "with_added_series", "with_removed_series")
    change = Change(
        **dict.fromkeys([*empty, "gained", "lost", "sign_changed", "revisions"], ()),
        **dict.fromkeys(["kept", "periods_added", "periods_removed", "cells_compared"], 3),
        **dict.fromkeys(["before", "after", "vintage_before", "vintage_after"], "2019-12"),
        settings={},
    )
    counts = dict.fromkeys(["panels_with_false", "arrows", "false_arrows"], 2)
    placebo = Placebo(kind="turned", test="robust", panels=200, fdr=0.01, fdr_error=0.01, **counts)
    calibration = Calibration(
        replications=2, draws=50, seed=0, true_links=1, results=(), placebos=(placebo,)
    )
    page = show(macro.page(change=change, calibration=calibration), size)
    assert page.inner_text("h1") == "Crude oil price leads 3 price series directly"
    assert "2 of 200 panels" in page.inner_text("#brief")
    assert "3 found in both runs" in page.inner_text("#brief")
    for part in ("h1", "#brief"):
        box = page.locator(part).bounding_box()
        assert box["y"] + box["height"] <= size[1], part
    assert page.evaluate("document.documentElement.scrollWidth") == size[0]


@sizes
def test_series_are_named_in_full_words_and_the_unlinked_are_hidden(show, macro, size):
    page = show(macro.html, size)
    labels = texts(page, "#picture .node text")
    assert {"Crude oil price", "CPI less medical care"} <= set(labels)
    assert "Yen per dollar" not in labels
    assert "CPI less medical care" in page.inner_text("#link-table")
    page.check("#unlinked")
    assert sorted(texts(page, "#picture .node text")) == sorted(macro.network.nodes["description"])
    frame = page.locator("#picture").bounding_box()
    for label in page.locator("#picture text").all():
        box = label.bounding_box()
        assert frame["x"] <= box["x"] < box["x"] + box["width"] <= frame["x"] + frame["width"]


@sizes
def test_an_arrow_that_only_the_paper_finds_is_faint_and_explained(show, macro, size):
    doubted = ("M2REAL", "CPIAUCSL")
    test = macro.network.tests.set_index(["source", "target"]).loc[doubted]
    earlier = [
        Earlier(vintage, {"edges": Found(ARROWS, signs, series, series)}, paper)
        for vintage, series, signs, paper in (
            ("2019-09", (), {}, ()),
            ("2019-10", doubted, {doubted: 1}, ()),
            ("2019-11", doubted, {}, ()),
            ("2019-12", doubted, {}, [doubted]),
        )
    ]
    page = show(macro.page(earlier=earlier), size)
    assert doubted in arrows(page, ".faint") == sorted(rows(page, ".doubted"))
    assert arrows(page, ":not(.faint)") == pairs(listed(macro.network.edges))

    page.click("#link-table .doubted [data-name=M2REAL]")
    assert page.inner_text("#panel h2") == "Real M2 money stock → CPI for all items"
    assert 0 <= page.locator("#panel h2").bounding_box()["y"] < size[1]
    sentence = page.inner_text("#agreement").replace("\N{MINUS SIGN}", "-")
    assert "but not by robust: given the target" in sentence
    assert f"{test['debiased_t']:+.1f}" in sentence
    assert f"t is {test['robust_t']:+.1f}" in sentence
    assert texts(page, ".course small") == ["monthly growth", "monthly change in inflation"]
    drawn = page.eval_on_selector_all(
        ".course polyline", "lines => lines.map(line => [...line.points].map(point => -point.y))"
    )
    for heights, name in zip(drawn, doubted, strict=True):
        assert np.corrcoef(heights, macro.panel[name])[0, 1] > 0.999
    assert texts(page, "#record b") == ["", "+", "·", "p"]
    assert "Found in 1 of 3" in page.inner_text("#panel")
    size = re.findall(r"\S?\d\.\d+", page.inner_text("#effect").replace("(", ""))
    assert list(map(number, size)) == pytest.approx(list(test[list(EFFECT)]), rel=0.005)
    page.uncheck("#paperOnly")
    assert arrows(page, ".faint") == rows(page, ".doubted") == []


def test_common_words_and_groups_find_series(show, macro):
    page = show(macro.html, (390, 844))
    for words, expected in {
        "inflation": ["CPIAUCSL", "PCEPI", "CUSR0000SA0L5"],
        "interest rate": ["FEDFUNDS", "EXJPUSx"],
        "fed funds": ["FEDFUNDS"],
        "STOCK": ["S&P 500", "M2REAL"],
        "labor": ["PAYEMS", "UNRATE"],
        "0l5": ["CUSR0000SA0L5"],
        "qqq": [],
    }.items():
        search(page, words)
        assert names(page, "#matches") == expected


@sizes
def test_the_address_keeps_the_view(show, macro, size):
    page = show(macro.html, size)
    choose(page, macro, "ebh", 0.5)
    page.click("#picture [data-name=OILPRICEx] circle")
    seen = page.inner_text("#panel"), arrows(page), page.inner_text("#status")
    page.reload()
    assert (page.inner_text("#panel"), arrows(page), page.inner_text("#status")) == seen
    page.go_back()
    page.wait_for_selector("#panel", state="hidden")
    page.click("#brief h2 a")
    assert page.url.endswith("#procedure=ebh&q=0.5&section=trust")

    page = show(macro.html, size, "#series=gone&q=7&procedure=__proto__&picture=x&more=-1")
    assert page.is_disabled("#reset")


@sizes
def test_groups_lead_when_pairs_are_few(show, grouped, size):
    page, table = show(grouped.html, size), grouped.network.group_edges
    assert page.inner_text("h1") == "Capital, as a group, leads 3 series in North"
    assert ("Capital", "North") in arrows(page, ".band")
    assert rows(page) == listed(table, ("source_group", "target"))
    page.locator("#picture .band[data-target=North] .reach").click(force=True)
    assert sorted(names(page, "#reaches")) == ["district 10", "district 8", "district 9"]
    page.click("#reaches button")
    assert "not a tested claim" in page.inner_text("#panel")


@sizes
def test_same_period_links_are_a_layer_with_no_heads(show, macro, size):
    page = show(macro.html, size)
    assert arrows(page, ".same") == []
    page.check("#samePeriod")
    expected = listed(macro.network.same_period, ("first", "second"))
    assert ("UNRATE", "PAYEMS") in arrows(page, ".same") == sorted(expected)
    assert page.locator("#picture .same .head").count() == 0
    page.click("#tables [value=same_period]")
    assert rows(page) == expected
    page.click("#link-table [data-name=UNRATE]")
    assert "no direction" in page.inner_text("#panel")


def test_procedure_and_q_give_the_librarys_edges(show, varied):
    page, seen = show(varied.html), set()
    assert rows(page) == listed(varied.network.edges)
    page.click("#nulls summary")
    for q in (0.001, 0.05, 0.5):
        slide(page, varied, q)
        for procedure in PROCEDURES:
            page.press(f"#procedures [value={procedure}]", "Enter")
            expected, robust = varied.library_links(procedure, q), varied.library_links("robust", q)
            firm = procedure == "robust"
            assert sorted(rows(page, ":not(.doubted)" * firm)) == sorted(expected)
            assert arrows(page, ":not(.faint)" * firm) == pairs(expected)
            paper = varied.library_links("bootstrap" if firm else procedure, q)
            assert arrows(page, ".faint") == sorted({*pairs(paper)} - {*pairs(robust)})
            assert page.inner_text("#status strong") == f"{len(expected)} arrows"
            threshold = varied.evidence.threshold(procedure, q, "power")
            assert f"{threshold.value:.2f}" in page.inner_text("#status")
            assert ("fallback" in page.inner_text("#status")) == (threshold.rule == "fallback")
            assert any(f"{threshold.value:.2f}" in label for label in texts(page, "#tail text"))
            seen.add(frozenset(expected))
    assert len(seen) > 4
    page.click("#reset")
    assert rows(page) == listed(varied.network.edges)


def test_choosing_a_series_narrows_the_picture_and_the_table(show, varied):
    page, links = show(varied.html), listed(varied.network.edges)
    page.click("#picture [data-name=s01] circle")
    own = [link for link in links if "s01" in link[:2]]
    assert rows(page) == own
    assert arrows(page) == pairs(own)
    assert sorted(names(page, "#predicts")) == [to for by, to in pairs(links) if by == "s01"] != []
    assert sorted(names(page, "#predicted-by")) == [by for by, to in pairs(links) if to == "s01"]
    page.click("#scope")
    for descending in (False, True):
        page.click("#link-table th:nth-child(2) button")
        targets = [to for _, to, _ in rows(page)]
        assert targets == sorted((to for _, to, _ in links), reverse=descending)


def test_own_lags_are_listed_on_request_and_never_drawn(show):
    analysis = graded(preset="paper")
    page, links = show(analysis.html), listed(analysis.network.edges)
    assert rows(page) == [link for link in links if link[0] != link[1]] != links
    page.check("#own")
    assert rows(page) == links
    assert arrows(page) == pairs(links)


def test_a_planted_link_keeps_its_direction_and_sign(show, planted):
    page = show(planted.html)
    assert rows(page) == arrows(page, ".negative") == [("cause", "effect")]
    head = page.locator("#picture .head").bounding_box()
    dot = page.locator("#picture [data-name=effect] circle").bounding_box()
    assert np.hypot(head["x"] - dot["x"], head["y"] - dot["y"]) < 20

    # Ordered by group, the series are spare, effect, other, cause.
    page.click("#heat summary")
    page.wait_for_selector("#heat-axes text")
    side = page.locator("#heat-axes").bounding_box()["width"]
    cell = page.locator("#heat-cells").bounding_box()["width"] / 4
    page.hover("#heat-axes", position={"x": side - 2.5 * cell, "y": side - 0.5 * cell})
    assert texts(page, "#tip div") == ["from cause", "to effect"]
    assert f"{-planted.network.edges['t'][0]:.2f}" in page.inner_text("#tip")
    pixel = "canvas => [...canvas.getContext('2d').getImageData(1, 3, 1, 1).data]"
    assert page.eval_on_selector("#heat-cells", pixel) == [0xD1, 0x50, 0x0F, 0xFF]


@sizes
def test_names_stay_text_and_the_page_fits(show, awkward, size):
    page = show(awkward.html, size)
    assert rows(page) == listed(awkward.network.edges, ("source", "target")) != []
    for name in AWKWARD_NAMES:
        page.focus("#search")
        page.keyboard.insert_text(name)  # pasted, as nobody types such a name
        page.keyboard.press("Enter")
        assert page.text_content("#sheet h1") == f"<b>{name}</b>"
        assert page.evaluate("new URLSearchParams(location.hash.slice(1)).get('page')") == name
        assert page.evaluate("document.querySelector('img, bdi b')") is None
        page.press("#sheet a[href*=series]", "Enter")
        assert page.text_content("#panel h2") == f"<b>{name}</b>"
    page = show(awkward.html, size, "#" + urlencode({"group": AWKWARD_NAMES[0]}))
    assert page.text_content("#panel h2") == AWKWARD_NAMES[0]
    assert page.locator("img, bdi b").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") == size[0]


@sizes
def test_an_empty_network_names_the_nearest_and_what_to_try(show, empty, size):
    page = show(empty.html, size)
    assert page.inner_text("h1") == "No link stands out among 3 series"
    assert "--lags auto" in page.inner_text("#misses")
    assert "No link at q = 0.001" in page.text_content("#picture")
    page.click("#misses li:last-child a")
    assert page.inner_text("#agreement").startswith("No procedure finds this link")


def test_a_page_past_its_limits_says_what_it_leaves_out(show, varied, monkeypatch):
    monkeypatch.setattr(explorer, "MOST_LINKS", 5)
    monkeypatch.setattr(explorer, "MOST_HEAT_CELLS", 5)
    page, links = show(varied.page()), listed(varied.network.edges)
    assert rows(page) == links[:5]
    assert page.inner_text("#status strong") == f"{len(links)} arrows"
    assert "only the strongest 5" in page.inner_text("#status")
    page.click("#heat summary")
    page.wait_for_selector("#heat-axes text")
    assert "block of 5 by 5" in page.inner_text("#heat-note")


def test_a_large_picture_draws_the_strongest_and_more_on_request(show, chain):
    page, links = show(chain.html), listed(chain.network.edges)
    assert arrows(page) == pairs(links[:32])
    assert f"Only the 32 strongest of {len(links)}" in page.inner_text("#picture-note")
    page.click("#draw-more")
    assert arrows(page) == pairs(links)


def test_the_keyboard_alone_searches_chooses_and_goes_back(show, macro):
    page = show(macro.html)
    page.reload()
    page.keyboard.press("Tab")
    page.keyboard.type("oik")
    page.keyboard.press("Backspace")
    page.keyboard.type("l")
    assert page.input_value("#search") == "oil"
    page.keyboard.press("Tab")
    assert focused(page) != "search"
    page.press("#matches button", "Enter")
    assert focused(page) == "Crude oil price"
    page.keyboard.press("Shift+Tab")
    page.keyboard.press("Shift+Tab")
    page.keyboard.press("Enter")
    assert focused(page) == page.inner_text("#panel h2") == "Crude oil price"
    page.press("#predicts button", "Enter")
    assert focused(page).startswith("Crude oil price → ")
    assert "not compared with an earlier vintage" in page.inner_text("#panel")
    page.keyboard.press("Escape")
    assert page.is_hidden("#panel")
    assert focused(page) == "network"


def test_a_control_stays_under_the_pointer(show, varied):
    page = show(varied.html)
    page.click("#procedures [value=ebh]")
    box = page.locator("#q").bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2, y := box["y"] + box["height"] / 2)
    page.mouse.down()
    for x, label in ((box["x"], "q = 0.001"), (box["x"] + box["width"], "q = 0.5")):
        page.mouse.move(x, y)
        assert page.inner_text("#q-label") == label
        assert page.locator("#q").bounding_box() == box
    page.mouse.up()
    assert page.locator("#picture").bounding_box()["y"] > box["y"]


def test_counts_follow_the_chosen_procedure_and_a_finding_keeps_it(show, macro):
    page = show(macro.html)
    choose(page, macro, "bootstrap", 0.5)
    found = pairs(macro.library_links("bootstrap", 0.5))
    doubted = {*found} - {*pairs(macro.library_links("robust", 0.5))}
    source = min(doubted)[0]
    search(page, source)
    sent = sum(by == source for by, _ in found)
    assert f"leads {sent} directly" in page.inner_text("#matches button")
    page.keyboard.press("Escape")
    page.uncheck("#paperOnly")
    assert f"less {len(doubted)} that robust" in page.inner_text("#status")
    assert len(arrows(page)) == len(found) - len(doubted)
    page.click("#more-findings a")
    assert page.is_visible("#panel") or page.is_visible("#sheet")
    assert "procedure=bootstrap&q=0.5" in page.url


def test_only_what_was_tested_is_credited_or_cleared(show):
    page = show(regions(sources=("district 0", "district 11")).html, view="#group=Capital")
    assert page.inner_text("#panel h2") == "Capital (district 0)"
    assert names(page, "#members") == ["district 0"]
    search(page, "district 5\n")
    assert page.inner_text("#followers p") == "This run tested no link from it."
    page.get_by_text("See it in the network").click()
    assert page.inner_text("#tested") == (
        "No link was found to this series. This run tested no link from it."
    )


def test_a_series_that_only_a_group_leads_is_drawn_with_it(show, grouped):
    page = show(grouped.html)
    assert page.is_hidden("#misses")
    assert "faint" not in page.inner_text("#opening") + page.inner_text("#network")
    page.click("#pictures [value=edges]")
    assert page.is_visible("#misses")
    search(page, "district 9\n")
    assert "Is led, as a group, by Capital" in page.inner_text("#leaders")
    page.get_by_text("See it in the network").click()
    assert arrows(page, ".band") == [("Capital", "district 9")]


def test_a_source_tested_by_its_changes_says_so(show):
    values = simulate(3, {}, periods=400)
    values[1:, 1] += 0.8 * values[:-1, 0]
    values[:, 0] = lfilter([1], [1, -0.98], values[:, 0])
    analysis = analyse(values, ["slow", "led", "other"], procedure="robust")
    page = show(analysis.html, view="#from=slow&to=led")
    assert "tests its changes" in page.inner_text("#by-changes")
    assert "tested by its changes" in page.inner_text("#link-table")
    assert "slow (tested by its changes)" in analysis.network._repr_html_()


SCENE = """() => {
    const picture = [...document.querySelectorAll("#picture > g")];
    const rows = (anchor) => picture
        .filter((shape) => shape.querySelector(`text[text-anchor=${anchor}]`))
        .map((shape) => [shape.dataset.name ?? null, shape.textContent, shape.matches(".faint")]);
    const lines = picture.filter((shape) => shape.matches(".link")).reverse().map((shape) => [
        shape.dataset.source,
        shape.dataset.target,
        shape.querySelector(".shaft").getAttribute("stroke"),
        shape.matches(".faint"),
        Number(shape.querySelector(".reach")?.textContent ?? 1),
    ]);
    return [rows("end"), rows("start"), lines];
}"""


@pytest.mark.parametrize("name", ["macro", "varied", "grouped", "awkward", "led"])
def test_the_page_and_the_figure_hold_the_same_scene(show, request, name):
    analysis = request.getfixturevalue(name)
    network = analysis.network
    first = network.nodes["name"][0]
    ends = [] if network.leads is None else network.leads.loc[0, ["source", "target"]]
    of_leads = {
        urlencode({"picture": "leads", "series": end}): scene.lead_scene(
            network, scene.Part(frozenset([end]))
        )
        for end in ends
    }
    if name == "macro":  # whose leads are few enough to draw
        of_leads["picture=leads"] = scene.lead_scene(network, scene.Part())
    for view, expected in {
        **of_leads,
        "picture=edges": scene.series_scene(network, scene.Part()),
        "picture=edges&paperOnly=false&samePeriod=true&unlinked=true": scene.series_scene(
            network, scene.Part(paper_only=False, same_period=True, unlinked=True)
        ),
        urlencode({"picture": "edges", "series": first}): scene.series_scene(
            network, scene.Part(frozenset([first]))
        ),
        "picture=group_edges": scene.group_scene(network, scene.Part()),
    }.items():
        page = show(analysis.html, view=f"#{view}")
        columns = [[[r.name, r.label + r.note, r.is_faint] for r in c] for c in expected.columns]
        lines = [[n.start[1], n.end[1], n.colour, n.is_faint, n.reach] for n in expected.lines]
        assert page.evaluate(SCENE) == [*columns, lines], view


def test_a_report_leads_back_to_its_index_unless_it_was_sent_alone(show, empty, tmp_path):
    page = show(empty.html)
    assert page.is_hidden("#all-runs")
    folder = tmp_path / "data" / empty.manifest.run_id
    folder.mkdir(parents=True)
    (folder / "report.html").write_text(empty.html, encoding="utf-8")
    (folder.parent / "index.html").write_text("<h1>Index</h1>")
    page.goto((folder / "report.html").as_uri())
    page.click("#all-runs")
    assert page.inner_text("h1") == "Index"
