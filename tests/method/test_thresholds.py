import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from method import literal
from scipy import stats

from ngc_engine.inference.paper import asymptotic_threshold, ebh_threshold, rank

LEVELS = st.sampled_from([0.01, 0.05, 0.1, 0.2, 0.5])


@st.composite
def statistics(draw):
    random = np.random.default_rng(draw(st.integers(0, 9999)))
    count, share = draw(st.integers(2, 400)), draw(st.sampled_from([0, 0.1, 0.4, 1]))
    t = random.normal(size=count) + 4 * (random.random(count) < share)
    return t.round(1) if draw(st.booleans()) else t  # rounding makes ties


@given(statistics(), LEVELS)
def test_asymptotic_threshold_is_the_infimum(t, q):
    value, rule = literal.threshold(t, q)
    threshold = asymptotic_threshold(rank(t), q)
    assert threshold.rule == rule
    assert threshold.value == pytest.approx(value, abs=1.1e-4)
    np.testing.assert_array_equal(np.abs(t) >= threshold.value, np.abs(t) >= value)


def test_the_crossing_can_lie_between_two_observations():
    t = np.repeat([6.0, 0.0], [300, 700])
    threshold = asymptotic_threshold(rank(t), 0.1)
    assert threshold.rule == "search"
    assert threshold.value == pytest.approx(stats.norm.isf(0.1 * 300 / 2000))


@pytest.mark.parametrize(("series", "published"), [(128, 4.41), (86, 4.22)])
def test_a_crossing_beyond_the_cap_gives_the_published_fallback(series, published):
    t = np.repeat([9.0, 0.0], [20, series**2 - 20])
    threshold = asymptotic_threshold(rank(t), 0.05)
    assert (round(threshold.value, 2), threshold.rule) == (published, "fallback")


def test_one_hypothesis_is_an_ordinary_test():
    assert asymptotic_threshold(np.array([1.0]), 0.05).value == pytest.approx(1.959964)


@given(statistics(), LEVELS, st.sampled_from(["power", "exp"]))
def test_ebh_matches_the_step_up_on_e_values(t, q, transform):
    function = {"power": lambda x: x**10, "exp": lambda x: np.exp(3 * x)}[transform]
    threshold = ebh_threshold(rank(t), q, transform)
    np.testing.assert_array_equal(np.abs(t) >= threshold.value, literal.ebh(t, q, function))


@pytest.mark.filterwarnings("error")
def test_ebh_survives_statistics_whose_e_values_overflow():
    threshold = ebh_threshold(np.array([1e6, 900.0, 0.0]), 0.1, "exp")
    mean = 2 * math.exp(4.5) * stats.norm.cdf(3)
    assert threshold.value == pytest.approx(math.log(mean * 3 / (0.1 * 2)) / 3)
