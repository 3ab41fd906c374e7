import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from publishers import fred_md_file, fred_md_levels, shocks
from statsmodels.tsa.api import VAR

from ngc_engine import InputError, load, spillovers


def monthly(periods=150, series=4, seed=0):
    """`a` drives `b`, and the series share part of their shocks."""
    values = shocks(periods, series, seed)
    values = (values + 0.3 * values[:, -1:]) * np.arange(1, series + 1) + 10
    dates = pd.date_range("2000-01-31", periods=periods, freq="ME")
    return pd.DataFrame(values, dates, list("abcdefghij")[:series])


def cube(found):
    return found.responses.to_numpy().reshape(-1, *found.table.shape)


@pytest.mark.parametrize(
    ("name", "options", "total"),
    [("dy2012", {}, 12.59), ("dy2009-returns", {"lags": 2, "identification": "cholesky"}, 35.53)],
)
def test_diebold_and_yilmazs_tables(real_data, name, options, total):
    folder = real_data / "connectedness"
    found = spillovers(pd.read_csv(folder / f"{name}.csv", index_col=0), **options)
    expected = pd.read_csv(folder / f"expected/{name}-table.csv", index_col=0)
    pd.testing.assert_frame_equal(found.table, expected, atol=1e-5, rtol=0, check_names=False)
    assert found.total == pytest.approx(total, abs=0.005)


@settings(max_examples=15)
@given(st.integers(2, 5), st.integers(1, 4), st.integers(2, 12), st.booleans(), st.integers(0, 99))
def test_least_squares_matches_statsmodels(series, lags, horizon, controlled, seed):
    frame, exog, options = monthly(series=series, seed=seed), None, {}
    values = frame.to_numpy()
    if controlled:
        frame["x"], options = np.random.default_rng(seed).normal(size=150), {"controls": "x"}
        exog = frame["x"].shift(list(range(lags + 1))).fillna(0).to_numpy()
    fit = VAR(values, exog).fit(lags)
    ordered = spillovers(frame, lags, horizon, "cholesky", **options)
    np.testing.assert_allclose(cube(ordered), fit.orth_ma_rep(horizon - 1), atol=1e-9)
    np.testing.assert_allclose(ordered.table, 100 * fit.fevd(horizon).decomp[:, -1], atol=1e-8)

    general = spillovers(frame, lags, horizon, **options)
    impact = fit.sigma_u / np.sqrt(np.diag(fit.sigma_u))
    np.testing.assert_allclose(cube(general), fit.ma_rep(horizon - 1) @ impact, atol=1e-9)


def test_flows_are_sums_across_borders():
    found = spillovers(monthly(), 1, groups={"a": "one", "c": "one", "b": "two"})
    table = found.table
    sent, received = table["a"].drop("a").sum(), table.loc["a"].drop("a").sum()
    assert list(found.nodes.loc["a"]) == pytest.approx([sent, received, sent - received])
    assert found.total == pytest.approx(found.nodes["from_others"].mean())
    assert (found.nodes["net"].idxmax(), found.nodes["net"].idxmin()) == ("a", "b")
    assert found.pairwise.loc["b", "a"] == table.loc["b", "a"] - table.loc["a", "b"] > 0
    np.testing.assert_allclose(found.pairwise.sum(), found.nodes["net"])
    inside, outside = ["a", "c"], ["b", "d"]
    sent, received = table.loc[outside, inside].sum().sum(), table.loc[inside, outside].sum().sum()
    assert list(found.groups.loc["one"]) == pytest.approx([sent, received, sent - received])
    assert list(found.groups.index) == ["No group", "one", "two"]
    assert spillovers(monthly()).groups.empty
    assert "no error control" in found.summary()


def test_cumulated_responses_are_statsmodels_in_the_publishers_units(tmp_path):
    (tmp_path / "md.csv").write_bytes(fred_md_file("2010-01"))
    chosen = ["M2REAL", "UNRATE", "CPIAUCSL", "HOUST"]
    frame = load("fred-md", file=tmp_path / "md.csv", series=chosen)
    levels = fred_md_levels("2010-01")[chosen]
    levels = (100 * np.log(levels)).assign(UNRATE=levels["UNRATE"])
    changes = levels.diff().assign(HOUST=levels["HOUST"])
    expected = VAR(changes[2:].to_numpy()).fit(2).orth_ma_rep(5)[:, :, 0]
    expected[:, :3] = expected[:, :3].cumsum(axis=0)

    moved = spillovers(frame, 2, 6, "cholesky").cumulated_responses("M2REAL", draws=50)
    np.testing.assert_allclose(moved["effect"], expected.T.ravel(), rtol=1e-3, atol=1e-6)
    assert list(moved["unit"][::6]) == ["percent", "percentage points", "percent", "percent"]
    with pytest.raises(InputError, match="Did you mean UNRATE"):
        spillovers(frame, 1).cumulated_responses("unrate")


@pytest.mark.parametrize("estimator", ["ols", "lasso"])
def test_bootstrap_bands_are_as_wide_as_statsmodels_standard_errors_say(estimator):
    values = shocks(3000, 3)
    found = spillovers(values, 1, 3, "cholesky", estimator)
    moved = found.cumulated_responses("y0", draws=600).loc[["y0", "y1"]]
    errors = VAR(values).fit(1).irf(2).stderr(orth=True)[:, :2, 0].T.ravel()
    # The lasso fixes y0's other coefficients at zero, which narrows its furthest response.
    same = slice(None) if estimator == "ols" else [0, 1, 3, 4]
    widths = (moved["upper"] - moved["lower"]).to_numpy()
    np.testing.assert_allclose(widths[same], 2 * 1.645 * errors[same], rtol=0.2)
    assert moved["effect"].between(moved["lower"], moved["upper"]).all()


def test_the_lasso_nears_least_squares_on_long_data_and_serves_wide_data():
    long = pd.DataFrame(shocks(5000, 4))
    lasso, auto = (spillovers(long, 2, estimator=each) for each in ("lasso", "auto"))
    assert auto.options.estimator == "ols"
    np.testing.assert_allclose(lasso.table, auto.table, atol=3)
    np.testing.assert_allclose(cube(lasso), cube(auto), atol=0.05)

    wide = spillovers(shocks(100, 120), 1, estimator="auto")
    assert wide.options.estimator == "lasso"
    assert wide.table.loc["y1"].drop("y1").idxmax() == "y0"


def test_the_total_of_unrelated_series_is_the_floor_that_the_notes_give():
    found = spillovers(np.random.default_rng(0).normal(size=(201, 51)), 1, estimator="lasso")
    assert "total of 20% or more" in found.summary()
    assert found.total == pytest.approx(20, abs=2)


@settings(max_examples=10)
@given(st.integers(40, 150), st.integers(7, 30), st.sampled_from(["ols", "lasso"]))
def test_a_rolling_total_is_the_total_of_its_window(window, step, estimator):
    frame = monthly()
    found = spillovers(frame, 1, estimator=estimator)
    totals, flows = found.rolling(window, step), found.rolling_flows(window, step)
    assert list(totals.index) == list(frame.index[: window - 2 : -step][::-1])
    for end in totals.index[[0, len(totals) // 2, -1]]:
        alone = spillovers(frame[:end].tail(window), 1, estimator=estimator)
        assert totals[end] == pytest.approx(alone.total)
        np.testing.assert_allclose(flows.loc[end].unstack(0)[alone.nodes.columns], alone.nodes)


def test_windows_that_fail_or_explode_are_reported():
    frame = monthly()
    frame.iloc[:45, 2] = 1.0
    frame.iloc[100:125, 3] += 1.25 ** np.arange(25)
    with pytest.warns(UserWarning, match="window") as caught:
        totals = spillovers(frame, 1).rolling(40)
    failed, explosive = (str(each.message) for each in caught)
    assert failed.startswith("7 of 111 windows could not be fitted")
    assert "c is constant" in failed
    assert list(totals.isna()) == [True] * 7 + [False] * 104
    assert "explosive in" in explosive


def test_skipped_values_are_never_used():
    frame, wild = monthly(), monthly()
    wild.loc["2005-03":"2005-06"] = 1e6
    first, second = (spillovers(each, 2, skip="2005-03:2005-06") for each in (frame, wild))
    pd.testing.assert_frame_equal(first.responses, second.responses, check_exact=True)
    pd.testing.assert_series_equal(first.rolling(60, 9), second.rolling(60, 9), check_exact=True)


@pytest.mark.filterwarnings("ignore:.*trend")
@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (
            lambda f: f[:30],
            {"lags": 4},
            "needs 27 periods, and there are 26. Use the estimator lasso",
        ),
        (
            lambda f: f.assign(c=f["c"] + 1.06 ** np.arange(150)),
            {},
            r"explosive .* in c\).* changes",
        ),
        (lambda f: f.assign(e=f["a"] - f["b"]), {}, "Lag 1 of e is a combination.* lasso"),
        (lambda f: f.assign(e=f["a"].shift()).dropna(), {}, "predicts e exactly"),
        (
            lambda f: f.assign(e=f["a"] + f["b"].shift()).dropna(),
            {"identification": "cholesky"},
            "singular: those of e .* generalized",
        ),
        (
            lambda f: shocks(40, 60),
            {"identification": "cholesky", "estimator": "lasso"},
            "singular.* generalized",
        ),
        (lambda f: f, {"estimator": "ridge"}, "estimator cannot be 'ridge'"),
    ],
)
def test_what_cannot_be_estimated_says_why(change, options, message):
    with pytest.raises(InputError, match=message):
        spillovers(change(monthly()), **{"lags": 1} | options)


@pytest.mark.parametrize("window", [30, 151])
def test_a_window_must_fit_the_model_and_the_data(window):
    with pytest.raises(InputError, match="needs 31 periods, and the data have 150"):
        spillovers(monthly()).rolling(window)
