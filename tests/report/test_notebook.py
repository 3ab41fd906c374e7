import io

import pandas as pd
import pytest
from markupsafe import escape
from matplotlib import pyplot

from ngc_engine import InputError, Network, discover
from ngc_engine.settings import PROCEDURES
from report.analyses import simulate


@pytest.mark.parametrize("procedure", PROCEDURES)
def test_a_result_with_one_procedure_describes_and_draws_itself(procedure):
    frame = pd.DataFrame(simulate(3, {(2, 0, 1): 0.8}), columns=["effect", "other", "cause"])
    network = discover(frame, procedure=procedure, q=0.01, draws=50)
    assert repr(network).startswith(f"<Network: {len(network.edges)} arrow")
    assert repr(network).endswith(f"among 3 series, {procedure} procedure, q = 0.01>")
    assert f"|t| ≥ {network.threshold:.2f}" in network.summary()
    assert "cause effect 1" in " ".join(network.summary().split())
    assert repr(network.summary()) == str(network.summary())
    assert network._repr_html_().index(">cause") < network._repr_html_().index(">effect<")
    figure = network.plot("My title")
    assert {"My title", "cause"} <= {text.get_text() for text in figure.axes[0].texts}
    figure.savefig(io.BytesIO(), format="pdf")
    pyplot.close(figure)


def test_names_are_escaped(awkward):
    html = awkward.network._repr_html_()
    assert all(escape(name) in html for name in awkward.network.edges["source"])
    assert "<img" not in html


def test_an_empty_network_has_a_summary(empty):
    assert empty.network.summary().startswith("No links among 3 series")
    assert "<table" not in empty.network._repr_html_()


def test_a_fallback_threshold_does_not_promise_q(varied):
    def summary(rule, tail):
        findings = varied.manifest.findings
        outcome = findings.headline.model_copy(update={"rule": rule})
        changes = {"thresholds": {"bootstrap": outcome}, "bootstrap_tail": tail, "hypotheses": 1000}
        network = Network(
            varied.network.tests, varied.network.nodes, findings.model_copy(update=changes)
        )
        return network.summary()

    links, tail = len(varied.network.edges), (0.004,) * 81
    assert f"of these {links}" in summary("search", tail)
    assert "of these" not in summary("fallback", tail)
    assert f"about 4 of the {links} would pass it by chance" in summary("fallback", tail)
    assert "a fixed fallback applies" in summary("fallback", ())


@pytest.mark.parametrize(
    ("part", "named", "unnamed"),
    [
        ({"series": "PCEPI"}, {"Crude oil price", "PCE prices"}, {"CPI less medical care"}),
        ({"series": ["EXJPUSx"]}, {"Yen per dollar"}, {"Crude oil price"}),
        ({"unlinked": True}, {"Yen per dollar", "Crude oil price"}, set()),
        ({"same_period": True}, {"Nonfarm payrolls", "Moves with"}, set()),
        ({"paper_only": False}, {"Crude oil price"}, {"Only by the paper's procedure"}),
        ({"groups": True}, {"Prices"}, {"Crude oil price"}),
    ],
)
def test_a_part_of_the_network_can_be_drawn(macro, part, named, unnamed):
    figure = macro.network.plot(**part)
    texts = {text.get_text() for text in figure.axes[0].texts}
    pyplot.close(figure)
    assert named <= texts
    assert not unnamed & texts


def test_top_draws_the_strongest(macro):
    figure = macro.network.plot(top=1)
    texts = {text.get_text() for text in figure.axes[0].texts}
    pyplot.close(figure)
    labels = macro.network.nodes.set_index("name")["description"]
    assert texts & set(labels) == set(labels[macro.network.edges.loc[0, ["source", "target"]]])


@pytest.mark.parametrize(
    ("part", "message"),
    [
        ({"series": "PCEP"}, "Did you mean PCEPI"),
        ({"series": 0}, "no series 0"),
        ({"top": 0}, "top"),
    ],
)
def test_a_part_that_cannot_be_drawn_is_refused(macro, part, message):
    with pytest.raises(InputError, match=message):
        macro.network.plot(**part)
