"""The few leads that each add to the others, and whether they hold up."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ngc_engine import discover, load
from ngc_engine.inference.leads.main import main_q_values


def noise(periods=480, series=12, seed=0):
    dates = pd.date_range(end="2019-12-01", periods=periods, freq="MS", name="date")
    values = np.random.default_rng(seed).normal(size=(periods, series))
    return pd.DataFrame(values, dates, list("abcdefghijkl")[:series])


def network_of(frame, **options):
    return discover(frame, q=0.01, procedure="robust", **options)


def pairs(table):
    return set(zip(table["source"], table["target"], strict=True))


@given(st.lists(st.floats(0, 0.1), max_size=30), st.integers(1, 40), st.floats(0.01, 0.3))
def test_the_q_values_keep_what_the_rule_does(p_values, targets, q):
    ordered = sorted(p_values)
    kept = max((r for r, p in enumerate(ordered, 1) if p * (1 + targets / r) <= q), default=0)
    assert np.sum(main_q_values(np.array(p_values), targets) <= q) == kept


@pytest.mark.parametrize("seed", range(3))
def test_the_far_end_of_a_chain_stands_behind_the_near_one(seed):
    frame = noise(seed=seed)
    frame["b"] += 0.8 * frame["a"].shift(fill_value=0)
    frame["c"] += 0.8 * frame["b"].shift(fill_value=0)
    network = network_of(frame)
    assert pairs(network.main_leads) == {("a", "b"), ("b", "c")}
    far = network.leads.set_index(["source", "target"]).loc["a", "c"]
    assert (far["main"], far["behind"]) == (False, "b")


def test_a_copy_that_acts_the_other_way_says_so():
    frame = noise()
    frame["c"] = 0.5 * frame["c"] - frame["a"]
    frame["b"] += frame["a"].shift(fill_value=0)
    assert "Behind it: c (the other way)." in network_of(frame).briefing("b")


def test_main_leads_keep_to_the_sources_and_are_given_the_controls():
    frame = noise()
    frame["c"] = 0.5 * frame["c"] + frame["a"]
    frame["b"] += frame["a"].shift(fill_value=0)
    assert pairs(network_of(frame, sources=["c", "d"]).main_leads) == {("c", "b")}
    assert network_of(frame, controls="a").main_leads.empty


def test_a_lead_that_has_ended_or_is_new_is_said_to_fail_that_check(tmp_path):
    frame, years = noise(720), np.repeat(np.arange(60), 12)
    frame["b"] += frame["a"].shift(fill_value=0) * (years < 49)
    frame["d"] += frame["c"].shift(fill_value=0) * (years >= 20)
    frame["f"] += frame["e"].shift(fill_value=0)
    frame.to_csv(tmp_path / "t.csv")
    network = network_of(load(tmp_path / "t.csv", last=480))
    assert "; not seen in the last ten years." in network.briefing("b")
    assert "; not seen in the years before the window." in network.briefing("d")
    assert "not seen" not in network.briefing("f")


def test_what_is_yet_to_come_is_the_planted_share_of_the_last_surprise():
    frame = noise(8000, 4)
    frame.iloc[-6:, 0] = [0, 0, 0, 0, 0, 3]
    frame["b"] += 0.5 * frame["a"].shift(2, fill_value=0)
    [lead] = network_of(frame).main_leads.itertuples()
    assert lead.surprise == pytest.approx(3, abs=0.2)
    assert lead.to_come == pytest.approx(1.5, abs=0.2)


@pytest.mark.filterwarnings("ignore:More than 10%")
def test_forty_years_of_fred_md_read_like_a_textbook(real_data):
    frame = load("fred-md", file=real_data / "fred-md/vintages/2026-04.csv", last=480)
    main = discover(frame, procedure="robust").main_leads
    assert len(main) >= 90
    assert pairs(main) >= {("OILPRICEx", "CPIAUCSL"), ("CLAIMSx", "UNRATE"), ("PERMIT", "HOUST")}
    assert "PAYEMS" in set(main["target"])
    # Oil rose from $64.51 to $91.38 that month.
    surprise = main.set_index(["source", "target"]).loc["OILPRICEx", "CPIAUCSL"]["surprise"]
    assert surprise == pytest.approx(41.7, abs=4)
