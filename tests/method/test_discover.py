import numpy as np
import pandas as pd
import pytest
from method import literal
from scipy import stats

from ngc_engine import InputError, discover
from ngc_engine.settings import PROCEDURES

KEY = ["source", "target", "lag"]


def t_by_link(network):
    return network.tests.set_index(KEY)["t"].sort_index()


@pytest.mark.parametrize("form", ["sandwich", "omega"])
@pytest.mark.parametrize("preset", [None, "paper"])
def test_estimates_match_the_paper_s_formulas_in_the_data_s_units(preset, form):
    values = literal.panel(series=6, periods=120, order=2) * np.geomspace(0.5, 2, 6) + 7
    past = np.hstack([values[1:-1], values[:-2]])
    past, present = past - past.mean(axis=0), values[2:] - values[2:].mean(axis=0)
    scale = past.std(axis=0)
    coefficients = np.array([bic_lasso(past / scale, response) for response in present.T]) / scale
    if preset:
        theta = np.array([literal.clime(np.cov(past.T, ddof=0), j, 0.1) for j in range(12)])
        omega = literal.symmetrised(theta)
    else:
        theta = np.array([literal.clime(np.corrcoef(past.T), j, 0.1) for j in range(12)])
        omega = theta.T / np.outer(scale, scale)
    selected = np.count_nonzero(coefficients, axis=1)
    estimates, errors = literal.debiased(past, present, coefficients, omega, selected, form)

    tests = discover(values, 2, procedure="asymptotic", preset=preset, standard_error=form).tests
    targets, sources = (tests[end].str[1:].astype(int) for end in ("target", "source"))
    cells = targets, sources + 6 * (tests["lag"] - 1)
    assert len(tests) == (72 if preset else 60)
    np.testing.assert_allclose(tests["estimate"], estimates[cells], atol=1e-6)
    np.testing.assert_allclose(tests["std_error"], errors[cells], atol=1e-6)
    np.testing.assert_allclose(tests["p_value"], 2 * stats.norm.sf(tests["t"].abs()))


def bic_lasso(regressors, response):
    periods = len(response)
    penalties = np.geomspace(1, 1e-3, 150) * np.abs(regressors.T @ response).max() / periods
    knots, _, path = literal.lars_path(regressors, response, method="lasso")
    rows = np.array([np.interp(penalties, knots[::-1], each[::-1]) for each in path]).T
    rows[np.abs(rows) < 1e-12] = 0
    squares = np.mean((response - rows @ regressors.T) ** 2, axis=1)
    return rows[np.argmin(periods * np.log(squares) + (rows != 0).sum(axis=1) * np.log(periods))]


@pytest.mark.parametrize("procedure", PROCEDURES)
def test_a_planted_link_keeps_its_direction_lag_sign_and_size(procedure):
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(600, 12))).add_prefix("s")
    frame["s2"] = 100 * (frame["s2"] - 0.7 * frame["s9"].shift(2, fill_value=0))
    network = discover(frame, 2, procedure=procedure, draws=50)
    strongest = network.edges.iloc[0]
    assert list(strongest[KEY]) == ["s9", "s2", 2]
    assert strongest["estimate"] == pytest.approx(-70, abs=3 * strongest["std_error"])
    assert network.to_networkx().has_edge("s9", "s2")
    assert not network.to_networkx().has_edge("s2", "s9")


@pytest.mark.parametrize("procedure", PROCEDURES)
def test_edges_are_the_tests_that_reach_the_threshold(procedure):
    network = discover(literal.panel(series=25), q=0.1, procedure=procedure, draws=50)
    tests = network.tests
    np.testing.assert_allclose(tests["t"], tests["estimate"] / tests["std_error"])
    assert (tests[procedure] == (tests["t"].abs() >= network.threshold)).all()
    assert len(network.edges) == network.nodes["in_degree"].sum() > 50


@pytest.mark.parametrize("procedure", ["bootstrap", "robust"])
def test_column_order_and_units_do_not_matter_on_fred_md(fred_md, procedure):
    frame, random = fred_md.frame, np.random.default_rng(0)
    changed = (frame + 3) * 10.0 ** random.integers(-9, 9, frame.shape[1])
    first, second = (
        discover(data, procedure=procedure, draws=20) for data in (frame, changed.iloc[:, ::-1])
    )
    assert (t_by_link(first) - t_by_link(second)).abs().max() < 1e-4
    assert first.threshold == pytest.approx(second.threshold, abs=1e-4)


def test_the_paper_s_macroeconomic_findings(fred_md):
    network = discover(fred_md.frame, preset="paper", draws=100)
    assert (len(network.nodes), round(network.threshold, 2)) == (128, 4.41)
    arrows = network.edges.query("source != target")
    to_prices = arrows[arrows["target"].map(fred_md.groups) == "Prices"]["source"].value_counts()
    assert to_prices["M2REAL"] >= 5
    assert to_prices["OILPRICEx"] >= 5


@pytest.mark.parametrize("procedure", PROCEDURES)
def test_a_subset_changes_the_hypotheses_but_not_the_statistics(procedure):
    values, options = literal.panel(series=10), {"procedure": procedure, "draws": 20}
    subset = t_by_link(discover(values, sources=["y1", "y2"], targets="y2", **options))
    assert list(subset.index) == [("y1", "y2", 1)]
    assert subset.iloc[0] == t_by_link(discover(values, **options))["y1", "y2", 1]


def test_an_unknown_or_empty_subset_is_refused():
    with pytest.raises(InputError, match=r"no series named 'Y1'\. Did you mean y1"):
        discover(literal.panel(series=4), sources="Y1")
    with pytest.raises(InputError, match="no link between two different series"):
        discover(literal.panel(series=4), sources="y1", targets="y1")


def awkward_panels():
    values = literal.panel(series=8, periods=60)
    replaced = {
        "sum of two others": values[:, 1] + values[:, 2],
        "another series, lagged": np.roll(values[:, 1], 1),
        "trend": np.arange(61.0),
        "alternating": (-1.0) ** np.arange(61),
        "single event": np.eye(61)[30],
        "explosive": 1.3 ** np.arange(61),
        "huge units": 1e150 * values[:, 0],
    }
    panels = {name: np.column_stack([new, values[:, 1:]]) for name, new in replaced.items()}
    return panels | {"two series": values[:, :2], "wide": literal.panel(series=70, periods=22)}


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("lags", [1, 2, "auto"])
@pytest.mark.parametrize("name", awkward_panels())
def test_awkward_panels_give_finite_statistics(name, lags):
    for procedure in ("bootstrap", "robust"):
        network = discover(awkward_panels()[name], lags, procedure=procedure, draws=10)
        assert np.isfinite(network.tests[["estimate", "t", "p_value"]]).all(axis=None)
        assert np.isfinite(network.threshold)


def test_a_fallback_that_is_too_lax_warns_the_caller():
    values = np.random.default_rng(0).normal(size=(300, 3))
    values[1:, 1] += 0.5 * values[:-1, 0]
    with pytest.warns(UserWarning, match="prefer the robust procedure"):
        discover(values, procedure="asymptotic")
