"""One pair at every horizon."""

import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter
from scipy.stats import t as student

from ngc_engine import InputError, changes, load, study
from ngc_engine.analyses.study.projections import projection

AWKWARD = "[R&D] 5% $x_1^2$ \\input{y} <b>~#"


def frame_of(periods=480, seed=0, root=0.5, slope=0.4):
    dates = pd.date_range(end="2019-12-01", periods=periods, freq="MS", name="date")
    frame = pd.DataFrame(np.random.default_rng(seed).normal(size=(periods, 4)), dates, list("xyzw"))
    frame["x"] = lfilter([1], [1, -root], frame["x"])
    frame["y"] += slope * frame["x"].shift(fill_value=0)
    return frame


def literal_p_value(y, x, known, horizon, slope=0.0):
    y, w = (sm.OLS(each, known).fit().resid for each in (y - slope * x, x))
    count = len(y)
    terms = max(min(int(0.4 * count ** (2 / 3)), count // (2 * horizon)), 4)
    times = (np.arange(count) + 0.5) / count
    parts = [np.sqrt(2 / count) * np.cos(np.pi * j * times) @ (w * y) for j in range(1, terms + 1)]
    return 2 * student.sf(abs(w @ y) / np.sqrt(count * np.mean(np.square(parts))), terms)


@given(st.integers(0, 10**6), st.integers(100, 400), st.integers(1, 12))
def test_a_projection_is_least_squares_and_its_band_inverts_the_cosine_test(seed, count, horizon):
    y, x, *known = np.random.default_rng(seed).normal(size=(4, count))
    known = sm.add_constant(np.transpose(known))
    slope, lower, upper, p_value, _ = projection(y, x, known, horizon)
    assert slope == pytest.approx(sm.OLS(y, np.column_stack([x, known])).fit().params[0])
    assert p_value == pytest.approx(literal_p_value(y, x, known, horizon))
    for end in filter(np.isfinite, (lower, upper)):
        assert literal_p_value(y, x, known, horizon, end) == pytest.approx(0.1)


def test_slopes_are_in_the_publishers_units(tmp_path):
    """A unit more of x adds 0.4% to the index next period, and half as much each period on."""
    frame = frame_of(3000).reset_index(drop=True)
    frame.assign(y=100 * np.exp(frame["y"].cumsum() / 100)).to_csv(tmp_path / "t.csv", index=False)
    made = study(load(tmp_path / "t.csv", codes={"y": 5}), "x", "y", [1, 2, 6])
    assert list(made.table) == ["era", "horizon", "slope", "lower", "upper", "p_value", "periods"]
    np.testing.assert_allclose(made.table["slope"], [0.4, 0.6, 0.79], atol=0.1)
    assert made.p_value < 1e-6
    assert "% higher" in made.summary()
    assert "Out of sample, it improved" in made.summary()


def test_eras_have_their_own_slopes_and_a_difference():
    frame = frame_of(slope=0)
    frame["y"] += 0.6 * frame["x"].shift(fill_value=0) * (frame.index.year < 2000)
    made = study(frame, "x", "y", [1, 3], at="2000-01")
    slopes = made.table.pivot(index="horizon", columns="era", values="slope")
    np.testing.assert_allclose(slopes["difference"], slopes["after"] - slopes["before"])
    assert slopes.loc[1, ["before", "after"]].tolist() == pytest.approx([0.6, 0], abs=0.15)
    assert "before and after 2000-01 differ" in made.summary()


def test_skipped_periods_are_never_used_and_controls_are_held_fixed():
    frame, skip = frame_of(), "2008-01:2008-06"
    spoiled = frame.copy()
    spoiled.loc["2008-01":"2008-06"] = 1000.0
    pd.testing.assert_frame_equal(*(study(f, "x", "y", skip=skip).table for f in (frame, spoiled)))
    frame["z"] += 2 * frame["x"]
    assert (
        study(frame, "z", "y", 1).p_value
        < 1e-6
        < 0.01
        < study(frame, "z", "y", 1, controls="x").p_value
    )


def test_several_targets_share_a_table_and_a_common_factor_explains_a_false_lead():
    random = np.random.default_rng(0)
    common = lfilter([1], [1, -0.7], random.normal(size=480))
    frame = pd.DataFrame(common[:, None] + random.normal(size=(480, 30))).add_prefix("r")
    frame["r1"] += 0.6 * (frame["r0"] - common).shift(fill_value=0)
    found = []
    for factors in (0, 1):
        made = study(frame, "r0", ["r1", "r2", "r3", "r4"], 1, factors=factors, q=0.01)
        found.append(made.targets.query("q_value <= 0.01")["target"].tolist())
    assert found == [["r1", "r2", "r3", "r4"], ["r1"]]
    assert {"target", "q_value"} <= set(made.table)


def test_unrelated_slow_series_pass_about_as_often_as_they_should():
    tables = [
        study(frame_of(seed=s, root=0.95, slope=0), "x", "y", [1, 24]).table for s in range(150)
    ]
    assert np.mean([table["p_value"] <= 0.05 for table in tables]) <= 0.075


def test_a_slow_source_with_shared_shocks_draws_a_warning():
    frame = frame_of(root=0.97)
    frame["y"] += frame["x"].diff().fillna(0)
    with pytest.warns(UserWarning, match="its shocks go with those of y"):
        study(frame, "x", "y")


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        (("x", "q"), "no series like 'q'. Choose from x, y, z, w"),
        (("x", "x"), "both the source and a target"),
        (("x", "y", 36), "Use at most 19"),
        (("x", "y", 1, "2030-01"), "Choose from 2013-02 to 2017-01"),
    ],
)
def test_a_question_that_cannot_be_answered_says_what_would_work(asked, message):
    with pytest.raises(InputError, match=message):
        study(frame_of(120), *asked)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_the_latex_table_compiles_whatever_the_names(tmp_path):
    frame = frame_of().rename(columns={"y": AWKWARD, "x": "%x"})
    table = study(frame, "%x", ["z", AWKWARD], [1, 12], at="2000-01").to_latex()
    start = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (tmp_path / "t.tex").write_text(start + table + r"\end{document}")
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "t.tex"], cwd=tmp_path, capture_output=True
    )
    assert done.returncode == 0, done.stdout.decode()


def test_names_stay_text_in_the_tables():
    made = study(frame_of().rename(columns={"y": AWKWARD}), "x", AWKWARD)
    assert r"[R\&D] 5\% \$x\_1\textasciicircum{}2\$ \textbackslash{}input\{y\}" in made.to_latex()
    assert "&lt;b&gt;~#" in made.to_html()


def test_changes_have_a_p_value_for_each_target_and_one_for_all():
    frame = frame_of(slope=0)
    frame["y"] += frame["x"].shift(fill_value=0) * (frame.index.year < 2000)
    found = changes(frame, "2000-01")
    own = np.sort(found.tests.query("target == 'z'")["p_value"])
    by_target = found.by_target.set_index("target")["p_value"]
    assert by_target["z"] == pytest.approx(np.min(own * 3 / [1, 2, 3]))
    assert by_target.index[0] == "y"
    assert found.p_value == pytest.approx(12 * found.tests["p_value"].min())


@pytest.mark.filterwarnings("ignore:More than 10%")
def test_the_yield_curve_predicts_unemployment_and_less_of_production_than_it_did(real_data):
    frame = load("fred-md", file=real_data / "fred-md/vintages/2026-04.csv", last=480)
    table = study(frame, "yield curve", "unemployment").table.set_index("horizon").loc[[12, 24]]
    assert (table["p_value"] < 0.05).all()
    assert (table["slope"] < 0).all()
    made = study(frame, "yield curve", "production", 12, at="1985-01")
    assert made.eras["before"].startswith("1959")
    assert made.table.set_index("era").loc["difference", "upper"] < 0
