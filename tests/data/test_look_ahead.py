"""No later value may reach an earlier period, by adjusting, joining or filling.

A placebo cannot see such a fault, so these tests spoil the future and look at the past.
"""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from ngc_engine import discover, load

DAY = pd.Timedelta(days=1)
CALENDARS = [
    ["D"],
    [f"W-{day}" for day in ("MON", "TUE", "WED", "THU", "FRI", "SAT", "SUN")],
    ["M"],
    [f"Q-{month}" for month in ("JAN", "FEB", "MAR")],
    [f"Y-{pd.Timestamp(2000, month, 1):%b}".upper() for month in range(1, 13)],
]


def dated(periods, side):
    return (periods.start_time if side == "start" else periods.end_time.normalize()).rename("date")


def saved(data, dates, **columns):
    return data.saved(pd.DataFrame(columns, dates).to_csv())


@pytest.mark.slow
@pytest.mark.parametrize(("coarse", "fine"), [(c, f) for c in range(5) for f in range(c + 1)])
@given(drawn=st.data())
@settings(max_examples=10, suppress_health_check=[HealthCheck.function_scoped_fixture])
def test_spoiling_the_future_of_an_added_series_changes_no_earlier_period(
    data, coarse, fine, drawn
):
    """Each table is dated by its periods' first days or by their last, and is not told which."""
    steps = [drawn.draw(st.sampled_from(CALENDARS[each])) for each in (coarse, fine)]
    sides = [drawn.draw(st.sampled_from(["start", "end"])) for _ in steps]
    ours = pd.period_range("2001-03-07", periods=8, freq=steps[0])
    span = ours[0].start_time - 400 * DAY, ours[-1].end_time + 400 * DAY
    theirs = pd.period_range(*span, freq=steps[1])
    options = {"aggregate": (drawn.draw(st.sampled_from(["mean", "sum", "last"])),)}
    suffix = ""
    if coarse == fine == 1 and dated(ours, sides[0]).isin(dated(theirs, sides[1])).any():
        # The same dates are taken for the same weeks, unless an option says otherwise.
        options["dated"], suffix = sides[0], f"#dated={sides[1]}"
    source = saved(data, dated(ours, sides[0]), a=[3, 1, 4, 1, 5, 9, 2, 6])
    values, cut = np.random.default_rng(0).normal(size=len(theirs)), drawn.draw(st.integers(0, 6))

    is_later = theirs.end_time > ours[cut].end_time
    added = saved(data, dated(theirs, sides[1]), plain=values, spoilt=values + is_later) + suffix
    plain, spoilt = data.levels(source, add=(added,), **options).to_numpy().T[1:]
    assert np.isfinite(plain).all()
    np.testing.assert_array_equal(spoilt[: cut + 1], plain[: cut + 1])
    assert spoilt[-1] != plain[-1] or cut >= 5  # and no value waits for more than two periods


@pytest.mark.parametrize(
    ("step", "finer", "side", "told"),
    [
        ("Q-JAN", "M", "end", "auto"),
        ("Y-JUN", "M", "end", "auto"),
        ("W-MON", "D", "end", "auto"),
        ("Q-DEC", "M", "start", "auto"),
        ("Q-JAN", "M", "start", "start"),
        ("W-SUN", "D", "start", "start"),
    ],
)
def test_a_sum_of_added_values_is_the_sources_own_sum(data, step, finer, side, told):
    parts = pd.period_range("1990", periods=500, freq=finer)
    flows = pd.Series(np.random.default_rng(1).normal(10, 1, 500), parts)
    sums = flows.groupby(parts.asfreq(step)).sum()[1:-1]
    source = saved(data, dated(sums.index, side), total=sums.to_numpy())
    added = saved(data, dated(parts, "start"), flow=flows.to_numpy())
    options = {} if told == "auto" else {"dated": told}
    levels = data.levels(source, add=(added,), aggregate=("sum",), **options)
    np.testing.assert_allclose(levels["flow"], levels["total"])


def test_a_doubt_about_the_dates_is_told_with_its_option(data):
    random, months = np.random.default_rng(2), pd.date_range("2000", periods=60, freq="MS")
    source = saved(data, months.rename("date"), a=random.normal(size=60))
    weeks = pd.date_range("1999-12", periods=300, freq="W-SAT", name="date")
    added = saved(data, weeks, claims=(claims := random.normal(size=300)))
    notices = " ".join(data.panel(source, add=(added,)).preparation.notices)
    assert "weeks was taken to start on its date" in notices
    assert "#dated=end" in notices

    told = {"add": (f"{added}#dated=end",)}
    assert "was taken to" not in " ".join(data.panel(source, **told).preparation.notices)
    expected = pd.Series(claims, weeks).resample("MS").mean()[months]
    np.testing.assert_allclose(data.levels(source, **told)["claims"], expected)


@pytest.mark.parametrize(("way", "is_gap"), [("sum", True), ("last", True), ("mean", False)])
@pytest.mark.parametrize("step", ["B", "D"])
def test_half_a_month_is_no_sum_and_has_no_last_value(data, step, way, is_gap):
    source = saved(data, pd.date_range("2019", periods=9, freq="MS", name="date"), a=[3, 1, 4] * 3)
    days = pd.date_range("2018-12", "2019-11", freq=step, name="date")
    flows = pd.Series(np.random.default_rng(3).normal(10, 1, len(days)), days)
    flows["2019-07-19":"2019-07-31"] = np.nan
    flows = flows.drop(
        pd.to_datetime(["2019-04-19", "2019-04-22"] if step == "B" else [])
    )  # Easter
    joined = data.levels(source, add=(saved(data, flows.index, x=flows),), aggregate=(way,))["x"]
    assert joined.isna().tolist() == [False] * 6 + [is_gap, False, False]


def test_a_filled_month_leaves_the_growth_of_published_months_as_it_was(data):
    random, dates = (
        np.random.default_rng(4),
        pd.date_range("2000", periods=120, freq="MS", name="date"),
    )
    levels = pd.DataFrame(
        np.exp(random.normal(0.003, 0.003, (120, 4)).cumsum(axis=0)), dates, [*"abcd"]
    )
    gappy = levels.copy()
    gappy.iloc[100, 0] = np.nan

    def growth(table, **options):
        panel = data.panel(data.saved(table.to_csv()), codes=("6",), **options)
        changes = panel.frame["a"] + panel.preparation.means["a"]
        return np.log(levels["a"]).diff().iloc[1] + changes.cumsum()

    published = np.log(gappy["a"]).diff()[2:].dropna()
    np.testing.assert_allclose(growth(gappy)[published.index], published, atol=1e-12)
    assert not np.allclose(growth(gappy, reading_rules=3)[published.index], published)


def test_wales_leads_the_regions_only_if_the_adjustment_looks_ahead(real_data):
    files = {
        "file": real_data / "uk-hpi/Average-prices-2023-01.csv",
        "cpi_file": real_data / "ons/d7bt-2024-02-14.csv",
    }
    with warnings.catch_warnings(action="error"):
        fixed = load("uk-hpi", areas="regions", **files)
    led = discover(fixed, procedure="robust").leads["source"].value_counts()
    assert led.idxmax() == "London"
    assert led.get("Wales", 0) <= 3
    with pytest.warns(UserWarning, match=r"X-13 mixed next month.*Wales \(0\.3"):
        load("uk-hpi", seasonal="x13", areas=["W92000004", "E12000007"], **files)
