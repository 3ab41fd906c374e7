import numpy as np
import pytest
from scipy.sparse.linalg import ArpackNoConvergence

from ngc_engine.inference import evidence
from ngc_engine.inference.evidence import spectral_radius


def sparse_var(series, lags, links):
    random, shape = np.random.default_rng(0), (series, series * lags)
    return random.normal(size=shape) / 3 * (random.random(shape) < links / shape[1])


def from_every_root(coefficients):
    companion = np.eye(coefficients.shape[1], k=-len(coefficients))
    companion[: len(coefficients)] = coefficients
    return np.abs(np.linalg.eigvals(companion)).max()


@pytest.mark.parametrize(
    ("series", "lags", "links"), [(700, 1, 6), (700, 1, 1), (70, 12, 20), (70, 12, 0)]
)
def test_a_large_var_has_the_radius_of_its_dense_companion(series, lags, links):
    coefficients = sparse_var(series, lags, links)
    assert spectral_radius(coefficients) == pytest.approx(from_every_root(coefficients), abs=1e-10)


def test_series_that_feed_back_only_on_themselves_count():
    assert spectral_radius(np.diag(np.linspace(-0.9, 0.5, 700)) + np.eye(700, k=1)) == 0.9


def test_every_root_is_found_if_the_quick_search_fails(monkeypatch):
    def fails(*_, **__):
        raise ArpackNoConvergence("no convergence", [], [])

    monkeypatch.setattr(evidence, "eigs", fails)
    coefficients = sparse_var(700, 1, 6)
    assert spectral_radius(coefficients) == pytest.approx(from_every_root(coefficients), abs=1e-10)
