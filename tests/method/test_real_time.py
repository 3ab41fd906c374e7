import numpy as np
import pandas as pd
import pytest
from publishers import FRED_MD_CODES, fred_md_levels

from ngc_engine import InputError
from ngc_engine.analyses.forecast.real_time import real_time_of
from ngc_engine.analyses.forecast.result import scores_of
from ngc_engine.data.panel.build import Recipe, build_panel
from ngc_engine.data.reading.levels import Levels
from ngc_engine.execution import Held, Steps
from ngc_engine.settings import Method, Settings
from ngc_engine.settings.analyses import ForecastOptions

WHOLE = fred_md_levels("2011-01")


def vintages(count):
    """Vintage 2010-01 ends in 2009-12, and so on."""
    labels = pd.period_range("2010-01", periods=count, freq="M")
    return {str(label): WHOLE[: str(label - 1)].copy() for label in labels}


def real_time(published, recoded=(), horizon=1, **method):
    recipe, panels = Recipe(120, removes_outliers=True, standardises=True), {}
    settings = Settings(outliers="remove")
    for label, levels in published.items():
        codes = FRED_MD_CODES | ({"HOUST": 5} if label in recoded else {})
        panels[label] = Held(build_panel(Levels(levels, "monthly", codes), settings, recipe))
    return real_time_of(Steps(), panels, Method(**method), ForecastOptions(horizon=horizon))


def first_forecasts(result):
    return result.forecasts.query("vintage == '2010-01'").set_index("series")


def test_a_forecast_is_scored_against_the_first_vintage_that_has_the_value():
    published = vintages(3)
    plain = first_forecasts(real_time(published))
    published["2010-02"].loc["2010-01-01", ["UNRATE", "FEDFUNDS"]] = np.nan
    published["2010-03"].loc["2010-01-01", "AAAFFM"] += 1
    for levels in (published["2010-02"], published["2010-03"]):
        levels.loc["2010-01-01", "HOUST"] *= 1e4  # an outlier, which is replaced
    published["2010-03"].loc["2010-01-01", "FEDFUNDS"] = np.nan
    result = real_time(published)
    first = first_forecasts(result)

    made = ["period", "forecast", "own_history", "lower", "upper"]
    pd.testing.assert_frame_equal(first[made], plain[made], check_exact=True)
    scored = first.loc[["AAAFFM", "UNRATE", "FEDFUNDS", "HOUST"]]
    assert list(scored["outcome_vintage"]) == ["2010-02", "2010-03", "", ""]
    expected = [WHOLE["AAAFFM"]["2010-01-01"], WHOLE["UNRATE"].diff()["2010-01-01"], np.nan, np.nan]
    np.testing.assert_allclose(scored["outcome"], expected)
    errors = result.forecasts.query("series == 'UNRATE'").eval("outcome - forecast").dropna()
    assert len(errors) == 2
    assert result.scores.loc["UNRATE", "rmse"] == pytest.approx(np.sqrt(np.mean(errors**2)))
    assert result.scores["q_value"].isna().all()


def test_each_horizon_is_scored_against_its_first_release_and_no_change():
    published = vintages(4)
    published["2010-04"].loc["2010-02-01", "AAAFFM"] += 1  # a revision, which is not the outcome
    result, truth = real_time(published, horizon=2), WHOLE["AAAFFM"]
    paths = result.paths.query("series == 'AAAFFM' and horizon == 2").dropna()
    assert list(paths["outcome_vintage"]) == ["2010-03", "2010-04"]
    np.testing.assert_allclose(paths["outcome"], truth["2010-02":"2010-03"])
    score = result.horizon_scores.set_index(["series", "horizon"]).loc["AAAFFM", 2]
    errors = paths["outcome"] - paths["forecast"], truth.diff(2)["2010-02":"2010-03"]
    expected = [np.sqrt(np.mean(each**2)) for each in errors]
    assert list(score[["rmse", "rmse_no_change"]]) == pytest.approx(expected)


def test_nothing_is_scored_across_a_change_of_code_or_units():
    published = vintages(2)
    published["2010-02"]["UNRATE"] /= 1000
    published["2010-02"]["INDPRO"] /= 1000  # growth does not notice
    result = real_time(published, recoded=["2010-02"])
    assert list(result.scores.index[result.scores["rmse"].isna()]) == ["UNRATE", "HOUST"]
    assert "HOUST, UNRATE changed" in result.notes[0]


def test_skipped_periods_are_neither_scored_nor_forecast_from():
    result = real_time(vintages(4), skip=("2010-01",), controls=("AAAFFM",))
    counts = result.forecasts.groupby("vintage")["outcome"].count()
    assert counts.to_dict() == {"2010-01": 0, "2010-03": 7, "2010-04": 0}
    assert result.notes[0].startswith("No forecast from 2010-02")
    with pytest.raises(InputError, match="skip covers"):
        real_time(vintages(2), skip=("2009-12:2010-06",))


def test_three_forecasts_of_one_quarter_are_one_piece_of_evidence():
    once = [pd.DataFrame(each) for each in np.random.default_rng(0).normal(size=(3, 12, 2))]
    thrice = [each.loc[each.index.repeat(3)] for each in once]
    pd.testing.assert_frame_equal(scores_of(*thrice), scores_of(*once))
