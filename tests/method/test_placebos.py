import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from scipy.stats import false_discovery_control

from ngc_engine import load
from ngc_engine.inference.design import Sample
from ngc_engine.settings import Method
from ngc_engine.simulation.experiment import Calibration, placebo_verdict
from ngc_engine.simulation.placebos import Counts, Plan, placebo_panels, summarise_placebos


def measured(sample, kind, tests, panels, units=None):
    plan = Plan.of(
        kind, tests, units or range(sample.values.shape[1]), "monthly", 13, len(sample.values)
    )
    counts = placebo_panels(range(panels), sample, Method(q=0.1, draws=30), plan)
    return {placebo.test: placebo for placebo in summarise_placebos(plan, [counts])}


def holds(placebo):
    error = np.sqrt(0.09 / placebo.panels) if placebo.kind == "turned" else placebo.fdr_error
    return placebo.fdr <= 0.1 + 2 * error


@pytest.fixture(scope="module", params=["fred-md", "uk"])
def real(request, real_data, tmp_path_factory):
    if request.param == "uk":
        path = real_data / "uk-hpi/expected/real-growth-2004-02-to-2021-06.csv"
        return Sample.of(pd.read_csv(path, index_col=0).to_numpy())
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("NGCFLOW_HOME", str(tmp_path_factory.mktemp("store")))
        return Sample.of(
            load("fred-md", file=real_data / "fred-md/vintages/2019-06.csv").to_numpy()
        )


def test_the_default_holds_on_real_placebos_where_the_papers_procedure_fails(real):
    turned = measured(real, "turned", ["asymptotic", "robust"], 300)
    assert holds(turned["robust"])
    assert turned["asymptotic"].fdr > 0.3
    assert holds(measured(real, "halves", ["robust"], 20)["robust"])
    assert holds(measured(real, "turned", ["same_period"], 200)["same_period"])


def test_rolling_breaks_real_links_between_halves_and_keeps_those_within():
    values = np.random.default_rng(0).normal(size=(240, 12))
    values[1:, 1::2] += values[:-1, ::2]
    halves = measured(Sample.of(values), "halves", ["robust"], 20)["robust"]
    assert 1.5 * 20 < halves.arrows - halves.false_arrows < 4.5 * 20  # 6 pairs, 5/11 together
    assert halves.false_arrows < 0.2 * halves.arrows
    units = [column // 2 for column in range(12)]
    groups = measured(Sample.of(values), "turned", ["group_edges"], 60, units)["group_edges"]
    assert holds(groups)
    assert groups.arrows == groups.false_arrows


def test_skipped_values_and_what_controls_explain_do_not_roll():
    random, kept = np.random.default_rng(0), np.arange(240) // 10 != 12
    values, control = (
        lfilter([1], [1, -0.3], random.normal(size=(240, 8)), axis=0),
        random.normal(size=(240, 1)),
    )
    other = values + 5 * control
    other[~kept] = 1e3
    first, second = (
        measured(Sample(v, control, kept), "turned", ["asymptotic"], 30) for v in (values, other)
    )
    assert first == second
    assert first["asymptotic"].arrows > 0


def test_the_verdict_follows_the_rates():
    def verdict(turned_false, crossing):
        counts = {
            "turned": Counts(*np.tile(np.c_[np.arange(100) < turned_false] * 1.0, (3, 1, 1))),
            "halves": Counts(
                np.full((10, 1), 20.0), np.full((10, 1), crossing), np.full((10, 1), 0.5)
            ),
        }
        counts["turned"].false_tests[:] = 1
        plans = [Plan.of(kind, ["robust"], range(9), "monthly", 13, 240) for kind in counts]
        placebos = [next(summarise_placebos(plan, [counts[plan.kind]])) for plan in plans]
        record = Calibration(
            replications=1, draws=1, seed=0, true_links=0, results=(), placebos=placebos
        )
        return placebo_verdict(record, "robust", 0.1)

    assert "in 12 of 100 panels (12%), which keeps to" in verdict(12, 1.0)
    assert "(30%), which is above" in verdict(30, 1.0)
    assert "about 30% of its arrows were false" in verdict(12, 3.0)


@pytest.mark.parametrize(
    ("kind", "series", "frequency", "periods", "obstacle"),
    [
        ("turned", 5, "monthly", 71, "it needs 72 periods, and the panel has 71"),
        ("turned", 2, "quarterly", 24, None),
        ("halves", 3, "monthly", 200, "it needs 4 series, and the panel has 3"),
    ],
)
def test_a_panel_too_short_or_narrow_is_told_so(kind, series, frequency, periods, obstacle):
    assert (
        Plan.of(kind, ["robust"], range(series), frequency, 5, periods).obstacle(periods)
        == obstacle
    )


def test_halves_estimate_the_rate_of_exact_tests_where_pooled_counts_would_not():
    """With one true link in 400, the FDR is q, yet twice that share of all arrows is false."""
    p_values = np.random.default_rng(0).uniform(size=(20_000, 400))
    p_values[:, 0] = 0
    found = false_discovery_control(p_values, axis=1) <= 0.1
    arrows, crossing = (part.sum(axis=1, keepdims=True) for part in (found, found[:, 200:]))
    plan = Plan.of("halves", ["robust"], range(9), "monthly", 13, 240)
    (placebo,) = summarise_placebos(plan, [Counts(arrows, crossing, np.full(arrows.shape, 0.5))])
    assert abs(placebo.fdr - 0.1) < 3 * placebo.fdr_error < 0.01
    assert 2 * placebo.false_arrows / placebo.arrows > 0.17
