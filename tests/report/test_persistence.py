"""Links across vintages: the table, its figure and the index pages."""

import io
import re

import numpy as np
import pandas as pd
import pytest
from pictures import pictures
from PIL import Image, ImageColor

from ngc_engine.network import ARROWS
from ngc_engine.network.result import SUMMARY_COLUMNS, Found, persistence
from ngc_engine.publishing import histories
from ngc_engine.publishing.folders import refresh_index, write_run
from ngc_engine.report.figures.heat_maps import persistence_png
from ngc_engine.report.grouping import NEGATIVE, POSITIVE
from ngc_engine.report.templating import render_home, render_index
from ngc_engine.report.text import source_title
from ngc_engine.runs.workspace import Site


def arrows(series, *rows):
    return Found.of(ARROWS, pd.DataFrame(rows, columns=["source", "target", "t"]), series, series)


@pytest.fixture
def table():
    two, three = {"a", "$<b>$"}, {"a", "$<b>$", "c"}
    found = {
        "2019-11": arrows(two, ("a", "a", 9), ("a", "$<b>$", -6), ("a", "$<b>$", 5)),
        "2019-12": arrows(three),
        "2020-01": arrows(three, ("a", "$<b>$", 4), ("c", "a", 4)),
    }
    return persistence(found)


@pytest.fixture
def nothing():
    return persistence(dict.fromkeys(["2019-12", "2020-01"], arrows({"a", "b", "c"})))


def test_persistence_counts_only_vintages_with_both_series(table, nothing):
    assert [list(row.values()) for row in table.to_dict("records")] == [
        ["a", "$<b>$", 2, 3, 2 / 3, -1, 0, 1],
        ["c", "a", 1, 2, 1 / 2, None, 0, 1],
    ]
    assert list(nothing.columns) == [*SUMMARY_COLUMNS, "2019-12", "2020-01"]
    assert nothing.empty


def test_of_equally_persistent_links_the_strongest_in_the_newest_vintage_comes_first():
    rows = ("a", "b", 9), ("b", "a", 5)
    table = persistence({"1": arrows("ab", *rows), "2": arrows("ab", *rows[::-1])})
    assert list(table["source"]) == ["b", "a"]


def test_the_figure_puts_each_sign_in_its_column(table, nothing):
    def columns_of(colour, png):
        pixels = np.asarray(Image.open(io.BytesIO(png)).convert("RGB"), dtype=int)
        above_legend = pixels[:-90]
        return np.nonzero(np.abs(above_legend - ImageColor.getrgb(colour)).max(axis=2) < 8)[1]

    png = persistence_png(table, "$\\title$", ARROWS, {})
    assert png == persistence_png(table, "$\\title$", ARROWS, {})
    assert columns_of(NEGATIVE, png).max() < columns_of(POSITIVE, png).min()
    assert columns_of(POSITIVE, persistence_png(nothing, "Title", ARROWS, {})).size == 0


def test_the_index_links_every_run_and_shows_persistence(planted, table):
    old = planted.manifest
    new = old.model_copy(update={"run_id": "données-2", "vintage": "2020-02"})
    page = render_index("data", [new, old], old.run_id, {"edges": table}, words={"a": "Apples"})
    assert 'href="donn%C3%A9es-2/report.html"' in page
    assert f'class="button" href="{old.run_id}/report.html"' in page
    assert page.count(">latest<") == 1
    assert "draws 50" in page
    row = re.search(r"<bdi>Apples</bdi></a>\s*→ <bdi>\$&lt;b&gt;\$</bdi>.*?</tr>", page, re.DOTALL)[
        0
    ]
    assert "2 of 3" in row
    assert re.findall(r'class="(sign[^"]*)"', row) == ["sign down", "sign", "sign up"]


def test_an_index_without_persistence_says_why(planted, nothing):
    assert "two or more vintages" in render_index("data", [planted.manifest], None, {})
    assert "None of the 2 vintages" in render_index(
        "data", [planted.manifest], None, {"edges": nothing}
    )


def test_the_home_page_links_each_source(planted):
    page = render_home([planted.manifest])
    assert 'href="data/index.html"' in page
    assert f'href="data/{planted.manifest.run_id}/report.html"' in page


@pytest.mark.parametrize(
    ("story", "lead"), [(("<a> predicts b", "b predicts c"), "&lt;a&gt; predicts b"), ((), None)]
)
def test_both_pages_lead_with_the_first_finding_or_else_the_title(planted, story, lead):
    run = planted.manifest.model_copy(update={"story": story})
    for page in (render_index("data", [run], None, {}), render_home([run])):
        heading = re.search(r"<h[12]><bdi>(.*?)</bdi>", page)[1]
        assert heading == (lead or source_title(run))
        assert f"<bdi>{source_title(run)}</bdi>" in page


def test_a_history_of_windows_has_a_page_that_the_index_lists(planted, table, nothing, tmp_path):
    site, manifest = Site(tmp_path), planted.manifest
    folder, part = (
        tmp_path / "data" / "history-1-2",
        histories.JobResult({}, {"a": "Apples"}, None, 0),
    )
    with pictures(drawn=False):
        write_run(folder.with_name(manifest.run_id), manifest, planted.network, planted.panel)
        histories.write_history(
            folder, {"edges": nothing, "same_period": table}, {"1": part}, "T", {}
        )
    refresh_index(site, "data")
    page = (folder / "index.html").read_text()
    assert "<bdi>Apples</bdi> and" in page
    assert "Across 3 windows" in page
    linked = re.findall(r'href="([\w.]+)"', page)
    assert {"persistence.png", "same_period_persistence.csv"} <= set(linked)
    assert all((folder / name).is_file() for name in linked)
    assert 'href="history-1-2/index.html"' in (tmp_path / "data" / "index.html").read_text()
