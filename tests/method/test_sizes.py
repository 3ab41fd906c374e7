"""The size of a lead: all of it, at the horizon where it acts, and the same wherever it is told."""

import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.signal import lfilter

from ngc_engine import discover, load


def noise(periods=360, series=4, seed=0):
    dates = pd.date_range("1950", periods=periods, freq="MS", name="date")
    values = np.random.default_rng(seed).normal(size=(periods, series))
    return pd.DataFrame(values, dates, [*"abcdefghijkl"[:series]])


def network_of(frame):
    return discover(frame, procedure="robust", q=0.01)


def test_the_total_includes_the_period_of_the_surprise(tmp_path):
    """A rise of 10% in oil raises prices by 1.5% at once, and by 2% more a month later."""
    growth = noise(900) * [0.1, 0.01, 0.01, 0.01]
    growth["b"] += 0.15 * growth["a"] + 0.2 * growth["a"].shift(fill_value=0)
    np.exp(growth.cumsum()).to_csv(tmp_path / "prices.csv")
    response = network_of(load(tmp_path / "prices.csv", codes=5)).response("a", "b")
    move = response.attrs["move"]
    assert response.attrs["same_period"] / move == pytest.approx(0.15, rel=0.05)
    assert response["total"][1] / move == pytest.approx(0.35, rel=0.05)
    assert response["effect"][1] / move == pytest.approx(0.2, rel=0.1)
    said = re.findall(r"stood ([\d.]+)% higher", response.attrs["in_words"])
    assert list(map(float, said)) == pytest.approx([0.35 * move, 0.15 * move], abs=0.15)


@pytest.mark.parametrize("horizon", [1, 4, 12])
def test_the_total_is_an_economists_regression(horizon):
    frame = noise(1500, seed=1)
    frame["a"] = lfilter([1], [1, -0.5], shocks := frame["a"].to_numpy())
    frame["b"] = lfilter([1], [1, -0.8], frame["b"] + shocks + frame["a"].shift(fill_value=0))
    response = network_of(frame).response("a", "b")
    past = pd.concat(
        [frame[["a", "b"]].shift(lag) for lag in range(1, 4)], axis="columns", sort=True
    )
    known = sm.add_constant(np.column_stack([frame["a"], past]))
    fit = sm.OLS(frame["b"].shift(-horizon).to_numpy(), known, missing="drop").fit(cov_type="HC1")
    row = response.loc[horizon] / response.attrs["move"]
    assert row["total"] == pytest.approx(fit.params[1], abs=fit.bse[1] / 2)
    assert row["total_upper"] - row["total"] == pytest.approx(1.645 * fit.bse[1], rel=0.2)


def test_series_that_move_as_one_have_a_total_but_no_effect():
    frame = noise()
    frame["b"] = frame["a"] + 0.05 * frame["b"] + 0.1 * frame["a"].shift(fill_value=0)
    response = network_of(frame).response("a", "b")
    assert response[["effect", "lower", "upper"]].isna().all(axis=None)
    assert "almost as one" in response.attrs["reason"]
    assert response.attrs["same_period"] == pytest.approx(response.attrs["move"], rel=0.02)
    assert response["total"].abs().max() < 0.2


@pytest.mark.parametrize("delay", [2, 5, 11])
def test_a_lead_is_quoted_at_the_horizon_where_it_acts(delay):
    frame = noise(seed=delay)
    frame["b"] += 0.6 * frame["a"].shift(delay, fill_value=0)
    (size,) = re.findall(
        rf"stood ([\d.]+) units higher {delay} months", network_of(frame).briefing("b")
    )
    slope = np.polyfit(frame["a"][:-delay], frame["b"][delay:], 1)[0]
    assert float(size) == pytest.approx(slope * frame["a"].std(), rel=0.1)


def test_every_lead_has_a_size_and_one_sentence(cli, tmp_path):
    frame = noise(600, 9)
    for delay, name in enumerate("bcdefghi", 1):
        frame["a"] += 0.7 * frame[name].shift(delay, fill_value=0)
    frame.to_csv(tmp_path / "many.csv")
    run = cli.json("run", "many.csv", "--procedures", "robust", "--q", 0.01, "--watch", "a")
    leads, sizes = (pd.read_csv(f"{run['path']}/{name}.csv") for name in ("leads", "responses"))
    assert len(leads) >= 8
    assert len(sizes.merge(leads, on=["source", "target"])) == len(sizes) == 12 * len(leads)

    network, briefing = network_of(load("many.csv")), cli.json("leads", run["run_id"], "a")
    everywhere = [briefing["briefing"], (tmp_path / run["path"] / "report.html").read_text("utf-8")]
    for finding in briefing["findings"][:5]:
        source = finding["source"]
        sentence = network.response(source, "a").attrs["in_words"].replace(f" in {source},", ",")
        outward = cli.json("leads", run["run_id"], source, "--from")["briefing"]
        assert all(sentence in text for text in (*everywhere, outward))


def test_oil_and_share_prices_in_fred_md(real_data):
    panel = load("fred-md", file=real_data / "fred-md/vintages/2026-04.csv")
    network = discover(panel, procedure="robust")
    oil = network.response("OILPRICEx", "CPIAUCSL")
    assert oil.attrs["same_period"] == pytest.approx(0.14, abs=0.03)
    assert oil["total"][3] == pytest.approx(0.37, abs=0.06)
    (said,) = re.findall(r"stood ([\d.]+)% higher . months later", network.briefing("inflation"))
    assert float(said) == pytest.approx(0.37, abs=0.06)
    assert 2 < network.response("S&P 500", "S&P PE ratio")["total"][3] < 5
    links = network.same_period
    assert links.query("first == 'GS5' and second == 'T5YFFM'")["identity"].item()
    assert links["identity"].is_monotonic_increasing
    assert not links["identity"].iloc[0]


def test_a_size_has_the_sign_of_its_lead():
    """A fall comes first, and is clearer than the rise that is called the lead here."""
    frame = noise(2000)
    frame["b"] += 0.3 * frame["a"].shift(2, fill_value=0) - frame["a"].shift(fill_value=0)
    network = network_of(frame)
    network.leads.loc[0, ["timing", "t"]] = "within 3 months", 5.0
    assert "higher 2 months later" in network.response("a", "b").attrs["in_words"]
