"""What the report holds, without a browser."""

import base64
import json
import re

import numpy as np
import pandas as pd
import pytest
from markupsafe import escape

from ngc_engine.network.result import Result
from ngc_engine.network.run_diff import Change, Link
from ngc_engine.publishing.folders import section_files
from ngc_engine.report.page import explorer, render_report
from ngc_engine.report.page.sheets import Surroundings
from ngc_engine.report.text import Picture, Rows, Section
from ngc_engine.report.text.methods import methods_of
from ngc_engine.report.text.wording import story
from ngc_engine.runs.manifest import TruthScore
from ngc_engine.simulation.experiment import Calibration, Performance, Rule
from report.analyses import analyse, graded, simulate


def embedded(page):
    return json.loads(re.search(r'<script id="data"[^>]*>(.*?)</script>', page, re.DOTALL)[1])


def prose(page):
    body = page[page.index("<body>") : page.index('<script id="data"')]
    return " ".join(re.sub(r"<[^>]+>", " ", body).split())


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"q": 0.033, "procedure": "robust"},
        {"preset": "paper", "e_transform": "exp"},
        {"sources": ("s03", "s01"), "procedure": "ebh"},
    ],
)
def test_every_procedure_at_every_level_has_the_librarys_links(options):
    analysis = graded(**options)
    data = embedded(analysis.html)
    names, links = data["series"]["name"], data["links"]
    assert data["levels"][data["level"]] == analysis.network.q
    assert len(data["procedures"]) == 4
    for name, procedure in data["procedures"].items():
        order = data["statistics"][procedure["statistic"]]["order"]
        for q, count in zip(data["levels"], procedure["counts"], strict=True):
            shown = [
                (names[links["source"][row]], names[links["target"][row]], links["lag"][row])
                for row in order[:count]
            ]
            assert sorted(shown) == sorted(analysis.library_links(name, q))


@pytest.mark.parametrize("block", [1, 5])
def test_a_heat_cell_is_the_strongest_t_from_its_row_to_its_column(varied, monkeypatch, block):
    side = -(-24 // block)
    monkeypatch.setattr(explorer, "MOST_HEAT_CELLS", side)
    data = embedded(varied.page())
    for statistic, content in data["statistics"].items():
        expected = np.full((side, side), np.nan)
        for test in varied.network.tests.to_dict("records"):
            cell = tuple(
                data["series"]["name"].index(test[e]) // block for e in ("source", "target")
            )
            if not abs(expected[cell]) > abs(test[f"{statistic}_t"]):
                expected[cell] = test[f"{statistic}_t"]
        cells = np.frombuffer(base64.b64decode(content["heat"]), "<i2").reshape(side, side)
        shown = np.where(cells == data["untested"], np.nan, cells / 100)
        np.testing.assert_allclose(shown, expected, atol=0.005)


def test_the_observed_tail_counts_the_tests(varied):
    data, sizes = embedded(varied.html), varied.network.tests["t"].abs()
    expected = [(sizes >= t).sum() for t in data["tails"]["grid"]]
    assert data["statistics"]["debiased"]["beyond"] == expected
    assert len(data["tails"]["bootstrap"]) == len(expected)


def test_the_opening_says_what_was_found(planted):
    notes = {"warnings": ("Prices trend.",), "episodes": ("Many series were extreme in 2008.",)}
    doubtful = planted.manifest.preparation.model_copy(update=notes)
    manifest = planted.manifest.model_copy(update={"preparation": doubtful})
    text = prose(planted.page(manifest))
    opening = text[: text.index("Every link")]
    for fact in (
        "data.csv, vintage 2020-01",
        "cause leads effect directly",
        "2003-05 to 2019-12",
        "at most 1% of the links",
        "1 warning",
        "Run id data-2020-01-0123456789",
        "Many series were extreme in 2008.",
    ):
        assert fact in opening
    assert "Warning. Prices trend." in text
    assert "Free to use &amp; share." in text
    methods = methods_of(manifest, {})
    assert prose(f'<body>{escape(methods.paragraph)}<script id="data"') in text
    assert "10.1080/01621459.2025.2450836" in text[text.index("BibTeX") :]
    assert "Calibration" not in text
    assert "Change since" not in text


@pytest.mark.parametrize("path", ["/home/private/data.csv", "C:\\Users\\private\\data.csv"])
def test_a_local_file_is_shown_by_name_only(path):
    analysis = analyse(simulate(2, {}), ["a", "b"], address=path, file=path, cpi_file=path)
    notes = {"notices": (f"Read {path}.",), "warnings": (f"{path} trends.",)}
    preparation = analysis.manifest.preparation.model_copy(update=notes)
    analysis.manifest = analysis.manifest.model_copy(update={"preparation": preparation})
    assert "private" not in analysis.html
    assert "Read data.csv." in analysis.html


def test_a_downloaded_file_keeps_its_address(planted):
    raw = planted.manifest.inputs[0].model_copy(update={"address": "https://example.org/d.csv"})
    manifest = planted.manifest.model_copy(update={"inputs": (raw,)})
    assert raw.address in prose(planted.page(manifest))


def test_calibration_change_and_truth_are_shown(planted):
    def result(procedure, fdr, error):
        rule = Rule(procedure=procedure, q=0.01)
        return Performance(
            rule=rule, fdr=fdr, fdr_error=error, power=0.5, power_error=None, arrows=2
        )

    results = (result("asymptotic", 0.3, 0.02), result("ebh", 0.02, 0.01), result("robust", 0, 0))
    calibration = Calibration(replications=20, draws=50, seed=0, true_links=1, results=results)
    lost = Link(source="<gone>", target="effect", lag=1, t_before=4.5, t_after=None)
    change = Change(
        **dict.fromkeys(["series_added", "gained", "lost", "sign_changed", "revisions"], ()),
        **dict.fromkeys(["kept", "periods_added", "periods_removed", "cells_compared"], 1),
        before="earlier-run",
        after=planted.manifest.run_id,
        vintage_before="2019-12",
        vintage_after="2020-01",
        settings={},
        series_removed=("<gone>",),
        with_added_series=(),
        with_removed_series=(lost,),
    )
    truth = {"bootstrap": TruthScore(false_discovery_proportion=0.125, power=0.75)}
    manifest = planted.manifest.model_copy(update={"against_truth": truth})
    text = prose(planted.page(manifest, change=change, calibration=calibration))
    assert "30.0% ± 2.0 50.0% 2.0 above q e-BH" in text
    assert "2.0% ± 1.0 50.0% 2.0 above q, within noise" in text
    assert "0.0% ± 0.0 50.0% 2.0 within q" in text
    assert "Change since vintage 2019-12" in text
    assert "&lt;gone&gt; effect 1 4.50" in text
    assert "12.5% 75.0%" in text


@pytest.mark.slow
def test_a_thousand_densely_linked_series_stay_under_15_megabytes(varied):
    random, names = np.random.default_rng(0), [f"a long series name {n}" for n in range(1000)]
    pairs = pd.MultiIndex.from_product([names, names], names=["source", "target"])
    tests = pairs.to_frame(index=False).assign(lag=1)
    for column in ("estimate", "std_error", "t", "debiased_t", "robust_t"):
        tests[column] = 4 * random.standard_normal(len(tests))
    for column in ("p_value", "q_value"):
        tests[column] = random.random(len(tests)) ** 8
    tests["bootstrap"] = tests["t"] > 12
    nodes = pd.DataFrame({"name": names, "description": names, "group": "", "out_degree": 1})
    network = Result(tests, nodes, varied.manifest.findings)
    page = render_report(network, varied.manifest, Surroundings())
    assert len(embedded(page)["links"]["source"]) > 1.9 * explorer.MOST_LINKS
    assert len(page.encode()) < 15e6


def test_an_attached_section_is_shown_whole_and_as_text(planted):
    section = Section(
        title="Forecasts",
        lead="<b> gains most.",
        pictures=(Picture(file="f.png", caption="Ratios"),),
        tables=(Rows(caption="Scores", rows=({"series": "<i>", "ratio": "0.95"},)),),
    )
    page = planted.page(attached=section_files("forecast", section, {"f.png": b"png"}))
    assert "Forecasts &lt;b&gt; gains most. Ratios Scores series ratio &lt;i&gt; 0.95" in prose(
        page
    )
    assert 'src="data:image/png;base64,cG5n"' in page


def test_nodes_give_each_transformation_in_words(macro):
    words = macro.network.nodes.set_index("name")["transformation"]
    assert list(words[["CPIAUCSL", "OILPRICEx", "M2REAL", "UNRATE"]]) == [
        "monthly change in inflation",
        "monthly change in growth",
        "monthly growth",
        "monthly change",
    ]


def test_no_series_is_made_the_headline_when_none_stands_out(chain):
    network = chain.network
    senders = network.edges["source"].nunique()
    assert story(network)[0].text == f"{senders} series lead others directly, and none dominates"
    assert senders >= 40
