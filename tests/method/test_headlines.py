"""Forecasts in the units that people quote, at every horizon."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from publishers import FRED_MD_CODES, fred_file, fred_md_levels, shocks
from scipy.stats import t as student

from ngc_engine import InputError, forecast, load
from ngc_engine.analyses.forecast.model import fit_model, without_explosions
from ngc_engine.analyses.forecast.result import gainers, mean_above_zero
from ngc_engine.inference.design import Sample
from ngc_engine.settings import Method

LEVELS = fred_md_levels("2010-01")


@pytest.fixture
def loaded(tmp_path):
    def frame(levels, codes=FRED_MD_CODES, **options):
        (tmp_path / "md.csv").write_bytes(fred_file(levels, codes))
        return load("fred-md", file=tmp_path / "md.csv", **options)

    return frame


def quoted(levels):
    yearly = ["M2REAL", "INDPRO", "CPIAUCSL", "HOUST", "NONBORRES"]
    return levels.assign(**100 * levels[yearly].pct_change(12))


def test_headlines_are_yearly_growth_or_the_level_inside_nested_bands(loaded):
    made = forecast(loaded(LEVELS), 15, backtest=0)
    expected = quoted(pd.concat([LEVELS, made.levels]))
    np.testing.assert_allclose(made.headline, expected[-15:], atol=1e-6)
    np.testing.assert_allclose(made.observed_headline[-60:], expected[-75:-15], atol=1e-6)
    units = made.table.groupby("series")["headline_unit"].first()
    assert list(units[["CPIAUCSL", "UNRATE"]]) == ["percent on a year earlier", "percent"]
    lower, upper = ([f"headline_{end}_{c}" for c in (50, 70, 90)] for end in ("lower", "upper"))
    assert (np.diff(made.table[[*lower[::-1], "headline", *upper]]) > 0).all()


def test_a_frame_of_unknown_units_is_forecast_in_its_own():
    made = forecast(np.random.default_rng(0).normal(5, 2, (60, 3)), 2, backtest=0)
    pd.testing.assert_frame_equal(made.headline, made.values)
    assert set(made.table["headline_unit"]) == {"own units"}
    assert "units of the series are unknown" in made.summary()


def test_each_horizon_is_scored_on_the_forecasts_that_were_made_without_the_future(loaded):
    frame, actual, rows = loaded(LEVELS), quoted(LEVELS), []
    for cut in range(3, 9):
        # Levels from the cut on are spoilt, in case they are read from the file.
        spoilt = LEVELS.mul(np.where(np.arange(240) < 240 - cut, 1, 1.01), axis="index")
        past = loaded(spoilt, outliers="keep")[:-cut]
        made, alone = (forecast(past, 3, backtest=0, weight=w) for w in (0.5, 0))
        outcome, band = actual.iloc[2 - cut], made.table.query("horizon == 3").set_index("series")
        figures = {
            "rmse": (outcome - made.headline.iloc[2]) ** 2,
            "rmse_own_history": (outcome - alone.headline.iloc[2]) ** 2,
            "rmse_no_change": (outcome - actual.iloc[-cut - 1]) ** 2,
            "coverage": outcome.between(band["headline_lower"], band["headline_upper"]),
        }
        rows.append(pd.DataFrame(figures).astype(float))
    expected = sum(rows) / len(rows)
    expected.iloc[:, :3] **= 0.5
    scores = forecast(frame, 3, backtest=8, refit=1).horizon_scores.query("horizon == 3")
    np.testing.assert_allclose(scores[expected.columns], expected, rtol=1e-5)
    assert set(scores["scored"]) == {6}


@settings(max_examples=15)
@given(st.integers(2, 12), st.integers(50, 200), st.integers(0, 99))
def test_overlapping_errors_are_tested_with_statsmodels_long_run_variance(horizon, periods, seed):
    draws = np.random.default_rng(seed).normal(0.05, 1, periods + horizon - 1)
    gains, lags = np.convolve(draws, np.ones(horizon), "valid"), int(1.5 * horizon)
    fit = sm.OLS(gains, np.ones(periods)).fit(cov_type="HAC", cov_kwds={"maxlags": lags})
    apart = np.abs(np.subtract.outer(range(horizon), range(horizon)))
    recovered = np.mean(1 - apart / (lags + 1))
    t = fit.tvalues[0] * np.sqrt(recovered * (1 - (lags + 1) / periods))
    expected = student.sf(t, 1.5 * periods / (lags + 1))
    assert mean_above_zero(gains[:, None], horizon).item() == pytest.approx(expected)


def test_overlap_makes_no_false_gains():
    sums = pd.DataFrame(np.random.default_rng(0).normal(size=(131, 4000))).rolling(12).sum()
    assert np.mean(mean_above_zero(sums.to_numpy(), 12) < 0.05) < 0.07


def test_a_lead_of_half_a_year_is_used_at_every_horizon_that_it_reaches():
    values = np.random.default_rng(0).normal(size=(2000, 3))
    values[6:, 1] = values[:-6, 0] + 0.3 * values[6:, 1]
    made = {
        method: forecast(values, 8, backtest=0, method=method).values["y1"]
        for method in ("leads", "lasso", "average")
    }
    np.testing.assert_allclose(made["leads"], [*values[-6:, 0], 0, 0], atol=0.25)
    np.testing.assert_allclose(made["lasso"], 0, atol=0.25)
    np.testing.assert_allclose(made["average"], (made["leads"] + made["lasso"]) / 2)


def test_no_weight_gives_own_history_alone(loaded):
    frame = loaded(LEVELS)
    alone, usual = (forecast(frame, 2, backtest=12, weight=w) for w in (0, 0.5))
    pd.testing.assert_frame_equal(alone.backtest, usual.backtest_own_history)
    assert set(alone.horizon_scores["ratio"]) == {1}


def test_the_code_of_a_price_does_not_decide_its_forecast(loaded):
    frames = [loaded(LEVELS, FRED_MD_CODES | {"CPIAUCSL": code}) for code in (5, 6)]

    def inflation(frame, **options):
        return forecast(frame, 12, backtest=0, **options).headline["CPIAUCSL"].iloc[-1]

    six = inflation(frames[1], differences="code")
    assert (
        abs(np.subtract(*(inflation(each, differences="code", rules=2) for each in frames))) > 0.1
    )
    one, two = (inflation(frames[1], differences=way) for way in ("one", "two"))
    assert two == pytest.approx(six)
    # Only the change into the window's first month is unknown under code 5.
    assert inflation(frames[0]) == pytest.approx(inflation(frames[1]), abs=1e-3)
    assert inflation(frames[0]) == pytest.approx((one + two) / 2, abs=1e-3)


@pytest.mark.filterwarnings("ignore:The forecast of")
def test_a_price_whose_growth_does_not_last_is_not_given_a_new_trend(loaded):
    growth = np.random.default_rng(0).normal(0, 0.05, 240)
    growth[-3:] = 0.15
    frame = loaded(
        LEVELS.assign(OILPRICEx=np.exp(growth.cumsum())), FRED_MD_CODES | {"OILPRICEx": 6}
    )
    usual, one, two = (
        forecast(frame, 12, backtest=0, differences=way).headline["OILPRICEx"].iloc[-1]
        for way in ("average", "one", "two")
    )
    assert abs(usual - one) < 0.2 * (two - one)


@pytest.mark.parametrize("outliers", ["auto", "keep", "remove"])
def test_oil_does_not_explode_after_april_2020(real_data, outliers):
    chosen = ["OILPRICEx", "CPIAUCSL", "UNRATE", "PAYEMS", "INDPRO"]
    chosen += ["GS10", "M2SL", "HOUST", "RPI", "PCEPI"]
    file = real_data / "fred-md/vintages/2020-06.csv"
    made = forecast(load("fred-md", file=file, series=chosen, outliers=outliers), 12, backtest=0)
    assert made.levels["OILPRICEx"].between(28.56 / 2, 28.56 * 2).all()


def test_series_that_would_feed_on_each_other_go_back_to_their_own_history():
    model = fit_model(Sample.of(shocks(200, 4)), Method(), 0.5, np.full(4, 200))
    assert without_explosions(model).network is model.network
    model.network.others[2, 3] = model.network.others[3, 2] = 1.5
    calmed = without_explosions(model).network
    assert np.abs(calmed.paths(np.ones((1, model.depth, 4)), 24)[0, -1]).max() < 1
    assert calmed.others[1, 0] == model.network.others[1, 0] > 0


@pytest.mark.filterwarnings("ignore:The forecast of")
@pytest.mark.parametrize("outliers", ["damp", "keep", "remove"])
def test_a_path_starts_from_the_published_value_whatever_replaced_it(loaded, outliers):
    levels = LEVELS.copy()
    levels.iloc[-1, :4] *= [0.7, 0.7, 1.5, 1.5]
    levels.loc["2009-12", "AAAFFM"] = 60
    made = forecast(loaded(levels, outliers=outliers), 12, backtest=0)
    # Carried on for a year, the jump would multiply prices by 130.
    assert made.levels["CPIAUCSL"].div(levels["CPIAUCSL"].iloc[-1]).between(1, 2).all()
    assert made.levels["AAAFFM"].iloc[0] > 5


def test_a_series_that_ends_early_gets_the_bands_of_its_longer_reach(tmp_path):
    dates = pd.date_range("2000-01", periods=301, freq="MS", name="date")
    walks = pd.DataFrame(np.random.default_rng(0).normal(size=(301, 45)).cumsum(0), dates)
    early = walks.add_prefix("s").columns[:20]
    ragged = walks.add_prefix("s")[:-1].copy()
    ragged.loc[dates[-9] :, early] = np.nan
    ragged.to_csv(tmp_path / "walks.csv")
    made = forecast(load(tmp_path / "walks.csv", codes=[2]), backtest=0)
    table = made.table.set_index("series").loc[early]
    width = (table["level_upper"] - table["level_lower"]).mean()
    assert width == pytest.approx(2 * 1.645 * 9**0.5, rel=0.15)
    assert (
        walks.iloc[-1, :20]
        .set_axis(early)
        .between(table["level_lower"], table["level_upper"])
        .sum()
        >= 15
    )


def test_a_rate_that_is_stuck_at_zero_stays_there(loaded):
    levels = LEVELS.assign(FEDFUNDS=(LEVELS["FEDFUNDS"] - 15).where(np.arange(240) < 150, 0))
    made = forecast(loaded(levels), 12, backtest=0)
    rate = made.table.query("series == 'FEDFUNDS'")
    assert set(rate["transformation"]) == {"monthly change"}
    assert (rate[["forecast", "level", "headline"]] == 0).all(axis=None)
    assert "FEDFUNDS has not moved for 12 periods" in made.summary()


def test_no_gain_is_claimed_for_independent_step_dummies():
    random, claims = np.random.default_rng(0), 0
    for _ in range(10):
        steps = np.arange(240)[:, None] >= random.choice(range(30, 210), 4, replace=False)
        with pytest.warns(UserWarning, match="trend|unit root"):
            made = forecast(np.hstack([steps, random.normal(size=(240, 6))]), refit=30)
        claims += len(gainers(made.scores, 0.05)) > 0
    assert claims <= 2  # at q = 0.05, three or more of ten has odds of 1%


def test_a_path_that_the_past_does_not_support_draws_a_warning(loaded):
    assert forecast(loaded(LEVELS), 12, backtest=0).warnings == ()
    falling = LEVELS["FEDFUNDS"] - LEVELS["FEDFUNDS"].iloc[-1] + np.linspace(40, 0.01, 240)
    with pytest.warns(UserWarning, match="FEDFUNDS falls below zero"):
        forecast(loaded(LEVELS.assign(FEDFUNDS=falling)), 12, backtest=0)

    values = np.random.default_rng(0).normal(size=(200, 3))
    values[:, 1] = 0.1 * values[:, 1] + np.roll(values[:, 0], 1)
    values[-1, 0] = 30
    with pytest.warns(UserWarning, match="y1 moves far more than the series did"):
        forecast(values, backtest=100, refit=100, weight=1, method="lasso")


def test_a_revision_is_split_into_parts_that_each_vanish_without_their_cause(loaded):
    def made(levels):
        return forecast(loaded(levels, start="1992-01"), 6, backtest=0)

    earlier, revised, surprised = made(LEVELS[:-1]), LEVELS.copy(), LEVELS.copy()
    revised.loc["2009-11":, "UNRATE"] += 0.3
    surprised.loc["2009-12", "M2REAL"] *= 1.02
    parts = ["new_data", "revised_data", "refit"]
    np.testing.assert_allclose(earlier.revision(earlier)[parts], 0, atol=1e-9)

    table = made(revised[:-1]).revision(earlier).set_index(["series", "period"])
    np.testing.assert_allclose(table["new_data"], 0, atol=1e-9)
    assert table.loc[("UNRATE", "2009-12"), "revised_data"] == pytest.approx(0.3 * 1.3, abs=0.05)

    later = made(surprised)
    table = later.revision(earlier)
    np.testing.assert_allclose(table[parts].sum(axis=1), table.eval("after - before"), atol=1e-9)
    np.testing.assert_allclose(table["before"], earlier.headline[1:].T.stack())
    np.testing.assert_allclose(table["after"], later.headline[:-1].T.stack())
    np.testing.assert_allclose(table["revised_data"], 0, atol=1e-6)
    output = table.query("series == 'INDPRO'").iloc[-1]
    assert output["main_news"].startswith("M2REAL (+")
    assert output["new_data"] > abs(output["refit"])

    with pytest.raises(InputError, match="Give the earlier forecast as the earlier"):
        earlier.revision(later)
    with pytest.raises(InputError, match="horizon of at least 8"):
        later.revision(made(LEVELS[:-7]))


def test_a_revision_copes_with_a_late_series_a_new_one_and_a_moving_window(loaded):
    longer = fred_md_levels("2013-01")
    old, new = longer[:-2].drop(columns="HOUST"), longer.drop(columns="AAAFFM")
    old.loc["2012-09":, "CPIAUCSL"] = new.loc["2012-12":, "CPIAUCSL"] = np.nan
    earlier, later = (forecast(loaded(each), 6, backtest=0) for each in (old, new))
    table = later.revision(earlier).set_index("series")
    assert set(table.index) == set(longer) - {"HOUST", "AAAFFM"}
    assert table.notna().all(axis=None)
    assert table.loc["CPIAUCSL", "main_news"].str.startswith("CPIAUCSL").all()
    np.testing.assert_allclose(table.loc["UNRATE", "revised_data"], 0, atol=0.01)
