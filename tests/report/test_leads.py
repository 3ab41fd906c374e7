"""Leads on the first screen, in pictures and at the prompt."""

import re
from itertools import combinations

import pytest
from matplotlib import pyplot

from ngc_engine import InputError
from ngc_engine.network.result import table_of
from ngc_engine.report.forest import forest_of
from ngc_engine.report.text.wording import story
from report.driving import arrows, listed, names, rows, search, sizes, slide, texts


def written(figure):
    pyplot.close(figure)
    return [text.get_text() for text in figure.axes[0].texts]


def test_without_arrows_every_opening_is_about_leads_and_none_calls_them_direct(led):
    network, count = led.network, len(led.network.leads)
    assert network.edges.empty
    assert repr(network).startswith(f"<Network: {count} leads among 19 series")
    assert re.fullmatch(
        r".*Treasury yield is a main leader of \d series in Output", story(network)[0].text
    )
    assert not re.search("direct|caus", " ".join(sentence.text for sentence in story(network)))
    mean = table_of(network, "turned_leads")["leads"].mean()
    for text in (network.summary(), network._repr_html_()):
        assert text.index(f"{count} leads among") < text.index("after 3 months") < text.index("|t|")
        assert f"gave {count} leads. Turned in time" in text
        assert float(re.search(r"they gave ([\d.]+) on", text)[1]) == pytest.approx(mean, abs=0.05)


def test_the_forest_has_every_main_lead_and_a_place_for_each_label(led):
    forest, main = forest_of(led.network), led.network.main_leads
    assert [(b.source, b.target) for b in forest.branches] == listed(main, ("source", "target"))
    columns = {place.name: place.column for place in forest.places}
    assert all(
        columns[b.target] == columns[b.source] + 1 for b in forest.branches if not b.is_further
    )
    for one, other in combinations(forest.places, 2):
        apart = abs(one.row - other.row) >= (len(one.lines) + len(other.lines)) / 2
        assert apart or one.column != other.column


def test_leads_are_plotted_as_a_network_or_one_target_at_a_time(led):
    whole = " ".join(written(led.network.plot(main=True)))
    assert f"{len(led.network.main_leads)} main leads among 19 series" in whole
    assert "causal" not in whole
    one = written(led.network.plot(leads=True, series="Production of part 0"))
    assert "after 3 months, with 5 behind it" in one
    assert sum("Treasury" in text or "Production" in text for text in one) == 2
    assert "Only the 2 strongest" in " ".join(written(led.network.plot(leads=True, top=2)))
    assert "No lead was found here" in " ".join(written(led.network.plot(leads=True, series="CPI")))


def test_leads_that_cannot_be_plotted_are_refused(led, grouped):
    with pytest.raises(InputError, match="Draw the others apart"):
        led.network.plot(leads=True, groups=True)
    with pytest.raises(InputError, match="has no leads"):
        grouped.network.plot(leads=True)


@sizes
def test_the_first_screen_has_the_leads_and_their_placebo(show, led, size):
    page, leads = show(led.html, size), led.network.leads
    assert page.inner_text("h1") == story(led.network)[0].text
    assert f"The real series gave {len(leads)} leads" in page.inner_text("#brief")
    assert names(page, "#cards") == list(led.network.main_leads["target"].unique()[:4])
    assert page.locator("#cards .card").first.bounding_box()["y"] < size[1] / 2
    assert page.locator("#forest .branch").count() == len(led.network.main_leads)
    assert rows(page) == listed(leads, ("source", "target"))
    assert page.evaluate("document.documentElement.scrollWidth") == size[0]


def test_no_label_of_the_network_overlaps_another_and_each_opens_its_page(show, led):
    page = show(led.html)
    boxes = page.eval_on_selector_all(
        "#forest text", "all => all.map(t => t.getBoundingClientRect().toJSON())"
    )
    for one, other in combinations(boxes, 2):
        gaps = (
            max(one[side] - other[side] - other[size], other[side] - one[side] - one[size])
            for side, size in (("x", "width"), ("y", "height"))
        )
        assert max(gaps) >= 0
    page.press("#forest a[data-name=INDPRO]", "Enter")
    assert page.inner_text("#sheet h1") == "Industrial production"


def test_back_returns_to_the_last_page_or_section(show, led):
    page = show(led.html)
    for words in ("what leads inflation", "production"):
        search(page, f"{words}\n")
    page.go_back()
    assert page.inner_text("#sheet h1") == "CPI for all items"
    page.keyboard.press("Escape")
    page.click("#brief a[href='#trust']")
    assert page.url.endswith("#section=trust")
    page.reload()
    assert page.locator("#trust").bounding_box()["y"] < 100
    search(page, "treasury")
    for _ in range(2):
        page.keyboard.press("ArrowDown")
    page.keyboard.press("Enter")
    assert "Treasury" in page.inner_text("#sheet h1")
    assert "no series “NOPE”" in show(led.html, view="#page=NOPE").inner_text("#unknown")


def test_q_narrows_the_leads_and_says_that_it_is_not_the_runs(show, led):
    page, leads = show(led.html), led.network.leads
    slide(page, led, 0.001)
    assert rows(page) == listed(leads[leads["q_value"] <= 0.001], ("source", "target"))
    assert "not the run" in page.inner_text("#status")
    assert "not the run" in page.inner_text("#count-edges")


def test_keys_lead_from_one_target_to_one_lead(show, led):
    page, leads = show(led.html, view="#series=PART0"), led.network.leads
    head = leads.loc[leads["target"] == "PART0", "source"].iloc[0]
    assert arrows(page, ".negative") == [(head, "PART0")]
    assert len(names(page, "#led-by")) == 6
    page.press("#led-by button", "Enter")
    assert "It leads after 3 months" in page.inner_text("#lead-evidence")
    assert "direct" not in page.inner_text("#panel")
    assert "leans high" in page.inner_text("#panel")


def test_the_ladder_and_the_papers_network_are_one_click_away(show, macro):
    page = show(macro.html)
    assert texts(page, "#ladder a") == ["Moves with", "Leads", "Leads as a group", "Leads directly"]
    assert "Uematsu and Yamagata (2025)" in page.inner_text("#network")
    page.click("#ladder [data-table=leads]")
    assert rows(page) == listed(macro.network.leads, ("source", "target"))
    page.click("#paper")
    assert set(arrows(page)) == {link[:2] for link in macro.library_links("bootstrap", 0.01)}
    assert page.inner_text("#count-edges").split()[0] == str(len(arrows(page)))
    page.click("#paper")
    assert page.is_disabled("#reset")
