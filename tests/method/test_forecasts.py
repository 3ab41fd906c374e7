import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from publishers import FRED_MD_CODES, fred_file, fred_md_levels, shocks
from scipy.stats import false_discovery_control, ttest_1samp
from statsmodels.tsa.ar_model import AutoReg

from ngc_engine import InputError, forecast, load
from ngc_engine.analyses.forecast.forecaster import undone
from ngc_engine.data.panel.model import transformed


def monthly(periods=200, series=5, seed=0, freq="MS"):
    """`a` drives `b`."""
    dates = pd.date_range("2000-01-01", periods=periods, freq=freq, name="month")
    return pd.DataFrame(shocks(periods, series, seed), dates, list("abcdefghij")[:series])


def test_the_series_that_gains_is_named_and_scored_by_clark_and_west():
    frame = monthly(300)
    made = forecast(frame, horizon=3)
    assert list(made.values.index) == list(pd.date_range("2025-01", periods=3, freq="MS"))
    assert (made.lower < made.values).all(axis=None)
    assert (made.values < made.upper).all(axis=None)
    assert made.levels is None
    assert "forecasts 1 of 5 series better" in made.summary()
    assert "b (0.8" in made.summary()

    actual, large, small = frame.tail(120), made.backtest, made.backtest_own_history
    rmse, own = (np.sqrt(((actual - each) ** 2).mean()) for each in (large, small))
    adjusted = (actual - small) ** 2 - (actual - large) ** 2 + (small - large) ** 2
    has_term = (large - small).abs().max() > 1e-9
    p = np.ones(5)
    p[has_term] = ttest_1samp(adjusted.loc[:, has_term], 0, alternative="greater").pvalue
    expected = {"rmse": rmse, "rmse_own_history": own, "ratio": rmse / own, "p_value": p}
    expected = pd.DataFrame(expected | {"q_value": false_discovery_control(p)})
    pd.testing.assert_frame_equal(made.scores, expected.rename_axis("series"))


def test_own_history_is_statsmodels_autoregressions_under_akaike_weights():
    frame = monthly(160)
    made = forecast(frame, backtest=1).backtest_own_history
    for name, series in frame.iloc[:-1].items():
        padded = np.append(np.full(12, series.mean()), series)
        fits = [AutoReg(padded, order, hold_back=13).fit() for order in range(1, 14)]
        weights = np.exp([(fits[0].aic - fit.aic) / 2 for fit in fits])
        expected = np.average([fit.forecast(1)[0] for fit in fits], weights=weights)
        assert made[name].item() == pytest.approx(expected)


def test_later_horizons_follow_the_true_process():
    frame = monthly(20_000, 3, freq="D")
    frame.iloc[-1] = [3, -3, 0]
    truth = np.array([[0.3, 0, 0], [0.7, 0.3, 0], [0, 0, 0.3]])
    expected = [np.linalg.matrix_power(truth, ahead) @ [3, -3, 0] for ahead in (1, 2, 3)]
    made = forecast(frame, 3, backtest=0, weight=1)
    np.testing.assert_allclose(made.values, expected, atol=0.1)  # three standard errors


@settings(max_examples=8)
@given(st.integers(1, 29), st.sampled_from([1, 2, "auto"]), st.booleans(), st.integers(5, 12))
def test_later_rows_change_no_earlier_forecast(changed, lags, controlled, refit):
    frame = monthly(90)
    other = frame.copy()
    other.iloc[-changed:] = 5 + 9 * shocks(changed, 5, seed=1)
    options = {"controls": "e", "skip": "2001-03:2001-05"} if controlled else {}
    first, second = (
        forecast(each, lags=lags, backtest=30, refit=refit, max_lags=2, **options)
        for each in (frame, other)
    )
    same = 31 - changed  # the first changed period is itself forecast from unchanged ones
    for name in ("backtest", "backtest_own_history"):
        before, after = getattr(first, name), getattr(second, name)
        pd.testing.assert_frame_equal(before[:same], after[:same], check_exact=True)
        assert (before[same:] != after[same:]).all(axis=None)


def test_a_backtest_forecast_is_the_one_made_on_the_day():
    frame = monthly()
    made = forecast(frame, lags=2, backtest=10, refit=5, controls="e")
    for known in (190, 195):
        then = forecast(frame[:known], lags=2, backtest=0, controls="e").values
        np.testing.assert_allclose(made.backtest.loc[then.index], then, atol=1e-12)


@settings(max_examples=8)
@given(st.integers(-100, 100), st.floats(-1e3, 1e3))
def test_units_change_nothing_else(exponent, shift):
    frame, factor = monthly(80), 10.0**exponent
    plain, other = (forecast(f, 2) for f in (frame, frame.assign(a=(frame["a"] + shift) * factor)))
    np.testing.assert_allclose(other.scores["ratio"], plain.scores["ratio"])
    np.testing.assert_allclose(other.upper["a"] / factor - shift, plain.upper["a"], atol=1e-8)


@pytest.mark.slow
def test_no_gain_is_claimed_on_independent_series():
    random, claims = np.random.default_rng(0), 0
    for _ in range(40):
        values = random.standard_t(5, (160, 10))
        values[1:] += 0.6 * values[:-1]
        claims += "none of 10" not in forecast(values, refit=40).summary()
    assert claims <= 5  # at q = 0.05, six or more of 40 has odds under 2%


@pytest.mark.slow
def test_intervals_hold_their_share():
    held, measured = [], []
    for seed in range(60):
        values = shocks(206, 10, seed)
        made = forecast(values[:200], 6, backtest=20, refit=20, coverage=0.8)
        held.append((made.lower.to_numpy() < values[200:]) & (values[200:] < made.upper.to_numpy()))
        measured.append(made.measured_coverage)
    np.testing.assert_allclose(np.mean(held, axis=(0, 2)), 0.8, atol=0.05)  # three standard errors
    assert np.mean(measured) == pytest.approx(0.8, abs=0.02)


def test_intervals_widen_after_turbulence():
    frame = monthly()
    frame.iloc[-6:, 2] = [6, -6, 6, -6, 6, -6]
    made = forecast(frame, backtest=0)
    width = (made.upper - made.lower).iloc[0]
    assert width["c"] > 2 * width["d"]


def test_seasonal_controls_are_carried_forward_exactly():
    frame = monthly(120, 3, freq="QS")
    dummies = {f"q{quarter}": 1.0 * (frame.index.quarter == quarter) for quarter in (1, 2, 3)}
    plain = frame.assign(**dummies)
    seasonal = plain.assign(c=plain["c"] + 50 * plain["q2"])
    first, second = (forecast(f, 4, backtest=0, controls=list(dummies)) for f in (plain, seasonal))
    assert list(second.values) == ["a", "b", "c"]
    # The presample stands at the mean, which the seasons move, so the fits differ a little.
    np.testing.assert_allclose(second.values["c"] - first.values["c"], [0, 50, 0, 0], atol=0.5)


def test_what_a_control_explains_is_no_gain_of_the_network():
    assert "none of 4" in forecast(monthly(300), controls="a").summary()


def test_skipped_values_are_never_used_or_scored():
    frame, skip = monthly(), "2015-03:2015-06"
    wild = frame.copy()
    wild.loc["2015-03":"2015-06"] = 1e6
    first, second = (forecast(each, 2, skip=skip) for each in (frame, wild))
    pd.testing.assert_frame_equal(first.table, second.table, check_exact=True)
    pd.testing.assert_frame_equal(first.scores, second.scores, check_exact=True)
    empty = first.backtest.index[first.backtest["a"].isna()]
    assert list(empty) == list(pd.date_range("2015-03", "2015-07", freq="MS"))


def test_a_series_or_control_that_has_not_moved_yet_does_not_stop_the_backtest():
    frame = monthly().assign(pulse=np.arange(200) == 170)
    frame.iloc[:150, 3] = 2.0
    made = forecast(frame, lags="auto", max_lags=2, controls="pulse")
    assert made.backtest["d"].iloc[:48].to_numpy() == pytest.approx(2)
    assert made.scores.notna().all(axis=None)


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2000-01-31", periods=62, freq="ME", name="end"),
        pd.period_range("2000Q1", periods=62, freq="Q"),
        pd.date_range("2000-01-07", periods=62, freq="W-FRI", tz="Asia/Tokyo"),
        pd.bdate_range("2000-01-06", periods=62),
        pd.date_range("2000-01-01", periods=62, freq="h"),
        pd.Index(range(1950, 2012), name="year"),
        pd.RangeIndex(62),
    ],
)
def test_results_line_up_with_the_frame(index):
    frame = pd.DataFrame(shocks(60, 3), index[:60], [7, 8, 9])
    made = forecast(frame, 2, backtest=10)
    assert list(made.backtest.index) == list(index[50:60])
    assert list(made.values.index) == list(index[60:])
    assert list(made.backtest) == list(made.values) == list(made.scores.index) == [7, 8, 9]


@pytest.mark.parametrize(
    ("options", "remedy"),
    [
        ({"backtest": 90}, "at most 79"),
        ({"horizon": 90}, "at most 80"),
        ({"horizon": 0}, "horizon cannot be 0"),
        ({"coverage": 0.99}, "need 199 periods"),
        ({"skip": "2008-04"}, "End the data before"),
        ({"skip": "1990"}, "outside the data"),
        ({"controls": "A"}, "Did you mean a"),
    ],
)
def test_what_cannot_be_forecast_says_why(options, remedy):
    with pytest.raises(InputError, match=remedy):
        forecast(monthly(100), **options)


def test_a_short_backtest_claims_nothing():
    assert "a test needs 8" in forecast(monthly(27)).summary()
    assert "No forecast was scored" in forecast(monthly(21)).summary()


@given(st.integers(1, 7), st.lists(st.floats(0.5, 20), min_size=3, max_size=9))
def test_undoing_a_code_gives_the_levels_back(code, levels):
    levels = np.array(levels)
    again = undone(transformed(levels, code)[2:, None], code, levels[:2, None])
    np.testing.assert_allclose(again[:, 0], levels[2:], rtol=1e-6)


def test_levels_are_the_forecasts_in_the_publishers_units(tmp_path):
    levels = fred_md_levels("2020-01")
    ragged = levels.copy()
    ragged.loc["2019-12-01", "INDPRO"] = np.nan
    (tmp_path / "md.csv").write_bytes(fred_file(ragged, FRED_MD_CODES))
    frame = load("fred-md", file=tmp_path / "md.csv")
    facts = frame.attrs["ngcflow"]
    assert str(tmp_path) not in str(frame.attrs)

    for part in (frame[:-7], frame):
        made = forecast(part, 3, backtest=12)
        path = pd.concat([levels[: part.index[-1]], made.levels])
        for name, code in list(FRED_MD_CODES.items())[2:]:
            expected = made.values[name] * facts["scales"][name] + facts["means"][name]
            np.testing.assert_allclose(
                transformed(path[name].to_numpy(), code)[-3:], expected, atol=1e-7
            )
    from_november = forecast(frame[:-1], 4, backtest=0).levels["INDPRO"]
    np.testing.assert_allclose(made.levels["INDPRO"], from_november[1:], rtol=1e-3)
    assert "last level of INDPRO is not published" in made.summary()

    errors = (frame - made.backtest)["INDPRO"].dropna()
    assert made.scores.loc["INDPRO", "rmse"] == pytest.approx(np.sqrt(np.mean(errors[:-1] ** 2)))
    widths = made.table.eval("level_upper - level_lower")[made.table["series"] == "CPIAUCSL"]
    assert widths.iloc[2] > 3 * widths.iloc[0]  # twice-differenced errors pile up

    changed = forecast(frame.assign(UNRATE=2 * frame["UNRATE"]), backtest=0)
    assert list(changed.levels.columns[changed.levels.isna().any()]) == ["UNRATE"]
    assert "no levels for UNRATE" in changed.summary()


def test_fred_md_is_forecast_better_than_by_own_history_at_every_horizon(real_data):
    with pytest.warns(UserWarning, match="ACOGNO|filled"):
        frame = load("fred-md", file=real_data / "fred-md/vintages/2019-06.csv", start="1970-01")
    made = forecast(frame, 12, backtest=240, refit=48)  # the benchmark refits every year
    means = made.horizon_scores.groupby("horizon")[["ratio", "coverage"]].mean().loc[[1, 3, 6, 12]]
    assert (means["ratio"] <= [0.99, 0.985, 0.985, 0.99]).all()
    assert means["coverage"].between(0.85, 0.95).all()
    assert made.scores["ratio"].mean() <= 0.99
    assert made.measured_coverage == pytest.approx(0.9, abs=0.02)
    assert "Gains are small, and sit in a few series" in made.summary()
