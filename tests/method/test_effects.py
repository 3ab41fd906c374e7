"""The least-squares size of a link."""

import numpy as np
import pandas as pd
import pytest
from method import literal
from scipy import stats
from scipy.signal import lfilter
from statsmodels.regression.linear_model import OLS

from ngc_engine import discover
from ngc_engine.data.designs import simulate
from ngc_engine.inference.design import lagged
from ngc_engine.network.result import findings_of
from ngc_engine.settings import Method
from ngc_engine.settings.analyses import Scenario

pytestmark = pytest.mark.filterwarnings("ignore:A trend")

SIZES = ["effect", "effect_lower", "effect_upper"]


def size_notes(network):
    return " ".join(note.text for note in findings_of(network).notes if note.topic == "size")


@pytest.mark.parametrize("options", [{"own_history": 3}, {"own_history": 0}, {"preset": "paper"}])
def test_effects_and_intervals_match_statsmodels(options):
    values = literal.panel(series=5, order=2, errors="student") * [1, 10, 0.1, 3, 1] + 2
    method = Method(lags=2, draws=1, **options)
    evidence = literal.evidence(values, method, ["robust"])
    tests = discover(values, 2, procedure=method.procedure, draws=1, **options).tests
    assert list(tests)[-3:] == SIZES
    rows, depth = np.arange(2, len(values)), options.get("own_history")
    past, kinds = lagged(values, rows, range(1, 3)), set()
    for test in tests.itertuples():
        i, j = int(test.target[1]), int(test.source[1]) + 5 * (test.lag - 1)
        kept = (evidence.equations if depth else evidence.lasso).coefficients[i] != 0
        kept[i::5] = True
        third = np.r_[values[:, i].mean(), values[:-3, i]][:, None]
        given = np.c_[past[:, kept], np.ones(len(rows)), third[:, : bool(depth)]]
        fit = OLS(values[rows, i], given).fit()
        if kept[j]:
            place = kept[:j].sum()
            size, error = fit.params[place], max(fit.HC3_se[place], fit.bse[place])
        else:
            size = OLS(values[rows, i], np.c_[past[:, j], given]).fit().params[0]
            x, left_out = OLS(past[:, j], given).fit().resid, fit.get_influence().resid_press
            error = np.sqrt(max(x**2 @ left_out**2, x @ x * fit.scale)) / (x @ x)
        margin = stats.t.ppf(0.95, fit.df_resid) * error
        found = test.effect, test.effect_lower, test.effect_upper
        assert found == pytest.approx((size, size - margin, size + margin), rel=1e-6)
        kinds.add(kept[j])
    assert kinds == {True, False}


def test_nine_in_ten_intervals_hold_the_true_coefficient():
    panel = simulate(Scenario(series=60, periods=400), np.random.default_rng(0))
    tests = discover(panel.values, procedure="robust").tests
    truth = panel.truth[tuple(tests[end].str[1:].astype(int) for end in ("target", "source"))]
    held = (tests["effect_lower"] <= truth) & (truth <= tests["effect_upper"])
    assert 0.87 < held.mean() < 0.95
    assert held[truth != 0].mean() > 0.82


def smooth_regions(seed):
    """Moving averages of persistent series, which follow one cycle by up to four periods."""
    random = np.random.default_rng(seed)
    cycle = lfilter([1], [1, -0.9], random.normal(size=300))
    shocks = random.normal(size=(300, 30)) + np.transpose(
        [np.roll(cycle, k % 5) for k in range(30)]
    )
    return stats.zscore(lfilter(np.ones(12), [1, -0.9], shocks, axis=0)[40:])


def test_smooth_series_get_modest_sizes_and_are_said_to_be_tested_by_their_changes():
    networks = [discover(smooth_regions(seed), q=0.1, procedure="robust") for seed in range(8)]
    edges = pd.concat(network.edges for network in networks)
    assert edges["estimate"].abs().max() > 2 > 1 > edges["effect"].abs().max()
    assert 0 < (edges["effect"] * edges["t"] < 0).mean() < 0.1
    for network in networks:
        assert network.nodes.columns[-1] == "tested_by_changes"
        assert network.nodes["tested_by_changes"].all()
        assert "tested by their recent changes" in size_notes(network)
        opposed = (network.edges["effect"] * network.edges["t"] < 0).sum()
        assert (f"In {opposed} arrow" in size_notes(network)) == (opposed > 0)


@pytest.mark.parametrize("root", [-0.9, 0, 0.7, 0.97])
@pytest.mark.parametrize("size", [-0.5, 0.5])
def test_an_arrow_s_sign_is_the_way_that_a_rise_in_the_source_moves_the_target(root, size):
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(800, 4)), columns=list("abcd"))
    frame["a"] = lfilter([1], [1, -root], frame["a"])
    frame["b"] = 2 * frame["b"] + size * frame["a"].shift(fill_value=0)
    network = discover(frame, q=0.01, procedure="robust")
    arrow = network.edges.iloc[0]
    assert (arrow["source"], arrow["target"], np.sign(arrow["t"])) == ("a", "b", np.sign(size))
    assert arrow["effect"] == pytest.approx(size, abs=0.2)
    assert network.nodes["tested_by_changes"].tolist() == [root > 0.82, False, False, False]
    assert bool(size_notes(network)) == (root > 0.82)
