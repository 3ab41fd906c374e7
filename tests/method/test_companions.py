"""Group arrows and same-period links."""

import pickle

import numpy as np
import pandas as pd
import pytest
from method import literal
from scipy import stats
from statsmodels.regression.linear_model import OLS
from statsmodels.tsa.stattools import acf

from ngc_engine import discover, load
from ngc_engine.inference.design import lagged_design
from ngc_engine.inference.robust import instrument_basis
from ngc_engine.settings import Method
from ngc_engine.settings.analyses import Scenario
from ngc_engine.simulation.experiment import Experiment
from ngc_engine.simulation.scoring import rates_of
from ngc_engine.simulation.steps import companion_replications

EVERYTHING = 1 - 1e-12  # a q at which every test is listed


def simes(p_values):
    return stats.false_discovery_control(p_values).min()


@pytest.fixture
def twins():
    """Six near-copies of one rate, which predicts `jobs`, among unrelated series."""
    random = np.random.default_rng(0)
    frame = pd.DataFrame(random.normal(size=(200, 4)), columns=["jobs", "a", "b", "c"])
    rate = pd.Series(random.normal(size=200))
    frame["jobs"] += 0.5 * rate.shift(fill_value=0)
    for number in range(6):
        frame[f"rate{number}"] = rate + (0.05 + 0.03 * number) * random.normal(size=200)
    return frame


@pytest.mark.parametrize("lags", [1, 2])
def test_group_tests_match_a_literal_version(lags):
    values, labels = literal.panel(series=8, covariance="toeplitz"), np.array(list("AABBBCAB"))
    groups = {f"y{column}": label for column, label in enumerate(labels)}
    table = discover(values, lags, EVERYTHING, "robust", groups=groups).group_edges
    basis = instrument_basis(lagged_design(values, lags))
    z, group_of, lag_of = basis.columns, np.tile(labels, lags), np.repeat(range(lags), 8)

    def component(group, lag):
        members = z[:, (group_of == group) & (lag_of == lag)]
        lead = members @ np.linalg.svd(members * np.sqrt(basis.weights)[:, None])[2][0]
        return lead / np.sqrt(np.mean(basis.weights * lead**2))

    equations, expected = [literal.own_history_equation(values, i, lags) for i in range(8)], {}
    for group in "ABC":
        outside = z[:, group_of != group]
        leads = [component(g, k) for g in "AB" if g != group for k in range(lags)]
        wide = np.c_[outside, np.transpose(leads)]
        for i, equation in enumerate(equations):
            explained = equation.x[:, group_of == group] @ equation.phi[group_of == group]

            def p_value(column, others, equation=equation, explained=explained):
                w = literal.instrument(basis, column, others)
                t = literal.score_t(equation, basis.weights, w, explained)
                return 2 * stats.t.sf(abs(t), len(z) / 3)

            by_lag = []
            for lag in range(lags):
                members = [lag * 8 + j for j in np.flatnonzero(labels == group) if j != i]
                tests = [p_value(component(group, lag), wide)]
                if group != "C":
                    tests.append(simes([p_value(z[:, j], outside) for j in members]))
                by_lag += [simes(tests)] if members else []
            if by_lag:
                expected[group, f"y{i}"] = simes(by_lag)

    found = table.set_index(["source_group", "target"]).loc[list(expected)]
    assert len(table) == len(expected) == 23
    np.testing.assert_allclose(found["p_value"], list(expected.values()), rtol=1e-4)
    q_values = stats.false_discovery_control(list(expected.values()))
    np.testing.assert_allclose(found["q_value"], q_values, rtol=1e-4)


@pytest.mark.parametrize("lags", [1, 2])
def test_same_period_tests_match_a_literal_version(lags):
    values = literal.panel(series=7, covariance="toeplitz", volatility="common")
    table = discover(values, lags, 0.3, "robust").same_period.set_index(["first", "second"])
    equations = [literal.own_history_equation(values, i, lags) for i in range(7)]
    u = stats.zscore(np.transpose([equation.u for equation in equations]))
    turbulence = np.sqrt(np.sum(u**2, axis=1, keepdims=True) + 10)
    u -= OLS(u / turbulence, 1 / turbulence).fit().params
    u, x = stats.zscore(u / turbulence), lagged_design(values, lags).regressors / turbulence
    beta = np.array([literal.bic_lasso(u * (np.arange(7) != i), u[:, i], len(u)) for i in range(7)])
    e, rows = (u - u @ beta.T).T, {}
    for i, j in zip(*np.triu_indices(7, 1), strict=True):
        moment = np.mean(e[i] * e[j] + e[i] ** 2 * beta[j, i] + e[j] ** 2 * beta[i, j])
        serial = 1 + 2 * acf(e[i], nlags=13)[1:] @ acf(e[j], nlags=13)[1:]
        classical = e[i].var() * e[j].var()
        skew = np.mean(e[i] ** 3) * np.mean(e[j] ** 3) / classical
        spread = literal.guarded(moment, np.mean(e[i] ** 2 * e[j] ** 2), classical, skew)
        t = moment * np.sqrt(len(u) / spread / max(serial, 1))
        neighbours = [k for k in range(7) if k not in (i, j) and beta[[i, j], k].any()]
        used = [
            c
            for c in range(7 * lags)
            if c % 7 in (i, j) or equations[i].phi[c] or equations[j].phi[c]
        ]
        given = np.c_[np.ones(len(u)), u[:, neighbours], x[:, used]]
        products = OLS(u[:, i], given).fit().resid * OLS(u[:, j], given).fit().resid
        refit = products.mean() / products.std() * np.sqrt(len(u) - given.shape[1] + 1)
        p = max(2 * stats.t.sf(abs(t), len(u) / 3), min(2 * stats.norm.sf(refit * np.sign(t)), 1))
        rows[f"y{i}", f"y{j}"] = moment / e[i].std() / e[j].std(), t, p
    expected = pd.DataFrame(rows.values(), pd.Index(list(rows)), table.columns[:3])
    expected["q_value"] = stats.false_discovery_control(expected["p_value"])
    expected = expected[expected["q_value"] <= 0.3].sort_values("p_value")
    assert list(table.index) == list(expected.index)
    np.testing.assert_allclose(table.drop(columns="identity"), expected, rtol=1e-4)
    assert table.loc[("y0", "y1"), "partial_correlation"] > 0.3


def test_a_cluster_of_near_copies_is_named_after_its_centre_and_found_as_one(twins):
    network = discover(twins, q=0.01, procedure="robust")
    members = network.group_members.set_index("name")["group"]
    centre = twins.filter(like="rate").corr().sum().idxmax()
    assert members.to_dict() == {name: centre if "rate" in name else name for name in twins}
    (arrow,) = network.group_edges.itertuples()
    assert (arrow.source_group, arrow.target, arrow.members) == (centre, "jobs", 6)
    assert arrow.leader.startswith("rate")


@pytest.mark.parametrize(
    ("groups", "options", "expected"),
    [
        ("all", {}, "all"),
        ("rates", {}, "Rates"),
        ("rates", {"sources": ["rate0", "a"], "targets": "jobs", "own_history": 0}, None),
        ("rates", {"controls": "a", "skip": "50:60", "lags": 2}, "Rates"),
    ],
)
def test_any_grouping_and_setting_gives_a_sensible_table(twins, groups, options, expected):
    given = dict.fromkeys(twins, "all")
    if groups == "rates":
        given = dict.fromkeys(twins.filter(like="rate"), "Rates")
    network = discover(twins, q=0.01, procedure="robust", groups=given, **options)
    if expected:
        assert network.group_edges[["source_group", "target"]].to_numpy().tolist() == [
            [expected, "jobs"]
        ]
    else:
        assert network.group_members["group"].tolist() == ["a", "Rates"]
        assert set(network.group_edges["target"]) <= {"jobs"}
        assert network.same_period.empty
    sources = set(options.get("sources", twins)) - {options.get("controls")}
    assert set(network.group_members["name"]) == sources


def test_the_tables_wait_until_they_are_used_and_survive_pickling(twins, monkeypatch):
    expected = discover(twins, procedure="robust").group_edges
    with monkeypatch.context() as patch:
        patch.setattr("ngc_engine.inference.graph.Graph.group_tests", None)
        patch.setattr("ngc_engine.inference.graph.Graph.same_period_tests", None)
        network = discover(twins, procedure="ebh")
    twins.iloc[:] = 0.0
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(network)).group_edges, expected)


@pytest.mark.slow
@pytest.mark.parametrize(
    "design", [{"series": 30}, {"series": 30, "order": 3}, {"series": 30, "volatility": "common"}]
)
def test_both_keep_q_and_find_most_of_a_known_truth(design):
    scenario = Scenario(covariance="toeplitz", **design)
    experiment = Experiment(scenario=scenario, method=Method(q=0.1, lags=scenario.order), rules=())
    for rates in rates_of([companion_replications((experiment, range(30)))]):
        assert rates.fdr <= 0.1 + 2 * rates.fdr_error
        assert rates.power > 0.5


def test_real_panels_have_group_arrows_where_pairs_are_few(real_data):
    frame = load("fred-md", file=real_data / "fred-md/vintages/2019-06.csv")
    network = discover(frame, q=0.1, procedure="robust")
    assert len(network.group_edges) >= 20
    assert len(network.same_period) >= 100

    prices = real_data / "uk-hpi/expected/real-growth-2004-02-to-2021-06.csv"
    districts = pd.read_csv(real_data / "uk-hpi/districts.csv")
    frame = pd.read_csv(prices, index_col=0, parse_dates=True)
    groups = dict(zip(frame, districts["region"], strict=True))
    assert len(discover(frame, q=0.1, procedure="robust", groups=groups).group_edges) >= 25
