"""Changes in leads between two eras."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.signal import lfilter

from ngc_engine import InputError, changes, load
from ngc_engine.analyses.changes.graph import kinds_of_change
from ngc_engine.analyses.changes.slopes import difference_t, eras_of
from ngc_engine.inference.design import Sample
from ngc_engine.inference.robust import tail_correction
from ngc_engine.report.text import Section
from ngc_engine.runs.run import Run

AT = "2000-01"


def panel(seed=0, lead=(0.5, 0), root=(0.3, 0.3), volatility=(1, 1), periods=240):
    """a leads b by `lead` in each era, and c leads d by 0.5 in both."""
    values = np.random.default_rng(seed).normal(size=(2 * periods, 4))
    for row in range(1, len(values)):
        era = int(row >= periods)
        values[row, 1:3] *= volatility[era]
        values[row] += root[era] * values[row - 1]
        values[row, 1::2] += [lead[era], 0.5] * values[row - 1, ::2]
    months = pd.period_range(pd.Period(AT) - periods, periods=2 * periods, freq="M")
    return pd.DataFrame(values, months, list("abcd"))


def pairs(found):
    return [source + target for source, target in found.table[["source", "target"]].to_numpy()]


def test_the_score_is_that_of_one_regression_over_both_eras():
    sample = Sample.of(panel(lead=(0.3, 0.1)).to_numpy())
    eras = eras_of(sample, 240)
    fits = [era.fit(1) for era in eras]
    shapes = [np.stack([sample.values[era.known, [[0], [3]]]]) for era in eras]

    histories = np.zeros((479, sum(fit.basis.shape[1] for fit in fits)))
    histories[:239, : fits[0].basis.shape[1]] = fits[0].basis
    histories[239:, fits[0].basis.shape[1] :] = fits[1].basis
    shared = np.vstack([(each[0] * fit.factors).T for fit, each in zip(fits, shapes, strict=True)])
    null = np.hstack([histories, shared])
    u = sm.OLS(np.concatenate([fit.residuals for fit in fits]), null).fit().resid
    w = sm.OLS(shared[:, 0] * (np.arange(479) >= 239), null).fit().resid
    inflation = max(len(fit.basis) / np.subtract(*fit.basis.shape) for fit in fits) * 479 / 477
    t = w @ u / np.sqrt(np.sum((w * u) ** 2) * inflation)
    expected = t * tail_correction(t, np.sum((w * u) ** 4) / np.sum((w * u) ** 2) ** 2)
    borrowed = 0
    for fit, column in zip(fits, np.split(shared[:, 0], [239]), strict=True):
        constant, whole = (sm.OLS(column, fit.basis[:, :k]).fit().ssr for k in (1, None))
        borrowed += fit.root_bias**2 * (constant - whole) / whole
    expected /= np.sqrt(1 + borrowed)
    assert difference_t(fits, shapes)[0, 0] == pytest.approx(expected, rel=1e-5)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:A trend")
def test_series_near_a_unit_root_keep_to_q():
    shocks = np.random.default_rng(0).normal(size=(100, 300, 8))
    false = [len(changes(each, 150, 0.1).table) > 0 for each in lfilter([1], [1, -0.98], shocks, 1)]
    assert sum(false) <= stats.binom.ppf(0.95, 100, 0.1)


def test_a_slope_that_falls_to_zero_is_found_and_sized():
    found = [changes(panel(seed), AT, 0.1).table for seed in range(20)]
    rows = pd.concat(found).query("source == 'a' and target == 'b'")
    assert len(rows) >= 16
    first_lag = rows[rows["timing"] == "after 1 month"]
    np.testing.assert_allclose(first_lag[["before", "after"]].mean(), [0.5, 0], atol=0.06)
    assert (rows["t"] < 0).all()
    assert rows["change"].mode().tolist() == ["faded"]


@pytest.mark.slow
@pytest.mark.parametrize("design", [{"volatility": (1, 3)}, {"root": (0.2, 0.8)}], ids=str)
def test_volatility_or_persistence_alone_is_no_change(design):
    false = [len(changes(panel(s, (0.5, 0.5), **design), AT, 0.1).table) > 0 for s in range(40)]
    assert sum(false) <= stats.binom.ppf(0.95, 40, 0.1)


@pytest.mark.parametrize(
    ("slopes", "kind"),
    [
        ((0.05, 0.5), "appeared"),
        ((-0.05, 0.5), "appeared"),
        ((0.5, -0.05), "faded"),
        ((-0.9, -0.4), "faded"),
        ((-0.3, -0.9), "grew"),
        ((0.4, -0.4), "reversed"),
    ],
)
def test_each_change_is_described(slopes, kind):
    assert kinds_of_change(np.array([slopes]), np.full((1, 2), 0.1)) == [kind]


@settings(max_examples=5, deadline=None, derandomize=True)
@given(st.permutations("abcd"), st.floats(1e-3, 1e3), st.floats(-100, 100))
def test_order_and_units_change_only_the_slopes(order, factor, shift):
    frame = panel(periods=80)
    other = frame[list(order)].assign(b=factor * frame["b"] + shift)
    one, two = (changes(f, AT).tests.set_index(["source", "target"]) for f in (frame, other))
    np.testing.assert_allclose(two.loc[one.index, "p_value"], one["p_value"], rtol=1e-4)
    assert two.loc[("a", "b"), "before"] == pytest.approx(factor * one.loc[("a", "b"), "before"])


def test_controls_skipped_periods_sources_and_targets_are_honoured():
    frame = panel(lead=(0.8, 0))
    frame["copy"] = frame["a"] + 0.3 * np.random.default_rng(1).normal(size=len(frame))
    assert "copyb" in pairs(changes(frame, AT))
    assert pairs(changes(frame, AT, controls="a")) == []
    assert len(changes(frame, AT, sources=["a", "c"], targets="b").tests) == 2
    spoilt = frame.mask(frame.index.to_series().dt.year == 1990, 1e6, axis=0)
    clean, skipped = (changes(f, AT, skip="1990-01:1990-12").tests for f in (frame, spoilt))
    pd.testing.assert_frame_equal(clean, skipped)


def test_the_change_that_could_be_missed_is_found_about_four_times_in_five():
    nothing = changes(panel(lead=(0, 0)), AT)
    assert "no evidence that a lead changed" in nothing.summary()
    assert f"{nothing.detectable:.2f}" in nothing.summary()
    lead = (nothing.detectable, 0)
    found = sum("ab" in pairs(changes(panel(seed, lead), AT)) for seed in range(40))
    assert stats.binom.ppf(0.005, 40, 0.8) <= found <= stats.binom.ppf(0.995, 40, 0.8)


def test_rolling_slopes_follow_the_lead():
    found = changes(panel(lead=(0.8, 0)), AT)
    slopes = found.rolling("a", "b", 120)
    assert slopes.index[-1] == pd.Period("2019-12")
    assert slopes["slope"][:"1999-12"].mean() == pytest.approx(0.8, abs=0.15)
    assert slopes["slope"]["2010-01":].mean() == pytest.approx(0, abs=0.15)
    assert (slopes["lower"] < slopes["slope"]).all()
    assert found.plot("rolling", pair=("a", "b")).axes
    with pytest.raises(InputError, match="Choose from 36 to 480"):
        found.rolling("a", "b", 5)


@pytest.mark.parametrize(
    ("at", "problem"),
    [
        ("2030-01", "the data run from 1980-01 to 2019-12"),
        ("1950", "the data run from"),
        ("2019-01", "the second era would have fewer than 36"),
        ("1981Q1", "the first era"),
        ("auto", "a search for the date finds false changes"),
        ("soon", "not written like a period"),
    ],
)
def test_a_date_that_cannot_work_is_told_those_that_would(at, problem):
    with pytest.raises(InputError, match=f"{problem}.*Choose from 1983-02 to 2017-01"):
        changes(panel(), at)


def test_short_data_and_a_series_constant_in_one_era_are_explained():
    with pytest.raises(InputError, match="Two eras need 72 usable periods"):
        changes(panel(periods=30), AT)
    frame = panel()
    frame.loc[AT:, "d"] = 0
    found = changes(frame, AT)
    assert len(found.tests) == 6
    assert "constant in one era: d" in found.summary()


def test_the_command_attaches_what_the_library_gives(cli, tmp_path):
    frame = panel(lead=(0.8, 0)).rename(columns={"a": "<i>a"})
    frame.to_csv(tmp_path / "mine.csv", index_label="month")
    quick = "--procedures", "robust", "--no-group-edges", "--no-same-period", "--no-leads"
    run = cli.json("run", "mine.csv", *quick, "--skip", "1990-01:1990-06")
    assert "1 lead changed at 2000-01" in cli("changes", run["run_id"], "--at", AT)
    saved = pd.read_csv(Path(run["path"], "changes.csv"))
    expected = changes(frame, AT, skip="1990-01:1990-06").table
    numbers = ["before", "after", "t", "q_value"]
    np.testing.assert_allclose(saved[numbers], expected[numbers], rtol=1e-6)
    published = Run.open(Path(run["path"]))
    section = Section.model_validate_json(published.read("changes.section.json"))
    assert [each.file for each in section.pictures] == ["changes.png", "changes_rolling.png"]
    assert b"lead of &lt;i&gt;a on b faded" in published.read("report.html")
    assert "Give a value for at. The second era" in cli.refusal("changes", run["run_id"])
    assert "Choose from 1983-02" in cli.refusal("changes", run["run_id"], "--at", "2019-06")


@pytest.mark.filterwarnings("ignore:More than 10%")
def test_many_leads_changed_in_1984(real_data):
    file = real_data / "fred-md" / "vintages" / "2026-04.csv"
    found = changes(load("fred-md", file=file, start="1960-01", end="2019-12"), "1984-01", 0.1)
    assert len(found.table) >= 50
    assert found.groups["changes"].sum() == len(found.table)
