"""Leads on the first screen, in pictures and at the prompt."""

import re

import pandas as pd
import pytest
from matplotlib import pyplot

from ngc_engine import InputError
from ngc_engine.network.result import table_of
from ngc_engine.report import grouping
from ngc_engine.report.text.wording import story
from report.driving import arrows, focused, listed, names, rows, sizes, texts


def written(figure):
    pyplot.close(figure)
    return [text.get_text() for text in figure.axes[0].texts]


def by_group(network):
    home = network.nodes.set_index("name")["group"]
    return pd.crosstab(*(network.leads[end].map(home) for end in ("source", "target")))


def test_without_arrows_every_opening_is_about_leads_and_none_calls_them_direct(led):
    network, count = led.network, len(led.network.leads)
    assert network.edges.empty
    assert repr(network).startswith(f"<Network: {count} leads among 19 series")
    assert re.fullmatch(r".*Treasury yield leads 6 series in Output", story(network)[0].text)
    assert not re.search("direct|caus", " ".join(sentence.text for sentence in story(network)))
    mean = table_of(network, "turned_leads")["leads"].mean()
    for text in (network.summary(), network._repr_html_()):
        assert text.index(f"{count} leads among") < text.index("after 3 months") < text.index("|t|")
        assert f"gave {count} leads. Turned in time" in text
        assert float(re.search(r"they gave ([\d.]+) on", text)[1]) == pytest.approx(mean, abs=0.05)


def test_the_grid_counts_leads_and_shades_them_by_the_pairs_tested(led, monkeypatch):
    grid, expected = grouping.lead_grid(led.network), by_group(led.network)
    counts = pd.DataFrame(grid.counts, grid.sources, grid.targets)
    assert counts.equals(expected.reindex(grid.sources, columns=grid.targets, fill_value=0))
    shades = pd.DataFrame(grid.shades, grid.sources, grid.targets)
    assert shades.loc["Rates", "Output"] == 1
    assert shades.loc["Surveys", "Output"] == pytest.approx(6 / counts.loc["Rates", "Output"], 0.01)

    monkeypatch.setattr(grouping, "MOST_GROUPS", 1)
    cut = grouping.lead_grid(led.network)
    assert (cut.sources, cut.targets) == (["Rates"], ["Output"])
    assert f"{len(led.network.leads) - cut.counts[0][0]} leads of other" in grouping.grid_note(cut)


def test_leads_are_plotted_by_group_or_one_target_at_a_time(led):
    whole = written(led.network.plot(leads=True))
    assert {"Leads", "Rates", str(by_group(led.network).loc["Rates", "Output"])} <= set(whole)
    assert not re.search("Treasury|causal", " ".join(whole))
    one = written(led.network.plot(leads=True, series="Production of part 0"))
    assert "after 3 months, with 5 like it" in one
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
    assert names(page, "#cards") == list(leads["target"].unique()[:4])
    assert page.locator("#cards .card").first.bounding_box()["y"] < size[1] / 2
    assert page.is_hidden("#picture")
    assert sum(int(cell or 0) for cell in texts(page, "#lead-grid button")) == len(leads)
    assert rows(page) == listed(leads, ("source", "target"))
    assert page.evaluate("document.documentElement.scrollWidth") == size[0]


def test_keys_lead_from_the_grid_to_one_target_and_one_lead(show, led):
    page, leads = show(led.html), led.network.leads
    page.focus("#lead-grid [tabindex='0']")
    for key in ("ArrowDown", "ArrowDown", "ArrowRight", "ArrowLeft", "ArrowLeft", "Enter"):
        page.keyboard.press(key)
    cell = leads[leads["source"].str.startswith("RATE") & (leads["target"] != "CPIAUCSL")]
    assert focused(page) == f"{len(cell)} leads from Rates to Output"
    assert rows(page) == listed(cell, ("source", "target"))
    page.press("#led button:has([data-name=PART0])", "Enter")
    head = leads.loc[leads["target"] == "PART0", "source"].iloc[0]
    assert arrows(page, ".negative") == [(head, "PART0")]
    assert len(names(page, "#led-by")) == 6
    page.press("#led-by button", "Enter")
    assert "It leads after 3 months" in page.inner_text("#lead-evidence")
    assert "direct" not in page.inner_text("#panel")
    assert "Sizes lean high" in page.inner_text("#panel")


def test_the_ladder_and_the_papers_network_are_one_click_away(show, macro):
    page = show(macro.html)
    assert texts(page, "#ladder a") == ["Moves with", "Leads", "Leads as a group", "Leads directly"]
    assert "Uematsu and Yamagata (2025)" in page.inner_text("#network")
    page.click("#ladder [data-table=leads]")
    assert rows(page) == listed(macro.network.leads, ("source", "target"))
    page.click("#paper")
    assert set(arrows(page)) == {link[:2] for link in macro.library_links("bootstrap", 0.01)}
    assert page.inner_text("#count-edges") == str(len(arrows(page)))
    page.click("#paper")
    assert page.is_disabled("#reset")
