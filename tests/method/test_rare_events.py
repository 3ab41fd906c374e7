"""Every kind of link keeps to q among series that seldom move."""

import numpy as np
import pytest
from method import literal
from scipy import stats

from ngc_engine import discover
from ngc_engine.execution import Held, Steps
from ngc_engine.inference.design import Sample, q_values_of
from ngc_engine.inference.graph import Graph
from ngc_engine.network.result import findings_of
from ngc_engine.settings import Method

pytestmark = pytest.mark.filterwarnings("ignore:A trend", "ignore:.*fallback")

PANELS = 30
KINDS = ("arrows", "groups", "same period")


def steps(random):
    return np.arange(100)[:, None] >= random.choice(range(5, 95), 10, replace=False)


def staircases(random):
    moves = random.normal(size=(240, 10)) * (np.arange(240)[:, None] % 80 == 40)
    return random.permuted(moves, axis=0).cumsum(axis=0)


def share_with_links(draw, **settings):
    """By kind, among panels of independent series."""
    random, found = np.random.default_rng(0), []
    for _ in range(PANELS):
        sample = Held(Sample.of(draw(random) * 1.0))
        graph = Graph(Steps(), sample, tuple("abcdefghij"), Method(**settings))
        others = graph.group_tests([0, 0, 0, 1, 1, 1, 2, 2, 2, 3]), graph.same_period_tests()
        q_values = graph.evidence(["robust"]).q_values, *(q_values_of(t.p_values) for t in others)
        found.append([np.any(each <= 0.1) for each in q_values])
    return dict(zip(KINDS, np.mean(found, axis=0), strict=True))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("draw", "own_history", "at_fault"),
    [
        (lambda random: random.poisson(0.1, (240, 10)), "auto", KINDS[:2]),
        (lambda random: random.poisson(0.03, (1000, 10)), "auto", KINDS),
        (lambda random: random.random((1000, 10)) < 0.1, "auto", KINDS[:2]),
        (steps, "auto", KINDS[:2]),
        (steps, 0, KINDS[:2]),
        (staircases, "auto", ["groups"]),
    ],
    ids=["counts", "rarer counts", "events", "steps", "steps in the plain VAR", "staircases"],
)
def test_independent_series_are_seldom_linked_unless_the_guard_is_off(draw, own_history, at_fault):
    most = stats.binom.ppf(0.95, PANELS, 0.1) / PANELS
    assert max(share_with_links(draw, own_history=own_history).values()) <= most
    unguarded = share_with_links(draw, own_history=own_history, rare_event_guard=False)
    assert min(unguarded[kind] for kind in at_fault) > most


def test_real_links_between_rare_events_are_still_found():
    counts = np.random.default_rng(0).poisson(0.1, (400, 6)) * 1.0
    counts[1:, 1] += counts[:-1, 0]
    counts[:, 3] += counts[:, 2]
    network = discover(counts, procedure="robust", groups={"y0": "A", "y5": "A"})
    assert network.edges[["source", "target"]].to_numpy().tolist() == [["y0", "y1"]]
    assert network.group_edges[["source_group", "target"]].to_numpy().tolist() == [["A", "y1"]]
    assert network.same_period[["first", "second"]].to_numpy().tolist() == [["y2", "y3"]]


@pytest.mark.parametrize("errors", ["counts", "steps"])
def test_series_that_seldom_move_are_named_with_a_warning_where_q_is_at_risk(errors):
    rare = literal.panel(coefficients="diagonal", root=0, errors=errors, series=2)
    values = np.c_[literal.panel(series=3), rare]
    (note,) = (n for n in findings_of(discover(values, draws=5)).notes if n.topic == "rare")
    assert not note.warning
    assert "(y3, y4)" in note.text
    with pytest.warns(UserWarning, match="seldom move.*Use the robust procedure"):
        discover(values, procedure="ebh")
    with pytest.warns(UserWarning, match="seldom move.*Turn it on"):
        discover(values, procedure="robust", rare_event_guard=False)


def test_the_guard_leaves_the_paper_s_procedures_alone():
    counts = np.random.default_rng(0).poisson(0.1, (240, 10)) * 1.0
    with pytest.warns(UserWarning, match="seldom move"):
        tables = [discover(counts, draws=20, rare_event_guard=on).tests for on in (True, False)]
    guarded, plain = (table[["debiased_t", "asymptotic", "bootstrap", "ebh"]] for table in tables)
    assert guarded.equals(plain)
    assert tables[0]["robust"].sum() == 0 < tables[1]["robust"].sum()
