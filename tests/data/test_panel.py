import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from publishers import shocks

from ngc_engine import InputError, discover
from ngc_engine.data.panel.cleaning import damped, fill_gaps, find_episodes
from ngc_engine.data.panel.model import PERIODS_LOST, outliers, transformed, undo_scaling
from ngc_engine.data.sources import builtin
from ngc_engine.settings import Settings, validated

TABLE = pd.DataFrame(
    50 + shocks(120, 3),
    index=pd.date_range("2005-01-01", periods=120, freq="MS", name="date"),
    columns=list("abc"),
)


def restored(panel):
    return undo_scaling(panel.frame, panel.preparation)


def changed(name, value):
    frame = TABLE.copy()
    frame.loc["2006-03-01", name] = value
    return frame


@given(st.lists(st.floats(0.1, 1e6), min_size=3, max_size=9))
def test_codes_follow_their_formulas(values):
    x, y, z = values[-3:]
    log = np.log
    expected = [z, z - y, z - 2 * y + x, log(z), log(z / y), log(z * x / y**2), z / y - y / x]
    for code, last in enumerate(expected, 1):
        result = transformed(np.array(values), code)
        assert result[-1] == pytest.approx(last, abs=1e-8)
        assert np.isnan(result).sum() == PERIODS_LOST[code]


def test_transforms_outliers_and_factors_match_the_official_code(data, real_data):
    folder = real_data / "fred-md"
    file = folder / "first-published/2019-09.csv"
    codes = pd.read_csv(file, index_col=0, nrows=1).iloc[0]
    levels = data.levels("fred-md", file=str(file))
    values = np.column_stack([transformed(levels[n].to_numpy(), c) for n, c in codes.items()])[2:]
    values[outliers(values)] = np.nan
    official = np.loadtxt(folder / "expected/2019-09-transformed.csv", delimiter=",")
    np.testing.assert_allclose(values, official, rtol=1e-4, atol=1e-12)  # it has five digits

    # The official run used Bai and Ng's first criterion.
    filled = fill_gaps(values, lambda t, n: (t + n) / (t * n) * np.log(t * n / (t + n)))
    factors = np.loadtxt(folder / "expected/2019-09-factors.csv", delimiter=",")
    ours = filled.factors / np.sqrt(values.shape[1])
    np.testing.assert_allclose(ours * np.sign((ours * factors).sum(axis=0)), factors, atol=2e-4)


def literal_em(values):
    periods, series = values.shape
    gaps, previous = np.isnan(values), np.full(values.shape, np.nan)
    penalty = (periods + series) / values.size * np.log(min(values.shape))
    filled = np.where(gaps, np.nanmean(values, axis=0), values)
    for _ in range(50):
        mean, scale = filled.mean(axis=0), filled.std(axis=0, ddof=1)
        scaled = (filled - mean) / scale
        left, sizes, right = np.linalg.svd(scaled, full_matrices=False)
        fits = [left[:, :r] * sizes[:r] @ right[:r] for r in range(9)]
        scores = [np.log(np.mean((scaled - fit) ** 2)) + r * penalty for r, fit in enumerate(fits)]
        common = fits[np.argmin(scores)]
        if np.sum((common - previous) ** 2) < 1e-6 * np.sum(previous**2):
            break
        filled, previous = np.where(gaps, common * scale + mean, values), common
    return filled


@pytest.mark.parametrize("shape", [(200, 30), (30, 200)])
def test_filling_matches_a_literal_em_on_long_and_wide_panels(shape):
    random = np.random.default_rng(0)
    truth = random.normal(size=(shape[0], 2)) @ random.normal(size=(2, shape[1]))
    truth += random.normal(size=shape)
    gaps = random.random(shape) < 0.05
    values = np.where(gaps, np.nan, truth)
    filled = fill_gaps(values).values
    np.testing.assert_array_equal(filled[~gaps], truth[~gaps])
    np.testing.assert_allclose(filled, literal_em(values), atol=1e-8)
    assert np.std((filled - truth)[gaps]) < np.std(truth[gaps])


def test_a_series_that_rarely_moves_has_no_outliers():
    assert not outliers(np.array([[0.0] * 30 + [0.25]]).T).any()


def crashed(seed=0, size=60.0):
    """Three of six series fall in row 50, and make that up over the next ten."""
    values = np.random.default_rng(seed).normal(size=(120, 6))
    values[50, :3] -= size
    values[51:61, :3] += size / 10
    return values


@given(st.integers(0, 99), st.floats(25, 1e4))
def test_damping_keeps_each_value_on_its_side_and_spares_other_series(seed, size):
    values = crashed(seed, size)
    values[3, 0] = np.nan
    (episode,) = find_episodes(values)
    after, median = damped(values, [episode], 24), np.nanmedian(values, axis=0)
    assert (episode.peak, episode.extreme.tolist()) == (50, [True] * 3 + [False] * 3)
    np.testing.assert_array_equal(np.sign(after - median), np.sign(values - median))
    np.testing.assert_array_equal(after[:, 3:], values[:, 3:])
    np.testing.assert_array_equal(after[:49], values[:49])
    ranges = np.ptp(np.nanquantile(values, [0.25, 0.75], axis=0, method="hazen"), axis=0)
    np.testing.assert_allclose((after[50] - median)[:3], -10 * ranges[:3])


def test_a_rebound_is_damped_with_its_crash(data):
    values = crashed()
    path = data.saved(pd.DataFrame(values, TABLE.index, list("abcdef")).to_csv())
    damp, remove, keep = (data.panel(path, outliers=how) for how in ("damp", "remove", "auto"))
    assert (restored(remove)[50:61].sum()[:3] > 40).all()
    assert (restored(damp)[50:61].sum().abs()[:3] < 15).all()
    np.testing.assert_allclose(restored(keep), values, atol=1e-12)
    cell = next(c for c in damp.preparation.filled if (c.series, c.period) == ("a", "2009-03"))
    assert (cell.reason, cell.published) == ("episode", pytest.approx(values[50, 0]))
    for panel, treatment in ((damp, "scaled down"), (remove, "replaced"), (keep, "as published")):
        (sentence,) = panel.preparation.episodes
        assert "2009-03, 3 of 6 series" in sentence
        assert treatment in sentence.split(". ")[1]


def test_units_too_far_apart_for_a_finite_effect_are_refused():
    with pytest.raises(InputError, match="Series a is about 1e340 times the size of b"):
        discover(TABLE * [1e170, 1e-170, 1])


def test_a_table_is_transformed_cut_and_demeaned(data):
    options = {"codes": ("2", "b:5"), "start": "2006-01", "end": "2010-12", "exclude": ("note",)}
    panel = data.panel(data.saved(TABLE.assign(note="text").to_csv()), **options)
    expected = TABLE.assign(b=np.log(TABLE["b"])).diff()["2006-01":"2010-12"]
    np.testing.assert_allclose(restored(panel), expected, atol=1e-12)
    np.testing.assert_allclose(panel.frame, expected - expected.mean(), atol=1e-12)
    assert [series.name for series in panel.preparation.dropped_series] == ["note"]


@pytest.mark.parametrize("nominal", [(), ("a",)])
def test_a_deflator_divides_and_leaves(data, nominal):
    panel = data.panel(data.saved(TABLE.to_csv()), deflator="c", nominal=nominal)
    divisors = np.column_stack([TABLE["c"], np.ones(120) if nominal else TABLE["c"]])
    np.testing.assert_allclose(restored(panel), TABLE[["a", "b"]] / divisors)
    assert panel.preparation.deflator == "c"


def test_a_change_is_taken_across_a_holiday(data):
    daily = TABLE.set_axis(pd.bdate_range("2005-01-03", periods=120))
    daily.iloc[10] = np.nan
    panel = data.panel(data.saved(daily.to_csv()), codes=("2",))
    np.testing.assert_allclose(restored(panel), daily.dropna().diff().dropna(), atol=1e-12)
    assert "2005-01-17" in [period.name for period in panel.preparation.trimmed_periods]


def test_trends_and_unit_roots_draw_a_suggested_code_that_cures_them(data):
    noise = shocks(120, 2, seed=1)
    frame = TABLE.assign(
        a=np.exp(np.arange(120) / 50 + noise[:, 0] / 50), b=noise[:, 1].cumsum() - 9
    )
    path = data.saved(frame.to_csv())
    first, second = data.panel(path).preparation.warnings
    assert "--codes a:5" in first
    assert "--codes b:2" in second
    assert data.panel(path, codes=("a:5", "b:2")).preparation.warnings == ()


@pytest.mark.parametrize(
    ("frame", "options", "message"),
    [
        (TABLE.assign(b=3.0), {}, "Series b is constant"),
        (TABLE.assign(b=np.arange(120) / 2), {"codes": ("2",)}, "Series b is constant"),
        (TABLE.assign(c=3 * TABLE["a"] + 1), {}, "c duplicates a"),
        (changed("b", 0), {"codes": ("5",)}, "Series b is 0 in 2006-03, and its code 5 takes logs"),
        (changed("b", 0), {"codes": ("7",)}, "divides by it"),
        (changed("c", -1), {"deflator": "c"}, "deflator c is -1 in 2006-03"),
        (changed("b", 1e300), {}, "Series b reaches 1e+300 in 2006-03"),
        (TABLE[:15], {}, "15 periods are too few"),
        (TABLE[["a"]], {}, "at least 2 series"),
        (TABLE.assign(b=np.nan, c=np.nan), {}, "b, c lack most of the window"),
        (TABLE, {"start": "1999-01"}, "outside the data, which run from 2005-01 to 2014-12"),
        (TABLE, {"start": "2010-01", "end": "2009-01"}, "is after --end"),
        (TABLE, {"start": "2014-06"}, "7 periods are too few"),
        (TABLE, {"series": ("A", "b")}, "Did you mean a?"),
        (TABLE, {"deflator": "cpi"}, "--deflator names 'cpi'"),
        (TABLE, {"nominal": ("a",)}, "needs a price index"),
        (TABLE, {"codes": ("a:9",)}, "Use 1 to 7"),
        (TABLE, {"groups": ("a",)}, "NAME:GROUP"),
        (TABLE.reset_index(drop=True), {"start": "2005-01"}, "need dates"),
        (pd.DataFrame(np.ones((3, 5001))).add_prefix("s"), {}, "limit of 5,000"),
        (pd.DataFrame(np.ones((100_001, 2))).add_prefix("s"), {}, "limit of 100,000"),
    ],
)
def test_bad_data_name_the_culprit(data, frame, options, message):
    assert message in data.refusal(data.saved(frame.to_csv()), **options)


def test_a_bad_value_outside_the_window_does_no_harm(data):
    panel = data.panel(data.saved(changed("b", -1).to_csv()), codes=("5",), start="2006-05")
    assert panel.preparation.filled == ()


@pytest.mark.parametrize(
    ("name", "value"), [("q", 0), ("q", 1), ("q", np.nan), ("draws", 100_001), ("start", "2005-13")]
)
def test_a_bad_setting_is_named(name, value):
    with pytest.raises(InputError, match=f"^{name} cannot be"):
        validated(Settings, {name: value})


def test_the_sample_is_statsmodels_macro_data_transformed(data):
    from statsmodels.datasets import macrodata

    published = macrodata.load_pandas().data
    panel = data.panel("sample")
    assert set(published) - set(panel.frame) == {"year", "quarter", "infl", "realint"}
    assert (panel.preparation.start, panel.preparation.end) == ("1959Q3", "2009Q3")
    growth = np.log(published["realgdp"]).diff()[2:]
    np.testing.assert_allclose(restored(panel)["realgdp"], growth, atol=1e-14)


def test_simulated_data_follow_their_true_coefficients(data):
    options = {"source": "simulated", "simulated_series": 6, "simulated_periods": 20_000}
    inputs = data.fetch(**options).inputs
    truth = builtin.true_coefficients(inputs, Settings(**options), data.vintages)
    values = data.panel(**options).frame.to_numpy()
    assert values.shape == (20_000, 6)
    np.testing.assert_allclose(np.linalg.lstsq(values[:-1], values[1:])[0].T, truth, atol=0.03)
    assert data.fetch(**options, simulated_seed=1).inputs[0].sha256 != inputs[0].sha256


def test_a_simulation_past_the_limit_is_refused_before_it_is_drawn(data):
    message = data.refusal("simulated", simulated_series=5_000, simulated_periods=100_000)
    assert "past the limit" in message
