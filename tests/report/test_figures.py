import io
import re
from concurrent.futures import ThreadPoolExecutor
from unittest import mock
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from ngc_engine.network.result import findings_of
from ngc_engine.report.figures import scene
from ngc_engine.report.figures.network import figure_files
from ngc_engine.report.grouping import NEGATIVE, by_group, group_colours
from report.analyses import AWKWARD_NAMES, graded


def drawing(network, title="Title"):
    """Rasterising is most of a figure's time, and one test is enough for it."""
    with mock.patch("ngc_engine.report.figures.network.png_bytes"):
        files = figure_files(network, title)
    return ElementTree.fromstring(files.get("arrows.svg", files["network.svg"]))


def texts(svg):
    return [text.text for text in svg.findall(".//{*}text")]


def shapes(svg, name):
    return svg.findall(f".//{{*}}g[@id='{name}']/{{*}}path")


def points(path):
    return np.array(re.findall(r"-?[\d.]+", path.get("d")), dtype=float).reshape(-1, 2)


def test_a_planted_link_runs_from_cause_to_effect(planted):
    svg = drawing(planted.network)
    labels = {
        text.text: np.array([text.get("x"), text.get("y")], dtype=float)
        for text in svg.findall(".//{*}text")
        if text.text in set(planted.network.nodes["name"])
    }

    def nearest(point):
        return min(labels, key=lambda name: np.linalg.norm(labels[name] - point))

    (shaft,), (head,) = shapes(svg, "links"), shapes(svg, "links-heads")
    assert nearest(points(shaft)[0]) == "cause"
    assert nearest(points(head)[0]) == "effect"
    assert NEGATIVE in shaft.get("style")
    assert "dasharray" in shaft.get("style")


def test_each_pair_is_drawn_once_and_own_lags_never():
    network = graded(preset="paper").network
    pairs = set(zip(network.edges["source"], network.edges["target"], strict=True))
    cross = {(source, target) for source, target in pairs if source != target}
    assert len(shapes(drawing(network), "links")) == len(cross) < len(pairs) < len(network.edges)


def test_bytes_depend_on_neither_threads_nor_the_users_style(planted):
    expected = figure_files(planted.network, "Title")
    with (
        matplotlib.rc_context({"text.usetex": True, "font.size": 30}),
        ThreadPoolExecutor() as pool,
    ):
        assert list(pool.map(figure_files, [planted.network] * 2, ["Title"] * 2)) == [expected] * 2
        assert matplotlib.rcParams["font.size"] == 30
    image = Image.open(io.BytesIO(expected["network.png"]))
    assert image.width == 2000
    assert image.convert("RGB").getpixel((0, 0)) == (255, 255, 255)


@pytest.mark.filterwarnings("error")
def test_names_show_as_typed(awkward):
    assert {*(f"<b>{name}</b>" for name in AWKWARD_NAMES), "$a$ <b>"} <= set(
        texts(drawing(awkward.network, "$a$ <b>"))
    )


@pytest.mark.filterwarnings("error")
def test_letters_without_a_font_are_owned_up_to(planted):
    assert "need a font" in " ".join(texts(drawing(planted.network, "\U00013000\x07")))


def test_an_empty_network_says_so(empty):
    assert "No arrow was found at q = 0.001" in texts(drawing(empty.network))


def test_linked_series_are_named_in_words_and_the_papers_own_arrows_are_faint(macro):
    svg = drawing(macro.network)
    assert {"Crude oil price", "Only by the paper's procedure"} <= set(texts(svg))
    assert not {"OILPRICEx", "Yen per dollar"} & set(texts(svg))
    tests = macro.network.tests
    faint = [shaft for shaft in shapes(svg, "links") if "opacity" in shaft.get("style")]
    assert len(faint) == (tests["bootstrap"] & ~tests["robust"]).sum() > 0
    assert "same_period.svg" in figure_files(macro.network, "Title")


def test_a_fallback_threshold_is_stated():
    network = graded(q=0.001).network
    assert findings_of(network).headline.rule == "fallback"
    assert f"fallback threshold |t| ≥ {network.threshold:.2f}" in " ".join(texts(drawing(network)))


def test_a_bands_width_is_the_number_of_series_it_reaches(varied):
    network = varied.network
    homes = network.group_edges["target"].map(network.nodes.set_index("name")["group"])
    reaches = sorted(network.group_edges.groupby(["source_group", homes]).size())
    widths = sorted(
        float(re.search(r"stroke-width: ([\d.]+)", band.get("style"))[1])
        for band in shapes(drawing(network), "bands")
    )
    assert len(set(reaches)) > 1
    np.testing.assert_allclose(np.divide(widths, widths[0]), np.divide(reaches, reaches[0]), 1e-5)


def test_a_crowded_figure_says_what_it_leaves_out(varied, monkeypatch):
    monkeypatch.setattr(scene, "MOST_LINES", 3)
    svg = drawing(varied.network)
    assert len(shapes(svg, "links")) == 3
    assert "Only the 3 strongest" in " ".join(texts(svg))


@given(st.lists(st.sampled_from(["", "a", "B2", "B10"]), min_size=2, max_size=60))
def test_groups_stay_together_in_the_panels_order(groups):
    nodes = by_group(pd.DataFrame({"name": range(len(groups)), "group": groups}))
    expected = [n for name in ("a", "B2", "B10", "") for n, at in enumerate(groups) if at == name]
    assert list(nodes["name"]) == expected
    assert len(set(group_colours(groups).values())) == len(set(groups))
