import re

import numpy as np
import pytest
from method import literal
from scipy import stats
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.stats.multitest import fdrcorrection

from ngc_engine import discover
from ngc_engine.execution import Held, Steps
from ngc_engine.inference.design import Sample
from ngc_engine.inference.evidence import serial_correlation, spectral_radius
from ngc_engine.inference.graph import Graph
from ngc_engine.network.result import findings_of
from ngc_engine.settings import Method


def notes(values, **options):
    network = discover(values, **{"procedure": "asymptotic", **options})
    return {note.topic: note for note in findings_of(network).notes}


@pytest.mark.slow
@pytest.mark.parametrize("order", [1, 2, 3])
def test_auto_finds_the_true_order(order):
    panels = (literal.panel(seed, series=50, periods=300, order=order) for seed in range(20))
    assert (
        sum(
            Graph(Steps(), Held(Sample.of(values)), (), Method(lags="auto")).lags == order
            for values in panels
        )
        >= 18
    )


def test_auto_works_with_more_series_than_periods_and_records_its_scores():
    network = discover(literal.panel(series=130, periods=120, order=2), "auto", 0.1, "robust")
    scores = findings_of(network).lag_scores
    assert list(scores) == [1, 2, 3, 4, 5, 6]
    assert network.lags == min(scores, key=scores.get) == 2


def test_auto_stays_within_the_limits_and_warns_at_its_edge():
    assert Sample.of(np.zeros((23, 5))).candidate_orders(most=6) == range(1, 4)
    assert Sample.of(np.zeros((500, 2000))).candidate_orders(most=6) == range(1, 3)
    assert notes(literal.panel(series=20, order=3), lags="auto", max_lags=2)["lags"].warning


def test_spectral_radius_is_the_largest_root_of_the_lag_polynomial():
    coefficients = np.hstack([np.diag([0.5, 0.1]), np.diag([0.3, 0.2])])
    assert spectral_radius(coefficients) == pytest.approx(np.roots([1, -0.5, -0.3]).max())


@pytest.mark.parametrize("most", [0, 13])
def test_autocorrelation_flags_match_statsmodels(most):
    residuals = np.random.default_rng(0).normal(size=(200, 40))
    residuals[1:] += np.linspace(0, 0.5, 40) * residuals[:-1]
    residuals -= residuals.mean(axis=0)
    fitted = np.arange(40) % (most + 1)
    p_values = [
        acorr_ljungbox(column, [12 + own], model_df=own)["lb_pvalue"].item()
        for column, own in zip(residuals.T, fitted, strict=True)
    ]
    flagged = serial_correlation(residuals, np.arange(len(residuals)), fitted).flagged
    np.testing.assert_array_equal(flagged, fdrcorrection(p_values)[0])
    assert 0 < flagged.sum() < 40


def test_the_residual_check_sees_past_the_fitted_own_lags():
    shocks = np.random.default_rng(0).normal(size=(492, 100))
    network = discover(shocks[12:] - 0.8 * shocks[:-12], procedure="robust")
    assert len(findings_of(network).diagnostics.autocorrelated_series) >= 90


@pytest.mark.parametrize(
    "scenario", [{}, {"series": 300}, {"coefficients": "diagonal", "root": 0.8}], ids=str
)
def test_a_true_model_raises_no_warning(scenario):
    assert not [
        n for n in notes(literal.panel(**scenario), procedure="robust").values() if n.warning
    ]


def test_missing_lags_are_reported_until_they_are_added():
    values = literal.panel(series=30, periods=400, order=2)
    assert notes(values, lags=1)["autocorrelation"].warning
    assert not notes(values, lags=2)["autocorrelation"].warning


def test_random_walks_are_reported():
    note = notes(np.random.default_rng(0).normal(size=(200, 30)).cumsum(axis=0))["stability"]
    assert note.warning
    assert "difference" in note.text


def test_collinear_series_are_named():
    values = literal.panel(series=6)
    values[:, 5] = values[:, 0] + values[:, 1]
    note = notes(values)["precision"]
    assert note.warning
    assert "y5 lag 1" in note.text


def test_symmetrising_is_blamed_on_fred_md(fred_md):
    assert "symmetrising has spoiled" in notes(fred_md.frame, preset="paper")["precision"].text
    assert not notes(fred_md.frame)["precision"].warning


def test_a_fallback_too_lax_for_q_is_a_warning():
    note = notes(literal.panel(series=3), q=0.001)["threshold"]
    assert note.warning
    assert "fallback of 1.89" in note.text
    assert "fallback of" not in notes(literal.panel(series=30), q=0.1)["threshold"].text


def test_the_bootstrap_expects_more_chance_links_than_the_normal_on_fred_md(fred_md):
    note = notes(fred_md.frame, procedure="bootstrap", draws=50)["threshold"]
    normal, bootstrap = re.search(r"and (\S+) false links .* or (\S+) going by", note.text).groups()
    assert float(normal) == pytest.approx(128 * 127 * 2 * stats.norm.sf(4.4037), abs=0.01)
    assert float(bootstrap) > 10 * float(normal)
