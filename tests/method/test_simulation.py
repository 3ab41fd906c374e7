import numpy as np
import pytest
from method import literal
from scipy import stats

from ngc_engine.data.designs import draw_coefficients, draw_errors, error_covariance, mixture
from ngc_engine.inference.design import Sample
from ngc_engine.inference.evidence import spectral_radius
from ngc_engine.settings.analyses import Scenario
from ngc_engine.simulation import reproductions
from ngc_engine.simulation.experiment import (
    Calibration,
    Performance,
    Placebo,
    Rule,
    calibration_verdict,
)
from ngc_engine.simulation.scoring import Scores, fitted_model, score_arrows, summarise


def performance(rule, fdr, power):
    return Performance(rule=rule, fdr=fdr, fdr_error=0.01, power=power, power_error=0, arrows=9)


@pytest.mark.parametrize(("series", "bandwidth", "order"), [(20, 2, 1), (160, 7, 1), (50, 2, 3)])
def test_coefficients_are_a_stable_band_of_the_paper_s_sizes(series, bandwidth, order):
    scenario = Scenario(series=series, bandwidth=bandwidth, order=order)
    truth = draw_coefficients(scenario, np.random.default_rng(0))
    sizes = np.abs(truth).reshape(series, order, series).sum(axis=1)
    for (i, j), size in np.ndenumerate(sizes):
        assert size == pytest.approx(0.4 ** (1 + abs(i - j) / 4) * (abs(i - j) <= bandwidth))
    assert spectral_radius(truth) <= 0.96
    assert np.mean(truth[truth != 0] > 0) == pytest.approx(0.5, abs=0.15)


def test_least_squares_recovers_the_simulated_coefficients():
    scenario = {"series": 4, "order": 2, "periods": 20_000}
    truth = draw_coefficients(Scenario(**scenario), np.random.default_rng(0))
    values = literal.panel(0, **scenario)
    fitted = np.linalg.lstsq(np.hstack([values[1:-1], values[:-2]]), values[2:])[0].T
    np.testing.assert_allclose(fitted, truth, atol=0.03)


def test_the_mixture_has_the_paper_s_moments():
    errors = mixture(np.random.default_rng(0), (2_000_000,))
    moments = errors.mean(), errors.std(), stats.skew(errors)
    np.testing.assert_allclose(moments, [0, 1, 1.86], atol=0.03)


@pytest.mark.parametrize("covariance", ["toeplitz", "factor"])
def test_errors_have_the_stated_covariance(covariance):
    scenario, random = Scenario(series=5, covariance=covariance), np.random.default_rng(0)
    errors = draw_errors(scenario, random, (100_000, 5))
    replay = np.random.default_rng(0)
    replay.standard_normal((100_000, 5))
    np.testing.assert_allclose(np.cov(errors.T), error_covariance(scenario, replay), atol=0.02)


@pytest.mark.parametrize(
    ("volatility", "clusters", "shared"),
    [("constant", False, False), ("garch", True, False), ("common", True, True)],
)
def test_volatility_clusters_as_named(volatility, clusters, shared):
    scenario = Scenario(series=2, volatility=volatility)
    sizes = np.abs(draw_errors(scenario, np.random.default_rng(0), (20_000, 2)))
    assert (np.corrcoef(sizes[1:, 0], sizes[:-1, 0])[0, 1] > 0.1) == clusters
    assert (np.corrcoef(sizes.T)[0, 1] > 0.1) == shared


def test_a_calibrated_panel_replays_the_residuals_with_random_signs():
    model = fitted_model(Sample.of(literal.panel(series=10, order=2, errors="mixture")), 2)
    values = model.simulate(np.random.default_rng(0)).values
    errors = values[2:] - np.hstack([values[1:-1], values[:-2]]) @ model.coefficients.T
    signs = np.sign(errors[:, :1] * model.residuals[:, :1])
    np.testing.assert_allclose(errors, signs * model.residuals, atol=1e-10)
    assert abs(signs.mean()) < 0.3


def test_calibration_pulls_a_unit_root_in():
    walks = np.random.default_rng(0).normal(size=(300, 10)).cumsum(axis=0)
    assert spectral_radius(fitted_model(Sample.of(walks), 2).coefficients) == pytest.approx(0.97)


def test_wrong_signs_are_false_and_wrong_lags_are_forgiven_only_by_pair():
    truth, signs = np.zeros((3, 3)), np.zeros((3, 6))
    truth[0, 1] = truth[0, 2] = truth[1, 0] = truth[2, 0] = truth[1, 1] = 0.4
    signs[0, 1] = signs[1, 1] = 1  # right, and right but not counted
    signs[0, 2] = -1  # the wrong sign
    signs[1, 3] = 1  # the wrong lag
    signs[2, 1] = 1  # no link
    cross = ~np.eye(3, dtype=bool)
    assert score_arrows(signs, truth, cross, by_pair=False) == (3 / 4, 1 / 4, 4)
    assert score_arrows(signs, truth, cross, by_pair=True) == (2 / 4, 2 / 4, 4)


def test_summaries_pool_batches_of_any_size():
    shares = np.array([[0.0], [0.1], [0.5]])
    parts = [Scores(part, 1 - part, 10 * part) for part in (shares[:2], shares[2:])]
    [result] = summarise(parts, [Rule(procedure="ebh", q=0.1)])
    assert (result.fdr, result.power) == pytest.approx((0.2, 0.8))
    assert result.fdr_error == pytest.approx(stats.sem(shares[:, 0]))


def test_the_published_tables_are_whole():
    cells = reproductions.published_cells(["main", "correlated", "omega"], 300, 0)
    assert (len(cells), sum(len(cell.figures) for cell in cells)) == (108, 352)
    assert cells[0].figures == ((9.3, 97.5), (6.7, 96.8), (1.8, 93.2), (1.3, 92.0))


def test_the_comparison_names_what_misses():
    cell = reproductions.published_cells(["main"], 50, 0)[0]
    figures = (0.11, 0.99), (0.10, 0.96), (0.02, 0.90), (0.0, 0.5)
    ours = [performance(r, *f) for r, f in zip(cell.experiment.rules, figures, strict=True)]
    for table in reproductions.compare([cell], [ours])[:2]:
        assert [row["miss"] for row in table.rows] == ["", "fdr", "power", "fdr power"]


def test_the_verdict_recommends_the_most_powerful_procedure_that_holds():
    figures = {"asymptotic": (0.3, 0.6), "ebh": (0.05, 0.2), "robust": (0.11, 0.4)}
    results = [performance(Rule(procedure=name, q=0.1), *each) for name, each in figures.items()]
    calibration = Calibration(replications=9, draws=9, seed=0, true_links=50, results=results)
    failed, best, _ = calibration_verdict(calibration, 0.1)
    assert failed.endswith(": asymptotic.")
    assert "robust finds most: 40% of the model's 50 links" in best


@pytest.mark.parametrize("kinds", [["turned"], ["halves"], ["turned", "halves"]])
def test_the_verdict_never_recommends_a_procedure_that_fails_a_placebo(kinds):
    powers = {"ebh": 0.14, "robust": 0.11}
    counts = {"panels": 300, "panels_with_false": 9, "arrows": 9, "false_arrows": 9}
    calibration = Calibration(
        replications=9,
        draws=9,
        seed=0,
        true_links=50,
        results=[performance(Rule(procedure=p, q=0.1), 0.08, powers[p]) for p in powers],
        group_edges={"fdr": 0.2, "fdr_error": 0.01, "power": 0.5, "power_error": 0, "arrows": 9},
        placebos=[
            Placebo(kind=kind, test=test, fdr=fdr, fdr_error=0.02, **counts)
            for kind in kinds
            for test, fdr in {"ebh": 0.32, "robust": 0.12, "same_period": 0.2}.items()
        ],
    )
    placebos, simulations, best, _ = calibration_verdict(calibration, 0.1)
    assert placebos.endswith("on placebos, beyond chance: ebh, same-period links.")
    assert simulations.endswith("in simulations, beyond chance: group arrows.")
    assert "robust finds most: 11%" in best
