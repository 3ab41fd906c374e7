import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from method import literal
from scipy.signal import lfilter

from ngc_engine import InputError, discover, load
from ngc_engine.inference.design import Sample, lagged_design
from ngc_engine.inference.robust import instrument_basis

pytestmark = pytest.mark.filterwarnings("ignore:.*fallback")


def dated(values, frequency="MS"):
    index = pd.date_range("2000-01-01", periods=len(values), freq=frequency)
    return pd.DataFrame(values, index, [f"y{column}" for column in range(values.shape[1])])


def noise(periods=200, series=5, seed=0):
    return np.random.default_rng(seed).normal(size=(periods, series))


@pytest.mark.parametrize(
    ("lags", "order", "is_plain"), [(1, None, True), (2, None, False), (1, 5, False)]
)
def test_statistics_match_a_literal_version(lags, order, is_plain):
    values = lfilter([1, -0.5], [1], literal.panel(series=6, errors="mixture"), axis=0)
    frame, options = dated(values), {}
    sample = Sample.of(values)
    if not is_plain:
        controls = np.c_[noise(len(values), 1), np.arange(len(values)) == 150]
        kept = (frame.index < "2005-03") | (frame.index > "2005-08")
        frame[["rate", "dummy"]] = controls
        options = {"controls": ["rate", "dummy"], "skip": "2005-03:2005-08"}
        sample = Sample(values, controls, kept)
    network = discover(frame, lags, procedure="robust", own_history=order or "auto", **options)

    basis = instrument_basis(lagged_design(sample, lags))
    z, tests = basis.columns, network.tests.set_index(["target", "source", "lag"])
    instruments = [literal.instrument(basis, z[:, j], np.delete(z, j, 1)) for j in range(6 * lags)]
    for i in range(6):
        equation = literal.own_history_equation(
            values, i, lags, sample.controls, sample.kept, order
        )
        assert network.nodes["own_history"][i] == equation.order
        for j in (j for j in range(6 * lags) if j % 6 != i):
            explained = equation.x[:, j] * equation.phi[j]
            t = literal.score_t(equation, basis.weights, instruments[j], explained)
            assert tests.loc[(f"y{i}", f"y{j % 6}", j // 6 + 1), "t"] == pytest.approx(t, abs=1e-5)


def test_a_series_that_only_stands_in_for_older_values_earns_no_arrow():
    shocks = noise(400, 4)
    frame = dated(shocks)
    frame["y0"] = lfilter([1], [1, 0, 0.6], shocks[:, 0])
    frame["y1"] += frame["y0"].shift(fill_value=0)

    def arrows(**options):
        edges = discover(frame, q=0.01, **options).edges
        return set(zip(edges["source"], edges["target"], strict=True))

    assert arrows() == {("y0", "y1")}
    assert arrows(own_history=0) == arrows(procedure="ebh") == {("y0", "y1"), ("y1", "y0")}
    assert "y1 → y0, t goes from" in discover(frame, q=0.01).summary()


@pytest.mark.parametrize(
    ("frequency", "periods", "longest"), [("MS", 300, 13), ("QS", 300, 5), ("MS", 81, 8)]
)
def test_the_order_spans_a_year_but_never_a_tenth_of_the_sample(frequency, periods, longest):
    values = lfilter([1, -1], [1], noise(periods, 30), axis=0)  # no finite order is enough
    assert (
        discover(dated(values, frequency), procedure="robust").nodes["own_history"].max() == longest
    )


@pytest.mark.slow
@given(st.permutations(range(6)), st.integers(-6, 6), st.integers(1, 2))
def test_no_table_depends_on_column_order_or_units(order, power, lags):
    frame = dated(literal.panel(series=6, covariance="toeplitz"))
    other = frame.iloc[:, order] * 10.0 ** (power * np.arange(6) / 5) + 3
    first, second = (discover(each, lags, 0.2, "robust") for each in (frame, other))
    for table, keys in (
        ("tests", ["source", "target", "lag"]),
        ("group_edges", ["source_group", "target"]),
    ):
        a, b = (getattr(n, table).set_index(keys)["p_value"].sort_index() for n in (first, second))
        pd.testing.assert_series_equal(a, b, rtol=1e-5)
    np.testing.assert_allclose(first.same_period["t"], second.same_period["t"], rtol=1e-5)


def test_the_default_is_robust_and_leaves_the_papers_procedures_as_they_were():
    values = literal.panel(series=10)
    network, paper = discover(values, draws=50), discover(values, procedure="bootstrap", draws=50)
    assert network.procedure == "robust"
    assert network.tests["debiased_t"].equals(paper.tests["t"])
    assert network.tests["bootstrap"].equals(paper.tests["bootstrap"])
    assert discover(values, preset="paper", procedure="robust").procedure == "robust"


def test_with_no_arrows_the_summary_says_what_was_tested_and_what_came_nearest():
    network = discover(noise(), q=0.001)
    nearest = network.tests.loc[network.tests["t"].abs().idxmax()]
    assert "None of 20 tests" in network.summary()
    assert f"Nearest: {nearest['source']} → {nearest['target']}" in network.summary()


def test_oil_keeps_its_price_arrows_and_real_money_loses_them(real_data):
    network = discover(load("fred-md", file=real_data / "fred-md/vintages/2019-06.csv"), q=0.1)
    prices = network.nodes.loc[network.nodes["group"] == "Prices", "name"]
    found = network.tests[network.tests["target"].isin(prices)].groupby("source")
    counts = found[["bootstrap", "robust"]].sum()
    assert counts.loc["OILPRICEx", "robust"] == 8
    assert counts.loc["M2REAL", "bootstrap"] >= 7
    assert counts.loc["M2REAL", "robust"] == 0
    assert "Interest and exchange rates" in set(network.group_edges["source_group"])


@pytest.mark.parametrize("procedure", ["asymptotic", "bootstrap", "ebh", "robust"])
def test_a_control_removes_the_arrow_that_it_explains_and_is_not_drawn(procedure):
    frame = dated(noise(300))
    frame["y0"] += 2 * frame["y4"]
    frame["y1"] += frame["y4"].shift(fill_value=0)
    frame["y3"] += frame["y2"].shift(fill_value=0)
    options = {"procedure": procedure, "draws": 50}
    confounded = discover(frame.drop(columns="y4"), **options).tests.set_index(["source", "target"])
    network = discover(frame, controls="y4", **options)
    t = network.tests.set_index(["source", "target"])["t"]
    assert confounded.loc[("y0", "y1"), "t"] > 6 > 3 > abs(t["y0", "y1"])
    assert network.edges.loc[0, ["source", "target"]].tolist() == ["y2", "y3"]
    assert list(network.nodes["name"]) == ["y0", "y1", "y2", "y3"]


@pytest.mark.parametrize("own_history", [0, "auto"])
def test_adding_any_multiple_of_the_controls_changes_nothing(own_history):
    frame = dated(literal.panel(series=5))
    dummies = pd.get_dummies(frame.index.month, prefix="m", drop_first=True).set_index(frame.index)
    seasonal = frame + dummies.to_numpy() @ noise(11) * 5
    options = {"controls": list(dummies), "own_history": own_history, "draws": 50}
    first, second = (discover(each.join(dummies), 2, **options) for each in (frame, seasonal))
    np.testing.assert_allclose(first.tests["debiased_t"], second.tests["debiased_t"], atol=1e-7)
    # Own history puts the periods before the sample at the mean, season and all.
    assert np.allclose(first.tests["t"], second.tests["t"], atol=1e-7) == (own_history == 0)
    assert np.corrcoef(first.tests["t"], second.tests["t"])[0, 1] > 0.98


@pytest.mark.parametrize("lags", [1, 3, "auto"])
def test_skipped_values_are_never_used(lags):
    frame = dated(literal.panel(series=5))
    wild = frame.copy()
    wild.loc["2008-03":"2008-12"] = 50 * noise(10)
    first, second = (
        discover(each, lags, skip=["2008-03:2008-12"], draws=50) for each in (frame, wild)
    )
    for table in ("tests", "group_edges", "same_period"):
        pd.testing.assert_frame_equal(getattr(first, table), getattr(second, table))


def test_no_lag_reaches_across_a_skipped_period():
    values = np.arange(60.0)[:, None] + noise(60, 2) / 1e6
    design = lagged_design(Sample(values, values[:, :0], np.arange(60) // 10 != 3), 2)
    assert design.rows.tolist() == [*range(2, 30), *range(42, 60)]
    np.testing.assert_allclose(design.regressors, np.tile(design.responses, 2), atol=1e-5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"controls": "Y0"}, "no series named 'Y0'. Did you mean y0"),
        ({"controls": ["y0", "y1", "sum"]}, "control sum is a combination"),
        ({"controls": ["y0", "y1"]}, "controls explain all of sum"),
        ({"controls": "crisis", "skip": "2008"}, "control crisis is constant"),
        ({"skip": "2008"}, "crisis is constant over the periods used"),
        ({"controls": "y0", "sources": "y0"}, "y0 is a control"),
        ({"skip": "2030-01:2030-06"}, r"outside the data \(2000-01.* to 2016-08"),
        ({"skip": "2001-06:2016"}, "16 periods are left"),
        ({"skip": "2009:2008"}, "ends before it starts"),
        ({"skip": "covid"}, "cannot read 'covid'"),
        ({"own_history": 150}, "at most 99"),
        ({"own_history": -1}, "own_history cannot be -1"),
        ({"sources": 0}, "sources cannot be 0"),
    ],
)
def test_a_mistake_is_named(options, message):
    frame = dated(noise())
    frame = frame.assign(sum=frame["y0"] + frame["y1"], crisis=(frame.index.year == 2008) * 1.0)
    with pytest.raises(InputError, match=message):
        discover(frame, **options)
