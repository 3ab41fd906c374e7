"""Leads: the test against a literal one, its error rate, and what is said of a lead."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter
from scipy.stats import false_discovery_control
from scipy.stats import t as student

from ngc_engine import InputError, discover, load
from ngc_engine.data.sources import catalogue
from ngc_engine.execution import Held, Steps
from ngc_engine.inference.design import Sample, q_values_of
from ngc_engine.inference.leads import timescale_for
from ngc_engine.inference.leads.own_lags import undelayed_shapes, with_delays
from ngc_engine.inference.leads.responses import sizes_of
from ngc_engine.inference.leads.testing import lead_tests
from ngc_engine.network.result import table_of
from ngc_engine.network.search import matches, series_named
from ngc_engine.report.text.leads import size_in_words


def noise(periods=240, series=5, seed=0, frequency="MS"):
    dates = pd.date_range("1950-01-01", periods=periods, freq=frequency)
    values = np.random.default_rng(seed).normal(size=(periods, series))
    return pd.DataFrame(values, dates, [*"abcdefghijkl"[:series]])


def delayed(frame, delay, size=0.6):
    return frame.assign(b=frame["b"] + size * frame["a"].shift(delay, fill_value=0))


def network_of(frame, **options):
    return discover(frame, procedure="robust", **{"q": 0.01} | options)


def pairs_of(network):
    return network.leads[["source", "target"]].to_numpy().tolist()


def leads_of(values, guard=True):
    every = np.ones((values.shape[1],) * 2, dtype=bool)
    return lead_tests(Steps(), Held(Sample.of(values)), every, 0.1, guard)


def literal_history(y):
    """The regressors and weights of one target, by statsmodels and a loop."""
    padded = np.r_[np.zeros(13), y - y.mean()]
    lags = np.array([padded[t : t + 13][::-1] for t in range(1, len(y))])
    fits = [sm.OLS(y[1:], sm.add_constant(lags[:, :order])).fit() for order in range(1, 14)]
    fit = min(fits, key=lambda each: each.aic)
    sizes = np.abs(fit.resid)
    recent = usual = max(1.25 * np.median(sizes), 0.3 * sizes.mean())
    weights = []
    for size in sizes:
        weights.append(min(usual / recent, 1))
        recent = 0.7 * recent + 0.3 * size
    return fit.model.exog, np.array(weights)


def literal_shapes(x):
    x = (x - x.mean()) / x.std()
    if pd.Series(x).rolling(12, min_periods=1).sum().var(ddof=0) < 3:
        x = lfilter([1], [1, -0.9], x)
    centre = np.median(x)
    spread = max(1.48 * np.median(np.abs(x - centre)), 0.3 * x.std())
    x = np.clip(x, centre - 4 * spread, centre + 4 * spread)
    x, sums = pd.Series(x - x.mean()), []
    for span in (1, 3, 6, 12):
        total = x.rolling(span, min_periods=1).sum().to_numpy()
        total = total - total.mean()
        root = total[1:] @ total[:-1] / (total @ total)
        sums.append(lfilter([1, -root], [1, -0.7], total) if root > 0.7 else total)
    return [*sums, x, *(pd.Series(sums[0]).shift(k, fill_value=0) for k in range(1, 12))]


def literal_p_value(y, x, turn=0):
    history, weights = literal_history(y)
    u, p_values = weights * sm.WLS(y[1:], history, weights).fit().resid, []
    for shape in literal_shapes(x):
        w = sm.WLS(np.roll(shape, turn)[:-1], history, weights).fit().resid
        variance = max(np.sum((w * u) ** 2), np.mean(w**2) * np.sum(u**2) / 2)
        t = w @ u / np.sqrt(variance * len(u) / (len(u) - history.shape[1]))
        concentration = min(np.sum((w * u) ** 4) / np.sum((w * u) ** 2) ** 2, 0.3)
        t *= 1 + concentration * (min(t * t, 9) - 3) / 12
        p_values.append(2 * student.sf(abs(t), len(u) - 14))
    delays = false_discovery_control(p_values[5:]).min()  # which is Simes' p-value
    return false_discovery_control([*p_values[:5], delays]).min()


@pytest.fixture(scope="module")
def awkward():
    shocks = np.random.default_rng(1).standard_t(3, size=(4, 150))
    persistent = lfilter([1], [1, -0.95], shocks[0])
    follower = lfilter([1], [1, -0.3, -0.3], shocks[1] + 0.4 * np.roll(shocks[2], 4))
    rare = (shocks[3] > 2) * 1.0
    return np.column_stack([persistent, follower, np.diff(shocks[2], prepend=0), rare])


def test_p_values_are_those_of_a_literal_test(awkward):
    p_values = leads_of(awkward, guard=False).p_values
    for target, source in np.argwhere(~np.eye(4, dtype=bool)):
        expected = literal_p_value(awkward[:, target], awkward[:, source])
        assert p_values[target, source] == pytest.approx(expected, rel=1e-4)


def test_the_guard_raises_p_values_to_the_share_of_turned_pairs(awkward):
    values = awkward[:, 1:3]
    guarded, plain = leads_of(values), leads_of(values, guard=False).p_values
    assert guarded.turns == [36, 48, 60, 72, 84, 96, 108]
    turned = np.array(
        [
            literal_p_value(*pair.T, turn)
            for pair in (values, values[:, ::-1])
            for turn in guarded.turns
        ]
    )
    for pair in ((0, 1), (1, 0)):
        assert guarded.p_values[pair] == max(plain[pair], np.mean(turned <= plain[pair]))


def test_the_guard_takes_away_what_a_shared_calendar_gives():
    """Own lags cannot remove a yearly pattern from noisy series, so each seems to lead the rest."""
    counts = np.zeros(2)
    for random in map(np.random.default_rng, range(5)):
        values = random.normal(size=(120, 12)) + 1.5 * np.tile(
            random.normal(size=(12, 12)), (10, 1)
        )
        counts += [np.sum(q_values_of(leads_of(values, g).p_values) <= 0.1) for g in (False, True)]
    unguarded, guarded = counts / 5
    assert guarded < 1 < 20 < unguarded


@settings(max_examples=10)
@given(st.integers(0, 999), st.integers(-150, 150), st.permutations(range(4)))
def test_units_and_the_order_of_columns_change_nothing(seed, power, order):
    values = noise(100, 4, seed).to_numpy()
    moved = leads_of(((values + 3) * [10.0**power, -1, 1, 2])[:, order], guard=False).p_values
    expected = leads_of(values, guard=False).p_values[np.ix_(order, order)]
    np.testing.assert_allclose(moved, expected, rtol=1e-6)


@pytest.mark.parametrize("design", ["persistent", "counts"])
def test_false_leads_keep_to_q_even_without_the_guard(design):
    panels, found = 150, 0
    for seed in range(panels):
        random = np.random.default_rng(seed)
        shocks = random.normal(size=(240, 4)) + random.normal(size=(240, 1))
        values = lfilter([1], [1, -0.98], shocks, axis=0)
        values = random.poisson(0.1, (240, 4)) * 1.0 if design == "counts" else values
        found += np.any(q_values_of(leads_of(values, guard=False).p_values) <= 0.1)
    assert found / panels <= 0.1 + 2 * np.sqrt(0.09 / panels)


@pytest.mark.parametrize(
    ("frequency", "periods", "delay", "timing"),
    [
        ("MS", 240, 1, "after 1 month"),
        ("MS", 240, 9, "after 9 months"),
        ("QS", 160, 3, "after 3 quarters"),
        ("YS", 120, 1, "after 1 year"),
        ("W", 420, 30, "after 30 weeks"),
        ("B", 300, 7, "after 7 days"),
        (None, 240, 4, "after 4 periods"),
    ],
)
def test_a_delay_is_found_and_named_at_every_frequency(frequency, periods, delay, timing):
    frame = delayed(noise(periods, frequency=frequency or "MS"), delay, 0.8)
    network = network_of(frame if frequency else frame.reset_index(drop=True))
    (lead,) = network.leads.to_dict("records")
    assert (lead["source"], lead["target"], lead["timing"]) == ("a", "b", timing)
    assert (lead["direct"], lead["steady"]) == (delay == 1, True)
    assert network.response("a", "b")["effect"].idxmax() == delay


def test_a_lead_from_one_episode_is_not_steady():
    frame = noise(120)
    frame.iloc[50:72, 0] = 2 * np.sign(frame.iloc[50:72, 0])
    frame.iloc[51:73, 1] = frame["a"].to_numpy()[50:72]
    (lead,) = network_of(frame, sources="a", targets="b", q=0.05).leads.to_dict("records")
    assert not lead["steady"]


def test_a_control_that_acts_late_removes_the_lead():
    frame = noise()
    frame = frame.assign(
        a=frame["a"] + 2 * frame["e"], b=frame["b"] + frame["e"].shift(6).fillna(0)
    )
    assert ["a", "b"] in pairs_of(network_of(frame))
    assert network_of(frame, controls="e").leads.empty


def test_skipped_values_are_never_used():
    frame = delayed(noise(), 2)
    spoiled = frame.copy()
    spoiled.loc["1960-03":"1960-12"] *= 1000
    one, other = (network_of(each, skip="1960-03:1960-12") for each in (frame, spoiled))
    assert pairs_of(one) == [["a", "b"]]
    pd.testing.assert_frame_equal(one.leads, other.leads, check_exact=True)
    pd.testing.assert_frame_equal(one.response("a", "b"), other.response("a", "b"))


def test_sources_and_targets_narrow_the_tests_and_the_guard_turns_more():
    frame = delayed(noise(), 2).assign(d=lambda f: f["d"] + f["c"].shift(fill_value=0))
    assert sorted(pairs_of(network_of(frame))) == [["a", "b"], ["c", "d"]]
    assert pairs_of(network_of(frame, sources="c")) == [["c", "d"]]
    narrow = network_of(frame, targets="b")
    assert pairs_of(narrow) == [["a", "b"]]
    with pytest.raises(InputError, match="d was not among this run's targets, b"):
        narrow.briefing("d")
    monthly = timescale_for("monthly")
    assert (len(monthly.turns(240, 15_750)), len(monthly.turns(240, 125))) == (3, 15)


def test_a_short_panel_says_that_the_guard_did_not_run():
    network = network_of(delayed(noise(60, 2), 1, 2))
    with pytest.warns(UserWarning, match="needs 84 months; the data have 60.*longer window"):
        assert pairs_of(network) == [["a", "b"]]
    assert "too short for the placebo" in network.briefing("b")


@pytest.mark.filterwarnings("ignore:Leads were not checked")
def test_the_shortest_panel_and_exact_copies_give_finite_answers():
    assert network_of(noise(21)).leads.empty
    values = noise().to_numpy().copy()
    values[:, 1], values[:, 2] = values[:, 0], np.tile([1.0, -1.0], 120)
    p_values = leads_of(values).p_values[~np.eye(5, dtype=bool)]
    assert np.isfinite(p_values).all()
    assert p_values.min() > 0.001


def test_shapes_use_only_the_past():
    values, kept, monthly = noise().to_numpy(), np.ones(240, bool), timescale_for("monthly")
    shapes = with_delays(undelayed_shapes(values, kept, monthly), monthly)[0]
    assert np.abs([np.corrcoef(shape[:-1], values[1:, 0])[0, 1] for shape in shapes]).max() < 0.2
    assert np.corrcoef(shapes[-1][11:], values[:-11, 0])[0, 1] > 0.999


def test_the_bands_at_every_horizon_hold_nine_in_ten_true_responses():
    follow, held = partial(lfilter, [0, 0.5], [1, -0.5]), []
    later = follow(0.5 ** np.arange(13.0)).cumsum()[1:]
    truths = np.array([later + np.cumsum(0.5 ** np.arange(13.0))[1:], later])
    for seed in range(400):
        x, own = lfilter([1], [1, -0.5], np.random.default_rng(seed).normal(size=(2, 240)))
        found = sizes_of([(0, 1)], Sample.of(np.column_stack([x, x + follow(x) + own])), [0, 1], 12)
        errors = np.vstack([found.totals, found.effects]) - found.moves * truths
        held.append(abs(errors) <= np.vstack([found.total_margins, found.margins]))
    np.testing.assert_allclose(np.mean(held, axis=0), 0.9, atol=0.05)


def test_a_response_is_a_weighted_projection_with_newey_and_wests_band():
    random = np.random.default_rng(3)
    x = lfilter([1], [1, -0.6], random.uniform(-1, 1, 300))  # bounded, so nothing is clipped
    y = lfilter([0, 0.7], [1, -0.4], x) + random.normal(size=300)
    sample = Sample.of(np.column_stack([x, y]))
    found = sizes_of([(0, 1)], sample, [0, 1], 6)
    effect, margin, move = found.effects[0, -1], found.margins[0, -1], found.moves[0]

    (own, weights), (past, past_weights) = literal_history(y), literal_history(x)
    ahead = pd.Series(y).rolling(6).sum().shift(-5).to_numpy()[1:]
    known = np.column_stack([x[1:-1] / move, own[1:], past[:-1, 1:]])
    fit = sm.WLS(ahead[1:-5], known[:-5], weights[1:-5]).fit(
        cov_type="HAC", cov_kwds={"maxlags": 9, "use_correction": True}
    )
    # Ours also uses the first period, with the source's past at its mean.
    assert effect == pytest.approx(fit.params[0], rel=0.02)
    error = max(fit.bse[0], fit.HC1_se[0])
    assert margin == pytest.approx(student.ppf(0.95, 1.5 * 294 / 10) * error, rel=0.02)
    assert move == pytest.approx(sm.WLS(x[1:], past, past_weights).fit().resid.std(), rel=0.01)


@pytest.mark.parametrize("code", [5, 6])
def test_responses_are_in_percent_whatever_the_code(tmp_path, code):
    """A rise of 10% in oil raises the price level by 2% for good, a month later."""
    growth = noise(600, 3) * [0.1, 0.004, 0.01]
    growth["b"] += 0.2 * growth["a"].shift(fill_value=0)
    np.exp(growth.cumsum()).rename_axis("date").to_csv(tmp_path / "prices.csv")
    network = network_of(load(tmp_path / "prices.csv", codes={"a": code, "b": 5, "c": 5}))
    response = network.response("a", "b", horizon=3)
    assert response.index.tolist() == [1, 2, 3]
    assert (response.attrs["unit"], response.attrs["move_unit"]) == ("percent", "percent")
    assert response.attrs["move"] == pytest.approx(10, rel=0.1)
    assert response["effect"][1] / response.attrs["move"] == pytest.approx(0.2, rel=0.05)
    stored = table_of(network, "responses").query("source == 'a'").set_index("horizon")
    assert stored.index.tolist() == [*range(1, 13)]
    pd.testing.assert_frame_equal(stored.loc[[1, 3], response.columns], response.loc[[1, 3]])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("a", "a"), "two different series"),
        (("a", "zz"), "no series like 'zz'. Choose from a, b"),
        (("a", "b", 0), "from 1 to 121"),
        (("a", "b", 500), "from 1 to 121"),
        (("a", "b", 1.5), "whole number"),
    ],
)
def test_a_bad_response_is_refused_with_the_remedy(arguments, message):
    with pytest.raises(InputError, match=message):
        network_of(noise()).response(*arguments)


def test_a_size_reads_as_people_quote_it():
    row = {"total": -0.304, "total_lower": -0.52, "total_upper": 0.001, "same_period": 0.051}
    row |= {"unit": "percentage points", "move_unit": "percent", "move": 9.26, "horizon": 3}
    rows = [row | {"quoted": False, "horizon": 2}, row | {"quoted": True}]
    assert size_in_words(rows, "oil", "the rate", "month") == (
        "After a surprise rise of 9.3% in oil, the rate stood 0.30 percentage points lower 3 "
        "months later (90% band 0.00 to 0.52). In the month of the surprise it stood 0.05 "
        "percentage points higher."
    )


def test_near_copies_fold_under_the_strongest():
    frame = noise(series=12)
    for name in "defghijk":
        frame[name] = frame["a"] + 0.3 * frame[name]
    frame["b"] += frame["a"].shift(3, fill_value=0) + frame["c"].shift(fill_value=0)
    network = network_of(frame, targets="b")
    assert (network.leads["near_copy_of"] == "").sum() == 2
    text = network.briefing("b")
    assert "b has 10 leads at q = 0.01. The rest stand behind 2 main leads." in text
    assert "and 5 more" in text
    assert "No series was found to lead l" in network_of(frame).briefing("l")


@pytest.mark.parametrize(
    ("words", "name"),
    [
        ("inflation rate", "CPIAUCSL"),
        ("Consumer prices", "CPIAUCSL"),
        ("stock prices", "S&P 500"),
        ("bond yields", "GS10"),
        ("production", "INDPRO"),
        ("unrate", "UNRATE"),
        ("jobless claims", "CLAIMSx"),
    ],
)
def test_plain_words_find_the_obvious_series(words, name):
    described = {row["name"]: row["description"] for row in catalogue("fred-md")}
    assert series_named(words, described) == matches(words, described)[0][1] == name
    with pytest.raises(InputError, match=r"'Treasury bill' fits 2 series: TB3MS \(3-month"):
        series_named("Treasury bill", described)


def test_the_newest_vintage_answers_an_economists_questions(real_data):
    file = real_data / "fred-md/vintages/2026-04.csv"
    network = discover(load("fred-md", file=file), procedure="robust")
    assert len(network.leads) >= 150
    assert network.leads["target"].nunique() >= 40
    assert "1. Housing permits" in network.briefing("housing starts")
    assert "1. Crude oil price" in network.briefing("inflation")
    assert 0.1 < network.response("oil", "inflation")["effect"][3] < 0.4

    with pytest.warns(UserWarning, match="was filled"):
        early = load("fred-md", file=file, start="1960-01", end="1984-12")
    leads = discover(early, procedure="robust").leads.set_index(["source", "target"])
    assert leads.loc[("T10YFFM", "INDPRO"), "t"] > 0
