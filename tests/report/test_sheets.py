"""Each series' own page, the watched series, and the search that finds them."""

import re
import string
from importlib.resources import files

import numpy as np
import pandas as pd
import pytest

from ngc_engine import InputError
from ngc_engine.data.panel.model import LEVEL, YEARLY
from ngc_engine.data.sources import catalogue
from ngc_engine.network import OPTIONAL_TABLES
from ngc_engine.network.result import Result, csv_bytes, descriptions_of, table_of, tables_of
from ngc_engine.network.run_diff import Change
from ngc_engine.network.search import entries, matches, series_named
from ngc_engine.publishing.folders import section_files
from ngc_engine.report.page.sheets import fans
from ngc_engine.report.paths import Path, quoted
from ngc_engine.report.text import Section
from ngc_engine.report.text.wording import watched_in_words
from report.analyses import AWKWARD_NAMES, Analysis
from report.driving import focused, names, search, sizes, texts

HEIGHTS = "path => path.getAttribute('d').match(/,[-\\d.]+/g).map(y => -y.slice(1))"


def yearly(levels):
    return 100 * (levels / levels.shift(12) - 1)


def watching(analysis, *watch):
    settings = analysis.manifest.settings.model_copy(update={"watch": watch})
    return analysis.manifest.model_copy(update={"settings": settings})


@pytest.fixture(scope="module")
def monthly(led):
    """The page of a monthly update: with a change, a forecast, and remarks."""
    empty = ("series_added", "series_removed", "with_added_series", "with_removed_series")
    change = Change(
        **dict.fromkeys([*empty, "gained", "lost", "sign_changed", "revisions"], ()),
        **dict.fromkeys(["kept", "periods_added", "periods_removed", "cells_compared"], 1),
        **dict.fromkeys(["before", "after", "vintage_before", "vintage_after"], "2019-12"),
        settings={},
        leads={
            "kept": 1,
            "gained": [(f"D{n}", "INDPRO") for n in range(6)],
            "lost": [("CPIAUCSL", "INDPRO"), ("INDPRO", "gone")],
        },
    )
    before = led.levels.iloc[:-1].copy()
    before.loc["2019-11-01", "INDPRO"] = 1.05 * before.loc["2018-11-01", "INDPRO"]
    rows = {"series": "INDPRO", "period": ["2020-01", "2020-02"], "headline_unit": YEARLY}
    forecast = pd.DataFrame(rows).assign(headline=[1.0, 2.0])
    for coverage in (50, 70, 90):
        forecast[f"headline_lower_{coverage}"] = forecast["headline"] - coverage / 10
        forecast[f"headline_upper_{coverage}"] = forecast["headline"] + coverage / 10
    tables = {
        "forecast.csv": forecast,
        "forecast_history.csv": pd.DataFrame(rows).assign(headline=0),
        "forecast_revision.csv": pd.DataFrame(rows).assign(before=3.0, after=2.0),
    }
    section = Section(title="Forecasts", lead="None.", remarks={"INDPRO": ("<A> remark.",)})
    attached = section_files("forecast", section, {n: csv_bytes(t) for n, t in tables.items()})
    manifest = watching(led, "production", "CPIAUCSL", "qqq")
    return led.page(manifest, change=change, levels_before=before, attached=attached)


@sizes
def test_the_keyboard_alone_finds_what_leads_production_and_by_how_much(show, led, monthly, size):
    page = show(monthly, size)
    page.reload()
    page.keyboard.press("Tab")
    page.keyboard.type("production\n")
    assert focused(page) == "Industrial production"
    assert page.url.endswith("#page=INDPRO")
    growth = yearly(led.levels["INDPRO"])
    assert f"{abs(growth.iloc[-1]):.1f}% on a year earlier in 2019-12" in page.inner_text("#sheet")
    heights = page.eval_on_selector("#path .course", HEIGHTS)
    assert np.corrcoef(heights, growth.tail(48))[0, 1] > 0.9999

    responses = table_of(led.network, "responses").query("target == 'INDPRO'")
    main = led.network.main_leads.query("target == 'INDPRO'").head(5)
    assert names(page, ".leader b") == list(main["source"])
    for at, lead in enumerate(main.itertuples()):
        row, own = (
            page.locator(".leader:not(.headings)").nth(at),
            responses[responses["source"] == lead.source],
        )
        heights = row.locator(".response .course").evaluate(HEIGHTS)
        assert np.corrcoef(heights, [own["same_period"].iloc[0], *own["total"]])[0, 1] > 0.999
        size_, way, horizon = re.search(
            r"stood (\S*)% (\w+) (\d+) month", row.inner_text()
        ).groups()
        total = own.set_index("horizon")["total"][int(horizon)]
        assert float(size_) * (1 if way == "higher" else -1) == pytest.approx(total, rel=0.05)
        surprise = float(re.search(r"came out ([\d.]+)", row.locator(".now").inner_text())[1])
        assert surprise == pytest.approx(abs(lead.surprise), abs=0.06)
    page.locator(".leader summary").first.press("Enter")
    assert "After a surprise rise" in page.locator(".leader details li").first.inner_text()
    assert "leans high" in page.inner_text("#caveats")
    assert page.evaluate("document.documentElement.scrollWidth") == size[0]
    page.keyboard.press("Escape")
    assert page.is_visible("#cards")
    page.go_back()
    assert page.inner_text("#sheet h1") == "Industrial production"


def test_a_page_has_the_forecast_and_the_news(show, led, monthly):
    page = show(monthly, view="#page=INDPRO")
    assert (
        "for 2020-02 is up 2.0% on a year earlier (90% band -7.0% to 11.0%). Since the last "
        "vintage, that for 2020-02 has moved from 3.0% to 2.0%."
    ) in page.inner_text("#sheet .standfirst")
    bands = [band.bounding_box()["height"] for band in page.locator("#path .band").all()]
    assert bands[0] > bands[1] >= bands[2] > 0
    news, revised = page.inner_text("#news"), yearly(led.levels["INDPRO"])["2019-11-01"]
    assert f"2019-11 was revised from 5.0% to {revised:.1f}% on a year earlier" in news
    assert (
        "No longer found to be led by: CPI for all items.\n\nNo longer found to lead: gone" in news
    )
    assert "new" in texts(page, ".leader .badge")
    assert page.inner_text(".remark").startswith("<A> remark.")
    page.click(".leader b a")
    assert names(page, "#followers")[0] == "INDPRO"
    assert "stands at" in page.inner_text("#news")


def test_a_forecast_in_other_units_brings_its_own_path():
    rows = pd.DataFrame({"series": "=a", "period": ["1", "2"], "headline_unit": f"{YEARLY}, real"})
    bands = {f"headline_{end}_{n}": 0 for end in ("lower", "upper") for n in (50, 70, 90)}
    attached = {
        "forecast.csv": csv_bytes(rows.assign(period=["3", "4"], headline=0, **bands)),
        "forecast_history.csv": csv_bytes(rows.assign(headline=[-4, -5])),
    }
    paths = {"=a": Path(["1", "2"], np.array([1.0, 2.0]), YEARLY, is_dated=False)}
    fan = fans(attached, paths)["=a"]
    assert fan["path"] == [-4, -5]
    assert "the chart has it down 5.0% on a year earlier (real) in period 2" in fan["text"]
    released = {"forecast.csv": csv_bytes(rows[["series", "period"]].assign(forecast=1))}
    assert fans(released, paths) == {}


@sizes
def test_a_full_page_prints_on_one_sheet(show, monthly, size):
    page = show(monthly, size, "#page=INDPRO")
    for paper in ("A4", "Letter"):
        assert len(re.findall(rb"/Type\s*/Page\b", page.pdf(format=paper))) == 1


def test_watched_series_come_first_and_a_lost_one_is_named(show, monthly):
    page = show(monthly)
    assert names(page, "#cards") == ["INDPRO", "CPIAUCSL"]
    assert "Cannot watch 'qqq'" in page.inner_text("#watched")
    page.click("#cards [data-name=CPIAUCSL]")
    assert "That is no proof that none does" in page.inner_text("#leaders")


def test_a_series_with_an_arrow_and_no_lead_is_not_said_to_be_unled(show, planted):
    network = planted.network
    tables = {name: table.head(0) for name, table in tables_of(network, OPTIONAL_TABLES).items()}
    tables["group_members"] = network.group_members
    bare = Result(network.tests, network.nodes, planted.manifest.findings, tables.get)
    manifest = watching(planted, "effect")
    assert watched_in_words(bare, manifest, {}) == {
        "effect": ("effect.", "It is led directly by cause.")
    }
    page = show(Analysis(bare, manifest, planted.panel).html)
    assert "Led directly by 1 series" in page.inner_text("#cards")
    page.click("#cards a")
    assert names(page, "#leaders") == ["cause"]
    assert "No series was found" not in page.inner_text("#sheet")


def test_a_run_without_leads_or_levels_still_has_pages(show, grouped):
    page = show(grouped.html, view="#page=district+9")
    assert "This run did not test for leads" in page.inner_text("#leaders")
    heights = page.eval_on_selector("#path .course", HEIGHTS)
    assert np.corrcoef(heights, grouped.panel["district 9"].tail(48))[0, 1] > 0.9999


@pytest.mark.parametrize(
    ("value", "unit", "words"),
    [
        (-0.04, YEARLY, "unchanged on a year earlier"),
        (-1.26, f"{YEARLY}, real", "down 1.3% on a year earlier (real)"),
        (4.3, "percent", "4.3%"),
        (1234567.8, LEVEL, "1,234,568"),
        (0.012345, "monthly growth", "0.01235 (monthly growth)"),
    ],
)
def test_values_read_as_people_quote_them(value, unit, words):
    assert quoted(value, unit) == words
    path = Path(["1", "2"], np.array([value, np.nan]), unit, is_dated=False)
    assert path.standing() == f"{words} in period 1"


def test_the_page_ranks_a_search_as_the_library_does(show, macro):
    page, nodes = show(macro.html), macro.network.nodes
    groups = dict(zip(nodes["name"], nodes["group"], strict=True))
    for words in ("inflation rate", "consumer pr", "stock prices", "rate", "Prices", "0l5", "é"):
        search(page, words)
        expected = matches(words, descriptions_of(macro.network), groups)
        assert names(page, "#matches") == [name for _, name in expected]


def test_the_two_rankings_agree_on_every_word_of_fred_md(show, empty):
    described = {row["name"]: row["description"] for row in catalogue("fred-md")}
    described |= dict.fromkeys([*AWKWARD_NAMES, "Crédit à l'export"], "")
    index = entries(described)
    words = {w for each in index for text in (*each.phrases, *each.tiers) for w in text.split()}
    queries = sorted(
        {*described, *words, *string.printable, "CREDIT A", "bond yields", "物価"}
        | {"what leads the CPI", "realm2moneystock"}
    )
    source = files("ngc_engine.report").joinpath("templates/search.js").read_text("utf-8")
    script = f"""([entries, queries]) => {{ const data = {{}}; {source}
        return queries.map((query) => entries.map((entry) => rank(entry, query)).join("")); }}"""
    held = [[each.name, each.phrases, each.tiers] for each in index]
    expected = ["".join(str(each.rank(query)) for each in index) for query in queries]
    assert show(empty.html).evaluate(script, [held, queries]) == expected
    assert set("".join(expected)) == set("01234578")


@pytest.mark.parametrize(
    ("words", "name"),
    [
        ("US dollar", "TWEXAFEGSMTHx"),
        ("sterling", "EXUSUKx"),
        ("house building", "HOUST"),
        ("ten year yield", "GS10"),
        ("What leads inflation?", "CPIAUCSL"),
        ("northwest", "North West"),
    ],
)
def test_everyday_words_find_the_obvious_series(words, name):
    described = {row["name"]: row["description"] for row in catalogue("fred-md")}
    described = {n: text for n, text in described.items() if n != "TWEXMMTH"} | {"North West": ""}
    assert matches(words, described)[0][1] == name
    with pytest.raises(InputError, match=r"no 'core inflation'. The nearest are .*CPI less food"):
        series_named("core inflation", described)
