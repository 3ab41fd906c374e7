"""Forecasts given other series' paths, chances, and the causes of a revision."""

import numpy as np
import pandas as pd
import pytest
from publishers import FRED_MD_CODES, fred_file, fred_md_levels

from ngc_engine import InputError, forecast, load

LEVELS = fred_md_levels("2010-01")


@pytest.fixture
def loaded(tmp_path):
    def frame(levels=LEVELS, codes=FRED_MD_CODES, **options):
        (tmp_path / "md.csv").write_bytes(fred_file(levels, codes))
        return load("fred-md", file=tmp_path / "md.csv", **options)

    return frame


@pytest.fixture
def made(loaded):
    return forecast(loaded(), 6, backtest=0)


def test_a_scenario_is_the_normal_conditional_distribution_of_the_true_model():
    """y is 0.8 of x now and 0.5 of x a period before, so x = 1 throughout gives 0.8, 1.3, 1.3."""
    x, noise = np.random.default_rng(0).normal(size=(2, 6000))
    base = forecast({"x": x, "y": 0.8 * x + 0.5 * np.roll(x, 1) + noise}, 3, backtest=0)
    given = base.given({"x": base.headline["x"] + 1})
    np.testing.assert_allclose(given.effect["y"], [0.8, 1.3, 1.3], atol=0.06)
    shares = (given.upper - given.lower) / (base.upper - base.lower)
    np.testing.assert_allclose(shares["y"], np.array([1.64, 1.89, 1.89]) ** -0.5, atol=0.02)
    np.testing.assert_allclose(shares["x"], 0, atol=1e-9)


@pytest.mark.parametrize("code", range(1, 8))
@pytest.mark.parametrize("role", ["assumed", "target"])
def test_a_planted_effect_is_recovered_under_each_code(loaded, code, role):
    """In its own scale, the target's level is half the other's, and some noise."""
    dates = pd.date_range(end="2009-12-01", periods=1500, freq="MS")
    shocks = 0.01 * np.random.default_rng(0).normal(size=(1500, 3)) * [1, 0.2, 1]
    scaled = shocks if code in (1, 4) else shocks.cumsum(axis=0)
    scaled = scaled + 0.5 * scaled[:, [0]] * [0, 1, 0]
    plain = 1 if code in (1, 4) else 2
    codes = {"x": plain, "y": plain, "z": plain} | {"x" if role == "assumed" else "y": code}
    levels = pd.DataFrame(scaled, dates, list(codes))
    levels = levels.apply(lambda own: np.exp(own) if codes[own.name] > 3 else own)
    base = forecast(loaded(levels, codes, last=1400), 4, backtest=0)
    x = base.levels["x"] * np.exp(0.01) if codes["x"] > 3 else base.levels["x"] + 0.01
    given = base.given({"x": x})
    y, before = given.levels["y"], base.levels["y"]
    np.testing.assert_allclose(
        np.log(y / before) if codes["y"] > 3 else y - before, 0.005, rtol=0.1
    )
    np.testing.assert_allclose(given.levels["x"], x)
    np.testing.assert_allclose(given.levels["z"], base.levels["z"], atol=0.001)


def test_assuming_the_baseline_changes_no_path_and_widens_no_band(made):
    given = made.given(made.levels[["M2REAL", "UNRATE"]])
    np.testing.assert_allclose(given.effect, 0, atol=1e-9)
    assert (given.upper - given.lower <= made.upper - made.lower + 1e-9).all(axis=None)
    assert ((given.upper - given.lower) / (made.upper - made.lower))["INDPRO"].iloc[-1] < 0.9


@pytest.mark.filterwarnings("ignore:The path of")
def test_each_way_to_write_an_assumption(made, tmp_path):
    last = LEVELS.iloc[-1]
    assert made.given({"M2REAL": "-2%"}).levels["M2REAL"].tolist() == pytest.approx(
        [0.98 * last["M2REAL"]] * 6
    )
    assert made.given({"jobless rate": "+0.5pp"}).levels["UNRATE"].iloc[3] == pytest.approx(
        last["UNRATE"] + 0.5
    )
    assert made.given({"inflation": "3%"}).headline["CPIAUCSL"].tolist() == pytest.approx([3] * 6)
    some = made.given({"UNRATE": {"2010-02": 21, pd.Timestamp("2010-04-30"): 22}})
    assert some.levels["UNRATE"].iloc[[1, 3]].tolist() == pytest.approx([21, 22])
    (tmp_path / "p.csv").write_text(
        "Month;UNRATE\nJan 2010;\nFeb 2010;21,0\nMar 2010;\nApr 2010;22,0\n"
    )
    pd.testing.assert_frame_equal(made.given(tmp_path / "p.csv").headline, some.headline)
    in_turn = made.given({"M2REAL": "-2%"}).given({"UNRATE": 21})
    at_once = made.given({"UNRATE": 21, "M2REAL": "-2%"})
    pd.testing.assert_frame_equal(in_turn.effect, at_once.effect)


@pytest.mark.parametrize(
    ("paths", "message"),
    [
        ({"oyl": 65}, "There is no series like 'oyl'"),
        ({"UNRATE": {"2011-01": 5}}, "Choose from 2010-01 to 2010-06"),
        ({"M2REAL": -5}, "always positive"),
        ({"M2REAL": "much"}, "Write a level"),
        ({"UNRATE": "+1%"}, r"a change in points, as \+1pp"),
        ({"inflation": 3}, "write 3%"),
        ({"UNRATE": 5, "unemployment": 6}, "cannot be both 5 and 6"),
        ({}, "assumes nothing"),
    ],
)
def test_what_cannot_be_assumed_is_refused_with_the_remedy(made, paths, message):
    with pytest.raises(InputError, match=message):
        made.given(paths)


@pytest.mark.filterwarnings("ignore")
def test_the_parts_of_an_identity_must_add_up(loaded):
    levels = LEVELS.assign(AAAFFM=(LEVELS["UNRATE"] - LEVELS["FEDFUNDS"]).round(2))
    base = forecast(loaded(levels), 3, backtest=0)
    assert base.given({"UNRATE": 20, "FEDFUNDS": 19, "AAAFFM": 1}).assumptions
    with pytest.raises(InputError, match="UNRATE, FEDFUNDS, AAAFFM contradict each other"):
        base.given({"UNRATE": 20, "FEDFUNDS": 19, "AAAFFM": 2})


def test_a_path_outside_all_experience_draws_a_warning(made):
    with pytest.warns(UserWarning, match="outside all experience"):
        made.given({"M2REAL": "+50%"})


def test_a_survey_that_is_out_early_informs_the_forecast_unless_the_window_was_cut(
    loaded, tmp_path
):
    growth = 100 * np.log(LEVELS["INDPRO"]).diff().dropna()
    survey = growth + 0.1 * np.random.default_rng(0).normal(size=len(growth))
    paths = {}
    for reading in (-1, 1):
        early = pd.concat([survey, pd.Series({pd.Timestamp("2010-01-01"): reading})])
        early.rename("survey").rename_axis("date").to_csv(tmp_path / "survey.csv")
        frame = loaded(add=tmp_path / "survey.csv", start="1991-01")
        paths[reading] = [
            forecast(data, 2, backtest=0, **options).levels["INDPRO"].iloc[0]
            for data, options in ((frame, {}), (frame, {"rules": 2}), (frame[:-1], {}))
        ]
    gaps = 100 * np.log(np.divide(paths[1], paths[-1]))
    assert gaps.tolist() == pytest.approx([2, 0, 0], abs=0.2)


def test_chances_agree_with_the_bands_and_come_true_that_often(made):
    row = made.table.query("series == 'CPIAUCSL'").iloc[-1]
    for coverage in (50, 70, 90):
        low, high = (row[f"headline_{end}_{coverage}"] for end in ("lower", "upper"))
        assert made.chance("inflation", above=high).iloc[-1] == pytest.approx(0.5 - coverage / 200)
        assert made.chance("inflation", above=low, below=high).iloc[-1] == pytest.approx(
            coverage / 100
        )
    assert made.given({"UNRATE": made.levels["UNRATE"]}).chance("UNRATE", above=0).eq(1).all()
    scores = forecast(np.random.default_rng(0).normal(size=(400, 20)), 3).chance_scores
    np.testing.assert_allclose(scores["came_true"], scores["stated"], atol=0.05)
    with pytest.raises(InputError, match="Give a number"):
        made.chance("inflation")


def test_a_price_is_drawn_half_way_to_its_five_year_mean(loaded):
    frame = loaded()
    new, old = (forecast(frame, 12, rules=rules, backtest=0) for rules in (3, 2))
    growth = np.log(
        pd.DataFrame({"new": new.levels["CPIAUCSL"], "old": old.levels["CPIAUCSL"]})
    ).diff()
    mean = np.log(LEVELS["CPIAUCSL"]).diff().tail(60).mean()
    np.testing.assert_allclose(growth["new"][3:], (growth["old"][3:] + mean) / 2)
    pd.testing.assert_series_equal(new.headline["INDPRO"], old.headline["INDPRO"])


@pytest.mark.filterwarnings("ignore:More than 10%")
def test_oil_is_named_first_in_the_revision_of_inflation_in_april_2026(real_data):
    files = (real_data / f"fred-md/vintages/2026-0{month}.csv" for month in (3, 4))
    march, april = (forecast(load("fred-md", file=file), 12, backtest=0) for file in files)
    row = april.revision(march).query("series == 'CPIAUCSL'").iloc[-1]
    assert row["main_news"].startswith("OILPRICEx (+")
    parts = row[["new_data", "revised_data", "refit"]].sum()
    assert parts == pytest.approx(row["after"] - row["before"])
    assert "one difference gives 3.1%" in april.summary()
